//! Limited-memory BFGS, written out as `σI + Σ (b bᵀ - a aᵀ)`, so that each `a` and `b` can be one
//! more row of a sparse system.

use serde::{Deserialize, Serialize};

use super::super::super::tuning::interior::{DIAGONAL_DECAY, DIAGONALS, LBFGS_PAIRS, LEAST_COSINE};
use super::super::vector::{add_scaled, dot, padded};

pub const ROWS: usize = 2 * LBFGS_PAIRS;

#[derive(Clone, Serialize, Deserialize)]
pub struct LimitedMemoryBfgs {
    pub diagonal: f64,
    /// Each `b`, then its `a`. Unused ones are zero.
    pub rows: Vec<Vec<f64>>,
    /// Moves, and the changes of the gradient along them, the newest last.
    pairs: Vec<[Vec<f64>; 2]>,
    /// The pair that is being collected.
    pub moved: Vec<f64>,
    pub change: Vec<f64>,
}

impl LimitedMemoryBfgs {
    pub fn new(variables: usize) -> Self {
        let zeros = vec![0.0; padded(variables)];
        Self {
            diagonal: 1.0,
            rows: vec![zeros.clone(); ROWS],
            pairs: Vec::new(),
            moved: zeros.clone(),
            change: zeros,
        }
    }

    /// Takes in the collected pair. With no curvature along it, the next step is made longer.
    pub fn update(&mut self) {
        let length = dot(&self.moved, &self.moved);
        let seen = dot(&self.moved, &self.change);
        if length == 0.0 {
            return;
        } else if seen > LEAST_COSINE * (length * dot(&self.change, &self.change)).sqrt() {
            self.diagonal =
                (dot(&self.change, &self.change) / length).sqrt().clamp(DIAGONALS[0], DIAGONALS[1]);
            if self.pairs.len() < LBFGS_PAIRS {
                self.pairs.insert(0, Default::default());
            }
            self.pairs.rotate_left(1);
            if let Some([moved, change]) = self.pairs.last_mut() {
                moved.clone_from(&self.moved);
                change.clone_from(&self.change);
            }
        } else {
            self.diagonal = (DIAGONAL_DECAY * self.diagonal).max(DIAGONALS[0]);
            self.pairs.drain(..self.pairs.len().div_ceil(2));
        }
        self.moved.fill(0.0);
        self.write_out();
    }

    pub fn forget(&mut self) {
        self.pairs.clear();
        self.write_out();
    }

    fn write_out(&mut self) {
        for row in &mut self.rows {
            row.fill(0.0);
        }
        for (position, [moved, change]) in self.pairs.iter().enumerate() {
            let (earlier, [gained, lost, ..]) = self.rows.split_at_mut(2 * position) else {
                return;
            };
            add_scaled(lost, self.diagonal, moved);
            for (row, sign) in earlier.iter().zip([1.0, -1.0].into_iter().cycle()) {
                add_scaled(lost, sign * dot(row, moved), row);
            }
            let expected = dot(lost, moved);
            let factor = if expected > 0.0 { 1.0 / expected.sqrt() } else { 0.0 };
            for entry in lost.iter_mut() {
                *entry *= factor;
            }
            add_scaled(gained, 1.0 / dot(moved, change).sqrt(), change);
        }
    }
}
