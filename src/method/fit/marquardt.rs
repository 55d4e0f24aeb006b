//! Levenberg and Marquardt's search within bounds, with Moré's trust region.
//!
//! ```text
//! repeat:
//!     factor the slopes, and hold the variables that their bounds or other variables make idle
//!     stop if Gauss-Newton's step is a small share of a standard error
//!     try steps within the radius and the bounds, shrinking the radius, until one gains
//! ```
//!
//! No length here is in a variable's own units, or measured from 0.

use epsade_kernels::operators::Bound;

use super::source::{DataSizes, ResidualSource, Spending};
use super::step::StepSolver;
use super::triangle::Triangle;
use super::tuning::search::*;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum SearchEnding {
    /// It had no point with a value.
    #[default]
    Undefined,
    Converged,
    /// No step gains, though the slopes promise it, as at a kink.
    Stuck,
    /// It would end no better than its rival.
    Beaten,
    /// It was still gaining when its points ran out.
    Unfinished,
}

/// Where a search stands.
#[derive(Default)]
pub struct FitPoint {
    pub x: Vec<f64>,
    pub sum: f64,
    pub ending: SearchEnding,
    /// These two are those at `x`, unless it is unfinished.
    pub triangle: Triangle,
    pub residuals: Vec<f64>,
    /// The sum that rounding alone may give.
    pub rounding: f64,
    /// Whether the sum is no more. A variable that has run far off has a great rounding, which does not count.
    pub is_exact: bool,
    /// Whether some variable had no effect of its own at the end.
    pub has_idle: bool,
    /// Whether one had lost the effect that it had before.
    pub has_lost: bool,
    pub found_at: u64,
}

#[derive(Clone, Copy)]
pub struct SearchTerms<'a> {
    /// The variables that it moves.
    pub axes: &'a [usize],
    pub bounds: &'a [Bound],
    pub is_cautious: bool,
    pub rival: f64,
    /// In mean squares.
    pub least_gain: f64,
    /// Whether the step that gains less is still taken, on trust.
    pub takes_last_step: bool,
    pub most_points: u32,
}

#[derive(Default)]
pub struct Marquardt {
    /// What the last Gauss-Newton step promised.
    pub gain: f64,
    solver: StepSolver,
    /// Whether the solver holds Gauss-Newton's step in all axes, and nothing else.
    has_full_step: bool,
    inverse_scales: Vec<f64>,
    free: Vec<usize>,
    trial: Vec<f64>,
    /// For each axis, whether the last step and the one on trial were cut short by its bound.
    has_met_bound: Vec<[bool; 2]>,
}

impl Marquardt {
    /// From `point.x`.
    pub fn search(
        &mut self,
        source: &mut dyn ResidualSource,
        point: &mut FitPoint,
        terms: SearchTerms,
        spending: &mut Spending,
    ) {
        (point.sum, point.ending, point.has_idle, point.has_lost) =
            (f64::INFINITY, SearchEnding::Undefined, false, false);
        point.is_exact = false;
        let Some(sum) = source.sum_at(&point.x, terms.axes, spending).filter(|sum| sum.is_finite())
        else {
            return;
        };
        (point.sum, point.found_at) = (sum, spending.evaluations);
        point.ending =
            self.descend(source, point, terms, spending).unwrap_or(SearchEnding::Unfinished);
    }

    fn descend(
        &mut self,
        source: &mut dyn ResidualSource,
        point: &mut FitPoint,
        terms: SearchTerms,
        spending: &mut Spending,
    ) -> Option<SearchEnding> {
        let axes = terms.axes;
        let kind = usize::from(!source.is_exact());
        self.inverse_scales.clear();
        self.inverse_scales.resize(axes.len(), f64::INFINITY);
        self.has_met_bound.clear();
        self.has_met_bound.resize(axes.len(), [false; 2]);
        let mut radius = FIRST_RADIUS[usize::from(terms.is_cautious)] * point.sum.sqrt();
        let (mut points, mut idle_steps) = (0, 0);
        let most_idle_steps = IDLE_STEPS[usize::from(terms.takes_last_step)];
        loop {
            source.factor(&point.x, axes, &mut point.triangle, &mut point.residuals, spending)?;
            let sizes = source.sizes();
            let mean_square = point.sum / sizes.points.saturating_sub(axes.len()).max(1) as f64;
            let gain = self.linearize(point, terms, sizes);
            let is_unreached = gain > MOST_UNREACHED_GAIN * mean_square + 1e4 * point.rounding;
            let at_rest = if is_unreached { SearchEnding::Stuck } else { SearchEnding::Converged };
            if gain <= terms.least_gain * mean_square + point.rounding
                || idle_steps > most_idle_steps
            {
                if terms.takes_last_step && idle_steps <= most_idle_steps && gain > point.rounding {
                    self.take_last_step(point, terms);
                }
                return Some(at_rest);
            } else if gain < HOPELESS_GAIN * (point.sum - terms.rival) {
                return Some(SearchEnding::Beaten);
            }
            // A sum cannot show a smaller gain.
            let unseen = f64::EPSILON * point.sum + (point.rounding * mean_square).sqrt();
            for attempt in 0.. {
                (points < terms.most_points).then(|| points += 1)?;
                let (promised, length) = self.propose(point, terms, radius, attempt == 0);
                if self.trial == point.x
                    || (attempt > 0 && promised.abs() <= unseen)
                    || !length.is_finite()
                {
                    return Some(at_rest);
                }
                let sum = if promised > 0.0 {
                    source.sum_at(&self.trial, axes, spending)?
                } else {
                    f64::INFINITY
                };
                let fall = point.sum - sum;
                let ratio = if promised > 0.0 { fall / promised } else { -1.0 };
                radius = match ratio {
                    // The least of the parabola through the sums.
                    ..=0.25 => (0.5 / (1.0 - 0.5 * ratio.min(0.0))).max(0.1) * radius.min(length),
                    0.999..=1.001 if self.solver.is_damped => 30.0 * length,
                    _ if ratio >= 0.75 || !self.solver.is_damped => 2.0 * length,
                    _ => radius,
                };
                self.has_met_bound
                    .iter_mut()
                    .for_each(|own| *own = [own[1] && ratio > 1e-4, false]);
                if ratio > 1e-4 {
                    let is_idle =
                        fall.max(promised) <= LEAST_PROGRESS[kind] * point.sum && ratio < 0.999;
                    idle_steps = if is_idle { idle_steps + 1 } else { 0 };
                    std::mem::swap(&mut point.x, &mut self.trial);
                    (point.sum, point.found_at) = (sum, spending.evaluations);
                    break;
                } else if gain <= unseen {
                    return Some(at_rest);
                }
            }
        }
    }

    /// It is too short to fail, and gives one or two more digits for nothing.
    fn take_last_step(
        &mut self,
        point: &mut FitPoint,
        SearchTerms { axes, bounds, .. }: SearchTerms,
    ) {
        let moved = || axes.iter().zip(&self.solver.step);
        let stays = |(&own, step): (&usize, &f64)| {
            *step == 0.0
                || (bounds[own].lower < point.x[own] + step
                    && point.x[own] + step < bounds[own].upper)
        };
        if !point.has_idle && !point.has_lost && moved().all(stays) {
            moved().for_each(|(&own, step)| point.x[own] += step);
            point.sum -= self.gain;
        }
    }

    /// Follows new slopes, and returns what Gauss-Newton's step would gain.
    fn linearize(
        &mut self,
        point: &mut FitPoint,
        SearchTerms { axes, bounds, .. }: SearchTerms,
        DataSizes { total, precision, .. }: DataSizes,
    ) -> f64 {
        let triangle = &point.triangle;
        let mut terms = total.sqrt();
        let mut is_idle = false;
        point.has_lost = false;
        self.solver.free.clear();
        for (axis, (&variable, &norm)) in axes.iter().zip(&triangle.norms).enumerate() {
            let (x, bound) = (point.x[variable], bounds[variable]);
            let inverse = &mut self.inverse_scales[axis];
            *inverse = inverse.min(1.0 / norm);
            let is_felt = norm.is_normal();
            terms += if is_felt { x.abs() * norm } else { 0.0 };
            is_idle |= !is_felt;
            point.has_lost |= !is_felt || norm * *inverse < LOST_COLUMN;
            let is_held = (x == bound.lower && triangle.gradient(axis) >= 0.0)
                || (x == bound.upper && triangle.gradient(axis) <= 0.0);
            if is_felt && !is_held {
                self.solver.free.push(axis);
            }
        }
        point.rounding = (f64::EPSILON * terms).max(precision * total.sqrt()).powi(2);
        point.is_exact = point.sum <= (1e4 * point.rounding).min(MOST_EXACT_SHARE * total);
        let movable = self.solver.free.len();
        self.solver.step.clear();
        self.solver.step.resize(axes.len(), 0.0);
        let full =
            (movable == axes.len()).then(|| triangle.full_step(&mut self.solver.step)).flatten();
        self.has_full_step = full.is_some();
        let gain = full.unwrap_or_else(|| {
            self.solver.step.fill(0.0);
            self.solver.gauss_newton(triangle, &self.inverse_scales)
        });
        point.has_idle = is_idle || self.solver.free.len() < movable;
        if !self.has_full_step {
            self.free.clone_from(&self.solver.free);
        }
        self.gain = gain;
        gain
    }

    /// Sets the trial point, and returns what it promises and its scaled distance.
    fn propose(
        &mut self,
        point: &FitPoint,
        SearchTerms { axes, bounds, .. }: SearchTerms,
        radius: f64,
        is_first: bool,
    ) -> (f64, f64) {
        let Self { solver, inverse_scales, trial, .. } = self;
        trial.clone_from(&point.x);
        if self.has_full_step {
            // Most steps are the whole of Gauss-Newton's.
            let (mut length, mut is_inside) = (0.0, true);
            for ((&variable, step), inverse) in
                axes.iter().zip(&solver.step).zip(&*inverse_scales).filter(|_| is_first)
            {
                trial[variable] += step;
                is_inside &= bounds[variable].lower <= trial[variable]
                    && trial[variable] <= bounds[variable].upper;
                length += (step / inverse).powi(2);
            }
            if is_first && is_inside && length.sqrt() <= (1.0 + RADIUS_SHARE) * radius {
                solver.is_damped = false;
                return (self.gain, length.sqrt());
            }
            self.free.clear();
            self.free.extend(0..axes.len());
        }
        if !is_first || self.has_full_step {
            solver.free.clone_from(&self.free);
            solver.step.fill(0.0);
            solver.gauss_newton(&point.triangle, inverse_scales);
        }
        trial.copy_from_slice(&point.x);
        loop {
            solver.shorten_to(radius, &point.triangle, inverse_scales);
            let mut first = None::<(f64, usize, f64)>;
            for (place, &axis) in solver.free.iter().enumerate() {
                let (x, step, bound) = (point.x[axes[axis]], solver.step[axis], bounds[axes[axis]]);
                let to = (x + step).clamp(bound.lower, bound.upper);
                trial[axes[axis]] = to + 0.0;
                if to != x + step && first.is_none_or(|own| (to - x) / step < own.0) {
                    first = Some(((to - x) / step, place, to));
                }
            }
            // The variable that meets its bound first is held there, and the others are found again.
            let Some((_, place, bound)) = first else { break };
            let axis = solver.free.remove(place);
            let x = point.x[axes[axis]];
            let to =
                if self.has_met_bound[axis][0] { bound } else { x + TOWARDS_BOUND * (bound - x) };
            self.has_met_bound[axis][1] = true;
            trial[axes[axis]] = to + 0.0;
            solver.step[axis] = to - x;
            solver.free.iter().for_each(|&own| trial[axes[own]] = point.x[axes[own]]);
            solver.gauss_newton(&point.triangle, inverse_scales);
        }
        let mut length = 0.0;
        for (axis, &variable) in axes.iter().enumerate() {
            solver.step[axis] = trial[variable] - point.x[variable];
            length += (solver.step[axis] / inverse_scales[axis]).powi(2);
        }
        (point.triangle.gain(&solver.step), length.sqrt())
    }

    /// Moves `x` to the least sum along axes in which the residuals are linear, as far as the bounds allow.
    /// Returns that sum, from one evaluation, or under a loss from two.
    pub fn solve_linear(
        &mut self,
        source: &mut dyn ResidualSource,
        point: &mut FitPoint,
        axes: &[usize],
        bounds: &[Bound],
        spending: &mut Spending,
    ) -> Option<f64> {
        let sum = source.sum_at(&point.x, axes, spending)?;
        if axes.is_empty() || sum.is_infinite() {
            return Some(sum);
        }
        source.factor(&point.x, axes, &mut point.triangle, &mut point.residuals, spending)?;
        let Self { solver, inverse_scales, .. } = self;
        inverse_scales.clear();
        inverse_scales.extend(point.triangle.norms.iter().map(|norm| 1.0 / norm));
        solver.free.clear();
        solver.free.extend((0..axes.len()).filter(|&axis| point.triangle.norms[axis].is_normal()));
        solver.step.clear();
        solver.step.resize(axes.len(), 0.0);
        solver.gauss_newton(&point.triangle, inverse_scales);
        for (step, &variable) in solver.step.iter_mut().zip(axes) {
            let to = within(point.x[variable] + *step, bounds[variable]);
            *step = to - std::mem::replace(&mut point.x[variable], to);
        }
        if source.sizes().loss.is_some() {
            return source.sum_at(&point.x, &[], spending);
        }
        Some(spending.judged(sum - point.triangle.gain(&solver.step)))
    }
}

/// A linear variable that would leave its bounds comes to lie just within them, where the others keep some effect.
pub fn within(value: f64, Bound { lower, upper, .. }: Bound) -> f64 {
    let nearest = value.clamp(lower, upper);
    nearest - (1e-3 * (value - nearest).abs().min(upper - lower)).copysign(value - nearest) + 0.0
}
