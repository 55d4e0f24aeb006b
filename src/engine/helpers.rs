//! Threads that help the caller's to call a user's costly functions.
//!
//! They are plain threads that last as long as the run, so a function may keep state on them and use
//! rayon as it likes.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use epsade_kernels::float_mode::Mode;
use epsade_kernels::score::Measure;
use epsade_kernels::tolerances::Tolerances;

use super::calls::{Calls, PointBatch};
use super::pool::{Pool, worker_thread};
use crate::error::{Error, Result};
use crate::method::{Halt, Request};
use crate::problem::{Problem, Staging};
use crate::sorting::sort_by_key;

/// A batch that threads take pieces of.
pub struct SharedBatch {
    problem: Problem,
    measure: Measure,
    tolerances: Tolerances,
    points: Vec<f64>,
    limits: Vec<f64>,
    request: Option<Request>,
    deadline: Option<Instant>,
    spares_first_point: bool,
    piece: usize,
    next: AtomicUsize,
    has_failed: AtomicBool,
}

/// The finished points of one piece.
pub struct Piece {
    pub first: usize,
    pub values: Vec<f64>,
    pub spent: Duration,
    pub error: Option<Error>,
}

impl SharedBatch {
    /// The points from `calls.first` on, in pieces of this many.
    pub fn new(calls: &Calls, piece: usize) -> Self {
        let PointBatch { genes, limits, halt } = calls.batch;
        Self {
            problem: calls.problem.clone(),
            measure: calls.measure,
            tolerances: calls.tolerances.clone(),
            points: genes.to_vec(),
            limits: limits.to_vec(),
            request: halt.request.cloned(),
            deadline: halt.deadline,
            spares_first_point: halt.spares_first_point,
            piece,
            next: AtomicUsize::new(calls.first),
            has_failed: AtomicBool::new(false),
        }
    }

    fn take_pieces(&self) -> std::thread::Result<Vec<Piece>> {
        let pieces =
            catch_unwind(AssertUnwindSafe(|| std::iter::from_fn(|| self.take_piece()).collect()));
        self.has_failed.fetch_or(pieces.is_err(), Ordering::Relaxed);
        pieces
    }

    fn take_piece(&self) -> Option<Piece> {
        let Self { ref problem, measure, ref tolerances, deadline, spares_first_point, .. } = *self;
        let dimension = problem.space().len();
        let first = self.next.fetch_add(self.piece, Ordering::Relaxed);
        let points = self.points.get(first * dimension..)?.chunks(self.piece * dimension).next()?;
        let halt = Halt { request: self.request.as_ref(), deadline, spares_first_point };
        let batch = PointBatch { genes: &self.points, limits: &self.limits, halt };
        let has_failed = &|| self.has_failed.load(Ordering::Relaxed);
        let calls = Calls { problem, measure, tolerances, batch, first, has_failed };

        let count = points.len() / dimension;
        let mut values = vec![0.0; count * problem.value_count()];
        let started = Instant::now();
        let (done, outcome) = problem.functions()?.evaluate(
            &calls,
            points,
            &mut values,
            count,
            &mut Staging::default(),
        );
        values.truncate(done * problem.value_count());
        self.has_failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
        Some(Piece { first, values, spent: started.elapsed(), error: outcome.err() })
    }
}

struct Helper {
    batches: Sender<Arc<SharedBatch>>,
    pieces: Receiver<std::thread::Result<Vec<Piece>>>,
    thread: JoinHandle<()>,
}

#[derive(Default)]
pub struct Helpers(Vec<Helper>);

impl Helpers {
    /// Starts those that are missing. The caller's thread is one of the pool's number.
    pub fn start(&mut self, problem: &Problem, pool: &Pool) -> Result<()> {
        if self.0.len() + 1 >= pool.threads() {
            return Ok(());
        }
        let pinning = Arc::new(pool.pinning(true));
        let host = Mode::of_host();
        for index in self.0.len() + 1..pool.threads() {
            let (batches, inbox) = channel::<Arc<SharedBatch>>();
            let (outbox, pieces) = channel();
            let problem = problem.clone();
            let pinning = pinning.clone();
            let serve = move || {
                pinning.pin_this_thread(index);
                let _mode = host.inherit();
                problem.in_thread_scope(&mut move || {
                    while inbox.recv().is_ok_and(|batch| outbox.send(batch.take_pieces()).is_ok()) {
                    }
                });
            };
            let thread =
                worker_thread(index).spawn(serve).map_err(|error| pool.cannot_start(&error))?;
            self.0.push(Helper { batches, pieces, thread });
        }
        Ok(())
    }

    /// Returns the pieces in the order of their points, once no call is in flight.
    pub fn evaluate(&mut self, batch: SharedBatch) -> Vec<Piece> {
        let batch = Arc::new(batch);
        let helpers = &self.0[..self.0.len().min(batch.points.len() / batch.problem.space().len())];
        for helper in helpers {
            // A helper that is gone leaves its share to the others.
            drop(helper.batches.send(batch.clone()));
        }
        let own = batch.take_pieces();
        let all: Vec<_> =
            helpers.iter().filter_map(|helper| helper.pieces.recv().ok()).chain([own]).collect();
        let mut pieces: Vec<_> = all
            .into_iter()
            .flat_map(|pieces| pieces.unwrap_or_else(|panic| resume_unwind(panic)))
            .collect();
        sort_by_key(&mut pieces, |piece| piece.first);
        pieces
    }
}

impl Drop for Helpers {
    fn drop(&mut self) {
        for Helper { batches, thread, .. } in self.0.drain(..) {
            drop(batches);
            drop(thread.join());
        }
    }
}
