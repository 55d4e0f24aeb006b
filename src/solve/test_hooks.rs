//! What the project's tests need to force each way of running. No release promises any of it.

use super::{Session, Solver};
pub use crate::engine::Schedule;
use crate::engine::lockstep;
pub use crate::engine::lockstep::Policy;
use crate::engine::{Job, Resumable, run_jobs};
use crate::{Engine, Error, Execution, Isa, Method, Problem, Result, Solution};

/// Every method.
pub const METHODS: &[Method] = Method::ALL;

/// A run of the ordered engine under one schedule. It is wrong on purpose unless it `minds_stale`.
pub fn scheduled(
    solver: &Solver,
    problem: &Problem,
    schedule: Schedule,
    minds_stale: bool,
) -> Result<Solution> {
    let mut ordered = solver.resumable(problem)?.0.ordered;
    ordered.schedules.forced = Some(schedule);
    ordered.schedules.ignores_stale = !minds_stale;
    Ok(ordered.solve(&mut None, &mut |_| Ok(()))?)
}

/// Runs that share one batch of the lockstep engine, in the order given.
pub fn batched(runs: &[(Solver, Problem)], isa: Isa, policy: Policy) -> Result<Vec<Solution>> {
    let job = |(number, (solver, problem)): (usize, &(Solver, Problem))| {
        Ok(Job { number, setup: solver.setup(problem)?, seed: solver.seed })
    };
    let jobs = runs.iter().enumerate().map(job).collect::<Result<Vec<_>>>()?;
    let mut solutions = vec![None; jobs.len()];
    let finish =
        &mut |number: usize, solution: &mut Solution| solutions[number] = Some(solution.clone());
    if runs[0].1.functions().is_some() {
        let machine = Execution::new().engine(Engine::Lockstep).isa(isa).threads(1).resolve()?;
        run_jobs(jobs, &machine, &mut None, finish)?;
    } else {
        lockstep::run(&jobs, isa.backend()?, policy, &mut None, finish)?;
    }
    Ok(solutions.into_iter().flatten().collect())
}

/// The session as a checkpoint would bring it back, without waiting for a disk.
pub fn reopened(mut session: Session, isa: Isa) -> Result<Session> {
    let mut bytes = Vec::new();
    let failed = |error: &dyn std::error::Error| Error::System(error.to_string());
    ciborium::into_writer(&session.run.snapshot(), &mut bytes).map_err(|error| failed(&error))?;
    let snapshot = ciborium::from_reader(&bytes[..]).map_err(|error| failed(&error))?;
    let machine = Execution::new().isa(isa).threads(1).resolve()?;
    let run = Resumable::restore(session.run.setup().clone(), snapshot, machine);
    Ok(Session::new(run, session.seed))
}
