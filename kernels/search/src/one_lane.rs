//! One search in plain scalar code, which pauses for each point. It is the reference for the lanes.

use serde::{Deserialize, Serialize};

use crate::phase::Phase;
use crate::sqp::Sqp;
use crate::subproblem::Subproblem;
use crate::task::{Dimensions, Pattern, SqpEnd, SqpTask};

#[derive(Clone, Copy, PartialEq)]
pub enum ScalarNeed {
    /// Of [`ScalarSqp::trial`].
    Values,
    /// These three at [`ScalarSqp::position`].
    Derivatives,
    ForwardDifferences,
    CentralDifferences,
    Nothing,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ScalarSqp(Sqp<f64, bool>);

impl ScalarSqp {
    pub fn new(dimensions: Dimensions, task: &SqpTask, by_differences: bool) -> Self {
        let mut sqp = Sqp::new(0.0, dimensions);
        sqp.load(true, task);
        sqp.by_differences = by_differences;
        sqp.model.noise[..task.noise.len()].copy_from_slice(&task.noise);
        Self(sqp)
    }

    /// Works until it needs something.
    pub fn advance(&mut self, subproblem: &mut Subproblem<f64>) -> ScalarNeed {
        loop {
            match self.need() {
                Some(need) => return need,
                None => self.0.advance(subproblem),
            }
        }
    }

    pub fn need(&self) -> Option<ScalarNeed> {
        let Sqp { phases, by_differences, is_central, .. } = self.0;
        if phases.awaiting_values() {
            Some(ScalarNeed::Values)
        } else if phases.at(Phase::Derivatives) {
            Some(match (by_differences, is_central) {
                (false, _) => ScalarNeed::Derivatives,
                (true, false) => ScalarNeed::ForwardDifferences,
                (true, true) => ScalarNeed::CentralDifferences,
            })
        } else {
            phases.at(Phase::Done).then_some(ScalarNeed::Nothing)
        }
    }

    pub fn trial(&self) -> &[f64] {
        &self.0.trial
    }

    /// Where it stands, and the values there.
    pub fn position(&self) -> (&[f64], &[f64]) {
        (&self.0.model.x, &self.0.model.values)
    }

    pub fn wants_hessian(&self) -> bool {
        self.0.hessian.is_newton
    }

    /// For each constraint, its weight in Newton's Hessian.
    pub fn hessian_weights(&self) -> impl Iterator<Item = f64> {
        (0..self.0.hessian.multipliers.len()).map(|constraint| self.0.hessian_weight(constraint))
    }

    pub fn absorb_values(&mut self, values: &[f64]) {
        self.0.absorb_values(values);
    }

    pub fn absorb_derivatives(&mut self, pattern: &Pattern, entries: &[f64]) {
        self.0.absorb_derivatives(pattern, |position| entries[position as usize]);
    }

    /// Takes the gradient of each value, in units of the axes' scales.
    pub fn absorb_differences(&mut self, gradients: &[f64]) {
        self.0.model.gradients.copy_from_slice(gradients);
        self.0.absorb_differences();
    }

    pub fn use_central_differences(&mut self) {
        self.0.is_central = true;
    }

    pub fn report(&self, end: &mut SqpEnd) {
        self.0.report(0, end);
    }
}
