//! A problem's linear model around one point: its finite differences, and the steps that it suggests.

use serde::{Deserialize, Serialize};

use super::quadratic::{self, Constraint, Normal, dot, largest};
use crate::method::Setup;

/// The most slack variables that contradictory constraints get; more of them share.
const MOST_SLACKS: usize = 60;
/// Difference steps, as shares of a variable's size: about the square and the cube root of the rounding.
const FORWARD_STEP: f64 = 2e-8;
const CENTRAL_STEP: f64 = 5e-6;
/// Even exact equalities get so many rounding errors of room, lest repeated ones contradict each other.
const EXACT_BAND: f64 = 2.0;

/// A point with its values.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Point {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }
}

/// The variables that a local step may move: the real ones that are not fixed.
pub fn free_variables(setup: &Setup) -> impl Iterator<Item = usize> {
    (0..setup.bounds.len()).filter(|&variable| {
        setup.problem.space().grid(variable).is_none()
            && setup.bounds[variable].lower < setup.bounds[variable].upper
    })
}

/// A step, in units of each free variable's scale.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Move {
    pub direction: Vec<f64>,
    /// One for each constraint.
    pub multipliers: Vec<f64>,
    /// Whether the linear constraints contradicted each other, and are only approached.
    pub is_relaxed: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Linearization {
    pub at: Point,
    /// Each free variable, and its scale.
    pub axes: Vec<(usize, f64)>,
    /// The gradient of each value, the objective's first.
    pub gradients: Vec<Vec<f64>>,
    pub is_central: bool,
    /// Whether equalities are to be met to rounding, and not within the tolerance.
    #[serde(default)]
    is_exact: bool,
}

impl Linearization {
    pub fn new(axes: Vec<(usize, f64)>, is_exact: bool) -> Self {
        Self { at: Point::default(), axes, gradients: Vec::new(), is_central: false, is_exact }
    }

    pub fn tolerance(&self, setup: &Setup) -> f64 {
        if self.is_exact { 0.0 } else { setup.config.tolerance }
    }

    pub fn is_feasible(&self, setup: &Setup) -> bool {
        let mut equalities = setup.problem.inequalities().len()..self.at.values.len() - 1;
        let is_met = |index: usize| {
            self.at.values[1 + index].abs() <= 2.0 * EXACT_BAND * self.rounding(index)
        };
        setup.measure(&self.at.values).violation == 0.0
            && (!self.is_exact || equalities.all(is_met))
    }

    /// About the rounding error of constraint `index`.
    fn rounding(&self, index: usize) -> f64 {
        let slopes = self.axes.iter().zip(&self.gradients[1 + index]);
        let terms = slopes
            .map(|(&(variable, scale), slope)| (slope * self.at.genes[variable] / scale).abs());
        f64::EPSILON * terms.sum::<f64>()
    }

    /// Appends the points of one batch of differences. Each lies in the box.
    pub fn differences(&self, setup: &Setup, genes: &mut Vec<f64>) {
        for &(variable, scale) in &self.axes {
            let x = self.at.genes[variable];
            let bound = setup.bounds[variable];
            let size = x.abs().max((0.1 * scale).min((0.1 * scale).sqrt())).min(100.0 * scale);
            let step = (size * if self.is_central { CENTRAL_STEP } else { FORWARD_STEP })
                .max(4.0 * f64::EPSILON * x.abs());
            let inward = if x + 2.0 * step <= bound.upper { step } else { -step };
            let second = if (bound.lower..=bound.upper).contains(&(x - inward)) {
                -inward
            } else {
                2.0 * inward
            };
            for offset in [inward, second].into_iter().take(1 + usize::from(self.is_central)) {
                genes.extend_from_slice(&self.at.genes);
                let position = genes.len() - self.at.genes.len() + variable;
                genes[position] = (x + offset).clamp(bound.lower, bound.upper);
            }
        }
    }

    /// Takes that batch's values, and returns whether every slope could be found. Others are left 0.
    pub fn differentiate(&mut self, genes: &[f64], values: &[f64]) -> bool {
        let dimension = self.at.genes.len();
        let count = self.at.values.len();
        let sides = 1 + usize::from(self.is_central);
        let mut gradients = vec![vec![0.0; self.axes.len()]; count];
        let mut is_whole = true;
        for (axis, &(variable, scale)) in self.axes.iter().enumerate() {
            let points = [axis * sides, (axis + 1) * sides - 1];
            let [a, b] =
                points.map(|point| genes[point * dimension + variable] - self.at.genes[variable]);
            for (index, gradient) in gradients.iter_mut().enumerate() {
                let [rise_a, rise_b] =
                    points.map(|point| values[point * count + index] - self.at.values[index]);
                // The slope of the parabola through three points, or failing that of either chord.
                let slopes = [(rise_a / a * b - rise_b / b * a) / (b - a), rise_a / a, rise_b / b];
                let slope =
                    slopes.into_iter().map(|slope| slope * scale).find(|slope| slope.abs() < 1e150);
                gradient[axis] = slope.unwrap_or(0.0);
                is_whole = is_whole && slope.is_some();
            }
        }
        self.gradients = gradients;
        is_whole
    }

    /// Where constraint `index` should lie. It is drawn in by `margin` times its rounding error, so that
    /// a point on its edge is strictly feasible.
    fn aim(&self, setup: &Setup, index: usize, margin: f64) -> (f64, f64) {
        let inset = margin * self.rounding(index);
        let band = if self.is_exact {
            EXACT_BAND * self.rounding(index)
        } else {
            (setup.config.tolerance - inset).max(0.0)
        };
        if index < setup.problem.inequalities().len() {
            (f64::NEG_INFINITY, -inset)
        } else {
            (-band, band)
        }
    }

    /// The step that minimizes a quadratic within the box and the linear constraints, which have
    /// `values` where the step is zero. `basis` is the quadratic's [`quadratic::inverse_factor`].
    pub fn step(
        &self,
        setup: &Setup,
        basis: &[Vec<f64>],
        gradient: &[f64],
        values: &[f64],
        margin: f64,
    ) -> Option<Move> {
        let mut rows = Vec::new();
        let mut origins = Vec::new();
        for (index, slopes) in self.gradients[1..].iter().enumerate() {
            let length = dot(slopes, slopes).sqrt();
            let (lower, upper) = self.aim(setup, index, margin);
            let value = values[1 + index];
            // No step changes a constraint that is flat.
            if length > 0.0 {
                let normal = Normal::Dense(slopes.iter().map(|slope| slope / length).collect());
                rows.push(Constraint {
                    normal,
                    lower: (lower - value) / length,
                    upper: (upper - value) / length,
                });
                origins.push((index, length));
            }
        }
        for (axis, &(variable, scale)) in self.axes.iter().enumerate() {
            let x = self.at.genes[variable];
            let bound = setup.bounds[variable];
            rows.push(Constraint {
                normal: Normal::Axis(axis),
                lower: (bound.lower - x) / scale,
                upper: (bound.upper - x) / scale,
            });
        }
        let exact = quadratic::solve(basis.to_vec(), gradient, &rows);
        let is_relaxed = exact.is_none();
        let (mut direction, found) = exact.or_else(|| relaxed(basis, gradient, &mut rows))?;
        direction.truncate(self.axes.len());
        let mut multipliers = vec![0.0; values.len() - 1];
        for (&(index, length), multiplier) in origins.iter().zip(found) {
            multipliers[index] = multiplier / length;
        }
        Some(Move { direction, multipliers, is_relaxed })
    }

    /// The shortest step onto the linear constraints.
    pub fn newton_step(&self, setup: &Setup, margin: f64) -> Option<Move> {
        self.step(
            setup,
            &identity(self.axes.len(), 1.0),
            &vec![0.0; self.axes.len()],
            &self.at.values,
            margin,
        )
    }

    /// The genes after part of a step. One that comes within rounding of a bound lands on it.
    pub fn moved(&self, setup: &Setup, direction: &[f64], share: f64) -> Vec<f64> {
        let mut genes = self.at.genes.clone();
        for (&(variable, scale), part) in self.axes.iter().zip(direction) {
            let change = share * part * scale;
            let bound = setup.bounds[variable];
            let x = genes[variable] + change;
            let rounding =
                1e-11 * change.abs() + 1e-15 * share * scale * largest(direction.iter().copied());
            let reached =
                [bound.lower, bound.upper].into_iter().find(|end| (x - end).abs() <= rounding);
            genes[variable] = reached.unwrap_or(x.max(bound.lower).min(bound.upper) + 0.0);
        }
        genes
    }
}

pub fn identity(size: usize, diagonal: f64) -> Vec<Vec<f64>> {
    (0..size).map(|i| (0..size).map(|j| if i == j { diagonal } else { 0.0 }).collect()).collect()
}

/// Gives each violated row a dear slack variable, so that the zero step is allowed.
fn relaxed(
    basis: &[Vec<f64>],
    gradient: &[f64],
    rows: &mut [Constraint],
) -> Option<(Vec<f64>, Vec<f64>)> {
    let miss = |row: &Constraint| row.lower.max(0.0) + row.upper.min(0.0);
    let size = gradient.len();
    let slacks = rows.iter().filter(|row| miss(row) != 0.0).count().min(MOST_SLACKS);
    let mut worst = vec![0.0f64; slacks];
    let mut slack = (0..slacks).cycle();
    for (miss, slack) in rows.iter().map(miss).filter(|&miss| miss != 0.0).zip(slack.clone()) {
        worst[slack] = worst[slack].max(miss.abs());
    }
    for row in rows.iter_mut() {
        let miss = miss(row);
        if let Normal::Dense(normal) = &mut row.normal {
            normal.resize(size + slacks, 0.0);
            if let Some(slack) = (miss != 0.0).then(|| slack.next()).flatten() {
                normal[size + slack] = miss / worst[slack];
            }
        }
    }
    let stiffest = basis.iter().map(|column| dot(column, column).sqrt()).fold(1.0, f64::min);
    let mut wider = identity(size + slacks, 1e-3 * stiffest);
    for (wide, column) in wider.iter_mut().zip(basis) {
        wide[..size].copy_from_slice(column);
    }
    let gradient: Vec<_> =
        gradient.iter().copied().chain(std::iter::repeat_n(0.0, slacks)).collect();
    quadratic::solve(wider, &gradient, rows)
}
