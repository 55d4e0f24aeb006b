//! A problem's linear model around one point, from exact derivatives or from finite differences.

use serde::{Deserialize, Serialize};

use super::super::super::tuning::feasibility::EXACT_BAND;
use super::super::NonlinearProgram;
use super::super::Point;
use super::super::limits::nudge;
use super::super::vector::{dot, largest, padded, zero};
use crate::problem::analysis::Sparsity;

/// Difference steps, as shares of a variable's size: about the square and the cube root of the rounding.
pub const FORWARD_STEP: f64 = 2e-8;
const CENTRAL_STEP: f64 = 5e-6;

#[derive(Clone, Serialize, Deserialize)]
pub struct Linearization {
    pub at: Point,
    /// Each free variable in ascending order, and its scale. Steps are in units of these.
    pub axes: Vec<(usize, f64)>,
    /// The gradient of each value, the objective's first.
    gradients: Vec<f64>,
    /// About the rounding error of each value.
    pub roundings: Vec<f64>,
    pub is_central: bool,
    /// Whether equalities are to be met to rounding, and not within the tolerance.
    pub is_exact: bool,
    /// Each variable's position among the axes.
    axis_of: Vec<Option<u32>>,
    /// The magnitude of the point along each axis.
    magnitudes: Vec<f64>,
}

impl Linearization {
    pub fn new(variables: usize, axes: Vec<(usize, f64)>, is_exact: bool) -> Self {
        let mut axis_of = vec![None; variables];
        for (axis, &(variable, _)) in (0..).zip(&axes) {
            axis_of[variable] = Some(axis);
        }
        Self {
            at: Point::default(),
            magnitudes: vec![0.0; padded(axes.len())],
            axes,
            gradients: Vec::new(),
            roundings: Vec::new(),
            is_central: false,
            is_exact,
            axis_of,
        }
    }

    #[inline]
    pub fn stride(&self) -> usize {
        self.magnitudes.len()
    }

    #[inline]
    pub fn gradient(&self, index: usize) -> &[f64] {
        &self.gradients[index * self.stride()..][..self.stride()]
    }

    /// A variable's axis and scale.
    #[inline]
    pub fn axis(&self, variable: usize) -> Option<(usize, f64)> {
        self.axis_of[variable].map(|axis| (axis as usize, self.axes[axis as usize].1))
    }

    pub fn tolerance(&self, program: &NonlinearProgram) -> f64 {
        if self.is_exact { 0.0 } else { program.tolerance }
    }

    pub fn is_feasible(&self, program: &NonlinearProgram) -> bool {
        let mut equalities = 1 + program.problem.inequalities().len()..self.at.values.len();
        let is_met =
            |index: usize| self.at.values[index].abs() <= 2.0 * EXACT_BAND * self.roundings[index];
        program.measure(&self.at.values).violation == 0.0
            && (!self.is_exact || equalities.all(is_met))
    }

    /// Whether the equalities that a step can change are met as well as a noisy function allows.
    pub fn is_nearly_exact(&self, program: &NonlinearProgram) -> bool {
        let mut equalities = 1 + program.problem.inequalities().len()..self.at.values.len();
        !self.roundings.is_empty()
            && equalities.all(|index| {
                let slope = largest(self.gradient(index));
                slope == 0.0
                    || self.at.values[index].abs() <= 1e8 * self.roundings[index] + 1e-12 * slope
            })
    }

    /// The change that the model predicts for a value.
    #[inline]
    pub fn change(&self, index: usize, direction: &[f64]) -> f64 {
        dot(self.gradient(index), direction)
    }

    /// Takes a Jacobian, and returns whether it was finite.
    pub fn set_jacobian(&mut self, sparsity: &Sparsity, entries: &[f64]) -> bool {
        let stride = self.stride();
        zero(&mut self.gradients, self.at.values.len() * stride);
        let mut is_whole = true;
        for row in 0..self.at.values.len() {
            for (variable, slope) in sparsity.entries(row, entries) {
                if let Some((axis, scale)) = self.axis(variable) {
                    is_whole &= (slope * scale).abs() < 1e150;
                    self.gradients[row * stride + axis] = slope * scale;
                }
            }
        }
        self.estimate_roundings();
        is_whole
    }

    fn estimate_roundings(&mut self) {
        for (magnitude, &(variable, scale)) in self.magnitudes.iter_mut().zip(&self.axes) {
            *magnitude = f64::EPSILON * self.at.genes[variable] / scale;
        }
        let rounding = |slopes: &[f64]| {
            slopes.iter().zip(&self.magnitudes).map(|(slope, x)| (slope * x).abs()).sum::<f64>()
        };
        self.roundings.clear();
        self.roundings.extend(self.gradients.chunks_exact(self.magnitudes.len()).map(rounding));
    }

    /// Appends the points of one batch of differences. Each lies in the box.
    pub fn differences(&self, program: &NonlinearProgram, genes: &mut Vec<f64>) {
        for &(variable, scale) in &self.axes {
            let x = self.at.genes[variable];
            let bound = program.bounds[variable];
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
        let stride = self.stride();
        let sides = 1 + usize::from(self.is_central);
        zero(&mut self.gradients, count * stride);
        let mut is_whole = true;
        for (axis, &(variable, scale)) in self.axes.iter().enumerate() {
            let points = [axis * sides, (axis + 1) * sides - 1];
            let [a, b] =
                points.map(|point| genes[point * dimension + variable] - self.at.genes[variable]);
            for index in 0..count {
                let [rise_a, rise_b] =
                    points.map(|point| values[point * count + index] - self.at.values[index]);
                // The slope of the parabola through three points, or failing that of either chord.
                let slopes = [(rise_a / a * b - rise_b / b * a) / (b - a), rise_a / a, rise_b / b];
                let slope =
                    slopes.into_iter().map(|slope| slope * scale).find(|slope| slope.abs() < 1e150);
                self.gradients[index * stride + axis] = slope.unwrap_or(0.0);
                is_whole = is_whole && slope.is_some();
            }
        }
        self.estimate_roundings();
        is_whole
    }

    /// The genes after part of a step. One that comes within rounding of a bound lands on it.
    pub fn moved(
        &self,
        program: &NonlinearProgram,
        direction: &[f64],
        share: f64,
        genes: &mut Vec<f64>,
    ) {
        self.at.genes.clone_into(genes);
        let noise = 1e-15 * share * largest(direction);
        for (&(variable, scale), part) in self.axes.iter().zip(direction) {
            let change = share * part * scale;
            let bound = program.bounds[variable];
            let x = genes[variable] + change;
            let rounding = 1e-11 * change.abs() + noise * scale;
            genes[variable] = if x - bound.lower <= rounding {
                bound.lower
            } else if bound.upper - x <= rounding {
                bound.upper
            } else {
                x + 0.0
            };
        }
    }

    /// The genes after [`nudge`] for each violated constraint.
    pub fn nudged(&self, program: &NonlinearProgram, turn: usize, genes: &mut Vec<f64>) {
        self.at.genes.clone_into(genes);
        let values = program.problem.point_values(&self.at.values, program.tolerance);
        for (index, excess) in (1..).zip(values.excesses()).filter(|&(_, excess)| excess > 0.0) {
            let slopes = self.axes.iter().zip(self.gradient(index));
            let slopes = slopes.map(|(&(variable, scale), slope)| (variable, slope / scale));
            nudge(program, genes, excess.copysign(self.at.values[index]), slopes, turn);
        }
    }
}
