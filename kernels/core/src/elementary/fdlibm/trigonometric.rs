//! The tangent, and the inverse trigonometric functions.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI};

use super::super::polynomial::ROUNDER;
use super::{is_below, leading, polynomial, power_of_two, times_sign};
use crate::lanes::{Mask, Real, Word};

/// What `FRAC_PI_2` lacks of π/2.
const FRAC_PI_2_REST: f64 = 6.123233995736766e-17;
/// π/2 in two pieces. The first has 33 bits.
const QUARTER_TURN: [f64; 2] = [1.5707963267341256, 6.077100506506192e-11];
/// The first term of `(tan(r) / r - 1) / r^2` in `r^2`, and the odd and the even terms after it.
const TAN_FIRST: f64 = 0.3333333333333341;
const TAN_ODD: [f64; 6] = [
    -1.8558637485527546e-5,
    7.817944429395571e-5,
    0.0005880412408202641,
    0.0035920791075913124,
    0.021869488294859542,
    0.13333333333320124,
];
const TAN_EVEN: [f64; 6] = [
    2.590730518636337e-5,
    7.140724913826082e-5,
    0.0002464631348184699,
    0.0014562094543252903,
    0.0088632398235993,
    0.05396825397622605,
];
/// The odd and the even terms of `1 - atan(r) / r` in `r^2`.
const ATAN_ODD: [f64; 6] = [
    0.016285820115365782,
    0.049768779946159324,
    0.06661073137387531,
    0.09090887133436507,
    0.14285714272503466,
    0.3333333333333293,
];
const ATAN_EVEN: [f64; 5] = [
    -0.036531572744216916,
    -0.058335701337905735,
    -0.0769187620504483,
    -0.11111110405462356,
    -0.19999999999876483,
];
/// Where each range of `atan` begins, its centre, and the centre's angle in two pieces.
const ATAN_RANGES: [[f64; 4]; 4] = [
    [0.4375, 0.5, 0.4636476090008061, 2.2698777452961687e-17],
    [0.6875, 1.0, FRAC_PI_4, FRAC_PI_2_REST / 2.0],
    [1.1875, 1.5, 0.982793723247329, 1.3903311031230998e-17],
    [2.4375, f64::INFINITY, FRAC_PI_2, FRAC_PI_2_REST],
];
/// `(asin(r) / r - 1) / r^2` as a ratio of polynomials in `r^2`.
const ASIN_ABOVE: [f64; 6] = [
    3.479331075960212e-5,
    0.0007915349942898145,
    -0.04005553450067941,
    0.20121253213486293,
    -0.3255658186224009,
    0.16666666666666666,
];
const ASIN_BELOW: [f64; 5] =
    [0.07703815055590194, -0.6882839716054533, 2.0209457602335057, -2.403394911734414, 1.0];

#[inline(always)]
pub fn tan<R: Real>(x: R) -> R {
    let size = x.abs();
    let one = x.splat(1.0);
    let rounded = size * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let coarse = size - turns * QUARTER_TURN[0];
    let angle = coarse - turns * QUARTER_TURN[1];
    let lost = coarse - angle - turns * QUARTER_TURN[1];
    let is_odd = rounded.to_word().meets(rounded.to_word().splat(1));

    // Near π/4 the series converges slowly, so it is taken from there.
    let is_near_zero = is_below(angle.abs(), 0x3fe5_9428);
    let lost = times_sign(lost, angle);
    let mirrored = x.splat(FRAC_PI_4) - angle.abs() + (x.splat(FRAC_PI_2_REST / 2.0) - lost);
    let r = R::select(is_near_zero, angle.abs(), mirrored);
    let lost = R::select(is_near_zero, lost, x.splat(0.0));
    let z = r * r;
    let series = polynomial(z * z, TAN_ODD) + z * polynomial(z * z, TAN_EVEN);
    let rest = lost + z * (z * r * series + lost) + z * r * TAN_FIRST;
    let tangent = r + rest;

    let inverse = -one / tangent;
    let [short, short_inverse] = [leading(tangent), leading(inverse)];
    let error = short_inverse * short + 1.0 + short_inverse * (rest - (short - r));
    let near_zero = R::select(is_odd, short_inverse + inverse * error, tangent);
    let sign = R::select(is_odd, -one, one);
    let near_one = sign - (r + (rest - tangent * tangent / (tangent + sign))) * 2.0;
    let value = times_sign(times_sign(R::select(is_near_zero, near_zero, near_one), angle), x);

    // Other angles need more digits of π, or lie between two quadrants.
    let is_ordinary = (size * power_of_two(-15)).at_most(angle.abs())
        & angle.abs().less(x.splat(FRAC_PI_4 - 1e-5));
    value.patch(!is_ordinary, x, x, |x, _| libm::tan(x))
}

#[inline(always)]
fn atan_of_size<R: Real>(size: R) -> R {
    let [mut centre, mut angle, mut angle_rest] = [size.splat(0.0); 3];
    for range in ATAN_RANGES {
        let is_reached = size.splat(range[0]).at_most(size);
        centre = R::select(is_reached, size.splat(range[1]), centre);
        angle = R::select(is_reached, size.splat(range[2]), angle);
        angle_rest = R::select(is_reached, size.splat(range[3]), angle_rest);
    }
    let is_steep = centre.equals(size.splat(f64::INFINITY));
    let r = R::select(is_steep, size.splat(-1.0), size - centre)
        / R::select(is_steep, size, centre * size + 1.0);
    let z = r * r;
    let w = z * z;
    let series = z * polynomial(w, ATAN_ODD) + w * polynomial(w, ATAN_EVEN);
    angle - (r * series - angle_rest - r)
}

#[inline(always)]
pub fn atan<R: Real>(x: R) -> R {
    times_sign(atan_of_size(x.abs()), x)
}

#[inline(always)]
pub fn atan2<R: Real>(y: R, x: R) -> R {
    const STEEPEST: f64 = power_of_two(60);
    let slope = (y / x).abs();
    let angle = atan_of_size(slope);
    let leftward = x.splat(PI) - (angle - 2.0 * FRAC_PI_2_REST);
    let is_ordinary = x.splat(1.0 / STEEPEST).less(slope) & slope.less(x.splat(STEEPEST));
    times_sign(R::select(x.less(x.splat(0.0)), leftward, angle), y).patch(
        !is_ordinary,
        y,
        x,
        libm::atan2,
    )
}

/// What `asin` and `acos` share. From ½ on, both go by the sine of half the angle from the nearest pole.
struct Arc<R: Real> {
    is_small: R::Mask,
    /// `asin(r) / r - 1`, where `r` is the argument or that sine.
    excess: R,
    sine: R,
    /// The sine in two pieces.
    short: R,
    rest: R,
}

impl<R: Real> Arc<R> {
    #[inline(always)]
    fn of(x: R) -> Self {
        let is_small = x.abs().less(x.splat(0.5));
        let z = R::select(is_small, x * x, (x.splat(1.0) - x.abs()) * 0.5);
        let excess = z * polynomial(z, ASIN_ABOVE) / polynomial(z, ASIN_BELOW);
        let [mut sine, mut short, mut rest] = [z; 3];
        if !is_small.all() {
            sine = z.sqrt();
            short = leading(sine);
            rest = (z - short * short) / (sine + short);
        }
        Self { is_small, excess, sine, short, rest }
    }
}

#[inline(always)]
pub fn asin<R: Real>(x: R) -> R {
    let Arc { is_small, excess, sine, short, rest } = Arc::of(x);
    let eighth_turn = x.splat(FRAC_PI_4);
    let small_parts = sine * 2.0 * excess - (x.splat(FRAC_PI_2_REST) - rest * 2.0);
    let middle = eighth_turn - (small_parts - (eighth_turn - short * 2.0));
    let near_pole = x.splat(FRAC_PI_2) - ((sine + sine * excess) * 2.0 - FRAC_PI_2_REST);
    let large = R::select(is_below(x.abs(), 0x3fef_3333), middle, near_pole);
    R::select(is_small, x + x * excess, times_sign(large, x))
}

#[inline(always)]
pub fn acos<R: Real>(x: R) -> R {
    let Arc { is_small, excess, sine, short, rest } = Arc::of(x);
    let zero = x.splat(0.0);
    let quarter_turn = x.splat(FRAC_PI_2);
    let small = quarter_turn - (x - (x.splat(FRAC_PI_2_REST) - x * excess));
    let negative = quarter_turn - (sine + (excess * sine - FRAC_PI_2_REST));
    let positive = R::select(sine.equals(zero), zero, short + (excess * sine + rest));
    R::select(is_small, small, R::select(x.less(zero), negative, positive) * 2.0)
}
