//! The arithmetic of epsade, written once over SIMD lanes.
//!
//! This crate is internal and knows nothing of runs, files or threads. Everything generic over
//! lanes is `#[inline(always)]`: only code inlined into [`lanes::Lanes::vectorize`] is compiled
//! for the chosen instruction set.

pub mod buffer;
pub mod elementary;
pub mod grid;
pub mod gsuite;
pub mod lanes;
pub mod offspring;
pub mod operators;
pub mod population;
pub mod random;
pub mod score;
pub mod tape;
