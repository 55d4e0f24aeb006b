//! One lane: the definition that the vector back ends must match.

use std::num::Wrapping;

use super::{Bits, Halves, Mask, Real, Vector, Word};

impl Mask for bool {
    #[inline(always)]
    fn all(self) -> bool {
        self
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

impl Bits for bool {
    #[inline(always)]
    fn bits(self) -> u32 {
        self.into()
    }
}

impl Word for Wrapping<u64> {
    type Mask = bool;

    #[inline(always)]
    fn splat(self, value: u64) -> Self {
        Self(value)
    }
    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        Self(self.0 << bits)
    }
    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        Self(self.0 >> bits)
    }
    #[inline(always)]
    fn left_each(self, bits: Self) -> Self {
        Self(if bits.0 < 64 { self.0 << bits.0 } else { 0 })
    }
    #[inline(always)]
    fn mul_low(self, other: Self) -> Self {
        Self(u64::from(self.0 as u32) * u64::from(other.0 as u32))
    }
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }
    #[inline(always)]
    fn equals(self, other: Self) -> bool {
        self == other
    }
    #[inline(always)]
    fn less(self, other: Self) -> bool {
        (self.0 as i64) < other.0 as i64
    }
    #[inline(always)]
    fn select(mask: bool, then: Self, otherwise: Self) -> Self {
        if mask { then } else { otherwise }
    }
}

impl Halves for Wrapping<u64> {
    #[inline(always)]
    fn replace_halves(self, taken: Self, stand_in: Self) -> Self {
        by_halves(
            [self, taken, stand_in],
            |[own, taken, stand_in]| if own == taken { stand_in } else { own },
        )
    }
    #[inline(always)]
    fn greater_halves(self, other: Self) -> Self {
        by_halves([self, other], |[own, other]| own.max(other))
    }
    #[inline(always)]
    fn left_halves(self, bits: Self) -> Self {
        by_halves([self, bits], |[own, bits]| own.unbounded_shl(bits))
    }
}

#[inline(always)]
fn by_halves<const N: usize>(
    words: [Wrapping<u64>; N],
    operation: fn([u32; N]) -> u32,
) -> Wrapping<u64> {
    let half = |skip: u32| u64::from(operation(words.map(|word| (word.0 >> skip) as u32))) << skip;
    Wrapping(half(0) | half(32))
}

impl Real for f64 {
    type Mask = bool;
    type Word = Wrapping<u64>;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self < other
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> bool {
        self <= other
    }
    #[inline(always)]
    fn equals(self, other: Self) -> bool {
        self == other
    }
    #[inline(always)]
    fn select(mask: bool, then: Self, otherwise: Self) -> Self {
        if mask { then } else { otherwise }
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn floor(self) -> Self {
        f64::floor(self)
    }
    #[inline(always)]
    fn to_word(self) -> Self::Word {
        Wrapping(self.to_bits())
    }
    #[inline(always)]
    fn from_word(word: Self::Word) -> Self {
        Self::from_bits(word.0)
    }
    #[inline(always)]
    fn patch(self, mask: bool, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self {
        super::patch(self, mask, x, y, function)
    }
}

impl Vector for f64 {
    type Array = [f64; 1];

    #[inline(always)]
    fn to_array(self) -> Self::Array {
        [self]
    }
    #[inline(always)]
    fn with_array(self, [value]: Self::Array) -> Self {
        value
    }
}
