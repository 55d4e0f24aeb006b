//! What a user asks of a sweep.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::case_data::CaseData;
use super::case_table::CaseColumn;
use super::cases::CaseSource;
use super::grid;
use super::plan::Role;
use super::row::Value;
use crate::engine::Execution;
use crate::method::{DecisionLog, Method, Request, Target};
use crate::problem::Problem;
use crate::solve::run_options;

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
    pub(super) seed: Option<u64>,
    pub(super) runs: Option<u64>,
    pub(super) settings: Vec<(String, String)>,
    pub(super) parameters: Vec<(String, Vec<f64>)>,
    pub(super) grids: Vec<(String, Vec<String>)>,
    pub(super) cases: Option<CaseSource>,
    pub(super) plan_file: Option<PathBuf>,
    pub(super) group: Vec<String>,
    /// Whether it resumes a file of fits that has no such columns.
    pub(crate) lacks_goodness: bool,
    pub(crate) data: CaseData,
    /// The problems of functions again, for arrays of other lengths.
    pub(crate) forms: Vec<Problem>,
    pub(super) function_digests: Vec<Option<String>>,
    pub(super) shard: Option<[u64; 2]>,
    pub(crate) request: Request,
    pub(super) execution: Execution,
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
    pub fn parameter(self, name: impl Into<String>, value: f64) -> Self {
        self.numbers(name.into(), vec![value])
    }

    /// [`Self::parameter`], or with several numbers a whole list.
    pub(crate) fn numbers(mut self, name: String, values: Vec<f64>) -> Self {
        assign(&mut self.parameters, name, values);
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
        Self { cases: Some(CaseSource::File(path.into())), ..self }
    }

    /// Makes a case of each value in these columns of the problem's data file, with the rows that have it.
    /// Rows then include [errors](crate::Include::Errors) and [goodness](crate::Include::Goodness) if the problem is a fit.
    pub fn group(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { group: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Cases from columns with titles. The first `indices` may label them with numbers.
    pub(crate) fn case_columns(self, columns: Vec<(String, CaseColumn)>, indices: usize) -> Self {
        Self { cases: Some(CaseSource::Columns(columns.into(), indices)), ..self }
    }

    /// For each problem of functions, a digest of their code, which the description keeps.
    pub(crate) fn function_digests(self, function_digests: Vec<Option<String>>) -> Self {
        Self { function_digests, ..self }
    }

    /// Keeps only part `index`, from 1, of `count` consecutive parts.
    pub fn shard(self, index: u64, count: u64) -> Self {
        Self { shard: Some([index, count]), ..self }
    }

    run_options!(DecisionLog::labelled);

    pub(super) fn methods(&self) -> Vec<Method> {
        if self.methods.is_empty() { vec![Method::default()] } else { self.methods.clone() }
    }

    /// The first seed, the number of seeds, and the shard.
    pub(super) fn extent(&self) -> (u64, u64, [u64; 2]) {
        (self.seed.unwrap_or(1), self.runs.unwrap_or(1), self.shard.unwrap_or([1, 1]))
    }

    pub(super) fn settings(&self) -> BTreeMap<String, Value> {
        let entry = |(name, value): &(String, String)| {
            (
                name.strip_prefix(Role::Setting.prefix()).unwrap_or(name).to_owned(),
                grid::value(value),
            )
        };
        self.settings.iter().map(entry).collect()
    }
}
