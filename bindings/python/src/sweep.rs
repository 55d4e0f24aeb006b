//! Sweeps.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use epsade::Sweep;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::problem::Problem;
use crate::raise;
use crate::running::{Options, configured, interruptibly};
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
    fn sweep(&self, cases: Option<PathBuf>) -> PyResult<Sweep> {
        let problems = || self.native_problems.iter().map(Py::get);
        let mut sweep = configured!(
            Sweep::new().runs(self.runs),
            self.options,
            problems().any(|problem| problem.calls_python)
        );
        sweep = problems().fold(sweep, |sweep, problem| sweep.problem(problem.inner.clone()));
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
    let sweep = plan.sweep(cases)?;
    py.detach(|| sweep.size()).map(|size| (size.runs, size.evaluations)).map_err(raise)
}

/// The columns of a result file. A missing number is NaN.
#[pyfunction]
pub fn sweep(
    py: Python,
    plan: SweepRequest,
    cases: Option<PathBuf>,
    shard: (u64, u64),
) -> PyResult<Bound<PyDict>> {
    let flag = Arc::new(AtomicBool::new(false));
    let sweep = plan.sweep(cases)?.shard(shard.0, shard.1).interrupt(flag.clone());
    let rows = interruptibly(py, &flag, || sweep.rows())?;
    let problems = plan.native_problems.iter().map(|problem| &problem.get().inner);
    columns(py, &rows, problems)
}
