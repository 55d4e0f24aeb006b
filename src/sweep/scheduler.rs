//! Spreads a sweep's runs over the pool, and hands their rows back in plan order.

use std::collections::{BTreeMap, HashMap};
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use super::resolve::Resolved;
use super::row::Row;
use super::store::Encoder;
use crate::engine::Job;
use crate::engine::{self, Machine, Pool};
use crate::error::Result;
use crate::method::Stop;

/// How many chunks each thread may be ahead of the one that is written next. It bounds the memory.
const CHUNKS_AHEAD: usize = 8;

/// Takes consecutive rows, and their bytes if they are being stored.
pub type Sink<'a> = &'a mut dyn FnMut(&[Row], &[u8]) -> Result<ControlFlow<()>>;

/// The first rows of a range of runs: all of them, unless the sweep was interrupted.
struct FinishedRuns {
    runs: Range<u64>,
    rows: Vec<Row>,
    bytes: Vec<u8>,
}

struct Scheduler<'a> {
    resolved: &'a Resolved,
    machine: &'a Machine,
    encoder: Option<&'a Encoder>,
    /// Set when no more rows are wanted.
    abandoned: AtomicBool,
}

pub fn run(
    resolved: &Resolved,
    runs: Range<u64>,
    machine: Machine,
    encoder: Option<&Encoder>,
    sink: Sink,
) -> Result<()> {
    let pool = &machine.pool;
    let scheduler =
        &Scheduler { resolved, machine: &machine, encoder, abandoned: AtomicBool::new(false) };
    if runs.end - runs.start <= 1 {
        // A lone run may use the threads for itself.
        let FinishedRuns { rows, bytes, .. } = scheduler.chunk(runs, pool)?;
        return sink(&rows, &bytes).map(drop);
    }
    let (give, orders) = mpsc::channel::<Range<u64>>();
    let orders = &Mutex::new(orders);
    let (report, reports) = mpsc::channel();
    pool.workers()?.in_place_scope(|scope| {
        scope.spawn_broadcast(move |_, _| {
            let next = || orders.lock().unwrap_or_else(PoisonError::into_inner).recv();
            while let Some(runs) =
                next().ok().filter(|_| !scheduler.abandoned.load(Ordering::Relaxed))
            {
                // A user's function may panic; the caller must not wait for its chunk for ever.
                let chunk = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                    scheduler.chunk(runs, &Pool::single())
                }));
                drop(report.send(chunk));
            }
        });
        let outcome = scheduler.gather(runs, pool.threads(), give, &reports, sink);
        scheduler.abandoned.store(true, Ordering::Relaxed);
        outcome
    })
}

impl Scheduler<'_> {
    fn gather(
        &self,
        runs: Range<u64>,
        threads: usize,
        give: mpsc::Sender<Range<u64>>,
        reports: &mpsc::Receiver<std::thread::Result<Result<FinishedRuns>>>,
        sink: Sink,
    ) -> Result<()> {
        let mut given = runs.start;
        let mut written = runs.start;
        let mut out = 0;
        let mut waiting = BTreeMap::new();
        while written < runs.end {
            while given < runs.end && out < CHUNKS_AHEAD * threads {
                let end = given + self.chunk_size(given, &runs, threads as u64)?;
                drop(give.send(std::mem::replace(&mut given, end)..end));
                out += 1;
            }
            let Ok(report) = reports.recv() else { break };
            let chunk = report.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            waiting.insert(chunk.runs.start, chunk);
            while let Some(FinishedRuns { runs, rows, bytes }) = waiting.remove(&written) {
                written = written + rows.len() as u64;
                out = out - 1;
                if sink(&rows, &bytes)?.is_break() || written < runs.end {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Enough runs to keep lanes full, few enough that little is lost to a kill, and fewer towards
    /// the end so that the threads finish together.
    fn chunk_size(&self, first: u64, runs: &Range<u64>, threads: u64) -> Result<u64> {
        let plan = &self.resolved.plan;
        let setup = self.resolved.setup(plan.position(first))?;
        let left = runs.end - first;
        let fair_share = (runs.end - runs.start).div_ceil(threads);
        let tapering = if threads == 1 {
            left
        } else {
            (left / (2 * threads)).max(1).next_multiple_of(self.machine.backend.width() as u64)
        };
        let to_block_end = plan.block() - first % plan.block();
        Ok(engine::runs_at_a_time(&setup, self.machine)
            .min(tapering)
            .min(fair_share)
            .min(to_block_end)
            .min(left))
    }

    fn chunk(&self, runs: Range<u64>, pool: &Pool) -> Result<FinishedRuns> {
        let plan = &self.resolved.plan;
        let mut setups = HashMap::new();
        let mut jobs = Vec::new();
        let interrupt = self.resolved.request.interrupt.as_deref();
        let is_unwanted = || {
            self.abandoned.load(Ordering::Relaxed)
                || interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
        };
        for (number, run) in runs.clone().enumerate().take_while(|_| !is_unwanted()) {
            let position = plan.position(run);
            let setup = match setups.get(&position.point) {
                Some(setup) => Arc::clone(setup),
                None => {
                    setups.entry(position.point).or_insert(self.resolved.setup(position)?).clone()
                }
            };
            jobs.push(Job { number, setup, seed: position.seed });
        }
        let mut solutions = vec![None; jobs.len()];
        let mut watch = |_: &crate::Progress| {
            if self.abandoned.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        engine::run_jobs(
            jobs,
            &Machine { pool: pool.clone(), ..*self.machine },
            &mut Some(&mut watch),
            &mut |number, solution| solutions[number] = Some(solution),
        )?;

        let finished = solutions.into_iter().map_while(|solution| {
            solution.filter(|solution| !matches!(solution.stop, Stop::Interrupted | Stop::Callback))
        });
        let names = plan.columns();
        let rows: Vec<_> = finished
            .zip(runs.clone())
            .map(|(solution, run)| Row {
                solution,
                names: names.clone(),
                values: plan.values(run % plan.points()),
            })
            .collect();
        let bytes = self.encoder.map_or(Vec::new(), |encoder| encoder.encode(&rows));
        Ok(FinishedRuns { runs, rows, bytes })
    }
}
