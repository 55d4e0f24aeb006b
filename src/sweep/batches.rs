//! A sweep's runs as batches for other processes. A batch holds its own points, never the whole plan.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};

use serde::{Deserialize, Serialize};

use super::case_data::CaseData;
use super::case_table::CaseTable;
use super::cases::Cases;
use super::included::{Included, Placer};
use super::options::Sweep;
use super::plan::Key;
use super::resolve::Resolved;
use super::row::{Row, Value};
use super::scheduler::{Scheduler, Sink};
use super::worker::Packer;
use crate::error::{Error, Result, require};
use crate::method::{Failure, History, Method, Solution, Stop};
use crate::storage::cbor;
use crate::text::by_name;

/// Enough batches to balance a cluster, if there are that many runs.
const FEWEST_BATCHES: u64 = 32;
const MOST_RUNS: u64 = 4096;
/// The budgets of one batch's runs, for formulas. Users' functions get a hundredth.
const MOST_EVALUATIONS: f64 = 2e7;
const RUNS_IN_A_VECTOR: u64 = 8;

/// Whatever has `Sweep::run_batch` called elsewhere.
pub trait Workers {
    /// How many batches may be under way.
    fn capacity(&mut self) -> Result<usize>;
    /// Starts a batch.
    fn submit(&mut self, batch: &[u8]) -> Result<()>;
    /// Waits for the rows of the oldest batch.
    fn next_rows(&mut self) -> Result<Vec<u8>>;
}

/// Consecutive seeds at consecutive points.
#[derive(Serialize, Deserialize)]
struct Batch {
    problem: usize,
    method: String,
    seed: u64,
    seeds: u64,
    keys: Vec<Key>,
    points: Vec<Vec<Value>>,
    stores_activity: bool,
    include: Vec<String>,
    included: Option<Vec<String>>,
    data: CaseData,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Solution")]
struct SentSolution {
    problem: String,
    #[serde(with = "by_name")]
    method: Method,
    seed: u64,
    x: Vec<f64>,
    objective: Option<f64>,
    violation: f64,
    feasible: bool,
    #[serde(skip)]
    inequalities: Vec<f64>,
    #[serde(skip)]
    equalities: Vec<f64>,
    #[serde(with = "by_name")]
    stop: Stop,
    evaluations: u64,
    objective_evaluations: u64,
    invalid_evaluations: u64,
    evaluations_to_best: u64,
    objective_evaluations_to_best: u64,
    evaluations_to_target: Option<u64>,
    first_child_rate: Option<f64>,
    second_child_rate: Option<f64>,
    history: Option<History>,
    #[serde(skip)]
    unstored: crate::method::Unstored,
}

/// A solution, its active inequalities, and what is included.
#[derive(Serialize, Deserialize)]
struct SentRow(#[serde(with = "SentSolution")] Solution, Option<Box<str>>, Option<Included>);

fn packed(value: &impl Serialize) -> Vec<u8> {
    cbor::encode(value).expect("writing to memory cannot fail")
}

fn unpacked<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    cbor::decode(bytes).map_err(|error| {
        Error::System(format!(
            "a batch is damaged, or a worker has another version of epsade: {error}"
        ))
    })
}

impl Sweep {
    /// Runs a batch on this sweep's problems and settings, and returns the rows' seeds and the rows.
    pub(crate) fn run_batch(&self, batch: &[u8]) -> Result<(Vec<u64>, Vec<u8>), Failure> {
        let _mode = epsade_kernels::float_mode::standard();
        let Batch {
            problem,
            method,
            seed,
            seeds,
            keys,
            points,
            stores_activity,
            include,
            included,
            data,
        } = unpacked(batch)?;
        let problems = self.problems.get(problem..=problem).unwrap_or_default().to_vec();
        let sweep = Self { problems, methods: vec![method.parse()?], ..self.clone() };
        let sweep = include
            .iter()
            .try_fold(sweep, |own, part| part.parse().map(|part| own.include(part)))?;
        let columns = keys.into_iter().map(|key| (key.name, key.role)).collect();
        let cases = Cases { columns, table: CaseTable::of_rows(&points), ..Cases::default() };
        let mut resolved = Resolved::of_checked(&sweep.seed(seed).runs(seeds), cases, data)?;
        resolved.placer = (included.as_deref())
            .map(|columns| Placer::new(columns, &resolved.problems, &resolved.request.include));
        resolved.plan.stores_activity = stores_activity;
        let packer = &Packer { encoder: None, grouping: None };
        let scheduler =
            Scheduler { resolved: &resolved, machine: self.execution.resolve()?, packer };
        let mut rows = Vec::new();
        scheduler.run(vec![resolved.plan.runs_of([1, 1])], &mut |finished| {
            rows.extend(
                finished.rows.drain(..).map(|row| SentRow(row.solution, row.active, row.included)),
            );
            Ok(ControlFlow::Continue(()))
        })?;
        Ok((rows.iter().map(|row| row.0.seed).collect(), packed(&rows)))
    }
}

impl Resolved {
    /// The first of these runs that make one batch. `share` is an even part of all the work.
    fn next_batch(&self, runs: &Range<u64>, share: u64) -> (Batch, u64) {
        let plan = &self.plan;
        let position = plan.position(runs.start);
        let has_functions = self.problems[position.problem].functions().is_some();
        let evaluations = MOST_EVALUATIONS / if has_functions { 100.0 } else { 1.0 };
        let affordable = (evaluations / self.budget_of(&(runs.start..runs.start + 1))) as u64;
        let fills_lanes = !has_functions && share > 1;
        let size =
            affordable.min(share).clamp(if fills_lanes { RUNS_IN_A_VECTOR } else { 1 }, MOST_RUNS);
        let size = size.min(runs.end - runs.start).min(plan.block() - runs.start % plan.block());
        let count = size.min(plan.points() - position.point);
        let seeds = if count == plan.points() { size / count } else { 1 };
        let batch = Batch {
            problem: position.problem,
            method: plan.methods[position.method].clone(),
            seed: position.seed,
            seeds,
            keys: plan.keys.clone(),
            points: (position.point..position.point + count)
                .map(|point| plan.values(point).collect())
                .collect(),
            stores_activity: plan.stores_activity,
            include: plan.include.clone(),
            included: plan.included.clone(),
            data: self
                .data
                .of_points(position.point..position.point + count, plan.points_per_case()),
        };
        (batch, seeds * count)
    }

    /// Hands the rows of these runs to `sink` in plan order.
    pub(super) fn run_on(
        &self,
        workers: &mut dyn Workers,
        ranges: Vec<Range<u64>>,
        packer: &Packer,
        sink: Sink,
    ) -> Result<()> {
        let share =
            ranges.iter().map(|runs| runs.end - runs.start).sum::<u64>().div_ceil(FEWEST_BATCHES);
        let mut left = VecDeque::from(ranges);
        let mut under_way = VecDeque::new();
        let names = self.plan.columns();
        loop {
            let capacity = workers.capacity()?.max(1);
            while let Some(runs) = left.front_mut().filter(|_| under_way.len() < capacity) {
                let (batch, count) = self.next_batch(runs, share);
                workers.submit(&packed(&batch))?;
                under_way.push_back(runs.start..runs.start + count);
                runs.start += count;
                if runs.is_empty() {
                    left.pop_front();
                }
            }
            let Some(runs) = under_way.pop_front() else { return Ok(()) };
            let runs: Vec<_> = runs.collect();
            let sent: Vec<SentRow> = unpacked(&workers.next_rows()?)?;
            require!(
                sent.len() == runs.len(),
                "a worker gave {} rows for {} runs",
                sent.len(),
                runs.len()
            );
            let row = |(SentRow(solution, active, included), run): (SentRow, &u64)| Row {
                solution,
                names: names.clone(),
                values: self.plan.values(run % self.plan.points()).collect(),
                active,
                included: included
                    .zip(self.placer.as_ref())
                    .map(|(own, placer)| Included { names: placer.names.clone(), ..own }),
            };
            let rows = sent.into_iter().zip(&runs).map(row).collect();
            if sink(&mut packer.pack(rows, &runs))?.is_break() {
                return Ok(());
            }
        }
    }
}
