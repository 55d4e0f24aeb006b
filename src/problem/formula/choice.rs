//! An element that an integer variable chooses, as a row of a catalogue.

use std::collections::HashMap;

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::{Graph, Id, Node, Scalar};

/// The least and the greatest of some whole numbers.
pub type WholeRange = [f64; 2];

impl Graph {
    /// The entry at a whole `index`, where the first has the number `first`. It is a tree of
    /// comparisons, so a range of indices has the range of just its entries.
    pub fn chosen(&mut self, index: Scalar, first: f64, entries: &[Scalar]) -> Scalar {
        if let [only] = entries {
            return *only;
        }
        let (lower, upper) = entries.split_at(entries.len() / 2);
        let middle = first + lower.len() as f64;
        let is_lower = self.binary(Binary::Less, index, Scalar::Known(middle - 0.5));
        let (lower, upper) = (self.chosen(index, first, lower), self.chosen(index, middle, upper));
        self.select(is_lower, lower, upper)
    }

    /// None unless the node is sure to be whole. `of_leaf` knows variables, and what none enters.
    pub fn whole_range(
        &self,
        root: Id,
        of_leaf: impl Fn(Id, Node) -> Option<WholeRange>,
    ) -> Option<WholeRange> {
        let mut ranges = HashMap::new();
        for id in self.reached(&[root], |id, _| self.varies[id as usize]) {
            let of = |operand: Id| ranges.get(&operand).copied();
            let range = match self.nodes[id as usize] {
                Node::Constant(bits) => Some([f64::from_bits(bits); 2]),
                node @ Node::Variable(_) => of_leaf(id, node),
                node if !self.varies[id as usize] => of_leaf(id, node),
                Node::Unary(Unary::Floor | Unary::Ceil | Unary::Round, x) => of(x),
                Node::Binary(function, x, y) => {
                    of(x).zip(of(y)).and_then(|(x, y)| of_corners(function, x, y))
                }
                Node::Select(_, then, otherwise) => {
                    of(then).zip(of(otherwise)).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])])
                }
                _ => None,
            };
            let is_whole = |range: &WholeRange| range.iter().all(|end| end.fract() == 0.0);
            ranges.extend(range.filter(is_whole).map(|range| (id, range)));
        }
        ranges.get(&root).copied()
    }
}

fn of_corners(function: Binary, x: WholeRange, y: WholeRange) -> Option<WholeRange> {
    use Binary::{Add, Max, Min, Mul, Sub};
    matches!(function, Add | Sub | Mul | Min | Max).then(|| {
        let corners = [0, 1, 2, 3].map(|own| function.of(x[own / 2], y[own % 2]));
        [corners.into_iter().fold(f64::MAX, f64::min), corners.into_iter().fold(f64::MIN, f64::max)]
    })
}
