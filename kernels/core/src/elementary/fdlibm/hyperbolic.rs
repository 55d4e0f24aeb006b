//! `exp(x) - 1` and the hyperbolic functions.

use std::f64::consts::LOG2_E;

use super::super::polynomial::ROUNDER;
use super::{LN_2, is_below, polynomial, power_of_two, times_sign};
use crate::lanes::{Real, Word};

/// Up to here every power of two that is needed is a normal number.
const LARGEST_ARGUMENT: f64 = 700.0;
/// `(r coth(r / 2) - 2) / r^2` in `r^2`.
const EXP: [f64; 5] = [
    4.1381367970572385e-8,
    -1.6533902205465252e-6,
    6.613756321437934e-5,
    -0.0027777777777015593,
    0.16666666666666602,
];
/// `6 (coth(r / 2) - 2 / r) / r` in `r^2 / 2`.
const EXPM1: [f64; 6] = [
    -2.0109921818362437e-7,
    4.008217827329362e-6,
    -7.93650757867488e-5,
    0.0015873015872548146,
    -0.03333333333333313,
    1.0,
];

/// `k`, and `x - k ln 2` as a difference of two numbers.
#[inline(always)]
fn reduce<R: Real>(x: R) -> [R; 3] {
    let nearest = times_sign((x.abs() * LOG2_E + 0.5).floor(), x);
    let doublings = R::select(is_below(x.abs(), 0x3fd6_2e43), x.splat(0.0), nearest);
    [doublings, x - doublings * LN_2[0], doublings * LN_2[1]]
}

/// 2 to a whole power.
#[inline(always)]
fn two_to<R: Real>(exponent: R) -> R {
    R::from_word((exponent + (ROUNDER + 1023.0)).to_word().left(52))
}

/// Its bits differ from those of the faster [`exp`](super::super::exp).
#[inline(always)]
pub(super) fn exp_in_range<R: Real>(x: R) -> R {
    let [doublings, high, low] = reduce(x);
    let r = high - low;
    let c = r - r * r * polynomial(r * r, EXP);
    let value = (r * c / (x.splat(2.0) - c) - low + high + 1.0) * two_to(doublings);
    R::select(is_below(x.abs(), 0x3e30_0001), x + 1.0, value)
}

#[inline(always)]
fn expm1_in_range<R: Real>(x: R) -> R {
    let one = x.splat(1.0);
    let [doublings, high, low] = reduce(x);
    let r = high - low;
    let lost = high - r - low;
    let half_square = r * (r * 0.5);
    let series = polynomial(half_square, EXPM1);
    let t = x.splat(3.0) - series * (r * 0.5);
    let ratio = half_square * ((series - t) / (x.splat(6.0) - r * t));
    // exp(r) - 1 = r - deficit
    let deficit = r * (ratio - lost) - lost - half_square;

    // The 1 is taken off where that loses the fewest digits.
    let scale = two_to(doublings);
    let scaled_one = two_to(-doublings);
    let early = R::select(
        doublings.less(x.splat(20.0)),
        r - deficit + (one - scaled_one),
        r - (deficit + scaled_one) + 1.0,
    );
    let cancels = doublings.equals(one) & r.less(x.splat(-0.25));
    let early = R::select(cancels, r + 0.5 - deficit, early) * scale;
    let is_late = doublings.less(-one) | x.splat(56.0).less(doublings);
    R::select(is_late, (r - deficit + 1.0) * scale - 1.0, early)
}

#[inline(always)]
fn unless_huge<R: Real>(value: R, x: R, exactly: fn(f64, f64) -> f64) -> R {
    value.patch(!x.abs().at_most(x.splat(LARGEST_ARGUMENT)), x, x, exactly)
}

#[inline(always)]
pub fn expm1<R: Real>(x: R) -> R {
    let value = expm1_in_range(x.splat(-LARGEST_ARGUMENT).greater(x));
    R::select(x.equals(x.splat(0.0)), x, value).patch(
        !x.at_most(x.splat(LARGEST_ARGUMENT)),
        x,
        x,
        |x, _| libm::expm1(x),
    )
}

#[inline(always)]
pub fn sinh<R: Real>(x: R) -> R {
    let size = x.abs();
    let t = expm1_in_range(size);
    let is_small = size.less(x.splat(1.0));
    let ratio = R::select(is_small, t * t, t) / (t + 1.0);
    let value = times_sign(R::select(is_small, t * 2.0 - ratio, t + ratio) * 0.5, x);
    let is_tiny = size.less(x.splat(power_of_two(-26)));
    unless_huge(R::select(is_tiny, x, value), x, |x, _| libm::sinh(x))
}

#[inline(always)]
pub fn cosh<R: Real>(x: R) -> R {
    let size = x.abs();
    let t = expm1_in_range(size);
    let e = exp_in_range(size);
    let small = t * t / ((t + 1.0) * 2.0) + 1.0;
    let value = R::select(is_below(size, 0x3fe6_2e42), small, (e + x.splat(1.0) / e) * 0.5);
    unless_huge(value, x, |x, _| libm::cosh(x))
}

#[inline(always)]
pub fn tanh<R: Real>(x: R) -> R {
    // From 20 on the result is 1.
    let size = x.splat(32.0).lesser(x.abs());
    let t = expm1_in_range(R::select(is_below(size, 0x3fd0_58af), size * -2.0, size * 2.0));
    let is_small = is_below(size, 0x3fe1_93eb);
    let ratio = R::select(is_small, t.abs(), x.splat(2.0)) / (t + 2.0);
    times_sign(R::select(is_small, ratio, x.splat(1.0) - ratio), x)
}
