//! Finite differences for the dense search.

use epsade_search::SqpTask;
use epsade_search::tuning::STEEPEST;

use super::super::tuning::differences::*;
use super::outcome::Point;
use super::program::NonlinearProgram;

/// Around one point, along each free real variable.
pub struct Differences<'a> {
    pub program: &'a NonlinearProgram,
    pub at: &'a Point,
    pub task: &'a SqpTask,
    pub is_central: bool,
    pub has_true_scales: bool,
}

impl Differences<'_> {
    /// Appends the points of one batch. Each lies in the box.
    pub fn request(&self, genes: &mut Vec<f64>) {
        let SqpTask { axes, relative_noise, .. } = self.task;
        // Moré and Wild's steps balance the noise against the curvature.
        let [share, of_noise] = match self.is_central {
            true => [CENTRAL_STEP, libm::cbrt(*relative_noise)],
            false => [FORWARD_STEP, relative_noise.sqrt()],
        };
        for (&variable, &[_, scale, lower, upper]) in self.program.reals.iter().zip(axes) {
            let x = self.at.genes[variable];
            let least = LEAST_SIZE * scale;
            // Wide bounds may be far wider than the variable.
            let floor = if self.has_true_scales { least } else { least.min(least.sqrt()) };
            let size = x.abs().max(floor).min(MOST_SIZE * scale);
            let step = (size * share).max(LEAST_STEP * x.abs());
            let step = step.max(of_noise * size.max(least).min(upper - lower));
            let inward = if x + 2.0 * step <= upper { step } else { -step };
            let second =
                if (lower..=upper).contains(&(x - inward)) { -inward } else { 2.0 * inward };
            for offset in [inward, second].into_iter().take(1 + usize::from(self.is_central)) {
                let position = genes.len() + variable;
                genes.extend_from_slice(&self.at.genes);
                genes[position] = (x + offset).clamp(lower, upper);
            }
        }
    }

    /// Takes that batch's values, and returns whether every derivative could be found. Others are left 0.
    pub fn gradients(&self, genes: &[f64], values: &[f64], gradients: &mut Vec<f64>) -> bool {
        let Self { at, task: SqpTask { axes, .. }, .. } = *self;
        let dimension = at.genes.len();
        let count = at.values.len();
        let sides = 1 + usize::from(self.is_central);
        gradients.resize(count * axes.len(), 0.0);
        let mut is_whole = true;
        for (axis, (&variable, &[_, scale, ..])) in self.program.reals.iter().zip(axes).enumerate()
        {
            let points = [axis * sides, (axis + 1) * sides - 1];
            let [a, b] =
                points.map(|point| genes[point * dimension + variable] - at.genes[variable]);
            for index in 0..count {
                let [rise_a, rise_b] =
                    points.map(|point| values[point * count + index] - at.values[index]);
                // The slope of the parabola through three points, or failing that of either chord.
                let slopes = [(rise_a / a * b - rise_b / b * a) / (b - a), rise_a / a, rise_b / b];
                let slope = slopes
                    .into_iter()
                    .map(|slope| slope * scale)
                    .find(|slope| slope.abs() < STEEPEST);
                gradients[index * axes.len() + axis] = slope.unwrap_or(0.0);
                is_whole &= slope.is_some();
            }
        }
        is_whole
    }
}
