//! The choices for a run, and running it.

use std::cell::RefCell;
use std::time::Duration;

use epsade::{Error, Result, Solution};
use safer_ffi::prelude::*;

use crate::boundary::{Slot, Status, Text, array, create, guard, required, text};
use crate::problem::ProblemHandle;
use crate::result::ResultHandle;

thread_local! {
static BEST_BEFORE_FAILURE: RefCell<Option<Box<Solution>>> = const { RefCell::new(None) };
}

/// The choices for a run. Settings are checked when the run starts.
#[derive_ReprC(rename = "epsade_solver")]
#[repr(opaque)]
#[derive(Default)]
pub struct SolverHandle {
    inner: epsade::Solver,
    threads: Option<usize>,
}

impl SolverHandle {
    pub fn for_problem(&self, problem: &ProblemHandle) -> epsade::Solver {
        self.inner.clone().execution(problem.execution(self.threads))
    }
}

/// A failed change leaves the solver as it was.
fn change(
    solver: Option<&mut SolverHandle>,
    changed: impl FnOnce(epsade::Solver) -> Result<epsade::Solver>,
) -> Status {
    guard(|| {
        let solver = required(solver, "solver")?;
        solver.inner = changed(solver.inner.clone())?;
        Ok(())
    })
}

/// A solver with the method "auto" and seed 1.
#[ffi_export]
fn epsade_solver_new(out: Slot<'_, SolverHandle>) -> Status {
    create(out, || Ok(SolverHandle::default()))
}

/// Chooses the method by name, such as "eade".
#[ffi_export]
fn epsade_solver_set_method(solver: Option<&mut SolverHandle>, name: Text<'_>) -> Status {
    change(solver, |solver| Ok(solver.method(text(name, "name")?.parse()?)))
}

/// With "multipliers", lets a run call its functions again at the end, for differences.
/// With "absolute-errors", a fit's weights count as 1 / sigma^2.
#[ffi_export]
fn epsade_solver_include(solver: Option<&mut SolverHandle>, part: Text<'_>) -> Status {
    change(solver, |solver| Ok(solver.include(text(part, "part")?.parse()?)))
}

/// Gives one of the method's settings a number or a named choice, as text.
#[ffi_export]
fn epsade_solver_set(solver: Option<&mut SolverHandle>, name: Text<'_>, value: Text<'_>) -> Status {
    change(solver, |solver| Ok(solver.set(text(name, "name")?, text(value, "value")?)))
}

/// Chooses the seed. The same seed gives the same bits.
#[ffi_export]
fn epsade_solver_set_seed(solver: Option<&mut SolverHandle>, seed: u64) -> Status {
    change(solver, |solver| Ok(solver.seed(seed)))
}

/// Sets the budget, which is never exceeded.
#[ffi_export]
fn epsade_solver_set_max_evals(solver: Option<&mut SolverHandle>, evaluations: u64) -> Status {
    change(solver, |solver| Ok(solver.max_evals(evaluations)))
}

/// Stops a run once a feasible point is this good.
#[ffi_export]
fn epsade_solver_set_target(solver: Option<&mut SolverHandle>, objective: f64) -> Status {
    change(solver, |solver| Ok(solver.target(objective)))
}

/// Stops a run after this long.
#[ffi_export]
fn epsade_solver_set_max_time(solver: Option<&mut SolverHandle>, seconds: f64) -> Status {
    let refusal = |_| {
        Error::Input(format!(
            "the time must be a finite number of seconds from 0 up, not {seconds}"
        ))
    };
    change(solver, |solver| {
        Ok(solver.max_time(Duration::try_from_secs_f64(seconds).map_err(refusal)?))
    })
}

/// Sets the number of threads. A callback gets one unless this is set, and must be thread-safe for more.
#[ffi_export]
fn epsade_solver_set_threads(solver: Option<&mut SolverHandle>, threads: usize) -> Status {
    guard(|| required(solver, "solver").map(|solver| solver.threads = Some(threads)))
}

/// Puts a point of `variables` numbers in the first population.
#[ffi_export]
unsafe fn epsade_solver_add_start(
    solver: Option<&mut SolverHandle>,
    x: *const f64,
    variables: usize,
) -> Status {
    // SAFETY: the header asks for that many numbers.
    change(solver, |solver| Ok(solver.start(unsafe { array(x, [variables, 1], "x") }?)))
}

/// Makes a run go on from this file if it exists. `epsade_solve` also saves to it as it goes.
#[ffi_export]
fn epsade_solver_set_checkpoint(solver: Option<&mut SolverHandle>, path: Text<'_>) -> Status {
    change(solver, |solver| Ok(solver.checkpoint(text(path, "path")?)))
}

/// Runs to the end. OK does not mean feasible: ask `epsade_result_feasible`.
#[ffi_export]
fn epsade_solve(
    solver: Option<&SolverHandle>,
    problem: Option<&ProblemHandle>,
    out: Slot<'_, ResultHandle>,
) -> Status {
    create(out, || {
        let problem = required(problem, "problem")?;
        let outcome = required(solver, "solver")?.for_problem(problem).try_solve(&problem.inner);
        let _ = BEST_BEFORE_FAILURE.try_with(|best| {
            best.replace(outcome.as_ref().err().and_then(|failure| failure.best.clone()))
        });
        Ok(ResultHandle::from(outcome?))
    })
}

/// The best point that this thread's last `epsade_solve` had found, if it failed after finding one.
#[ffi_export]
fn epsade_best_before_failure(out: Slot<'_, ResultHandle>) -> Status {
    create(out, || {
        let best = BEST_BEFORE_FAILURE.try_with(|best| best.borrow().clone()).ok().flatten();
        best.map(|best| ResultHandle::from(*best)).ok_or_else(|| {
            Error::Input("the last run did not fail, or had evaluated no point".into())
        })
    })
}

/// Frees a solver. NULL is allowed.
#[ffi_export]
fn epsade_solver_free(solver: Option<repr_c::Box<SolverHandle>>) {
    drop(solver);
}
