//! Sharing a run's effort between the evolution and what helps it.

use serde::{Deserialize, Serialize};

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
