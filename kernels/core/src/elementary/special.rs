//! Smooth functions whose plain formulas would lose digits or overflow.

use std::f64::consts::{LN_2, PI};

use super::{exp, ln, max};
use crate::lanes::Real;

/// ln(1 + x), with Goldberg's correction for the rounding of the sum.
#[inline(always)]
pub fn log1p<R: Real>(x: R) -> R {
    let rounded = x + 1.0;
    let is_exact = rounded.equals(x.splat(1.0)) | x.equals(x.splat(f64::INFINITY));
    R::select(is_exact, x, ln(rounded) * (x / (rounded - 1.0)))
}

/// ln(eˣ + eʸ)
#[inline(always)]
pub fn logaddexp<R: Real>(x: R, y: R) -> R {
    let apart = max(x, y) + log1p(exp(-(x - y).abs()));
    R::select(x.equals(y), x + LN_2, apart)
}

#[inline(always)]
pub fn hypot<R: Real>(x: R, y: R) -> R {
    // A power of two keeps the squares in range and changes no digit.
    const HUGE: f64 = f64::from_bits((1023 + 600) << 52);
    let larger = max(x.abs(), y.abs());
    let scale = R::select(larger.less(x.splat(1e-150)), x.splat(HUGE), x.splat(1.0));
    let scale = R::select(x.splat(1e150).less(larger), x.splat(1.0 / HUGE), scale);
    let length = ((x * scale).square() + (y * scale).square()).sqrt() / scale;
    let infinity = x.splat(f64::INFINITY);
    R::select(x.abs().equals(infinity) | y.abs().equals(infinity), infinity, length)
}

/// x ln y, which is 0 with x.
#[inline(always)]
pub fn xlogy<R: Real>(x: R, y: R) -> R {
    R::select(x.equals(x.splat(0.0)) & y.equals(y), x.splat(0.0), x * ln(y))
}

/// From here on the asymptotic series are good to rounding.
const ASYMPTOTIC: f64 = 12.0;
/// The Bernoulli numbers B₂ to B₁₂.
const BERNOULLI: [f64; 6] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];

/// The first and the second derivative of ln |Γ(x)|: digamma and trigamma.
pub fn polygammas(x: f64) -> [f64; 2] {
    if x < 0.0 {
        let [first, second] = polygammas(1.0 - x);
        let angle = PI * (x - x.floor());
        return [first - PI / libm::tan(angle), (PI / libm::sin(angle)).square() - second];
    } else if x < ASYMPTOTIC {
        let [first, second] = polygammas(x + 1.0);
        return [first - 1.0 / x, second + 1.0 / (x * x)];
    }
    let mut first = libm::log(x) - 0.5 / x;
    let mut second = (1.0 + 0.5 / x) / x;
    let mut power = 1.0;
    for (half_order, number) in (1..).zip(BERNOULLI) {
        power /= x * x;
        first -= number * power / f64::from(2 * half_order);
        second += number * power / x;
    }
    [first, second]
}
