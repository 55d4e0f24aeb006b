//! Scores compared in ways that ignore the objective's offset and scale.

use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::tuning::comparison::{AGREEMENT, ROUNDING, VIOLATION_AGREEMENT};
use crate::method::control::sorted_objectives;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rank {
    pub violation: f64,
    pub objective: f64,
}

impl From<Score> for Rank {
    fn from(Score { violation, objective }: Score) -> Self {
        Self { violation, objective }
    }
}

impl Rank {
    pub const WORST: Self = Self { violation: f64::INFINITY, objective: f64::INFINITY };

    pub fn is_feasible(self) -> bool {
        self.violation == 0.0
    }

    /// A whole number that is less for a better rank.
    pub fn key(self) -> u128 {
        let ordered = |value: f64| {
            value.to_bits() ^ if value.is_sign_negative() { u64::MAX } else { 1 << 63 }
        };
        u128::from(ordered(self.violation)) << 64 | u128::from(ordered(self.objective))
    }

    pub fn beats(self, other: Self) -> bool {
        self.key() < other.key()
    }

    /// How much better this is: in objective between feasible points, else in violation. A feasible
    /// point leads an infeasible one without end.
    pub fn lead_over(self, other: Self) -> f64 {
        match (self.is_feasible(), other.is_feasible()) {
            (true, true) => other.objective - self.objective,
            (true, false) => f64::INFINITY,
            (false, true) => f64::NEG_INFINITY,
            (false, false) => other.violation - self.violation,
        }
    }

    /// The least lead over this that means anything, given the least that matters in the objective.
    pub fn rounding(self, least_objective: f64) -> f64 {
        if self.is_feasible() {
            least_objective.max(ROUNDING * self.objective.abs())
        } else {
            VIOLATION_AGREEMENT * self.violation
        }
    }

    pub fn lowered(self, objective: f64) -> Self {
        Self { objective: self.objective - objective, ..self }
    }

    pub fn clearly_beats(self, other: Self, scale: f64) -> bool {
        self.lead_over(other) > self.rounding(AGREEMENT * scale)
    }
}

/// The objective's scale in a population: how far its better quarter reaches, or failing that all of it.
pub fn objective_scale(scores: &[Score]) -> Option<f64> {
    let objectives = sorted_objectives(scores);
    let reaches =
        objectives.iter().skip(objectives.len() / 4).map(|objective| objective - objectives[0]);
    reaches.into_iter().find(|reach| *reach > 0.0 && reach.is_finite())
}
