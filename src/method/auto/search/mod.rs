//! Local solvers: state machines that request points, absorb their values, and end with an outcome.
//! They see a [`NonlinearProgram`], and never a run.

pub mod interior;
mod limits;
mod outcome;
mod program;
mod scratch;
mod solver;
pub mod sqp;
mod vector;

pub use outcome::{Need, Outcome, Point};
pub use program::NonlinearProgram;
pub use scratch::{KeptScratch, Tools};
pub use solver::Search;
