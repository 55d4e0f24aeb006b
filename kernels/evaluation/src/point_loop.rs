//! A loop over data whose lanes hold points, so that each lane may have rows of its own.

use std::ops::Range;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Lanes};

use crate::data_loop::{DataLoop, LoopColumn, identity, with_term};
use crate::loop_worker::LoopWorker;
use crate::tape::Binary;

/// The bytes of one block's records, which then stay in the first cache.
const BLOCK_BYTES: usize = 16 << 10;

/// Its totals are a cell for each fold, and its terms stay in the records of their rows.
pub struct PointLoop<'a> {
    pub data: &'a DataLoop,
    /// Its place among the program's loops.
    pub index: usize,
    pub backend: Backend,
    /// A spare cell, and then one for each.
    pub invariants: &'a [f64],
    pub constants: &'a [f64],
}

impl PointLoop<'_> {
    pub fn run(&self, worker: &mut LoopWorker, totals: &mut [f64]) {
        let Self { data, backend, .. } = *self;
        for (cell, &fold) in totals.chunks_mut(backend.width()).zip(&data.folds) {
            cell.fill(identity(fold));
        }
        let record = data.stride() * backend.width() * size_of::<f64>();
        let block = (BLOCK_BYTES / record).next_multiple_of(4).max(4);
        let mut records = worker.spare.pop().unwrap_or_default();
        for first in (0..data.rows).step_by(block) {
            let rows = first..data.rows.min(first + block);
            self.compute(worker, rows.clone(), &mut records);
            self.fold(&records, rows.len(), totals);
        }
        worker.spare.push(records);
    }

    fn compute(&self, worker: &mut LoopWorker, rows: Range<usize>, records: &mut Buffer) {
        let Self { data, index, backend, invariants, constants } = *self;
        let width = backend.width();
        let length = rows.len() * data.stride() * width;
        records.grow(length);
        let records = &mut records.reals_mut()[..length];
        dispatch!(backend, lanes => lanes.vectorize(
            #[inline(always)]
            || {
                let constants = bytemuck::cast_slice(&constants[width..]);
                for (position, column) in data.columns.iter().enumerate() {
                    let cells = bytemuck::cast_slice_mut(&mut records[position * width..]);
                    load(lanes, column, rows.start, constants, cells, data.stride());
                }
            },
        ));
        let count = invariants.len() / width;
        let invariants = Constants { cells: invariants, count, group: usize::MAX };
        worker.bodies[index].evaluate(&invariants, records);
    }

    fn fold(&self, records: &Buffer, rows: usize, totals: &mut [f64]) {
        let Self { data, backend, .. } = *self;
        let width = backend.width();
        let terms = &records.reals()[data.columns.len() * width..rows * data.stride() * width];
        dispatch!(backend, lanes => lanes.vectorize(
            #[inline(always)]
            || {
                let totals = bytemuck::cast_slice_mut(totals);
                fold(lanes, &data.folds, bytemuck::cast_slice(terms), data.stride(), totals);
            },
        ));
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

/// Sums go several at a time, since each waits for its last term.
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
        let sums = folds[done..].iter().take(8).take_while(|&&fold| fold == Binary::Add).count();
        match sums {
            8 => add::<L, 8>(lanes, terms, stride, totals),
            7 => add::<L, 7>(lanes, terms, stride, totals),
            6 => add::<L, 6>(lanes, terms, stride, totals),
            5 => add::<L, 5>(lanes, terms, stride, totals),
            4 => add::<L, 4>(lanes, terms, stride, totals),
            3 => add::<L, 3>(lanes, terms, stride, totals),
            2 => add::<L, 2>(lanes, terms, stride, totals),
            1 => add::<L, 1>(lanes, terms, stride, totals),
            _ => {
                let mut total = lanes.load(&totals[0]);
                for term in terms.iter().step_by(stride) {
                    total = with_term(folds[done], total, lanes.load(term));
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
    let mut rest = terms;
    while let Some(record) = rest.first_chunk::<N>() {
        rest = rest.get(stride..).unwrap_or_default();
        for i in 0..N {
            sums[i] = sums[i] + lanes.load(&record[i]);
        }
    }
    for i in 0..N {
        totals[i] = lanes.cell(sums[i]);
    }
}
