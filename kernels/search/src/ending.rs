//! What the derivatives say of the point at which a search has ended.

use epsade_kernels::lanes::{Mask, Vector};

use crate::algebra::*;
use crate::feasibility::ConstraintAtEnd;
use crate::hessian::HessianModel;
use crate::linearization::Linearization;
use crate::task::SqpEnd;
use crate::tuning::*;

/// The search stops on short steps, and a step is short only in the scales that it was given. This
/// test of the Lagrangian's slope along each axis has the same result in any scales.
#[inline(always)]
pub fn are_stationary<V: Vector<Mask = M>, M: Mask>(
    model: &Linearization<V, M>,
    hessian: &HessianModel<V, M>,
    multipliers: &[V],
) -> M {
    let axes = model.x.len();
    let zero = model.objective_weight.splat(0.0);
    let least_gain = (model.values[0] * model.objective_weight).abs() * STATIONARY_GAIN;
    let mut all = !nowhere(zero);
    for (axis, &x) in model.x.iter().enumerate() {
        let mut slope = model.gradients[axis] * model.objective_weight;
        let mut terms = slope.abs();
        for (row, &multiplier) in multipliers.iter().enumerate() {
            let term = multiplier * model.gradients[(1 + row) * axes + axis];
            slope = slope + term;
            terms = terms + term.abs();
        }
        let [lower, upper] = model.bounds[axis];
        let room =
            V::select(is_above(slope, 0.0), x - lower, upper - x) * model.inverse_scales[axis];
        let curvature = within(hessian.is_newton, hessian.matrix[axis * (axes + 1)]);
        let step = (slope.abs() / curvature.greater(zero)).lesser(room);
        let travel = x.abs().lesser((x - model.start[axis]).abs());
        let least_step = (travel * STATIONARY_STEP).greater(x.abs() * STEP_ROUNDING);
        all = all
            & (slope.abs().at_most(terms * STATIONARY_SLOPE)
                | (slope.abs() * step).at_most(least_gain)
                | (step * model.scales[axis]).at_most(least_step));
    }
    all
}

#[inline(always)]
pub fn describe_end<V: Vector>(
    model: &Linearization<V, V::Mask>,
    multipliers: &[V],
    lane: usize,
    end: &mut SqpEnd,
) {
    take_lane(&mut end.last, &model.x, lane);
    take_lane(&mut end.last_values, &model.values, lane);
    for (row, &multiplier) in multipliers.iter().enumerate() {
        let mut constraint = ConstraintAtEnd {
            value: end.last_values[1 + row],
            multiplier: in_lane(multiplier * model.objective_scale, lane),
            terms: 0.0,
            rounding: in_lane(model.roundings[row], lane),
        };
        for (axis, &slope) in model.gradient(1 + row).iter().enumerate() {
            let [lower, upper] = model.bounds[axis];
            let slope = in_lane(slope * model.inverse_scales[axis], lane);
            constraint.add_term(slope, end.last[axis], in_lane(upper - lower, lane));
        }
        end.constraints.push(constraint);
    }
}
