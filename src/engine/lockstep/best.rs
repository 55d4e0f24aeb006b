//! The best points of a squad's runs.

use epsade_kernels::lanes::{Bits, Lanes, MAX_WIDTH, Mask, Real, Word, set_lanes};
use epsade_kernels::per_lane::{at, word_at};
use epsade_kernels::population::{Layout, lane_of};
use epsade_kernels::score::Score;

use super::{Lane, Runs};
use crate::engine::breeder::Verdict;
use crate::engine::ledger::{Family, add_counts, offer_children};
use crate::method::{Setup, Tally};

/// Each lane's best score. Once the rules are [strict](crate::method::Rules::adapt), a best point
/// stays in the population, so its place is noted in lanes and its tally is told later.
pub struct Bests<L: Lanes> {
    pub score: Score<L::Real>,
    /// The objective whose first arrival a tally must hear of at once.
    goal: L::Real,
    /// The slot of the point that is noted, or -1, and the ledger's counts with that point.
    slot: L::Word,
    counts: L::Word,
    pub has_reached_target: bool,
}

impl<L: Lanes> Bests<L> {
    /// As the tallies have them.
    #[inline(always)]
    pub fn new(lanes: L, runs: &Runs) -> Self {
        // No child beats an idle lane's best.
        let [mut violation, mut objective, mut goal] = [[f64::NEG_INFINITY; MAX_WIDTH]; 3];
        for (position, lane) in runs.iter().enumerate().take(L::WIDTH) {
            let Some(Lane { job, run, .. }) = lane else { continue };
            Score { violation: violation[position], objective: objective[position] } =
                run.tally.best.score();
            goal[position] = run.tally.open_goal(&job.setup);
        }
        Self {
            score: Score { violation: lanes.read(&violation), objective: lanes.read(&objective) },
            goal: lanes.read(&goal),
            slot: lanes.word(u64::MAX),
            counts: lanes.word(0),
            has_reached_target: false,
        }
    }

    /// Notes the winners in `slot` that are best points. Returns whether one meets its goal.
    #[inline(always)]
    pub fn note(&mut self, slot: L::Word, verdict: &Verdict<L>, counts: L::Word) -> bool {
        let (champion, improves) =
            (verdict.champion, verdict.surpasses(self.score, verdict.replaces));
        self.score.objective = L::Real::select(improves, champion.objective, self.score.objective);
        self.slot = L::Word::select(improves, slot, self.slot);
        self.counts = L::Word::select(improves, counts, self.counts);
        champion.objective.at_most_among(self.goal, improves).any()
    }

    /// Tells the tallies of the points that are noted.
    #[inline(never)]
    pub fn post(&mut self, lanes: L, runs: &mut Runs, layout: Layout, genes: &[[L::Cell; 4]]) {
        lanes.vectorize(
            #[inline(always)]
            || {
                for lane in set_lanes((!self.slot.less(lanes.word(0))).bits()) {
                    let Some(Lane { job, run, .. }) = &mut runs[lane] else { continue };
                    let block = &genes[word_at::<L>(self.slot, lane) as usize * layout.quads()..];
                    let block = bytemuck::cast_slice(block.as_flattened());
                    run.tally.offer_member(
                        &job.setup,
                        Score { violation: 0.0, objective: at(self.score.objective, lane) },
                        add_counts(run.tally.counts, word_at::<L>(self.counts, lane)),
                        lane_of(block, L::WIDTH, lane, layout.variables),
                    );
                    self.follow(lanes, lane, &run.tally, &job.setup);
                }
                self.slot = lanes.word(u64::MAX);
            },
        );
    }

    /// Offers the children in the lanes of `improving` to their tallies, given the ledger's counts
    /// before them and their own. Out of line, it makes the hot loop save no vectors.
    #[inline(never)]
    pub fn offer(
        &mut self,
        lanes: L,
        runs: &mut Runs,
        layout: Layout,
        children: &[L::Cell],
        &(improving, [before, own], limits): &(u32, [L::Word; 2], L::Real),
    ) {
        lanes.vectorize(
            #[inline(always)]
            || {
                for lane in set_lanes(improving) {
                    let Some(Lane { job, run, .. }) = &mut runs[lane] else { continue };
                    let family =
                        Family { lane, counts: word_at::<L>(own, lane), limit: at(limits, lane) };
                    let counts = add_counts(run.tally.counts, word_at::<L>(before, lane));
                    let children = bytemuck::cast_slice(children);
                    offer_children(&job.setup, &mut run.tally, layout, children, family, counts);
                    self.follow(lanes, lane, &run.tally, &job.setup);
                }
            },
        );
    }

    /// Takes over what one lane's tally now holds.
    #[inline(always)]
    fn follow(&mut self, lanes: L, position: usize, tally: &Tally, setup: &Setup) {
        let own = lanes.mask(1 << position);
        self.score = Score::select(own, tally.best.score().spread(lanes), self.score);
        self.goal = L::Real::select(own, lanes.real(tally.open_goal(setup)), self.goal);
        self.has_reached_target |= tally.has_reached_target(setup);
    }
}
