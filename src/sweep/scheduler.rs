//! Spreads a sweep's runs over threads, and hands their rows back in plan order.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::ops::{ControlFlow, Range};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use epsade_kernels::float_mode::Mode;

use super::forms::Runnable;
use super::included::{POINTS, Placer};
use super::resolve::Resolved;
use super::row::Row;
use super::store::{EncodedRows, Encoder};
use super::summary::{Digest, Grouping};
use crate::engine::{self, Job, Machine, Pool, worker_thread};
use crate::error::Result;
use crate::method::{Failure, Findings, Setup, Solution, Stop, fit_entries};

/// How many chunks each thread may be ahead of the one that is written next. It bounds the memory.
const CHUNKS_AHEAD: usize = 8;

pub type Sink<'a> = &'a mut dyn FnMut(&mut FinishedRuns) -> Result<ControlFlow<()>>;

/// The first rows of a chunk of runs: all of them, unless it was interrupted or failed.
pub struct FinishedRuns {
    pub rows: Vec<Row>,
    pub encoded: EncodedRows,
    pub digest: Digest,
    is_whole: bool,
    failure: Option<Failure>,
}

/// Which forms of the rows are wanted. Workers make them, so that one thread can gather for many.
pub struct Packer<'a> {
    pub encoder: Option<Encoder>,
    pub grouping: Option<&'a Grouping<'a>>,
    pub keeps_rows: bool,
}

impl Packer<'_> {
    /// `runs` begins with the rows' numbers in the plan.
    pub fn pack(&self, rows: Vec<Row>, runs: &[u64]) -> FinishedRuns {
        let mut digest = Digest::default();
        if let Some(grouping) = self.grouping {
            for row in &rows {
                grouping.digest(0, row, &mut digest);
            }
        }
        FinishedRuns {
            encoded: self
                .encoder
                .as_ref()
                .map(|encoder| encoder.encode_runs(&rows, runs))
                .unwrap_or_default(),
            digest,
            is_whole: rows.len() == runs.len(),
            rows: if self.keeps_rows { rows } else { Vec::new() },
            failure: None,
        }
    }
}

/// A chunk's place among the chunks, and its runs.
type Assignment = (usize, Vec<u64>);
type Delivery = (usize, std::thread::Result<FinishedRuns>);

/// The runs that have not been given out yet.
struct Backlog {
    /// The last first.
    ranges: Vec<Range<u64>>,
    left: u64,
    /// An even share of all the runs, for each thread.
    fair_share: u64,
}

pub struct Scheduler<'a> {
    pub resolved: &'a Resolved,
    pub machine: Machine,
    pub packer: &'a Packer<'a>,
}

impl Scheduler<'_> {
    pub fn run(&self, mut ranges: Vec<Range<u64>>, sink: Sink) -> Result<(), Failure> {
        let pool = &self.machine.pool;
        let left: u64 = ranges.iter().map(|range| range.end - range.start).sum();
        ranges.reverse();
        let mut backlog =
            Backlog { ranges, left, fair_share: left.div_ceil(pool.threads() as u64) };
        let with_functions =
            self.resolved.problems.iter().find(|problem| problem.functions().is_some());
        // A lone run may use the threads for itself, and one thread for a user's code is the caller's.
        if left <= 1 || (pool.threads() == 1 && with_functions.is_some()) {
            while backlog.left > 0 {
                let finished = self.carry_out(&self.next_chunk(&mut backlog)?, pool);
                if deliver(finished, sink)?.is_break() {
                    break;
                }
            }
            return Ok(());
        }

        let (give, orders) = mpsc::channel::<Assignment>();
        let (report, reports) = mpsc::channel();
        let orders = &Mutex::new(orders);
        let pinning = &pool.pinning(with_functions.is_some());
        let problem = with_functions.unwrap_or(&self.resolved.problems[0]);
        let host = Mode::of_host();
        std::thread::scope(move |scope| {
            let _abandon = AbandonOnDrop(self.resolved);
            for index in 0..pool.threads().min(usize::try_from(left).unwrap_or(usize::MAX)) {
                let report = report.clone();
                let serve = move || {
                    pinning.pin_this_thread(index);
                    let _mode = host.inherit();
                    problem.in_thread_scope(&mut || self.serve(orders, &report));
                };
                worker_thread(index)
                    .spawn_scoped(scope, serve)
                    .map_err(|error| pool.cannot_start(&error))?;
            }
            drop(report);
            self.gather(backlog, give, &reports, sink)
        })
    }

    fn serve(&self, orders: &Mutex<mpsc::Receiver<Assignment>>, report: &mpsc::Sender<Delivery>) {
        let next = || orders.lock().unwrap_or_else(PoisonError::into_inner).recv();
        while let Ok((place, runs)) = next() {
            // A user's function may panic; the caller must not wait for its chunk for ever.
            let finished =
                catch_unwind(AssertUnwindSafe(|| self.carry_out(&runs, &Pool::single())));
            drop(report.send((place, finished)));
        }
    }

    fn gather(
        &self,
        mut backlog: Backlog,
        give: mpsc::Sender<Assignment>,
        reports: &mpsc::Receiver<Delivery>,
        sink: Sink,
    ) -> Result<(), Failure> {
        let mut given = 0;
        let mut delivered = 0;
        let mut waiting = BTreeMap::new();
        let mut failure = None;
        while backlog.left > 0 || delivered < given {
            while backlog.left > 0 && given - delivered < CHUNKS_AHEAD * self.machine.pool.threads()
            {
                drop(give.send((given, self.next_chunk(&mut backlog)?)));
                given += 1;
            }
            let Ok((place, finished)) = reports.recv() else { break };
            let mut finished = finished.unwrap_or_else(|panic| resume_unwind(panic));
            if let Some(own) = finished.failure.take() {
                // Earlier chunks stop too, and their finished rows are still taken.
                failure.get_or_insert(own);
                drop(AbandonOnDrop(self.resolved));
            }
            waiting.insert(place, finished);
            while let Some(finished) = waiting.remove(&delivered) {
                delivered += 1;
                if deliver(finished, sink)?.is_break() {
                    return failure.map_or(Ok(()), Err);
                }
            }
        }
        failure.map_or(Ok(()), Err)
    }

    /// Enough runs to keep lanes full, few enough that little is lost to a kill, and fewer towards
    /// the end so that the threads finish together. All are of one problem and method.
    fn next_chunk(&self, backlog: &mut Backlog) -> Result<Vec<u64>> {
        let plan = &self.resolved.plan;
        let first = backlog.ranges.last().map_or(0, |range| range.start);
        let setup = self.resolved.setup_without_data(plan.position(first))?;
        let tapering = match self.machine.pool.threads() as u64 {
            1 => backlog.left,
            threads => (backlog.left / (2 * threads))
                .max(1)
                .next_multiple_of(self.machine.backend.width() as u64),
        };
        let size =
            engine::runs_at_a_time(&setup, &self.machine).min(tapering).min(backlog.fair_share);
        let block_end = (first / plan.block() + 1) * plan.block();
        let mut runs = Vec::new();
        while let Some(range) = backlog
            .ranges
            .last_mut()
            .filter(|range| range.start < block_end && (runs.len() as u64) < size)
        {
            let end = range.end.min(block_end).min(range.start + size - runs.len() as u64);
            runs.extend(range.start..end);
            range.start = end;
            backlog.ranges.pop_if(|range| range.is_empty());
        }
        backlog.left -= runs.len() as u64;
        Ok(runs)
    }

    fn setups(&self, runs: &[u64]) -> Result<Vec<Runnable<Arc<Setup>>>> {
        let mut known = HashMap::new();
        let setup = |&run: &u64| {
            let position = self.resolved.plan.position(run);
            Ok(match known.entry(position.point) {
                Entry::Occupied(setup) => Runnable::clone(setup.get()),
                Entry::Vacant(place) => match self.resolved.setup(position)? {
                    Ok(own) if own.tolerances.are_measured() => Ok(own),
                    shared => place.insert(shared).clone(),
                },
            })
        };
        runs.iter().take_while(|_| !self.resolved.request.is_interrupted()).map(setup).collect()
    }

    fn carry_out(&self, runs: &[u64], pool: &Pool) -> FinishedRuns {
        let plan = &self.resolved.plan;
        let machine = Machine { pool: pool.clone(), ..self.machine };
        let (setups, mut failure) = match self.setups(runs) {
            Ok(setups) => (setups, None),
            Err(error) => (Vec::new(), Some(Failure::from(error))),
        };
        let job = |(number, (setup, &run)): (usize, (&Runnable<Arc<Setup>>, &u64))| {
            Some(Job { number, setup: setup.as_ref().ok()?.clone(), seed: plan.position(run).seed })
        };
        let jobs = setups.iter().zip(runs).enumerate().filter_map(job).collect();
        let mut solutions = vec![None; setups.len()];
        let outcome = engine::run_jobs(jobs, &machine, &mut None, &mut |number, solution| {
            solutions[number] = (solution.stop != Stop::Interrupted).then_some(solution);
        });
        failure = failure.or(outcome.err());

        let has_errors = plan.included.iter().flatten().any(|name| name == POINTS);
        let fits = setups.iter().zip(&solutions).map(|(setup, solution)| {
            let solution: &Solution = solution.as_ref().filter(|_| has_errors)?;
            Some((&setup.as_ref().ok()?.problem, &solution.x[..]))
        });
        let mut entries = fit_entries(&fits.collect::<Vec<_>>(), machine.backend).into_iter();
        let names = plan.columns();
        let mut rows = Vec::with_capacity(runs.len());
        for ((setup, solution), &run) in setups.into_iter().zip(solutions).zip(runs) {
            let placer = self.resolved.placer.as_ref();
            let entries = entries.next().flatten();
            let (solution, included) = match (&setup, solution) {
                (Ok(_), None) => break,
                (Ok(setup), Some(solution)) => {
                    let place = |placer: &Placer| {
                        Ok(placer.place(
                            &setup.problem,
                            &Findings::of(setup, &solution, false, entries)?,
                        ))
                    };
                    match placer.map(place).transpose() {
                        Ok(included) => (solution, included),
                        Err(error) => {
                            failure.get_or_insert(Failure { error, best: Some(solution.into()) });
                            break;
                        }
                    }
                }
                (Err(reason), _) => {
                    let remarks = format!("the case was not run: {reason}");
                    (self.resolved.not_run(run), placer.map(|placer| placer.blank(remarks)))
                }
            };
            let active = plan.stores_activity.then(|| match setup {
                Ok(setup) if solution.feasible => {
                    let seen = solution.seen_slopes(&setup.problem);
                    setup
                        .problem
                        .active_inequalities(&solution.x, &solution.inequalities, seen)
                        .into()
                }
                _ => Box::default(),
            });
            let values = plan.values(run % plan.points()).collect();
            rows.push(Row { solution, names: names.clone(), values, active, included });
        }
        FinishedRuns { failure, ..self.packer.pack(rows, runs) }
    }
}

fn deliver(mut finished: FinishedRuns, sink: Sink) -> Result<ControlFlow<()>, Failure> {
    let flow = sink(&mut finished)?;
    match finished.failure {
        Some(failure) => Err(failure),
        None if finished.is_whole => Ok(flow),
        None => Ok(ControlFlow::Break(())),
    }
}

/// Ends the runs under way, however the gathering thread leaves.
struct AbandonOnDrop<'a>(&'a Resolved);

impl Drop for AbandonOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(flag) = &self.0.request.abandoned {
            flag.store(true, Ordering::Relaxed);
        }
    }
}
