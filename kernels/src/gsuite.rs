//! The CEC2006 problems g01 to g13, compiled. Their bounds and names are in their problem files.
//!
//! Each gives its objective, its inequalities `g <= 0` and its equalities `h = 0`, in that order.

use std::f64::consts::TAU;

use crate::elementary::{cos, exp, sin};
use crate::lanes::{Lanes, Real};
use crate::population::Layout;

macro_rules! suite {
    ($($variant:ident $name:ident: $variables:literal => $values:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Compiled { $($variant),* }

        impl Compiled {
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $(stringify!($name) => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub fn evaluate_point(self, x: &[f64], values: &mut [f64]) {
                match self {$(
                    Self::$variant => values.copy_from_slice(&$name(std::array::from_fn(|j| x[j]))),
                )*}
            }

            /// Fills in the values of every child from its genes.
            pub fn evaluate<L: Lanes>(self, lanes: L, layout: &Layout, children: &mut [L::Cell]) {
                let (genes, stride) = (layout.genes(), layout.child());
                match self {$(
                    Self::$variant => lanes.vectorize(#[inline(always)] move || {
                        let mut rest = children;
                        while let Some((child, later)) = rest.split_at_mut_checked(stride) {
                            let mut x = [lanes.real(0.0); $variables];
                            for (x, cell) in x.iter_mut().zip(&child[..$variables]) {
                                *x = lanes.load(cell);
                            }
                            let values: [_; $values] = $name(x);
                            for (cell, value) in child[genes..][..$values].iter_mut().zip(&values) {
                                *cell = lanes.cell(*value);
                            }
                            rest = later;
                        }
                    }),
                )*}
            }
        }
    };
}

suite! {
    G01 g01: 13 => 10,
    G02 g02: 20 => 3,
    G03 g03: 10 => 2,
    G04 g04: 5 => 7,
    G05 g05: 4 => 6,
    G06 g06: 2 => 3,
    G07 g07: 10 => 9,
    G08 g08: 2 => 3,
    G09 g09: 7 => 5,
    G10 g10: 8 => 7,
    G11 g11: 2 => 2,
    G12 g12: 3 => 2,
    G13 g13: 5 => 4,
}

#[inline(always)]
fn sq<R: Real>(x: R) -> R {
    x * x
}

#[inline(always)]
fn cube<R: Real>(x: R) -> R {
    x * x * x
}

#[inline(always)]
fn g01<R: Real>([x1, x2, x3, x4, x5, x6, x7, x8, x9, y1, y2, y3, z]: [R; 13]) -> [R; 10] {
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
fn g02<R: Real>(x: [R; 20]) -> [R; 3] {
    let (zero, one) = (x[0].splat(0.0), x[0].splat(1.0));
    let (mut fourths, mut squares, mut weighted, mut product, mut sum) =
        (zero, one, zero, one, zero);
    let mut weight = zero;
    for &x in &x {
        let wave = sq(cos(x));
        weight = weight + 1.0;
        fourths = fourths + sq(wave);
        squares = squares * wave;
        weighted = weighted + sq(x) * weight;
        product = product * x;
        sum = sum + x;
    }
    [-((fourths - squares * 2.0) / weighted.sqrt()).abs(), one * 0.75 - product, sum - 150.0]
}

#[inline(always)]
fn g03<R: Real>(x: [R; 10]) -> [R; 2] {
    let (mut product, mut squares) = (x[0], sq(x[0]));
    for &x in &x[1..] {
        (product, squares) = (product * x, squares + sq(x));
    }
    [product * -1e5, squares - 1.0]
}

#[inline(always)]
fn g04<R: Real>([x1, x2, x3, x4, x5]: [R; 5]) -> [R; 7] {
    let u = x2 * 0.0056858 * x5 + 85.334407 + x1 * 0.0006262 * x4 - x3 * 0.0022053 * x5;
    let v = x2 * 0.0071317 * x5 + 80.51249 + x1 * 0.0029955 * x2 + sq(x3) * 0.0021813;
    let w = x3 * 0.0047026 * x5 + 9.300961 + x1 * 0.0012547 * x3 + x3 * 0.0019085 * x4;
    let f = sq(x3) * 5.3578547 + x1 * 0.8356891 * x5 + x1 * 37.293239 - 40792.141;
    [f, u - 92.0, -u, v - 110.0, -v + 90.0, w - 25.0, -w + 20.0]
}

#[inline(always)]
fn g05<R: Real>([x1, x2, x3, x4]: [R; 4]) -> [R; 6] {
    [
        x1 * 3.0 + cube(x1) * 1e-6 + x2 * 2.0 + cube(x2) * (2e-6 / 3.0),
        x3 - x4 - 0.55,
        x4 - x3 - 0.55,
        sin(-x3 - 0.25) * 1000.0 + sin(-x4 - 0.25) * 1000.0 + 894.8 - x1,
        sin(x3 - 0.25) * 1000.0 + sin(x3 - x4 - 0.25) * 1000.0 + 894.8 - x2,
        sin(x4 - 0.25) * 1000.0 + sin(x4 - x3 - 0.25) * 1000.0 + 1294.8,
    ]
}

#[inline(always)]
fn g06<R: Real>([x1, x2]: [R; 2]) -> [R; 3] {
    [
        cube(x1 - 10.0) + cube(x2 - 20.0),
        -(sq(x1 - 5.0) + sq(x2 - 5.0)) + 100.0,
        sq(x1 - 6.0) + sq(x2 - 5.0) - 82.81,
    ]
}

#[inline(always)]
fn g07<R: Real>([x1, x2, x3, x4, x5, x6, x7, x8, x9, x10]: [R; 10]) -> [R; 9] {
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
fn g08<R: Real>([x1, x2]: [R; 2]) -> [R; 3] {
    let f = -cube(sin(x1 * TAU)) * sin(x2 * TAU) / (cube(x1) * (x1 + x2));
    [f, sq(x1) + 1.0 - x2, sq(x2 - 4.0) + 1.0 - x1]
}

#[inline(always)]
fn g09<R: Real>([x1, x2, x3, x4, x5, x6, x7]: [R; 7]) -> [R; 5] {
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
fn g10<R: Real>([x1, x2, x3, x4, x5, x6, x7, x8]: [R; 8]) -> [R; 7] {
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
fn g11<R: Real>([x1, x2]: [R; 2]) -> [R; 2] {
    [sq(x1) + sq(x2 - 1.0), x2 - sq(x1)]
}

/// The nearest of the 729 centres is found coordinate by coordinate.
#[inline(always)]
fn g12<R: Real>(x: [R; 3]) -> [R; 2] {
    let (mut off_centre, mut to_nearest) = (x[0].splat(0.0), x[0].splat(0.0));
    for &x in &x {
        let nearest = (x + 0.5).floor().greater(x.splat(1.0)).lesser(x.splat(9.0));
        (off_centre, to_nearest) = (off_centre + sq(x - 5.0), to_nearest + sq(x - nearest));
    }
    [(off_centre - 100.0) / 100.0, to_nearest - 0.0625]
}

#[inline(always)]
fn g13<R: Real>([x1, x2, x3, x4, x5]: [R; 5]) -> [R; 4] {
    [
        exp(x1 * x2 * x3 * x4 * x5),
        sq(x1) + sq(x2) + sq(x3) + sq(x4) + sq(x5) - 10.0,
        x2 * x3 - x4 * 5.0 * x5,
        cube(x1) + cube(x2) + 1.0,
    ]
}
