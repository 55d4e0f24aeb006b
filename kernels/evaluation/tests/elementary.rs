//! The elementary functions against `libm`, and every back end against one lane.

use epsade_evaluation::tape::{Binary, Unary};
use epsade_kernels::dispatch;
use epsade_kernels::elementary::{
    cos, cos_squared, exp, ln, pow, round, sin, sin_of_turns, whole_power,
};
use epsade_kernels::lanes::{Backend, Lanes, Vector};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const ULP_BOUND: u64 = 2;

fn special() -> Vec<f64> {
    let sizes = [
        0.0,
        5e-324,
        1e-310,
        f64::MIN_POSITIVE,
        1e-200,
        1e-9,
        0.49999999999999994,
        0.5,
        1.0,
        1.5,
        2.0,
        2.5,
        3.0,
        16.0,
        17.0,
        256.5,
        700.0,
        709.7,
        709.9,
        745.0,
        746.0,
        1e6,
        1.1e6,
        4503599627370495.5,
        4503599627370497.0,
        1e22,
        1e300,
        f64::MAX,
        f64::INFINITY,
        f64::NAN,
    ];
    sizes.into_iter().flat_map(|size| [size, -size]).collect()
}

fn arguments(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let random = (0..count).map(|i| match i % 6 {
        0 => f64::from_bits(rng.random()),
        1 => rng.random_range(-750.0..750.0),
        2 => 1.0 + rng.random_range(-0.5..0.5) * 10f64.powi(rng.random_range(-15..1)),
        3 => rng.random_range(-600_000..600_000) as f64 * std::f64::consts::FRAC_PI_2,
        4 => rng.random_range(-1e6..1e6),
        _ => rng.random_range(-10.0..10.0),
    });
    special().into_iter().chain(random).collect()
}

fn ulps(a: f64, b: f64) -> u64 {
    match (a.is_nan(), b.is_nan()) {
        (true, true) => 0,
        (false, false) => a.to_bits().abs_diff(b.to_bits()),
        _ => u64::MAX,
    }
}

#[test]
fn functions_of_one_argument_are_within_the_bound() {
    let pairs: [(&str, Function, Function); 4] = [
        ("sin", sin, libm::sin),
        ("cos", cos, libm::cos),
        ("exp", exp, libm::exp),
        ("ln", ln, libm::log),
    ];
    for (name, ours, theirs) in pairs {
        for x in arguments(1, 600_000) {
            assert!(ulps(ours(x), theirs(x)) <= ULP_BOUND, "{name}({x:e}) = {:e}", ours(x));
        }
    }
}

type Function = fn(f64) -> f64;

const OF_LIBM: [(Unary, Function); 15] = [
    (Unary::Tan, libm::tan),
    (Unary::Asin, libm::asin),
    (Unary::Acos, libm::acos),
    (Unary::Atan, libm::atan),
    (Unary::Sinh, libm::sinh),
    (Unary::Cosh, libm::cosh),
    (Unary::Tanh, libm::tanh),
    (Unary::Log2, libm::log2),
    (Unary::Log10, libm::log10),
    (Unary::Expm1, libm::expm1),
    (Unary::Asinh, libm::asinh),
    (Unary::Acosh, libm::acosh),
    (Unary::Atanh, libm::atanh),
    (Unary::Erf, libm::erf),
    (Unary::Erfc, libm::erfc),
];

/// Both sides of every number with a short mantissa or near a threshold of fdlibm's, and sizes of every scale.
fn around_thresholds(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let short = (0x3c00..0x4500u64).map(|upper| upper << 16);
    let thresholds = [
        0x3fd0_58ae,
        0x3fd6_2e42,
        0x3fda_827a,
        0x3fe1_93ea,
        0x3fe5_9428,
        0x3fe6_2e42,
        0x3fe6_a09e,
        0x3fe9_21fb,
        0x3fef_3333,
        0x3ff0_a2b2,
        0x3ff9_21fb,
        0x4002_d97c,
        0x4006_db6d,
        0x4009_21fb,
        0x400f_6a7a,
        0x4012_d97c,
        0x4015_fdbc,
        0x4019_21fb,
        0x401c_463b,
        0x4043_687a,
    ];
    let mut sizes = Vec::new();
    for upper in short.chain(thresholds.into_iter().cycle().take(2_000)) {
        for first in [upper - 1, upper, upper + 1].map(|upper| upper << 32) {
            sizes.extend(
                [first - 1, first, first + u64::from(rng.random::<u32>())].map(f64::from_bits),
            );
        }
    }
    sizes.extend((0..count).map(|i| match i % 2 {
        0 => rng.random_range(-60.0..10.0f64).exp2(),
        _ => rng.random_range(0.0..3.0),
    }));
    sizes.into_iter().flat_map(|size| [size, -size]).collect()
}

#[test]
fn the_functions_of_fdlibm_have_the_bits_of_libm() {
    let xs = [arguments(8, 120_000), around_thresholds(9, 100_000)].concat();
    for (function, theirs) in OF_LIBM {
        for &x in &xs {
            assert_eq!(ulps(function.of(x), theirs(x)), 0, "{function:?}({x:e})");
        }
    }
    let corners = special().into_iter().flat_map(|x| special().into_iter().map(move |y| (x, y)));
    for (y, x) in corners.chain(xs.iter().copied().zip(xs.iter().copied().cycle().skip(7))) {
        assert_eq!(ulps(Binary::Atan2.of(y, x), libm::atan2(y, x)), 0, "atan2({y:e}, {x:e})");
    }
}

#[test]
fn squared_cosines_and_sines_of_turns_are_within_their_bound() {
    let agree = |a: f64, b: f64| (a - b).abs() <= 1e-15 || (a.is_nan() && b.is_nan());
    for x in arguments(6, 200_000) {
        assert!(agree(cos_squared(x), libm::cos(x).powi(2)), "cos({x:e})^2");
        let expected = libm::sin((x - x.round()) * std::f64::consts::TAU);
        assert!(agree(sin_of_turns(x), expected), "sin(2π {x:e})");
    }
}

#[test]
fn pow_is_within_the_bound() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let random = arguments(3, 600_000)
        .into_iter()
        .map(|x| (x.abs(), rng.random_range(-3.0..3.0) * 10f64.powi(rng.random_range(-2..3))));
    let corners = special().into_iter().flat_map(|x| special().into_iter().map(move |y| (x, y)));
    for (x, y) in corners.chain(random) {
        if y.fract() != 0.0 || y.abs() > 16.0 {
            assert!(ulps(pow(x, y), libm::pow(x, y)) <= ULP_BOUND, "{x:e}^{y:e} = {:e}", pow(x, y));
        }
    }
}

#[test]
fn whole_exponents_multiply() {
    for x in arguments(4, 3_000) {
        for exponent in -16i32..=16 {
            let product = whole_power(x, exponent.unsigned_abs(), |a, b| a * b).unwrap_or(1.0);
            let expected = if exponent < 0 { 1.0 / product } else { product };
            assert_eq!(ulps(pow(x, exponent.into()), expected), 0, "{x:e}^{exponent}");
            if product.is_normal() {
                assert!(ulps(expected, libm::pow(x, exponent.into())) <= 16, "{x:e}^{exponent}");
            }
        }
    }
}

#[test]
fn familiar_values_are_exact() {
    assert_eq!([cos(0.0), exp(0.0), ln(1.0), pow(4.0, 0.5)], [1.0, 1.0, 0.0, 2.0]);
    assert_eq!(sin(std::f64::consts::FRAC_PI_2), 1.0);
    for x in arguments(5, 6_000) {
        assert_eq!(ulps(round(x), x.round()), 0, "round({x:e})");
    }
}

fn assert_lanes_match_scalars<L: Lanes>(lanes: L) {
    use {Binary::*, Unary::*};
    let corners = special().into_iter().flat_map(|x| special().into_iter().map(move |y| (x, y)));
    let random = arguments(6, 12_000).into_iter().zip(arguments(7, 12_001).into_iter().rev());
    // Neighbours agree on their quadrant, so the sines take their short ways.
    let close = (-4_000..4_000).map(|step| (f64::from(step) / 300.0, 0.5));
    let (xs, ys): (Vec<f64>, Vec<f64>) = corners.chain(random).chain(close).unzip();
    for (x, y) in xs.chunks_exact(L::WIDTH).zip(ys.chunks_exact(L::WIDTH)) {
        let load = |numbers| lanes.read(numbers);
        let own = [Neg, Abs, Sqrt, Floor, Ceil, Round, Sin, Cos, Exp, Ln];
        for function in own.into_iter().chain(OF_LIBM.map(|pair| pair.0)) {
            let results = function.apply(load(x)).to_array();
            for (&x, &result) in x.iter().zip(results.as_ref()) {
                assert_eq!(ulps(result, function.of(x)), 0, "{function:?}({x:e})");
            }
        }
        for function in [Add, Sub, Mul, Div, Pow, Min, Max, Atan2, Less, AtMost, Equal, Unequal] {
            let results = function.apply(load(x), load(y)).to_array();
            for ((&x, &y), &result) in x.iter().zip(y).zip(results.as_ref()) {
                assert_eq!(ulps(result, function.apply(x, y)), 0, "{function:?}({x:e}, {y:e})");
            }
        }
    }
}

#[test]
fn every_back_end_gives_the_bits_of_one_lane() {
    for backend in Backend::available() {
        dispatch!(backend, lanes => assert_lanes_match_scalars(lanes));
    }
}
