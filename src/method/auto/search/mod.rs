//! Local solvers: state machines that request points, absorb their values, and end with an outcome.
//! They see a [`NonlinearProgram`], and never a run.

mod dense;
mod differences;
pub mod interior;
pub mod noise;
mod outcome;
mod program;
mod scratch;
mod solver;

mod vector;

pub use dense::{DenseSearch, LaneStatus};
pub use noise::Noise;
pub use outcome::{Need, Outcome, Point};
pub use program::NonlinearProgram;
pub use scratch::{KeptScratch, Tools};
pub use solver::Search;
