//! The best points of one vector of runs.

use epsade_kernels::lanes::{Bits, Lanes, MAX_WIDTH, Mask, Real, Word, set_lanes};
use epsade_kernels::per_lane::{at, word_at};
use epsade_kernels::population::{Layout, lane_of};
use epsade_kernels::score::Score;

use super::runs::{LaneRun, LaneRuns};
use crate::breeder::Selection;
use crate::tally::{LaneChildren, Tally};

/// Each lane's best score. Once the rules are [strict](crate::rules::Rules::adapt), a best point
/// stays in the population, so its slot is noted in lanes and its tally is told later.
pub struct LaneRecords<L: Lanes> {
    pub score: Score<L::Real>,
    /// The objective whose first arrival a tally must hear of at once.
    goal: L::Real,
    /// The slot of the point that is noted, or -1, and the packed counts with that point.
    slot: L::Word,
    evaluated: L::Word,
    pub has_reached_target: bool,
}

/// The lanes of a slot in which some child may be the best point so far.
pub struct Improving<L: Lanes> {
    pub lanes: u32,
    /// The packed counts before the slot, and of the slot alone.
    pub before: L::Word,
    pub own: L::Word,
    pub limits: L::Real,
}

impl<L: Lanes> LaneRecords<L> {
    /// As the tallies have them.
    #[inline(always)]
    pub fn new(lanes: L, runs: &LaneRuns) -> Self {
        // No child beats an idle lane's best.
        let [mut violation, mut objective, mut goal] = [[f64::NEG_INFINITY; MAX_WIDTH]; 3];
        for (lane, run) in runs.iter().enumerate().take(L::WIDTH) {
            let Some(LaneRun { tally, .. }) = run else { continue };
            violation[lane] = tally.best.score().violation;
            objective[lane] = tally.best.score().objective;
            goal[lane] = tally.open_goal();
        }
        Self {
            score: Score { violation: lanes.read(&violation), objective: lanes.read(&objective) },
            goal: lanes.read(&goal),
            slot: lanes.word(u64::MAX),
            evaluated: lanes.word(0),
            has_reached_target: false,
        }
    }

    /// Notes the winners in `slot` that are best points. Returns whether one meets its goal.
    #[inline(always)]
    pub fn note(&mut self, slot: L::Word, selection: &Selection<L>, evaluated: L::Word) -> bool {
        let objective = selection.best_child.objective;
        let improves = selection.surpasses(self.score, selection.replaces);
        self.score.objective = L::Real::select(improves, objective, self.score.objective);
        self.slot = L::Word::select(improves, slot, self.slot);
        self.evaluated = L::Word::select(improves, evaluated, self.evaluated);
        objective.at_most_among(self.goal, improves).any()
    }

    /// Offers the points that are noted to their tallies.
    #[inline(never)]
    pub fn offer_noted(
        &mut self,
        lanes: L,
        runs: &mut LaneRuns,
        layout: Layout,
        genes: &[[L::Cell; 4]],
    ) {
        lanes.vectorize(
            #[inline(always)]
            || {
                for lane in set_lanes((!self.slot.less(lanes.word(0))).bits()) {
                    let Some(LaneRun { tally, .. }) = &mut runs[lane] else { continue };
                    let block = &genes[word_at::<L>(self.slot, lane) as usize * layout.quads()..];
                    let block = bytemuck::cast_slice(block.as_flattened());
                    tally.offer(
                        Score { violation: 0.0, objective: at(self.score.objective, lane) },
                        tally.counts.plus(word_at::<L>(self.evaluated, lane)),
                        lane_of(block, L::WIDTH, lane, layout.variables),
                        std::iter::empty(),
                    );
                    self.follow(lanes, lane, tally);
                }
                self.slot = lanes.word(u64::MAX);
            },
        );
    }

    /// Offers children to their tallies. Out of line, this makes the hot loop save no vectors.
    #[inline(never)]
    pub fn offer_children(
        &mut self,
        lanes: L,
        runs: &mut LaneRuns,
        layout: Layout,
        children: &[L::Cell],
        improving: &Improving<L>,
    ) {
        lanes.vectorize(
            #[inline(always)]
            || {
                for lane in set_lanes(improving.lanes) {
                    let Some(LaneRun { tally, .. }) = &mut runs[lane] else { continue };
                    let children = LaneChildren {
                        layout: &layout,
                        cells: bytemuck::cast_slice(children),
                        lane,
                        evaluated: word_at::<L>(improving.own, lane),
                        limit: at(improving.limits, lane),
                    };
                    tally.offer_children(children, word_at::<L>(improving.before, lane));
                    self.follow(lanes, lane, tally);
                }
            },
        );
    }

    /// Takes over what one lane's tally now holds.
    #[inline(always)]
    fn follow(&mut self, lanes: L, lane: usize, tally: &Tally) {
        let own = lanes.mask(1 << lane);
        self.score = Score::select(own, tally.best.score().spread(lanes), self.score);
        self.goal = L::Real::select(own, lanes.real(tally.open_goal()), self.goal);
        self.has_reached_target |= tally.has_reached_target();
    }
}
