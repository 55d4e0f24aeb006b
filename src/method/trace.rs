//! What a method shows of its state.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    pub epsilon: Option<f64>,
    pub f: Option<f64>,
    pub cr: Option<f64>,
    /// εADE's first and second children so far.
    pub born: [u64; 2],
    pub won: [u64; 2],
}

impl Trace {
    pub fn of(f: f64, cr: f64) -> Self {
        Self { f: Some(f), cr: Some(cr), ..Self::default() }
    }
}
