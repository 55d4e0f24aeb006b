//! (JᵀJ)⁻¹ at an optimum, from its search's last factor.

use epsade_evaluation::loss::Loss;
use epsade_kernels::operators::Bound;
use epsade_kernels::scratch::SpareNumbers;

use super::errors::FitErrors;
use super::sandwich::{observed_information, sandwich};
use super::source::RawRows;
use super::step::StepSolver;
use super::triangle::Triangle;

/// A variable with a larger part in a direction that changes nothing is not determined.
const LEAST_PART: f64 = 1e-4;

impl FitErrors {
    /// Where a loss needs the rows, `raw` has them, and the least mean of counts.
    pub(super) fn invert(
        &mut self,
        solver: &mut StepSolver,
        triangle: &Triangle,
        x: &[f64],
        axes: &[usize],
        bounds: &[Bound],
        raw: Option<(&RawRows, f64)>,
    ) {
        let size = x.len();
        let is_inside = |axis: usize| {
            bounds[axes[axis]].lower < x[axes[axis]] && x[axes[axis]] < bounds[axes[axis]].upper
        };
        let is_felt = |&axis: &usize| is_inside(axis) && triangle.norms[axis].is_normal();
        let mut scales = SpareNumbers::take();
        scales.extend(triangle.norms.iter().map(|norm| 1.0 / norm));
        solver.free.clear();
        solver.free.extend((0..axes.len()).filter(is_felt));
        solver.step.clear();
        solver.step.resize(axes.len(), 0.0);
        solver.gauss_newton(triangle, &scales);
        let free = &solver.free;
        self.fitted = free.len() + (0..axes.len()).filter(|&axis| !is_inside(axis)).count();

        // The rows of the transposed factor's inverse have the entries as their products.
        let mut columns = SpareNumbers::zeros(free.len() * free.len());
        for (place, column) in columns.chunks_exact_mut(free.len().max(1)).enumerate() {
            column[place] = 1.0;
            solver.substitute_transposed(column);
        }
        let column = |place: usize| &columns[place * free.len()..][..free.len()];
        let middle = match self.loss.zip(raw).filter(|_| !free.is_empty()) {
            Some((Loss::Poisson, (raw, least_mean))) => {
                observed_information(raw, least_mean, solver, &scales)
            }
            Some((loss, (raw, _))) => Some(sandwich(loss, raw, solver, &scales)),
            None => None,
        };
        self.inverse.clear();
        self.inverse.resize(size * size, 0.0);
        for (a, &first) in free.iter().enumerate() {
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let image = middle.as_ref().map(|middle| {
                let mut image = SpareNumbers::take();
                image.extend(middle.chunks(free.len()).map(|row| dot(row, column(a))));
                image
            });
            for (b, &second) in free.iter().enumerate().skip(a) {
                let product =
                    dot(&image.as_ref().map_or(column(a), |own| own)[b..], &column(b)[b..]);
                let entry = product * scales[first] * scales[second];
                self.inverse[axes[first] * size + axes[second]] = entry;
                self.inverse[axes[second] * size + axes[first]] = entry;
            }
        }
        if free.len() == axes.len() {
            return;
        }
        let (free, mut unknown) = (free.clone(), Vec::new());
        for axis in (0..axes.len()).filter(|axis| !free.contains(axis)) {
            unknown.push(axis);
            if is_felt(&axis) {
                // The others make up for a step along this one.
                solver.step[axis] = scales[axis];
                let shares = solver.making_up(triangle, &scales);
                solver.step[axis] = 0.0;
                unknown.extend(
                    free.iter()
                        .zip(shares)
                        .filter(|own| own.1.abs() > LEAST_PART)
                        .map(|own| *own.0),
                );
            }
        }
        for (variable, other) in
            unknown.iter().flat_map(|&axis| (0..size).map(move |other| (axes[axis], other)))
        {
            self.inverse[variable * size + other] = f64::NAN;
            self.inverse[other * size + variable] = f64::NAN;
        }
    }
}
