//! When rates next switch, so that no step passes over a pulse.
//!
//! A switch is where a formula of the time alone passes 0, or a whole number. Its tangent says when, which is exact if
//! it is piecewise linear, and else is one of Newton's steps.

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::{Graph, Id, Node, Scalar};
use super::partials::is_zero;
use super::tangents::Tangents;

enum Crossing {
    Zero,
    WholeNumber,
    /// The middle of a smooth pulse or step, which counts only for a linear formula.
    Middle,
}

fn crossing(graph: &mut Graph, node: Node) -> Option<(Crossing, Scalar)> {
    use Binary::{Add, AtMost, Div, Fmod, Less, Max, Min, Mul, Sub};
    Some(match node {
        Node::Binary(Less | AtMost | Min | Max, a, b) => {
            (Crossing::Zero, graph.binary(Sub, graph.scalar(a), graph.scalar(b)))
        }
        Node::Unary(Unary::Abs, a) => (Crossing::Zero, Scalar::Node(a)),
        Node::Unary(Unary::Floor | Unary::Ceil, a) => (Crossing::WholeNumber, Scalar::Node(a)),
        Node::Unary(Unary::Round, a) => {
            (Crossing::WholeNumber, graph.binary(Add, Scalar::Node(a), Scalar::Known(0.5)))
        }
        Node::Binary(Fmod, a, b) => {
            (Crossing::WholeNumber, graph.binary(Div, graph.scalar(a), graph.scalar(b)))
        }
        Node::Binary(Mul, a, b) if a == b => (Crossing::Middle, Scalar::Node(a)),
        Node::Unary(Unary::Exp | Unary::Tanh | Unary::Erf | Unary::Erfc | Unary::Cosh, a) => {
            (Crossing::Middle, Scalar::Node(a))
        }
        _ => return None,
    })
}

/// The time from now to the next switch, which may be infinite. None if the rates have none.
pub fn until_switch(graph: &mut Graph, rates: &[Id]) -> Option<Scalar> {
    let (mut has_time, mut has_state) =
        (vec![false; graph.nodes.len()], vec![false; graph.nodes.len()]);
    let (mut crossings, mut formulas) = (Vec::new(), Vec::new());
    for id in graph.reached(rates, |id, _| graph.varies[id as usize]) {
        let node = graph.nodes[id as usize];
        let follows = |marks: &[bool]| node.operands().any(|own| marks[own as usize]);
        has_time[id as usize] = node == Node::Present(0) || follows(&has_time);
        has_state[id as usize] = matches!(node, Node::Present(1..)) || follows(&has_state);
        if has_time[id as usize]
            && !has_state[id as usize]
            && let Some((kind, formula)) = crossing(graph, node)
        {
            crossings.push(kind);
            formulas.push(graph.id(formula));
        }
    }
    let in_time =
        |_: &mut Graph, node: Node| (node == Node::Present(0)).then_some(Scalar::Known(1.0));
    let slopes = Tangents::new(graph, &formulas).along(graph, in_time);
    let mut least = None;
    for ((kind, formula), slope) in crossings.into_iter().zip(formulas).zip(slopes) {
        let (formula, zero) = (Scalar::Node(formula), Scalar::Known(0.0));
        let goal = match kind {
            _ if is_zero(slope) => continue,
            Crossing::Middle if matches!(slope, Scalar::Node(id) if graph.is_momentary(id)) => {
                continue;
            }
            Crossing::Zero | Crossing::Middle => zero,
            Crossing::WholeNumber => {
                let below = graph.unary(Unary::Floor, formula);
                let rises = graph.binary(Binary::Less, zero, slope);
                graph.binary(Binary::Add, below, rises)
            }
        };
        let rest = graph.binary(Binary::Sub, goal, formula);
        let wait = graph.binary(Binary::Div, rest, slope);
        let so_far = least.unwrap_or(Scalar::Known(f64::INFINITY));
        let [is_ahead, is_sooner] =
            [graph.binary(Binary::AtMost, zero, wait), graph.binary(Binary::Less, wait, so_far)];
        let is_next = graph.binary(Binary::Mul, is_ahead, is_sooner);
        least = Some(graph.select(is_next, wait, so_far));
    }
    least
}
