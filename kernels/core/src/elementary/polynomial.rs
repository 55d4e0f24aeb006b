//! What the functions share: rounding for their reductions, and Horner's rule.

use crate::lanes::Real;

/// Adding this rounds a small number of either sign to an integer, found in the sum's low bits.
pub const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

#[inline(always)]
pub fn polynomial<R: Real, const N: usize>(x: R, coefficients: [f64; N]) -> R {
    let mut sum = x.splat(coefficients[0]);
    for &coefficient in &coefficients[1..] {
        sum = sum * x + coefficient;
    }
    sum
}
