//! What local solvers ask for, and what they give back.

use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::super::tuning::comparison::MEMBER_BAND_FACTOR;
use super::program::NonlinearProgram;
use super::vector::is_finite;
use crate::problem::OPPOSITE_MISS;

/// A point with its values.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Point {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        !self.values.is_empty() && is_finite(&self.values)
    }

    pub fn score(&self, program: &NonlinearProgram) -> Score {
        if self.values.is_empty() { Score::INVALID } else { program.score(&self.values) }
    }

    pub fn misses_by_rounding(&self, program: &NonlinearProgram) -> bool {
        (f64::MIN_POSITIVE..OPPOSITE_MISS).contains(&self.score(program).violation)
    }

    /// Its values with opposite inequalities met, if only those keep it from being feasible.
    pub fn with_opposites_met(&self, program: &NonlinearProgram) -> Option<Vec<f64>> {
        let met = || program.problem.with_opposites_met(&self.values);
        self.misses_by_rounding(program).then(met).filter(|met| program.score(met).violation == 0.0)
    }

    pub fn set(&mut self, genes: &[f64], values: &[f64]) {
        genes.clone_into(&mut self.genes);
        values.clone_into(&mut self.values);
    }
}

/// What a search needs to go on.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Need {
    /// The values of the points that it requests.
    Values,

    /// Time. Its work comes in pieces, so that a run can stop between them.
    Work,
    Nothing,
}

/// How a search ended.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// Its end, if that is feasible, and else its best point.
    pub point: Point,
    /// Whether it had nothing left to gain.
    pub is_converged: bool,
    /// A search that cannot leave a plateau says nothing of what lies beyond it.
    pub has_moved: bool,
    /// About how far the objective may be from the local optimum's.
    pub accuracy: f64,
    /// Given if the point meets its equalities to rounding: what their band would gain.
    pub band_gain: Option<f64>,
    /// Given if it ended early near an optimum that it was told of: the name of that.
    pub arrival: Option<u32>,
}

impl Outcome {
    /// How much better a point that uses the band may be, and still belong to the same optimum.
    pub fn slack(&self) -> f64 {
        self.accuracy + MEMBER_BAND_FACTOR * self.band_gain.unwrap_or(0.0)
    }

    /// Whether its point could be the run's result.
    pub fn is_feasible(&self, program: &NonlinearProgram) -> bool {
        self.point.score(program).violation == 0.0
            && (self.band_gain.is_some() || !program.meets_equalities)
    }
}
