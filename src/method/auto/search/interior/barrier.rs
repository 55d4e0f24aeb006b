//! The problem that the interior search solves, and its Newton steps.
//!
//! ```text
//! minimize  f(x) + penalty Σ (over + under) - μ Σ ln(gap to each limit)
//! where     c(x) = slack + over - under,   with the slack within what the constraint allows
//! ```
//!
//! The elastic variables `over` and `under` keep it feasible and its multipliers bounded, even where the constraints
//! contradict each other or leave no interior. Each value is scaled by its gradient.

use serde::{Deserialize, Serialize};

use super::super::super::tuning::interior::*;
use super::super::NonlinearProgram;
use super::super::vector::{largest, zero};
use super::derivatives::SparseDerivatives;
use crate::problem::analysis::Interval;

/// One bound on one unknown.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct BoundTerm {
    unknown: u32,
    /// 1 for a lower bound, -1 for an upper.
    sign: f64,
    damping: f64,
    gap: f64,
    multiplier: f64,
}

/// An unknown that enters only one constraint, and linearly.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Slack {
    /// The index of its constraint's value.
    row: u32,
    sign: f64,
    is_penalized: bool,
    value: f64,
    /// The position of its first limit.
    limit: u32,
}

/// The unknowns are the variables, then the slacks.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Barrier {
    pub mu: f64,
    pub penalty: f64,
    /// For each value; 0 leaves a constraint out.
    pub scales: Vec<f64>,
    /// For each value, with the objective's 1.
    multipliers: Vec<f64>,
    is_free: Vec<bool>,
    slacks: Vec<Slack>,
    limits: Vec<BoundTerm>,
    /// For each unknown: the barrier's curvature and slope, and the step.
    barrier_hessian: Vec<f64>,
    barrier_gradient: Vec<f64>,
    pub step: Vec<f64>,
    /// The gradient of the scaled objective, and that of the scaled Lagrangian.
    objective_gradient: Vec<f64>,
    gradient: Vec<f64>,
    /// The variables' and the multipliers' part of a step, as the system has them.
    pub solution: Vec<f64>,
}

/// The scale of a value whose gradient's greatest entry is `slope`. A tiny slope may be that of an
/// optimum, but with a value of like size it shows a small unit.
fn scale_for(slope: f64, value: f64) -> f64 {
    let most = if (1.0 / STEEPEST..STEEPEST * STEEPEST).contains(&(value / slope).abs()) {
        MOST_SCALE * MOST_SCALE * MOST_SCALE
    } else {
        MOST_SCALE
    };
    if slope > 0.0 { (slope.clamp(1.0, STEEPEST) / slope).min(most) } else { 1.0 }
}

/// Moves a start value off its bounds, by about a share of their size or of the room between them.
pub fn pushed_inside(value: f64, bound: Interval, share: f64) -> f64 {
    let push = |end: f64| {
        if end.abs() < FAR { share * end.abs().max(1.0).min(bound.width()) } else { 0.0 }
    };
    value.max(bound.lower + push(bound.lower)).min(bound.upper - push(bound.upper)) + 0.0
}

impl Barrier {
    pub fn new(
        program: &NonlinearProgram,
        x: &[f64],
        values: &[f64],
        bounds: &[Interval],
        derivatives: &SparseDerivatives,
        [mu, band]: [f64; 2],
    ) -> Self {
        let is_free: Vec<_> = bounds.iter().map(|bound| bound.width() > 0.0).collect();
        let mut barrier = Self { mu, penalty: FIRST_PENALTY, is_free, ..Self::default() };
        barrier.scales = (0..values.len())
            .map(|row| barrier.fitting_scale(program, derivatives, values, row))
            .collect();
        barrier.multipliers = vec![0.0; values.len()];
        barrier.multipliers[0] = 1.0;
        for (variable, &bound) in bounds.iter().enumerate().filter(|(_, bound)| bound.width() > 0.0)
        {
            barrier.add_limits(variable, x[variable], bound);
        }
        for row in 1..values.len() {
            let scale = barrier.scales[row];
            let is_equality = row > program.problem.inequalities().len();
            if scale == 0.0 {
                continue;
            }
            let elastic = Interval::new(0.0, f64::INFINITY);
            let least = mu / barrier.penalty * ELASTIC_FACTOR;
            barrier.add_slack(row, 1.0, true, least, elastic);
            if is_equality {
                barrier.add_slack(row, -1.0, true, least, elastic);
            }
            let allowed = if is_equality {
                Interval::new(-band * scale, band * scale)
            } else {
                Interval::new(f64::NEG_INFINITY, 0.0)
            };
            if allowed.width() > 0.0 {
                let excess = if is_equality { 0.0 } else { (scale * values[row]).max(0.0) };
                let value = pushed_inside(
                    scale * values[row],
                    allowed,
                    mu.clamp(BOUND_PUSH[0], BOUND_PUSH[1]),
                );
                barrier.add_slack(row, 1.0, false, value - excess, allowed);
            }
        }
        barrier
    }

    pub fn fitting_scale(
        &self,
        program: &NonlinearProgram,
        derivatives: &SparseDerivatives,
        values: &[f64],
        row: usize,
    ) -> f64 {
        let entries = derivatives.jacobian(program).entries(row, &derivatives.entries);
        let free =
            entries.filter(|&(variable, _)| self.is_free[variable]).map(|(_, slope)| slope.abs());
        match free.reduce(f64::max) {
            Some(slope) => scale_for(slope, values[row]),
            // Only formulas show that a constraint stays as it is.
            None => f64::from(row == 0 || derivatives.order.is_none()),
        }
    }

    fn add_limits(&mut self, unknown: usize, value: f64, bound: Interval) {
        let ends = [(1.0, bound.lower), (-1.0, bound.upper)]
            .into_iter()
            .filter(|(_, end)| end.abs() < FAR);
        let damping = if ends.clone().count() == 1 { DAMPING } else { 0.0 };
        for (sign, end) in ends {
            let gap = (sign * (value - end)).max(1e-30);
            self.limits.push(BoundTerm {
                unknown: unknown as u32,
                sign,
                damping,
                gap,
                multiplier: (self.mu / gap).max(self.mu),
            });
        }
    }

    fn add_slack(
        &mut self,
        row: usize,
        sign: f64,
        is_penalized: bool,
        value: f64,
        allowed: Interval,
    ) {
        let limit = self.limits.len() as u32;
        self.add_limits(self.is_free.len() + self.slacks.len(), value, allowed);
        if is_penalized {
            self.limits[limit as usize].multiplier = self.penalty;
        }
        self.slacks.push(Slack { row: row as u32, sign, is_penalized, value, limit });
    }

    fn cost(&self, slack: &Slack) -> f64 {
        if slack.is_penalized { self.penalty } else { 0.0 }
    }

    /// The weight of each value in the Lagrangian.
    pub fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.scales.iter().zip(&self.multipliers).map(|(scale, multiplier)| scale * multiplier)
    }

    /// About what one pass over everything costs.
    pub fn work(&self) -> usize {
        3 * (self.limits.len() + self.slacks.len() + self.is_free.len() + self.scales.len())
    }

    /// How far the scaled objective may be above the optimum's, if the problem is convex nearby. It
    /// follows [`Self::dual_error`].
    pub fn gap(&self, x: &[f64], residuals: &[f64]) -> f64 {
        let complementarity: f64 =
            self.limits.iter().map(|limit| limit.gap * limit.multiplier).sum();
        let unbalanced: f64 = self
            .barrier_gradient
            .iter()
            .zip(x)
            .map(|(error, x)| error.abs() * (1.0 + x.abs()))
            .sum();
        let unmet: f64 = self
            .multipliers
            .iter()
            .zip(residuals)
            .map(|(price, residual)| (price * residual).abs())
            .sum();
        complementarity + unbalanced + unmet
    }

    /// What the violated constraints cost.
    pub fn penalty_paid(&self) -> f64 {
        self.slacks.iter().map(|slack| self.cost(slack) * slack.value).sum()
    }

    /// Whether some constraint is violated because that is cheaper than meeting it.
    pub fn pays_to_violate(&self) -> bool {
        self.slacks.iter().any(|slack| self.cost(slack) * slack.value > ELASTIC_FACTOR * self.mu)
    }

    pub fn raise_penalty(&mut self, factor: f64) {
        let rise = (factor - 1.0) * self.penalty;
        self.penalty += rise;
        for slack in self.slacks.iter().filter(|slack| slack.is_penalized) {
            self.limits[slack.limit as usize].multiplier += rise;
        }
    }

    /// Each constraint's residual, with the slacks so far along the step.
    pub fn residuals(&self, values: &[f64], step_length: f64, residuals: &mut Vec<f64>) {
        residuals.clear();
        residuals.extend(values.iter().zip(&self.scales).map(|(value, scale)| value * scale));
        residuals[0] = 0.0;
        let steps = self
            .step
            .get(self.is_free.len()..)
            .unwrap_or_default()
            .iter()
            .chain(std::iter::repeat(&0.0));
        for (slack, step) in self.slacks.iter().zip(steps) {
            let step = if step_length == 0.0 { 0.0 } else { step_length * step };
            residuals[slack.row as usize] -= slack.sign * (slack.value + step);
        }
    }

    /// Follows new derivatives or multipliers.
    pub fn find_gradients(&mut self, program: &NonlinearProgram, derivatives: &SparseDerivatives) {
        let mut gradient = std::mem::take(&mut self.gradient);
        zero(&mut gradient, self.is_free.len());
        derivatives.add_gradient(program, self.weights().take(1), &mut gradient);
        self.objective_gradient.clone_from(&gradient);
        let constraints =
            self.weights().enumerate().map(|(row, weight)| if row == 0 { 0.0 } else { weight });
        derivatives.add_gradient(program, constraints, &mut gradient);
        gradient.extend(
            self.slacks
                .iter()
                .map(|slack| self.cost(slack) - slack.sign * self.multipliers[slack.row as usize]),
        );
        for (entry, _) in gradient.iter_mut().zip(&self.is_free).filter(|(_, is_free)| !**is_free) {
            *entry = 0.0;
        }
        self.gradient = gradient;
    }

    /// How far the multipliers are from those of the barrier problem's solution.
    pub fn dual_error(&mut self) -> f64 {
        self.barrier_gradient.clone_from(&self.gradient);
        let mut off_centre: f64 = 0.0;
        for limit in &self.limits {
            self.barrier_gradient[limit.unknown as usize] -=
                limit.sign * (limit.multiplier - limit.damping * self.mu);
            off_centre = off_centre.max((limit.gap * limit.multiplier - self.mu).abs());
        }
        let (of_variables, of_slacks) = self.barrier_gradient.split_at(self.is_free.len());
        let typical = self.multipliers.iter().map(|multiplier| multiplier.abs()).sum::<f64>()
            / self.multipliers.len() as f64;
        let of_slacks = self
            .slacks
            .iter()
            .zip(of_slacks)
            .map(|(slack, error)| error.abs() / self.cost(slack).max(1.0));
        (of_slacks.fold(largest(of_variables), f64::max) / (typical / STEEPEST).max(1.0))
            .max(off_centre)
    }

    /// Appends the system's diagonal for the variables and the constraints.
    pub fn write_diagonal(
        &mut self,
        x: &[f64],
        [correction, curvature, regularization]: [f64; 3],
        entries: &mut Vec<f64>,
    ) {
        zero(&mut self.barrier_hessian, self.gradient.len());
        zero(&mut self.barrier_gradient, self.gradient.len());
        for limit in &self.limits {
            let inverse = 1.0 / limit.gap;
            self.barrier_hessian[limit.unknown as usize] += limit.multiplier * inverse;
            self.barrier_gradient[limit.unknown as usize] +=
                limit.sign * self.mu * (limit.damping - inverse);
        }
        for ((barrier_hessian, x), is_free) in self.barrier_hessian.iter().zip(x).zip(&self.is_free)
        {
            let size = x.abs().max(1.0);
            entries.push(if *is_free {
                barrier_hessian + curvature + (LEAST_CORRECTION + correction) / (size * size)
            } else {
                1.0
            });
        }
        let first = entries.len() - 1;
        entries.extend(
            self.scales[1..].iter().map(|&scale| if scale == 0.0 { -1.0 } else { -regularization }),
        );
        for (slack, barrier_hessian) in self.slacks.iter().zip(&self.barrier_hessian[x.len()..]) {
            entries[first + slack.row as usize] -= 1.0 / barrier_hessian;
        }
    }

    pub fn is_free(&self, variable: usize) -> bool {
        self.is_free[variable]
    }

    /// Puts the system's right-hand side for these residuals in `solution`.
    pub fn write_right_side(&mut self, residuals: &[f64]) {
        let variables = self.is_free.len();
        self.solution.clear();
        self.solution.extend(
            self.gradient[..variables].iter().zip(&self.barrier_gradient).map(|(a, b)| -a - b),
        );
        self.solution.extend(residuals[1..].iter().map(|residual| -residual));
        for (unknown, slack) in (variables..).zip(&self.slacks) {
            let pressure = (self.gradient[unknown] + self.barrier_gradient[unknown])
                / self.barrier_hessian[unknown];
            self.solution[variables + slack.row as usize - 1] -= slack.sign * pressure;
        }
    }

    /// Completes the step from the system's solution, and returns its length by the fraction-to-the-boundary rule.
    pub fn complete_step(&mut self) -> f64 {
        let variables = self.is_free.len();
        self.solution[..variables].clone_into(&mut self.step);
        for (unknown, slack) in (variables..).zip(&self.slacks) {
            let change = self.solution[variables + slack.row as usize - 1];
            self.step.push(
                (slack.sign * change - self.gradient[unknown] - self.barrier_gradient[unknown])
                    / self.barrier_hessian[unknown],
            );
        }
        let mut step_length = 1.0;
        let most = self.fraction_to_boundary();
        for limit in &self.limits {
            let closing = -limit.sign * self.step[limit.unknown as usize];
            if step_length * closing > most * limit.gap {
                step_length = most * limit.gap / closing;
            }
        }
        step_length
    }

    fn fraction_to_boundary(&self) -> f64 {
        (1.0 - self.mu).max(FRACTION_TO_BOUNDARY)
    }

    /// The slope of the barrier problem's objective along the step.
    pub fn slope(&self) -> f64 {
        let costs = self
            .objective_gradient
            .iter()
            .copied()
            .chain(self.slacks.iter().map(|slack| self.cost(slack)));
        costs
            .zip(&self.barrier_gradient)
            .zip(&self.step)
            .map(|((cost, slope), step)| (cost + slope) * step)
            .sum()
    }

    /// How much the penalty and the barrier rise over so much of the step.
    pub fn rise(&self, step_length: f64) -> f64 {
        let steps = self.slacks.iter().zip(&self.step[self.is_free.len()..]);
        let mut rise: f64 = steps.map(|(slack, step)| self.cost(slack) * step_length * step).sum();
        // One logarithm serves many gaps.
        let mut product = 1.0;
        for limit in &self.limits {
            let widening = limit.sign * step_length * self.step[limit.unknown as usize];
            rise += self.mu * limit.damping * widening;
            product *= 1.0 + widening / limit.gap;
            if !(1e-100..1e100).contains(&product) {
                rise -= self.mu * libm::log(std::mem::replace(&mut product, 1.0));
            }
        }
        rise - self.mu * libm::log(product)
    }

    /// Moves the slacks and the multipliers. The variables are the caller's.
    pub fn advance(&mut self, step_length: f64) {
        let variables = self.is_free.len();
        let mu = self.mu;
        let change = |limit: &BoundTerm, step: &[f64]| {
            (mu - limit.multiplier * limit.sign * step[limit.unknown as usize]) / limit.gap
                - limit.multiplier
        };
        let most = self.fraction_to_boundary();
        let mut dual_length = 1.0;
        for limit in &self.limits {
            let fall = -change(limit, &self.step);
            if dual_length * fall > most * limit.multiplier {
                dual_length = most * limit.multiplier / fall;
            }
        }
        for limit in &mut self.limits {
            let multiplier = (limit.multiplier + dual_length * change(limit, &self.step))
                .max((1.0 - most) * limit.multiplier);
            limit.gap += limit.sign * step_length * self.step[limit.unknown as usize];
            let central = mu / limit.gap;
            limit.multiplier = multiplier
                .max(MULTIPLIER_FACTORS[0] * central)
                .min(MULTIPLIER_FACTORS[1] * central);
        }
        for (slack, step) in self.slacks.iter_mut().zip(&self.step[variables..]) {
            slack.value += step_length * step;
        }
        for (multiplier, change) in
            self.multipliers[1..].iter_mut().zip(&self.solution[variables..])
        {
            *multiplier = (*multiplier + step_length * change).clamp(-self.penalty, self.penalty);
        }
    }

    /// Lets the slack of each inequality that has more room than it shows take that room.
    pub fn reset_slacks(&mut self, inequalities: usize, residuals: &mut [f64]) {
        for slack in self
            .slacks
            .iter_mut()
            .filter(|slack| !slack.is_penalized && slack.row as usize <= inequalities)
        {
            let residual = &mut residuals[slack.row as usize];
            if *residual < 0.0 {
                slack.value += *residual;
                self.limits[slack.limit as usize].gap -= std::mem::take(residual);
            }
        }
    }

    /// Feasibility restoration: the elastic variables take up every residual, and the multipliers are centred.
    pub fn reset_elastic_variables(&mut self, residuals: &mut [f64]) {
        for slack in self.slacks.iter_mut().filter(|slack| slack.is_penalized) {
            let least = self.mu / self.penalty;
            let residual = &mut residuals[slack.row as usize];
            let added = (slack.sign * *residual).max(least - slack.value).max(0.0);
            slack.value += added;
            *residual -= slack.sign * added;
            self.limits[slack.limit as usize].gap = slack.value;
        }
        for limit in &mut self.limits {
            limit.multiplier = self.mu / limit.gap;
        }
        self.multipliers[1..].fill(0.0);
    }

    /// The variables that a multiplier holds against a bound, each with the side: 1 for the lower.
    pub fn active_bounds(&self) -> impl Iterator<Item = (usize, f64)> {
        let of_variables =
            self.limits.iter().take_while(|limit| (limit.unknown as usize) < self.is_free.len());
        of_variables
            .filter(|limit| limit.gap < ACTIVE_GAP * limit.multiplier.min(MOST_ACTIVE_MULTIPLIER))
            .map(|limit| (limit.unknown as usize, limit.sign))
    }
}
