//! The relay: threads that share one generation of a large population.
//!
//! Each thread claims the next *leg* of parents, and builds and evaluates its children from a mirror
//! of its own. When the baton comes, with the winners so far, it redoes the children
//! whose donors those replaced, and commits the leg. Only that last part is serial, and a thread that
//! would wait for it starts on its next leg.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::accounts::Accounts;
use super::brood::Tools;
use super::leg::Runner;
use crate::engine::Pool;
use crate::engine::evaluator::Evaluator;
use crate::error::Result;
use crate::method::{Feedback, Setup, Tally};

/// With more, the serial part would keep them waiting.
const MOST_RUNNERS: usize = 6;
/// A wait this long means that some thread has lost its core.
const STALL: Duration = Duration::from_micros(500);

/// The winners of a generation, in their order.
#[derive(Default)]
pub struct Winners {
    pub slots: Vec<usize>,
    pub rows: Vec<f64>,
}

impl Winners {
    /// Writes all but the first `applied` into a mirror with rows of this length, and counts them.
    #[inline(always)]
    pub fn apply(&self, applied: &mut usize, mirror: &mut [f64], row: usize) {
        for (slot, genes) in
            self.slots[*applied..].iter().zip(self.rows[*applied * row..].chunks(row))
        {
            mirror[slot * row..][..row].copy_from_slice(genes);
        }
        *applied = self.slots.len();
    }
}

/// Consecutive blocks of the population.
pub struct Leg<'a> {
    pub number: usize,
    pub first_block: usize,
    pub genes: &'a mut [f64],
    pub scores: &'a mut [f64],
    pub streams: &'a mut [f64],
}

pub struct Baton<'a> {
    pub tally: &'a mut Tally,
    pub feedback: &'a mut Feedback,
    pub winners: &'a mut Winners,
}

/// Keeps what threads fight over on a cache line of its own.
#[repr(align(128))]
struct Apart<T>(T);

/// What the runners of one generation share.
pub struct Track<'a> {
    pub setup: &'a Setup,
    pub minds_stale: bool,
    legs: Apart<Mutex<&'a mut (dyn Iterator<Item = Leg<'a>> + Send)>>,
    baton: Apart<Mutex<Baton<'a>>>,
    /// The leg that may take the baton.
    turn: Apart<AtomicUsize>,
    stalled_micros: AtomicU64,
    has_failed: AtomicBool,
}

/// Tells the other runners if this one panics, so that they do not wait for its legs for ever.
struct Alarm<'a>(&'a AtomicBool);

impl Drop for Alarm<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

impl<'a> Track<'a> {
    /// Legs are claimed in order by threads that are running, so no wait is for ever. After a stall
    /// the first runner goes on alone.
    pub fn claim(&self, is_first: bool) -> Option<Leg<'a>> {
        let may_run = is_first || self.stalled_micros.load(Ordering::Relaxed) == 0;
        may_run.then(|| self.legs.0.lock().unwrap_or_else(PoisonError::into_inner).next())?
    }

    #[inline]
    pub fn is_turn_of(&self, leg: usize) -> bool {
        self.turn.0.load(Ordering::Acquire) == leg
    }

    pub fn wait_for_baton(&self, leg: usize) -> MutexGuard<'_, Baton<'a>> {
        let (mut spins, mut since) = (0u32, None);
        while !self.is_turn_of(leg) {
            assert!(!self.has_failed.load(Ordering::Relaxed), "another runner has failed");
            spins = spins.saturating_add(1);
            if spins < 500 {
                std::hint::spin_loop();
            } else {
                since.get_or_insert_with(Instant::now);
                std::thread::yield_now();
            }
        }
        if let Some(waited) = since.map(|since| since.elapsed()).filter(|&waited| waited > STALL) {
            self.stalled_micros.fetch_max(waited.as_micros() as u64, Ordering::Relaxed);
        }
        self.baton.0.lock().expect("no runner has failed")
    }

    pub fn pass(&self, baton: MutexGuard<Baton>, leg: usize) {
        drop(baton);
        self.turn.0.store(leg + 1, Ordering::Release);
    }
}

/// What stays from one generation to the next.
#[derive(Default)]
pub struct Relay {
    runners: Vec<Runner>,
    winners: Winners,
    /// Whether the runners' mirrors equal the population's.
    pub is_current: bool,
    /// The end of the last stall, or of the rest after it.
    calm_from: Option<Instant>,
}

impl Relay {
    pub fn is_resting(&self) -> bool {
        self.calm_from.is_some_and(|end| Instant::now() < end)
    }

    /// Any machine stalls now and then. On one that does so again at once, one thread is faster.
    fn note_stall(&mut self, stall: Duration) {
        let now = Instant::now();
        let is_crowded = self.calm_from.is_some_and(|start| now < start + 3 * stall);
        self.calm_from =
            Some(now + if is_crowded { 20 * stall.min(20 * STALL) } else { Duration::ZERO });
    }

    /// Takes a generation of `blocks` that the budget covers whole, in legs of `leg` blocks.
    pub fn breed(
        &mut self,
        tools: Tools,
        accounts: &mut Accounts,
        [blocks, leg]: [usize; 2],
        (evaluator, pool): (&Evaluator, &Pool),
        minds_stale: bool,
    ) -> Result<()> {
        let (Tools { kernels, frame, .. }, workers) = (tools, pool.workers()?);
        self.runners
            .resize_with(pool.threads().min(MOST_RUNNERS), || Runner::new(evaluator.sibling()));
        self.hand_out_mirrors(tools, accounts);

        let Accounts { setup, population, tally, feedback } = accounts;
        let (members, row) = (leg * frame.layout.width, frame.layout.genes());
        let size = blocks * frame.layout.width;
        let genes = population.genes.reals_mut()[..size * row].chunks_mut(members * row);
        let scores = population.scores.reals_mut()[..size * 2].chunks_mut(members * 2);
        let streams = population.streams.reals_mut()[..size * 4].chunks_mut(members * 4);
        let mut legs = genes.zip(scores).zip(streams).enumerate().map(
            |(number, ((genes, scores), streams))| Leg {
                number,
                first_block: number * leg,
                genes,
                scores,
                streams,
            },
        );
        let track = Track {
            setup,
            minds_stale,
            legs: Apart(Mutex::new(&mut legs)),
            baton: Apart(Mutex::new(Baton { tally, feedback, winners: &mut self.winners })),
            turn: Apart(AtomicUsize::new(0)),
            stalled_micros: AtomicU64::new(0),
            has_failed: AtomicBool::new(false),
        };
        let runners = self.runners.par_iter_mut().with_max_len(1).enumerate();
        workers.install(|| {
            runners.for_each(|(index, runner)| {
                let _alarm = Alarm(&track.has_failed);
                kernels.run_legs(frame, &track, runner, index == 0);
            })
        });

        let stall = Duration::from_micros(track.stalled_micros.load(Ordering::Relaxed));
        if !stall.is_zero() {
            self.note_stall(stall);
        }
        self.runners.iter_mut().for_each(|runner| runner.catch_up(&self.winners, row));
        self.winners.slots.clear();
        self.winners.rows.clear();
        std::mem::swap(&mut population.mirror, &mut self.runners[0].mirror);
        feedback.census = kernels.census(frame, population, blocks);
        Ok(())
    }

    /// The first runner borrows the population's mirror, and the others bring their copies up to date.
    fn hand_out_mirrors(&mut self, tools: Tools, accounts: &mut Accounts) {
        let (population, layout) = (&mut *accounts.population, tools.frame.layout);
        let outdated: Vec<_> = (0..population.unmirrored.len())
            .filter(|&block| population.unmirrored[block] || !self.is_current)
            .collect();
        tools.kernels.update_mirror(population);
        let (rows, size) = (population.mirror.reals(), layout.width * layout.genes());
        for Runner { mirror, .. } in &mut self.runners[1..] {
            mirror.grow(rows.len());
            for numbers in outdated.iter().map(|block| block * size..(block + 1) * size) {
                mirror.reals_mut()[numbers.clone()].copy_from_slice(&rows[numbers]);
            }
        }
        std::mem::swap(&mut population.mirror, &mut self.runners[0].mirror);
        self.is_current = true;
    }
}
