//! A loop over data whose lanes hold rows, so that one point fills them.
//!
//! Points with equal invariants, such as those in spare lanes, are computed once. For the folds the terms
//! are transposed, so that each lane holds one total and takes its terms in order.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Lanes, MAX_WIDTH, Quad, set_lanes};
use epsade_kernels::per_lane::{PerLane, store};
use epsade_kernels::{dispatch, unrolled};

use crate::data_loop::{DataLoop, LoopColumn, identity, with_term};
use crate::row_sharing::{LoopPass, LoopWorker, LoopWorkers, PIECE_BYTES};
use crate::tape::Binary;

/// The bytes of one block's records, which then stay in the first cache.
const BLOCK_BYTES: usize = 24 << 10;
/// Instructions on vectors that are worth handing over a turn for.
const PIECE_WORK: usize = 8000;
/// With fewer, a thread would be idle for much of a loop while the last piece ends.
const LEAST_PIECES: usize = 16;
/// What transposing adds to a loop's time, as measured on fits: for each fold, and at most.
const TRANSPOSING_A_FOLD: f64 = 0.06;
const MOST_TRANSPOSING: f64 = 0.4;

/// What a loop keeps from one vector of points to the next.
#[derive(Default)]
pub struct DistinctPoints {
    /// For each, a spare cell and then each invariant across a whole cell.
    invariants: Buffer,
    /// The numbers that each has there.
    length: usize,
    points: usize,
    point_of_lane: PerLane<usize>,
    /// By point, then by fold.
    totals: Vec<f64>,
}

impl DistinctPoints {
    /// Takes the points of the `wanted` lanes.
    pub fn find(&mut self, invariants: &[f64], width: usize, wanted: u32) {
        self.points = 0;
        self.point_of_lane = [0; MAX_WIDTH];
        self.length = width + invariants.len();
        self.invariants.grow(width * self.length);
        for lane in set_lanes(wanted) {
            let is_same = |&earlier: &usize| {
                invariants.chunks(width).all(|cell| cell[earlier].to_bits() == cell[lane].to_bits())
            };
            if let Some(earlier) = set_lanes(wanted & ((1 << lane) - 1)).find(is_same) {
                self.point_of_lane[lane] = self.point_of_lane[earlier];
                continue;
            }
            let own = &mut self.invariants.reals_mut()[self.points * self.length + width..];
            for (spread, cell) in own.chunks_mut(width).zip(invariants.chunks(width)) {
                spread.fill(cell[lane]);
            }
            self.point_of_lane[lane] = self.points;
            self.points += 1;
        }
    }

    /// Whether a point in each lane would leave so many lanes idle that transposing the terms costs less.
    pub fn are_few(&self, data: &DataLoop, width: usize) -> bool {
        let transposing = (TRANSPOSING_A_FOLD * data.folds.len() as f64).min(MOST_TRANSPOSING);
        self.points as f64 * (1.0 + transposing) < width as f64
    }

    /// Fills in a cell of `totals` for each fold of the program's loop `index`.
    pub fn run(
        &mut self,
        (index, data): (usize, &DataLoop),
        workers: &mut LoopWorkers,
        backend: Backend,
        totals: &mut [f64],
    ) {
        let Self { points, point_of_lane, length, .. } = *self;
        let width = backend.width();
        let folds = data.folds.len();
        self.totals.clear();
        for _ in 0..points {
            self.totals.extend(data.folds.iter().map(|&fold| identity(fold)));
        }
        // A pass takes as many points as fill the lanes with their totals.
        let together = (width / folds).max(1);
        let groups = self.invariants.reals()[..points * length].chunks(together * length);
        let passes = groups.map(|invariants| {
            let points = invariants.len() / length;
            RowLoop { data, index, backend, points, invariants }
        });
        workers.run_each(passes.zip(self.totals.chunks_mut(together * folds)));
        for (fold, cell) in totals.chunks_mut(width).enumerate() {
            for (total, point) in cell.iter_mut().zip(point_of_lane) {
                *total = self.totals[point * folds + fold];
            }
        }
    }
}

/// Its terms stay in the records of their rows, which are by point.
struct RowLoop<'a> {
    data: &'a DataLoop,
    index: usize,
    backend: Backend,
    points: usize,
    invariants: &'a [f64],
}

impl RowLoop<'_> {
    /// The numbers in one point's records.
    fn length(&self, rows: usize) -> usize {
        rows.next_multiple_of(self.backend.width()) * self.data.stride()
    }
}

impl LoopPass for RowLoop<'_> {
    fn rows(&self) -> usize {
        self.data.rows
    }

    fn work(&self) -> usize {
        self.data.work() * self.points / self.backend.width()
    }

    fn piece(&self, is_shared: bool) -> usize {
        let row = self.points * self.data.stride() * size_of::<f64>();
        let rows = if is_shared {
            let worthwhile = PIECE_WORK * self.rows() / self.work();
            worthwhile.min(self.rows() / LEAST_PIECES).min(PIECE_BYTES / row)
        } else {
            BLOCK_BYTES / row
        };
        // Machine code takes up to four vectors at a time.
        rows.max(1).next_multiple_of(4 * self.backend.width())
    }

    fn compute(&self, worker: &mut LoopWorker, rows: Range<usize>, records: &mut Buffer) {
        let Self { data, index, backend, points, invariants } = *self;
        let length = self.length(rows.len());
        records.grow(points * length);
        let by_point = records.reals_mut().chunks_mut(length);
        for (records, cells) in by_point.zip(invariants.chunks(invariants.len() / points)) {
            dispatch!(backend, lanes => lanes.vectorize(
                #[inline(always)]
                || load(lanes, data, rows.clone(), cast_slice_mut(records)),
            ));
            let count = cells.len() / backend.width();
            worker.bodies[index].evaluate(&Constants { cells, count, group: usize::MAX }, records);
        }
    }

    fn fold(&self, records: &Buffer, rows: usize, totals: &mut [f64]) {
        let Self { data, backend, points, .. } = *self;
        let width = backend.width();
        let mut terms = TermsOfTotals { records, starts: [0; _], stride: data.stride(), rows };
        let (mut done, mut count) = (0, 0);
        for point in 0..points {
            for (position, &fold) in data.folds.iter().enumerate() {
                terms.starts[count] =
                    point * self.length(rows) + (data.columns.len() + position) * width;
                count += 1;
                let next = data.folds.get(position + 1).unwrap_or(&data.folds[0]);
                if count == width || *next != fold || done + count == totals.len() {
                    terms.fold_into(backend, fold, &mut totals[done..][..count]);
                    done += std::mem::take(&mut count);
                }
            }
        }
    }
}

#[inline(always)]
fn load<L: Lanes>(lanes: L, data: &DataLoop, rows: Range<usize>, records: &mut [L::Cell]) {
    for (position, column) in data.columns.iter().enumerate() {
        let LoopColumn::Numbers(column) = column else { unreachable!("lanes then hold points") };
        let whole = column[rows.clone()].chunks_exact(L::WIDTH);
        let rest = whole.remainder();
        let mut cells = records[position..].iter_mut().step_by(data.stride());
        for (numbers, cell) in whole.zip(&mut cells) {
            *cell = lanes.cell(lanes.read(numbers));
        }
        if let Some(cell) = cells.next() {
            // Spare lanes repeat a row: stale numbers could send a function down its slow path.
            let mut last = [column[rows.start]; MAX_WIDTH];
            last[..rest.len()].copy_from_slice(rest);
            *cell = lanes.cell(lanes.read(&last));
        }
    }
}

/// The terms of a total for each lane.
struct TermsOfTotals<'a> {
    records: &'a Buffer,
    /// Where in the records each total has its first term.
    starts: PerLane<usize>,
    /// The cells of a record.
    stride: usize,
    rows: usize,
}

impl TermsOfTotals<'_> {
    /// Lanes beyond the totals fold other terms, for nothing.
    fn fold_into(&self, backend: Backend, fold: Binary, totals: &mut [f64]) {
        let mut running = [0.0; MAX_WIDTH];
        running[..totals.len()].copy_from_slice(totals);
        running = dispatch!(backend, lanes => lanes.vectorize(
            #[inline(always)]
            || store(self.fold(lanes, fold, lanes.read(&running))),
        ));
        totals.copy_from_slice(&running[..totals.len()]);
    }

    #[inline(always)]
    fn fold<L: Lanes>(&self, lanes: L, fold: Binary, mut totals: L::Real) -> L::Real {
        let quads_in_cell = L::WIDTH / 4;
        let step = self.stride * quads_in_cell;
        let length = (self.rows.div_ceil(L::WIDTH) - 1) * step + quads_in_cell;
        let quads: &[Quad] = cast_slice(self.records.reals());
        let mut own = [&quads[..length]; MAX_WIDTH];
        unrolled!(lane in 8 => {
            own[lane] = &quads[self.starts[lane] / 4..][..length];
        });
        let sums = if fold == Binary::Add { self.rows / L::WIDTH } else { 0 };
        for vector in 0..sums {
            for quad in 0..quads_in_cell {
                let [a, b, c, d] = by_row(lanes, &own, vector * step + quad);
                totals = totals + a + b + c + d;
            }
        }
        for first in (sums * L::WIDTH..self.rows).step_by(4) {
            let terms = by_row(lanes, &own, first / L::WIDTH * step + first % L::WIDTH / 4);
            for &term in &terms[..(self.rows - first).min(4)] {
                totals = with_term(fold, totals, term);
            }
        }
        totals
    }
}

/// The terms of four rows, from the quad at this place in each lane's records.
#[inline(always)]
fn by_row<L: Lanes>(lanes: L, own: &PerLane<&[Quad]>, place: usize) -> [L::Real; 4] {
    let mut terms = [own[0][place]; MAX_WIDTH];
    unrolled!(lane in 8 => {
        terms[lane] = own[lane][place];
    });
    lanes.columns_of(&terms)
}
