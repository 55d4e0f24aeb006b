//! Each lane's present point, and the problem's linear model around it.

use epsade_kernels::lanes::{Mask, Real};
use epsade_kernels::score::overshoot;
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::task::{Dimensions, Pattern, SqpTask};
use crate::tuning::*;

#[derive(Clone, Serialize, Deserialize)]
pub struct Linearization<V, M> {
    pub dimensions: Dimensions,
    pub x: Vec<V>,
    pub start: Vec<V>,
    /// The objective, the inequalities and the equalities.
    pub values: Vec<V>,
    /// Steps and gradients are in units of these.
    pub scales: Vec<V>,
    pub inverse_scales: Vec<V>,
    pub bounds: Vec<[V; 2]>,
    /// The share of the way to a bound that a step may go.
    pub fraction_to_boundary: V,
    /// The gradient of each value.
    pub gradients: Vec<V>,
    /// The measured error of each value, or 0.
    pub noise: Vec<V>,
    /// About the rounding error of each constraint, or its noise.
    pub roundings: Vec<V>,
    /// The objective is multiplied by the second, so that nothing depends on its scale.
    pub objective_scale: V,
    pub objective_weight: V,
    /// For each constraint; 0 for an inequality.
    pub tolerances: Vec<V>,
    /// Whether equalities are to be met to rounding, and not within the tolerance.
    pub is_exact: M,
}

impl<V: Real<Mask = M>, M: Mask> Linearization<V, M> {
    #[inline(always)]
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        let Dimensions { axes, .. } = dimensions;
        let values = 1 + dimensions.constraints();
        Self {
            dimensions,
            x: vec![zero; axes],
            start: vec![zero; axes],
            values: vec![zero; values],
            scales: vec![zero; axes],
            inverse_scales: vec![zero; axes],
            bounds: vec![[zero; 2]; axes],
            fraction_to_boundary: zero,
            gradients: vec![zero; values * axes],
            noise: vec![zero; values],
            roundings: vec![zero; values - 1],
            objective_scale: zero,
            objective_weight: zero,
            tolerances: vec![zero; values - 1],
            is_exact: nowhere(zero),
        }
    }

    #[inline(always)]
    pub fn load(&mut self, lane: M, task: &SqpTask) {
        for (axis, &[start, scale, lower, upper]) in task.axes.iter().enumerate() {
            set_number(&mut self.x[axis], lane, start);
            set_number(&mut self.start[axis], lane, start);
            set_number(&mut self.scales[axis], lane, scale);
            set_number(&mut self.inverse_scales[axis], lane, 1.0 / scale);
            copy_numbers(&mut self.bounds[axis], lane, &[lower, upper]);
        }
        set_number(&mut self.objective_scale, lane, 0.0);
        set_number(&mut self.fraction_to_boundary, lane, 1.0);
        copy_numbers(&mut self.tolerances[self.dimensions.inequalities..], lane, &task.tolerances);
        set_flag(&mut self.is_exact, lane, only_if(lane, task.is_exact));
    }

    /// Of the value with this index, where 0 is the objective.
    #[inline(always)]
    pub fn gradient(&self, index: usize) -> &[V] {
        &self.gradients[index * self.x.len()..][..self.x.len()]
    }

    /// The greatest entry of the scaled objective's gradient, or `least` if that is more.
    #[inline(always)]
    pub fn steepness(&self, least: f64) -> V {
        let steepest = largest(self.gradient(0), self.objective_scale.splat(0.0));
        (steepest * self.objective_weight).greater(steepest.splat(least))
    }

    /// How far a constraint with this value is from where the search wants it.
    #[inline(always)]
    pub fn excess(&self, constraint: usize, value: V) -> V {
        let is_equality = constraint >= self.dimensions.inequalities;
        value.splat(0.0).greater(overshoot(
            value,
            is_equality,
            within(!self.is_exact, self.tolerances[constraint]),
        ))
    }

    /// Takes exact first derivatives, and returns the lanes in which they are finite.
    #[inline(always)]
    pub fn set_jacobian(&mut self, lanes: M, pattern: &Pattern, entry: &impl Fn(u32) -> V) -> M {
        let mut finite = lanes;
        for &[row, axis, position] in &pattern.jacobian {
            let slope = entry(position) * self.scales[axis as usize];
            finite = finite & is_below(slope.abs(), STEEPEST);
            set(&mut self.gradients[row as usize * self.x.len() + axis as usize], lanes, slope);
        }
        finite
    }

    /// Follows new gradients. Returns the lanes in which they are the first, and so set the scale.
    #[inline(always)]
    pub fn follow_gradients(&mut self, lanes: M) -> M {
        let zero = self.objective_scale.splat(0.0);
        for constraint in 0..self.roundings.len() {
            let mut terms = zero;
            for (axis, &slope) in self.gradient(1 + constraint).iter().enumerate() {
                terms = terms + (slope * (self.x[axis] * self.inverse_scales[axis])).abs();
            }
            let rounding = self.noise[1 + constraint].greater(terms * f64::EPSILON);
            set(&mut self.roundings[constraint], lanes, rounding);
        }
        let first = lanes & is_at(self.objective_scale, 0.0);
        if first.any() {
            let steepest = largest(self.gradient(0), zero);
            let scale = V::select(is_above(steepest, 1.0 / STEEPEST), steepest, zero.splat(1.0));
            set(&mut self.objective_scale, first, scale);
            set(&mut self.objective_weight, first, zero.splat(1.0) / scale);
        }
        first
    }

    /// Whether the point meets all constraints as the search wants.
    #[inline(always)]
    pub fn is_feasible(&self) -> M {
        let mut all = !nowhere(self.objective_scale);
        for (constraint, &value) in self.values[1..].iter().enumerate() {
            let is_equality = constraint >= self.dimensions.inequalities;
            let rounding = self.roundings[constraint] * (2.0 * EXACT_BAND);
            let band = V::select(self.is_exact, rounding, self.tolerances[constraint]);
            all = overshoot(value, is_equality, band).at_most_among(value.splat(0.0), all);
        }
        all
    }

    /// Follows a trial that is undefined. Returns the lanes that keep off their bounds from now on.
    #[inline(always)]
    pub fn avoid_bounds(&mut self, lanes: M, trial: &[V]) -> M {
        let mut has_landed = nowhere(self.objective_scale);
        for ((&to, &from), &[lower, upper]) in trial.iter().zip(&self.x).zip(&self.bounds) {
            has_landed = has_landed | (to.equals(lower) | to.equals(upper)).unless(to.equals(from));
        }
        let lanes = lanes & has_landed & is_at(self.fraction_to_boundary, 1.0);
        set_number(&mut self.fraction_to_boundary, lanes, FRACTION_TO_BOUNDARY);
        lanes
    }

    /// Sets `trial` to the point after so much of a step, and returns the lanes in which that is another.
    #[inline(always)]
    pub fn moved(&self, lanes: M, step: &[V], length: V, trial: &mut [V]) -> M {
        let noise = largest(step, length.splat(0.0)) * length * STEP_ROUNDING;
        let mut differs = nowhere(length);
        for (axis, trial) in trial.iter_mut().enumerate() {
            let [lower, upper] = self.bounds[axis];
            let change = length * step[axis] * self.scales[axis];
            let rounding = change.abs() * LANDING_SHARE + noise * self.scales[axis];
            let x = self.x[axis] + change;
            let below_upper = V::select((upper - x).at_most(rounding), upper, x + 0.0);
            let landed = V::select((x - lower).at_most(rounding), lower, below_upper);
            differs = differs | !landed.equals(self.x[axis]);
            set(trial, lanes, landed);
        }
        differs & lanes
    }
}
