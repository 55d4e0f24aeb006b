//! Spreads a sweep's runs over threads, and hands their rows back in plan order.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError, mpsc};

use epsade_kernels::float_mode::Mode;

use super::resolve::Resolved;
use super::row::Row;
use super::worker::{FinishedRuns, Packer, SweepWorker};
use crate::engine::{self, Machine, Pool, worker_thread};
use crate::error::Result;
use crate::method::Failure;

/// How many chunks each thread may be ahead of the one that is written next. It bounds the memory.
const CHUNKS_AHEAD: usize = 8;

pub type Sink<'a> = &'a mut dyn FnMut(&mut FinishedRuns) -> Result<ControlFlow<()>>;

/// A chunk's place among the chunks, its runs, and the rows of an earlier chunk, for their storage.
type Assignment = (usize, Vec<u64>, Vec<Row>);
type Delivery = (usize, std::thread::Result<FinishedRuns>);

/// The runs that have not been given out yet.
struct Backlog {
    /// The last first.
    ranges: Vec<Range<u64>>,
    left: u64,
    threads: u64,
    /// An even share of all the runs, for each thread.
    fair_share: u64,
    /// The last chunk's block of the plan, and how many of its runs go together.
    at_a_time: Option<(u64, u64)>,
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
        // Asking the system for its cores takes longer than a short run.
        let threads = if left > 1 { pool.threads() as u64 } else { 1 };
        let mut backlog =
            Backlog { ranges, left, threads, fair_share: left.div_ceil(threads), at_a_time: None };
        let with_functions =
            self.resolved.problems.iter().find(|problem| problem.functions().is_some());
        // A lone run may use the threads for itself. One thread is the caller's, unless it is to be pinned.
        if left <= 1 || (threads == 1 && (with_functions.is_some() || !pool.must_pin())) {
            let mut worker = self.worker(pool.clone());
            let mut rows = Vec::new();
            while backlog.left > 0 {
                let mut finished = worker.carry_out(&self.next_chunk(&mut backlog)?, rows);
                if deliver(&mut finished, sink)?.is_break() {
                    break;
                }
                rows = finished.rows;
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

    fn worker(&self, pool: Pool) -> SweepWorker<'_> {
        SweepWorker::new(self.resolved, self.packer, Machine { pool, ..self.machine })
    }

    fn serve(&self, orders: &Mutex<mpsc::Receiver<Assignment>>, report: &mpsc::Sender<Delivery>) {
        let next = || orders.lock().unwrap_or_else(PoisonError::into_inner).recv();
        let mut worker = self.worker(Pool::single());
        while let Ok((place, runs, rows)) = next() {
            // A user's function may panic; the caller must not wait for its chunk for ever.
            let finished = catch_unwind(AssertUnwindSafe(|| worker.carry_out(&runs, rows)));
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
        let mut spare_rows = Vec::new();
        let mut failure = None;
        while backlog.left > 0 || delivered < given {
            while backlog.left > 0 && given - delivered < CHUNKS_AHEAD * self.machine.pool.threads()
            {
                drop(give.send((
                    given,
                    self.next_chunk(&mut backlog)?,
                    spare_rows.pop().unwrap_or_default(),
                )));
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
            while let Some(mut finished) = waiting.remove(&delivered) {
                delivered += 1;
                if deliver(&mut finished, sink)?.is_break() {
                    return failure.map_or(Ok(()), Err);
                }
                spare_rows.push(finished.rows);
            }
        }
        failure.map_or(Ok(()), Err)
    }

    /// Enough runs to keep lanes full, few enough that little is lost to a kill, and fewer towards
    /// the end so that the threads finish together. All are of one problem and method.
    fn next_chunk(&self, backlog: &mut Backlog) -> Result<Vec<u64>> {
        let plan = &self.resolved.plan;
        let first = backlog.ranges.last().map_or(0, |range| range.start);
        let position = plan.position(first);
        let at_a_time = match backlog.at_a_time {
            Some((block, runs))
                if block == first / plan.block() && self.resolved.are_alike[position.problem] =>
            {
                runs
            }
            _ => {
                engine::runs_at_a_time(&*self.resolved.setup_without_data(position)?, &self.machine)
            }
        };
        backlog.at_a_time = Some((first / plan.block(), at_a_time));
        let tapering = match backlog.threads {
            1 => backlog.left,
            threads => (backlog.left / (2 * threads))
                .max(1)
                .next_multiple_of(self.machine.backend.width() as u64),
        };
        let size = at_a_time.min(tapering).min(backlog.fair_share);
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
}

fn deliver(finished: &mut FinishedRuns, sink: Sink) -> Result<ControlFlow<()>, Failure> {
    let flow = sink(finished)?;
    match finished.failure.take() {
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
