//! The points of one vector that a loop over data has to take.
//!
//! Idle lanes are left out, and equal points, such as those in spare lanes, are computed once.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{MAX_WIDTH, set_lanes};
use epsade_kernels::per_lane::PerLane;

use crate::data_loop::{LoopColumn, identity};
use crate::point_loop::PointLoop;
use crate::row_loop::RowLoop;
use crate::row_sharing::LoopWorkers;

/// What transposing adds to a loop's time, as measured on fits: for each fold, and at most.
const TRANSPOSING_A_FOLD: f64 = 0.06;
const MOST_TRANSPOSING: f64 = 0.4;

#[derive(Default)]
pub struct DistinctPoints {
    /// The first lane that holds each.
    lanes: Vec<usize>,
    point_of_lane: PerLane<usize>,
    /// For each, a spare cell and then each invariant across a whole cell.
    invariants: Buffer,
    /// By point, then by fold.
    totals: Vec<f64>,
}

impl DistinctPoints {
    /// Takes those of the `wanted` lanes.
    pub fn find(&mut self, vector: &PointLoop, wanted: u32) {
        let cells = vector.invariants.chunks(vector.backend.width()).skip(1);
        let mut has_same_rows = None;
        self.lanes.clear();
        self.point_of_lane = [0; MAX_WIDTH];
        for lane in set_lanes(wanted) {
            let is_same = |&earlier: &usize| {
                cells.clone().all(|cell| cell[earlier].to_bits() == cell[lane].to_bits())
                    && *has_same_rows.get_or_insert_with(|| lanes_have_same_rows(vector))
            };
            self.point_of_lane[lane] = self.lanes.iter().position(is_same).unwrap_or_else(|| {
                self.lanes.push(lane);
                self.lanes.len() - 1
            });
        }
    }

    /// Whether the vector has so many lanes to spare that it costs less to transpose the terms.
    pub fn are_few(&self, vector: &PointLoop) -> bool {
        let folds = vector.data.folds.len() as f64;
        let transposing = (TRANSPOSING_A_FOLD * folds).min(MOST_TRANSPOSING);
        self.lanes.len() as f64 * (1.0 + transposing) < vector.backend.width() as f64
    }

    /// Does the vector's work with rows in the lanes, and fills in a cell of `totals` for each fold.
    pub fn run(&mut self, vector: &PointLoop, workers: &mut LoopWorkers, totals: &mut [f64]) {
        let PointLoop { data, index, backend, invariants, constants } = *vector;
        let (width, folds, length) = (backend.width(), data.folds.len(), invariants.len());
        self.invariants.grow(self.lanes.len() * length);
        self.totals.clear();
        for (own, &lane) in self.invariants.reals_mut().chunks_mut(length).zip(&self.lanes) {
            for (spread, cell) in own.chunks_mut(width).zip(invariants.chunks(width)) {
                spread.fill(cell[lane]);
            }
            self.totals.extend(data.folds.iter().map(|&fold| identity(fold)));
        }
        // A pass takes as many points as fill the lanes with their totals.
        let together = (width / folds).max(1);
        let all_invariants = &self.invariants.reals()[..self.lanes.len() * length];
        let passes = self.lanes.chunks(together).zip(all_invariants.chunks(together * length)).map(
            |(points, invariants)| RowLoop { data, index, backend, points, invariants, constants },
        );
        workers.run_each(passes.zip(self.totals.chunks_mut(together * folds)));
        for (fold, cell) in totals.chunks_mut(width).enumerate() {
            for (total, point) in cell.iter_mut().zip(self.point_of_lane) {
                *total = self.totals[point * folds + fold];
            }
        }
    }
}

fn lanes_have_same_rows(PointLoop { data, backend, constants, .. }: &PointLoop) -> bool {
    let is_uniform = |cell: &[f64]| cell.iter().all(|number| number.to_bits() == cell[0].to_bits());
    data.columns.iter().all(|column| match *column {
        LoopColumn::Numbers(_) => true,
        LoopColumn::Constants(first) => {
            constants.chunks(backend.width()).skip(1 + first).take(data.rows).all(is_uniform)
        }
    })
}
