//! Many runs: the plan, its runner, result files and their statistics.

mod cases;
mod grid;
mod numerals;
mod plan;
mod plan_file;
mod resolve;
mod row;
mod runner;
mod store;
mod summary;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub(crate) use plan::{Key, Plan, PlannedProblem, Role};
pub use row::{Row, Value};
pub(crate) use store::Writer;
pub use store::{Existing, Results, merge};
pub(crate) use summary::Summarizer;
pub use summary::{Comparison, Group, Summary};
#[cfg(feature = "report")]
pub(crate) use summary::{Sheet, Shown};

use crate::engine::Execution;
use crate::error::{Result, require};
use crate::method::{Method, Request, Target};
use crate::problem::Problem;
use crate::solve::run_options;
use resolve::Resolved;

/// With more groups than this, the summary that a sweep returns is by problem and method alone.
const MOST_GROUPS: u64 = 1000;

/// Problems × methods × seeds × cases × grid points, run in that order with the last changing fastest.
/// The whole plan is checked before its first run.
///
/// ```
/// use epsade::{Method, Problem, Sweep};
///
/// let sweep = Sweep::new().problem(Problem::builtin("g08")?).method(Method::Eade);
/// let rows = sweep.runs(4).max_evals(5_000).grid("f0", [0.5, 0.7]).rows()?;
/// assert_eq!(rows.len(), 8);
/// assert_eq!(rows[1].key("f0"), Some(&epsade::Value::Number(0.7)));
/// # Ok::<(), epsade::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sweep {
    pub(crate) problems: Vec<Problem>,
    pub(crate) methods: Vec<Method>,
    seed: Option<u64>,
    runs: Option<u64>,
    settings: Vec<(String, String)>,
    parameters: Vec<(String, f64)>,
    grids: Vec<(String, Vec<String>)>,
    cases: Option<PathBuf>,
    shard: Option<[u64; 2]>,
    request: Request,
    execution: Execution,
}

/// How much work a sweep, or its shard, is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SweepSize {
    /// The number of runs.
    pub runs: u64,
    /// The sum of their budgets.
    pub evaluations: u128,
}

/// Replaces the entry of that name, or adds one.
fn assign<T>(entries: &mut Vec<(String, T)>, name: String, value: T) {
    match entries.iter_mut().find(|(known, _)| *known == name) {
        Some((_, old)) => *old = value,
        None => entries.push((name, value)),
    }
}

impl Sweep {
    /// No problems yet; the method `auto`; one run, with seed 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a plan file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        plan_file::read(path.as_ref())
    }

    /// Adds a problem.
    pub fn problem(mut self, problem: Problem) -> Self {
        self.problems.push(problem);
        self
    }

    /// Adds a method.
    pub fn method(mut self, method: Method) -> Self {
        self.methods.push(method);
        self
    }

    /// The first of the consecutive seeds.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// The number of seeds for each grid point.
    pub fn runs(self, runs: u64) -> Self {
        Self { runs: Some(runs), ..self }
    }

    /// Gives a setting to the methods that have it.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        assign(&mut self.settings, name.into(), value.to_string());
        self
    }

    /// Gives a parameter to the problems that have it.
    pub fn parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        assign(&mut self.parameters, name.into(), value);
        self
    }

    /// Sweeps a setting or a parameter. Each value is a number, a named choice, or a range written
    /// `lo:hi:count` or `lo:hi:count:log`. Where a name is both, write `set.NAME` or `param.NAME`.
    pub fn grid(
        mut self,
        key: impl Into<String>,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        assign(
            &mut self.grids,
            key.into(),
            values.into_iter().map(|value| value.to_string()).collect(),
        );
        self
    }

    /// Sweeps the rows of a CSV file, each a set of parameters or settings.
    pub fn cases(self, path: impl Into<PathBuf>) -> Self {
        Self { cases: Some(path.into()), ..self }
    }

    /// Keeps only part `index`, from 1, of `count` consecutive parts.
    pub fn shard(self, index: u64, count: u64) -> Self {
        Self { shard: Some([index, count]), ..self }
    }

    run_options!();

    /// Checks the plan, and says how much work it is.
    pub fn size(&self) -> Result<SweepSize> {
        self.execution.resolve()?;
        Ok(Resolved::new(self)?.size)
    }

    /// Runs the sweep and returns every row. An interrupted sweep gives its first finished rows.
    pub fn rows(&self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.run(|row| {
            rows.push(row.clone());
            ControlFlow::Continue(())
        })?;
        Ok(rows)
    }

    /// Runs the sweep, showing each row in plan order to `observer`, which may stop it.
    ///
    /// The summary is by problem, method and each swept key; past 1,000 groups, without the keys.
    pub fn run(&self, mut observer: impl FnMut(&Row) -> ControlFlow<()>) -> Result<Summary> {
        self.carry_out(&Resolved::new(self)?, None, &mut |row, _| observer(row))
    }

    /// [`Sweep::run`], with the rows streamed to a `.csv` or `.jsonl` file. The plan goes beside it,
    /// in a file whose name ends in `.meta.json`. On resuming, `observer` sees the old rows too.
    pub fn write(
        &self,
        path: impl AsRef<Path>,
        existing: Existing,
        mut observer: impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Summary> {
        self.carry_out(&Resolved::new(self)?, Some((path.as_ref(), existing)), &mut |row, _| {
            observer(row)
        })
    }

    #[cfg(feature = "cli")]
    pub(crate) fn resolve(&self) -> Result<Resolved> {
        Resolved::new(self)
    }

    /// `observer` is told whether each row was already in the file.
    pub(crate) fn carry_out(
        &self,
        resolved: &Resolved,
        out: Option<(&Path, Existing)>,
        observer: &mut dyn FnMut(&Row, bool) -> ControlFlow<()>,
    ) -> Result<Summary> {
        if let (Some((rows, _)), Some(cases)) = (out, &self.cases)
            && let Ok(file) = rows.canonicalize()
        {
            require!(
                cases.canonicalize().ok() != Some(file),
                "{}: the rows would replace the sweep's own cases; choose another name",
                rows.display()
            );
        }
        let (plan, machine) = (&resolved.plan, self.execution.resolve()?);
        let groups =
            plan.points().saturating_mul((plan.problems.len() * plan.methods.len()) as u64);
        let mut summarizer = Summarizer::new(
            &[plan],
            if groups > MOST_GROUPS { &["problem", "method"] } else { &[] },
        )?;
        let (mut runs, mut is_stopped) = (plan.runs_of(resolved.shard), false);
        let mut writer = None;
        if let Some((path, existing)) = out {
            writer = Some(Writer::open(path, existing, plan, resolved.shard, &mut |row| {
                summarizer.add(0, row);
                runs.start += 1;
                is_stopped = is_stopped || observer(row, true).is_break();
            })?);
        }
        let encoder = writer.as_ref().map(Writer::encoder);
        let runs = if is_stopped { 0..0 } else { runs };
        runner::run(
            resolved,
            runs,
            (self.execution.engine, machine),
            encoder.as_ref(),
            &mut |rows, bytes| {
                writer.as_mut().map_or(Ok(()), |writer| writer.append(bytes))?;
                rows.iter().for_each(|row| summarizer.add(0, row));
                Ok(rows.iter().try_for_each(|row| observer(row, false)))
            },
        )?;
        writer.map_or(Ok(()), Writer::finish)?;
        summarizer.missing =
            resolved.size.runs - summarizer.groups.iter().map(|group| group.runs).sum::<u64>();
        summarizer.finish(false)
    }
}
