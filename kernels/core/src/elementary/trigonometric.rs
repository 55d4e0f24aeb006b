//! Sine and cosine.

use std::f64::consts::{FRAC_2_PI, TAU};

use super::polynomial::{ROUNDER, polynomial};
use crate::lanes::{Mask, Real, Word};

/// π/2 in pieces. The first three have 33 bits, so their multiples below 2^20 are exact.
const QUARTER_TURN: [f64; 4] =
    [1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32];
/// Just under π/4.
const LARGEST_UNREDUCED: f64 = 0.785;
const LARGEST_REDUCED: f64 = 1e6;

/// `(sin(r) / r - 1) / r^2` in `r^2`.
const SINE: [f64; 6] = [
    1.5917848524808262e-10,
    -2.5051127944014188e-8,
    2.755731608381636e-6,
    -0.00019841269836722418,
    0.008333333333330925,
    -0.16666666666666666,
];
/// `(cos(r) - 1) / r^2` in `r^2`.
const COSINE: [f64; 7] = [
    -1.1367793938832811e-11,
    2.087588326175103e-9,
    -2.7557315544387844e-7,
    2.4801587293630193e-5,
    -0.0013888888888880693,
    0.04166666666666664,
    -0.5,
];

#[inline(always)]
fn sine_near_zero<R: Real>(r: R) -> R {
    r + r * (r * r) * polynomial(r * r, SINE)
}

#[inline(always)]
fn cosine_near_zero<R: Real>(r: R) -> R {
    r * r * polynomial(r * r, COSINE) + 1.0
}

/// The bits of one of the two above in each lane, for little more than the cost of one.
#[inline(always)]
fn either_near_zero<R: Real>(r: R, is_cosine: R::Mask) -> R {
    let z = r * r;
    let mut series = R::select(is_cosine, z * COSINE[0] + COSINE[1], z.splat(SINE[0]));
    for term in 1..SINE.len() {
        series = series * z + R::select(is_cosine, z.splat(COSINE[term + 1]), z.splat(SINE[term]));
    }
    let lead = R::select(is_cosine, r.splat(1.0), r);
    lead + lead * z * series
}

/// The sine of `r` and as many quarter turns as the low bits of `quadrant` say. The lanes of a
/// population that is closing in mostly agree on those, and then take shorter ways to the same bits.
#[inline(always)]
fn sine_in_quadrant<R: Real>(r: R, quadrant: R::Word) -> R {
    let is_cosine = quadrant.meets(quadrant.splat(1));
    let value = if is_cosine.all() {
        cosine_near_zero(r)
    } else if is_cosine.any() {
        either_near_zero(r, is_cosine)
    } else {
        sine_near_zero(r)
    };
    R::from_word(value.to_word() ^ (quadrant.left(62) & quadrant.splat(1 << 63)))
}

/// The sine of `x`, or with `IS_COSINE` a quarter turn later.
#[inline(always)]
fn turned_sine<R: Real, const IS_COSINE: bool>(x: R) -> R {
    if x.abs().at_most(x.splat(LARGEST_UNREDUCED)).all() {
        return if IS_COSINE { cosine_near_zero(x) } else { sine_near_zero(x) };
    }
    let rounded = x * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let mut r = x;
    for piece in 0..3 {
        r = r.minus_exact_product(turns, x.splat(QUARTER_TURN[piece]));
    }
    let quadrant = rounded.to_word() + rounded.to_word().splat(IS_COSINE.into());
    let value = sine_in_quadrant(r - turns * QUARTER_TURN[3], quadrant);
    let exactly: fn(f64, f64) -> f64 =
        if IS_COSINE { |x, _| libm::cos(x) } else { |x, _| libm::sin(x) };
    unless_huge(value, x, exactly)
}

/// `value`, but `exactly(x, x)` in the lanes that are beyond the reach of a reduction.
#[inline(always)]
fn unless_huge<R: Real>(value: R, x: R, exactly: fn(f64, f64) -> f64) -> R {
    value.patch(!x.abs().at_most(x.splat(LARGEST_REDUCED)), x, x, exactly)
}

#[inline(always)]
pub fn sin<R: Real>(x: R) -> R {
    R::select(x.equals(x.splat(0.0)), x, turned_sine::<R, false>(x))
}

#[inline(always)]
pub fn cos<R: Real>(x: R) -> R {
    turned_sine::<R, true>(x)
}

/// `sin(2π turns)` within 1e-15. Whole quarters come off exactly.
#[inline(always)]
pub fn sin_of_turns<R: Real>(turns: R) -> R {
    let rounded = turns + ROUNDER / 4.0;
    let value = sine_in_quadrant((turns - (rounded - ROUNDER / 4.0)) * TAU, rounded.to_word());
    unless_huge(value, turns, |turns, _| libm::sin((turns - turns.round()) * TAU))
}

/// `cos(x)^2` within 1e-15. It needs no sign, and only the sine's series.
#[inline(always)]
pub fn cos_squared<R: Real>(x: R) -> R {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let r = x - turns * QUARTER_TURN[0] - turns * (QUARTER_TURN[1] + QUARTER_TURN[2]);
    let square = sine_near_zero(r).square();
    let quadrant = rounded.to_word();
    let value = R::select(quadrant.meets(quadrant.splat(1)), square, x.splat(1.0) - square);
    unless_huge(value, x, |x, _| libm::cos(x).square())
}
