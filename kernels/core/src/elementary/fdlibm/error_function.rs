//! The error function and its complement.

use super::hyperbolic::exp_in_range;
use super::{is_below, leading, power_of_two, rational, times_sign};
use crate::lanes::{Mask, Real};

/// Where the range around 1 begins, and where the tail does.
const CENTRE_END: f64 = 0.84375;
const TAIL_START: f64 = 1.25;
/// Up to here the complement is a normal number, and from the second on it is 0.
const TAIL_ENDS: [f64; 2] = [26.0, 28.0];
/// Near erf(1), with few bits.
const AT_ONE: f64 = 0.8450629115104675;
/// Eight times `erf(x) / x - 1` at 0.
const SLOPE_EXCESS: f64 = 1.0270333367641007;

/// `erf(x) / x - 1` in `x^2`.
const CENTRE_ABOVE: [f64; 5] = [
    -2.3763016656650163e-5,
    -0.005770270296489442,
    -0.02848174957559851,
    -0.3250421072470015,
    0.12837916709551256,
];
const CENTRE_BELOW: [f64; 6] = [
    -3.960228278775368e-6,
    0.00013249473800432164,
    0.005081306281875766,
    0.0650222499887673,
    0.39791722395915535,
    1.0,
];
/// `erf(1 + s) - AT_ONE`.
const ONE_ABOVE: [f64; 7] = [
    -0.002166375594868791,
    0.035478304325618236,
    -0.11089469428239668,
    0.31834661990116175,
    -0.3722078760357013,
    0.41485611868374833,
    -0.0023621185607526594,
];
const ONE_BELOW: [f64; 7] = [
    0.011984499846799107,
    0.01363708391202905,
    0.12617121980876164,
    0.07182865441419627,
    0.540397917702171,
    0.10642088040084423,
    1.0,
];
/// `ln(x erfc(x)) + x^2 + 9/16` in `1 / x^2`, up to 1 / 0.35 and beyond.
const NEAR_ABOVE: [f64; 8] = [
    -9.814329344169145,
    -81.2874355063066,
    -184.60509290671104,
    -162.39666946257347,
    -62.375332450326006,
    -10.558626225323291,
    -0.6938585727071818,
    -0.009864944034847148,
];
const NEAR_BELOW: [f64; 9] = [
    -0.0604244152148581,
    6.570249770319282,
    108.63500554177944,
    429.00814002756783,
    645.3872717332679,
    434.56587747522923,
    137.65775414351904,
    19.651271667439257,
    1.0,
];
const FAR_ABOVE: [f64; 7] = [
    -483.5191916086514,
    -1025.0951316110772,
    -637.5664433683896,
    -160.63638485582192,
    -17.757954917754752,
    -0.799283237680523,
    -0.0098649429247001,
];
const FAR_BELOW: [f64; 8] = [
    -22.44095244658582,
    474.52854120695537,
    2553.0504064331644,
    3199.8582195085955,
    1536.729586084437,
    325.7925129965739,
    30.33806074348246,
    1.0,
];

/// `erf(x) - x` in the central range.
#[inline(always)]
fn central_excess<R: Real>(x: R) -> R {
    x * rational(x * x, CENTRE_ABOVE, CENTRE_BELOW)
}

/// `erfc(size)` beyond the central range. It stays at its value at the first of `TAIL_ENDS`.
#[inline(always)]
fn outer_complement<R: Real>(size: R) -> R {
    let around_one = size.splat(1.0 - AT_ONE) - rational(size - 1.0, ONE_ABOVE, ONE_BELOW);
    let is_inner = size.less(size.splat(TAIL_START));
    if is_inner.all() {
        return around_one;
    }
    let size = size.splat(TAIL_ENDS[0]).lesser(size);
    let s = size.splat(1.0) / (size * size);
    let near = rational(s, NEAR_ABOVE, NEAR_BELOW);
    let series = R::select(is_below(size, 0x4006_db6d), near, rational(s, FAR_ABOVE, FAR_BELOW));
    let short = leading(size);
    let rest = (short - size) * (short + size) + series;
    let tail = exp_in_range(-short * short - 0.5625) * exp_in_range(rest) / size;
    R::select(is_inner, around_one, tail)
}

#[inline(always)]
pub fn erf<R: Real>(x: R) -> R {
    let size = x.abs();
    // Scaled up, so that the product does not underflow.
    let tiny = (x * 8.0 + x * SLOPE_EXCESS) * 0.125;
    let central = R::select(size.less(x.splat(power_of_two(-28))), tiny, x + central_excess(x));
    let outer = times_sign(x.splat(1.0) - outer_complement(size), x);
    R::select(size.less(x.splat(CENTRE_END)), central, outer)
}

#[inline(always)]
pub fn erfc<R: Real>(x: R) -> R {
    let excess = central_excess(x);
    let central = R::select(
        x.less(x.splat(0.25)),
        x.splat(1.0) - (x + excess),
        x.splat(0.5) - (x - 0.5 + excess),
    );
    let outer = outer_complement(x.abs());
    let outer = R::select(x.less(x.splat(0.0)), x.splat(2.0) - outer, outer);
    let value = R::select(x.abs().less(x.splat(CENTRE_END)), central, outer);
    let vanishes = x.splat(TAIL_ENDS[1]).at_most(x);
    R::select(vanishes, x.splat(0.0), value).patch(
        x.splat(TAIL_ENDS[0]).less(x).unless(vanishes),
        x,
        x,
        |x, _| libm::erfc(x),
    )
}
