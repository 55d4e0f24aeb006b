//! Several vectors that act as one.
//!
//! A processor looks only some 60 vector operations ahead, so a long chain of them, such as a
//! polynomial, leaves its units idle. Running a few chains in step, operation by operation, fills them.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Sub};

use super::{Mask, Real, Word};

/// Up to four vectors, masks or vectors of words.
#[derive(Clone, Copy)]
pub struct Several<T, const N: usize>(pub [T; N]);

/// The `Several` whose part `$i` is `$part`.
macro_rules! parts {
    (|$i:ident| $part:expr) => {{
        const { assert!(N <= 4) };
let $i = 0;
        let mut parts = [$part; N];
        unrolled!($i in N => { parts[$i] = $part; }, 1 2 3);
        Several(parts)
    }};
}

macro_rules! binary {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Copy + $trait<Output = T>, const N: usize> $trait for Several<T, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                parts!(|i| self.0[i].$method(other.0[i]))
            }
        }
    )*};
}

macro_rules! with_number {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Real, const N: usize> $trait<f64> for Several<T, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                parts!(|i| $trait::<f64>::$method(self.0[i], other))
            }
        }
    )*};
}

macro_rules! unary {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Copy + $trait<Output = T>, const N: usize> $trait for Several<T, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self) -> Self {
                parts!(|i| self.0[i].$method())
            }
        }
    )*};
}

binary!(Add add, Sub sub, Mul mul, Div div, BitAnd bitand, BitOr bitor, BitXor bitxor);
with_number!(Add add, Sub sub, Mul mul, Div div);
unary!(Neg neg, Not not);

/// Defines methods part by part. Arguments before the `;` are split too, and the one after it is not.
macro_rules! forward {
    ($($method:ident($($other:ident)? $(; $plain:ident: $type:ty)?) -> $result:ty,)*) => {$(
        #[inline(always)]
        fn $method(self $(, $other: Self)? $(, $plain: $type)?) -> $result {
            parts!(|i| self.0[i].$method($($other.0[i])? $($plain)?))
        }
    )*};
}

impl<M: Mask, const N: usize> Mask for Several<M, N> {
    #[inline(always)]
    fn any(self) -> bool {
        let mut either = self.0[0];
        unrolled!(i in N => { either = either | self.0[i]; }, 1 2 3);
        either.any()
    }

    #[inline(always)]
    fn all(self) -> bool {
        let mut both = self.0[0];
        unrolled!(i in N => { both = both & self.0[i]; }, 1 2 3);
        both.all()
    }
}

impl<W: Word, const N: usize> Word for Several<W, N> {
    type Mask = Several<W::Mask, N>;

    forward! {
        splat(; value: u64) -> Self,
        left(; bits: u32) -> Self,
        right(; bits: u32) -> Self,
        left_each(bits) -> Self,
        mul_low(other) -> Self,
        times(other) -> Self,
        equals(other) -> Self::Mask,
        less(other) -> Self::Mask,
        meets(other) -> Self::Mask,
    }

    #[inline(always)]
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self {
        parts!(|i| W::select(mask.0[i], then.0[i], otherwise.0[i]))
    }
}

impl<R: Real, const N: usize> Real for Several<R, N> {
    type Mask = Several<R::Mask, N>;
    type Word = Several<R::Word, N>;

    forward! {
        splat(; value: f64) -> Self,
        less(other) -> Self::Mask,
        at_most(other) -> Self::Mask,
        equals(other) -> Self::Mask,
        lesser(other) -> Self,
        greater(other) -> Self,
        add_excess(value) -> Self,
        sqrt() -> Self,
        floor() -> Self,
        to_word() -> Self::Word,
    }

    #[inline(always)]
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self {
        parts!(|i| R::select(mask.0[i], then.0[i], otherwise.0[i]))
    }

    #[inline(always)]
    fn minus_exact_product(self, a: Self, b: Self) -> Self {
        parts!(|i| self.0[i].minus_exact_product(a.0[i], b.0[i]))
    }

    #[inline(always)]
    fn product_error(self, other: Self) -> Self {
        parts!(|i| self.0[i].product_error(other.0[i]))
    }

    #[inline(always)]
    fn from_word(word: Self::Word) -> Self {
        parts!(|i| R::from_word(word.0[i]))
    }

    #[inline(always)]
    fn patch(self, mask: Self::Mask, x: Self, y: Self, function: fn(f64, f64) -> f64) -> Self {
        if !mask.any() {
            return self;
        }
        parts!(|i| self.0[i].patch(mask.0[i], x.0[i], y.0[i], function))
    }
}
