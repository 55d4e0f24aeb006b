//! Recognizing an objective that is a weighted sum of squares, or rises with one.

use std::collections::{BTreeMap, BTreeSet};

use epsade_evaluation::tape::{Binary, Unary};

use super::dependencies::is_gap_test;
use crate::problem::formula::{Graph, Id, Node, Scalar};

/// Testing a variable takes a pass over the graph.
const MOST_TESTED_NODES: usize = 50_000_000;
const ZERO: Scalar = Scalar::Known(0.0);
const ONE: Scalar = Scalar::Known(1.0);

/// The nodes that square a residual. Data and parameters are taken to be positive weights.
pub fn squares(graph: &Graph, varies: &[bool], objective: Id) -> Option<BTreeSet<Id>> {
    walk(graph, varies, objective).map(|(squares, _)| squares)
}

/// The squares, and the nodes from them up to the objective.
fn walk(graph: &Graph, varies: &[bool], objective: Id) -> Option<(BTreeSet<Id>, BTreeSet<Id>)> {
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
                if !varies(weight) || counts_gaps(graph, weight) =>
            {
                pending.push((term, is_negated != is_negative(weight)));
            }
            Node::Fold(Binary::Add, term) => pending.push((term, is_negated)),
            Node::Select(condition, a, b)
                if !varies(condition) || is_gap_test(graph.nodes[condition as usize]) =>
            {
                pending.extend([(a, is_negated), (b, is_negated)])
            }
            // Only around the whole sum.
            Node::Unary(Unary::Sqrt | Unary::Ln | Unary::Log10, sum)
                if graph.rows[id as usize] == 0
                    && squares.is_empty()
                    && pending.iter().all(|&(other, _)| !varies(other)) =>
            {
                pending.push((sum, is_negated));
            }
            _ => return None,
        }
    }
    (!squares.is_empty()).then(|| (squares, seen.into_iter().map(|(id, _)| id).collect()))
}

/// Whether variables enter a value through tests for gaps alone, as they do `nanmean`'s divisor.
pub fn counts_gaps(graph: &Graph, root: Id) -> bool {
    let mut seen = BTreeSet::new();
    let mut pending = vec![root];
    while let Some(id) = pending.pop() {
        match graph.nodes[id as usize] {
            Node::Variable(_) => return false,
            node if graph.varies[id as usize] && !is_gap_test(node) && seen.insert(id) => {
                pending.extend(node.operands())
            }
            _ => {}
        }
    }
    true
}

/// A graph with two more nodes: the weighted sum of the squares, and how many of them count.
/// What is added to that sum, or taken of it, is left out.
pub fn sum_and_count(graph: &Graph, varies: &[bool], objective: Id) -> Option<(Graph, [Id; 2])> {
    let (squares, walked) = walk(graph, varies, objective)?;
    let mut graph = graph.clone();
    let mut built = BTreeMap::<Id, [Scalar; 2]>::new();
    for id in walked {
        let of = |id: Id| built.get(&id).copied().unwrap_or([ZERO; 2]);
        let own = match graph.nodes[id as usize] {
            Node::Binary(_, residual, _) if squares.contains(&id) => {
                [Scalar::Node(id), presence(&mut graph, varies, residual)]
            }
            Node::Binary(function @ (Binary::Add | Binary::Sub), a, b) => {
                let ([sum_a, count_a], [sum_b, count_b]) = (of(a), of(b));
                [graph.binary(function, sum_a, sum_b), graph.binary(Binary::Add, count_a, count_b)]
            }
            Node::Binary(function, a, b) => {
                let (term, weight) = if built.contains_key(&a) { (a, b) } else { (b, a) };
                let [sum, count] = of(term);
                let weight = graph.scalar(weight);
                let counts = has_weight(&mut graph, function, weight);
                [graph.binary(function, sum, weight), graph.binary(Binary::Mul, count, counts)]
            }
            Node::Select(condition, a, b) => {
                [0, 1].map(|part| graph.select(Scalar::Node(condition), of(a)[part], of(b)[part]))
            }
            Node::Fold(_, term) => of(term).map(|part| match graph.rows_of(part) {
                0 => {
                    graph.binary(Binary::Mul, part, Scalar::Known(graph.rows[term as usize].into()))
                }
                _ => graph.fold(Binary::Add, part),
            }),
            node => of(node.operands().next()?),
        };
        built.insert(id, own);
    }
    let outputs = built[&objective].map(|value| graph.id(value));
    (!graph.is_full()).then_some((graph, outputs))
}

fn has_weight(graph: &mut Graph, function: Binary, weight: Scalar) -> Scalar {
    let factor = graph.binary(function, ONE, weight);
    graph.binary(Binary::Unequal, factor, ZERO)
}

/// 0 where data have masked a residual, and 1 elsewhere.
fn presence(graph: &mut Graph, varies: &[bool], residual: Id) -> Scalar {
    let is_zero = |id: Id| graph.constant(id) == Some(0.0);
    match graph.nodes[residual as usize] {
        Node::Select(condition, a, b) if is_zero(a) || is_zero(b) => {
            let is_data =
                !varies[condition as usize] || is_gap_test(graph.nodes[condition as usize]);
            let [a, b] = [a, b].map(|side| if is_zero(side) && is_data { ZERO } else { ONE });
            graph.select(Scalar::Node(condition), a, b)
        }
        Node::Binary(function @ (Binary::Mul | Binary::Div), _, weight)
        | Node::Binary(function @ Binary::Mul, weight, _)
            if !varies[weight as usize] =>
        {
            has_weight(graph, function, graph.scalar(weight))
        }
        _ => ONE,
    }
}

/// Variables in which all residuals are linear together, taken greedily in their order.
pub fn linear_variables(graph: &Graph, residuals: &[Id], variables: usize) -> Vec<bool> {
    const NONLINEAR: u8 = 2;
    let mut is_linear = vec![false; variables];
    let mut degrees = Vec::with_capacity(graph.nodes.len());
    for candidate in 0..variables.min(MOST_TESTED_NODES / graph.nodes.len()) {
        is_linear[candidate] = true;
        degrees.clear();
        for &node in &graph.nodes {
            let of = |id: Id| -> u8 { degrees[id as usize] };
            let degree = match node {
                _ if is_gap_test(node) => 0,
                Node::Variable(index) => u8::from(is_linear[index as usize]),
                Node::Binary(Binary::Add | Binary::Sub, a, b) => of(a).max(of(b)),
                Node::Binary(Binary::Mul, a, b) => of(a) + of(b),
                Node::Binary(Binary::Div, a, b) => of(a) + NONLINEAR * of(b),
                Node::Select(condition, a, b) => NONLINEAR * of(condition) + of(a).max(of(b)),
                Node::Fold(Binary::Add, term) | Node::Mapped(_, term) => of(term),
                _ => NONLINEAR * node.operands().map(of).max().unwrap_or(0),
            };
            degrees.push(degree.min(NONLINEAR));
        }
        is_linear[candidate] = residuals.iter().all(|&id| degrees[id as usize] < NONLINEAR);
    }
    is_linear
}
