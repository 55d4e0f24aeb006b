//! One thread's part of a sweep: from the numbers of runs to their rows, in storage that it keeps.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use super::forms::Runnable;
use super::resolve::Resolved;
use super::row::Row;
use super::store::{EncodedRows, Encoder};
use super::summary::{Digest, Grouping};
use crate::engine::{BatchEngines, Job, Machine};
use crate::error::Result;
use crate::method::{Failure, Findings, Setup, Solution, Stop};

/// The first rows of a chunk of runs: all of them, unless it was interrupted or failed.
pub struct FinishedRuns {
    pub rows: Vec<Row>,
    /// Their numbers in the plan.
    pub runs: Vec<u64>,
    pub encoded: EncodedRows,
    pub digest: Digest,
    pub is_whole: bool,
    pub failure: Option<Failure>,
}

/// Which forms of the rows are wanted. Workers make them, so that one thread can gather for many.
pub struct Packer<'a> {
    pub encoder: Option<Encoder>,
    pub grouping: Option<&'a Grouping<'a>>,
}

impl Packer<'_> {
    /// `runs` begins with the rows' numbers in the plan.
    pub fn pack(&self, rows: Vec<Row>, runs: &[u64]) -> FinishedRuns {
        let mut digest = Digest::default();
        if let Some(grouping) = self.grouping {
            rows.iter().for_each(|row| grouping.digest(0, row, &mut digest));
        }
        let encoded = self.encoder.as_ref().map(|encoder| encoder.encode_runs(&rows, runs));
        FinishedRuns {
            encoded: encoded.unwrap_or_default(),
            digest,
            is_whole: rows.len() == runs.len(),
            rows,
            runs: runs.to_vec(),
            failure: None,
        }
    }
}

pub struct SweepWorker<'a> {
    resolved: &'a Resolved,
    packer: &'a Packer<'a>,
    engines: BatchEngines,
    names: Arc<[String]>,
    /// Those of the runs under way. Later runs take them over.
    setups: Vec<Runnable<Arc<Setup>>>,
    jobs: Vec<Job>,
    findings: Findings,
}

impl<'a> SweepWorker<'a> {
    pub fn new(resolved: &'a Resolved, packer: &'a Packer<'a>, machine: Machine) -> Self {
        Self {
            resolved,
            packer,
            engines: BatchEngines::new(machine),
            names: resolved.plan.columns(),
            setups: Vec::new(),
            jobs: Vec::new(),
            findings: Findings::default(),
        }
    }

    /// The runs are of one problem and method. `rows` are any earlier ones of this sweep.
    pub fn carry_out(&mut self, runs: &[u64], mut rows: Vec<Row>) -> FinishedRuns {
        rows.resize_with(runs.len(), || Row {
            solution: Solution::blank(),
            names: self.names.clone(),
            values: Vec::new(),
            active: None,
            included: None,
        });
        let mut done = 0;
        let failure = self.fill(runs, &mut rows, &mut done).err();
        rows.truncate(done);
        FinishedRuns { failure, ..self.packer.pack(rows, runs) }
    }

    /// Counts the finished rows in `done`.
    fn fill(&mut self, runs: &[u64], rows: &mut [Row], done: &mut usize) -> Result<(), Failure> {
        while *done < runs.len() && !self.resolved.request.is_interrupted() {
            let count = self.set_up(&runs[*done..])?;
            let (runs, rows) = (&runs[*done..][..count], &mut rows[*done..][..count]);
            for (number, (setup, &run)) in self.setups.iter().zip(runs).enumerate() {
                rows[number].solution.stop = Stop::Interrupted;
                let seed = self.resolved.plan.position(run).seed;
                self.jobs.extend(setup.iter().map(|setup| Job {
                    number,
                    setup: setup.clone(),
                    seed,
                }));
            }
            let outcome = self.engines.run(&mut self.jobs, &mut |number, solution| {
                std::mem::swap(&mut rows[number].solution, solution)
            });
            let is_finished = |(row, setup): &(&Row, &Runnable<_>)| {
                setup.is_err() || row.solution.stop != Stop::Interrupted
            };
            let finished = rows.iter().zip(&self.setups).take_while(is_finished).count();
            let completion = self.complete(&runs[..finished], rows, done);
            outcome.and(completion)?;
            if finished < count {
                break;
            }
        }
        Ok(())
    }

    /// Sets up as many of these runs as are best done together, and returns their number.
    fn set_up(&mut self, runs: &[u64]) -> Result<usize> {
        let Self { resolved, setups, .. } = self;
        // Seeds of one point share what is worked out for it.
        let has_repeats = resolved.plan.points() < runs.len() as u64;
        let mut known = HashMap::new();
        let (mut count, mut has_asked) = (runs.len(), false);
        for (place, &run) in runs.iter().enumerate() {
            if place == count || (place > 0 && resolved.request.is_interrupted()) {
                return Ok(place);
            }
            let position = resolved.plan.position(run);
            let earlier = setups.get_mut(place).and_then(|own| Arc::get_mut(own.as_mut().ok()?));
            if has_repeats || !earlier.is_some_and(|earlier| resolved.assign(position, earlier)) {
                let setup = match has_repeats.then(|| known.entry(position.point)) {
                    Some(Entry::Occupied(shared)) => Runnable::clone(shared.get()),
                    Some(Entry::Vacant(vacancy)) => match resolved.setup(position)? {
                        Ok(own) if own.tolerances.are_measured() => Ok(own),
                        shared => vacancy.insert(shared).clone(),
                    },
                    None => resolved.setup(position)?,
                };
                match setups.get_mut(place) {
                    Some(earlier) => *earlier = setup,
                    None => setups.push(setup),
                }
            }
            if let Some(setup) = setups[place].as_ref().ok().filter(|_| !has_asked) {
                has_asked = true;
                count = self.engines.runs_together(setup).clamp(place + 1, runs.len());
            }
        }
        Ok(count)
    }

    /// Gives rows that have their solutions all the rest, and counts them in `done`.
    fn complete(
        &mut self,
        runs: &[u64],
        rows: &mut [Row],
        done: &mut usize,
    ) -> Result<(), Failure> {
        let Self { resolved, findings, setups, .. } = self;
        let plan = &resolved.plan;
        for ((setup, row), &run) in setups.iter().zip(rows).zip(runs) {
            let position = plan.position(run);
            match setup {
                Ok(setup) if resolved.placer.is_some() => findings
                    .find(setup, &row.solution, false)
                    .map_err(|error| Failure { error, best: Some(row.solution.clone().into()) })?,
                Ok(_) => {}
                Err(reason) => {
                    row.solution = resolved.not_run(run);
                    findings.clear();
                    findings.remarks.push(format!("the case was not run: {reason}"));
                }
            }
            resolved
                .placer
                .iter()
                .for_each(|own| own.place(position.problem, findings, &mut row.included));
            let solution = &row.solution;
            row.active = plan.stores_activity.then(|| match setup {
                Ok(setup) if solution.feasible => {
                    let seen = solution.seen_slopes(&setup.problem);
                    setup
                        .problem
                        .active_inequalities(&solution.x, &solution.inequalities, seen)
                        .into()
                }
                _ => Box::default(),
            });
            plan.write_values(position.point, &mut row.values);
            *done += 1;
        }
        Ok(())
    }
}
