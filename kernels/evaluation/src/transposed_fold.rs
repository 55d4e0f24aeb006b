//! Folding terms whose lanes hold rows. They are transposed, so that each lane has one total's terms in order.

use bytemuck::cast_slice;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Backend, Lanes, MAX_WIDTH, Quad, Vector};
use epsade_kernels::per_lane::PerLane;
use epsade_kernels::{dispatch, unrolled};

use crate::data_loop::with_term;
use crate::tape::Binary;

/// The terms of a total for each lane of two vectors. Two go together, since each sum waits for its last term.
pub struct TermsOfTotals<'a> {
    pub records: &'a Buffer,
    /// Where in the records each total has its first term.
    pub starts: [usize; 2 * MAX_WIDTH],
    /// The cells of a record.
    pub stride: usize,
    pub rows: usize,
}

impl TermsOfTotals<'_> {
    /// Lanes beyond the totals fold other terms, for nothing.
    pub fn fold_into(&self, backend: Backend, fold: Binary, totals: &mut [f64]) {
        let mut running = [0.0; 2 * MAX_WIDTH];
        running[..totals.len()].copy_from_slice(totals);
        dispatch!(backend, lanes => lanes.vectorize(
            #[inline(always)]
            || match totals.len() > backend.width() {
                true => self.fold::<_, 2>(lanes, fold, &mut running),
                false => self.fold::<_, 1>(lanes, fold, &mut running),
            },
        ));
        totals.copy_from_slice(&running[..totals.len()]);
    }

    #[inline(always)]
    fn fold<L: Lanes, const N: usize>(&self, lanes: L, fold: Binary, running: &mut [f64]) {
        let quads_in_cell = L::WIDTH / 4;
        let step = self.stride * quads_in_cell;
        let length = (self.rows.div_ceil(L::WIDTH) - 1) * step + quads_in_cell;
        let quads: &[Quad] = cast_slice(self.records.reals());
        let mut own = [[&quads[..length]; MAX_WIDTH]; N];
        let mut totals = [lanes.real(0.0); N];
        for i in 0..N {
            totals[i] = lanes.read(&running[i * L::WIDTH..]);
            for lane in 0..MAX_WIDTH {
                own[i][lane] = &quads[self.starts[i * L::WIDTH + lane % L::WIDTH] / 4..][..length];
            }
        }
        let sums = if fold == Binary::Add { self.rows / L::WIDTH } else { 0 };
        for record in 0..sums {
            for quad in 0..quads_in_cell {
                unrolled!(i in N => {
                    let [a, b, c, d] = by_row(lanes, &own[i], record * step + quad);
                    totals[i] = totals[i] + a + b + c + d;
                });
            }
        }
        for i in 0..N {
            let mut total = totals[i];
            for first in (sums * L::WIDTH..self.rows).step_by(4) {
                let terms = by_row(lanes, &own[i], first / L::WIDTH * step + first % L::WIDTH / 4);
                for &term in &terms[..(self.rows - first).min(4)] {
                    total = with_term(fold, total, term);
                }
            }
            running[i * L::WIDTH..][..L::WIDTH].copy_from_slice(total.to_array().as_ref());
        }
    }
}

/// The terms of four rows, from the quad at this place in each lane's records.
#[inline(always)]
fn by_row<L: Lanes>(lanes: L, own: &PerLane<&[Quad]>, place: usize) -> [L::Real; 4] {
    let mut terms = [own[0][place]; MAX_WIDTH];
    for lane in 1..MAX_WIDTH {
        terms[lane] = own[lane][place];
    }
    lanes.columns_of(&terms)
}
