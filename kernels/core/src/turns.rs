//! Threads that work on consecutive pieces at once, and finish them strictly in order.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// With more threads than this, the part that goes in turns would keep them waiting.
pub const MOST_THREADS: usize = 6;
/// A wait this long means that some thread has lost its core.
const STALL: Duration = Duration::from_micros(500);

/// Keeps what threads contend for on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
pub struct Padded<T>(pub T);

/// Pieces must be claimed in order, by threads that are running, so that no wait is for ever.
#[derive(Default)]
pub struct Turns {
    turn: Padded<AtomicUsize>,
    stalled_micros: AtomicU64,
    has_failed: AtomicBool,
}

/// Tells the other threads if this one panics, so that they do not wait for its pieces.
pub struct PanicGuard<'a>(&'a AtomicBool);

impl Drop for PanicGuard<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

impl Turns {
    pub fn panic_guard(&self) -> PanicGuard<'_> {
        PanicGuard(&self.has_failed)
    }

    /// After a stall the first thread goes on alone.
    #[inline]
    pub fn may_claim(&self, is_first: bool) -> bool {
        is_first || self.stalled_micros.load(Ordering::Relaxed) == 0
    }

    #[inline]
    pub fn is_turn_of(&self, piece: usize) -> bool {
        self.turn.0.load(Ordering::Acquire) == piece
    }

    pub fn wait_for(&self, piece: usize) {
        let mut spins = 0u32;
        let mut yielding_since = None;
        while !self.is_turn_of(piece) {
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
        if waited > STALL {
            self.stalled_micros.fetch_max(waited.as_micros() as u64, Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn end(&self, piece: usize) {
        self.turn.0.store(piece + 1, Ordering::Release);
    }
}

/// Any machine stalls now and then. On one that does so again at once, one thread is faster for a while.
#[derive(Default)]
pub struct Backoff {
    /// The end of the last stall, or of the pause after it.
    calm_from: Option<Instant>,
}

impl Backoff {
    pub fn is_paused(&self) -> bool {
        self.calm_from.is_some_and(|end| Instant::now() < end)
    }

    pub fn note_stalls(&mut self, turns: &Turns) {
        let stall = Duration::from_micros(turns.stalled_micros.load(Ordering::Relaxed));
        if stall.is_zero() {
            return;
        }
        let now = Instant::now();
        let is_crowded = self.calm_from.is_some_and(|start| now < start + 3 * stall);
        let pause = if is_crowded { 20 * stall.min(20 * STALL) } else { Duration::ZERO };
        self.calm_from = Some(now + pause);
    }
}
