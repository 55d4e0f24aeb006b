//! What the back ends would otherwise each spell out.

/// Implements binary operators of a one-field type by the given expressions.
macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident |$a:ident, $b:ident| $body:expr;)*) => {$(
        impl std::ops::$trait for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let $a = self.0;
                let $b = other.0;
                Self($body)
            }
        }
    )*};
}

/// Implements negation, and arithmetic with a plain number on the right.
macro_rules! mixed_arithmetic {
    ($type:ident) => {
        mixed_arithmetic!($type: Add add, Sub sub, Mul mul, Div div);
        impl std::ops::Neg for $type {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self::from_word(self.to_word() ^ self.splat(-0.0).to_word())
            }
        }
    };
    ($type:ident: $($trait:ident $method:ident),*) => {$(
        impl std::ops::$trait<f64> for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                std::ops::$trait::$method(self, self.splat(other))
            }
        }
    )*};
}

/// The parts of `Lanes` that all back ends of four lanes share, given their `transposed`.
macro_rules! four_lanes {
    () => {
        const WIDTH: usize = 4;
        type Cell = Quad;
        type Narrow = Self;

        #[inline(always)]
        fn narrow(self) -> Self {
            self
        }
        #[inline(always)]
        fn columns_of(self, [a, b, c, d, ..]: &[Quad; MAX_WIDTH]) -> [Self::Real; 4] {
            transposed([self.load(a), self.load(b), self.load(c), self.load(d)])
        }
        #[inline(always)]
        fn rows_of(self, columns: [Self::Real; 4]) -> [Quad; MAX_WIDTH] {
            let [a, b, c, d] = transposed(columns);
            cast([a.0, b.0, c.0, d.0, a.0, b.0, c.0, d.0])
        }
    };
}

/// Calls an x86 intrinsic where a token, or a vector that came from one, is at hand.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsic {
    ($call:expr) => {
        // SAFETY: that token or vector exists, so its instruction set was detected (see the
        // documentation of `lanes`). The intrinsics called this way touch no memory.
        unsafe { $call }
    };
}

/// Reinterprets one plain array or vector of numbers as another. Through `bytemuck::cast`, these
/// many casts would be a tenth of all that the optimizer has to read.
#[cfg(target_arch = "x86_64")]
macro_rules! cast {
    ($value:expr) => {{
        let value = $value;
        // SAFETY: both types hold only integers or floats, and `transmute` checks their sizes.
        #[allow(unused_unsafe, clippy::missing_transmute_annotations)]
        unsafe {
            std::mem::transmute(value)
        }
    }};
}

/// Defines functions that are one instruction each. The compiler expands the intrinsics for these
/// into several, and then often fails to put them together again.
#[cfg(target_arch = "x86_64")]
macro_rules! instructions {
    ($feature:literal, $vector:ty, $class:ident: $($name:ident $mnemonic:literal),*) => {$(
        #[inline]
        #[target_feature(enable = $feature)]
        fn $name(a: $vector, b: $vector) -> $vector {
            let result;
            // SAFETY: the instruction belongs to the enabled feature, and touches only these registers.
            unsafe {
                std::arch::asm!(
                    concat!($mnemonic, " {}, {}, {}"), lateout($class) result, in($class) a, in($class) b,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
            result
        }
    )*};
}
