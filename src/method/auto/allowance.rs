//! Sharing a run's effort between the evolution and what helps it.

use serde::{Deserialize, Serialize};

use crate::method::Setup;

/// An evaluation counts as at least this much work, since budgets and targets count evaluations too.
const LEAST_EVALUATION_WORK: f64 = 200.0;

/// Evaluations that a helper of the evolution may spend, or their worth in arithmetic.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Allowance {
    pub balance: f64,
    /// What it earns for each evaluation of the evolution's.
    pub rate: f64,
}

impl Allowance {
    pub fn adapt(&mut self, factor: f64, [least, most]: [f64; 2]) {
        self.rate = (self.rate * factor).clamp(least, most);
    }
}

/// So much arithmetic, in evaluations.
pub fn worth(setup: &Setup, work: usize) -> f64 {
    work as f64 / (LEAST_EVALUATION_WORK + setup.facts().evaluation_work)
}
