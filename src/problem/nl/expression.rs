//! An `.nl` file's expressions, which are in prefix notation.

use epsade_evaluation::tape::{Binary, Unary};

use super::input::{Input, unsupported};
use crate::error::{Result, input, require};
use crate::limits;
use crate::problem::formula::Scalar::Known;
use crate::problem::formula::{Graph, Relation, Scalar};

#[derive(Clone, Copy)]
enum Operator {
    Unary(Unary),
    /// Of any number of operands, from the left.
    Binary(Binary),
    Compare(Relation),
    /// `max(a - b, 0)`
    Excess,
    Quotient,
    Square,
    Not,
    /// The least or the greatest of truth values.
    Logical(Binary),
    If,
}

/// The operation with this code, and how many operands it has, unless the file says so next.
fn operation(code: i32) -> Result<(Operator, Option<usize>)> {
    use Unary::*;
    let unary = |function| (Operator::Unary(function), Some(1));
    let binary = |function| (Operator::Binary(function), Some(2));
    let compare = |relation| (Operator::Compare(relation), Some(2));
    Ok(match code {
        0..=5 => binary(
            [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div, Binary::Fmod, Binary::Pow]
                [code as usize],
        ),
        6 => (Operator::Excess, Some(2)),
        11 => (Operator::Binary(Binary::Min), None),
        12 => (Operator::Binary(Binary::Max), None),
        13..=16 => unary([Floor, Ceil, Abs, Neg][code as usize - 13]),
        20 => (Operator::Logical(Binary::Max), Some(2)),
        21 => (Operator::Logical(Binary::Min), Some(2)),
        22..=24 => compare([Relation::Less, Relation::AtMost, Relation::Equal][code as usize - 22]),
        28..=30 => {
            compare([Relation::AtLeast, Relation::Greater, Relation::Unequal][code as usize - 28])
        }
        34 => (Operator::Not, Some(1)),
        35 => (Operator::If, Some(3)),
        37..=47 => unary(
            [Tanh, Tan, Sqrt, Sinh, Sin, Log10, Ln, Exp, Cosh, Cos, Atanh][code as usize - 37],
        ),
        48 => binary(Binary::Atan2),
        49..=53 => unary([Atan, Asinh, Asin, Acosh, Acos][code as usize - 49]),
        54 => (Operator::Binary(Binary::Add), None),
        55 => (Operator::Quotient, Some(2)),
        70 => (Operator::Logical(Binary::Min), None),
        71 => (Operator::Logical(Binary::Max), None),
        76 | 78 => binary(Binary::Pow),
        77 => (Operator::Square, Some(1)),
        // ASL has 79 for a call, and 80 for a number, which files write with letters of their own.
        79 => return Err(unsupported("imported functions")),
        56..=58 => return Err(unsupported("`precision`, `round` and `trunc`")),
        59..=63 | 66..=69 => {
            return Err(unsupported("counting operators, such as `count` and `numberof`,"));
        }
        64 => return Err(unsupported("piecewise-linear terms")),
        65 => return Err(unsupported("symbolic values")),
        72..=75 => return Err(unsupported("`==>`, `<==>` and `alldiff`")),
        _ => return Err(input!("there is no operator {code}")),
    })
}

fn apply(graph: &mut Graph, operation: Operator, operands: &[Scalar]) -> Scalar {
    let first = operands[0];
    match operation {
        Operator::Unary(function) => graph.unary(function, first),
        Operator::Binary(function) => {
            operands[1..].iter().fold(first, |total, &next| graph.binary(function, total, next))
        }
        Operator::Compare(relation) => graph.compare(relation, first, operands[1]),
        Operator::Excess => {
            let difference = graph.binary(Binary::Sub, first, operands[1]);
            graph.binary(Binary::Max, difference, Known(0.0))
        }
        Operator::Quotient => {
            let quotient = graph.binary(Binary::Div, first, operands[1]);
            let is_negative = graph.compare(Relation::Less, quotient, Known(0.0));
            let [up, down] = [Unary::Ceil, Unary::Floor].map(|way| graph.unary(way, quotient));
            graph.select(is_negative, up, down)
        }
        Operator::Square => graph.binary(Binary::Mul, first, first),
        Operator::Not => graph.compare(Relation::Equal, first, Known(0.0)),
        Operator::Logical(function) => {
            let truths: Vec<_> = operands
                .iter()
                .map(|&value| graph.compare(Relation::Unequal, value, Known(0.0)))
                .collect();
            apply(graph, Operator::Binary(function), &truths)
        }
        Operator::If => graph.select(first, operands[1], operands[2]),
    }
}

/// A variable, or a defined variable that has been read.
pub fn variable(input: &mut Input, variables: &[Option<Scalar>]) -> Result<Scalar> {
    let index = input.index("a variable", variables.len())?;
    variables[index].ok_or_else(|| input!("variable {index} is used before it is defined"))
}

/// It keeps its own stack, so no depth of nesting can overflow the thread's.
pub fn read(input: &mut Input, graph: &mut Graph, variables: &[Option<Scalar>]) -> Result<Scalar> {
    // Each open operation, with where its operands begin and end among the values.
    let mut open: Vec<(Operator, usize, usize)> = Vec::new();
    let mut values = Vec::new();
    loop {
        require!(
            !graph.is_full() && open.len() + values.len() <= limits::OPERATIONS,
            "the problem is past the limit of {} operations",
            limits::OPERATIONS
        );
        match input.letter()? {
            b'n' => values.push(Known(input.real()?)),
            b's' => values.push(Known(input.short()?.into())),
            b'l' => values.push(Known(input.integer()?.into())),
            b'v' => values.push(variable(input, variables)?),
            b'o' => {
                let (operation, count) = operation(input.integer()?)?;
                let count = match count {
                    Some(count) => count,
                    None => {
                        input.is_at_end();
                        input.count()?
                    }
                };
                require!(count > 0, "an operator has no operands");
                open.push((operation, values.len(), values.len() + count));
            }
            b'f' => return Err(unsupported("imported functions")),
            b'h' => return Err(unsupported("symbolic values")),
            other => return Err(input!("expected a term, but found `{}`", other.escape_ascii())),
        }
        while let Some((operation, first, _)) = open.pop_if(|&mut (_, _, end)| end == values.len())
        {
            let result = apply(graph, operation, &values[first..]);
            values.truncate(first);
            values.push(result);
        }
        if open.is_empty() {
            return Ok(values[0]);
        }
    }
}
