//! The size of the terms that were added up in a value, which says how large its rounding error is.

use epsade_evaluation::tape::{Binary, Unary};

use crate::problem::formula::{Graph, Id, Node, Scalar};

/// A graph in which each output is replaced by that size. A function counts as one term.
pub fn sizes(graph: &Graph, outputs: &[Id]) -> (Graph, Vec<Id>) {
    let nodes = graph.nodes.len();
    let mut is_needed = vec![false; nodes];
    outputs.iter().for_each(|&id| is_needed[id as usize] = true);
    for id in (0..nodes).rev() {
        use Binary::{Add, Div, Mul, Sub};
        let node = graph.nodes[id];
        if is_needed[id]
            && matches!(
                node,
                Node::Binary(Add | Sub | Mul | Div, ..)
                    | Node::Unary(Unary::Neg | Unary::Abs, _)
                    | Node::Fold(Add, _)
            )
        {
            node.operands().for_each(|operand| is_needed[operand as usize] = true);
        }
    }
    let mut graph = graph.clone();
    let mut sizes = vec![Scalar::Known(0.0); nodes];
    for id in (0..nodes).filter(|&id| is_needed[id]) {
        let size_of = |id: Id| sizes[id as usize];
        let scaled = |graph: &mut Graph, function: Binary, term: Id, factor: Id| {
            let factor = graph.unary(Unary::Abs, graph.scalar(factor));
            graph.binary(function, size_of(term), factor)
        };
        sizes[id] = match graph.nodes[id] {
            Node::Binary(Binary::Add | Binary::Sub, a, b) => {
                graph.binary(Binary::Add, size_of(a), size_of(b))
            }
            Node::Binary(Binary::Mul, a, b) => {
                let [of_a, of_b] = [(a, b), (b, a)]
                    .map(|(term, factor)| scaled(&mut graph, Binary::Mul, term, factor));
                graph.binary(Binary::Max, of_a, of_b)
            }
            Node::Binary(Binary::Div, a, b) => scaled(&mut graph, Binary::Div, a, b),
            Node::Unary(Unary::Neg | Unary::Abs, a) => size_of(a),
            Node::Fold(Binary::Add, term) => graph.fold(Binary::Add, size_of(term)),
            _ => graph.unary(Unary::Abs, graph.scalar(id as Id)),
        };
    }
    let outputs = outputs.iter().map(|&id| graph.id(sizes[id as usize])).collect();
    (graph, outputs)
}
