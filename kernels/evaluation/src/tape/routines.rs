//! The costly functions, out of line. The interpreter and machine code both call these.

use epsade_kernels::elementary::pow;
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
    #[inline(always)]
    fn apply<L: Lanes, const N: usize>(
        lanes: L,
        function: Unary,
        cells: &mut [L::Cell],
    ) -> &mut [L::Cell] {
        let (groups, rest) = cells.as_chunks_mut::<N>();
        for group in groups {
            let Several(results) = function.apply(several::<L, N>(lanes, group));
            for i in 0..N {
                group[i] = lanes.cell(results[i]);
            }
        }
        rest
    }

    lanes.vectorize(
        #[inline(always)]
        move || {
            let rest = if L::WIDTH == 8 { apply::<L, 4>(lanes, function, cells) } else { cells };
            let rest = apply::<L, 2>(lanes, function, rest);
            apply::<L, 1>(lanes, function, rest);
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
            if function == Binary::Pow && !reversed {
                for (pair, exponents) in
                    cells.as_chunks_mut::<2>().0.iter_mut().zip(others.as_chunks::<2>().0)
                {
                    let Several([first, second]) =
                        pow(several::<L, 2>(lanes, pair), several(lanes, exponents));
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
