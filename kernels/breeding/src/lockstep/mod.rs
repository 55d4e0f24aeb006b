//! The loops of the lockstep engine: many runs, one in each lane, whose parent `i` advances together.

mod best;
mod generation;
mod runs;
mod selector;
mod vector;

pub use generation::{Lockstep, MOST_VECTORS};
pub use runs::{LaneRun, LaneRuns, VectorStorage};
