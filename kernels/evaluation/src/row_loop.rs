//! A loop over data whose lanes hold rows, so that one point fills them.

use std::ops::Range;

use bytemuck::cast_slice_mut;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Lanes};

use crate::data_loop::{DataLoop, LoopColumn};
use crate::loop_worker::LoopWorker;
use crate::transposed_fold::TermsOfTotals;

/// The bytes of one block's records, which then stay in the first cache.
const BLOCK_BYTES: usize = 24 << 10;
/// The most bytes of records in a shared piece, which then stay in the second cache.
const PIECE_BYTES: usize = 192 << 10;
/// Instructions on vectors that are worth handing over a turn for.
const PIECE_WORK: usize = 8000;
/// With fewer, a thread would be idle for much of a loop while the last piece ends.
const LEAST_PIECES: usize = 16;

/// Its terms stay in the records of their rows, which are by point.
pub struct RowLoop<'a> {
    pub data: &'a DataLoop,
    /// Its place among the program's loops.
    pub index: usize,
    pub backend: Backend,
    /// Each point's lane of the constants.
    pub points: &'a [usize],
    /// For each point, a spare cell and then each invariant across a whole cell.
    pub invariants: &'a [f64],
    /// A spare cell, and then one for each.
    pub constants: &'a [f64],
}

impl RowLoop<'_> {
    /// The numbers in one point's records.
    fn length(&self, rows: usize) -> usize {
        rows.next_multiple_of(self.backend.width()) * self.data.stride()
    }

    #[inline(always)]
    fn load<L: Lanes>(&self, lanes: L, lane: usize, rows: Range<usize>, records: &mut [f64]) {
        let record = self.data.stride() * L::WIDTH;
        let (whole, rest) = (rows.len() / L::WIDTH, rows.len() % L::WIDTH);
        for (position, column) in self.data.columns.iter().enumerate() {
            let (numbers, step) = match *column {
                LoopColumn::Numbers(ref numbers) => (&numbers[rows.start..], 1),
                LoopColumn::Constants(first) => {
                    (&self.constants[(1 + first + rows.start) * L::WIDTH + lane..], L::WIDTH)
                }
            };
            let cells = &mut records[position * L::WIDTH..];
            for vector in 0..whole {
                let numbers = &numbers[vector * L::WIDTH * step..];
                let cell = &mut cells[vector * record..][..L::WIDTH];
                if step == 1 {
                    cast_slice_mut(cell)[0] = lanes.cell(lanes.read(numbers));
                } else {
                    for row in 0..L::WIDTH {
                        cell[row] = numbers[row * L::WIDTH];
                    }
                }
            }
            if rest > 0 {
                // Spare lanes repeat a row: stale numbers could send a function down its slow path.
                for row in 0..L::WIDTH {
                    cells[whole * record + row] = numbers[(whole * L::WIDTH + row % rest) * step];
                }
            }
        }
    }

    pub fn rows(&self) -> usize {
        self.data.rows
    }

    /// In instructions on vectors.
    pub fn work(&self) -> usize {
        self.data.work() * self.points.len() / self.backend.width()
    }

    /// The rows that are computed and then folded at once.
    pub fn block(&self) -> usize {
        self.whole_rounds(BLOCK_BYTES / self.row_bytes())
    }

    /// The rows that a thread computes while it waits for its turn to fold them.
    pub fn shared_piece(&self) -> usize {
        let worthwhile = PIECE_WORK * self.rows() / self.work();
        let fitting = PIECE_BYTES / self.row_bytes();
        self.whole_rounds(worthwhile.min(self.rows() / LEAST_PIECES).min(fitting))
    }

    fn row_bytes(&self) -> usize {
        self.points.len() * self.data.stride() * size_of::<f64>()
    }

    /// Machine code takes up to four vectors at a time.
    fn whole_rounds(&self, rows: usize) -> usize {
        rows.max(1).next_multiple_of(4 * self.backend.width())
    }

    /// Computes and folds these rows, once all earlier ones are in the totals.
    pub fn take(&self, worker: &mut LoopWorker, rows: Range<usize>, totals: &mut [f64]) {
        let block = self.block();
        let mut records = worker.spare.pop().unwrap_or_default();
        for first in rows.clone().step_by(block) {
            let rows = first..rows.end.min(first + block);
            self.compute(worker, rows.clone(), &mut records);
            self.fold(&records, rows.len(), totals);
        }
        worker.spare.push(records);
    }

    pub fn compute(&self, worker: &mut LoopWorker, rows: Range<usize>, records: &mut Buffer) {
        let Self { index, backend, points, invariants, .. } = *self;
        let length = self.length(rows.len());
        records.grow(points.len() * length);
        let by_point = invariants.chunks(invariants.len() / points.len()).zip(points);
        for (records, (cells, &lane)) in records.reals_mut().chunks_mut(length).zip(by_point) {
            dispatch!(backend, lanes => lanes.vectorize(
                #[inline(always)]
                || self.load(lanes, lane, rows.clone(), records),
            ));
            let count = cells.len() / backend.width();
            worker.bodies[index].evaluate(&Constants { cells, count, group: usize::MAX }, records);
        }
    }

    pub fn fold(&self, records: &Buffer, rows: usize, totals: &mut [f64]) {
        let Self { data, backend, points, .. } = *self;
        let width = backend.width();
        let mut terms = TermsOfTotals { records, starts: [0; _], stride: data.stride(), rows };
        let (mut done, mut count) = (0, 0);
        for point in 0..points.len() {
            for (position, &fold) in data.folds.iter().enumerate() {
                terms.starts[count] =
                    point * self.length(rows) + (data.columns.len() + position) * width;
                count += 1;
                let next = data.folds.get(position + 1).unwrap_or(&data.folds[0]);
                if count == 2 * width || *next != fold || done + count == totals.len() {
                    terms.fold_into(backend, fold, &mut totals[done..][..count]);
                    done += std::mem::take(&mut count);
                }
            }
        }
    }
}
