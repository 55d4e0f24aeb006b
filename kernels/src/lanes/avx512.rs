//! Eight lanes in AVX-512.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::{Bits, Lanes, Mask, Quad, Real, Vector, Word};

/// Proof that the processor has AVX-512 F, DQ and VL.
#[derive(Clone, Copy, Debug)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let supported = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt");
        supported.then_some(Self(()))
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Octet([f64; 8]);

#[derive(Clone, Copy)]
pub struct Reals(__m512d);
#[derive(Clone, Copy)]
pub struct Words(__m512i);
#[derive(Clone, Copy)]
pub struct Flags(__mmask8);

operators! { Reals:
    Add add |a, b| intrinsic!(_mm512_add_pd(a, b));
    Sub sub |a, b| intrinsic!(_mm512_sub_pd(a, b));
    Mul mul |a, b| intrinsic!(_mm512_mul_pd(a, b));
    Div div |a, b| intrinsic!(_mm512_div_pd(a, b));
}
operators! { Words:
    Add add |a, b| intrinsic!(_mm512_add_epi64(a, b));
    Sub sub |a, b| intrinsic!(_mm512_sub_epi64(a, b));
    BitAnd bitand |a, b| intrinsic!(_mm512_and_si512(a, b));
    BitOr bitor |a, b| intrinsic!(_mm512_or_si512(a, b));
    BitXor bitxor |a, b| intrinsic!(_mm512_xor_si512(a, b));
}
operators! { Flags:
    BitAnd bitand |a, b| a & b;
    BitOr bitor |a, b| a | b;
}
mixed_arithmetic!(Reals);

impl std::ops::Not for Flags {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}

impl Mask for Flags {
    #[inline(always)]
    fn all(self) -> bool {
        self.0 == u8::MAX
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

impl Bits for Flags {
    #[inline(always)]
    fn bits(self) -> u32 {
        self.0.into()
    }
}

impl Word for Words {
    type Mask = Flags;

    #[inline(always)]
    fn splat(self, value: u64) -> Self {
        Self(intrinsic!(_mm512_set1_epi64(value as i64)))
    }
    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        Self(intrinsic!(_mm512_sll_epi64(self.0, _mm_cvtsi32_si128(bits as i32))))
    }
    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        Self(intrinsic!(_mm512_srl_epi64(self.0, _mm_cvtsi32_si128(bits as i32))))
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
    fn times(self, other: Self) -> Self {
        Self(intrinsic!(_mm512_mullo_epi64(self.0, other.0)))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> Flags {
        Flags(intrinsic!(_mm512_cmpeq_epi64_mask(self.0, other.0)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Flags {
        Flags(intrinsic!(_mm512_cmplt_epi64_mask(self.0, other.0)))
    }
    #[inline(always)]
    fn meets(self, other: Self) -> Flags {
        Flags(intrinsic!(_mm512_test_epi64_mask(self.0, other.0)))
    }
    #[inline(always)]
    fn select(mask: Flags, then: Self, otherwise: Self) -> Self {
        Self(intrinsic!(_mm512_mask_blend_epi64(mask.0, otherwise.0, then.0)))
    }
}

impl Real for Reals {
    type Mask = Flags;
    type Word = Words;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(intrinsic!(_mm512_set1_pd(value)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Flags {
        Flags(intrinsic!(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> Flags {
        Flags(intrinsic!(_mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> Flags {
        Flags(intrinsic!(_mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn select(mask: Flags, then: Self, otherwise: Self) -> Self {
        Self(intrinsic!(_mm512_mask_blend_pd(mask.0, otherwise.0, then.0)))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(intrinsic!(_mm512_sqrt_pd(self.0)))
    }
    #[inline(always)]
    fn floor(self) -> Self {
        Self(intrinsic!(_mm512_roundscale_pd::<{ _MM_FROUND_FLOOR | _MM_FROUND_NO_EXC }>(self.0)))
    }
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        Self(intrinsic!(_mm512_min_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        Self(intrinsic!(_mm512_max_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn to_word(self) -> Words {
        Words(cast(self.0))
    }
    #[inline(always)]
    fn from_word(word: Words) -> Self {
        Self(cast(word.0))
    }
    #[inline(always)]
    fn patch(self, mask: Flags, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self {
        super::patch(self, mask, x, y, function)
    }
}

impl Vector for Reals {
    type Array = [f64; 8];

    #[inline(always)]
    fn to_array(self) -> Self::Array {
        cast(self.0)
    }
    #[inline(always)]
    fn with_array(self, array: Self::Array) -> Self {
        Self(cast(array))
    }
}

impl Lanes for Avx512 {
    const WIDTH: usize = 8;
    type Mask = Flags;
    type Word = Words;
    type Real = Reals;
    type Cell = Octet;

    #[inline(always)]
    fn load(self, cell: &Octet) -> Reals {
        Reals(cast(*cell))
    }
    #[inline(always)]
    fn cell(self, value: Reals) -> Octet {
        cast(value.0)
    }
    #[inline(always)]
    fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl,avx2,bmi1,popcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            super::align_stack();
            work()
        }
        // SAFETY: `self` exists, so `detect` found every feature enabled above.
        unsafe { enabled(work) }
    }
    #[inline(always)]
    fn real(self, value: f64) -> Reals {
        Reals(intrinsic!(_mm512_set1_pd(value)))
    }
    #[inline(always)]
    fn mask(self, bits: u32) -> Flags {
        Flags(bits as u8)
    }
    #[inline(always)]
    fn join_quads(self, low: &Quad, high: &Quad) -> Reals {
        Reals(intrinsic!(_mm512_insertf64x4::<1>(_mm512_castpd256_pd512(cast(*low)), cast(*high))))
    }
    #[inline(always)]
    fn split_quads(self, value: Reals) -> [Quad; 2] {
        intrinsic!([
            cast(_mm512_castpd512_pd256(value.0)),
            cast(_mm512_extractf64x4_pd::<1>(value.0))
        ])
    }
    #[inline(always)]
    fn transpose_quads(self, [a, b, c, d]: [Reals; 4]) -> [Reals; 4] {
        let even = intrinsic!([_mm512_unpacklo_pd(a.0, b.0), _mm512_unpacklo_pd(c.0, d.0)]);
        let odd = intrinsic!([_mm512_unpackhi_pd(a.0, b.0), _mm512_unpackhi_pd(c.0, d.0)]);
        let front: __m512i = cast([0u64, 1, 8, 9, 4, 5, 12, 13]);
        let back: __m512i = cast([2u64, 3, 10, 11, 6, 7, 14, 15]);
        intrinsic!([
            Reals(_mm512_permutex2var_pd(even[0], front, even[1])),
            Reals(_mm512_permutex2var_pd(odd[0], front, odd[1])),
            Reals(_mm512_permutex2var_pd(even[0], back, even[1])),
            Reals(_mm512_permutex2var_pd(odd[0], back, odd[1]))
        ])
    }
    #[inline(always)]
    fn spread_quads(self, value: Reals) -> [Reals; 4] {
        intrinsic!([
            Reals(_mm512_permutex_pd::<0x00>(value.0)),
            Reals(_mm512_permutex_pd::<0x55>(value.0)),
            Reals(_mm512_permutex_pd::<0xaa>(value.0)),
            Reals(_mm512_permutex_pd::<0xff>(value.0))
        ])
    }
}

instructions!("avx512f", __m512i, zmm_reg: mul_low "vpmuludq", left_each "vpsllvq");
