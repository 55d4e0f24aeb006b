//! Problems.

use std::ffi::{c_int, c_void};

use epsade::{Data, Execution, Outputs, Variable};
use safer_ffi::prelude::*;

use crate::boundary::{Slot, Status, Text, array, create, guard, required, text, write};

/// An objective and constraints over bounded variables. A point's values are its objective, its
/// inequalities g <= 0, then its equalities h = 0. Threads may share a problem that none changes.
#[derive_ReprC(rename = "epsade_problem")]
#[repr(opaque)]
pub struct ProblemHandle {
    pub inner: epsade::Problem,
    has_callback: bool,
}

impl ProblemHandle {
    fn of_formulas(inner: epsade::Problem) -> Self {
        Self { inner, has_callback: false }
    }

    /// A callback may not be thread-safe, so it gets one thread unless more are asked for.
    pub fn execution(&self, threads: Option<usize>) -> Execution {
        threads
            .or(self.has_callback.then_some(1))
            .into_iter()
            .fold(Execution::new(), Execution::threads)
    }

    pub fn value_count(&self) -> usize {
        1 + self.inner.inequalities().len() + self.inner.equalities().len()
    }
}

/// A problem from the text of a problem file.
#[ffi_export]
fn epsade_problem_parse(formulas: Text<'_>, out: Slot<'_, ProblemHandle>) -> Status {
    create(out, || {
        epsade::Problem::parse(text(formulas, "formulas")?).map(ProblemHandle::of_formulas)
    })
}

/// A list, or a matrix row by row, that formulas read by its name.
#[derive_ReprC(rename = "epsade_data")]
#[repr(C)]
pub struct NamedData {
    /// The parameter's name in the formulas.
    pub name: Text<'static>,
    /// The numbers of one row after another.
    values: *const f64,
    /// The length of a list, or the rows of a matrix.
    pub rows: usize,
    /// 0 for a list.
    columns: usize,
}

impl NamedData {
    /// # Safety
    /// It points to the values of all its rows.
    pub unsafe fn values(&self) -> epsade::Result<&[f64]> {
        // SAFETY: the caller vouches for them.
        unsafe { array(self.values, [self.rows, self.columns.max(1)], "values") }
    }
}

/// A problem from the text of a problem file and `count` arrays, which are copied. Each array
/// replaces any parameter of its name.
#[ffi_export]
unsafe fn epsade_problem_parse_with_data(
    formulas: Text<'_>,
    data: *const NamedData,
    count: usize,
    out: Slot<'_, ProblemHandle>,
) -> Status {
    create(out, || {
        let mut copies = Vec::new();
        // SAFETY: the header asks for `count` entries.
        let data = unsafe { array(data, [count, 1], "data") }?;
        for entry @ &NamedData { name, columns, .. } in data {
            // SAFETY: the header asks for the values of all rows.
            let values = unsafe { entry.values() }?;
            let copy =
                if columns == 0 { Data::list(values) } else { Data::matrix(values, columns) };
            copies.push((text(name, "name")?, copy));
        }
        epsade::Problem::parse_with_data(text(formulas, "formulas")?, &copies)
            .map(ProblemHandle::of_formulas)
    })
}

/// A problem from a problem file.
#[ffi_export]
fn epsade_problem_load(path: Text<'_>, out: Slot<'_, ProblemHandle>) -> Status {
    create(out, || epsade::Problem::load(text(path, "path")?).map(ProblemHandle::of_formulas))
}

/// A built-in problem, such as "g07".
#[ffi_export]
fn epsade_problem_builtin(name: Text<'_>, out: Slot<'_, ProblemHandle>) -> Status {
    create(out, || epsade::Problem::builtin(text(name, "name")?).map(ProblemHandle::of_formulas))
}

struct UserPointer(*mut c_void);

// SAFETY: the pointer is only handed back to its callback, on other threads only if the user asks.
unsafe impl Send for UserPointer {}
// SAFETY: as above.
unsafe impl Sync for UserPointer {}

/// A problem to minimize whose values come from `callback(user, count, x, values)`. That reads
/// variable j of point i at `x[j * count + i]`, writes value k at `values[k * count + i]`, and returns
/// 0, or anything else to end the run. With a NULL callback the problem serves ask and tell alone.
///
/// `lower`, `upper` and `steps` hold one number for each variable. A step of 0 makes a variable real,
/// and one of 1 an integer; `steps` may be NULL.
#[ffi_export]
#[allow(clippy::too_many_arguments)]
unsafe fn epsade_problem_from_callback(
    variables: usize,
    lower: *const f64,
    upper: *const f64,
    steps: *const f64,
    inequalities: usize,
    equalities: usize,
    callback: Option<unsafe extern "C" fn(*mut c_void, usize, *const f64, *mut f64) -> c_int>,
    user: *mut c_void,
    out: Slot<'_, ProblemHandle>,
) -> Status {
    create(out, || {
        let step_count = if steps.is_null() { 0 } else { variables };
        // SAFETY: the header asks for one number for each variable.
        let (lower, upper, steps) = unsafe {
            (
                array(lower, [variables, 1], "lower")?,
                array(upper, [variables, 1], "upper")?,
                array(steps, [step_count, 1], "steps")?,
            )
        };
        let builder = (0..variables).fold(epsade::Problem::builder(), |builder, j| {
            let step = steps.get(j).copied().filter(|&step| step != 0.0);
            builder.variable(
                format!("x[{}]", j + 1),
                step.map_or(Variable::real(lower[j], upper[j]), |step| {
                    Variable::stepped(lower[j], upper[j], step)
                }),
            )
        });
        let outputs = Outputs::minimize().inequalities(inequalities).equalities(equalities);
        let user = UserPointer(user);
        let Some(callback) = callback else {
            return builder.external(outputs).build().map(ProblemHandle::of_formulas);
        };
        let builder = builder.batch_function(outputs, move |columns, results| {
            let user = &user;
            let count = columns[0].len();
            let x = columns.concat();
            let mut values = vec![f64::NAN; results.len() * count];
            // SAFETY: both arrays have the sizes that the header promises the callback.
            let code = unsafe { callback(user.0, count, x.as_ptr(), values.as_mut_ptr()) };
            for (result, values) in results.iter_mut().zip(values.chunks(count)) {
                result.copy_from_slice(values);
            }
            if code == 0 { Ok(()) } else { Err(format!("it returned {code}")) }
        });
        Ok(ProblemHandle { inner: builder.build()?, has_callback: true })
    })
}

/// Changes one of a problem's parameters.
#[ffi_export]
fn epsade_problem_set_parameter(
    problem: Option<&mut ProblemHandle>,
    name: Text<'_>,
    value: f64,
) -> Status {
    guard(|| {
        let problem = required(problem, "problem")?;
        problem.inner = problem.inner.with_parameter(text(name, "name")?, value)?;
        Ok(())
    })
}

/// Replaces a list's numbers with a copy of these `count`. The first call compiles the formulas once
/// more, and later ones compile nothing while the length stays. After an error the problem is as it was.
#[ffi_export]
unsafe fn epsade_problem_set_data(
    problem: Option<&mut ProblemHandle>,
    name: Text<'_>,
    values: *const f64,
    count: usize,
) -> Status {
    guard(|| {
        // SAFETY: the header asks for `count` numbers.
        let values = unsafe { array(values, [count, 1], "values") }?;
        required(problem, "problem")?.inner.set_data(text(name, "name")?, values)
    })
}

/// The number of variables; 0 for NULL.
#[ffi_export]
fn epsade_problem_variables(problem: Option<&ProblemHandle>) -> usize {
    problem.map_or(0, |problem| problem.inner.variables().len())
}

/// The number of inequalities; 0 for NULL.
#[ffi_export]
fn epsade_problem_inequalities(problem: Option<&ProblemHandle>) -> usize {
    problem.map_or(0, |problem| problem.inner.inequalities().len())
}

/// The number of equalities; 0 for NULL.
#[ffi_export]
fn epsade_problem_equalities(problem: Option<&ProblemHandle>) -> usize {
    problem.map_or(0, |problem| problem.inner.equalities().len())
}

/// Evaluates `count` points. Variable j of point i is `x[j * count + i]`, and its value k goes to
/// `values[k * count + i]`.
#[ffi_export]
unsafe fn epsade_problem_evaluate(
    problem: Option<&ProblemHandle>,
    count: usize,
    x: *const f64,
    values: *mut f64,
) -> Status {
    guard(|| {
        let problem = required(problem, "problem")?;
        let dimension = problem.inner.variables().len();
        let shape = [problem.value_count(), count];
        // SAFETY: the header asks for `count` numbers for each variable.
        let x = unsafe { array(x, [dimension, count], "x") }?;
        let columns: Vec<_> = (0..dimension).map(|j| &x[j * count..][..count]).collect();
        let found = problem.inner.evaluate_with(&columns, problem.execution(None))?;
        let found =
            std::iter::once(found.objective).chain(found.inequalities).chain(found.equalities);
        // SAFETY: the header asks for room for `count` numbers for each value.
        unsafe { write(values, shape, "values", found.flatten()) }
    })
}

/// Frees a problem. NULL is allowed.
#[ffi_export]
fn epsade_problem_free(problem: Option<repr_c::Box<ProblemHandle>>) {
    drop(problem);
}
