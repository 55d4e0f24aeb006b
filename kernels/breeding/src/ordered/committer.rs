//! Committing a block of one run's parents, in their order.

use epsade_kernels::lanes::{Bits, Lanes, Mask, Real, Word, set_lanes};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{PerLane, load_words, store_words, sum};
use epsade_kernels::population::{Blocks, BlocksMut, Layout, Population};
use epsade_kernels::score::Score;

use crate::breeder::{Breeder, Selection};
use crate::counts::{PackedCounts, evaluations};
use crate::feedback::{Feedback, Violations};
use crate::rules::Rules;
use crate::tally::{LaneChildren, Tally};

/// All that a generation changes.
pub struct RunState<'a> {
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

/// A block in which some child may be the best point so far.
struct Candidates {
    /// The packed counts before the block, after it, and of the block alone.
    before: PerLane<u64>,
    after: PerLane<u64>,
    own: PerLane<u64>,
    /// The bits of each [`Selection::limit`].
    limits: PerLane<u64>,
}

impl Candidates {
    /// Out of line, this keeps the hot loop short.
    #[inline(never)]
    fn offer(&self, tally: &mut Tally, layout: &Layout, cells: &[f64], improving: u32) {
        for lane in set_lanes(improving) {
            let earlier = self.after[..lane].iter().chain(&self.before[lane..]).sum();
            let limit = f64::from_bits(self.limits[lane]);
            let children = LaneChildren { layout, cells, lane, evaluated: self.own[lane], limit };
            tally.offer_children(children, earlier);
        }
    }
}

/// Commits blocks one after another, keeping their counts in lanes until it is closed.
pub struct Committer<'a, L: Lanes> {
    pub population: BlocksMut<'a, L>,
    pub tally: &'a mut Tally,
    pub feedback: &'a mut Feedback,
    mirrors_now: bool,
    counts: PackedCounts<L::Word>,
    best: Score<L::Real>,
    /// Whether the rules are [strict](Rules::adapt), so that only a winner can be the best point.
    pub is_strict: bool,
}

impl<'a, L: Lanes> Committer<'a, L> {
    #[inline(always)]
    pub fn new(
        lanes: L,
        population: BlocksMut<'a, L>,
        tally: &'a mut Tally,
        feedback: &'a mut Feedback,
        mirrors_now: bool,
    ) -> Self {
        let counts = PackedCounts::new(lanes.word(0));
        let best = tally.best.score().spread(lanes);
        Self { population, tally, feedback, mirrors_now, counts, best, is_strict: false }
    }

    /// Counts and commits the lanes in `settled`. Every earlier parent has been counted. Returns a bit
    /// for each lane that is yet to be given to [`Self::add_successes`].
    #[inline(always)]
    pub fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        block: usize,
        selection: &Selection<L>,
        settled: L::Mask,
        children: &[L::Cell],
    ) -> u64 {
        let before = self.counts.evaluated;
        let winners = selection.replaces & settled;
        let is_strict = R::ADAPTS && self.is_strict;
        self.counts.add(selection.evaluated, selection.invalid, settled);
        if winners.any() {
            let population = &mut self.population;
            breeder.commit(population, block, children, selection, winners, self.mirrors_now);
        } else if is_strict {
            return 0;
        }
        let successes =
            if R::ADAPTS { self.counts.add_winners(winners, selection.choice).bits() } else { 0 };
        let improving = match is_strict {
            true => selection.surpasses(self.best, winners),
            false => breeder.may_improve(self.best, children) & settled,
        };
        if improving.any() {
            let layout = breeder.layout;
            let candidates = Candidates {
                before: store_words::<L>(before),
                after: store_words::<L>(self.counts.evaluated),
                own: store_words::<L>(selection.evaluated),
                limits: store_words::<L>(selection.limit.to_word()),
            };
            candidates.offer(self.tally, &layout, bytemuck::cast_slice(children), improving.bits());
            self.best = self.tally.best.score().spread(breeder.lanes);
        }
        successes.into()
    }

    /// Adds up the F and CR of second children that won, in parent order. Bit `i` of `successes`
    /// stands for parent `i` of `recipes`.
    #[inline(always)]
    pub fn add_successes<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        successes: u64,
        recipes: &[L::Cell],
    ) {
        let numbers: &[f64] = bytemuck::cast_slice(recipes);
        let [mut f, mut cr] = self.feedback.successes;
        for parent in set_lanes(successes) {
            let second = (2 * (parent / L::WIDTH) + 1) * breeder.recipe_cells() * L::WIDTH
                + parent % L::WIDTH;
            f += numbers[second + recipe::SCALE * L::WIDTH];
            cr += numbers[second + recipe::NOTES * L::WIDTH];
        }
        self.feedback.successes = [f, cr];
    }

    /// If the budget ends among the `settled` lanes: how many children each lane can still have.
    #[inline(always)]
    pub fn cut_to_budget(
        &self,
        lanes: L,
        selection: &Selection<L>,
        settled: L::Mask,
    ) -> Option<L::Word> {
        let remaining = self.tally.remaining() - sum::<L>(evaluations(self.counts.evaluated));
        let born = L::Word::select(settled, evaluations(selection.evaluated), lanes.word(0));
        if sum::<L>(born) <= remaining {
            return None;
        }
        Some(load_words(lanes, &affordable(store_words::<L>(born), remaining)))
    }

    #[inline(always)]
    pub fn close(self) -> &'a mut Feedback {
        let total = PackedCounts {
            evaluated: sum::<L>(self.counts.evaluated),
            invalid: sum::<L>(self.counts.invalid),
            won: sum::<L>(self.counts.won),
        };
        total.unpack_into(&mut self.tally.counts, self.feedback);
        self.feedback
    }
}

#[inline(always)]
pub fn violations<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    population: Blocks<L>,
    blocks: usize,
) -> Violations {
    let mut violations = Violations::none(breeder.lanes.real(0.0));
    for block in 0..if R::ADAPTS { blocks } else { 0 } {
        let members = breeder.are_members(slots_of(breeder.lanes, block));
        violations.add(breeder.scores(population, block).violation, members);
    }
    violations.of_all_lanes()
}
