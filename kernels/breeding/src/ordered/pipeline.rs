//! What the threads of the pipeline schedule share: the chunks of a generation, and whose turn it is
//! to commit.

use std::sync::{Mutex, MutexGuard, PoisonError};

use epsade_kernels::turns::{Padded, Turns};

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

type Chunks<'a> = &'a mut (dyn Iterator<Item = Chunk<'a>> + Send);

/// One generation, shared among [workers](super::Worker).
pub struct Pipeline<'a> {
    pub(crate) minds_stale: bool,
    chunks: Padded<Mutex<Chunks<'a>>>,
    committed: Padded<Mutex<Committed<'a>>>,
    pub turns: Turns,
}

impl<'a> Pipeline<'a> {
    pub fn new(chunks: Chunks<'a>, committed: Committed<'a>, minds_stale: bool) -> Self {
        Self {
            minds_stale,
            chunks: Padded(Mutex::new(chunks)),
            committed: Padded(Mutex::new(committed)),
            turns: Turns::default(),
        }
    }

    pub(crate) fn claim(&self, is_first: bool) -> Option<Chunk<'a>> {
        let next = || self.chunks.0.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.turns.may_claim(is_first).then(next)?
    }

    pub(crate) fn wait_for_turn(&self, chunk: usize) -> MutexGuard<'_, Committed<'a>> {
        self.turns.wait_for(chunk);
        self.committed.0.lock().expect("no worker has failed")
    }

    pub(crate) fn end_turn(&self, committed: MutexGuard<Committed>, chunk: usize) {
        drop(committed);
        self.turns.end(chunk);
    }
}
