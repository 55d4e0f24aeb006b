//! The narrow vector interface, and its back ends.
//!
//! Every operation is exactly rounded and means the same on every back end, NaN and signed zeros
//! included. `f64` is the one-lane [`Real`] that defines that meaning.
//!
//! A back end's token exists only on a processor that supports it, and its vectors come only from
//! the token or from other vectors. So holding any of them proves that its instructions may run.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Sub};

use bytemuck::{Pod, Zeroable};

/// Makes the calling function align its stack, so that no spilled vector straddles two cache lines.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn align_stack() {
    #[repr(align(64))]
    struct Aligned(#[allow(dead_code)] u8);
    std::hint::black_box(&mut std::mem::MaybeUninit::<Aligned>::uninit());
}

#[macro_use]
mod macros;

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx512;
mod backend;
mod portable;
#[allow(unsafe_code)]
mod rows;
mod scalar;
mod several;

#[cfg(target_arch = "x86_64")]
pub use {avx2::Avx2, avx512::Avx512};
pub use {backend::Backend, portable::Portable, rows::RowBlock, rows::RowPick, several::Several};

/// The most lanes that any back end has.
pub const MAX_WIDTH: usize = 8;

/// One truth value for each lane.
pub trait Mask: Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> {
    fn any(self) -> bool;

    fn all(self) -> bool;

    /// These lanes but for those of `other`.
    #[inline(always)]
    fn unless(self, other: Self) -> Self {
        self & !other
    }
}

/// The mask of a single vector.
pub trait Bits: Mask {
    /// Bit `i` is lane `i`.
    fn bits(self) -> u32;
}

/// One 64-bit integer for each lane. Arithmetic wraps.
pub trait Word:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    type Mask: Mask;

    fn splat(self, value: u64) -> Self;
    /// Shifts left by fewer than 64 bits.
    fn left(self, bits: u32) -> Self;
    /// Shifts right by fewer than 64 bits.
    fn right(self, bits: u32) -> Self;
    /// Shifts each lane left by its own count; 64 or more gives zero.
    fn left_each(self, bits: Self) -> Self;
    /// The whole product of the low 32 bits of each side.
    fn mul_low(self, other: Self) -> Self;
    fn equals(self, other: Self) -> Self::Mask;
    /// Signed comparison.
    fn less(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self;

    #[inline(always)]
    fn rotate(self, bits: u32) -> Self {
        self.left(bits) | self.right(64 - bits)
    }

    /// The smaller by signed comparison.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        Self::select(self.less(other), self, other)
    }

    /// The low 64 bits of the product.
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let cross = self.right(32).mul_low(other) + self.mul_low(other.right(32));
        self.mul_low(other) + cross.left(32)
    }

    /// Adds one in the lanes of `mask`.
    #[inline(always)]
    fn count(self, mask: Self::Mask) -> Self {
        Self::select(mask, self + self.splat(1), self)
    }

    /// The lanes that have a set bit in common with `other`.
    #[inline(always)]
    fn meets(self, other: Self) -> Self::Mask {
        !(self & other).equals(self.splat(0))
    }
}

/// A word as two unsigned 32-bit numbers, so that one operation serves two siblings.
pub trait Halves: Word {
    /// Each half that equals that of `taken` gives way to that of `stand_in`.
    fn replace_halves(self, taken: Self, stand_in: Self) -> Self;
    fn greater_halves(self, other: Self) -> Self;
    /// Shifts each half left by its own count; 32 or more gives zero.
    fn left_halves(self, bits: Self) -> Self;

    /// A number below 2^32 in both halves.
    #[inline(always)]
    fn doubled(self) -> Self {
        self | self.left(32)
    }
}

/// [`Halves::doubled`] for a plain number.
#[inline(always)]
pub fn in_both_halves(number: u32) -> u64 {
    u64::from(number) * 0x1_0000_0001
}

/// One `f64` for each lane.
pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + Neg<Output = Self>
{
    type Mask: Mask;
    type Word: Word<Mask = Self::Mask>;

    fn splat(self, value: f64) -> Self;
    fn less(self, other: Self) -> Self::Mask;
    fn at_most(self, other: Self) -> Self::Mask;
    fn equals(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    fn to_word(self) -> Self::Word;
    fn from_word(word: Self::Word) -> Self;
    /// Replaces the lanes of `mask` by `function(x, y)`, one lane at a time.
    fn patch(self, mask: Self::Mask, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self;

    /// [`Self::less`] in the lanes of `among`, and false in the others.
    #[inline(always)]
    fn less_among(self, other: Self, among: Self::Mask) -> Self::Mask {
        among & self.less(other)
    }

    /// [`Self::at_most`] in the lanes of `among`, and false in the others.
    #[inline(always)]
    fn at_most_among(self, other: Self, among: Self::Mask) -> Self::Mask {
        among & self.at_most(other)
    }

    /// `self - a * b`, for a product that is exact, so that fusing the two changes no bit.
    #[inline(always)]
    fn minus_exact_product(self, a: Self, b: Self) -> Self {
        self - a * b
    }

    /// What rounding takes from `self * other`, by Dekker's splitting. Short of overflow and underflow
    /// it is exact, so a fused multiply-add gives the same number.
    #[inline(always)]
    fn product_error(self, other: Self) -> Self {
        const SPLITTER: f64 = (1u64 << 27) as f64 + 1.0;
        let a_scaled = self * SPLITTER;
        let b_scaled = other * SPLITTER;
        let a_high = a_scaled - (a_scaled - self);
        let b_high = b_scaled - (b_scaled - other);
        let a_low = self - a_high;
        let b_low = other - b_high;
        a_high * b_high - self * other + a_high * b_low + a_low * b_high + a_low * b_low
    }

    /// Adds `value` unless it is negative. `self` must not be a negative zero.
    #[inline(always)]
    fn add_excess(self, value: Self) -> Self {
        self + self.splat(0.0).greater(value)
    }

    /// `self` if it is less than `other`; else `other`, also on a tie or a NaN.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        Self::select(self.less(other), self, other)
    }

    /// `self` if it is greater than `other`; else `other`, also on a tie or a NaN.
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        Self::select(other.less(self), self, other)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        let word = self.to_word();
        Self::from_word(word & word.splat(u64::MAX >> 1))
    }

    #[inline(always)]
    fn is_nan(self) -> Self::Mask {
        !self.equals(self)
    }

    #[inline(always)]
    fn square(self) -> Self {
        self * self
    }

    /// Adds one in the lanes of `mask`.
    #[inline(always)]
    fn count(self, mask: Self::Mask) -> Self {
        Self::select(mask, self + 1.0, self)
    }
}

/// A single vector, whose lanes can be reached one at a time.
pub trait Vector: Real<Mask: Bits> {
    type Array: AsRef<[f64]> + AsMut<[f64]>;

    fn to_array(self) -> Self::Array;
    fn with_array(self, array: Self::Array) -> Self;
}

/// [`Real::patch`] of a single vector.
#[inline(always)]
fn patch<V: Vector>(value: V, mask: V::Mask, x: V, y: V, function: fn(f64, f64) -> f64) -> V {
    if !mask.any() {
        return value;
    }
    let mut result = value.to_array();
    let x = x.to_array();
    let y = y.to_array();
    patch_lanes(result.as_mut(), mask.bits(), x.as_ref(), y.as_ref(), function);
    value.with_array(result)
}

#[cold]
#[inline(never)]
fn patch_lanes(result: &mut [f64], lanes: u32, x: &[f64], y: &[f64], f: fn(f64, f64) -> f64) {
    for lane in set_lanes(lanes) {
        result[lane] = f(x[lane], y[lane]);
    }
}

/// The positions of the set bits, lowest first.
#[inline(always)]
pub fn set_lanes(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits = bits.into();
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// Four numbers in memory: a four-lane vector, or four coordinates of one point.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Quad(pub [f64; 4]);

/// Only this module's back ends are [`Lanes`], so `unsafe` code may rely on what they compute.
mod sealed {
    pub trait Sealed {}
}

/// A back end. Holding one proves that the processor runs it.
pub trait Lanes: sealed::Sealed + Copy + Send + Sync + 'static {
    const WIDTH: usize;
    /// Whether it is chosen at run time, for its speed.
    const IS_DISPATCHED: bool = true;
    type Mask: Bits;
    type Word: Halves<Mask = Self::Mask>;
    type Real: Vector<Mask = Self::Mask, Word = Self::Word>;
    /// One vector in memory.
    type Cell: Pod + Send + Sync;
    /// The back end of four lanes that comes with this one.
    type Narrow: Lanes<Cell = Quad>;

    fn narrow(self) -> Self::Narrow;

    /// Runs `work`, which must be `#[inline(always)]`, compiled for this instruction set.
    fn vectorize<T>(self, work: impl FnOnce() -> T) -> T;
    /// [`Self::vectorize`] for short work that captures nothing: its arguments stay in registers.
    fn vectorize_with<A, B>(self, a: A, b: B, work: impl FnOnce(Self, A, B));
    fn load(self, cell: &Self::Cell) -> Self::Real;
    fn cell(self, value: Self::Real) -> Self::Cell;
    fn real(self, value: f64) -> Self::Real;
    /// Lane `i` is bit `i`.
    fn mask(self, bits: u32) -> Self::Mask;

    /// Four columns, from a row of four numbers for each lane.
    fn columns_of(self, rows: &[Quad; MAX_WIDTH]) -> [Self::Real; 4];
    /// The inverse of [`Self::columns_of`].
    fn rows_of(self, columns: [Self::Real; 4]) -> [Quad; MAX_WIDTH];

    /// Eight columns, from a whole vector for each lane. Only a back end of eight lanes has this.
    fn transpose(self, _rows: &[Self::Real; MAX_WIDTH]) -> [[Self::Real; 4]; 2] {
        unreachable!("a vector holds one quad")
    }

    #[inline(always)]
    fn word(self, value: u64) -> Self::Word {
        self.real(0.0).to_word().splat(value)
    }

    /// The first numbers of a slice, which need not be aligned.
    #[inline(always)]
    fn read(self, numbers: &[f64]) -> Self::Real {
        self.load(&bytemuck::pod_read_unaligned(bytemuck::cast_slice(&numbers[..Self::WIDTH])))
    }

    #[inline(always)]
    fn load_word(self, cell: &Self::Cell) -> Self::Word {
        self.load(cell).to_word()
    }

    #[inline(always)]
    fn word_cell(self, value: Self::Word) -> Self::Cell {
        self.cell(Self::Real::from_word(value))
    }

    /// 0, 1, 2 and so on.
    #[inline(always)]
    fn lane_numbers(self) -> Self::Word {
        let numbers: [u64; MAX_WIDTH] = [0, 1, 2, 3, 4, 5, 6, 7];
        self.read(bytemuck::cast_slice(&numbers)).to_word()
    }
}
