//! The matrix of a step's quadratic: learnt from the gradients, or given by the formulas.

use serde::{Deserialize, Serialize};

use super::super::vector::{add_scaled, dot, largest, padded, zero};
use super::linearization::Linearization;
use super::step::{SqpStep, StepSolver};

pub fn set_identity(matrix: &mut Vec<f64>, size: usize, diagonal: f64) {
    zero(matrix, size * padded(size));
    for entry in matrix.iter_mut().step_by(padded(size) + 1) {
        *entry = diagonal;
    }
}

/// A sparse Hessian, in units of the axes and of the objective's scale.
fn set_scaled(
    matrix: &mut Vec<f64>,
    model: &Linearization,
    pairs: &[[u32; 2]],
    entries: &[f64],
    objective_scale: f64,
) {
    let stride = model.stride();
    let inverse = 1.0 / objective_scale;
    zero(matrix, model.axes.len() * stride);
    for (pair, entry) in pairs.iter().zip(entries) {
        if let (Some((i, a)), Some((j, b))) =
            (model.axis(pair[0] as usize), model.axis(pair[1] as usize))
        {
            matrix[i * stride + j] = entry * a * b * inverse;
            matrix[j * stride + i] = matrix[i * stride + j];
        }
    }
}

/// Damped BFGS updates.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Bfgs {
    pub matrix: Vec<f64>,
    pub is_fresh: bool,
    /// The last move, and the change in the Lagrangian's gradient along it.
    pub moved: Vec<f64>,
    pub change: Vec<f64>,
    image: Vec<f64>,
}

impl Bfgs {
    pub fn reset(&mut self, size: usize, diagonal: f64) {
        set_identity(&mut self.matrix, size, diagonal);
        self.is_fresh = true;
    }

    /// Powell's damping keeps the matrix positive definite whatever the curvature seen.
    pub fn update(&mut self, size: usize) {
        let Self { matrix, is_fresh, moved, change, image } = self;
        let stride = padded(size);
        let seen = dot(moved, change);
        if std::mem::take(is_fresh) && seen > 0.0 {
            let curvature = (seen / dot(moved, moved)).max(0.1 * matrix[0]);
            set_identity(matrix, size, curvature);
        }
        zero(image, stride);
        for (entry, row) in image.iter_mut().zip(matrix.chunks_exact(stride)) {
            *entry = dot(row, moved);
        }
        let expected = dot(moved, image);
        if seen < 0.2 * expected {
            let share = 0.8 * expected / (expected - seen);
            for (change, image) in change.iter_mut().zip(&*image) {
                *change = share * *change + (1.0 - share) * image;
            }
        }
        let seen = dot(moved, change);
        if expected > 0.0 && seen > 0.0 {
            let gained = 1.0 / seen;
            let lost = -1.0 / expected;
            for (i, row) in matrix.chunks_exact_mut(stride).enumerate() {
                add_scaled(row, change[i] * gained, change);
                add_scaled(row, image[i] * lost, image);
            }
        }
    }
}

/// Gauss and Newton's matrix, damped as by Levenberg and Marquardt.
#[derive(Clone, Serialize, Deserialize)]
pub struct GaussNewton {
    matrix: Vec<f64>,
    /// What the damping multiplies, for each axis.
    weights: Vec<f64>,
    /// Whether these follow the matrix's diagonal. That ignores the axes' scales, but lets a
    /// variable that hardly matters run off.
    follows_diagonal: bool,
    damping: f64,
    growth: f64,
}

impl GaussNewton {
    pub fn new(follows_diagonal: bool) -> Self {
        Self {
            matrix: Vec::new(),
            weights: Vec::new(),
            follows_diagonal,
            damping: 1e-2,
            growth: 2.0,
        }
    }

    pub fn set(
        &mut self,
        model: &Linearization,
        pairs: &[[u32; 2]],
        entries: &[f64],
        objective_scale: f64,
    ) {
        let size = model.axes.len();
        let stride = padded(size);
        set_scaled(&mut self.matrix, model, pairs, entries, objective_scale);
        let diagonal = self.matrix.iter().step_by(stride + 1);
        let greatest = diagonal.clone().fold(1e-100, |most, entry| entry.max(most));
        self.weights.resize(size, 0.0);
        for (weight, entry) in self.weights.iter_mut().zip(diagonal) {
            *weight = if self.follows_diagonal {
                entry.max(0.3 * *weight).max(1e-20 * greatest)
            } else {
                greatest
            };
        }
    }

    pub fn damped(&self, matrix: &mut Vec<f64>) {
        matrix.clone_from(&self.matrix);
        for (entry, weight) in
            matrix.iter_mut().step_by(padded(self.weights.len()) + 1).zip(&self.weights)
        {
            *entry += self.damping * weight;
        }
    }

    /// Nielsen's rule, given the fall in merit and the one that the linear model promised.
    pub fn accept(&mut self, direction: &[f64], fall: f64, promised: f64) {
        let rows = self.matrix.chunks_exact(direction.len()).zip(direction);
        let bend: f64 = rows.map(|(row, part)| part * dot(row, direction)).sum();
        let surprise = 2.0 * fall / (promised - 0.5 * bend) - 1.0;
        self.damping =
            (self.damping * (1.0 - surprise * surprise * surprise).clamp(0.1, 2.0)).max(1e-30);
        self.growth = 2.0;
    }

    /// Returns whether a shorter step is worth trying.
    pub fn reject(&mut self) -> bool {
        self.damping *= self.growth;
        self.growth *= 2.0;
        self.damping < 1e20
    }
}

/// The Lagrangian's exact Hessian, made positive definite.
#[derive(Clone, Serialize, Deserialize)]
pub struct Newton {
    matrix: Vec<f64>,
    /// What is added to the diagonal, as a share of the gradient. It keeps the first steps short.
    damping: f64,
    /// The curvature added across each constraint that was active: it changes no step that keeps them.
    stiffness: f64,
    /// What the damping has added.
    floor: f64,
    /// The weight of each constraint in the next Hessian.
    pub multipliers: Vec<f64>,
}

impl Newton {
    pub fn new(constraints: usize) -> Self {
        Self {
            matrix: Vec::new(),
            damping: 1.0,
            stiffness: 0.0,
            floor: 0.0,
            multipliers: vec![0.0; constraints],
        }
    }

    pub fn set(
        &mut self,
        model: &Linearization,
        pairs: &[[u32; 2]],
        entries: &[f64],
        objective_scale: f64,
    ) {
        set_scaled(&mut self.matrix, model, pairs, entries, objective_scale);
        self.floor = self.damping * (largest(model.gradient(0)) / objective_scale).max(1e-30);
        for entry in self.matrix.iter_mut().step_by(model.stride() + 1) {
            *entry += self.floor;
        }
    }

    /// Stiffens a fresh matrix if that has ever been needed, or is now.
    pub fn factor(
        &mut self,
        model: &Linearization,
        active: &[usize],
        solver: &mut StepSolver,
        work: &mut usize,
    ) {
        if self.stiffness > 0.0
            || (!self.factor_as_it_is(model, solver, work) && !active.is_empty())
        {
            self.stiffen(model, active);
            self.factor_as_it_is(model, solver, work);
        }
    }

    pub fn factor_as_it_is(
        &self,
        model: &Linearization,
        solver: &mut StepSolver,
        work: &mut usize,
    ) -> bool {
        solver.hessian.clone_from(&self.matrix);
        solver.factor(model.axes.len(), self.floor, work)
    }

    fn stiffen(&mut self, model: &Linearization, active: &[usize]) {
        self.stiffness = 10.0 * largest(&self.matrix);
        let stride = model.stride();
        for &row in active {
            if let Some(axis) = row.checked_sub(self.multipliers.len()) {
                self.matrix[axis * (stride + 1)] += self.stiffness;
                continue;
            }
            let slopes = model.gradient(1 + row);
            let factor = self.stiffness / dot(slopes, slopes).max(1e-300);
            for (matrix_row, slope) in
                self.matrix.chunks_exact_mut(stride).zip(slopes).filter(|(_, slope)| **slope != 0.0)
            {
                add_scaled(matrix_row, factor * slope, slopes);
            }
        }
    }

    /// Takes a step's multipliers, less what the stiffness across `stiffened` put into them.
    pub fn take_multipliers(&mut self, model: &Linearization, stiffened: &[usize], step: &SqpStep) {
        if step.is_relaxed {
            return self.multipliers.fill(0.0);
        }
        self.multipliers.copy_from_slice(&step.multipliers);
        for &row in stiffened.iter().filter(|&&row| {
            self.stiffness > 0.0 && step.multipliers.get(row).is_some_and(|&own| own != 0.0)
        }) {
            let slopes = model.gradient(1 + row);
            self.multipliers[row] +=
                self.stiffness * dot(slopes, &step.direction) / dot(slopes, slopes);
        }
    }

    /// Follows a line search that took this share of the step.
    pub fn accept(&mut self, share: f64) {
        self.damping = if share == 1.0 {
            (0.1 * self.damping).max(1e-8)
        } else {
            (self.damping.max(1e-3) / share).min(10.0)
        };
    }
}
