//! Counting in lanes what happened to children, and handing it to each run's tally.

use epsade_kernels::lanes::Word;
use epsade_kernels::population::{Layout, lane_of};
use epsade_kernels::score::{Assessment, Score};

use crate::limits;
use crate::method::{Counts, Feedback, Setup, Tally};

/// Three counts of one generation or stint share a word, so that one addition keeps them all.
pub const EVALUATION: u64 = 1;
pub const OBJECTIVE: u64 = 1 << 23;
pub const PARENT: u64 = 1 << 46;
const _: () = assert!(
    (limits::POPULATION * limits::OFFSPRING) < OBJECTIVE as usize && limits::POPULATION < 1 << 17
);
const _: () = assert!(limits::STINT_WORK / limits::LEAST_WORK < 1 << 17);

/// The evaluations in a word of counts.
#[inline(always)]
pub fn evaluations<W: Word>(counts: W) -> W {
    counts & counts.splat(OBJECTIVE - 1)
}

/// Adds a word of counts to a run's own.
#[inline(always)]
pub fn add_counts(counts: Counts, word: u64) -> Counts {
    let (evaluations, objectives) = (word % OBJECTIVE, word % PARENT / OBJECTIVE);
    Counts {
        evaluations: counts.evaluations + evaluations,
        objective_evaluations: counts.objective_evaluations + objectives,
        ..counts
    }
}

/// Each lane's counts within one generation or stint.
#[derive(Clone, Copy)]
pub struct Ledger<W> {
    pub counts: W,
    invalid: W,
    /// Winners: first children in the low half, second ones in the high half.
    won: W,
}

impl<W: Word> Ledger<W> {
    #[inline(always)]
    pub fn new(zero: W) -> Self {
        Self { counts: zero, invalid: zero, won: zero }
    }

    #[inline(always)]
    pub fn add(&mut self, counts: W, invalid: Option<W>, settled: W::Mask) {
        self.counts = W::select(settled, self.counts + counts, self.counts);
        if let Some(invalid) = invalid {
            self.invalid = W::select(settled, self.invalid + invalid, self.invalid);
        }
    }

    /// Counts the winners, and returns those that are second children.
    #[inline(always)]
    pub fn add_winners(&mut self, winners: W::Mask, choice: W) -> W::Mask {
        let is_second = choice.equals(choice.splat(1));
        self.won = W::select(
            winners,
            self.won + W::select(is_second, choice.splat(1 << 32), choice.splat(1)),
            self.won,
        );
        winners & is_second
    }

    #[inline(always)]
    pub fn second_wins(&self) -> W {
        self.won.right(32)
    }

    /// The three vectors of counts, in the order in which [`post`] takes a word of each.
    #[inline(always)]
    pub fn vectors(&self) -> [W; 3] {
        [self.counts, self.invalid, self.won]
    }
}

/// Adds the words of a [`Ledger`] to a run's accounts.
#[inline(always)]
pub fn post([word, invalid, won]: [u64; 3], counts: &mut Counts, feedback: &mut Feedback) {
    *counts = Counts { invalid: counts.invalid + invalid, ..add_counts(*counts, word) };
    let (evaluations, parents) = (word % OBJECTIVE, word / PARENT);
    feedback.born = [feedback.born[0] + parents, feedback.born[1] + evaluations - parents];
    feedback.won = [feedback.won[0] + won % (1 << 32), feedback.won[1] + (won >> 32)];
}

/// One parent's part of a [`Verdict`](super::breeder::Verdict).
pub struct Family {
    pub lane: usize,
    pub counts: u64,
    pub limit: f64,
}

/// Offers one parent's children as the best point. `counts` are those before the first.
#[inline(never)]
pub fn offer_children(
    setup: &Setup,
    tally: &mut Tally,
    layout: Layout,
    children: &[f64],
    Family { lane, counts: born, limit }: Family,
    mut counts: Counts,
) {
    let width = layout.width;
    for child in children.chunks(layout.child() * width).take((born % OBJECTIVE) as usize) {
        let score = &child[layout.genes() * width + lane..];
        let assessment =
            Assessment::new(Score { violation: score[0], objective: score[width] }, limit);
        counts.add(&assessment);
        let values = lane_of(&child[layout.first_value() * width..], width, lane, layout.values());
        tally.offer(
            setup,
            assessment.score,
            counts,
            lane_of(child, width, lane, layout.variables),
            values,
        );
    }
}
