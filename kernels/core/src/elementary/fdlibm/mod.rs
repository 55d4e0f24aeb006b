//! Functions with the bits of `libm`, in lanes.
//!
//! `libm` follows Sun's fdlibm, which is the source of the methods, thresholds and coefficients here.
//! Where it branches on the argument, these select. Rare arguments go to `libm` itself, lane by lane.

mod error_function;
mod hyperbolic;
mod logarithmic;
mod trigonometric;

pub use error_function::{erf, erfc};
pub use hyperbolic::{cosh, expm1, sinh, tanh};
pub use logarithmic::{acosh, asinh, atanh, log2, log10};
pub use trigonometric::{acos, asin, atan, atan2, tan};

use super::polynomial::polynomial;
use crate::lanes::{Real, Word};

/// ln 2 in two pieces. The first has 32 bits.
const LN_2: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];

/// Whether `size` is below the number with these upper 32 bits, which is how fdlibm sets its thresholds.
#[inline(always)]
fn is_below<R: Real>(size: R, upper_bits: u64) -> R::Mask {
    size.less(size.splat(f64::from_bits(upper_bits << 32)))
}

#[inline(always)]
const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// The leading 21 bits, whose square is exact.
#[inline(always)]
fn leading<R: Real>(x: R) -> R {
    R::from_word(x.to_word() & x.to_word().splat(u64::MAX << 32))
}

/// Negates `value` in the lanes where `x` has a minus sign.
#[inline(always)]
fn times_sign<R: Real>(value: R, x: R) -> R {
    R::from_word(value.to_word() ^ (x.to_word() & x.to_word().splat(1 << 63)))
}

#[inline(always)]
fn rational<R: Real, const N: usize, const M: usize>(x: R, above: [f64; N], below: [f64; M]) -> R {
    polynomial(x, above) / polynomial(x, below)
}
