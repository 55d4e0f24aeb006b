//! Sweeps.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use epsade::internal::{self, Participants, RowTable, Workers};
use epsade::{Existing, Sweep};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyType};

use crate::cases::GivenCases;
use crate::errors::raise;
use crate::problem::NativeProblem;
use crate::progress::NotebookBar;
use crate::results::{Notes, notes};
use crate::running::{Options, configured, interruptibly};
use crate::solve::{Ending, ending};
use crate::table::arrays;

/// `_plan.Shared`
#[derive(FromPyObject)]
pub struct Shared {
    native_problems: Vec<Py<NativeProblem>>,
    native_forms: Vec<Py<NativeProblem>>,
    options: Options,
}

/// `_plan.Plan`
#[derive(FromPyObject)]
pub struct SweepRequest<'py> {
    shared: Shared,
    methods: Vec<String>,
    runs: u64,
    grids: Vec<(String, Vec<String>)>,
    cases_file: Option<PathBuf>,
    cases: GivenCases<'py>,
    group: Vec<String>,
    shard: (u64, u64),
    digests: Vec<Option<String>>,
    out: Option<PathBuf>,
    resume: bool,
    overwrite: bool,
    progress: bool,
    is_brief: bool,
}

impl Shared {
    fn calls_python(&self) -> bool {
        self.native_problems.iter().any(|problem| problem.get().calls_python)
    }

    fn sweep(&self, py: Python) -> PyResult<Sweep> {
        let sweep =
            configured!(Sweep::new(), self.options, self.calls_python(), internal::verbose_sweep);
        let add = |sweep: Sweep, problem: &Py<NativeProblem>| {
            Ok(sweep.problem(problem.get().for_this_caller(py)?))
        };
        let forms = self.native_forms.iter().map(|form| form.get().for_this_caller(py));
        let sweep = internal::with_forms(sweep, forms.collect::<PyResult<_>>()?);
        self.native_problems.iter().try_fold(sweep, add)
    }
}

impl SweepRequest<'_> {
    fn sweep(&self, py: Python) -> PyResult<Sweep> {
        let sweep = self.shared.sweep(py)?.runs(self.runs).shard(self.shard.0, self.shard.1);
        let mut sweep = internal::with_function_digests(sweep, self.digests.clone());
        for method in &self.methods {
            sweep = sweep.method(method.parse().map_err(raise)?);
        }
        sweep = self.cases.add_to(sweep)?.group(&self.group);
        sweep = self.cases_file.iter().fold(sweep, Sweep::cases);
        Ok(self.grids.iter().fold(sweep, |sweep, (key, values)| sweep.grid(key, values)))
    }
}

/// `_executor.Tasks`
struct Tasks(Py<PyAny>);

impl Tasks {
    fn ask<T>(&self, question: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> epsade::Result<T> {
        Python::attach(|py| question(self.0.bind(py)))
            .map_err(|error| epsade::Error::Function(error.into()))
    }
}

impl Workers for Tasks {
    fn capacity(&mut self) -> epsade::Result<usize> {
        self.ask(|tasks| tasks.call_method0("capacity")?.extract())
    }

    fn submit(&mut self, batch: &[u8]) -> epsade::Result<()> {
        self.ask(|tasks| tasks.call_method1("submit", (batch,)).map(drop))
    }

    fn next_rows(&mut self) -> epsade::Result<Vec<u8>> {
        self.ask(|tasks| tasks.call_method0("next_rows")?.extract())
    }
}

/// The text holds every number of the cases, so it is made only when it is wanted.
#[pyclass(frozen, module = "epsade._native")]
pub struct SweepDescription(Box<dyn Fn() -> String + Send + Sync>);

#[pymethods]
impl SweepDescription {
    fn __str__(&self) -> String {
        self.0()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (String,)) {
        (py.get_type::<PyString>(), (self.__str__(),))
    }
}

/// The columns of the finished rows, the description, notes, and how the sweep ended.
#[pyfunction]
pub fn sweep<'py>(
    py: Python<'py>,
    plan: SweepRequest,
    tasks: Option<Py<PyAny>>,
) -> PyResult<(Bound<'py, PyDict>, SweepDescription, Notes, Ending<'py>)> {
    let flag = Arc::new(AtomicBool::new(false));
    let sweep = plan.sweep(py)?.interrupt(flag.clone());
    let SweepRequest { shared, out, resume, overwrite, progress, is_brief, .. } = plan;
    let existing = match (resume, overwrite) {
        (true, _) => Existing::Resume,
        (_, true) => Existing::Overwrite,
        _ => Existing::Refuse,
    };
    let out = out.as_deref().map(|path| (path, existing));
    let resolved = py.detach(|| internal::resolve(&sweep, out)).map_err(raise)?;
    let total = resolved.size.runs;
    // One thread is the caller's, and so is the first of a lone run's.
    let is_alone = shared.options.threads.is_none_or(|threads| threads == 1) || total <= 1;
    let stays_here = is_brief || tasks.is_some() || (shared.calls_python() && is_alone);
    let problems = shared.native_problems.iter().map(|problem| &problem.get().inner);
    let mut table = RowTable::new(
        &problems.map(|problem| (problem.name(), problem.variables())).collect::<Vec<_>>(),
        total,
    );
    let mut bar = progress.then(|| NotebookBar::new("runs"));
    let mut tasks = tasks.map(Tasks);
    let mut signal = None;
    let mut run = || {
        let mut observer = |row: &_| {
            table.push(row);
            if let Some(bar) = &mut bar {
                bar.set(table.rows, total);
            }
            signal = stays_here.then(|| Python::attach(|py| py.check_signals()).err()).flatten();
            if signal.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let participants = Participants {
            out,
            workers: tasks.as_mut().map(|tasks| tasks as _),
            announce: None,
            skips_groups: true,
            observer: Some(&mut observer),
        };
        internal::carry_out(&sweep, &resolved, participants)
    };
    let (outcome, waited_for) =
        if stays_here { (py.detach(&mut run), None) } else { interruptibly(py, &flag, run)? };
    if let Some(bar) = bar {
        bar.finish(table.rows, total);
    }
    let notes =
        outcome.as_ref().map_or(Vec::new(), |summary| notes(internal::notes_of_summary(summary)));
    let ending = ending(py, outcome.map(|_| None), signal.or(waited_for))?;
    Ok((arrays(py, table)?, SweepDescription(resolved.description()), notes, ending))
}

/// The runs' seeds, their packed rows, and how the batch ended.
#[pyfunction]
pub fn run_batch<'py>(
    py: Python<'py>,
    shared: Shared,
    batch: &[u8],
) -> PyResult<(Vec<u64>, Vec<u8>, Ending<'py>)> {
    let sweep = shared.sweep(py)?;
    let mut finished = Default::default();
    let outcome = py.detach(|| internal::run_batch(&sweep, batch)).map(|rows| finished = rows);
    let (seeds, rows) = finished;
    Ok((seeds, rows, ending(py, outcome.map(|()| None), None)?))
}
