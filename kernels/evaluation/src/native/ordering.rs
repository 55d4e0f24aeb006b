//! Putting calls of one routine side by side, so that they become one call whose latencies overlap.
//!
//! No value changes: each operation keeps its operands.

use super::lowering::{Operation, ValueId};

/// Sorts by how many calls lead up to an operation. Among equals the calls come last, by routine.
pub fn with_calls_together(operations: Vec<Operation>) -> Vec<Operation> {
    let mut depths = Vec::with_capacity(operations.len());
    for operation in &operations {
        let after = |&operand: &ValueId| {
            depths[operand] + usize::from(matches!(operations[operand], Operation::Call(..)))
        };
        depths.push(operation.operands().iter().map(after).max().unwrap_or(0));
    }
    let mut order: Vec<_> = operations.into_iter().enumerate().collect();
    order.sort_unstable_by_key(|(id, operation)| {
        (depths[*id], operation.routine().map(|routine| routine.rank()), *id)
    });
    let mut positions = vec![0; order.len()];
    for (position, (id, _)) in order.iter().enumerate() {
        positions[*id] = position;
    }
    let renumbered = |(_, mut operation): (_, Operation)| {
        for operand in operation.operands_mut() {
            *operand = positions[*operand];
        }
        operation
    };
    order.into_iter().map(renumbered).collect()
}
