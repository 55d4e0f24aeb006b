//! One line of the benchmark, and how it is timed.

use std::collections::BTreeSet;
use std::time::Instant;

use crate::engine::arithmetic_alone;
use crate::error::{Error, Result};
use crate::{Engine, Execution, Method, Problem, Sweep};

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    /// This many runs, one after another.
    OneRun(u64),
    Seeds(u64),
    SeedsAndSettings,
    Arithmetic,
}

impl Work {
    pub fn name(self) -> String {
        match self {
            Self::OneRun(_) => "one run".into(),
            Self::Seeds(seeds) => format!("{seeds} seeds"),
            Self::SeedsAndSettings => "4 seeds x 16 settings".into(),
            Self::Arithmetic => "arithmetic alone".into(),
        }
    }
}

/// Nanoseconds for one evaluation, over the repeats.
#[derive(Clone, Copy)]
pub struct Spread {
    pub least: f64,
    pub median: f64,
    pub most: f64,
}

impl Spread {
    /// The range, as a share of the median.
    pub fn width(self) -> f64 {
        (self.most - self.least) / self.median
    }

    pub fn of(times: impl Iterator<Item = f64>) -> Self {
        let mut times: Vec<_> = times.collect();
        times.sort_unstable_by(f64::total_cmp);
        let last = times.len() - 1;
        Self {
            least: times[0],
            median: f64::midpoint(times[last / 2], times[times.len() / 2]),
            most: times[last],
        }
    }
}

pub struct Timing {
    pub work: Work,
    pub execution: Execution,
    /// Nanoseconds for one evaluation, by problem and then by repeat.
    times: Vec<Vec<f64>>,
    /// How the problems were computed.
    paths: BTreeSet<&'static str>,
}

impl Timing {
    pub fn new(work: Work, execution: Execution, problems: usize) -> Self {
        Self { work, execution, times: vec![Vec::new(); problems], paths: BTreeSet::new() }
    }

    pub fn threads(&self) -> usize {
        self.execution.threads.unwrap_or(1)
    }

    pub fn engine(&self) -> Option<&'static str> {
        (self.work != Work::Arithmetic).then_some(self.execution.engine.name())
    }

    pub fn isa(&self) -> Option<&'static str> {
        (self.execution.engine != Engine::Reference).then_some(self.execution.isa.name())
    }

    pub fn path(&self) -> String {
        self.paths.iter().copied().collect::<Vec<_>>().join(", ")
    }

    pub fn median_of(&self, problem: usize) -> f64 {
        Spread::of(self.times[problem].iter().copied()).median
    }

    /// Of each repeat's geometric mean over the problems.
    pub fn spread(&self) -> Spread {
        let mean = |repeat: usize| {
            self.times.iter().map(|times| times[repeat].ln()).sum::<f64>() / self.times.len() as f64
        };
        Spread::of((0..self.times[0].len()).map(|repeat| mean(repeat).exp()))
    }

    /// Times the problem at this position once more. Every line must give the first one's `answer`.
    pub fn repeat(
        &mut self,
        position: usize,
        problem: &Problem,
        method: Method,
        budget: u64,
        answer: &mut Option<String>,
    ) -> Result<()> {
        let sweep = Sweep::new()
            .problem(problem.clone())
            .method(method)
            .max_evals(budget)
            .execution(self.execution);
        let started = Instant::now();
        let mut first = None;
        let evaluations = match self.work {
            Work::Arithmetic => arithmetic_alone(problem, self.execution, 10 * budget)?,
            Work::OneRun(runs) | Work::Seeds(runs) => {
                let rows = sweep.runs(runs).rows()?;
                first = Some(rows[0].solution.to_json());
                rows.iter().map(|row| row.solution.evaluations).sum()
            }
            Work::SeedsAndSettings => {
                let scale = method.settings().find(|setting| matches!(setting.name, "f0" | "f"));
                let (key, values) = scale
                    .map_or(("tolerance", "1e-4:2e-4:16"), |scale| (scale.name, "0.55:0.85:16"));
                sweep
                    .runs(4)
                    .grid(key, [values])
                    .rows()?
                    .iter()
                    .map(|row| row.solution.evaluations)
                    .sum()
            }
        };
        self.times[position].push(1e9 * started.elapsed().as_secs_f64() / evaluations as f64);
        self.paths.insert(problem.path(self.isa().and(Some(self.execution.resolve()?.backend))));
        match first {
            Some(first) if *answer.get_or_insert_with(|| first.clone()) != first => {
                Err(Error::System(format!(
                    "{:?} did not give the reference's result on {}; this is a fault in epsade",
                    self.execution,
                    problem.name()
                )))
            }
            _ => Ok(()),
        }
    }
}
