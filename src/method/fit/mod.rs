//! Least squares: fits that have only bounds, as the first stage of `auto`.
//!
//! One case is solved at a time, and its rows fill the lanes. So a case has the same bits alone and in a batch.

mod covariance;
mod curve;
mod differences;
mod errors;
mod formulas;
mod global;
mod marquardt;
mod optima;
mod region;
mod sample;
mod sandwich;
mod screen;
mod solver;
mod source;
mod step;
mod triangle;
mod tuning;
mod whiteness;

pub use errors::FitErrors;
pub use solver::{FitOutcome, FitSolver, MOST_VARIABLES, Undecided};
