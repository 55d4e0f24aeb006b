//! Eight lanes in AVX-512.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable};

use super::{Avx2, Bits, Halves, Lanes, MAX_WIDTH, Mask, Quad, Real, Vector, Word};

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
pub struct Avx512Real(__m512d);
#[derive(Clone, Copy)]
pub struct Avx512Word(__m512i);
#[derive(Clone, Copy)]
pub struct Avx512Mask(__mmask8);

operators! { Avx512Real:
    Add add |a, b| intrinsic!(_mm512_add_pd(a, b));
    Sub sub |a, b| intrinsic!(_mm512_sub_pd(a, b));
    Mul mul |a, b| intrinsic!(_mm512_mul_pd(a, b));
    Div div |a, b| intrinsic!(_mm512_div_pd(a, b));
}
operators! { Avx512Word:
    Add add |a, b| intrinsic!(_mm512_add_epi64(a, b));
    Sub sub |a, b| intrinsic!(_mm512_sub_epi64(a, b));
    BitAnd bitand |a, b| intrinsic!(_mm512_and_si512(a, b));
    BitOr bitor |a, b| intrinsic!(_mm512_or_si512(a, b));
    BitXor bitxor |a, b| intrinsic!(_mm512_xor_si512(a, b));
}
operators! { Avx512Mask:
    BitAnd bitand |a, b| a & b;
    BitOr bitor |a, b| a | b;
}
mixed_arithmetic!(Avx512Real);

impl std::ops::Not for Avx512Mask {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}

impl Mask for Avx512Mask {
    #[inline(always)]
    fn all(self) -> bool {
        self.0 == u8::MAX
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

impl Bits for Avx512Mask {
    #[inline(always)]
    fn bits(self) -> u32 {
        self.0.into()
    }
}

impl Word for Avx512Word {
    type Mask = Avx512Mask;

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
    fn equals(self, other: Self) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_cmpeq_epi64_mask(self.0, other.0)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_cmplt_epi64_mask(self.0, other.0)))
    }
    #[inline(always)]
    fn count(self, mask: Avx512Mask) -> Self {
        Self::select(mask, self + Self(cast!(intrinsic!(opaque(cast!([1u64; 8]))))), self)
    }
    #[inline(always)]
    fn meets(self, other: Self) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_test_epi64_mask(self.0, other.0)))
    }
    #[inline(always)]
    fn select(mask: Avx512Mask, then: Self, otherwise: Self) -> Self {
        Self(intrinsic!(_mm512_mask_blend_epi64(mask.0, otherwise.0, then.0)))
    }
}

impl Halves for Avx512Word {
    #[inline(always)]
    fn replace_halves(self, taken: Self, stand_in: Self) -> Self {
        Self(intrinsic!(_mm512_mask_blend_epi32(
            _mm512_cmpeq_epi32_mask(self.0, taken.0),
            self.0,
            stand_in.0
        )))
    }
    #[inline(always)]
    fn greater_halves(self, other: Self) -> Self {
        Self(intrinsic!(_mm512_max_epu32(self.0, other.0)))
    }
    #[inline(always)]
    fn left_halves(self, bits: Self) -> Self {
        Self(intrinsic!(left_halves(self.0, bits.0)))
    }
}

impl Real for Avx512Real {
    type Mask = Avx512Mask;
    type Word = Avx512Word;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(intrinsic!(_mm512_set1_pd(value)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0)))
    }
    #[inline(always)]
    fn select(mask: Avx512Mask, then: Self, otherwise: Self) -> Self {
        Self(intrinsic!(_mm512_mask_blend_pd(mask.0, otherwise.0, then.0)))
    }
    #[inline(always)]
    fn less_among(self, other: Self, among: Avx512Mask) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_mask_cmp_pd_mask::<_CMP_LT_OQ>(among.0, self.0, other.0)))
    }
    #[inline(always)]
    fn at_most_among(self, other: Self, among: Avx512Mask) -> Avx512Mask {
        Avx512Mask(intrinsic!(_mm512_mask_cmp_pd_mask::<_CMP_LE_OQ>(among.0, self.0, other.0)))
    }
    #[inline(always)]
    fn minus_exact_product(self, a: Self, b: Self) -> Self {
        Self(intrinsic!(_mm512_fnmadd_pd(a.0, b.0, self.0)))
    }
    #[inline(always)]
    fn product_error(self, other: Self) -> Self {
        let product = self * other;
        Self(intrinsic!(_mm512_fmsub_pd(self.0, other.0, product.0)))
    }
    #[inline(always)]
    fn add_excess(self, value: Self) -> Self {
        // A maximum would take the adder's turn, which is the busiest unit; a comparison does not.
        let counts = intrinsic!(_mm512_cmp_pd_mask::<_CMP_NLE_UQ>(value.0, self.splat(0.0).0));
        Self::select(Avx512Mask(counts), self + value, self)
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
    fn to_word(self) -> Avx512Word {
        Avx512Word(cast!(self.0))
    }
    #[inline(always)]
    fn from_word(word: Avx512Word) -> Self {
        Self(cast!(word.0))
    }
    #[inline(always)]
    fn patch(self, mask: Avx512Mask, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self {
        super::patch(self, mask, x, y, function)
    }
}

impl Vector for Avx512Real {
    type Array = [f64; 8];

    #[inline(always)]
    fn to_array(self) -> Self::Array {
        cast!(self.0)
    }
    #[inline(always)]
    fn with_array(self, array: Self::Array) -> Self {
        Self(cast!(array))
    }
}

impl super::sealed::Sealed for Avx512 {}

impl Lanes for Avx512 {
    const WIDTH: usize = 8;
    type Mask = Avx512Mask;
    type Word = Avx512Word;
    type Real = Avx512Real;
    type Cell = Octet;
    type Narrow = Avx2;

    #[inline(always)]
    fn narrow(self) -> Avx2 {
        // `detect` asks for all that AVX2's does.
        Avx2(())
    }
    #[inline(always)]
    fn load(self, cell: &Octet) -> Avx512Real {
        Avx512Real(cast!(*cell))
    }
    #[inline(always)]
    fn cell(self, value: Avx512Real) -> Octet {
        cast!(value.0)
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
    fn vectorize_with<A, B>(self, a: A, b: B, work: impl FnOnce(Self, A, B)) {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl,avx2,bmi1,popcnt")]
        fn enabled<A, B>(lanes: Avx512, a: A, b: B, work: impl FnOnce(Avx512, A, B)) {
            super::align_stack();
            work(lanes, a, b);
        }
        // SAFETY: as in `vectorize`.
        unsafe { enabled(self, a, b, work) }
    }
    #[inline(always)]
    fn real(self, value: f64) -> Avx512Real {
        Avx512Real(intrinsic!(_mm512_set1_pd(value)))
    }
    #[inline(always)]
    fn mask(self, bits: u32) -> Avx512Mask {
        Avx512Mask(bits as u8)
    }
    #[inline(always)]
    fn columns_of(self, rows: &[Quad; MAX_WIDTH]) -> [Avx512Real; 4] {
        let mut joined = [self.real(0.0).0; 4];
        unrolled!(i in 4 => {
            let low = cast!(rows[JOINED_ROWS[i]]);
            let high = cast!(rows[JOINED_ROWS[i] + 2]);
            let (low, high) = intrinsic!((opaque_quad(low), opaque_quad(high)));
            joined[i] = intrinsic!(_mm512_insertf64x4::<1>(_mm512_castpd256_pd512(low), high));
        });
        columns_of_joined(joined)
    }
    #[inline(always)]
    fn transpose(self, rows: &[Avx512Real; MAX_WIDTH]) -> [[Avx512Real; 4]; 2] {
        let [mut front, mut back] = [[rows[0].0; 4]; 2];
        unrolled!(i in 4 => {
            let low = rows[JOINED_ROWS[i]].0;
            let high = rows[JOINED_ROWS[i] + 2].0;
            front[i] = intrinsic!(_mm512_shuffle_f64x2::<0x44>(low, high));
            back[i] = intrinsic!(_mm512_shuffle_f64x2::<0xee>(low, high));
        });
        [columns_of_joined(front), columns_of_joined(back)]
    }
    #[inline(always)]
    fn rows_of(self, [a, b, c, d]: [Avx512Real; 4]) -> [Quad; MAX_WIDTH] {
        let even = intrinsic!([_mm512_unpacklo_pd(a.0, b.0), _mm512_unpacklo_pd(c.0, d.0)]);
        let odd = intrinsic!([_mm512_unpackhi_pd(a.0, b.0), _mm512_unpackhi_pd(c.0, d.0)]);
        let orders: [__m512i; 2] =
            cast!([[0u64, 1, 8, 9, 2, 3, 10, 11], [4, 5, 12, 13, 6, 7, 14, 15]]);
        let mut rows = [Quad::zeroed(); MAX_WIDTH];
        unrolled!(i in 4 => {
            let [left, right] = if i < 2 { even } else { odd };
            let joined = intrinsic!(opaque(_mm512_permutex2var_pd(left, orders[i % 2], right)));
            rows[JOINED_ROWS[i]] = cast!(intrinsic!(opaque_quad(_mm512_castpd512_pd256(joined))));
            rows[JOINED_ROWS[i] + 2] = cast!(intrinsic!(_mm512_extractf64x4_pd::<1>(joined)));
        });
        rows
    }
}

/// Each of these rows shares a vector with the row two above it.
const JOINED_ROWS: [usize; 4] = [0, 4, 1, 5];

#[inline(always)]
fn columns_of_joined([a, b, c, d]: [__m512d; 4]) -> [Avx512Real; 4] {
    let front =
        intrinsic!([_mm512_shuffle_f64x2::<0x88>(a, b), _mm512_shuffle_f64x2::<0x88>(c, d)]);
    let back = intrinsic!([_mm512_shuffle_f64x2::<0xdd>(a, b), _mm512_shuffle_f64x2::<0xdd>(c, d)]);
    intrinsic!([
        Avx512Real(_mm512_unpacklo_pd(opaque(front[0]), opaque(front[1]))),
        Avx512Real(_mm512_unpackhi_pd(opaque(front[0]), opaque(front[1]))),
        Avx512Real(_mm512_unpacklo_pd(opaque(back[0]), opaque(back[1]))),
        Avx512Real(_mm512_unpackhi_pd(opaque(back[0]), opaque(back[1])))
    ])
}

/// Defines functions that hide where a vector came from. The compiler otherwise rewrites some
/// sequences into longer ones.
macro_rules! opaque {
    ($($name:ident: $vector:ty, $class:ident;)*) => {$(
        #[inline]
        #[target_feature(enable = "avx512f,avx512vl")]
        fn $name(mut vector: $vector) -> $vector {
            // SAFETY: the template is a comment, so nothing runs.
            unsafe {
                std::arch::asm!("/* {} */", inout($class) vector, options(pure, nomem, nostack, preserves_flags));
            }
            vector
        }
    )*};
}

opaque! {
    opaque: __m512d, zmm_reg;
    opaque_quad: __m256d, ymm_reg;
}

instructions!("avx512f", __m512i, zmm_reg: mul_low "vpmuludq", left_each "vpsllvq", left_halves "vpsllvd");
