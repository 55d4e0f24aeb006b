//! What the project's tests need to force each way of running. No release promises any of it.
//!
//! As unit tests they would have every engine compiled a second time.

use super::{Session, Solver};
pub use crate::engine::Schedule;
use crate::engine::lockstep;
pub use crate::engine::lockstep::Policy;
use crate::engine::{Job, Ordered, Pool};
use crate::{Error, Isa, Method, Problem, Result, Solution};

/// Every method.
pub const METHODS: &[Method] = Method::ALL;

/// A run of the ordered engine under one schedule. It is wrong on purpose unless it `minds_stale`.
pub fn scheduled(
    solver: &Solver,
    problem: &Problem,
    schedule: Schedule,
    minds_stale: bool,
) -> Result<Solution> {
    let mut ordered = solver.ordered(problem)?;
    (ordered.forced, ordered.minds_stale) = (Some(schedule), minds_stale);
    ordered.solve(&mut None, &mut |_| Ok(()))
}

/// Runs that share one pack of the lockstep engine, in the order given.
pub fn packed(runs: &[(Solver, Problem)], isa: Isa, policy: Policy) -> Result<Vec<Solution>> {
    let job = |(number, (solver, problem)): (usize, &(Solver, Problem))| {
        Ok(Job { number, setup: solver.setup(problem)?, seed: solver.seed })
    };
    let jobs = runs.iter().enumerate().map(job).collect::<Result<Vec<_>>>()?;
    let mut solutions = vec![None; jobs.len()];
    lockstep::run(&jobs, isa.backend()?, policy, &mut None, &mut |number, solution| {
        solutions[number] = Some(solution)
    })?;
    Ok(solutions.into_iter().flatten().collect())
}

/// The session as a checkpoint would bring it back, without waiting for a disk.
pub fn reopened(mut session: Session, isa: Isa) -> Result<Session> {
    let (mut bytes, failed) =
        (Vec::new(), |error: &dyn std::error::Error| Error::System(error.to_string()));
    ciborium::into_writer(&session.ordered.snapshot(), &mut bytes)
        .map_err(|error| failed(&error))?;
    let snapshot = ciborium::from_reader(&bytes[..]).map_err(|error| failed(&error))?;
    let ordered = Ordered::restore(session.ordered.setup, snapshot, isa.backend()?, Pool::single());
    Ok(Session::new(ordered, session.seed))
}
