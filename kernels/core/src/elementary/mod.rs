//! Elementary functions that give the same bits on every back end.
//!
//! They use only exactly rounded operations, in a fixed order. Arguments outside a function's fast
//! range go lane by lane through `libm`. The tests hold `sin`, `cos`, `exp`, `ln` and `pow` within
//! 2 ulp of `libm`; a whole exponent up to 16 in size means repeated multiplication, within 16 ulp.
//! The polynomials are Chebyshev fits over the reduced ranges, highest power first.

mod exponential;
mod faddeeva;
pub mod fdlibm;
mod polynomial;
mod special;
mod trigonometric;

pub use exponential::{LARGEST_WHOLE_EXPONENT, exp, ln, pow, whole_power};
pub use faddeeva::faddeeva;
pub use special::{hypot, log1p, logaddexp, polygammas, xlogy};
pub use trigonometric::{cos, cos_squared, sin, sin_of_turns};

use crate::lanes::Real;

/// The smaller number, or NaN if either is.
#[inline(always)]
pub fn min<R: Real>(a: R, b: R) -> R {
    R::select(a.is_nan(), a, a.lesser(b))
}

/// The larger number, or NaN if either is.
#[inline(always)]
pub fn max<R: Real>(a: R, b: R) -> R {
    R::select(a.is_nan(), a, a.greater(b))
}

#[inline(always)]
pub fn ceil<R: Real>(x: R) -> R {
    -(-x).floor()
}

/// The nearest whole number, halves away from zero.
#[inline(always)]
pub fn round<R: Real>(x: R) -> R {
    let size = x.abs();
    let whole = x.abs().floor();
    let rounded = whole.count(x.splat(0.5).at_most(size - whole));
    R::from_word(rounded.to_word() | (x.to_word() ^ size.to_word()))
}
