//! Each method again in plain scalar code that reads like its paper. The vector engines must give
//! these results to the bit.

mod auto;
mod chde;
mod dde;
mod dedp;
mod eade;
mod operators;
mod rade;
mod run;

use run::{Individual, ScalarRun, Xoshiro};

use crate::method::{Failure, Method, Observer, Setup, Solution};

/// `first_values` are those of the first population, if it has been evaluated and observed already.
pub fn solve(
    setup: &Setup,
    seed: u64,
    observer: Observer,
    first_values: &[f64],
) -> Result<Solution, Failure> {
    let mut run = ScalarRun::new(setup, seed, observer, first_values);
    let stop = match setup.method {
        Method::Auto => auto::solve(&mut run),
        Method::Eade => eade::solve(&mut run),
        Method::Chde => chde::solve(&mut run),
        Method::Dde | Method::Adde | Method::Rdde => dde::solve(&mut run),
        Method::Dedp1 | Method::Dedp2 | Method::Dedp3 => dedp::solve(&mut run),
        Method::Ade | Method::Rade => rade::solve(&mut run),
    };
    match run.halted.map_or(stop, Ok) {
        Ok(stop) => Ok(run.record.finish(setup, stop)),
        Err(error) => Err(run.record.failure(setup, error)),
    }
}
