//! One run, whole or through ask and tell.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use epsade::internal::{self, Field};
use epsade::{Failure, History, Solution, Solver};
use numpy::PyArrayMethods;
use numpy::{IntoPyArray, PyArray1, ToPyArray};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;
use pyo3::types::{PyDict, PyString};
use pyo3::{intern, sync::PyOnceLock};

use crate::errors::raise;
use crate::problem::NativeProblem;
use crate::progress::NotebookBar;
use crate::running::{Options, SIGNAL_CHECK, configured, interruptibly};

/// `_solve.Run`
#[derive(FromPyObject)]
pub struct RunRequest {
    method: String,
    starts: Vec<Vec<f64>>,
    checkpoint: Option<PathBuf>,
    options: Options,
}

impl RunRequest {
    fn solver(self, problem: &NativeProblem) -> PyResult<Solver> {
        let solver =
            Solver::new().method(self.method.parse().map_err(raise)?).start_population(self.starts);
        let solver =
            configured!(solver, self.options, problem.calls_python, internal::verbose_solver);
        Ok(self.checkpoint.into_iter().fold(solver, Solver::checkpoint))
    }
}

pub fn history_columns<'py>(py: Python<'py>, history: &History) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    columns.set_item("evaluations", history.evaluations.to_pyarray(py))?;
    for (name, column) in internal::history_columns(history) {
        columns.set_item(name, column.to_pyarray(py))?;
    }
    Ok(columns)
}

/// The arguments of `Result`.
fn fields(py: Python, solution: Solution) -> PyResult<Bound<PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item(intern!(py, "explanation"), solution.explanation())?;
    fields.set_item(intern!(py, "derivative_evaluations"), solution.derivative_evaluations())?;
    // Making the keys anew would take as long as a short run's search.
    static KEYS: PyOnceLock<Vec<Py<PyString>>> = PyOnceLock::new();
    let keys = KEYS.get_or_init(py, || {
        internal::solution_fields(&solution)
            .map(|own| PyString::intern(py, own.0).unbind())
            .collect()
    });
    for ((_, field), name) in internal::solution_fields(&solution).zip(keys) {
        match field {
            Field::Text(text) => fields.set_item(name, text),
            Field::Seed(count) | Field::Count(count) => fields.set_item(name, count),
            Field::OptionalCount(count) => fields.set_item(name, count),
            Field::Number(number) => fields.set_item(name, number),
            Field::Flag(flag) => fields.set_item(name, flag),
            Field::Key(value) => fields.set_item(name, value.to_string()),
        }?;
    }
    fields.set_item(intern!(py, "definitions"), solution.definitions().into_py_dict(py)?)?;
    fields.set_item(intern!(py, "multipliers"), solution.multipliers().to_pyarray(py))?;
    fields.set_item(intern!(py, "sensitivities"), solution.sensitivities().into_py_dict(py)?)?;
    if !solution.stderr().is_empty() {
        let covariance = solution.covariance().to_pyarray(py).reshape([solution.x.len(); 2])?;
        fields.set_item(intern!(py, "covariance"), covariance)?;
        fields.set_item(intern!(py, "stderr"), solution.stderr().to_pyarray(py))?;
        fields.set_item(intern!(py, "points"), solution.points())?;
    }
    for (name, values) in [
        (intern!(py, "x"), solution.x),
        (intern!(py, "inequalities"), solution.inequalities),
        (intern!(py, "equalities"), solution.equalities),
    ] {
        fields.set_item(name, values.into_pyarray(py))?;
    }
    fields.set_item(
        intern!(py, "history"),
        solution.history.map(|history| history_columns(py, &history)).transpose()?,
    )?;
    Ok(fields)
}

/// The fields of the best point so far, if there is one, and the exception that ended the work, if one did.
pub type Ending<'py> = (Option<Bound<'py, PyDict>>, Option<Py<PyBaseException>>);

/// `raised` is an exception of a signal or a callback, which asked for the stop.
pub fn ending<'py>(
    py: Python<'py>,
    outcome: Result<Option<Solution>, Failure>,
    raised: Option<PyErr>,
) -> PyResult<Ending<'py>> {
    let (best, error) = match outcome {
        Ok(solution) => (solution, raised),
        Err(Failure { error, best, .. }) => (best.map(|best| *best), raised.or(Some(raise(error)))),
    };
    Ok((best.map(|best| fields(py, best)).transpose()?, error.map(|error| error.into_value(py))))
}

/// Starting a thread takes longer than a small run, so that looks for signals itself.
fn watched(
    py: Python,
    solver: &Solver,
    problem: &epsade::Problem,
    flag: &AtomicBool,
) -> Option<(Result<Solution, Failure>, Option<PyErr>)> {
    /// The clock takes as long as some evaluations.
    const STEPS_UNSEEN: u32 = 16;
    let (mut signal, mut checked, mut steps) = (None, Instant::now(), 0u32);
    let outcome = py.detach(|| {
        internal::solve_watched(solver, problem, |_| {
            steps = steps.wrapping_add(1);
            if steps.is_multiple_of(STEPS_UNSEEN)
                && signal.is_none()
                && checked.elapsed() > SIGNAL_CHECK
            {
                checked = Instant::now();
                signal = Python::attach(|py| py.check_signals()).err();
                flag.store(signal.is_some(), Ordering::Relaxed);
            }
            ControlFlow::Continue(())
        })
    })?;
    Some((outcome, signal))
}

/// `callback` gets the fields of the result so far, and returns whether to stop.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    problem: &NativeProblem,
    run: RunRequest,
    callback: Option<Py<PyAny>>,
    shows_progress: bool,
) -> PyResult<Ending<'py>> {
    let flag = Arc::new(AtomicBool::new(false));
    let solver = run.solver(problem)?.interrupt(flag.clone());
    let inner = &problem.for_this_caller(py)?;
    if callback.is_none() && !problem.calls_python && !shows_progress {
        let (outcome, signal) = match watched(py, &solver, inner, &flag) {
            Some(ended) => ended,
            None => interruptibly(py, &flag, || solver.try_solve(inner))?,
        };
        return ending(py, outcome.map(Some), signal);
    }
    // The user's code stays on the caller's thread, where Python sees signals.
    let mut stopped = Ok(false);
    let mut checked = Instant::now();
    let mut bar = shows_progress.then(|| NotebookBar::new("evaluations"));
    let outcome = py.detach(|| {
        solver.try_solve_with(inner, |progress| {
            if let Some(bar) = &mut bar {
                bar.set(progress.evaluations(), progress.max_evals());
            }
            if callback.is_some() || checked.elapsed() > SIGNAL_CHECK {
                checked = Instant::now();
                stopped = Python::attach(|py| {
                    py.check_signals()?;
                    callback.as_ref().map_or(Ok(false), |callback| {
                        callback.call1(py, (fields(py, progress.solution())?,))?.is_truthy(py)
                    })
                });
            }
            if matches!(stopped, Ok(false)) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })
    });
    if let Some(bar) = bar {
        let last = outcome.as_ref().map_or_else(|failure| failure.best.as_deref(), Some);
        let evaluations = last.map_or(0, |solution| solution.evaluations);
        bar.finish(evaluations, evaluations);
    }
    ending(py, outcome.map(Some), stopped.err())
}

#[pyclass(frozen, module = "epsade._native")]
pub struct NativeSession(Mutex<epsade::Session>);

impl NativeSession {
    /// The lock is taken without Python's, so that threads cannot wait for each other in a ring.
    fn with<T: Send>(&self, py: Python, work: impl FnOnce(&mut epsade::Session) -> T + Send) -> T {
        py.detach(|| work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

#[pymethods]
impl NativeSession {
    #[new]
    fn new(py: Python, problem: &NativeProblem, run: RunRequest) -> PyResult<Self> {
        let solver = run.solver(problem)?;
        Ok(Self(Mutex::new(py.detach(|| solver.session(&problem.inner)).map_err(raise)?)))
    }

    fn ask<'py>(&self, py: Python<'py>) -> Vec<(u64, Bound<'py, PyArray1<f64>>)> {
        self.with(py, epsade::Session::ask)
            .into_iter()
            .map(|trial| (trial.id, trial.x.into_pyarray(py)))
            .collect()
    }

    fn tell(&self, py: Python, id: u64, values: Vec<f64>) -> PyResult<()> {
        self.with(py, |session| session.tell(id, &values)).map_err(raise)
    }

    fn is_finished(&self, py: Python) -> bool {
        self.with(py, |session| session.is_finished())
    }

    fn is_settled(&self, py: Python) -> bool {
        self.with(py, |session| session.solution().as_ref().is_some_and(internal::is_settled))
    }

    fn result<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.with(py, |session| session.solution()).map(|solution| fields(py, solution)).transpose()
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.with(py, |session| session.save(path)).map_err(raise)
    }
}
