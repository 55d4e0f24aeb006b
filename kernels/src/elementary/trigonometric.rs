//! Sine and cosine.

use std::f64::consts::FRAC_2_PI;

use super::ROUNDER;
use crate::lanes::{Real, Word};

/// π/2 in pieces. The first three have 33 bits, so their multiples below 2^20 are exact.
const QUARTER_TURN: [f64; 4] =
    [1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32];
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

/// The sine of `x` plus `quarter_turns` times π/2.
#[inline(always)]
fn turned_sine<R: Real>(x: R, quarter_turns: u64) -> R {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let [first, second, third, rest] = QUARTER_TURN;
    let r = x - turns * first - turns * second - turns * third - turns * rest;
    let quadrant = rounded.to_word() + rounded.to_word().splat(quarter_turns);
    let is_cosine = quadrant.meets(quadrant.splat(1));
    let z = r * r;
    let mut series = R::select(is_cosine, z * COSINE[0] + COSINE[1], z.splat(SINE[0]));
    for term in 1..SINE.len() {
        series = series * z + R::select(is_cosine, z.splat(COSINE[term + 1]), z.splat(SINE[term]));
    }
    let lead = R::select(is_cosine, x.splat(1.0), r);
    let value = lead + lead * z * series;
    R::from_word(value.to_word() ^ (quadrant.left(62) & quadrant.splat(1 << 63)))
}

#[inline(always)]
fn is_beyond_reduction<R: Real>(x: R) -> R::Mask {
    !x.abs().at_most(x.splat(LARGEST_REDUCED))
}

#[inline(always)]
pub fn sin<R: Real>(x: R) -> R {
    let value = R::select(x.equals(x.splat(0.0)), x, turned_sine(x, 0));
    value.patch(is_beyond_reduction(x), x, x, |x, _| libm::sin(x))
}

#[inline(always)]
pub fn cos<R: Real>(x: R) -> R {
    turned_sine(x, 1).patch(is_beyond_reduction(x), x, x, |x, _| libm::cos(x))
}
