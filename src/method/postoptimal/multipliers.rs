//! Lagrange multipliers by least squares, and the Karush-Kuhn-Tucker conditions that they must meet.

use super::elimination::Elimination;
use super::linearization::{STEP, Slopes};
use crate::error::Result;
use crate::method::findings::{Findings, Found, Jacobian, listed};
use crate::method::{Solution, Stop};
use crate::problem::{Limit, Problem};

/// A bound or an inequality is active if it is within such a share of the variables' sizes. They are tried in turn.
const CLOSENESS: [f64; 3] = [1e-10, 1e-7, 1e-5];
/// What may be left of the Lagrangian's slope, as a share of its terms, and of the objective.
const STATIONARY: f64 = 1e-4;
const FLAT: f64 = 1e-6;
/// Slopes that differ by this share across a point, however near to it, have a kink between them.
const KINK: f64 = 1e-3;
/// The elimination's work grows with their cube.
const MOST_ACTIVE: usize = 1500;

#[derive(Clone)]
pub struct KktPoint {
    /// One for each value: 1 for the objective, and 0 for an inactive inequality. Together they are one solution.
    pub weights: Vec<f64>,
    /// The values in whose weight the solutions differ.
    pub ambiguous: Vec<usize>,
    /// The active constraints' places among the values, and their slopes.
    pub active: Vec<(usize, Vec<(usize, f64)>)>,
    /// The real variables on a bound, with the Lagrangian's slope along each; NaN if that is ambiguous.
    pub on_bounds: Vec<(usize, Limit, f64)>,
}

impl Findings {
    pub(super) fn add_multipliers(&mut self, problem: &Problem, optimum: &Found<KktPoint>) {
        self.multipliers = vec![f64::NAN; problem.value_count() - 1];
        let Ok(optimum) = optimum else { return };
        self.multipliers.copy_from_slice(&optimum.weights[1..]);
        for &value in &optimum.ambiguous {
            self.multipliers[value - 1] = f64::NAN;
        }
        let names = problem.inequalities().iter().chain(problem.equalities());
        let ambiguous = names.zip(&self.multipliers).filter(|pair| pair.1.is_nan());
        self.remarks.extend(listed(ambiguous.map(|pair| pair.0)).map(|names| {
            format!("no multiplier is given for {names}, as other constraints or bounds hold the point in the same way")
        }));
    }
}

pub fn obstacle(solution: &Solution) -> Option<&'static str> {
    match solution.stop {
        _ if !solution.feasible => Some("the point is not feasible"),
        Stop::Interrupted => Some("the run is not finished"),
        Stop::Unbounded => Some("there is no optimum"),
        Stop::Stalled => Some("the run ended short of an optimum"),
        _ if !solution.objective?.is_finite() => Some("there is no optimum"),
        _ => None,
    }
}

pub fn at(slopes: &Slopes, solution: &Solution) -> Result<Found<KktPoint>> {
    let problem = slopes.problem;
    let jacobian = match slopes.at(solution)? {
        Ok(jacobian) => jacobian,
        Err(reason) => return Ok(Err(reason)),
    };
    let x = &solution.x;
    let space = problem.space();
    let sizes: Vec<_> = (0..).zip(x).map(|(own, &x)| space.size_at(own, x)).collect();
    // A value near 0 may be the variable's scale, as a concentration's is. Then each slope cancels by itself.
    let own_size = |(&x, &size): (&f64, &f64)| if x == 0.0 { size } else { x.abs().min(size) };
    let own_sizes = x.iter().zip(&sizes).map(own_size).collect();
    let mut point = Linearized { slopes, solution, jacobian, sizes: own_sizes, is_strict: true };
    let mut found = point.optimum(CLOSENESS[0]);
    (point.sizes, point.is_strict) = (sizes, false);
    for closeness in CLOSENESS {
        found = found.or_else(|_| point.optimum(closeness));
    }
    Ok(found)
}

struct Linearized<'a, 'p> {
    slopes: &'a Slopes<'p>,
    solution: &'a Solution,
    jacobian: Jacobian,
    sizes: Vec<f64>,
    /// Whether a slope counts however little a step of its variable's size would gain.
    is_strict: bool,
}

impl Linearized<'_, '_> {
    fn is_real(&self, variable: usize) -> bool {
        self.slopes.problem.space().grid(variable).is_none() && self.sizes[variable] > 0.0
    }

    /// A value's slopes along the real variables, in their sizes.
    fn scaled(&self, value: usize) -> impl Iterator<Item = (usize, f64)> {
        let reals = self.jacobian[value].iter().filter(|entry| self.is_real(entry.0));
        reals.map(|&(variable, slope)| (variable, slope * self.sizes[variable]))
    }

    fn optimum(&self, closeness: f64) -> Found<KktPoint> {
        let Solution { x, inequalities, .. } = self.solution;
        let space = self.slopes.problem.space();
        let bounds: Vec<_> = (0..x.len())
            .map(|own| {
                space
                    .bound_within(own, x[own], closeness * self.sizes[own])
                    .filter(|_| self.is_real(own))
            })
            .collect();
        let is_active = |&value: &usize| {
            let reach: f64 = self.scaled(value).map(|(_, slope)| slope.abs()).sum();
            let is_near = |g: &f64| -g <= if reach.is_finite() { closeness * reach } else { 0.0 };
            reach != 0.0 && inequalities.get(value - 1).is_none_or(is_near)
        };
        let active: Vec<_> = (1..self.jacobian.len()).filter(is_active).collect();
        let free = |value: usize| self.scaled(value).filter(|entry| bounds[entry.0].is_none());
        if active.len() > MOST_ACTIVE {
            return Err(format!("more than {MOST_ACTIVE} constraints are active"));
        } else if !active.iter().chain(&[0]).all(|&value| free(value).all(|own| own.1.is_finite()))
        {
            return Err("a slope is not finite here".into());
        } else if self.is_at_kink(&active) {
            return Err("the point is at a kink or a jump".into());
        }

        let mut weights = vec![0.0; self.jacobian.len()];
        weights[0] = 1.0;
        let ambiguous = self.solve(&active, &|value| free(value).collect(), &mut weights);
        let mut residuals = vec![0.0; x.len()];
        let mut terms = vec![0.0; x.len()];
        for &value in active.iter().chain(&[0]) {
            for (variable, slope) in self.scaled(value) {
                residuals[variable] += weights[value] * slope;
                terms[variable] += (weights[value] * slope).abs();
            }
        }
        let of_free = |all: &[f64]| {
            let free = all.iter().zip(&bounds).filter(|pair| pair.1.is_none());
            free.fold(0.0, |most: f64, pair| most.max(pair.0.abs()))
        };
        let objective = self.solution.objective.unwrap_or(0.0).abs();
        let room = (STATIONARY * of_free(&terms)).max(FLAT * objective);
        for (variable, _) in ambiguous.iter().flat_map(|&value| self.scaled(value)) {
            if bounds[variable].is_some() {
                residuals[variable] = f64::NAN;
            }
        }
        // What a step into the box, or off an inequality, would gain.
        let mut gains = residuals.clone();
        for (gain, bound) in gains.iter_mut().zip(&bounds) {
            match bound {
                Some(Limit::Lower) => *gain = gain.min(0.0),
                Some(_) => *gain = gain.max(0.0),
                None => {}
            }
        }
        let pulls = |&value: &usize| {
            value <= inequalities.len()
                && !ambiguous.contains(&value)
                && free(value).any(|(_, slope)| -weights[value] * slope.abs() > room)
        };
        let slack = if self.is_strict { 0.0 } else { room };
        for (gain, own) in gains.iter_mut().zip(&terms) {
            *gain = if gain.abs() <= slack.max(STATIONARY * own) { 0.0 } else { *gain };
        }
        let is_stationary = gains.iter().all(|&gain| gain == 0.0);
        let is_known =
            self.solution.unstored.is_local_optimum && active.is_empty() && !self.is_strict;
        if active.iter().any(pulls) || !(is_stationary || is_known || self.turns(&gains, &weights))
        {
            return Err("the point is not precisely a local optimum".into());
        }

        for weight in &mut weights[1..=inequalities.len()] {
            *weight = if ambiguous.is_empty() { weight.max(0.0) + 0.0 } else { *weight + 0.0 };
        }
        let on_bound = |own: usize| Some((own, bounds[own]?, residuals[own] / self.sizes[own]));
        Ok(KktPoint {
            weights,
            ambiguous,
            active: active.iter().map(|&value| (value, self.jacobian[value].clone())).collect(),
            on_bounds: (0..x.len()).filter_map(on_bound).collect(),
        })
    }

    /// Sets the active constraints' weights from the normal equations, and returns those that are ambiguous.
    fn solve(
        &self,
        active: &[usize],
        free: &dyn Fn(usize) -> Vec<(usize, f64)>,
        weights: &mut [f64],
    ) -> Vec<usize> {
        let count = active.len();
        let mut columns = vec![Vec::new(); self.sizes.len()];
        let mut lengths = Vec::new();
        for (row, &value) in active.iter().enumerate() {
            let slopes = free(value);
            let length = slopes.iter().fold(0.0, |length: f64, own| libm::hypot(length, own.1));
            for (variable, slope) in slopes.into_iter().filter(|_| length > 0.0) {
                columns[variable].push((row, slope / length));
            }
            lengths.push(length);
        }
        let mut gram = vec![0.0; count * count];
        for column in &columns {
            for &(row, a) in column {
                column.iter().for_each(|&(other, b)| gram[row * count + other] += a * b);
            }
        }
        let mut sides = vec![0.0; count];
        for (variable, slope) in free(0) {
            columns[variable].iter().for_each(|&(row, entry)| sides[row] -= entry * slope);
        }
        let mut gram = Elimination::new(count, gram);
        gram.eliminate(0..count);
        for (row, &value) in active.iter().enumerate().filter(|own| lengths[own.0] > 0.0) {
            let terms =
                sides.iter().enumerate().map(|(other, side)| gram.inverse(row, other) * side);
            weights[value] = terms.sum::<f64>() / lengths[row];
        }
        (0..count)
            .filter(|&row| !gram.is_determined(row, 0..count))
            .map(|row| active[row])
            .collect()
    }

    /// The exact slopes after a step of so many sizes along each real variable.
    fn beside(&self, step: impl Fn(usize) -> f64) -> Option<Jacobian> {
        let bounds = self.slopes.problem.bounds();
        let moved = |(variable, &x): (usize, &f64)| match self.is_real(variable) {
            true => (x + step(variable) * self.sizes[variable])
                .clamp(bounds[variable].0, bounds[variable].1),
            false => x,
        };
        self.slopes.exact(&self.solution.x.iter().enumerate().map(moved).collect::<Vec<_>>())
    }

    /// Whether the Lagrangian's slope changes its sign within a short step downhill, as it does beside an optimum of 0.
    fn turns(&self, gains: &[f64], weights: &[f64]) -> bool {
        let most = gains.iter().fold(0.0, |most: f64, gain| most.max(gain.abs()));
        self.beside(|variable| -STEP * gains[variable] / most).is_some_and(|jacobian| {
            let along = |(row, weight): (&Vec<(usize, f64)>, &f64)| {
                let terms = row.iter().map(|&(own, slope)| slope * self.sizes[own] * gains[own]);
                if *weight == 0.0 { 0.0 } else { weight * terms.sum::<f64>() }
            };
            jacobian.iter().zip(weights).map(along).sum::<f64>() <= 0.0
        })
    }

    fn is_at_kink(&self, active: &[usize]) -> bool {
        let problem = self.slopes.problem;
        let regularity = problem.analysis().map(|analysis| analysis.regularity(problem.space()));
        let Some(regularity) = regularity.filter(|regularity| regularity.has_kinks) else {
            return false;
        };
        // Unequal shares, lest the step run along the kink.
        let share =
            |variable: usize| 0.5 + ((variable + 1) as f64 * std::f64::consts::SQRT_2).fract();
        let across = |step: f64| {
            Some([self.beside(|own| step * share(own))?, self.beside(|own| -step * share(own))?])
        };
        let Some((far, near)) = across(STEP).zip(across(STEP / 10.0)) else { return true };
        let is_kinked = |&value: &usize| {
            let change = |[a, b]: &[Jacobian; 2]| {
                let pairs = a[value].iter().zip(&b[value]);
                pairs.map(|(a, b)| (a.1 - b.1).abs() * self.sizes[a.0]).sum::<f64>()
            };
            let size: f64 = self.scaled(value).map(|(_, slope)| slope.abs()).sum();
            change(&near) > (KINK * size).max(0.5 * change(&far))
        };
        active.iter().chain(&[0]).any(is_kinked)
            || (regularity.has_jumps && self.is_at_jump(&share))
    }

    /// Whether some value changes as much over a short step as over a longer one.
    fn is_at_jump(&self, share: &dyn Fn(usize) -> f64) -> bool {
        let problem = self.slopes.problem;
        let change = |step: f64| {
            let [ahead, behind] = [step, -step].map(|step| {
                let moved = |(own, x): (usize, &f64)| {
                    x + if self.is_real(own) { step * share(own) * self.sizes[own] } else { 0.0 }
                };
                let x: Vec<_> = self.solution.x.iter().enumerate().map(moved).collect();
                let mut values = vec![0.0; problem.value_count()];
                problem.evaluate_point(&x, &mut Vec::new(), &mut values);
                values
            });
            let pairs = ahead.into_iter().zip(behind);
            pairs.map(|(a, b)| (a - b).abs() - FLAT * a.abs()).collect::<Vec<_>>()
        };
        change(STEP / 10.0).into_iter().zip(change(STEP)).any(|(near, far)| near > 0.5 * far.abs())
    }
}
