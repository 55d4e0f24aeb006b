//! Gaussian elimination with pairwise pivoting, for one matrix in each lane. Zeros that all lanes share cost nothing.

use bytemuck::Zeroable;
use epsade_kernels::lanes::{Mask, Real};

use super::pack::Pack;

/// In the lanes of `swaps` the two rows change places. Then the lower loses a multiple of the upper.
struct RowOperation<C> {
    rows: [usize; 2],
    swaps: u32,
    multiple: C,
}

pub struct LaneLu<P: Pack> {
    size: usize,
    /// Row by row. It becomes the upper factor, with the inverses of its diagonal.
    pub matrix: Vec<P::Cell>,
    /// Where each row's zeros begin.
    pub ends: Vec<usize>,
    operations: Vec<RowOperation<P::Cell>>,
}

impl<P: Pack> LaneLu<P> {
    pub fn new(size: usize) -> Self {
        Self { size, matrix: Vec::new(), ends: Vec::new(), operations: Vec::new() }
    }

    /// Makes it zero, with room for a diagonal.
    pub fn clear(&mut self) {
        self.matrix.clear();
        self.matrix.resize(self.size * self.size, Zeroable::zeroed());
        self.ends.clear();
        self.ends.extend(1..=self.size);
        self.operations.clear();
    }

    #[inline(always)]
    fn combine(
        pack: P,
        operation: &RowOperation<P::Cell>,
        upper: &mut P::Cell,
        lower: &mut P::Cell,
    ) {
        let [mut kept, mut changed] = [pack.load(upper), pack.load(lower)];
        if operation.swaps != 0 {
            let swaps = pack.mask(operation.swaps);
            [kept, changed] =
                [Real::select(swaps, changed, kept), Real::select(swaps, kept, changed)];
            *upper = pack.cell(kept);
        }
        *lower = pack.cell(changed - pack.load(&operation.multiple) * kept);
    }

    #[inline(always)]
    pub fn factor(&mut self, pack: P) {
        let (size, zero) = (self.size, pack.real(0.0));
        for pivot in 0..size {
            let (above, below) = self.matrix.split_at_mut((pivot + 1) * size);
            let upper = &mut above[pivot * size..];
            for (lower, row) in below.chunks_exact_mut(size).zip(pivot + 1..) {
                let [a, b] = [pack.load(&upper[pivot]), pack.load(&lower[pivot])];
                let is_done = b.equals(zero);
                if is_done.all() {
                    continue;
                }
                let swaps = a.abs().less(b.abs());
                let multiple = P::Real::select(swaps, a, b) / P::Real::select(swaps, b, a);
                let multiple = pack.cell(Real::select(is_done, zero, multiple));
                let operation =
                    RowOperation { rows: [pivot, row], swaps: P::bits(swaps), multiple };
                let end = self.ends[pivot].max(self.ends[row]);
                for (upper, lower) in upper[pivot..end].iter_mut().zip(&mut lower[pivot..end]) {
                    Self::combine(pack, &operation, upper, lower);
                }
                self.ends[row] = end;
                if operation.swaps != 0 {
                    self.ends[pivot] = end;
                }
                self.operations.push(operation);
            }
            upper[pivot] = pack.cell(pack.real(1.0) / pack.load(&upper[pivot]));
        }
    }

    #[inline(always)]
    pub fn solve(&self, pack: P, right: &mut [P::Cell]) {
        for operation in &self.operations {
            let (above, below) = right.split_at_mut(operation.rows[1]);
            Self::combine(pack, operation, &mut above[operation.rows[0]], &mut below[0]);
        }
        for row in (0..self.size).rev() {
            let entries = &self.matrix[row * self.size..][row..self.ends[row]];
            let mut rest = pack.load(&right[row]);
            for (entry, known) in entries[1..].iter().zip(&right[row + 1..]) {
                rest = rest - pack.load(entry) * pack.load(known);
            }
            right[row] = pack.cell(rest * pack.load(&entries[0]));
        }
    }
}
