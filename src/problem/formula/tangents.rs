//! Forward-mode differentiation of single numbers, which suits rates: many values, along a few directions.

use std::collections::HashMap;

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::{Graph, Id, Node, Scalar};
use super::partials::{Partials, is_zero};

const ZERO: Scalar = Scalar::Known(0.0);

/// Some values, with what each node that they are computed from contributes.
pub struct Tangents {
    roots: Vec<Id>,
    nodes: Vec<(Id, Vec<(Id, Scalar)>)>,
}

impl Tangents {
    pub fn new(graph: &mut Graph, roots: &[Id]) -> Self {
        let varies = graph.varies.clone();
        let nodes = graph.reached(roots, |id, _| varies[id as usize]);
        let with_slopes = |id: Id| (id, Partials::of(graph, id, &varies, false).first);
        let nodes = nodes.into_iter().filter(|&id| varies[id as usize]).map(with_slopes).collect();
        Self { roots: roots.to_vec(), nodes }
    }

    /// The slope of each value, where `seed` gives that of each variable, of the time and of each present value.
    pub fn along(
        &self,
        graph: &mut Graph,
        seed: impl Fn(&mut Graph, Node) -> Option<Scalar>,
    ) -> Vec<Scalar> {
        let mut tangents = HashMap::new();
        for (id, slopes) in &self.nodes {
            let node = graph.nodes[*id as usize];
            let of = |operand: Id| tangents.get(&operand).copied().unwrap_or(ZERO);
            let tangent = match node {
                Node::Variable(_) | Node::Present(_) => seed(graph, node).unwrap_or(ZERO),
                _ if node.operands().map(of).all(is_zero) => continue,
                Node::Select(_, a, b) if is_zero(of(a)) && is_zero(of(b)) => continue,
                Node::Select(condition, a, b) => {
                    graph.select(Scalar::Node(condition), of(a), of(b))
                }
                _ => slopes.iter().fold(ZERO, |sum, &(operand, slope)| {
                    let mut term = graph.times(of(operand), slope);
                    if is_steep_at_zero(node) && !is_zero(term) {
                        term = graph.select(of(operand), term, ZERO);
                    }
                    graph.plus(sum, term)
                }),
            };
            tangents.insert(*id, tangent);
        }
        self.roots.iter().map(|id| tangents.get(id).copied().unwrap_or(ZERO)).collect()
    }
}

/// A state that is still 0 has sensitivities of 0, whatever such a slope is.
fn is_steep_at_zero(node: Node) -> bool {
    matches!(
        node,
        Node::Unary(Unary::Sqrt | Unary::Cbrt | Unary::Ln, _) | Node::Binary(Binary::Pow, ..)
    )
}
