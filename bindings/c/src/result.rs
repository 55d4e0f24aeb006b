//! Results.

use std::ffi::CString;
use std::ptr::null;
use std::sync::{LazyLock, OnceLock};

use epsade::{Solution, Stop};
use safer_ffi::c_char;
use safer_ffi::prelude::*;

use crate::boundary::c_string;

use crate::boundary::{Text, text};

/// The outcome of a run. Pointers into it are valid until it is freed. For NULL, every question
/// gets NULL, NaN, 0 or false.
#[derive_ReprC(rename = "epsade_result")]
#[repr(opaque)]
pub struct ResultHandle {
    solution: Solution,
    /// Words are made when they are first wanted.
    explanation: OnceLock<CString>,
    json: OnceLock<CString>,
}

impl From<Solution> for ResultHandle {
    fn from(solution: Solution) -> Self {
        Self { solution, explanation: OnceLock::new(), json: OnceLock::new() }
    }
}

pub fn stop_name(stop: Stop) -> *const c_char {
    static NAMES: LazyLock<Vec<CString>> =
        LazyLock::new(|| epsade::internal::STOPS.iter().map(|own| c_string(own.name())).collect());
    let place = epsade::internal::STOPS.iter().position(|&own| own == stop);
    place.map_or(null(), |place| NAMES[place].as_ptr().cast())
}

/// The best point: one number for each variable.
#[ffi_export]
fn epsade_result_x(result: Option<&ResultHandle>) -> *const f64 {
    result.map_or(null(), |result| result.solution.x.as_ptr())
}

/// Each inequality's `g <= 0` at the best point.
#[ffi_export]
fn epsade_result_inequalities(result: Option<&ResultHandle>) -> *const f64 {
    result.map_or(null(), |result| result.solution.inequalities.as_ptr())
}

/// Each equality's `h` at the best point, before the tolerance.
#[ffi_export]
fn epsade_result_equalities(result: Option<&ResultHandle>) -> *const f64 {
    result.map_or(null(), |result| result.solution.equalities.as_ptr())
}

fn unless_empty(result: Option<&ResultHandle>, numbers: fn(&Solution) -> &[f64]) -> *const f64 {
    let numbers = result.map(|result| numbers(&result.solution));
    numbers.filter(|numbers| !numbers.is_empty()).map_or(null(), <[f64]>::as_ptr)
}

fn named<'a>(mut all: impl Iterator<Item = (&'a str, f64)>, name: Text<'_>) -> Option<f64> {
    let name = text(name, "name").ok()?;
    all.find(|own| own.0 == name).map(|own| own.1)
}

/// For each inequality and then each equality, how fast the best objective improves as its 0 is raised;
/// NULL if there are none. Here and below, NaN is a number that cannot be trusted, and the explanation says why.
#[ffi_export]
fn epsade_result_multipliers(result: Option<&ResultHandle>) -> *const f64 {
    unless_empty(result, Solution::multipliers)
}

/// The derivative of the best objective by a parameter; NaN if there is no such parameter.
#[ffi_export]
fn epsade_result_sensitivity(result: Option<&ResultHandle>, name: Text<'_>) -> f64 {
    result.and_then(|result| named(result.solution.sensitivities(), name)).unwrap_or(f64::NAN)
}

/// One of the file's definitions at the best point; NaN if there is no such definition.
#[ffi_export]
fn epsade_result_definition(result: Option<&ResultHandle>, name: Text<'_>) -> f64 {
    result.and_then(|result| named(result.solution.definitions(), name)).unwrap_or(f64::NAN)
}

/// Each variable's standard error; NULL unless the objective is formulas of a sum of squares.
#[ffi_export]
fn epsade_result_stderr(result: Option<&ResultHandle>) -> *const f64 {
    unless_empty(result, Solution::stderr)
}

/// The variables' covariance matrix, row by row; NULL likewise.
#[ffi_export]
fn epsade_result_covariance(result: Option<&ResultHandle>) -> *const f64 {
    unless_empty(result, Solution::covariance)
}

/// The best point's objective; NaN if every point was invalid.
#[ffi_export]
fn epsade_result_objective(result: Option<&ResultHandle>) -> f64 {
    result.and_then(|result| result.solution.objective).unwrap_or(f64::NAN)
}

/// The best point's sum of violations.
#[ffi_export]
fn epsade_result_violation(result: Option<&ResultHandle>) -> f64 {
    result.map_or(f64::NAN, |result| result.solution.violation)
}

/// Whether the best point's sum of violations is exactly 0.
#[ffi_export]
fn epsade_result_feasible(result: Option<&ResultHandle>) -> bool {
    result.is_some_and(|result| result.solution.feasible)
}

/// The evaluations spent.
#[ffi_export]
fn epsade_result_evaluations(result: Option<&ResultHandle>) -> u64 {
    result.map_or(0, |result| result.solution.evaluations)
}

/// Why the run stopped, such as "converged".
#[ffi_export]
fn epsade_result_stop(result: Option<&ResultHandle>) -> *const c_char {
    result.map_or(null(), |result| stop_name(result.solution.stop))
}

/// The same in plain words, with the evidence for the best point.
#[ffi_export]
fn epsade_result_explanation(result: Option<&ResultHandle>) -> *const c_char {
    result.map_or(null(), |result| {
        result.explanation.get_or_init(|| c_string(&result.solution.explanation())).as_ptr().cast()
    })
}

/// Every field, as `epsade solve --json` prints it.
#[ffi_export]
fn epsade_result_json(result: Option<&ResultHandle>) -> *const c_char {
    result.map_or(null(), |result| {
        result.json.get_or_init(|| c_string(&result.solution.to_json())).as_ptr().cast()
    })
}

/// Frees a result. NULL is allowed.
#[ffi_export]
fn epsade_result_free(result: Option<repr_c::Box<ResultHandle>>) {
    drop(result);
}
