//! Four lanes through `wide`, on whatever the build targets: SSE2, NEON, wasm or plain code.

use bytemuck::cast;
use wide::{f64x4, i64x4, u32x8, u64x4};

use super::{Bits, Halves, Lanes, MAX_WIDTH, Mask, Quad, Real, Vector, Word};

#[derive(Clone, Copy, Debug)]
pub struct Portable;

#[derive(Clone, Copy)]
pub struct PortableReal(f64x4);
#[derive(Clone, Copy)]
pub struct PortableWord(u64x4);
#[derive(Clone, Copy)]
pub struct PortableMask(f64x4);

operators! { PortableReal:
    Add add |a, b| a + b;
    Sub sub |a, b| a - b;
    Mul mul |a, b| a * b;
    Div div |a, b| a / b;
}
operators! { PortableWord:
    Add add |a, b| a + b;
    Sub sub |a, b| a - b;
    BitAnd bitand |a, b| a & b;
    BitOr bitor |a, b| a | b;
    BitXor bitxor |a, b| a ^ b;
}
operators! { PortableMask:
    BitAnd bitand |a, b| a & b;
    BitOr bitor |a, b| a | b;
}
mixed_arithmetic!(PortableReal);

impl std::ops::Not for PortableMask {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}

impl Mask for PortableMask {
    #[inline(always)]
    fn all(self) -> bool {
        self.0.all()
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

impl Bits for PortableMask {
    #[inline(always)]
    fn bits(self) -> u32 {
        self.0.to_bitmask()
    }
}

impl Word for PortableWord {
    type Mask = PortableMask;

    #[inline(always)]
    fn splat(self, value: u64) -> Self {
        Self(u64x4::splat(value))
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
        Self(self.0.unbounded_shl(bits.0))
    }
    #[inline(always)]
    fn mul_low(self, other: Self) -> Self {
        let low = u64x4::splat(u32::MAX.into());
        Self((self.0 & low) * (other.0 & low))
    }
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0 * other.0)
    }
    #[inline(always)]
    fn equals(self, other: Self) -> PortableMask {
        PortableMask(cast(self.0.simd_eq(other.0)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> PortableMask {
        PortableMask(cast(i64x4::simd_lt(self.0.cast_signed(), other.0.cast_signed())))
    }
    #[inline(always)]
    fn select(mask: PortableMask, then: Self, otherwise: Self) -> Self {
        PortableReal::select(
            mask,
            PortableReal::from_word(then),
            PortableReal::from_word(otherwise),
        )
        .to_word()
    }
}

impl Halves for PortableWord {
    #[inline(always)]
    fn replace_halves(self, taken: Self, stand_in: Self) -> Self {
        let own: u32x8 = cast(self.0);
        let taken: u32x8 = cast(taken.0);
        Self(cast(own.simd_eq(taken).bitselect(cast(stand_in.0), own)))
    }
    #[inline(always)]
    fn greater_halves(self, other: Self) -> Self {
        Self(cast(u32x8::max(cast(self.0), cast(other.0))))
    }
    #[inline(always)]
    fn left_halves(self, bits: Self) -> Self {
        Self(cast(u32x8::unbounded_shl(cast(self.0), cast(bits.0))))
    }
}

impl Real for PortableReal {
    type Mask = PortableMask;
    type Word = PortableWord;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(f64x4::splat(value))
    }
    #[inline(always)]
    fn less(self, other: Self) -> PortableMask {
        PortableMask(self.0.simd_lt(other.0))
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> PortableMask {
        PortableMask(self.0.simd_le(other.0))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> PortableMask {
        PortableMask(self.0.simd_eq(other.0))
    }
    #[inline(always)]
    fn select(mask: PortableMask, then: Self, otherwise: Self) -> Self {
        Self(mask.0.bitselect(then.0, otherwise.0))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
    #[inline(always)]
    fn floor(self) -> Self {
        // SSE2 has no rounding instruction, but adding 2^52 rounds to a whole number.
        let whole_from = self.splat((1u64 << 52) as f64);
        let nearest = Self((self.abs() + whole_from - whole_from).0.copysign(self.0));
        let below = Self::select(self.less(nearest), nearest - 1.0, nearest);
        Self::select(self.abs().less(whole_from), below, self)
    }
    #[inline(always)]
    fn to_word(self) -> PortableWord {
        PortableWord(cast(self.0))
    }
    #[inline(always)]
    fn from_word(word: PortableWord) -> Self {
        Self(cast(word.0))
    }
    #[inline(always)]
    fn patch(self, mask: PortableMask, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self {
        super::patch(self, mask, x, y, function)
    }
}

impl Vector for PortableReal {
    type Array = [f64; 4];

    #[inline(always)]
    fn to_array(self) -> Self::Array {
        cast(self.0)
    }
    #[inline(always)]
    fn with_array(self, array: Self::Array) -> Self {
        Self(cast(array))
    }
}

impl super::sealed::Sealed for Portable {}

impl Lanes for Portable {
    four_lanes!();
    const IS_DISPATCHED: bool = false;
    type Mask = PortableMask;
    type Word = PortableWord;
    type Real = PortableReal;

    #[inline(always)]
    fn load(self, cell: &Quad) -> PortableReal {
        PortableReal(cast(*cell))
    }
    #[inline(always)]
    fn cell(self, value: PortableReal) -> Quad {
        cast(value.0)
    }
    #[inline(always)]
    fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        // A call boundary, as on the other back ends, keeps callers small.
        #[inline(never)]
        fn apart<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        apart(work)
    }
    #[inline(always)]
    fn vectorize_with<A, B>(self, a: A, b: B, work: impl FnOnce(Self, A, B)) {
        work(self, a, b);
    }
    #[inline(always)]
    fn real(self, value: f64) -> PortableReal {
        PortableReal(f64x4::splat(value))
    }
    #[inline(always)]
    fn mask(self, bits: u32) -> PortableMask {
        self.word(bits.into()).meets(PortableWord(cast([1u64, 2, 4, 8])))
    }
}

#[inline(always)]
fn transposed([a, b, c, d]: [PortableReal; 4]) -> [PortableReal; 4] {
    let [a, b, c, d] = f64x4::transpose([a.0, b.0, c.0, d.0]);
    [PortableReal(a), PortableReal(b), PortableReal(c), PortableReal(d)]
}
