//! A loop over data whose lanes hold rows, so that one point fills them.
//!
//! Rows come in blocks that stay in the cache for all the points. Points with equal invariants, such as
//! those in spare lanes, are computed once.

use std::ops::Range;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::elementary::{max, min};
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{MAX_WIDTH, Quad};

use crate::data_loop::{DataLoop, LoopColumn, identity};
use crate::row_sharing::{LoopPass, LoopWorker, LoopWorkers, PIECE_BYTES};
use crate::tape::Binary;

const BLOCK_ROWS: usize = 256;
/// Instructions on vectors that are worth handing over a turn for.
const PIECE_WORK: usize = 8000;
/// With fewer, a thread would be idle for much of a loop while the last piece ends.
const LEAST_PIECES: usize = 16;

/// What a loop keeps from one vector of points to the next.
#[derive(Default)]
pub struct DistinctPoints {
    /// For each, a spare cell and then each invariant across a whole cell.
    invariants: Buffer,
    /// By fold, then by point.
    totals: Vec<f64>,
}

impl DistinctPoints {
    /// Fills in a cell of `totals` for each fold of the program's loop `index`.
    pub fn run(
        &mut self,
        (index, data): (usize, &DataLoop),
        workers: &mut LoopWorkers,
        width: usize,
        invariants: &[f64],
        totals: &mut [f64],
    ) {
        let (points, point_of_lane) = self.spread(invariants, width);
        self.totals.clear();
        for &fold in &data.folds {
            self.totals.extend(std::iter::repeat_n(identity(fold), points));
        }
        let invariants = &self.invariants.reals()[..points * (width + invariants.len())];
        workers.run(&RowLoop { data, index, width, points, invariants }, &mut self.totals);
        for (cell, distinct) in totals.chunks_mut(width).zip(self.totals.chunks(points)) {
            for (total, point) in cell.iter_mut().zip(point_of_lane) {
                *total = distinct[point];
            }
        }
    }

    /// Returns how many distinct points there are, and which of them each lane holds.
    fn spread(&mut self, invariants: &[f64], width: usize) -> (usize, [usize; MAX_WIDTH]) {
        let length = width + invariants.len();
        self.invariants.grow(width * length);
        let mut points = 0;
        let mut point_of_lane = [0; MAX_WIDTH];
        for lane in 0..width {
            let is_same = |&earlier: &usize| {
                invariants.chunks(width).all(|cell| cell[earlier].to_bits() == cell[lane].to_bits())
            };
            if let Some(earlier) = (0..lane).find(is_same) {
                point_of_lane[lane] = point_of_lane[earlier];
                continue;
            }
            let spread = self.invariants.reals_mut()[points * length + width..].chunks_mut(width);
            for (spread, cell) in spread.zip(invariants.chunks(width)) {
                spread.fill(cell[lane]);
            }
            point_of_lane[lane] = points;
            points += 1;
        }
        (points, point_of_lane)
    }
}

/// Its terms are by block, then by total, then by row.
struct RowLoop<'a> {
    data: &'a DataLoop,
    index: usize,
    width: usize,
    points: usize,
    invariants: &'a [f64],
}

impl RowLoop<'_> {
    fn totals(&self) -> usize {
        self.data.folds.len() * self.points
    }
}

impl LoopPass for RowLoop<'_> {
    fn rows(&self) -> usize {
        self.data.rows
    }

    fn work(&self) -> usize {
        self.data.work() * self.points / self.width
    }

    fn piece(&self, is_shared: bool) -> usize {
        if !is_shared {
            return BLOCK_ROWS;
        }
        let fitting = PIECE_BYTES / (self.totals() * size_of::<f64>());
        let worthwhile = (PIECE_WORK * self.rows() / self.work()).min(self.rows() / LEAST_PIECES);
        worthwhile.min(fitting).max(1).next_multiple_of(BLOCK_ROWS)
    }

    fn compute(&self, worker: &mut LoopWorker, rows: Range<usize>, terms: &mut Buffer) {
        let Self { data, index, width, points, invariants } = *self;
        let LoopWorker { bodies, scratch: records, .. } = worker;
        let stride = data.stride();
        let count = invariants.len() / (points * width);
        records.grow(stride * BLOCK_ROWS);
        terms.grow(self.totals() * rows.len().next_multiple_of(BLOCK_ROWS));
        let blocks = terms.quads_mut().chunks_mut(self.totals() * BLOCK_ROWS / 4);
        for (first, terms) in rows.clone().step_by(BLOCK_ROWS).zip(blocks) {
            let rows = first..rows.end.min(first + BLOCK_ROWS);
            let records =
                &mut records.quads_mut()[..rows.len().next_multiple_of(width) * stride / 4];
            load(data, rows, width, records);
            for (point, cells) in invariants.chunks(count * width).enumerate() {
                let invariants = Constants { cells, count, group: usize::MAX };
                bodies[index].evaluate(&invariants, bytemuck::cast_slice_mut(records));
                for fold in 0..data.folds.len() {
                    let terms = &mut terms[(fold * points + point) * BLOCK_ROWS / 4..];
                    gather_cells(records, stride, data.columns.len() + fold, width / 4, terms);
                }
            }
        }
    }

    fn fold(&self, terms: &Buffer, rows: usize, totals: &mut [f64]) {
        let blocks = terms.reals().as_chunks::<BLOCK_ROWS>().0.chunks(self.totals());
        for (first, terms) in (0..rows).step_by(BLOCK_ROWS).zip(blocks) {
            let mut done = 0;
            for alike in self.data.folds.chunk_by(|a, b| a == b) {
                let totals = &mut totals[done..][..alike.len() * self.points];
                let terms = &terms[done..];
                match alike[0] {
                    Binary::Mul => {
                        fold_block(totals, terms, rows - first, |total, term| total * term)
                    }
                    Binary::Min => fold_block(totals, terms, rows - first, min),
                    Binary::Max => fold_block(totals, terms, rows - first, max),
                    _ => fold_block(totals, terms, rows - first, |total, term| total + term),
                }
                done += totals.len();
            }
        }
    }
}

fn load(each: &DataLoop, rows: Range<usize>, width: usize, records: &mut [Quad]) {
    let quads_in_cell = width / 4;
    for (position, column) in each.columns.iter().enumerate() {
        let LoopColumn::Numbers(column) = column else { unreachable!("lanes then hold points") };
        let (whole, rest) = column[rows.clone()].as_chunks::<4>();
        // Spare lanes repeat a row: stale numbers could send a function down its slow path.
        let mut last = [column[rows.start]; 4];
        last[..rest.len()].copy_from_slice(rest);
        let spare = [column[rows.start]; 4];
        let mut quads = whole.iter().chain([&last, &spare]);
        for record in records.chunks_mut(each.stride() * quads_in_cell) {
            for (quad, numbers) in
                record[position * quads_in_cell..][..quads_in_cell].iter_mut().zip(&mut quads)
            {
                *quad = Quad(*numbers);
            }
        }
    }
}

/// Copies one cell of every record to `gathered`.
fn gather_cells(
    records: &[Quad],
    stride: usize,
    cell: usize,
    quads_in_cell: usize,
    gathered: &mut [Quad],
) {
    for (record, to) in
        records.chunks_exact(stride * quads_in_cell).zip(gathered.chunks_exact_mut(quads_in_cell))
    {
        // A cell is one quad or two.
        to[0] = record[cell * quads_in_cell];
        to[quads_in_cell - 1] = record[(cell + 1) * quads_in_cell - 1];
    }
}

/// Totals go four at a time, since each waits for its last term.
fn fold_block(
    totals: &mut [f64],
    terms: &[[f64; BLOCK_ROWS]],
    rows: usize,
    fold: impl Fn(f64, f64) -> f64,
) {
    for (totals, terms) in totals.chunks_mut(4).zip(terms.chunks(4)) {
        let places = [0, 1, 2, 3].map(|place| place.min(totals.len() - 1));
        let mut running = places.map(|place| totals[place]);
        let terms = places.map(|place| &terms[place]);
        for row in 0..rows.min(BLOCK_ROWS) {
            for place in 0..4 {
                running[place] = fold(running[place], terms[place][row]);
            }
        }
        totals.copy_from_slice(&running[..totals.len()]);
    }
}
