//! Committing a block of one run's parents, in their order.

use epsade_kernels::lanes::{Bits, Lanes, Mask, Real, Word, set_lanes};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{PerLane, load_words, store_words, sum};
use epsade_kernels::population::{Blocks, BlocksMut, Layout, Population};
use epsade_kernels::score::Score;

use crate::engine::breeder::{Breeder, Verdict};
use crate::engine::ledger::{Family, Ledger, add_counts, evaluations, offer_children, post};
use crate::engine::survey::Survey;
use crate::method::{Census, Feedback, Rules, Setup, Tally};

/// All that a generation changes.
pub struct Accounts<'a> {
    pub setup: &'a Setup,
    pub population: &'a mut Population,
    pub tally: &'a mut Tally,
    pub feedback: Feedback,
}

#[inline(always)]
pub fn slots_of<L: Lanes>(lanes: L, block: usize) -> L::Word {
    lanes.lane_numbers() + lanes.word((block * L::WIDTH) as u64)
}

/// Those of each lane's children that `remaining` evaluations pay for, in the lanes' order.
pub fn affordable(mut children: PerLane<u64>, mut remaining: u64) -> PerLane<u64> {
    for count in &mut children {
        *count = remaining.min(*count);
        remaining -= *count;
    }
    children
}

/// Offers the children in the lanes of `improving` as the best point, given the ledger's counts before
/// and after them, their own, and the bits of their limits. Out of line, it keeps the hot loop short.
#[inline(never)]
fn offer_lanes(
    setup: &Setup,
    tally: &mut Tally,
    layout: &Layout,
    children: &[f64],
    improving: u32,
    [before, after, own, limits]: &[PerLane<u64>; 4],
) {
    for lane in set_lanes(improving) {
        let earlier = after[..lane].iter().chain(&before[lane..]).sum();
        let family = Family { lane, counts: own[lane], limit: f64::from_bits(limits[lane]) };
        offer_children(setup, tally, *layout, children, family, add_counts(tally.counts, earlier));
    }
}

/// [`Accounts`] while blocks are being settled, with their counts still in lanes.
pub struct Books<'a, L: Lanes> {
    setup: &'a Setup,
    pub population: BlocksMut<'a, L>,
    tally: &'a mut Tally,
    feedback: &'a mut Feedback,
    mirrors_now: bool,
    ledger: Ledger<L::Word>,
    best: Score<L::Real>,
    /// Whether the rules are [strict](Rules::adapt), so that only a winner can be the best point.
    pub is_strict: bool,
}

impl Accounts<'_> {
    /// The books, and the population's streams.
    #[inline(always)]
    pub fn open<L: Lanes>(&mut self, lanes: L) -> (Books<'_, L>, &mut [[L::Cell; 4]]) {
        let Self { setup, population, tally, feedback } = self;
        let (population, streams) = population.blocks_mut();
        (Books::new(lanes, setup, population, (tally, feedback), setup.terms.continuous), streams)
    }
}

impl<'a, L: Lanes> Books<'a, L> {
    #[inline(always)]
    pub fn new(
        lanes: L,
        setup: &'a Setup,
        population: BlocksMut<'a, L>,
        (tally, feedback): (&'a mut Tally, &'a mut Feedback),
        mirrors_now: bool,
    ) -> Self {
        let (ledger, best) = (Ledger::new(lanes.word(0)), tally.best.score().spread(lanes));
        Self { setup, population, tally, feedback, mirrors_now, ledger, best, is_strict: false }
    }

    /// Counts and commits the lanes in `settled`. Every earlier parent is in the tally or the ledger.
    /// Returns a bit for each lane that is yet to be [credited](Self::credit).
    #[inline(always)]
    pub fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        block: usize,
        verdict: &Verdict<L>,
        settled: L::Mask,
        children: &[L::Cell],
    ) -> u64 {
        let (lanes, before, winners) =
            (breeder.lanes, self.ledger.counts, verdict.replaces & settled);
        let is_strict = R::ADAPTS && self.is_strict;
        self.ledger.add(verdict.counts, verdict.invalid, settled);
        if winners.any() {
            breeder.commit(
                &mut self.population,
                block,
                children,
                verdict,
                winners,
                self.mirrors_now,
            );
        } else if is_strict {
            return 0;
        }
        let successes =
            if R::ADAPTS { self.ledger.add_winners(winners, verdict.choice).bits() } else { 0 };
        let improving = match is_strict {
            true => verdict.surpasses(self.best, winners),
            false => breeder.may_improve(self.best, children) & settled,
        };
        if improving.any() {
            let (layout, children) = (breeder.layout, bytemuck::cast_slice(children));
            let cells = [
                store_words::<L>(before),
                store_words::<L>(self.ledger.counts),
                store_words::<L>(verdict.counts),
                store_words::<L>(verdict.limit.to_word()),
            ];
            offer_lanes(self.setup, self.tally, &layout, children, improving.bits(), &cells);
            self.best = self.tally.best.score().spread(lanes);
        }
        successes.into()
    }

    /// Adds up the F and CR of second children that won, in parent order. Bit `i` of `successes`
    /// stands for parent `i` of `recipes`.
    #[inline(always)]
    pub fn credit<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        successes: u64,
        recipes: &[L::Cell],
    ) {
        let (numbers, mut sums): (&[f64], _) =
            (bytemuck::cast_slice(recipes), self.feedback.successes);
        for parent in set_lanes(successes) {
            let second = (2 * (parent / L::WIDTH) + 1) * breeder.recipe_cells() * L::WIDTH
                + parent % L::WIDTH;
            sums = [
                sums[0] + numbers[second + recipe::SCALE * L::WIDTH],
                sums[1] + numbers[second + recipe::NOTES * L::WIDTH],
            ];
        }
        self.feedback.successes = sums;
    }

    /// Takes the sums that [`Self::credit`] made.
    #[inline(always)]
    pub fn take_successes(&mut self) -> [f64; 2] {
        std::mem::take(&mut self.feedback.successes)
    }

    #[inline(always)]
    pub fn has_reached_target(&self) -> bool {
        self.tally.has_reached_target(self.setup)
    }

    /// If the budget ends among the `settled` lanes: how many children each lane can still have.
    #[inline(always)]
    pub fn cut_to_budget(
        &self,
        lanes: L,
        verdict: &Verdict<L>,
        settled: L::Mask,
    ) -> Option<L::Word> {
        let remaining =
            self.tally.remaining(self.setup) - sum::<L>(evaluations(self.ledger.counts));
        let born = L::Word::select(settled, evaluations(verdict.counts), lanes.word(0));
        if sum::<L>(born) <= remaining {
            return None;
        }
        Some(load_words(lanes, &affordable(store_words::<L>(born), remaining)))
    }

    #[inline(always)]
    pub fn close(self) -> &'a mut Feedback {
        let [counts, invalid, won] = self.ledger.vectors();
        post(
            [sum::<L>(counts), sum::<L>(invalid), sum::<L>(won)],
            &mut self.tally.counts,
            self.feedback,
        );
        self.feedback
    }
}

#[inline(always)]
pub fn census<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    population: Blocks<L>,
    blocks: usize,
) -> Census {
    let mut survey = Survey::new(breeder.lanes.real(0.0));
    for block in 0..if R::ADAPTS { blocks } else { 0 } {
        survey.add(
            breeder.scores(population, block).violation,
            breeder.are_members(slots_of(breeder.lanes, block)),
        );
    }
    survey.all_lanes()
}
