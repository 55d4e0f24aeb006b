//! What the threads of the pipeline schedule share: the chunks of a generation, and whose turn it is
//! to commit.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::feedback::Feedback;
use crate::tally::Tally;

/// The winners of a generation, in their order.
#[derive(Default)]
pub struct Winners {
    pub(crate) slots: Vec<usize>,
    pub(crate) rows: Vec<f64>,
}

impl Winners {
    /// Writes all but the first `applied` into a mirror with rows of this length, and counts them.
    #[inline(always)]
    pub(crate) fn apply(&self, applied: &mut usize, mirror: &mut [f64], row: usize) {
        let rows = self.rows[*applied * row..].chunks(row);
        for (slot, genes) in self.slots[*applied..].iter().zip(rows) {
            mirror[slot * row..][..row].copy_from_slice(genes);
        }
        *applied = self.slots.len();
    }

    pub fn clear(&mut self) {
        self.slots.clear();
        self.rows.clear();
    }
}

/// Consecutive blocks of the population.
pub struct Chunk<'a> {
    pub number: usize,
    pub first_block: usize,
    pub genes: &'a mut [f64],
    pub scores: &'a mut [f64],
    pub streams: &'a mut [f64],
}

/// The outcome of the chunks that have had their turn.
pub struct Committed<'a> {
    pub tally: &'a mut Tally,
    pub feedback: &'a mut Feedback,
    pub winners: &'a mut Winners,
}

/// Keeps what threads contend for on a cache line of its own.
#[repr(align(128))]
struct Padded<T>(T);

type Chunks<'a> = &'a mut (dyn Iterator<Item = Chunk<'a>> + Send);

/// One generation, shared among [workers](super::Worker).
pub struct Pipeline<'a> {
    pub(crate) minds_stale: bool,
    chunks: Padded<Mutex<Chunks<'a>>>,
    committed: Padded<Mutex<Committed<'a>>>,
    /// The chunk that may commit.
    turn: Padded<AtomicUsize>,
    stalled_micros: AtomicU64,
    has_failed: AtomicBool,
}

/// Tells the other workers if this one panics, so that they do not wait for its chunks for ever.
pub(crate) struct PanicGuard<'a>(&'a AtomicBool);

impl Drop for PanicGuard<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

impl<'a> Pipeline<'a> {
    /// A wait this long means that some thread has lost its core.
    pub const STALL: Duration = Duration::from_micros(500);

    pub fn new(chunks: Chunks<'a>, committed: Committed<'a>, minds_stale: bool) -> Self {
        Self {
            minds_stale,
            chunks: Padded(Mutex::new(chunks)),
            committed: Padded(Mutex::new(committed)),
            turn: Padded(AtomicUsize::new(0)),
            stalled_micros: AtomicU64::new(0),
            has_failed: AtomicBool::new(false),
        }
    }

    /// Zero if no worker has stalled.
    pub fn longest_stall(&self) -> Duration {
        Duration::from_micros(self.stalled_micros.load(Ordering::Relaxed))
    }

    pub(crate) fn panic_guard(&self) -> PanicGuard<'_> {
        PanicGuard(&self.has_failed)
    }

    /// Chunks are claimed in order by threads that are running, so no wait is for ever. After a stall
    /// the first worker goes on alone.
    pub(crate) fn claim(&self, is_first: bool) -> Option<Chunk<'a>> {
        let may_run = is_first || self.stalled_micros.load(Ordering::Relaxed) == 0;
        may_run.then(|| self.chunks.0.lock().unwrap_or_else(PoisonError::into_inner).next())?
    }

    #[inline]
    pub(crate) fn is_turn_of(&self, chunk: usize) -> bool {
        self.turn.0.load(Ordering::Acquire) == chunk
    }

    pub(crate) fn wait_for_turn(&self, chunk: usize) -> MutexGuard<'_, Committed<'a>> {
        let mut spins = 0u32;
        let mut yielding_since = None;
        while !self.is_turn_of(chunk) {
            assert!(!self.has_failed.load(Ordering::Relaxed), "another worker has failed");
            spins = spins.saturating_add(1);
            if spins < 500 {
                std::hint::spin_loop();
            } else {
                yielding_since.get_or_insert_with(Instant::now);
                std::thread::yield_now();
            }
        }
        let waited = yielding_since.map_or(Duration::ZERO, |since| since.elapsed());
        if waited > Self::STALL {
            self.stalled_micros.fetch_max(waited.as_micros() as u64, Ordering::Relaxed);
        }
        self.committed.0.lock().expect("no worker has failed")
    }

    pub(crate) fn end_turn(&self, committed: MutexGuard<Committed>, chunk: usize) {
        drop(committed);
        self.turn.0.store(chunk + 1, Ordering::Release);
    }
}
