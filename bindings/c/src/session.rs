//! Ask and tell.

use std::collections::VecDeque;

use epsade::{Error, Trial};
use safer_ffi::prelude::*;

use crate::boundary::{Slot, Status, Text, array, create, guard, required, text, write};
use crate::problem::ProblemHandle;
use crate::result::ResultHandle;
use crate::solver::SolverHandle;

/// A run that hands out points and takes their values in any order. Its result is that of `epsade_solve`.
#[derive_ReprC(rename = "epsade_session")]
#[repr(opaque)]
pub struct SessionHandle {
    inner: epsade::Session,
    dimension: usize,
    /// Points that did not fit the caller's arrays.
    waiting: VecDeque<Trial>,
}

/// Starts a session. The solver and the problem may be freed afterwards.
#[ffi_export]
fn epsade_session_new(
    solver: Option<&SolverHandle>,
    problem: Option<&ProblemHandle>,
    out: Slot<'_, SessionHandle>,
) -> Status {
    create(out, || {
        let problem = required(problem, "problem")?;
        let inner = required(solver, "solver")?.for_problem(problem).session(&problem.inner)?;
        Ok(SessionHandle {
            inner,
            dimension: problem.inner.variables().len(),
            waiting: VecDeque::new(),
        })
    })
}

/// Hands out up to `capacity` of the points that can be evaluated now, and stores how many in
/// `count`. Point i is named `ids[i]`, and its variable j is `x[i * variables + j]`.
#[ffi_export]
unsafe fn epsade_session_ask(
    session: Option<&mut SessionHandle>,
    capacity: usize,
    ids: *mut u64,
    x: *mut f64,
    count: Option<Out<'_, usize>>,
) -> Status {
    guard(|| {
        let count = required(count, "count")?.write(0);
        let session = required(session, "session")?;
        session.waiting.extend(session.inner.ask());
        let trials = session.waiting.iter().take(capacity);
        // SAFETY: the header asks for room for `capacity` points.
        unsafe {
            write(ids, [capacity, 1], "ids", trials.clone().map(|trial| trial.id))?;
            write(
                x,
                [capacity, session.dimension],
                "x",
                trials.flat_map(|trial| trial.x.iter().copied()),
            )?;
        }
        *count = session.waiting.drain(..capacity.min(session.waiting.len())).len();
        Ok(())
    })
}

/// Gives one point's `count` values: its objective, its inequalities, then its equalities.
#[ffi_export]
unsafe fn epsade_session_tell(
    session: Option<&mut SessionHandle>,
    id: u64,
    values: *const f64,
    count: usize,
) -> Status {
    guard(|| {
        let session = required(session, "session")?;
        // SAFETY: the header asks for `count` numbers.
        session.inner.tell(id, unsafe { array(values, [count, 1], "values") }?)?;
        session.waiting.retain(|trial| trial.id != id);
        Ok(())
    })
}

/// Whether the run has stopped; true for NULL.
#[ffi_export]
fn epsade_session_finished(session: Option<&SessionHandle>) -> bool {
    session.is_none_or(|session| session.inner.is_finished())
}

/// The result so far. There is none until the first batch is told.
#[ffi_export]
fn epsade_session_result(session: Option<&SessionHandle>, out: Slot<'_, ResultHandle>) -> Status {
    let unstarted = || Error::Input("there is no result until the first batch is told".into());
    create(out, || {
        required(session, "session")?.inner.solution().map(ResultHandle::from).ok_or_else(unstarted)
    })
}

/// Writes a checkpoint, atomically, with every value told so far.
#[ffi_export]
fn epsade_session_save(session: Option<&mut SessionHandle>, path: Text<'_>) -> Status {
    guard(|| required(session, "session")?.inner.save(text(path, "path")?))
}

/// Frees a session. NULL is allowed.
#[ffi_export]
fn epsade_session_free(session: Option<repr_c::Box<SessionHandle>>) {
    drop(session);
}
