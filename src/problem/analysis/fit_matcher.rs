//! Finding a fit at the top of an objective: its squares, each of a weight times a curve less its target.

use epsade_evaluation::loss::Loss;
use epsade_evaluation::tape::{Binary, Unary};

use super::dependencies::is_gap_test;
use super::squares::counts_gaps;
use crate::problem::formula::{Graph, Id, Node, Scalar};

const ZERO: Scalar = Scalar::Known(0.0);
const ONE: Scalar = Scalar::Known(1.0);
/// A longer chain of additions is not searched for data.
const MOST_DEPTH: usize = 100;

/// One square, or one for each row. No variable enters its target or its weight.
pub struct Square {
    pub curve: Scalar,
    pub target: Scalar,
    pub weight: Scalar,
    /// What takes the square's place, and a robust loss's scale of the weighted residual.
    pub loss: Option<Loss>,
    pub scale: Scalar,
}

pub struct FitMatcher {
    pub graph: Graph,
    /// Of the nodes that were there at first.
    pub varies: Vec<bool>,
    /// Whether the objective is just the sum of the squares of curve less target, to the bit.
    pub is_plain: bool,
    /// Whether a row whose data are NaN is left out.
    pub skips_gaps: bool,
}

impl FitMatcher {
    pub fn new(graph: &Graph) -> Self {
        let mut varies = Vec::<bool>::with_capacity(graph.nodes.len());
        for node in &graph.nodes {
            varies.push(
                matches!(node, Node::Variable(_))
                    || node.operands().any(|own| varies[own as usize]),
            );
        }
        Self { graph: graph.clone(), varies, is_plain: true, skips_gaps: false }
    }

    fn node(&self, id: Id) -> Node {
        self.graph.nodes[id as usize]
    }

    fn varies(&self, id: Id) -> bool {
        self.varies[id as usize]
    }

    /// What lies within a factor or a mask of data, which goes into `weight`.
    fn within_weight(&mut self, id: Id, weight: &mut Scalar) -> Option<Id> {
        let is_zero = |id: Id| self.graph.constant(id) == Some(0.0);
        let (inner, weighted) = match self.node(id) {
            Node::Binary(Binary::Mul, a, b) if a == b => return None,
            Node::Binary(function @ (Binary::Mul | Binary::Div), inner, factor)
            | Node::Binary(function @ Binary::Mul, factor, inner)
                if self.varies(inner) && !self.varies(factor) =>
            {
                (inner, self.graph.binary(function, *weight, self.graph.scalar(factor)))
            }
            Node::Select(condition, a, b) if is_zero(a) != is_zero(b) => {
                let (inner, [then, otherwise]) =
                    if is_zero(a) { (b, [ZERO, *weight]) } else { (a, [*weight, ZERO]) };
                if !self.varies(condition) {
                    (inner, self.graph.select(Scalar::Node(condition), then, otherwise))
                } else if is_gap_test(self.node(condition)) {
                    self.skips_gaps = true;
                    (inner, *weight)
                } else {
                    return None;
                }
            }
            _ => return None,
        };
        (*weight, self.is_plain) = (weighted, false);
        Some(inner)
    }

    /// The sum with which an objective rises, and its factor. Data and parameters are taken to be positive.
    pub fn sum_within(&mut self, mut id: Id) -> (Id, Scalar) {
        let mut factor = ONE;
        loop {
            let is_constant = |own: Id| !self.varies(own) && self.square_within(own).is_none();
            id = match self.node(id) {
                Node::Unary(Unary::Sqrt | Unary::Ln | Unary::Log10, inner)
                    if !self.is_negative(factor) =>
                {
                    inner
                }
                Node::Binary(Binary::Add | Binary::Sub, inner, other)
                | Node::Binary(Binary::Add, other, inner)
                    if is_constant(other) =>
                {
                    inner
                }
                Node::Binary(Binary::Div, inner, count)
                    if self.varies(count) && counts_gaps(&self.graph, count) =>
                {
                    inner
                }
                _ => match self.within_weight(id, &mut factor) {
                    Some(inner) => inner,
                    None => return (id, factor),
                },
            };
            self.is_plain = false;
        }
    }

    fn is_negative(&self, weight: Scalar) -> bool {
        matches!(weight, Scalar::Known(own) if own < 0.0)
    }

    fn square_within(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Binary(Binary::Mul, a, b) if a == b => Some(a),
            _ => None,
        }
    }

    /// None if the term is no square, or has a negative weight.
    pub fn square(&mut self, mut term: Id, mut factor: Scalar) -> Option<Square> {
        while let Some(inner) = self.within_weight(term, &mut factor) {
            term = inner;
        }
        let (mut residual, loss, operand) = match self.node(term) {
            _ if self.is_negative(factor) => return None,
            Node::Binary(function, first, second)
                if function.loss().is_some() && !self.varies(second) =>
            {
                (first, function.loss(), self.graph.scalar(second))
            }
            _ => (self.square_within(term)?, None, ONE),
        };
        let mut weight = self.graph.unary(Unary::Sqrt, factor);
        self.is_plain &= loss.is_none();
        if loss == Some(Loss::Poisson) {
            let curve = self.graph.scalar(residual);
            return Some(Square { curve, target: operand, weight, loss, scale: ONE });
        }
        let scale =
            if loss.is_some() { self.graph.binary(Binary::Mul, operand, weight) } else { ONE };
        loop {
            residual = match self.node(residual) {
                Node::Unary(Unary::Abs, inner) => inner,
                _ => match self.within_weight(residual, &mut weight) {
                    Some(inner) => inner,
                    None => break,
                },
            };
        }
        let scalar = |id: Id| self.graph.scalar(id);
        let [curve, target] = match self.node(residual) {
            Node::Binary(Binary::Sub, curve, target) | Node::Binary(Binary::Sub, target, curve)
                if !self.varies(target) =>
            {
                [scalar(curve), scalar(target)]
            }
            Node::Binary(Binary::Add, curve, offset) | Node::Binary(Binary::Add, offset, curve)
                if !self.varies(offset) =>
            {
                let [curve, offset] = [scalar(curve), scalar(offset)];
                [curve, self.graph.unary(Unary::Neg, offset)]
            }
            _ => {
                let [curve, offset] = self.parted(residual, MOST_DEPTH);
                self.is_plain &= matches!(offset, Scalar::Known(0.0));
                [curve, self.graph.unary(Unary::Neg, offset)]
            }
        };
        Some(Square { curve, target, weight, loss, scale })
    }

    /// A sum as its terms that vary and the others, as in `y - a - b * x`.
    fn parted(&mut self, id: Id, depth: usize) -> [Scalar; 2] {
        match self.node(id) {
            _ if !self.varies(id) => [ZERO, self.graph.scalar(id)],
            Node::Binary(function @ (Binary::Add | Binary::Sub), a, b) if depth > 0 => {
                let [a, b] = [a, b].map(|own| {
                    self.parted(
                        own,
                        if depth > 8 && own == a { depth - 1 } else { depth.min(4) / 2 },
                    )
                });
                if [a[1], b[1]].iter().all(|own| matches!(own, Scalar::Known(0.0))) {
                    return [Scalar::Node(id), ZERO];
                }
                [0, 1].map(|part| self.graph.binary(function, a[part], b[part]))
            }
            Node::Mapped(map, inner) => {
                self.parted(inner, depth).map(|part| self.graph.mapped_by(map, part))
            }
            _ => [Scalar::Node(id), ZERO],
        }
    }

    /// The squares of a sum that is written out, in its order. Other terms must be constant.
    pub fn squares(&mut self, sum: Id, factor: Scalar, most: usize) -> Option<Vec<Square>> {
        let mut squares = Vec::new();
        let mut pending = vec![sum];
        for _ in 0..2 * most {
            let Some(id) = pending.pop() else { return Some(squares) };
            match self.node(id) {
                Node::Binary(Binary::Add, a, b) => pending.extend([b, a]),
                _ => match self.square(id, factor) {
                    Some(square) => squares.push(square),
                    None if self.varies(id) => return None,
                    None => {}
                },
            }
        }
        None
    }
}
