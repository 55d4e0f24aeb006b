//! The lanes that one integrator works in: a plain number, or a few vectors that act as one.

use bytemuck::Pod;
use epsade_kernels::lanes::{Bits, Lanes, Real, Several};

pub type MaskOf<P> = <<P as Pack>::Real as Real>::Mask;

pub trait Pack: Copy + Send + Sync + 'static {
    const VECTORS: usize;
    const WIDTH: usize;
    type Real: Real;
    /// One of the vectors in memory, and all of them.
    type Part: Pod + Send + Sync;
    type Cell: Pod + Send + Sync;

    fn real(self, value: f64) -> Self::Real;
    /// Its vectors lie so far apart.
    fn gather(self, parts: &[Self::Part], apart: usize) -> Self::Real;
    fn scatter(self, value: Self::Real, parts: &mut [Self::Part], apart: usize);
    fn bits(mask: MaskOf<Self>) -> u32;
    fn mask(self, bits: u32) -> MaskOf<Self>;
    fn vectorize(self, work: impl FnOnce());

    #[inline(always)]
    fn load(self, cell: &Self::Cell) -> Self::Real {
        self.gather(bytemuck::cast_slice(std::slice::from_ref(cell)), 1)
    }

    #[inline(always)]
    fn cell(self, value: Self::Real) -> Self::Cell {
        let mut cell: Self::Cell = bytemuck::Zeroable::zeroed();
        self.scatter(value, bytemuck::cast_slice_mut(std::slice::from_mut(&mut cell)), 1);
        cell
    }

    /// Changes the lanes of `mask`.
    #[inline(always)]
    fn set(self, cell: &mut Self::Cell, mask: MaskOf<Self>, value: Self::Real) {
        *cell = self.cell(Real::select(mask, value, self.load(cell)));
    }
}

#[inline(always)]
pub fn lane<C: Pod>(cell: &mut C, lane: usize) -> &mut f64 {
    &mut bytemuck::cast_slice_mut(std::slice::from_mut(cell))[lane]
}

/// The reference.
#[derive(Clone, Copy)]
pub struct OneLane;

impl Pack for OneLane {
    const VECTORS: usize = 1;
    const WIDTH: usize = 1;
    type Real = f64;
    type Part = f64;
    type Cell = f64;

    fn real(self, value: f64) -> f64 {
        value
    }

    fn gather(self, parts: &[f64], _: usize) -> f64 {
        parts[0]
    }

    fn scatter(self, value: f64, parts: &mut [f64], _: usize) {
        parts[0] = value;
    }

    fn bits(mask: bool) -> u32 {
        mask.into()
    }

    fn mask(self, bits: u32) -> bool {
        bits & 1 == 1
    }

    fn vectorize(self, work: impl FnOnce()) {
        work();
    }
}

/// A step is one long chain of operations, so a second vector costs little.
#[derive(Clone, Copy)]
pub struct Vectors<L, const N: usize>(pub L);

impl<L: Lanes, const N: usize> Pack for Vectors<L, N> {
    const VECTORS: usize = N;
    const WIDTH: usize = N * L::WIDTH;
    type Real = Several<L::Real, N>;
    type Part = L::Cell;
    type Cell = [L::Cell; N];

    #[inline(always)]
    fn real(self, value: f64) -> Self::Real {
        Several([self.0.real(value); N])
    }

    #[inline(always)]
    fn gather(self, parts: &[L::Cell], apart: usize) -> Self::Real {
        let mut vectors = [self.0.load(&parts[(N - 1) * apart]); N];
        vectors[0] = self.0.load(&parts[0]);
        const { assert!(N <= 2) };
        Several(vectors)
    }

    #[inline(always)]
    fn scatter(self, value: Self::Real, parts: &mut [L::Cell], apart: usize) {
        parts[(N - 1) * apart] = self.0.cell(value.0[N - 1]);
        parts[0] = self.0.cell(value.0[0]);
    }

    #[inline(always)]
    fn bits(mask: MaskOf<Self>) -> u32 {
        mask.0[0].bits() | mask.0[N - 1].bits() << ((N - 1) * L::WIDTH)
    }

    #[inline(always)]
    fn mask(self, bits: u32) -> MaskOf<Self> {
        let mut masks = [self.0.mask(bits >> ((N - 1) * L::WIDTH)); N];
        masks[0] = self.0.mask(bits & ((1 << L::WIDTH) - 1));
        Several(masks)
    }

    #[inline(always)]
    fn vectorize(self, work: impl FnOnce()) {
        self.0.vectorize(work);
    }
}
