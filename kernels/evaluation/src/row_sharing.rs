//! Loops over many rows, on several threads, with the bits of one.
//!
//! Passes for different points are independent. If there is one for each thread, they share a queue:
//!
//! ```text
//! each thread, while a pass is waiting:
//!     take it, compute and fold its next rows, and put it back at the end of the queue
//! ```
//!
//! Otherwise the threads share the rows of each pass:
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
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use epsade_kernels::buffer::Buffer;
use epsade_kernels::turns::{Backoff, MOST_THREADS, Padded, Turns};
use rayon::ThreadPool;
use rayon::prelude::*;

use crate::loop_worker::LoopWorker;
use crate::row_loop::RowLoop;
use crate::runner::TapeRunner;

/// Instructions on vectors, below which a loop ends before another thread could join it.
pub const WORTH_SHARING: usize = 20_000;
/// The most pieces that a thread has claimed and not yet folded.
const MOST_CLAIMED: usize = 3;
/// A pass goes through the queue so many times, so that the threads end together.
const STRETCHES: usize = 16;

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

pub(crate) struct LoopWorkers {
    workers: Vec<LoopWorker>,
    backoff: Backoff,
}

impl LoopWorkers {
    pub fn new(bodies: Vec<TapeRunner>) -> Self {
        Self { workers: vec![LoopWorker::new(bodies)], backoff: Backoff::default() }
    }

    pub fn first(&mut self) -> &mut LoopWorker {
        &mut self.workers[0]
    }

    fn run(&mut self, pass: &RowLoop, totals: &mut [f64]) {
        match self.pool_for(pass.work()) {
            Some(pool) if pass.rows() >= 4 * pass.shared_piece() => self.share(pass, totals, &pool),
            _ => pass.take(self.first(), 0..pass.rows(), totals),
        }
    }

    /// Passes over the same rows, each with its totals.
    pub fn run_each<'t>(
        &mut self,
        passes: impl ExactSizeIterator<Item = (RowLoop<'t>, &'t mut [f64])>,
    ) {
        let count = passes.len();
        let mut passes = passes.peekable();
        let work = passes.peek().map_or(0, |(first, _)| count * first.work());
        let Some(pool) = self.pool_for(work).filter(|_| count >= self.workers.len()) else {
            return passes.for_each(|(pass, totals)| self.run(&pass, totals));
        };
        let queue = Mutex::new(VecDeque::from_iter(passes.map(|pass| (pass, 0))));
        let waiting = || queue.lock().expect("no worker has failed");
        self.on_each_thread(&pool, &|worker, _| {
            // Neighbouring totals share a line of the cache.
            let mut copy = Vec::new();
            let mut next = waiting().pop_front();
            while let Some(((pass, totals), first)) = next {
                let stretch = pass.rows().div_ceil(STRETCHES).next_multiple_of(pass.block());
                let end = pass.rows().min(first + stretch);
                totals.clone_into(&mut copy);
                pass.take(worker, first..end, &mut copy);
                totals.copy_from_slice(&copy);
                let mut waiting = waiting();
                if end < pass.rows() {
                    waiting.push_back(((pass, totals), end));
                }
                next = waiting.pop_front();
            }
        });
    }

    pub fn would_share(&self, work: usize) -> bool {
        work >= WORTH_SHARING && POOL.with_borrow(Option::is_some) && !self.backoff.is_paused()
    }

    /// The pool, if so much work is worth sharing. There is then a worker for each of its threads.
    fn pool_for(&mut self, work: usize) -> Option<Arc<ThreadPool>> {
        let pool = self.would_share(work).then(|| POOL.with_borrow(Clone::clone))??;
        while self.workers.len() < pool.current_num_threads().min(MOST_THREADS) {
            let bodies = self.workers[0].bodies.iter().map(TapeRunner::sibling).collect();
            self.workers.push(LoopWorker::new(bodies));
        }
        Some(pool)
    }

    /// `work` is told whether its worker is the first.
    fn on_each_thread(&mut self, pool: &ThreadPool, work: &(dyn Fn(&mut LoopWorker, bool) + Sync)) {
        let workers = self.workers.par_iter_mut().with_max_len(1).enumerate();
        pool.install(|| workers.for_each(|(index, worker)| work(worker, index == 0)));
    }

    fn share(&mut self, pass: &RowLoop, totals: &mut [f64], pool: &ThreadPool) {
        let shared = SharedPass {
            pass,
            turns: Turns::default(),
            next: Padded::default(),
            totals: Padded(Mutex::new(totals)),
        };
        self.on_each_thread(pool, &|worker, is_first| shared.work(worker, is_first));
        self.backoff.note_stalls(&shared.turns);
    }
}

struct SharedPass<'a> {
    pass: &'a RowLoop<'a>,
    turns: Turns,
    /// The first piece that has not been claimed.
    next: Padded<AtomicUsize>,
    totals: Padded<Mutex<&'a mut [f64]>>,
}

impl SharedPass<'_> {
    fn work(&self, worker: &mut LoopWorker, is_first: bool) {
        let Self { pass, turns, next, .. } = self;
        let _guard = turns.panic_guard();
        let size = pass.shared_piece();
        let mut copy = Vec::new();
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
            self.fold(&terms, rows, &mut copy);
            turns.end(piece);
            worker.spare.push(terms);
        }
    }

    /// Copying fetches all the totals from the other core at once.
    fn fold(&self, terms: &Buffer, rows: usize, copy: &mut Vec<f64>) {
        let mut totals = self.totals.0.lock().expect("no worker has failed");
        copy.clear();
        copy.extend_from_slice(&totals);
        self.pass.fold(terms, rows, copy);
        totals.copy_from_slice(copy);
    }
}
