//! Four lanes in AVX2.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Bits, Halves, Lanes, MAX_WIDTH, Mask, Quad, Real, Vector, Word};

/// Proof that the processor has AVX2.
#[derive(Clone, Copy, Debug)]
pub struct Avx2(pub(super) ());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let supported = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt");
        supported.then_some(Self(()))
    }
}

#[derive(Clone, Copy)]
pub struct Avx2Real(__m256d);
#[derive(Clone, Copy)]
pub struct Avx2Word(__m256i);
#[derive(Clone, Copy)]
pub struct Avx2Mask(__m256d);

operators! { Avx2Real:
    Add add |a, b| intrinsic!(_mm256_add_pd(a, b));
    Sub sub |a, b| intrinsic!(_mm256_sub_pd(a, b));
    Mul mul |a, b| intrinsic!(_mm256_mul_pd(a, b));
    Div div |a, b| intrinsic!(_mm256_div_pd(a, b));
}
operators! { Avx2Word:
    Add add |a, b| intrinsic!(_mm256_add_epi64(a, b));
    Sub sub |a, b| intrinsic!(_mm256_sub_epi64(a, b));
    BitAnd bitand |a, b| intrinsic!(_mm256_and_si256(a, b));
    BitOr bitor |a, b| intrinsic!(_mm256_or_si256(a, b));
    BitXor bitxor |a, b| intrinsic!(_mm256_xor_si256(a, b));
}
operators! { Avx2Mask:
    BitAnd bitand |a, b| intrinsic!(_mm256_and_pd(a, b));
    BitOr bitor |a, b| intrinsic!(_mm256_or_pd(a, b));
}
mixed_arithmetic!(Avx2Real);

impl std::ops::Not for Avx2Mask {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(intrinsic!(_mm256_xor_pd(self.0, cast!([u64::MAX; 4]))))
    }
}

impl Mask for Avx2Mask {
    #[inline(always)]
    fn all(self) -> bool {
        self.bits() == 0b1111
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

impl Bits for Avx2Mask {
    #[inline(always)]
    fn bits(self) -> u32 {
        intrinsic!(_mm256_movemask_pd(self.0)) as u32
    }
}

impl Word for Avx2Word {
    type Mask = Avx2Mask;

    #[inline(always)]
    fn splat(self, value: u64) -> Self {
        Self(intrinsic!(_mm256_set1_epi64x(value as i64)))
    }
    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        Self(intrinsic!(_mm256_sll_epi64(self.0, _mm_cvtsi32_si128(bits as i32))))
    }
    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        Self(intrinsic!(_mm256_srl_epi64(self.0, _mm_cvtsi32_si128(bits as i32))))
    }
    #[inline(always)]
    fn left_each(self, bits: Self) -> Self {
        Self(intrinsic!(left_each(self.0, bits.0)))
    }
    #[inline(always)]
    fn mul_low(self, other: Self) -> Self {
        Self(intrinsic!(mul_low(self.0, other.0)))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> Avx2Mask {
        Avx2Mask(cast!(intrinsic!(_mm256_cmpeq_epi64(self.0, other.0))))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Avx2Mask {
        Avx2Mask(cast!(intrinsic!(_mm256_cmpgt_epi64(other.0, self.0))))
    }
    #[inline(always)]
    fn select(mask: Avx2Mask, then: Self, otherwise: Self) -> Self {
        Avx2Real::select(mask, Avx2Real::from_word(then), Avx2Real::from_word(otherwise)).to_word()
    }
}

impl Halves for Avx2Word {
    #[inline(always)]
    fn replace_halves(self, taken: Self, stand_in: Self) -> Self {
        Self(intrinsic!(_mm256_blendv_epi8(
            self.0,
            stand_in.0,
            _mm256_cmpeq_epi32(self.0, taken.0)
        )))
    }
    #[inline(always)]
    fn greater_halves(self, other: Self) -> Self {
        Self(intrinsic!(_mm256_max_epu32(self.0, other.0)))
    }
    #[inline(always)]
    fn left_halves(self, bits: Self) -> Self {
        Self(intrinsic!(left_halves(self.0, bits.0)))
    }
}

impl Real for Avx2Real {
    type Mask = Avx2Mask;
    type Word = Avx2Word;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(intrinsic!(_mm256_set1_pd(value)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Avx2Mask {
        Avx2Mask(intrinsic!(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> Avx2Mask {
        Avx2Mask(intrinsic!(_mm256_cmp_pd::<_CMP_LE_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> Avx2Mask {
        Avx2Mask(intrinsic!(_mm256_cmp_pd::<_CMP_EQ_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn select(mask: Avx2Mask, then: Self, otherwise: Self) -> Self {
        Self(intrinsic!(in_register(_mm256_blendv_pd(otherwise.0, then.0, mask.0))))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(intrinsic!(_mm256_sqrt_pd(self.0)))
    }
    #[inline(always)]
    fn floor(self) -> Self {
        Self(intrinsic!(_mm256_floor_pd(self.0)))
    }
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        Self(intrinsic!(_mm256_min_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        Self(intrinsic!(_mm256_max_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn to_word(self) -> Avx2Word {
        Avx2Word(cast!(self.0))
    }
    #[inline(always)]
    fn from_word(word: Avx2Word) -> Self {
        Self(cast!(word.0))
    }
    #[inline(always)]
    fn patch(self, mask: Avx2Mask, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self {
        super::patch(self, mask, x, y, function)
    }
}

impl Vector for Avx2Real {
    type Array = [f64; 4];

    #[inline(always)]
    fn to_array(self) -> Self::Array {
        cast!(self.0)
    }
    #[inline(always)]
    fn with_array(self, array: Self::Array) -> Self {
        Self(cast!(array))
    }
}

impl super::sealed::Sealed for Avx2 {}

impl Lanes for Avx2 {
    four_lanes!();
    type Mask = Avx2Mask;
    type Word = Avx2Word;
    type Real = Avx2Real;

    #[inline(always)]
    fn load(self, cell: &Quad) -> Avx2Real {
        Avx2Real(cast!(*cell))
    }
    #[inline(always)]
    fn cell(self, value: Avx2Real) -> Quad {
        cast!(value.0)
    }
    #[inline(always)]
    fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,popcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            super::align_stack();
            work()
        }
        // SAFETY: `self` exists, so `detect` found every feature enabled above.
        unsafe { enabled(work) }
    }
    #[inline(always)]
    fn vectorize_with<A, B>(self, a: A, b: B, work: impl FnOnce(Self, A, B)) {
        #[target_feature(enable = "avx2,bmi1,popcnt")]
        fn enabled<A, B>(lanes: Avx2, a: A, b: B, work: impl FnOnce(Avx2, A, B)) {
            super::align_stack();
            work(lanes, a, b);
        }
        // SAFETY: as in `vectorize`.
        unsafe { enabled(self, a, b, work) }
    }
    #[inline(always)]
    fn real(self, value: f64) -> Avx2Real {
        Avx2Real(intrinsic!(_mm256_set1_pd(value)))
    }
    #[inline(always)]
    fn mask(self, bits: u32) -> Avx2Mask {
        self.word(bits.into()).meets(Avx2Word(cast!([1u64, 2, 4, 8])))
    }
}

#[inline(always)]
fn transposed([a, b, c, d]: [Avx2Real; 4]) -> [Avx2Real; 4] {
    let even = intrinsic!([_mm256_unpacklo_pd(a.0, b.0), _mm256_unpacklo_pd(c.0, d.0)]);
    let odd = intrinsic!([_mm256_unpackhi_pd(a.0, b.0), _mm256_unpackhi_pd(c.0, d.0)]);
    intrinsic!([
        Avx2Real(_mm256_permute2f128_pd::<0x20>(even[0], even[1])),
        Avx2Real(_mm256_permute2f128_pd::<0x20>(odd[0], odd[1])),
        Avx2Real(_mm256_permute2f128_pd::<0x31>(even[0], even[1])),
        Avx2Real(_mm256_permute2f128_pd::<0x31>(odd[0], odd[1]))
    ])
}

instructions!("avx2", __m256i, ymm_reg: mul_low "vpmuludq", left_each "vpsllvq", left_halves "vpsllvd");

/// Keeps the compiler from joining a blend and a store into a masked store, which AMD's processors do in microcode.
#[inline]
#[target_feature(enable = "avx2")]
fn in_register(mut value: __m256d) -> __m256d {
    // SAFETY: there is no instruction.
    unsafe {
        std::arch::asm!("/* {0} */", inout(ymm_reg) value, options(pure, nomem, nostack, preserves_flags));
    }
    value
}
