//! Each problem gives its objective, its inequalities `g <= 0` and its equalities `h = 0`, in that
//! order. Sines are taken two at a time, so that their latencies overlap.

use super::Coordinates;
use epsade_kernels::elementary::{cos_squared, exp, sin, sin_of_turns};
use epsade_kernels::lanes::{Real, Several};

#[inline(always)]
fn sq<R: Real>(x: R) -> R {
    x * x
}

#[inline(always)]
fn cube<R: Real>(x: R) -> R {
    x * x * x
}

#[inline(always)]
pub(super) fn g01<R: Real>(point: impl Coordinates<R>) -> [R; 10] {
    let [x1, x2, x3, x4, x5, x6, x7, x8, x9, y1, y2, y3, z] = point.all();
    let concave = (x1 - sq(x1)) + (x2 - sq(x2)) + (x3 - sq(x3)) + (x4 - sq(x4));
    [
        concave * 5.0 - (x5 + x6 + x7 + x8 + x9) - (y1 + y2 + y3) - z,
        x1 * 2.0 + x2 * 2.0 + y1 + y2 - 10.0,
        x1 * 2.0 + x3 * 2.0 + y1 + y3 - 10.0,
        x2 * 2.0 + x3 * 2.0 + y2 + y3 - 10.0,
        y1 - x1 * 8.0,
        y2 - x2 * 8.0,
        y3 - x3 * 8.0,
        y1 - (x4 * 2.0 + x5),
        y2 - (x6 * 2.0 + x7),
        y3 - (x8 * 2.0 + x9),
    ]
}

#[inline(always)]
pub(super) fn g02<R: Real>(point: impl Coordinates<R>) -> [R; 3] {
    let zero = point.at(19).splat(0.0);
    let one = point.at(19).splat(1.0);
    let mut fourths = zero;
    let mut squares = one;
    let mut weighted = zero;
    let mut product = one;
    let mut sum = zero;
    let mut weight = zero;
    for first in (0..20).step_by(2) {
        let xs = [point.at(first), point.at(first + 1)];
        let Several(waves) = cos_squared(Several(xs));
        for (x, wave) in [(xs[0], waves[0]), (xs[1], waves[1])] {
            weight = weight + 1.0;
            fourths = fourths + sq(wave);
            squares = squares * wave;
            weighted = weighted + sq(x) * weight;
            product = product * x;
            sum = sum + x;
        }
    }
    [-((fourths - squares * 2.0) / weighted.sqrt()).abs(), one * 0.75 - product, sum - 150.0]
}

#[inline(always)]
pub(super) fn g03<R: Real>(point: impl Coordinates<R>) -> [R; 2] {
    let x: [R; 10] = point.all();
    let mut product = x[0];
    let mut squares = sq(x[0]);
    for &x in &x[1..] {
        product = product * x;
        squares = squares + sq(x);
    }
    [product * -1e5, squares - 1.0]
}

#[inline(always)]
pub(super) fn g04<R: Real>(point: impl Coordinates<R>) -> [R; 7] {
    let [x1, x2, x3, x4, x5] = point.all();
    let u = x2 * 0.0056858 * x5 + 85.334407 + x1 * 0.0006262 * x4 - x3 * 0.0022053 * x5;
    let v = x2 * 0.0071317 * x5 + 80.51249 + x1 * 0.0029955 * x2 + sq(x3) * 0.0021813;
    let w = x3 * 0.0047026 * x5 + 9.300961 + x1 * 0.0012547 * x3 + x3 * 0.0019085 * x4;
    let f = sq(x3) * 5.3578547 + x1 * 0.8356891 * x5 + x1 * 37.293239 - 40792.141;
    [f, u - 92.0, -u, v - 110.0, -v + 90.0, w - 25.0, -w + 20.0]
}

#[inline(always)]
pub(super) fn g05<R: Real>(point: impl Coordinates<R>) -> [R; 6] {
    let [x1, x2, x3, x4] = point.all();
    let Several([a, b]) = sin(Several([-x3, -x4]) - 0.25) * 1000.0;
    let Several([c, d]) = sin(Several([x3, x3 - x4]) - 0.25) * 1000.0;
    let Several([e, f]) = sin(Several([x4, x4 - x3]) - 0.25) * 1000.0;
    [
        x1 * 3.0 + cube(x1) * 1e-6 + x2 * 2.0 + cube(x2) * (2e-6 / 3.0),
        x3 - x4 - 0.55,
        x4 - x3 - 0.55,
        a + b + 894.8 - x1,
        c + d + 894.8 - x2,
        e + f + 1294.8,
    ]
}

#[inline(always)]
pub(super) fn g06<R: Real>(point: impl Coordinates<R>) -> [R; 3] {
    let [x1, x2] = point.all();
    [
        cube(x1 - 10.0) + cube(x2 - 20.0),
        -(sq(x1 - 5.0) + sq(x2 - 5.0)) + 100.0,
        sq(x1 - 6.0) + sq(x2 - 5.0) - 82.81,
    ]
}

#[inline(always)]
pub(super) fn g07<R: Real>(point: impl Coordinates<R>) -> [R; 9] {
    let [x1, x2, x3, x4, x5, x6, x7, x8, x9, x10] = point.all();
    let head = sq(x1) + sq(x2) + x1 * x2 - x1 * 14.0 - x2 * 16.0 + sq(x3 - 10.0);
    let body = head + sq(x4 - 5.0) * 4.0 + sq(x5 - 3.0) + sq(x6 - 1.0) * 2.0 + sq(x7) * 5.0;
    [
        body + sq(x8 - 11.0) * 7.0 + sq(x9 - 10.0) * 2.0 + sq(x10 - 7.0) + 45.0,
        x1 * 4.0 + x2 * 5.0 - x7 * 3.0 + x8 * 9.0 - 105.0,
        x1 * 10.0 - x2 * 8.0 - x7 * 17.0 + x8 * 2.0,
        x1 * -8.0 + x2 * 2.0 + x9 * 5.0 - x10 * 2.0 - 12.0,
        sq(x1 - 2.0) * 3.0 + sq(x2 - 3.0) * 4.0 + sq(x3) * 2.0 - x4 * 7.0 - 120.0,
        sq(x1) * 5.0 + x2 * 8.0 + sq(x3 - 6.0) - x4 * 2.0 - 40.0,
        sq(x1) + sq(x2 - 2.0) * 2.0 - x1 * 2.0 * x2 + x5 * 14.0 - x6 * 6.0,
        sq(x1 - 8.0) * 0.5 + sq(x2 - 4.0) * 2.0 + sq(x5) * 3.0 - x6 - 30.0,
        x1 * -3.0 + x2 * 6.0 + sq(x9 - 8.0) * 12.0 - x10 * 7.0,
    ]
}

#[inline(always)]
pub(super) fn g08<R: Real>(point: impl Coordinates<R>) -> [R; 3] {
    let [x1, x2] = point.all();
    let Several([first, second]) = sin_of_turns(Several([x1, x2]));
    let f = -cube(first) * second / (cube(x1) * (x1 + x2));
    [f, sq(x1) + 1.0 - x2, sq(x2 - 4.0) + 1.0 - x1]
}

#[inline(always)]
pub(super) fn g09<R: Real>(point: impl Coordinates<R>) -> [R; 5] {
    let [x1, x2, x3, x4, x5, x6, x7] = point.all();
    let head = sq(x1 - 10.0) + sq(x2 - 12.0) * 5.0 + sq(sq(x3)) + sq(x4 - 11.0) * 3.0;
    let body = head + cube(sq(x5)) * 10.0 + sq(x6) * 7.0 + sq(sq(x7));
    [
        body - x6 * 4.0 * x7 - x6 * 10.0 - x7 * 8.0,
        sq(x1) * 2.0 + sq(sq(x2)) * 3.0 + x3 + sq(x4) * 4.0 + x5 * 5.0 - 127.0,
        x1 * 7.0 + x2 * 3.0 + sq(x3) * 10.0 + x4 - x5 - 282.0,
        x1 * 23.0 + sq(x2) + sq(x6) * 6.0 - x7 * 8.0 - 196.0,
        sq(x1) * 4.0 + sq(x2) - x1 * 3.0 * x2 + sq(x3) * 2.0 + x6 * 5.0 - x7 * 11.0,
    ]
}

#[inline(always)]
pub(super) fn g10<R: Real>(point: impl Coordinates<R>) -> [R; 7] {
    let [x1, x2, x3, x4, x5, x6, x7, x8] = point.all();
    [
        x1 + x2 + x3,
        (x4 + x6) * 0.0025 - 1.0,
        (x5 + x7 - x4) * 0.0025 - 1.0,
        (x8 - x5) * 0.01 - 1.0,
        x4 * 833.33252 + x1 * 100.0 - 83333.333 - x1 * x6,
        x5 * 1250.0 + x2 * x4 - x4 * 1250.0 - x2 * x7,
        x3 * x5 + 1250000.0 - x5 * 2500.0 - x3 * x8,
    ]
}

#[inline(always)]
pub(super) fn g11<R: Real>(point: impl Coordinates<R>) -> [R; 2] {
    let [x1, x2] = point.all();
    [sq(x1) + sq(x2 - 1.0), x2 - sq(x1)]
}

/// The nearest of the 729 centres is found coordinate by coordinate.
#[inline(always)]
pub(super) fn g12<R: Real>(point: impl Coordinates<R>) -> [R; 2] {
    let x: [R; 3] = point.all();
    let mut off_centre = x[0].splat(-0.0);
    let mut to_nearest = x[0].splat(-0.0);
    for &x in &x {
        let nearest = (x + 0.5).floor().greater(x.splat(1.0)).lesser(x.splat(9.0));
        off_centre = off_centre + sq(x - 5.0);
        to_nearest = to_nearest + sq(x - nearest);
    }
    [off_centre * 0.01 - 1.0, to_nearest - 0.0625]
}

#[inline(always)]
pub(super) fn g13<R: Real>(point: impl Coordinates<R>) -> [R; 4] {
    let [x1, x2, x3, x4, x5] = point.all();
    [
        exp(x1 * x2 * x3 * x4 * x5),
        sq(x1) + sq(x2) + sq(x3) + sq(x4) + sq(x5) - 10.0,
        x2 * x3 - x4 * 5.0 * x5,
        cube(x1) + cube(x2) + 1.0,
    ]
}
