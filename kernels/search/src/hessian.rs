//! The matrix of a step's quadratic: learnt from the gradients, or given by the formulas.

use epsade_kernels::lanes::{Mask, Real};
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::linearization::Linearization;
use crate::task::{Dimensions, HessianKind, Pattern};
use crate::tuning::*;

/// A lane that is not Newton's takes damped BFGS updates.
#[derive(Clone, Serialize, Deserialize)]
pub struct HessianModel<V, M> {
    pub matrix: Vec<V>,
    pub is_newton: M,
    /// The diagonal gains the damping times the gradient's steepness, which is 0 under BFGS.
    pub damping: V,
    pub steepness: V,

    /// Whether Newton's matrix has ever been indefinite.
    pub is_convexified: M,
    /// The weight of each constraint in the next Hessian.
    pub multipliers: Vec<V>,

    /// Whether BFGS has had no update yet, and whether the next two vectors hold one.
    pub is_fresh: M,
    has_secant: M,
    moved: Vec<V>,
    gradient_change: Vec<V>,
    image: Vec<V>,
}

impl<V: Real<Mask = M>, M: Mask> HessianModel<V, M> {
    #[inline(always)]
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        let Dimensions { axes, .. } = dimensions;
        let none = nowhere(zero);
        Self {
            matrix: vec![zero; axes * axes],
            is_newton: none,
            damping: zero,
            steepness: zero,
            is_convexified: none,
            multipliers: vec![zero; dimensions.constraints()],
            is_fresh: none,
            has_secant: none,
            moved: vec![zero; axes],
            gradient_change: vec![zero; axes],
            image: vec![zero; axes],
        }
    }

    #[inline(always)]
    pub fn load(&mut self, lane: M, kind: HessianKind) {
        set_flag(&mut self.is_newton, lane, only_if(lane, kind == HessianKind::Newton));
        set_number(&mut self.damping, lane, FIRST_NEWTON_DAMPING);
        set_number(&mut self.steepness, lane, 0.0);
        fill(&mut self.multipliers, lane, 0.0);
        self.is_convexified = self.is_convexified.unless(lane);
        self.has_secant = self.has_secant.unless(lane);
    }

    /// Returns the lanes that had a formula.
    #[inline(always)]
    pub fn fall_back_on_bfgs(&mut self, lanes: M) -> M {
        let had_formula = lanes & self.is_newton;
        self.is_newton = self.is_newton.unless(lanes);
        self.has_secant = self.has_secant.unless(lanes);
        had_formula
    }

    #[inline(always)]
    pub fn reset_bfgs(&mut self, lanes: M, model: &Linearization<V, M>) {
        self.set_diagonal(lanes, model.steepness(LEAST_GRADIENT) * (1.0 / FIRST_STEP));
        set_number(&mut self.steepness, lanes, 0.0);
        self.is_fresh = self.is_fresh | lanes;
    }

    #[inline(always)]
    fn set_diagonal(&mut self, lanes: M, diagonal: V) {
        let size = self.moved.len();
        fill(&mut self.matrix, lanes, 0.0);
        for axis in 0..size {
            set(&mut self.matrix[axis * (size + 1)], lanes, diagonal);
        }
    }

    /// Takes exact second derivatives, in units of the axes and of the objective's scale.
    #[inline(always)]
    pub fn set_formula(
        &mut self,
        lanes: M,
        model: &Linearization<V, M>,
        pattern: &Pattern,
        entry: &impl Fn(u32) -> V,
    ) {
        let size = self.moved.len();
        if 2 * pattern.hessian.len() < size * (size + 1) {
            fill(&mut self.matrix, lanes, 0.0);
        }
        for &[i, j, position] in &pattern.hessian {
            let [i, j] = [i as usize, j as usize];
            let scaled =
                entry(position) * model.scales[i] * model.scales[j] * model.objective_weight;
            set(&mut self.matrix[i * size + j], lanes, scaled);
            set(&mut self.matrix[j * size + i], lanes, scaled);
        }
        set(&mut self.steepness, lanes, model.steepness(1.0 / STEEPEST));
    }

    /// Follows a line search that took so much of Newton's step.
    #[inline(always)]
    pub fn accept_newton(&mut self, lanes: M, length: V) {
        let raised = self.damping.greater(length.splat(LEAST_RAISED_DAMPING)) / length;
        let damping = V::select(is_at(length, 1.0), self.damping * NEWTON_DAMPING_DECAY, raised);
        set(&mut self.damping, lanes, clamp(damping, NEWTON_DAMPINGS));
    }

    /// Notes a move, and the Lagrangian's gradient before it.
    #[inline(always)]
    pub fn begin_secant(
        &mut self,
        lanes: M,
        model: &Linearization<V, M>,
        to: &[V],
        multipliers: &[V],
    ) {
        self.has_secant = self.has_secant | lanes;
        for (axis, moved) in self.moved.iter_mut().enumerate() {
            set(moved, lanes, (to[axis] - model.x[axis]) * model.inverse_scales[axis]);
        }
        fill(&mut self.gradient_change, lanes, 0.0);
        self.add_lagrangian_gradient(lanes, model, multipliers, -1.0);
    }

    #[inline(always)]
    fn add_lagrangian_gradient(
        &mut self,
        lanes: M,
        model: &Linearization<V, M>,
        multipliers: &[V],
        sign: f64,
    ) {
        let change = &mut self.gradient_change;
        add_scaled_in(change, lanes, model.objective_weight * sign, model.gradient(0));
        for (constraint, &multiplier) in multipliers.iter().enumerate() {
            let active = lanes.unless(is_at(multiplier, 0.0));
            if active.any() {
                add_scaled_in(change, active, multiplier * sign, model.gradient(1 + constraint));
            }
        }
    }

    /// Powell's damping keeps the matrix positive definite whatever the curvature seen.
    #[inline(always)]
    pub fn update_bfgs(&mut self, lanes: M, model: &Linearization<V, M>, multipliers: &[V]) {
        let lanes = lanes & self.has_secant;
        if !lanes.any() {
            return;
        }
        let size = self.moved.len();
        self.has_secant = self.has_secant.unless(lanes);
        self.add_lagrangian_gradient(lanes, model, multipliers, 1.0);
        let seen = dot(&self.moved, &self.gradient_change);
        let rescaled = lanes & self.is_fresh & is_above(seen, 0.0);
        if rescaled.any() {
            let curvature = seen / dot(&self.moved, &self.moved);
            self.set_diagonal(rescaled, curvature.greater(self.matrix[0] * LEAST_RESCALING));
        }
        self.is_fresh = self.is_fresh.unless(lanes);

        let Self { matrix, moved, gradient_change: change, image, .. } = self;
        for (axis, entry) in image.iter_mut().enumerate() {
            *entry = dot(moved, &matrix[axis * size..]);
        }
        let expected = dot(moved, image);
        let damped = seen.less_among(expected * KEPT_CURVATURE, lanes);
        let share = expected * (1.0 - KEPT_CURVATURE) / (expected - seen);
        for (change, &image) in change.iter_mut().zip(&*image) {
            set(change, damped, share * *change + (-share + 1.0) * image);
        }
        let seen = dot(moved, change);
        let updated = lanes & is_above(expected, 0.0) & is_above(seen, 0.0);
        let gained = seen.splat(1.0) / seen;
        let lost = seen.splat(1.0) / expected;
        for axis in 0..size {
            let [gain, loss] = [change[axis] * gained, image[axis] * lost];
            let row = &mut matrix[axis * size..][..size];
            for ((entry, &change), &image) in row.iter_mut().zip(&*change).zip(&*image) {
                set(entry, updated, *entry + gain * change - loss * image);
            }
        }
    }
}
