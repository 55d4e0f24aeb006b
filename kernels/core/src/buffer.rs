//! Cache-line-aligned storage that every back end can view as its own vectors.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use crate::lanes::{Lanes, Quad};

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f64; 8]);

/// Zero-filled numbers, aligned to 64 bytes. The length is rounded up to a whole line.
#[derive(Clone, Debug, Default)]
pub struct Buffer(Vec<CacheLine>);

impl Buffer {
    pub fn new(reals: usize) -> Self {
        Self(vec![CacheLine::zeroed(); reals.div_ceil(8)])
    }

    /// Makes room for at least `reals` numbers, keeping what is there.
    pub fn grow(&mut self, reals: usize) {
        if reals.div_ceil(8) > self.0.len() {
            self.0.resize(reals.div_ceil(8), CacheLine::zeroed());
        }
    }

    #[inline(always)]
    pub fn reals(&self) -> &[f64] {
        cast_slice(&self.0)
    }

    #[inline(always)]
    pub fn reals_mut(&mut self) -> &mut [f64] {
        cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    pub fn quads_mut(&mut self) -> &mut [Quad] {
        cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    pub fn cells<L: Lanes>(&self) -> &[L::Cell] {
        cast_slice(&self.0)
    }

    #[inline(always)]
    pub fn cells_mut<L: Lanes>(&mut self) -> &mut [L::Cell] {
        cast_slice_mut(&mut self.0)
    }
}
