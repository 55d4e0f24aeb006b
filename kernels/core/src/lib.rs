//! The arithmetic of epsade, written once over SIMD lanes.
//!
//! This crate is internal and knows nothing of runs or files. Everything generic over
//! lanes is `#[inline(always)]`: only code inlined into [`lanes::Lanes::vectorize`] is compiled
//! for the chosen instruction set.

/// `for $i in 0..$count`, for a constant count up to 8, written out. The compiler leaves a loop with
/// a large body rolled, and then keeps its arrays of vectors in memory.
#[macro_export]
macro_rules! unrolled {
    ($i:ident in $count:expr => $body:block) => {
        $crate::unrolled!($i in $count => $body, 0 1 2 3 4 5 6 7)
    };
    ($i:ident in $count:expr => $body:block, $($index:literal)*) => {$(
        if const { $count > $index } {
            let $i: usize = const { if $count > $index { $index } else { 0 } };
            $body
        }
    )*};
}

pub mod buffer;
pub mod elementary;
pub mod evaluate;
#[allow(unsafe_code)]
pub mod float_mode;
pub mod lanes;
pub mod offspring;
pub mod operators;
pub mod per_lane;
pub mod population;
pub mod random;
pub mod score;
pub mod scratch;
pub mod tolerances;
pub mod turns;
