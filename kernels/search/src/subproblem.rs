//! The quadratic program of a step: within the box, and within the linear model's constraints.

use epsade_kernels::lanes::{Mask, Real};

use crate::algebra::*;
use crate::feasibility::aim;
use crate::hessian::HessianModel;
use crate::linearization::Linearization;
use crate::quadratic::{HELD, QuadraticProgram, Solvability};
use crate::task::Dimensions;
use crate::tuning::*;

/// What each lane wants to know.
pub struct Question<'a, V: Real> {
    pub lanes: V::Mask,
    /// Those that want the shortest step onto the constraints, whatever the objective does.
    pub projecting: V::Mask,
    /// Those whose constraints contradict each other, and are only to be approached.
    pub relaxing: V::Mask,
    /// The constraints' values where the step is zero.
    pub offsets: &'a [V],
    pub margin: V,
    /// For each constraint and then each axis, whether it was active in the last step.
    pub activity: &'a [V],
}

/// Storage that nothing depends on between steps.
pub struct Subproblem<V> {
    pub(crate) program: QuadraticProgram<V>,
    /// For each constraint, the inverse of its gradient's length, or 0 if no step changes it.
    pub(crate) inverse_lengths: Vec<V>,
    /// For each constraint that is relaxed, the change that would meet it; else 0.
    shortfalls: Vec<V>,
    /// The curvature that was added across each row that had been active.
    pub(crate) convexification: V,
    pub(crate) work: V,
}

impl<V: Real> Subproblem<V> {
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        let constraints = dimensions.constraints();
        Self {
            program: QuadraticProgram::new(zero, dimensions.axes, constraints),
            inverse_lengths: vec![zero; constraints],
            shortfalls: vec![zero; constraints],
            convexification: zero,
            work: zero,
        }
    }

    #[inline(always)]
    pub(crate) fn solve(
        &mut self,
        question: &Question<V>,
        model: &Linearization<V, V::Mask>,
        hessian: &mut HessianModel<V, V::Mask>,
    ) -> Solvability<V::Mask> {
        let size = model.x.len();
        let zero = question.margin.splat(0.0);
        let newton = (question.lanes & hessian.is_newton).unless(question.projecting);
        self.pose_constraints(question, model);
        self.work = zero.splat((PROGRAM_WORK + 3 * self.program.normals.len()) as f64);

        // A lane whose Hessian proves indefinite is convexified from then on.
        let mut factoring = question.lanes;
        let (is_definite, penalty) = loop {
            self.pose_objective(question, model, hessian);
            let mut least_pivot = within(newton, hessian.damping * hessian.steepness);
            self.convexify(newton & hessian.is_convexified, question.activity);
            let penalty = self.relax(question.relaxing);
            least_pivot = (penalty * RELAXED_PIVOT).greater(least_pivot);
            let is_definite = self.program.factor(least_pivot);
            let work = self.work + (size * size * (size + 20) / 4) as f64;
            set(&mut self.work, factoring, work);
            factoring = newton.unless(is_definite | hessian.is_convexified);
            if factoring.any() {
                factoring = factoring & is_above(largest(question.activity, zero), 0.0);
            }
            if !factoring.any() {
                break (is_definite, penalty);
            }
            hessian.is_convexified = hessian.is_convexified | factoring;
        };

        let solved =
            self.program.solve(question.lanes & (is_definite | newton | question.relaxing));
        let pivot_work = 3 * size * size + PIVOT_WORK + self.program.limits.len() * (4 + size);
        self.work = self.work + self.program.pivots * (pivot_work / 2) as f64;
        if question.relaxing.any() {
            self.price_relaxed_rows(question.relaxing, penalty);
        }
        solved
    }

    #[inline(always)]
    fn pose_constraints(&mut self, question: &Question<V>, model: &Linearization<V, V::Mask>) {
        let QuadraticProgram { normals, limits, priorities, .. } = &mut self.program;
        let size = model.x.len();
        let one = question.margin.splat(1.0);
        let infinity = one.splat(f64::INFINITY);
        for (row, &offset) in question.offsets.iter().enumerate() {
            let gradient = model.gradient(1 + row);
            let inverse = one / dot(gradient, gradient).sqrt();
            let can_change = inverse.less(infinity);
            let inverse = within(can_change, inverse);
            for (entry, &slope) in normals[row * size..].iter_mut().zip(gradient) {
                *entry = inverse * slope;
            }
            let is_equality = row >= model.dimensions.inequalities;
            let [lower, upper] = aim(
                is_equality,
                model.roundings[row],
                question.margin,
                model.tolerances[row],
                model.is_exact,
            );
            limits[row] = [
                V::select(can_change, (lower - offset) * inverse, -infinity),
                V::select(can_change, (upper - offset) * inverse, infinity),
            ];
            self.inverse_lengths[row] = inverse;
        }
        for (axis, limit) in limits[question.offsets.len()..].iter_mut().enumerate() {
            let [lower, upper] = model.bounds[axis];
            let inverse = model.inverse_scales[axis] * model.fraction_to_boundary;
            *limit = [(lower - model.x[axis]) * inverse, (upper - model.x[axis]) * inverse];
        }
        for (priority, &activity) in priorities.iter_mut().zip(question.activity) {
            let is_warm = is_above(activity, 0.0).unless(question.projecting);
            *priority = V::select(is_warm, one.splat(WARM_PRIORITY), one);
        }
    }

    #[inline(always)]
    fn pose_objective(
        &mut self,
        question: &Question<V>,
        model: &Linearization<V, V::Mask>,
        hessian: &HessianModel<V, V::Mask>,
    ) {
        let QuadraticProgram { hessian: matrix, gradient, .. } = &mut self.program;
        let size = model.x.len();
        let minimizing = question.lanes.unless(question.projecting);
        for (entry, &own) in matrix.iter_mut().zip(&hessian.matrix) {
            *entry = within(minimizing, own);
        }
        for (axis, &slope) in model.gradient(0).iter().enumerate() {
            let diagonal = &mut matrix[axis * (size + 1)];
            let damped = *diagonal + hessian.damping * hessian.steepness;
            *diagonal = V::select(minimizing, damped, slope.splat(1.0));
            gradient[axis] = within(minimizing, slope * model.objective_weight);
        }
    }

    /// Adds curvature across the rows that were active. It changes no step that keeps them.
    #[inline(always)]
    fn convexify(&mut self, lanes: V::Mask, activity: &[V]) {
        self.convexification = self.work.splat(0.0);
        if !lanes.any() {
            return;
        }
        let size = self.program.x.len();
        let added = largest(&self.program.hessian, self.convexification) * CONVEXIFICATION;
        self.convexification = within(lanes, added);
        let (of_constraints, of_axes) = activity.split_at(self.inverse_lengths.len());
        for (row, &activity) in of_constraints.iter().enumerate() {
            self.add_square(lanes & is_above(activity, 0.0), added, row);
        }
        for (axis, &activity) in of_axes.iter().enumerate() {
            let diagonal = &mut self.program.hessian[axis * (size + 1)];
            set(diagonal, lanes & is_above(activity, 0.0), *diagonal + added);
        }
    }

    /// Adds a multiple of a normal's outer product to the Hessian.
    #[inline(always)]
    fn add_square(&mut self, lanes: V::Mask, factor: V, row: usize) {
        if !lanes.any() {
            return;
        }
        let QuadraticProgram { hessian, normals, x, .. } = &mut self.program;
        let normal = &normals[row * x.len()..][..x.len()];
        for (axis, &entry) in normal.iter().enumerate() {
            let touched = lanes.unless(is_at(entry, 0.0));
            if touched.any() {
                add_scaled_in(
                    &mut hessian[axis * x.len()..][..x.len()],
                    touched,
                    factor * entry,
                    normal,
                );
            }
        }
    }

    /// Replaces each violated row by a quadratic penalty, so that the zero step is allowed. Returns its factor.
    #[inline(always)]
    fn relax(&mut self, lanes: V::Mask) -> V {
        let zero = self.work.splat(0.0);
        if !lanes.any() {
            return zero;
        }
        let size = self.program.x.len();
        let penalty = largest(&self.program.hessian, zero.splat(1.0)) * RELAXATION_PENALTY;
        for row in 0..self.shortfalls.len() {
            let [lower, upper] = self.program.limits[row];
            let shortfall = within(lanes, lower.greater(upper.lesser(zero)));
            let violated = !is_at(shortfall, 0.0);
            self.shortfalls[row] = shortfall;
            self.add_square(violated, penalty, row);
            let QuadraticProgram { gradient, normals, priorities, .. } = &mut self.program;
            add_scaled_in(gradient, violated, -(penalty * shortfall), &normals[row * size..]);
            set_number(&mut priorities[row], violated, HELD);
        }
        within(lanes, penalty)
    }

    #[inline(always)]
    fn price_relaxed_rows(&mut self, lanes: V::Mask, penalty: V) {
        let QuadraticProgram { normals, x, multipliers, activity, .. } = &mut self.program;
        for (row, &shortfall) in self.shortfalls.iter().enumerate() {
            let violated = lanes.unless(is_at(shortfall, 0.0));
            let left = dot(x, &normals[row * x.len()..]) - shortfall;
            set(&mut multipliers[row], violated, penalty * left);
            set_number(&mut activity[row], violated, 1.0);
        }
    }
}
