//! One problem for many cases.

use std::ffi::CString;
use std::ptr::null;

use epsade::{Error, SolvedCases};
use safer_ffi::c_char;
use safer_ffi::prelude::*;

use crate::boundary::{NO_MESSAGE, Slot, Status, Text, array, c_string, create, required, text};
use crate::problem::{NamedData, ProblemHandle};
use crate::result::stop_name;
use crate::solver::SolverHandle;

/// The results of many cases, by column. Pointers into it are valid until it is freed.
#[derive_ReprC(rename = "epsade_batch")]
#[repr(opaque)]
pub struct BatchHandle {
    solved: SolvedCases,
    /// Of the cases that have any, in their order.
    remarks: Vec<(usize, CString)>,
}

/// Solves a problem for each of `cases` cases, on the solver's threads. Each of the `count` entries
/// of `data` names a parameter and has a row for each case, so its `rows` is `cases`. Its `columns`
/// is the length of a list, or 0 for a single number.
///
/// A case has the bits that `epsade_solve` gives it. One with bad numbers is not run, and the others
/// go on: its stop is "stalled", its numbers are NaN, and `epsade_batch_remarks` says why.
#[ffi_export]
unsafe fn epsade_solve_many(
    solver: Option<&SolverHandle>,
    problem: Option<&ProblemHandle>,
    cases: usize,
    data: *const NamedData,
    count: usize,
    out: Slot<'_, BatchHandle>,
) -> Status {
    create(out, || {
        let problem = required(problem, "problem")?;
        let mut columns = Vec::new();
        // SAFETY: the header asks for `count` entries.
        for entry in unsafe { array(data, [count, 1], "data") }? {
            let name = text(entry.name, "name")?;
            if entry.rows != cases {
                return Err(Error::Input(format!(
                    "`{name}` has {} rows, but there are {cases} cases",
                    entry.rows
                )));
            }
            // SAFETY: the header asks for the values of all rows.
            columns.push((name, unsafe { entry.values() }?));
        }
        let solved = required(solver, "solver")?.for_problem(problem).solve_many(
            &problem.inner,
            cases,
            &columns,
        )?;
        let remarked = (0..solved.len()).filter(|&case| !solved.remarks(case).is_empty());
        Ok(BatchHandle {
            remarks: remarked.map(|case| (case, c_string(solved.remarks(case)))).collect(),
            solved,
        })
    })
}

/// A number for each case, under its name in a sweep's rows, such as "objective", "feasible",
/// "x.rate", "stderr.rate" or "r_squared". A missing number is NaN. NULL if there is no such column.
#[ffi_export]
fn epsade_batch_column(batch: Option<&BatchHandle>, name: Text<'_>) -> *const f64 {
    let column = batch.and_then(|batch| batch.solved.column(text(name, "name").ok()?));
    column.map_or(null(), <[f64]>::as_ptr)
}

/// Why a case stopped, such as "converged". Cases count from 0. NULL if there is no such case.
#[ffi_export]
fn epsade_batch_stop(batch: Option<&BatchHandle>, number: usize) -> *const c_char {
    batch.and_then(|batch| batch.solved.stops().get(number)).map_or(null(), |&stop| stop_name(stop))
}

/// Why a case was not run, or why some of its numbers are NaN; else "". NULL if there is no such case.
#[ffi_export]
fn epsade_batch_remarks(batch: Option<&BatchHandle>, number: usize) -> *const c_char {
    let Some(BatchHandle { remarks, .. }) = batch.filter(|batch| number < batch.solved.len())
    else {
        return null();
    };
    let found = remarks.binary_search_by_key(&number, |own| own.0);
    found.map_or(NO_MESSAGE, |place| &remarks[place].1).as_ptr().cast()
}

/// Frees a batch. NULL is allowed.
#[ffi_export]
fn epsade_batch_free(batch: Option<repr_c::Box<BatchHandle>>) {
    drop(batch);
}
