//! Covariances under a loss, which need more than the search's factor.
//!
//! Huber's sandwich for a robust fit is H⁻¹ M H⁻¹, where H sums ψ' JJᵀ over the rows and M sums ψ² JJᵀ.
//!
//! Each term of M is divided by one less its row's leverage, as in MacKinnon and White's HC2. The slopes are taken in
//! the coordinates in which the search's own factor is the identity, so no condition is squared.

use epsade_evaluation::loss::Loss;
use epsade_kernels::scratch::SpareNumbers;

use super::source::RawRows;
use super::step::StepSolver;
use super::triangle::invert;

const MOST_LEVERAGE: f64 = 0.9;
/// A mean is as good as 0 below so many times the least one.
pub const NEAR_LEAST_MEAN: f64 = 100.0;
/// Such rows hold a fit in place if they have this leverage in all.
const HOLDING_LEVERAGE: f64 = 0.1;

fn multiply(matrix: &[f64], vector: &[f64], product: &mut [f64]) {
    for (own, row) in product.iter_mut().zip(matrix.chunks(vector.len())) {
        *own = row.iter().zip(vector).map(|(a, b)| a * b).sum();
    }
}

fn add_square(matrix: &mut [f64], factor: f64, vector: &[f64]) {
    for (row, own) in matrix.chunks_mut(vector.len()).zip(vector) {
        row.iter_mut().zip(vector).for_each(|(entry, other)| *entry += factor * own * other);
    }
}

fn slopes_of_rows(raw: &RawRows, solver: &StepSolver, scales: &[f64]) -> SpareNumbers {
    let (size, stride) = (solver.free.len(), raw.columns.len() / (scales.len() + 1));
    let mut slopes = SpareNumbers::zeros(raw.scales.len() * size);
    for (row, own) in slopes.chunks_mut(size).enumerate() {
        for (slope, &axis) in own.iter_mut().zip(&solver.free) {
            *slope = raw.columns[axis * stride + row] * scales[axis];
        }
        solver.substitute_transposed(own);
    }
    slopes
}

fn last_column(raw: &RawRows, axes: usize) -> &[f64] {
    &raw.columns[axes * (raw.columns.len() / (axes + 1))..]
}

/// Fisher's information has no limit where a mean reaches 0, as a faint background's often does. If that
/// holds the fit, this inverts the observed information, to which empty rows add nothing.
pub fn observed_information(
    raw: &RawRows,
    least_mean: f64,
    solver: &StepSolver,
    scales: &[f64],
) -> Option<SpareNumbers> {
    let size = solver.free.len();
    let (mut information, mut leverage) = (SpareNumbers::zeros(size * size), 0.0);
    let means = last_column(raw, scales.len()).iter().zip(&raw.weights).map(|(a, b)| a / b);
    let slopes = slopes_of_rows(raw, solver, scales);
    for ((own, mean), &count) in slopes.chunks(size).zip(means).zip(&raw.scales) {
        if count > 0.0 {
            add_square(&mut information, count / (mean * mean), own);
        } else if mean < NEAR_LEAST_MEAN * least_mean {
            leverage += own.iter().map(|own| own * own).sum::<f64>() / mean.max(least_mean);
        }
    }
    (leverage > HOLDING_LEVERAGE).then(|| {
        invert(&mut information, size);
        let is_sound = |own: &f64| (f64::MIN_POSITIVE..1.0 / f64::EPSILON).contains(own);
        if !information.iter().step_by(size + 1).all(is_sound) {
            information.fill(f64::NAN);
        }
        information
    })
}

/// For the solver's free columns, of which there is one at least. It is NaN where the loss has no curvature.
pub fn sandwich(loss: Loss, raw: &RawRows, solver: &StepSolver, scales: &[f64]) -> SpareNumbers {
    let (size, residuals) = (solver.free.len(), last_column(raw, scales.len()));
    let influence = |row: usize| loss.influence(residuals[row], raw.scales[row]);
    let slopes = slopes_of_rows(raw, solver, scales);
    let mut bread = SpareNumbers::zeros(size * size);
    for (row, own) in slopes.chunks(size).enumerate() {
        let [weight, curvature] = influence(row);
        add_square(&mut bread, weight * curvature, own);
    }
    invert(&mut bread, size);
    let is_convex = bread.iter().step_by(size + 1).all(|&own| own > 0.0);
    let (mut whole, mut response) = (SpareNumbers::zeros(size * size), SpareNumbers::zeros(size));
    for (row, own) in slopes.chunks(size).enumerate() {
        multiply(&bread, own, &mut response);
        let [weight, curvature] = influence(row);
        let leverage =
            weight * curvature * own.iter().zip(response.iter()).map(|(a, b)| a * b).sum::<f64>();
        let factor = (weight * residuals[row]).powi(2) / (1.0 - leverage.clamp(0.0, MOST_LEVERAGE));
        add_square(&mut whole, if is_convex { factor } else { f64::NAN }, &response);
    }
    whole
}
