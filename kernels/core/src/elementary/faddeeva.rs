//! Faddeeva's function w(z) = exp(-z²) erfc(-iz), by Weideman's rational series (SIAM J. Numer. Anal. 31, 1994).
//!
//! Above the real axis its error is within 1e-14 of the largest |w| at that height.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::{cos, exp, sin};
use crate::lanes::{Mask, Real};

/// Weideman's L for 36 terms, and their coefficients, highest power first.
const POLE: f64 = 5.045378491522287;
#[rustfmt::skip]
const COEFFICIENTS: [f64; 36] = [
    5.35639948982416e-14, -8.046291993603705e-14, -3.238862088097313e-13,
    4.431618285200437e-13, 2.098044988097298e-12, -2.1170683482393015e-12,
    -1.4312519349833837e-11, 6.346271847688264e-12, 9.939318013576688e-11,
    3.1971919451129317e-11, -6.634847173398884e-10, -9.092238350363815e-10,
    3.773443123698582e-09, 1.1883887267366118e-08, -1.096227786559049e-08,
    -1.1303157194258477e-07, -1.289484292024587e-07, 6.741655663822084e-07,
    2.765408665743547e-06, 1.4187058478742456e-06, -2.1741186565527076e-05,
    -8.817797141863541e-05, -0.0001139663064446327, 0.0004629031693998174,
    0.003548444708699561, 0.013898253763251472, 0.04105104301657709,
    0.10084293371847966, 0.2150163632010741, 0.4073424189503343,
    0.6956621918971002, 1.081358037176589, 1.5401625788153654,
    2.0193976436113505, 2.445378492851921, 2.74074502740986,
];

/// The real and the imaginary part of w(x + iy).
#[inline(always)]
pub fn faddeeva<R: Real>(x: R, y: R) -> [R; 2] {
    let zero = x.splat(0.0);
    let height = y.abs() + POLE;
    let inverse = x.splat(1.0) / (height.square() + x.square());
    let is_far = inverse.equals(zero);
    // 1 / (L - iz), and the point on the unit disc that stands for z.
    let [a, b] = [R::select(is_far, zero, height * inverse), R::select(is_far, zero, x * inverse)];
    let [u, v] = [a * (2.0 * POLE) - 1.0, b * (2.0 * POLE)];
    // Goertzel's recurrence takes half the products of Horner's rule.
    let [sum, product] = [u + u, u.square() + v.square()];
    let [mut high, mut low] = [x.splat(COEFFICIENTS[0]), x.splat(COEFFICIENTS[1])];
    for &coefficient in &COEFFICIENTS[2..] {
        [high, low] = [low + sum * high, x.splat(coefficient) - product * high];
    }
    let [p, q] = [(high * u + low) * 2.0, high * v * 2.0];
    let [p, q] = [p * a - q * b + 0.5 * FRAC_2_SQRT_PI, p * b + q * a];
    let [real, imaginary] = [p * a - q * b, p * b + q * a];
    let is_below = y.less(zero);
    if !is_below.any() {
        return [real, imaginary];
    }
    // w(z) = 2 exp(-z²) - conj(w(conj(z)))
    let size = exp((y - x) * (y + x)) * 2.0;
    let angle = R::select(size.equals(zero), zero, x * y * -2.0);
    [
        R::select(is_below, size * cos(angle) - real, real),
        R::select(is_below, size * sin(angle) + imaginary, imaginary),
    ]
}
