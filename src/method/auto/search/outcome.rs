//! What local solvers ask for, and what they give back.

use epsade_kernels::score::Score;
use epsade_search::feasibility::ConstraintAtEnd;
use serde::{Deserialize, Serialize};

use super::super::tuning::comparison::{EXACT_SHARE, MEMBER_BAND_FACTOR};
use super::program::NonlinearProgram;
use super::vector::is_finite;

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
    /// Whether exact derivatives show that, whatever the variables' scales.
    pub is_stationary: bool,
    /// A search that cannot leave a plateau says nothing of what lies beyond it.
    pub has_moved: bool,
    /// About how far the objective may be from the local optimum's.
    pub accuracy: f64,
    /// Given if the point meets its equalities to rounding: what their band would gain.
    pub band_gain: Option<f64>,
    /// Empty if they are all met and no equalities, or if it took no slopes.
    pub constraints: Vec<ConstraintAtEnd>,
    /// Given if it ended early near an optimum that it was told of: the name of that.
    pub arrival: Option<u32>,
}

impl Outcome {
    /// Whether its point is infeasible, but only by about as much as rounding may have caused.
    pub fn misses_by_rounding(&self, program: &NonlinearProgram) -> bool {
        let inequalities = program.problem.inequalities().len();
        let is_near = |(row, (end, &value)): (usize, (&ConstraintAtEnd, &f64))| {
            let miss = match row.checked_sub(inequalities) {
                Some(equality) => {
                    value.abs().max(end.value.abs()) - program.tolerances.of(equality)
                }
                None => value.max(end.value),
            };
            miss <= end.margin(EXACT_SHARE)
        };
        !self.constraints.is_empty()
            && self.point.is_finite()
            && self.point.score(program).violation > 0.0
            && self.constraints.iter().zip(&self.point.values[1..]).enumerate().all(is_near)
    }

    /// Its values with 0 for each such miss, if all are of inequalities that have an opposite. A pair
    /// like that is an equality, and often no number meets both.
    pub fn with_opposites_met(&self, program: &NonlinearProgram) -> Option<Vec<f64>> {
        let mut met = self.misses_by_rounding(program).then(|| self.point.values.clone())?;
        let inequalities = &self.point.values[1..=program.problem.inequalities().len()];
        for (value, &own) in met[1..].iter_mut().zip(inequalities) {
            if own > 0.0 && inequalities.contains(&-own) {
                *value = 0.0;
            }
        }
        (program.score(&met).violation == 0.0).then_some(met)
    }

    /// Follows a change of the tolerances, or the search's end.
    pub fn price_band(&mut self, program: &NonlinearProgram) {
        let equalities = self.constraints.iter().skip(program.problem.inequalities().len());
        let gains =
            equalities.zip(program.each_tolerance()).map(|(end, room)| end.multiplier.abs() * room);
        let is_feasible = self.band_gain.is_some() && self.point.score(program).violation == 0.0;
        self.band_gain = is_feasible.then(|| gains.sum());
    }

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
