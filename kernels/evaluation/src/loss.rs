//! What a fit may sum in place of squares. Each is near the square for a small residual.
//!
//! A search sees a loss as reweighted least squares: with a curvature W and a score ψ, half the loss's slope,
//! a row's slopes are multiplied by √W and its residual becomes ψ / √W.

use epsade_kernels::dispatch;
use epsade_kernels::elementary::{fdlibm, ln, log1p};
use epsade_kernels::lanes::{Backend, Lanes, Real};

use crate::rows::{PARTS, total};

/// Newton's curvature may be 0 or less. With this share of ψ / r, a step still never loses.
const LEAST_CURVATURE: f64 = 0.5;
/// A mean of 0 or less where something was counted costs more than any other mean, and is drawn back so hard.
const IMPOSSIBLE: f64 = 1500.0;

/// SciPy's robust losses, of a residual and a scale, and Poisson's deviance, of a mean and a count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    SoftL1,
    Huber,
    Cauchy,
    Arctan,
    Poisson,
}

/// The columns of a block of rows: slopes, and last the weighted residuals, or under Poisson's loss the weighted means.
pub struct LossRows<'a> {
    pub columns: &'a mut [f64],
    pub stride: usize,
    pub weights: &'a [f64],
    /// Each row's scale or count.
    pub operands: &'a [f64],
    /// Below this mean, an empty row's deviance is rounded off, so that a search can end beside 0.
    pub least_mean: f64,
}

impl Loss {
    #[inline(always)]
    pub fn of<R: Real>(self, first: R, second: R) -> R {
        let (zero, z) = (first.splat(0.0), (first / second).square());
        match self {
            Self::SoftL1 => first.square() * 2.0 / ((z + 1.0).sqrt() + 1.0),
            Self::Huber => {
                let inner = second.abs().lesser(first.abs());
                inner * (first.abs() * 2.0 - inner)
            }
            Self::Cauchy => second.square() * log1p(z),
            Self::Arctan => second.square() * fdlibm::atan(z),
            Self::Poisson => {
                let is_empty = second.equals(zero);
                let ratio = R::select(is_empty, first.splat(1.0), first / second);
                let deviance = R::select(is_empty, first.abs(), second * (ratio - 1.0 - ln(ratio)));
                R::select(second.less(zero), first.splat(f64::NAN), deviance * 2.0)
            }
        }
    }

    /// Of a robust loss: ψ / r, and ψ' as a share of that.
    #[inline(always)]
    pub fn influence<R: Real>(self, residual: R, scale: R) -> [R; 2] {
        let (one, z) = (residual.splat(1.0), (residual / scale).square());
        match self {
            Self::SoftL1 => {
                let square = one / (z + 1.0);
                [square.sqrt(), square]
            }
            Self::Huber => {
                let is_inside = z.at_most(one);
                let outside = (scale / residual).abs();
                [R::select(is_inside, one, outside), one.splat(0.0).count(is_inside)]
            }
            Self::Cauchy => {
                let weight = one / (z + 1.0);
                [weight, weight * 2.0 - 1.0]
            }
            Self::Arctan => {
                let weight = one / (z.square() + 1.0);
                [weight, weight * 4.0 - 3.0]
            }
            Self::Poisson => [one, one],
        }
    }

    /// A row's loss, its new residual, and the factor of its slopes. Counts get Fisher's scoring.
    #[inline(always)]
    fn reweighed<R: Real>(self, own: R, weight: R, operand: R, least_mean: f64) -> [R; 3] {
        let (zero, one) = (own.splat(0.0), own.splat(1.0));
        let is_spare = weight.equals(zero);
        let [loss, residual, factor] = if self == Self::Poisson {
            let (count, least) = (operand, own.splat(least_mean));
            let mean = R::select(is_spare, one, own / weight);
            let is_rounded = count.equals(zero) & mean.less(least);
            let is_impossible = zero.less(count) & mean.at_most(zero);
            let variance = R::select(is_impossible, count / IMPOSSIBLE, mean);
            let variance = R::select(is_rounded, least, variance);
            let factor = one / variance.sqrt();
            let residual = (mean - count) * factor;
            let loss = self.of(R::select(is_impossible, count, mean), count);
            let loss = R::select(is_rounded | is_impossible, residual.square(), loss);
            let loss = loss + R::select(is_rounded, least, zero);
            [loss * weight.square(), residual * weight, factor]
        } else {
            let [share, curvature] = self.influence(own, operand);
            let curvature = curvature.greater(own.splat(LEAST_CURVATURE));
            let factor = (share * curvature).sqrt();
            [self.of(own, operand), own * factor / curvature, factor]
        };
        [
            R::select(is_spare, zero, loss),
            R::select(is_spare, zero, residual),
            R::select(is_spare, zero, factor),
        ]
    }

    /// Turns the columns into those of least squares, and returns the sum of the losses.
    pub fn reweigh(self, backend: Option<Backend>, rows: LossRows) -> f64 {
        if let Some(backend) = backend {
            return dispatch!(backend, lanes => lanes.vectorize(
                #[inline(always)]
                || self.reweigh_in(lanes, rows),
            ));
        }
        let LossRows { columns, stride, weights, operands, least_mean } = rows;
        let (slopes, residuals) = columns.split_at_mut(columns.len() - stride);
        let mut parts = [0.0; PARTS];
        for row in 0..weights.len() {
            let [loss, residual, factor] =
                self.reweighed(residuals[row], weights[row], operands[row], least_mean);
            parts[row % PARTS] += loss;
            residuals[row] = residual;
            slopes.chunks_mut(stride).for_each(|column| column[row] *= factor);
        }
        total(parts)
    }

    #[inline(always)]
    fn reweigh_in<L: Lanes>(self, lanes: L, rows: LossRows) -> f64 {
        #[inline(always)]
        fn write<L: Lanes>(lanes: L, value: L::Real, numbers: &mut [f64]) {
            numbers[..L::WIDTH].copy_from_slice(bytemuck::cast_slice(&[lanes.cell(value)]));
        }
        let LossRows { columns, stride, weights, operands, least_mean } = rows;
        let (slopes, residuals) = columns.split_at_mut(columns.len() - stride);
        let mut parts = [0.0; PARTS];
        for row in (0..weights.len()).step_by(L::WIDTH) {
            let [loss, residual, factor] = self.reweighed(
                lanes.read(&residuals[row..]),
                lanes.read(&weights[row..]),
                lanes.read(&operands[row..]),
                least_mean,
            );
            write(lanes, lanes.read(&parts[row % PARTS..]) + loss, &mut parts[row % PARTS..]);
            write(lanes, residual, &mut residuals[row..]);
            for column in slopes.chunks_mut(stride) {
                write(lanes, lanes.read(&column[row..]) * factor, &mut column[row..]);
            }
        }
        total(parts)
    }
}
