//! Recognizing an objective that is a weighted sum of squares, or rises with one.

use std::collections::BTreeSet;

use epsade_evaluation::tape::{Binary, Unary};

use crate::problem::formula::{Graph, Id, Node};

/// Testing a variable takes a pass over the graph.
const MOST_TESTED_NODES: usize = 50_000_000;

/// The nodes that square a residual. Data and parameters are taken to be positive weights.
pub fn squares(graph: &Graph, varies: &[bool], objective: Id) -> Option<BTreeSet<Id>> {
    let varies = |id: Id| varies[id as usize];
    let is_negative = |id: Id| graph.constant(id).is_some_and(|weight| weight < 0.0);
    let mut squares = BTreeSet::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec![(objective, false)];
    while let Some((id, is_negated)) = pending.pop() {
        if !varies(id) || !seen.insert((id, is_negated)) {
            continue;
        }
        match graph.nodes[id as usize] {
            Node::Binary(Binary::Mul, a, b) if a == b && !is_negated => drop(squares.insert(id)),
            Node::Binary(Binary::Add, a, b) => pending.extend([(a, is_negated), (b, is_negated)]),
            Node::Binary(Binary::Sub, a, b) => pending.extend([(a, is_negated), (b, !is_negated)]),
            Node::Binary(Binary::Mul | Binary::Div, term, weight)
            | Node::Binary(Binary::Mul, weight, term)
                if !varies(weight) =>
            {
                pending.push((term, is_negated != is_negative(weight)));
            }
            Node::Fold(Binary::Add, term) => pending.push((term, is_negated)),
            // Only around the whole sum.
            Node::Unary(Unary::Sqrt | Unary::Ln | Unary::Log10, sum)
                if squares.is_empty() && pending.iter().all(|&(other, _)| !varies(other)) =>
            {
                pending.push((sum, is_negated));
            }
            _ => return None,
        }
    }
    (!squares.is_empty()).then_some(squares)
}

/// Variables in which all residuals are linear together, taken greedily in their order.
pub fn linear_variables(graph: &Graph, squares: &BTreeSet<Id>, variables: usize) -> Vec<bool> {
    const NONLINEAR: u8 = 2;
    let mut is_linear = vec![false; variables];
    let mut degrees = Vec::with_capacity(graph.nodes.len());
    for candidate in 0..variables.min(MOST_TESTED_NODES / graph.nodes.len()) {
        is_linear[candidate] = true;
        degrees.clear();
        for &node in &graph.nodes {
            let of = |id: Id| -> u8 { degrees[id as usize] };
            let degree = match node {
                Node::Variable(index) => u8::from(is_linear[index as usize]),
                Node::Binary(Binary::Add | Binary::Sub, a, b) => of(a).max(of(b)),
                Node::Binary(Binary::Mul, a, b) => of(a) + of(b),
                Node::Binary(Binary::Div, a, b) => of(a) + NONLINEAR * of(b),
                Node::Select(condition, a, b) => NONLINEAR * of(condition) + of(a).max(of(b)),
                Node::Fold(Binary::Add, term) => of(term),
                _ => NONLINEAR * node.operands().map(of).max().unwrap_or(0),
            };
            degrees.push(degree.min(NONLINEAR));
        }
        let mut residuals = squares.iter().flat_map(|&id| graph.nodes[id as usize].operands());
        is_linear[candidate] = residuals.all(|id| degrees[id as usize] < NONLINEAR);
    }
    is_linear
}
