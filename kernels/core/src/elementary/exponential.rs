//! The exponential, the logarithm and powers.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use super::polynomial::{ROUNDER, polynomial};
use crate::lanes::{Mask, Real, Word};
use crate::random::{from_integer, to_integer};

/// ln 2 in two pieces. The first has 40 bits, so its product with any exponent is exact.
const LN_2: [f64; 2] = [0.6931471805592082, 7.371002565167799e-13];
const TWO_THIRDS: [f64; 2] = [2.0 / 3.0, 3.700743415417188e-17];
/// Up to here `exp` neither overflows nor leaves the normal numbers.
const LARGEST_EXP_ARGUMENT: f64 = 700.0;
/// Below this it rounds to 0.
const VANISHING_EXP_ARGUMENT: f64 = -746.0;
/// Up to here the doubled logarithm is precise enough for `pow`.
const LARGEST_FAST_EXPONENT: f64 = 256.0;
/// A whole exponent up to this size means repeated multiplication.
pub const LARGEST_WHOLE_EXPONENT: f64 = 16.0;

/// `(exp(r) - 1 - r) / r^2`.
const EXP: [f64; 10] = [
    2.5100472505694996e-8,
    2.7620201591031547e-7,
    2.7557268276905696e-6,
    2.4801521057868204e-5,
    0.00019841269863171557,
    0.0013888888917367081,
    0.008333333333330039,
    0.041666666666623824,
    0.16666666666666669,
    0.5000000000000001,
];
/// `(2 atanh(s) - 2 s - 2 s^3 / 3) / s^5` in `s^2`.
const ATANH_TAIL: [f64; 8] = [
    0.11725604536475456,
    0.11706004128016811,
    0.13334813373687013,
    0.15384594802772,
    0.18181818336889324,
    0.22222222221649277,
    0.28571428571429375,
    0.4,
];

/// `exp(x + correction)` for `x` in the fast range.
#[inline(always)]
fn exp_in_range<R: Real>(x: R, correction: R) -> R {
    let rounded = x * LOG2_E + ROUNDER;
    let doublings = rounded - ROUNDER;
    let r = x.minus_exact_product(doublings, x.splat(LN_2[0])) - (doublings * LN_2[1] - correction);
    let value = r + r * r * polynomial(r, EXP) + 1.0;
    R::from_word(value.to_word() + rounded.to_word().left(52))
}

#[inline(always)]
pub fn exp<R: Real>(x: R) -> R {
    let in_range = x.abs().at_most(x.splat(LARGEST_EXP_ARGUMENT));
    let value = exp_in_range(x, x.splat(0.0));
    if in_range.all() {
        return value;
    }
    // The tails of narrow peaks are common, and must not go lane by lane.
    let vanishes = x.less(x.splat(VANISHING_EXP_ARGUMENT));
    R::select(vanishes, x.splat(0.0), value)
        .patch(!(in_range | vanishes), x, x, |x, _| libm::exp(x))
}

#[inline(always)]
fn is_positive_normal<R: Real>(x: R) -> R::Mask {
    x.splat(f64::MIN_POSITIVE).at_most(x) & x.at_most(x.splat(f64::MAX))
}

/// `k` and `f` with `x = 2^k (1 + f)` and `1 + f` between `least` and twice that.
#[inline(always)]
pub(super) fn decompose<R: Real>(x: R, least: f64) -> (R, R) {
    let word = x.to_word();
    let least = least.to_bits();
    let shifted = word + word.splat(1f64.to_bits() - least);
    let mantissa = R::from_word((shifted & word.splat((1 << 52) - 1)) + word.splat(least));
    (from_integer::<R>(shifted.right(52)) - 1023.0, mantissa - 1.0)
}

/// A logarithm's `value`, unless `x` is no positive normal number.
#[inline(always)]
pub(super) fn unless_abnormal<R: Real>(value: R, x: R, exactly: fn(f64, f64) -> f64) -> R {
    let is_normal = is_positive_normal(x);
    if is_normal.all() {
        return value;
    }
    // Zero and negative arguments are common at the bounds, and must not go lane by lane.
    let zero = x.splat(0.0);
    let at_bounds = R::select(x.equals(zero), x.splat(f64::NEG_INFINITY), x.splat(f64::NAN));
    R::select(is_normal, value, at_bounds).patch(zero.less(x).unless(is_normal), x, x, exactly)
}

#[inline(always)]
pub fn ln<R: Real>(x: R) -> R {
    let (k, f) = decompose(x, FRAC_1_SQRT_2);
    // ln(1 + f) = 2 atanh(s), and 2s = f - s f keeps the leading term exact.
    let s = f / (f + 2.0);
    let z = s * s;
    let series = z * (z * polynomial(z, ATANH_TAIL) + TWO_THIRDS[0]);
    let value = k * LN_2[0] + (f - (s * (f - series) - k * LN_2[1]));
    unless_abnormal(value, x, |x, _| libm::log(x))
}

/// The rounded product and its error.
#[inline(always)]
fn exact_product<R: Real>(a: R, b: R) -> (R, R) {
    (a * b, a.product_error(b))
}

/// The rounded sum and its error, where `large` is zero or no smaller than `small`.
#[inline(always)]
fn exact_sum<R: Real>(large: R, small: R) -> (R, R) {
    let sum = large + small;
    (sum, small - (sum - large))
}

/// The logarithm as a sum of two numbers.
#[inline(always)]
fn doubled_ln<R: Real>(x: R) -> (R, R) {
    let (k, f) = decompose(x, FRAC_1_SQRT_2);
    let (divisor, divisor_error) = exact_sum(x.splat(2.0), f);
    let s = f / divisor;
    let (back, back_error) = exact_product(s, divisor);
    let s_error = (f - back - back_error - s * divisor_error) / divisor;

    let (z, z_error) = exact_product(s, s);
    let (cube, cube_error) = exact_product(z, s);
    let cube_error = cube_error + z_error * s + z * s_error * 3.0;
    let tail = z * polynomial(z, ATANH_TAIL) + TWO_THIRDS[1];
    let (factor, factor_error) = exact_sum(x.splat(TWO_THIRDS[0]), tail);
    let (series, series_error) = exact_product(cube, factor);
    let series_error = series_error + cube * factor_error + cube_error * factor;

    let (mantissa, mantissa_error) = exact_sum(s + s, series);
    let (sum, sum_error) = exact_sum(k * LN_2[0], mantissa);
    exact_sum(sum, sum_error + mantissa_error + s_error * 2.0 + series_error + k * LN_2[1])
}

/// `x^exponent` by squaring, lowest bit first. `multiply` lets a compiler emit the same steps.
#[inline(always)]
pub fn whole_power<T: Copy>(x: T, exponent: u32, mut multiply: impl FnMut(T, T) -> T) -> Option<T> {
    let mut result = None;
    let mut square = x;
    for bit in 0..u32::BITS - exponent.leading_zeros() {
        if bit > 0 {
            square = multiply(square, square);
        }
        if exponent >> bit & 1 == 1 {
            result = Some(result.map_or(square, |result| multiply(result, square)));
        }
    }
    result
}

/// [`whole_power`] with an exponent for each lane, and a reciprocal where that is negative.
#[inline(always)]
fn whole_power_each<R: Real>(x: R, y: R) -> R {
    let one = x.splat(1.0);
    let exponent = to_integer(y.abs());
    let mut result = one;
    let mut square = x;
    for bit in 0..5 {
        result = R::select(exponent.meets(exponent.splat(1 << bit)), result * square, result);
        square = square * square;
    }
    R::select(y.less(x.splat(0.0)), one / result, result)
}

#[inline(always)]
pub fn pow<R: Real>(x: R, y: R) -> R {
    let is_whole = y.floor().equals(y) & y.abs().at_most(y.splat(LARGEST_WHOLE_EXPONENT));
    let mut value = x;
    if (!is_whole).any() {
        let (log, log_error) = doubled_ln(x);
        let (argument, error) = exact_product(y, log);
        let is_fast = is_positive_normal(x)
            & y.abs().at_most(y.splat(LARGEST_FAST_EXPONENT))
            & argument.abs().at_most(x.splat(LARGEST_EXP_ARGUMENT));
        value = exp_in_range(argument, error + y * log_error);
        let is_slow = !(is_fast | is_whole);
        if is_slow.any() {
            // Zero and negative bases are common at the bounds, and must not go lane by lane.
            let zero = x.splat(0.0);
            let has_no_root = x.splat(f64::MIN).at_most(x) & x.at_most(zero) & y.floor().less(y);
            let of_zero = R::select(zero.less(y), zero, x.splat(f64::INFINITY));
            let at_bounds = R::select(x.equals(zero), of_zero, x.splat(f64::NAN));
            value = R::select(has_no_root, at_bounds, value);
            value = value.patch(is_slow.unless(has_no_root), x, y, libm::pow);
        }
    }
    if is_whole.any() {
        value = R::select(is_whole, whole_power_each(x, y), value);
    }
    value
}
