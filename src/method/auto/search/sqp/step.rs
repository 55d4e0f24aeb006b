//! The step that minimizes a quadratic within the box and the linear model's constraints.

use serde::{Deserialize, Serialize};

use super::super::NonlinearProgram;
use super::super::limits::aim;
use super::super::vector::{add_scaled, dot, padded, zero};
use super::linearization::Linearization;
use super::quadratic::{ActiveSet, QuadraticProgram, inverse_factor};
use crate::problem::analysis::Interval;

/// The most slack variables that contradictory constraints get; more of them share.
const MOST_SLACKS: usize = 60;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SqpStep {
    pub direction: Vec<f64>,
    /// One for each constraint.
    pub multipliers: Vec<f64>,
    /// Whether the linear constraints contradicted each other, and are only approached.
    pub is_relaxed: bool,
    /// The constraints that held it, and after their numbers the axes whose bounds did.
    pub active: Vec<usize>,
}

#[derive(Default)]
pub struct StepSolver {
    /// The question: a quadratic, and the values where the step is zero. The Hessian is used up.
    pub hessian: Vec<f64>,
    pub gradient: Vec<f64>,
    pub values: Vec<f64>,
    pub answer: SqpStep,
    program: QuadraticProgram,
    active_set: ActiveSet,
    basis: Vec<f64>,
    narrow_normals: Vec<f64>,
    /// For each constraint, the inverse of its gradient's length, or 0 if no step changes it.
    inverse_lengths: Vec<f64>,
}

impl StepSolver {
    /// Returns whether the Hessian is positive definite, and adds to `work`.
    pub fn factor(&mut self, size: usize, least_pivot: f64, work: &mut usize) -> bool {
        *work += size * size * (size + 20) / 4;
        inverse_factor(&mut self.hessian, size, least_pivot, &mut self.basis)
    }

    /// Follows [`Self::factor`]. Returns whether there is an answer.
    pub fn solve(
        &mut self,
        program: &NonlinearProgram,
        model: &Linearization,
        margin: f64,
        last: &SqpStep,
        work: &mut usize,
    ) -> bool {
        let size = model.axes.len();
        self.pose(program, model, margin);
        self.program.likely.clone_from(&last.active);
        self.answer.is_relaxed = !self.active_set.solve(&mut self.program);
        let is_solved = !self.answer.is_relaxed || {
            self.relax();
            self.active_set.solve(&mut self.program)
        };
        *work +=
            500 + std::mem::take(&mut self.active_set.work) / 2 + 3 * self.program.normals.len();
        let SqpStep { direction, multipliers, active, .. } = &mut self.answer;
        zero(direction, padded(size));
        direction[..size].copy_from_slice(&self.active_set.x[..size]);
        zero(multipliers, self.inverse_lengths.len());
        active.clear();
        for (row, multiplier) in self.active_set.multipliers() {
            active.push(row);
            if let Some(inverse) = self.inverse_lengths.get(row) {
                multipliers[row] = multiplier * inverse;
            }
        }
        is_solved
    }

    fn pose(&mut self, program: &NonlinearProgram, model: &Linearization, margin: f64) {
        let QuadraticProgram { size, gradient, basis, normals, limits, .. } = &mut self.program;
        *size = model.axes.len();
        gradient.clone_from(&self.gradient);
        basis.clone_from(&self.basis);
        zero(normals, (self.values.len() - 1) * model.stride());
        limits.clear();
        self.inverse_lengths.clear();
        for ((index, value), normal) in
            self.values.iter().enumerate().skip(1).zip(normals.chunks_exact_mut(model.stride()))
        {
            let slopes = model.gradient(index);
            let inverse = Some(1.0 / dot(slopes, slopes).sqrt())
                .filter(|inverse| inverse.is_finite())
                .unwrap_or(0.0);
            let Interval { lower, upper } =
                aim(program, index, model.roundings[index], margin, model.is_exact);
            add_scaled(normal, inverse, slopes);
            let limit =
                Interval { lower: (lower - value) * inverse, upper: (upper - value) * inverse };
            limits.push(if inverse > 0.0 { limit } else { Interval::ALL });
            self.inverse_lengths.push(inverse);
        }
        limits.extend(model.axes.iter().map(|&(variable, scale)| {
            let x = model.at.genes[variable];
            let bound = program.bounds[variable];
            Interval { lower: (bound.lower - x) / scale, upper: (bound.upper - x) / scale }
        }));
    }

    /// Gives each violated row a dear slack variable, so that the zero step is allowed.
    fn relax(&mut self) {
        let QuadraticProgram { size, gradient, basis, normals, limits, .. } = &mut self.program;
        let narrow = padded(*size);
        let misses = limits[..self.inverse_lengths.len()].iter().map(|limit| limit.nearest(0.0));
        let violated = misses.enumerate().filter(|&(_, miss)| miss != 0.0);
        let slacks = violated.clone().count().min(MOST_SLACKS);
        let wide = padded(*size + slacks);
        let mut worst = [0.0f64; MOST_SLACKS];
        for ((_, miss), slack) in violated.clone().zip((0..slacks).cycle()) {
            worst[slack] = worst[slack].max(miss.abs());
        }
        std::mem::swap(normals, &mut self.narrow_normals);
        widen(&self.narrow_normals, narrow, normals, self.inverse_lengths.len(), wide);
        for ((row, miss), slack) in violated.zip((0..slacks).cycle()) {
            normals[row * wide + *size + slack] = miss / worst[slack];
        }
        let stiffest =
            self.basis.chunks(narrow).map(|column| dot(column, column)).fold(1.0, f64::min);
        widen(&self.basis, narrow, basis, *size + slacks, wide);
        for slack in *size..*size + slacks {
            basis[slack * wide + slack] = 1e-3 * stiffest.sqrt();
        }
        gradient.resize(wide, 0.0);
        *size += slacks;
    }
}

fn widen(matrix: &[f64], narrow: usize, widened: &mut Vec<f64>, rows: usize, wide: usize) {
    zero(widened, rows * wide);
    for (to, from) in widened.chunks_mut(wide).zip(matrix.chunks(narrow)) {
        to[..narrow].copy_from_slice(from);
    }
}
