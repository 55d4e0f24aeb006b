//! The costly functions, out of line. The interpreter and machine code both call these.

use epsade_kernels::elementary::{faddeeva, pow};
use epsade_kernels::lanes::{Lanes, Several};

use super::{Binary, Unary};
use crate::grid::Grid;

/// The `N` vectors at the start of `cells`.
#[inline(always)]
fn several<L: Lanes, const N: usize>(lanes: L, cells: &[L::Cell]) -> Several<L::Real, N> {
    let mut vectors = [lanes.real(0.0); N];
    for i in 0..N {
        vectors[i] = lanes.load(&cells[i]);
    }
    Several(vectors)
}

#[inline(never)]
pub fn unary<L: Lanes>(lanes: L, function: Unary, cells: &mut [L::Cell]) {
    /// Returns how many cells it has done.
    #[inline(always)]
    fn in_groups<L: Lanes, const N: usize>(
        lanes: L,
        function: Unary,
        cells: &mut [L::Cell],
    ) -> usize {
        let groups = cells.as_chunks_mut::<N>().0;
        for group in groups.iter_mut() {
            let Some(Several(results)) = function.apply_common(several::<L, N>(lanes, group))
            else {
                return 0;
            };
            for i in 0..N {
                group[i] = lanes.cell(results[i]);
            }
        }
        N * groups.len()
    }

    lanes.vectorize(
        #[inline(always)]
        move || {
            let mut done = 0;
            if const { L::WIDTH == 8 } {
                done = in_groups::<L, 4>(lanes, function, cells);
            }
            done += in_groups::<L, 2>(lanes, function, &mut cells[done..]);
            for cell in &mut cells[done..] {
                *cell = lanes.cell(function.apply(lanes.load(cell)));
            }
        },
    );
}

#[inline(never)]
pub fn binary<L: Lanes>(
    lanes: L,
    function: Binary,
    reversed: bool,
    cells: &mut [L::Cell],
    others: &[L::Cell],
) {
    lanes.vectorize(
        #[inline(always)]
        move || {
            let mut done = 0;
            let is_long =
                matches!(function, Binary::Pow | Binary::FaddeevaReal | Binary::FaddeevaImaginary);
            if is_long && !reversed {
                for (pair, others) in
                    cells.as_chunks_mut::<2>().0.iter_mut().zip(others.as_chunks::<2>().0)
                {
                    let (x, y) = (several::<L, 2>(lanes, pair), several(lanes, others));
                    let Several([first, second]) = match function {
                        Binary::Pow => pow(x, y),
                        _ => faddeeva(x, y)[usize::from(function == Binary::FaddeevaImaginary)],
                    };
                    *pair = [lanes.cell(first), lanes.cell(second)];
                    done += 2;
                }
            }
            for (cell, other) in cells[done..].iter_mut().zip(&others[done..]) {
                let (x, y) = if reversed { (other, &*cell) } else { (&*cell, other) };
                *cell = lanes.cell(function.apply(lanes.load(x), lanes.load(y)));
            }
        },
    );
}

#[inline(never)]
pub fn snap<L: Lanes>(lanes: L, grid: &Grid, cells: &mut [L::Cell]) {
    lanes.vectorize(
        #[inline(always)]
        move || {
            for cell in cells {
                *cell = lanes.cell(grid.snap(lanes.load(cell)));
            }
        },
    );
}
