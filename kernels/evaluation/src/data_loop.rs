//! A loop over the rows of data.

use std::sync::Arc;

use crate::runner::SharedTape;
use crate::tape::Binary;

/// Folds over the same number of rows, each of which takes its terms in the order of the rows.
#[derive(Clone)]
pub struct DataLoop {
    /// Computes what is the same for all rows.
    pub invariants: Arc<SharedTape>,
    /// There is at least one, and all have the same length.
    pub columns: Vec<Arc<[f64]>>,
    /// Its inputs are a row of the columns, its constants the invariants, and its outputs the terms.
    pub body: Arc<SharedTape>,
    pub folds: Vec<Binary>,
}

impl DataLoop {
    pub fn rows(&self) -> usize {
        self.columns[0].len()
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
