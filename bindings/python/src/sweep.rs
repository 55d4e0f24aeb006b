//! Sweeps.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use epsade::Sweep;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::problem::Problem;
use crate::raise;
use crate::running::{Options, configured, interruptibly};
use crate::solve::{Ending, ending};
use crate::table::columns;

/// `_sweep.Plan`
#[derive(FromPyObject)]
pub struct SweepRequest {
    native_problems: Vec<Py<Problem>>,
    methods: Vec<String>,
    runs: u64,
    grids: Vec<(String, Vec<String>)>,
    options: Options,
}

impl SweepRequest {
    fn calls_python(&self) -> bool {
        self.native_problems.iter().any(|problem| problem.get().calls_python)
    }

    fn sweep(&self, py: Python, cases: Option<PathBuf>) -> PyResult<Sweep> {
        let mut sweep =
            configured!(Sweep::new().runs(self.runs), self.options, self.calls_python());
        for problem in &self.native_problems {
            sweep = sweep.problem(problem.get().for_this_caller(py)?);
        }
        for method in &self.methods {
            sweep = sweep.method(method.parse().map_err(raise)?);
        }
        Ok(cases.into_iter().fold(
            self.grids.iter().fold(sweep, |sweep, (key, values)| sweep.grid(key, values)),
            Sweep::cases,
        ))
    }
}

/// Checks the plan, and gives its runs and evaluations.
#[pyfunction]
pub fn sweep_size(py: Python, plan: SweepRequest, cases: Option<PathBuf>) -> PyResult<(u64, u128)> {
    let sweep = plan.sweep(py, cases)?;
    py.detach(|| sweep.size()).map(|size| (size.runs, size.evaluations)).map_err(raise)
}

/// The columns of the finished rows, notes on the cases, and how the sweep ended.
#[pyfunction]
pub fn sweep(
    py: Python,
    plan: SweepRequest,
    cases: Option<PathBuf>,
    shard: (u64, u64),
) -> PyResult<(Bound<PyDict>, Vec<String>, Ending)> {
    let flag = Arc::new(AtomicBool::new(false));
    let sweep = plan.sweep(py, cases)?.shard(shard.0, shard.1).interrupt(flag.clone());
    // One thread is the caller's, and so is the first of a lone run's.
    let stays_here = plan.calls_python()
        && (plan.options.threads.is_none_or(|threads| threads == 1)
            || sweep.size().map_err(raise)?.runs <= 1);
    let mut rows = Vec::new();
    let mut signal = None;
    let mut run = || {
        sweep.try_run(|row| {
            rows.push(row.clone());
            signal = stays_here.then(|| Python::attach(|py| py.check_signals()).err()).flatten();
            if signal.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    };
    let (outcome, waited_for) =
        if stays_here { (py.detach(&mut run), None) } else { interruptibly(py, &flag, run)? };
    let notes = outcome.as_ref().map_or(Vec::new(), |summary| summary.notes.clone());
    let problems = plan.native_problems.iter().map(|problem| &problem.get().inner);
    Ok((
        columns(py, &rows, problems)?,
        notes,
        ending(py, outcome.map(|_| None), signal.or(waited_for))?,
    ))
}
