//! A problem's constraints as named nodes of its graph.

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::{Graph, Id, Relation, Scalar};
use crate::limits;

#[derive(Default)]
pub struct Constraints {
    inequalities: Vec<(String, Scalar)>,
    equalities: Vec<(String, Scalar)>,
}

impl Constraints {
    pub fn push(
        &mut self,
        graph: &mut Graph,
        name: String,
        left: Scalar,
        relation: Relation,
        right: Scalar,
    ) {
        let (kind, from, subtracted) = match relation {
            Relation::Equal => (&mut self.equalities, left, right),
            Relation::AtLeast => (&mut self.inequalities, right, left),
            _ => (&mut self.inequalities, left, right),
        };
        kind.push((name, graph.binary(Binary::Sub, from, subtracted)));
    }

    pub fn len(&self) -> usize {
        self.inequalities.len() + self.equalities.len()
    }

    pub fn counts(&self) -> [usize; 2] {
        [self.inequalities.len(), self.equalities.len()]
    }

    /// The values of those that have come since it had these counts.
    pub fn since(&self, counts: [usize; 2]) -> impl Iterator<Item = Scalar> {
        self.inequalities[counts[0]..].iter().chain(&self.equalities[counts[1]..]).map(|own| own.1)
    }

    pub fn is_full(&self) -> bool {
        self.len() > limits::CONSTRAINTS
    }

    /// The nodes of a point's values: the minimized objective, then the constraints.
    pub fn outputs(&self, graph: &mut Graph, objective: Scalar, maximize: bool) -> Vec<Id> {
        let objective = if maximize { graph.unary(Unary::Neg, objective) } else { objective };
        let constraints = self.inequalities.iter().chain(&self.equalities).map(|(_, value)| *value);
        std::iter::once(objective).chain(constraints).map(|value| graph.id(value)).collect()
    }

    /// The names of the inequalities, and of the equalities.
    pub fn names(&self) -> (Vec<String>, Vec<String>) {
        let names = |kind: &[(String, Scalar)]| kind.iter().map(|(name, _)| name.clone()).collect();
        (names(&self.inequalities), names(&self.equalities))
    }
}
