//! One loop over many rows, on several threads, with the bits of one.
//!
//! ```text
//! each thread, while rows are left:
//!     claim the next piece of rows, and compute its terms
//!     wait until every earlier piece is folded
//!     fold its terms into the totals
//! ```
//!
//! One departure for speed: a thread that would wait starts on its next piece, so a faster core takes more.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use epsade_kernels::buffer::Buffer;
use epsade_kernels::turns::{Backoff, MOST_THREADS, Padded, Turns};
use rayon::ThreadPool;
use rayon::prelude::*;

use crate::runner::TapeRunner;

/// Instructions on vectors, below which a loop ends before another thread could join it.
pub const WORTH_SHARING: usize = 20_000;
/// The most bytes of terms in a piece, which then stay in the second cache.
pub(crate) const PIECE_BYTES: usize = 192 << 10;
/// The most pieces that a thread has claimed and not yet folded.
const MOST_CLAIMED: usize = 3;

thread_local! {
    static POOL: RefCell<Option<Arc<ThreadPool>>> = const { RefCell::new(None) };
}

/// Lets the long loops that this thread evaluates use a pool, or none, until it is dropped.
pub struct RowSharing(Option<Arc<ThreadPool>>);

impl RowSharing {
    pub fn among(pool: Option<Arc<ThreadPool>>) -> Self {
        Self(POOL.replace(pool))
    }
}

impl Drop for RowSharing {
    fn drop(&mut self) {
        POOL.set(self.0.take());
    }
}

/// One thread's storage for a program's loops.
#[repr(align(128))]
pub(crate) struct LoopWorker {
    /// One for each loop.
    pub bodies: Vec<TapeRunner>,
    pub scratch: Buffer,
    /// For the terms of pieces.
    spare: Vec<Buffer>,
}

/// One pass of a loop, for one vector of points.
pub(crate) trait LoopPass: Sync {
    fn rows(&self) -> usize;
    /// In instructions on vectors.
    fn work(&self) -> usize;
    /// The rows that a thread takes at a time.
    fn piece(&self, is_shared: bool) -> usize;
    fn compute(&self, worker: &mut LoopWorker, rows: Range<usize>, terms: &mut Buffer);
    fn fold(&self, terms: &Buffer, rows: usize, totals: &mut [f64]);
}

pub(crate) struct LoopWorkers {
    workers: Vec<LoopWorker>,
    backoff: Backoff,
}

impl LoopWorker {
    fn new(bodies: Vec<TapeRunner>) -> Self {
        Self { bodies, scratch: Buffer::default(), spare: Vec::new() }
    }
}

impl LoopWorkers {
    pub fn new(bodies: Vec<TapeRunner>) -> Self {
        Self { workers: vec![LoopWorker::new(bodies)], backoff: Backoff::default() }
    }

    pub fn run(&mut self, pass: &dyn LoopPass, totals: &mut [f64]) {
        if pass.work() >= WORTH_SHARING
            && pass.rows() >= 4 * pass.piece(true)
            && !self.backoff.is_paused()
            && let Some(pool) = POOL.with_borrow(Clone::clone)
        {
            return self.share(pass, totals, &pool);
        }
        let piece = pass.piece(false);
        let worker = &mut self.workers[0];
        let mut terms = worker.spare.pop().unwrap_or_default();
        for first in (0..pass.rows()).step_by(piece) {
            let rows = first..pass.rows().min(first + piece);
            pass.compute(worker, rows.clone(), &mut terms);
            pass.fold(&terms, rows.len(), totals);
        }
        worker.spare.push(terms);
    }

    fn share(&mut self, pass: &dyn LoopPass, totals: &mut [f64], pool: &ThreadPool) {
        while self.workers.len() < pool.current_num_threads().min(MOST_THREADS) {
            let bodies = self.workers[0].bodies.iter().map(TapeRunner::sibling).collect();
            self.workers.push(LoopWorker::new(bodies));
        }
        let shared = SharedPass {
            pass,
            turns: Turns::default(),
            next: Padded::default(),
            total_count: totals.len(),
            totals: Padded(Mutex::new(totals)),
        };
        let work = |(index, worker)| shared.work(worker, index == 0);
        pool.install(|| self.workers.par_iter_mut().with_max_len(1).enumerate().for_each(work));
        self.backoff.note_stalls(&shared.turns);
    }
}

struct SharedPass<'a> {
    pass: &'a dyn LoopPass,
    turns: Turns,
    /// The first piece that has not been claimed.
    next: Padded<AtomicUsize>,
    total_count: usize,
    totals: Padded<Mutex<&'a mut [f64]>>,
}

impl SharedPass<'_> {
    fn work(&self, worker: &mut LoopWorker, is_first: bool) {
        let Self { pass, turns, next, .. } = self;
        let _guard = turns.panic_guard();
        let size = pass.piece(true);
        let mut copy = Buffer::new(self.total_count);
        let mut claimed = VecDeque::<(usize, usize, Buffer)>::new();
        let mut has_rows_left = true;
        loop {
            let is_due = claimed.front().is_some_and(|&(piece, ..)| turns.is_turn_of(piece));
            if has_rows_left && !is_due && claimed.len() < MOST_CLAIMED && turns.may_claim(is_first)
            {
                let piece = next.0.fetch_add(1, Ordering::Relaxed);
                let rows = piece * size..pass.rows().min((piece + 1) * size);
                has_rows_left = !rows.is_empty();
                if has_rows_left {
                    let mut terms = worker.spare.pop().unwrap_or_default();
                    pass.compute(worker, rows.clone(), &mut terms);
                    claimed.push_back((piece, rows.len(), terms));
                }
                continue;
            }
            let Some((piece, rows, terms)) = claimed.pop_front() else { return };
            turns.wait_for(piece);
            self.fold(&terms, rows, &mut copy.reals_mut()[..self.total_count]);
            turns.end(piece);
            worker.spare.push(terms);
        }
    }

    /// Copying fetches all the totals from the other core at once.
    fn fold(&self, terms: &Buffer, rows: usize, copy: &mut [f64]) {
        let mut totals = self.totals.0.lock().expect("no worker has failed");
        copy.copy_from_slice(&totals);
        self.pass.fold(terms, rows, copy);
        totals.copy_from_slice(copy);
    }
}
