//! What each search has spent, and the best point that it has seen.

use epsade_kernels::lanes::{Mask, Vector};
use epsade_kernels::score::{Assessment, Score};
use epsade_kernels::tolerances::violation;
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::linearization::Linearization;
use crate::task::{Dimensions, SqpEnd};

#[derive(Clone, Serialize, Deserialize)]
pub struct SearchTally<V> {
    best: Vec<V>,
    best_values: Vec<V>,
    best_violation: V,
    best_objective: V,
    /// The objective that counts as a hit.
    pub goal: V,
    pub evaluations: V,
    invalid: V,
    pub derivative_evaluations: V,
    evaluations_to_best: V,
    /// 0 until the goal is met.
    pub evaluations_to_goal: V,
    pub work: V,
}

impl<V: Vector> SearchTally<V> {
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        Self {
            best: vec![zero; dimensions.axes],
            best_values: vec![zero; 1 + dimensions.constraints()],
            best_violation: zero,
            best_objective: zero,
            goal: zero,
            evaluations: zero,
            invalid: zero,
            derivative_evaluations: zero,
            evaluations_to_best: zero,
            evaluations_to_goal: zero,
            work: zero,
        }
    }

    #[inline(always)]
    pub fn load(&mut self, lane: V::Mask) {
        set_number(&mut self.evaluations, lane, 0.0);
        set_number(&mut self.invalid, lane, 0.0);
        set_number(&mut self.derivative_evaluations, lane, 0.0);
        set_number(&mut self.evaluations_to_goal, lane, 0.0);
        set_number(&mut self.work, lane, 0.0);
    }

    /// Counts a point as a run does, and returns the lanes in which it is feasible.
    #[inline(always)]
    pub fn count(
        &mut self,
        lanes: V::Mask,
        model: &Linearization<V, V::Mask>,
        point: &[V],
        values: &[V],
    ) -> V::Mask {
        let inequalities = model.dimensions.inequalities;
        let violation = violation(
            &values[1..],
            inequalities,
            self.goal.splat(0.0),
            #[inline(always)]
            |value| *value,
            #[inline(always)]
            |equality| model.tolerances[inequalities + equality],
        );
        let measured = Score { violation, objective: values[0] };
        let Assessment { score, invalid, .. } =
            Assessment::new(measured, self.goal.splat(f64::INFINITY));
        let best = Score { violation: self.best_violation, objective: self.best_objective };
        let is_better = lanes & (is_at(self.evaluations, 0.0) | score.precedes(best));
        let is_feasible = is_at(score.violation, 0.0);
        let is_first_hit = is_at(self.evaluations_to_goal, 0.0)
            & score.objective.at_most_among(self.goal, lanes & is_feasible);

        self.evaluations = self.evaluations.count(lanes);
        self.invalid = self.invalid.count(lanes & invalid);
        set(&mut self.evaluations_to_goal, is_first_hit, self.evaluations);
        if is_better.any() {
            copy(&mut self.best, is_better, point);
            copy(&mut self.best_values, is_better, values);
            set(&mut self.best_violation, is_better, score.violation);
            set(&mut self.best_objective, is_better, score.objective);
            set(&mut self.evaluations_to_best, is_better, self.evaluations);
        }
        is_feasible
    }

    #[inline(always)]
    pub fn report(&self, lane: usize, end: &mut SqpEnd) {
        take_lane(&mut end.best, &self.best, lane);
        take_lane(&mut end.best_values, &self.best_values, lane);
        end.evaluations = in_lane(self.evaluations, lane) as u64;
        end.invalid_evaluations = in_lane(self.invalid, lane) as u64;
        end.derivative_evaluations = in_lane(self.derivative_evaluations, lane) as u64;
        end.evaluations_to_best = in_lane(self.evaluations_to_best, lane) as u64;
        end.evaluations_to_goal =
            Some(in_lane(self.evaluations_to_goal, lane) as u64).filter(|&count| count > 0);
        end.work = in_lane(self.work, lane) as usize;
    }
}
