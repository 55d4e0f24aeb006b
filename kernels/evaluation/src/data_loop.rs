//! A loop over the rows of data.

use std::sync::Arc;

use epsade_kernels::elementary::{max, min};
use epsade_kernels::lanes::Real;

use crate::runner::SharedTape;
use crate::tape::Binary;

/// Folds over the same number of rows, each of which takes its terms in the order of the rows.
#[derive(Clone)]
pub struct DataLoop {
    /// Computes what is the same for all rows.
    pub invariants: Arc<SharedTape>,
    pub rows: usize,
    pub columns: Vec<LoopColumn>,
    /// Its inputs are a row of the columns, its constants the invariants, and its outputs the terms.
    pub body: Arc<SharedTape>,
    pub folds: Vec<Binary>,
}

impl DataLoop {
    /// About how many instructions it takes for one vector of points.
    pub fn work(&self) -> usize {
        self.rows * (self.body.tape.instructions.len() + 1)
    }

    /// The cells of a body's record: the columns, then the terms.
    pub(crate) fn stride(&self) -> usize {
        self.columns.len() + self.folds.len()
    }
}

#[derive(Clone)]
pub enum LoopColumn {
    Numbers(Arc<[f64]>),
    /// The program's constants from this one on, which may differ from lane to lane. What its sources
    /// compute follows them.
    Constants(usize),
}

impl LoopColumn {
    pub fn numbers<'a>(&'a self, rows: usize, constants: &'a [f64]) -> &'a [f64] {
        match self {
            Self::Numbers(numbers) => numbers,
            Self::Constants(first) => &constants[*first..][..rows],
        }
    }

    pub fn at(&self, row: usize, constants: &[f64]) -> f64 {
        match self {
            Self::Numbers(numbers) => numbers[row],
            Self::Constants(first) => constants[first + row],
        }
    }
}

/// The number that a fold leaves every first term unchanged with.
pub(crate) fn identity(fold: Binary) -> f64 {
    match fold {
        Binary::Mul => 1.0,
        Binary::Min => f64::INFINITY,
        Binary::Max => f64::NEG_INFINITY,
        _ => -0.0,
    }
}

#[inline(always)]
pub(crate) fn with_term<R: Real>(fold: Binary, total: R, term: R) -> R {
    match fold {
        Binary::Mul => total * term,
        Binary::Min => min(total, term),
        Binary::Max => max(total, term),
        _ => total + term,
    }
}
