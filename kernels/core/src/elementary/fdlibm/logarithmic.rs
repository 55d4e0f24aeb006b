//! Logarithms to the bases 2 and 10, and the inverse hyperbolic functions.

use super::super::exponential::{decompose, unless_abnormal};
use super::{LN_2, is_below, leading, polynomial, power_of_two, times_sign};
use crate::lanes::Real;

/// Just under √½.
const LEAST_MANTISSA: f64 = f64::from_bits(0x3fe6_a09e << 32);
/// The odd and the even terms of `2 atanh(s) / s - 2` in `s^2`.
const ODD_TERMS: [f64; 4] =
    [0.14798198605116586, 0.1818357216161805, 0.2857142874366239, 0.6666666666666735];
const EVEN_TERMS: [f64; 3] = [0.15313837699209373, 0.22222198432149784, 0.3999999999940942];
/// Each in two pieces.
const LOG2_E: [f64; 2] = [1.4426950407214463, 1.6751713164886512e-10];
const LOG10_E: [f64; 2] = [0.4342944818781689, 2.5082946711645275e-11];
const LOG10_2: [f64; 2] = [0.30102999566361177, 3.694239077158931e-13];
/// Beyond this, 1 is lost beside a square; below its reciprocal, a square is lost beside 1.
const HUGE: f64 = power_of_two(26);

/// `f^2 / 2` and the remainder in `ln(1 + f) = f - f^2 / 2 + remainder`.
#[inline(always)]
fn expand<R: Real>(f: R) -> (R, R) {
    let half_square = f * 0.5 * f;
    let s = f / (f + 2.0);
    let z = s * s;
    let w = z * z;
    let series = z * polynomial(w, ODD_TERMS) + w * polynomial(w, EVEN_TERMS);
    (half_square, s * (half_square + series))
}

/// The binary exponent, and the mantissa's logarithm as a short piece and the rest.
#[inline(always)]
fn in_pieces<R: Real>(x: R) -> [R; 3] {
    let (exponent, f) = decompose(x, LEAST_MANTISSA);
    let (half_square, remainder) = expand(f);
    let short = leading(f - half_square);
    [exponent, short, f - short - half_square + remainder]
}

/// `large + small + tiny`, with the rounding error of the first sum carried into the second.
#[inline(always)]
fn compensated_sum<R: Real>(large: R, small: R, tiny: R) -> R {
    let sum = large + small;
    tiny + (large - sum + small) + sum
}

#[inline(always)]
pub fn log2<R: Real>(x: R) -> R {
    let [exponent, short, rest] = in_pieces(x);
    let tiny = (rest + short) * LOG2_E[1] + rest * LOG2_E[0];
    unless_abnormal(compensated_sum(exponent, short * LOG2_E[0], tiny), x, |x, _| libm::log2(x))
}

#[inline(always)]
pub fn log10<R: Real>(x: R) -> R {
    let [exponent, short, rest] = in_pieces(x);
    let tiny = exponent * LOG10_2[1] + (rest + short) * LOG10_E[1] + rest * LOG10_E[0];
    let value = compensated_sum(exponent * LOG10_2[0], short * LOG10_E[0], tiny);
    unless_abnormal(value, x, |x, _| libm::log10(x))
}

/// `ln(1 + x)` in the lanes of `adds_one`, and `ln(x)` in the others. `x` is from 0 to 2^52.
#[inline(always)]
fn ln_or_log1p<R: Real>(x: R, adds_one: R::Mask) -> R {
    let zero = x.splat(0.0);
    let sum = R::select(adds_one, x + 1.0, x);
    let (exponent, f) = decompose(sum, LEAST_MANTISSA);
    let lost = R::select(exponent.less(x.splat(2.0)), x - (sum - 1.0), x.splat(1.0) - (sum - x));
    let is_reduced = adds_one & is_below(x, 0x3fda_827a);
    let correction = R::select(adds_one & !is_reduced, lost / sum, zero);
    let exponent = R::select(is_reduced, zero, exponent);
    let f = R::select(is_reduced, x, f);
    let (half_square, remainder) = expand(f);
    remainder + (exponent * LN_2[1] + correction) - half_square + f + exponent * LN_2[0]
}

#[inline(always)]
pub fn asinh<R: Real>(x: R) -> R {
    let size = x.abs();
    let root = (x * x + 1.0).sqrt();
    let is_small = size.less(x.splat(2.0));
    let large = size * 2.0 + x.splat(1.0) / (root + size);
    let value = ln_or_log1p(R::select(is_small, size + x * x / (root + 1.0), large), is_small);
    R::select(size.less(x.splat(1.0 / HUGE)), x, times_sign(value, x)).patch(
        !size.less(x.splat(HUGE)),
        x,
        x,
        |x, _| libm::asinh(x),
    )
}

#[inline(always)]
pub fn acosh<R: Real>(x: R) -> R {
    let excess = x - 1.0;
    let is_small = x.less(x.splat(2.0));
    let root = R::select(is_small, excess * excess + excess * 2.0, x * x - 1.0).sqrt();
    let argument = R::select(is_small, excess + root, x * 2.0 - x.splat(1.0) / (x + root));
    let is_ordinary = x.splat(1.0).at_most(x) & x.less(x.splat(HUGE));
    ln_or_log1p(argument, is_small).patch(!is_ordinary, x, x, |x, _| libm::acosh(x))
}

#[inline(always)]
pub fn atanh<R: Real>(x: R) -> R {
    let size = x.abs();
    let gap = x.splat(1.0) - size;
    let small = size * 2.0 + size * 2.0 * size / gap;
    let is_ordinary = x.splat(1.0 / HUGE).less(gap);
    let argument = R::select(size.less(x.splat(0.5)), small, size / gap * 2.0);
    let value = times_sign(ln_or_log1p(argument, is_ordinary) * 0.5, x);
    R::select(size.less(x.splat(power_of_two(-32))), x, value)
        .patch(!is_ordinary, x, x, |x, _| libm::atanh(x))
}
