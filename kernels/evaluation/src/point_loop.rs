//! A loop over data whose lanes hold points, so that each lane may have rows of its own.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::elementary::{max, min};
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Lanes;

use crate::data_loop::{DataLoop, LoopColumn, identity};
use crate::runner::TapeRunner;
use crate::tape::Binary;

/// The bytes of one block's records, which then stay in the first cache.
const BLOCK_BYTES: usize = 16 << 10;

pub struct PointLoop<'a> {
    pub data: &'a DataLoop,
    pub body: &'a mut TapeRunner,
    /// A spare cell, and then one for each.
    pub invariants: &'a [f64],
    pub constants: &'a [f64],
    /// A record for each row: the columns, then the terms.
    pub records: &'a mut Buffer,
    /// A cell for each fold.
    pub totals: &'a mut [f64],
}

impl PointLoop<'_> {
    pub fn run<L: Lanes>(self, lanes: L) {
        let Self { data, body, invariants, records, .. } = self;
        let constants: &[L::Cell] = bytemuck::cast_slice(&self.constants[L::WIDTH..]);
        let totals: &mut [L::Cell] = bytemuck::cast_slice_mut(self.totals);
        let invariants =
            Constants { cells: invariants, count: invariants.len() / L::WIDTH, group: usize::MAX };
        let stride = body.layout().stride;
        let block = (BLOCK_BYTES / (stride * size_of::<L::Cell>())).next_multiple_of(4).max(4);
        records.grow(block * stride * L::WIDTH);
        let records = records.cells_mut::<L>();
        lanes.vectorize(
            #[inline(always)]
            || {
                for (total, &fold) in totals.iter_mut().zip(&data.folds) {
                    *total = lanes.cell(lanes.real(identity(fold)));
                }
                for first in (0..data.rows).step_by(block) {
                    let records = &mut records[..block.min(data.rows - first) * stride];
                    for (position, column) in data.columns.iter().enumerate() {
                        load(lanes, column, first, constants, &mut records[position..], stride);
                    }
                    body.evaluate(&invariants, bytemuck::cast_slice_mut(records));
                    fold(lanes, &data.folds, &records[data.columns.len()..], stride, totals);
                }
            },
        );
    }
}

#[inline(always)]
fn load<L: Lanes>(
    lanes: L,
    column: &LoopColumn,
    first: usize,
    constants: &[L::Cell],
    cells: &mut [L::Cell],
    stride: usize,
) {
    let cells = cells.iter_mut().step_by(stride);
    match column {
        LoopColumn::Numbers(numbers) => {
            for (cell, &number) in cells.zip(&numbers[first..]) {
                *cell = lanes.cell(lanes.real(number));
            }
        }
        LoopColumn::Constants(start) => {
            for (cell, &own) in cells.zip(&constants[start + first..]) {
                *cell = own;
            }
        }
    }
}

/// Sums go four at a time, since each waits for its last term.
#[inline(always)]
fn fold<L: Lanes>(
    lanes: L,
    folds: &[Binary],
    terms: &[L::Cell],
    stride: usize,
    totals: &mut [L::Cell],
) {
    let mut done = 0;
    while done < folds.len() {
        let terms = &terms[done..];
        let totals = &mut totals[done..];
        let sums = folds[done..].iter().take(4).take_while(|&&fold| fold == Binary::Add).count();
        match sums {
            4 => add::<L, 4>(lanes, terms, stride, totals),
            3 => add::<L, 3>(lanes, terms, stride, totals),
            2 => add::<L, 2>(lanes, terms, stride, totals),
            1 => add::<L, 1>(lanes, terms, stride, totals),
            _ => {
                let mut total = lanes.load(&totals[0]);
                for term in terms.iter().step_by(stride) {
                    total = match folds[done] {
                        Binary::Mul => total * lanes.load(term),
                        Binary::Min => min(total, lanes.load(term)),
                        _ => max(total, lanes.load(term)),
                    };
                }
                totals[0] = lanes.cell(total);
            }
        }
        done += sums.max(1);
    }
}

#[inline(always)]
fn add<L: Lanes, const N: usize>(
    lanes: L,
    terms: &[L::Cell],
    stride: usize,
    totals: &mut [L::Cell],
) {
    let mut sums = [lanes.real(0.0); N];
    for i in 0..N {
        sums[i] = lanes.load(&totals[i]);
    }
    for record in terms.chunks(stride) {
        let record = &record[..N];
        for i in 0..N {
            sums[i] = sums[i] + lanes.load(&record[i]);
        }
    }
    for i in 0..N {
        totals[i] = lanes.cell(sums[i]);
    }
}
