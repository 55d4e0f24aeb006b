//! The range of each operation, and of its operands, against sampled points.

use super::super::Interval;
use super::*;

const TRIALS: usize = 20_000;

/// Often a number at which operations change their behaviour.
fn number(rng: &mut Rng) -> f64 {
    let size = match rng.random_range(0..3) {
        0 => pick(rng, &[0.0, 0.0, 0.5, 1.0, 2.0, 3.0]),
        1 => rng.random_range(0.0..4.0),
        _ => libm::exp10(rng.random_range(-2.0..2.0)),
    };
    size * pick(rng, &[1.0, -1.0]) + 0.0
}

/// Each end is at the value, infinite, or somewhere between.
fn around(rng: &mut Rng, value: f64) -> Interval {
    let [lower, upper] = [-1.0, 1.0].map(|side: f64| match rng.random_range(0..6) {
        0 | 1 => value,
        2 => side * f64::INFINITY,
        _ => {
            let end = number(rng);
            if side * (end - value) > 0.0 { end } else { value + side * end.abs() }
        }
    });
    Interval::new(lower, upper)
}

/// A computed value may have lost digits of its operands, so its range leaves room for them.
fn loosely_around(rng: &mut Rng, value: f64) -> Interval {
    let range = around(rng, value);
    let rounding = 1e-13 * value.abs();
    Interval::new(range.lower.min(value - rounding), range.upper.max(value + rounding))
}

fn encloses(range: Interval, value: f64) -> bool {
    let rounding = 1e-10 * value.abs();
    range.lower <= value + rounding && value - rounding <= range.upper
}

#[test]
fn unary_ranges_enclose_sampled_results_and_operands() {
    let rng = &mut seeded(1);
    for (name, function) in UNARY {
        for _ in 0..TRIALS {
            let x = number(rng);
            let value = function.of(x);
            if !value.is_finite() {
                continue;
            }
            let operand = around(rng, x);
            let result = Interval::of_unary(function, operand);
            assert!(encloses(result, value), "{name}({x} in {operand:?}) is not in {result:?}");

            let allowed = loosely_around(rng, value);
            let implied = Interval::operand_of_unary(function, allowed, operand);
            assert!(encloses(implied, x), "{name}({x}) in {allowed:?} gave {implied:?}");
        }
    }
}

#[test]
fn binary_ranges_enclose_sampled_results_and_operands() {
    let rng = &mut seeded(2);
    for (name, function) in BINARY {
        for _ in 0..TRIALS {
            let is_same = rng.random_range(0..5) == 0;
            let x = number(rng);
            let y = if is_same { x } else { number(rng) };
            let value = function.of(x, y);
            if !value.is_finite() {
                continue;
            }
            let first = around(rng, x);
            let second = if is_same { first } else { around(rng, y) };
            let call = || format!("{name}({x} in {first:?}, {y} in {second:?})");
            let result = Interval::of_binary(function, first, second, is_same);
            assert!(encloses(result, value), "{} is not in {result:?}", call());

            let allowed = loosely_around(rng, value);
            let implied = Interval::operands_of_binary(function, allowed, [first, second], is_same);
            assert!(
                encloses(implied[0], x) && encloses(implied[1], y),
                "{} in {allowed:?} gave {implied:?}",
                call()
            );
        }
    }
}

#[test]
fn the_range_of_a_choice_encloses_the_branch_that_is_taken() {
    let rng = &mut seeded(3);
    for _ in 0..TRIALS {
        let values @ [condition, then, otherwise] = [(); 3].map(|()| number(rng));
        let ranges = values.map(|value| around(rng, value));
        let result = Interval::of_select(ranges[0], ranges[1], ranges[2]);
        let taken = if condition == 0.0 { otherwise } else { then };
        assert!(encloses(result, taken), "{values:?} in {ranges:?} gave {result:?}");
    }
}

#[test]
fn a_jump_does_not_magnify_the_rounding_of_an_end() {
    for function in [Unary::Floor, Unary::Ceil, Unary::Round] {
        for (x, y) in (-200..200).flat_map(|x| (1..100).map(move |y| (f64::from(x), f64::from(y))))
        {
            for divisor in [Interval::new(y, y + 1.0), Interval::new(y - 0.5, y)] {
                let quotient = Interval::of_binary(Binary::Div, Interval::point(x), divisor, false);
                let result = Interval::of_unary(function, quotient);
                assert!(encloses(result, function.of(x / y)), "{function:?}({x} / {y})");
            }
        }
    }
}

#[test]
fn the_range_of_an_angle_holds_for_both_signs_of_zero() {
    for (x, y) in [(0.0, -1.0), (-0.0, -1.0), (0.0, -0.0), (-0.0, -0.0)] {
        let [first, second] = [x, y].map(|value| Interval::point(value + 0.0));
        let result = Interval::of_binary(Binary::Atan2, first, second, false);
        assert!(encloses(result, Binary::Atan2.of(x, y)), "atan2({x}, {y}) is not in {result:?}");
    }
}
