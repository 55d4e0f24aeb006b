//! A step, and the backtracking along it under Han's ℓ1 merit function.

use epsade_kernels::lanes::{Mask, Real};
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::linearization::Linearization;
use crate::subproblem::Subproblem;
use crate::task::Dimensions;
use crate::tuning::*;

#[derive(Clone, Serialize, Deserialize)]
pub struct LineSearch<V, M> {
    pub step: Vec<V>,
    /// The step's greatest entry; infinite before the first.
    pub size: V,
    /// One for each constraint.
    pub multipliers: Vec<V>,
    /// For each constraint and then each axis, 1 if it held the step.
    pub activity: Vec<V>,
    /// Whether the linear constraints contradicted each other, and are only approached.
    pub is_relaxed: M,
    /// The weight of each constraint in the merit function, and their sum at the present point.
    pub weights: Vec<V>,
    penalty: V,
    /// The fall in merit that the linear model promises for the whole step.
    pub promised: V,
    /// How much of the step the trial takes, and how much the next one will.
    pub length: V,
    next_length: V,
    trials: V,
    /// Whether the trial has had a second-order correction.
    pub is_corrected: M,
}

/// What the values of a trial show.
pub struct Judgement<V: Real> {
    pub accepted: V::Mask,
    /// Those rejected only for their constraints, as a good step along curved ones is: the Maratos effect.
    pub worth_correcting: V::Mask,
}

impl<V: Real<Mask = M>, M: Mask> LineSearch<V, M> {
    #[inline(always)]
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        let constraints = dimensions.constraints();
        Self {
            step: vec![zero; dimensions.axes],
            size: zero,
            multipliers: vec![zero; constraints],
            activity: vec![zero; constraints + dimensions.axes],
            is_relaxed: nowhere(zero),
            weights: vec![zero; constraints],
            penalty: zero,
            promised: zero,
            length: zero,
            next_length: zero,
            trials: zero,
            is_corrected: nowhere(zero),
        }
    }

    #[inline(always)]
    pub fn load(&mut self, lane: M) {
        set_number(&mut self.size, lane, f64::INFINITY);
        set_number(&mut self.promised, lane, 0.0);
        fill(&mut self.multipliers, lane, 0.0);
        fill(&mut self.activity, lane, 0.0);
        fill(&mut self.weights, lane, 0.0);
        self.is_relaxed = self.is_relaxed.unless(lane);
    }

    /// Takes the subproblem's solution as the step.
    #[inline(always)]
    pub fn begin(
        &mut self,
        lanes: M,
        relaxed: M,
        model: &Linearization<V, M>,
        solved: &Subproblem<V>,
    ) {
        let zero = self.size.splat(0.0);
        let step = &solved.program.x;
        // The multipliers of contradictory constraints are far above any that a solution has.
        let forgetting = (lanes & self.is_relaxed).unless(relaxed);
        set_flag(&mut self.is_relaxed, lanes, relaxed);
        copy(&mut self.step, lanes, step);
        copy(&mut self.activity, lanes, &solved.program.activity);
        let mut penalty = zero;
        let mut predicted = zero;
        for (row, weight) in self.weights.iter_mut().enumerate() {
            let multiplier = solved.program.multipliers[row] * solved.inverse_lengths[row];
            let needed = multiplier.abs() * WEIGHT_FACTOR;
            let excess = (within(!forgetting, *weight) - needed).greater(zero);
            set(&mut self.multipliers[row], lanes, multiplier);
            set(weight, lanes, needed + excess * KEPT_WEIGHT);
            let value = model.values[1 + row];
            penalty = penalty + *weight * model.excess(row, value);
            let after = value + dot(step, model.gradient(1 + row));
            predicted = predicted + *weight * model.excess(row, after);
        }
        let slope = dot(step, model.gradient(0)) * model.objective_weight;
        set(&mut self.size, lanes, largest(step, zero));
        set(&mut self.penalty, lanes, penalty);
        set(&mut self.promised, lanes, penalty - predicted - slope);
        set_number(&mut self.length, lanes, 1.0);
        set_number(&mut self.trials, lanes, 0.0);
        self.is_corrected = self.is_corrected.unless(lanes);
    }

    /// Armijo's test. It also chooses the next length, by the parabola through what it has seen.
    #[inline(always)]
    pub fn judge(
        &mut self,
        lanes: M,
        model: &Linearization<V, M>,
        values: &[V],
        finite: M,
    ) -> Judgement<V> {
        let mut penalty = self.size.splat(0.0);
        for (row, &weight) in self.weights.iter().enumerate() {
            penalty = penalty + weight * model.excess(row, values[1 + row]);
        }
        // An offset in the objective cancels first.
        let rise =
            (values[0] - model.values[0]) * model.objective_weight + (penalty - self.penalty);
        let rise = V::select(finite, rise, rise.splat(f64::INFINITY));
        let hoped = self.length * self.promised;
        let accepted = lanes & is_below(rise, 0.0) & rise.at_most(hoped * -ARMIJO);
        let rejected = lanes.unless(accepted);
        if rejected.any() {
            let parabola = clamp(hoped * 0.5 / (hoped + rise), SHRINKING);
            let shrinking = V::select(self.is_corrected, rise.splat(SHRINKING[1]), parabola);
            set(&mut self.next_length, rejected, self.length * shrinking);
        }
        let is_first = is_at(self.trials, 0.0).unless(self.is_corrected);
        let worth_correcting = rejected & is_first & rise.less(penalty);
        Judgement { accepted, worth_correcting }
    }

    /// Shortens the step, and returns the lanes in which that is worth a trial.
    #[inline(always)]
    pub fn backtrack(&mut self, lanes: M) -> M {
        let is_worth = is_below(self.trials, MOST_TRIALS)
            .unless(is_below(self.next_length * self.size, LEAST_STEP));
        set(&mut self.length, lanes, self.next_length);
        self.trials = self.trials.count(lanes);
        self.is_corrected = self.is_corrected.unless(lanes);
        lanes & is_worth
    }
}
