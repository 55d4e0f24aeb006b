//! Evaluates a program with loops over data.
//!
//! ```text
//! for each loop:
//!     compute the invariants of a vector of points
//!     for each point, and each row in order: total = fold(total, body(invariants, row))
//! compute the values from the variables and the totals
//! ```
//!
//! Departures for speed: unless it is a [`PointLoop`], a body's lanes hold rows, so one point fills them. Rows
//! come in blocks that stay in the cache for all the points. A block's terms are folded for four
//! points at a time, since each total waits for its last term. Points with equal invariants, such as
//! those in spare lanes, are computed once.

use std::ops::Range;
use std::sync::Arc;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::dispatch;
use epsade_kernels::elementary::{max, min};
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Quad};

use crate::data_loop::{DataLoop, Fill, LoopColumn, identity};
use crate::point_loop::PointLoop;
use crate::runner::{SharedTape, TapeRunner};
use crate::tape::{Binary, TapeLayout};

const BLOCK_ROWS: usize = 256;
const MOST_LANES: usize = 8;

pub struct StagedProgram {
    children: TapeLayout,
    variables: usize,
    backend: Backend,
    fill: Fill,
    loops: Vec<(DataLoop, LoopRunners)>,
    values: TapeRunner,
    value_count: usize,
    /// One vector of points: the variables, the totals, a score, and a tape's outputs.
    record: Buffer,
    block: BlockBuffers,
}

struct LoopRunners {
    invariants: TapeRunner,
    body: TapeRunner,
}

#[derive(Default)]
struct BlockBuffers {
    /// A record for each vector of rows: the columns, then the terms.
    records: Buffer,
    /// For each point, a spare cell and then each invariant across a whole cell.
    invariants: Buffer,
    /// By fold, point and row.
    terms: Buffer,
}

impl StagedProgram {
    pub fn new(
        loops: &[DataLoop],
        values: &Arc<SharedTape>,
        children: TapeLayout,
        variables: usize,
        backend: Backend,
        fill: Fill,
    ) -> Self {
        let value_count = values.tape.outputs;
        let first_output = values.tape.inputs + 2;
        let outputs =
            loops.iter().map(|each| each.invariants.tape.outputs).fold(value_count, usize::max);
        let points =
            TapeLayout { stride: first_output + outputs, first_output, ..children.clone() };
        let runners = |each: &DataLoop| {
            let first_output = each.columns.len();
            let rows = TapeLayout {
                stride: first_output + each.folds.len(),
                first_output,
                ..TapeLayout::default()
            };
            LoopRunners {
                invariants: TapeRunner::new(
                    &each.invariants,
                    TapeLayout { inequalities: None, ..points.clone() },
                    backend,
                ),
                body: TapeRunner::new(&each.body, rows, backend),
            }
        };
        Self {
            children,
            variables,
            backend,
            fill,
            loops: loops.iter().map(|each| (each.clone(), runners(each))).collect(),
            record: Buffer::new(points.stride * backend.width()),
            values: TapeRunner::new(values, points, backend),
            value_count,
            block: BlockBuffers::default(),
        }
    }
}

impl Evaluate for StagedProgram {
    fn evaluate(&mut self, constants: &Constants, children: &mut [f64]) {
        let Self { variables, backend, fill, .. } = *self;
        let width = backend.width();
        let TapeLayout { stride, first_output, .. } = *self.values.layout();
        let record = &mut self.record.reals_mut()[..stride * width];
        for (vector, child) in children.chunks_mut(self.children.stride * width).enumerate() {
            let cells = &constants.cells[vector / constants.group * constants.count * width..];
            let constants = Constants { cells, group: usize::MAX, ..*constants };
            record[..variables * width].copy_from_slice(&child[..variables * width]);
            let mut first_total = variables;
            for (each, runners) in &mut self.loops {
                runners.invariants.evaluate(&constants, record);
                let (inputs, outputs) = record.split_at_mut((first_output - 1) * width);
                let invariants = &outputs[..(1 + each.invariants.tape.outputs) * width];
                let totals = &mut inputs[first_total * width..][..each.folds.len() * width];
                let body = &mut runners.body;
                if fill == Fill::Rows {
                    self.block.run(each, body, width, &invariants[width..], totals);
                } else {
                    let records = &mut self.block.records;
                    let points = PointLoop {
                        data: each,
                        body,
                        invariants,
                        constants: cells,
                        records,
                        totals,
                    };
                    dispatch!(backend, lanes => points.run(lanes));
                }
                first_total += each.folds.len();
            }
            self.values.evaluate(&constants, record);
            let results = &record[(first_output - 2) * width..][..(2 + self.value_count) * width];
            child[(self.children.first_output - 2) * width..][..results.len()]
                .copy_from_slice(results);
        }
    }
}

impl BlockBuffers {
    /// Fills in a cell of `totals` for each fold.
    fn run(
        &mut self,
        each: &DataLoop,
        body: &mut TapeRunner,
        width: usize,
        invariants: &[f64],
        totals: &mut [f64],
    ) {
        let (points, point_of_lane) = self.spread_distinct_points(invariants, width);
        for (cell, &fold) in totals.chunks_mut(width).zip(&each.folds) {
            cell.fill(identity(fold));
        }
        let stride = body.layout().stride;
        let count = 1 + invariants.len() / width;
        self.records.grow(stride * BLOCK_ROWS);
        self.terms.grow(each.folds.len() * MOST_LANES * BLOCK_ROWS);
        for first in (0..each.rows).step_by(BLOCK_ROWS) {
            let rows = first..each.rows.min(first + BLOCK_ROWS);
            let length = rows.len().next_multiple_of(width) * stride;
            self.load(each, rows.clone(), stride, width);
            for point in 0..points {
                let cells = &self.invariants.reals()[point * count * width..];
                body.evaluate(
                    &Constants { cells, count, group: usize::MAX },
                    &mut self.records.reals_mut()[..length],
                );
                for fold in 0..each.folds.len() {
                    let terms =
                        &mut self.terms.quads_mut()[(fold * MOST_LANES + point) * BLOCK_ROWS / 4..];
                    let records = &self.records.quads_mut()[..length / 4];
                    gather_cells(records, stride, each.columns.len() + fold, width / 4, terms);
                }
            }
            let terms = self.terms.reals().as_chunks::<BLOCK_ROWS>().0.chunks(MOST_LANES);
            for ((cell, &fold), terms) in totals.chunks_mut(width).zip(&each.folds).zip(terms) {
                let totals = &mut cell[..points];
                match fold {
                    Binary::Mul => {
                        fold_block(totals, terms, rows.len(), |total, term| total * term)
                    }
                    Binary::Min => fold_block(totals, terms, rows.len(), min),
                    Binary::Max => fold_block(totals, terms, rows.len(), max),
                    _ => fold_block(totals, terms, rows.len(), |total, term| total + term),
                }
            }
        }
        for cell in totals.chunks_mut(width) {
            // No lane's point has a higher number than the lane.
            for lane in (0..width).rev() {
                cell[lane] = cell[point_of_lane[lane]];
            }
        }
    }

    /// Returns how many distinct points there are, and which of them each lane holds.
    fn spread_distinct_points(
        &mut self,
        invariants: &[f64],
        width: usize,
    ) -> (usize, [usize; MOST_LANES]) {
        let length = width + invariants.len();
        self.invariants.grow(width * length);
        let mut points = 0;
        let mut point_of_lane = [0; MOST_LANES];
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

    fn load(&mut self, each: &DataLoop, rows: Range<usize>, stride: usize, width: usize) {
        let quads_in_cell = width / 4;
        for (position, column) in each.columns.iter().enumerate() {
            let LoopColumn::Numbers(column) = column else {
                unreachable!("lanes then hold points")
            };
            let (whole, rest) = column[rows.clone()].as_chunks::<4>();
            // Spare lanes repeat a row: stale numbers could send a function down its slow path.
            let mut last = [column[rows.start]; 4];
            last[..rest.len()].copy_from_slice(rest);
            let spare = [column[rows.start]; 4];
            let mut quads = whole.iter().chain([&last, &spare]);
            for record in self
                .records
                .quads_mut()
                .chunks_mut(stride * quads_in_cell)
                .take(rows.len().div_ceil(width))
            {
                for (quad, numbers) in
                    record[position * quads_in_cell..][..quads_in_cell].iter_mut().zip(&mut quads)
                {
                    *quad = Quad(*numbers);
                }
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

/// `terms` has room for a multiple of four points.
fn fold_block(
    totals: &mut [f64],
    terms: &[[f64; BLOCK_ROWS]],
    rows: usize,
    fold: impl Fn(f64, f64) -> f64,
) {
    for (totals, terms) in totals.chunks_mut(4).zip(terms.as_chunks::<4>().0) {
        let mut running = [0.0; 4];
        running[..totals.len()].copy_from_slice(totals);
        for row in 0..rows.min(BLOCK_ROWS) {
            for point in 0..4 {
                running[point] = fold(running[point], terms[point][row]);
            }
        }
        totals.copy_from_slice(&running[..totals.len()]);
    }
}
