//! Selection in one vector of runs, slot by slot, with their counts in lanes.

use epsade_kernels::lanes::{Bits, Lanes, MAX_WIDTH, Mask, Real, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{at, load_words, store_words};
use epsade_kernels::population::{Blocks, BlocksMut, Layout};
use epsade_kernels::random::from_integer;
use epsade_kernels::score::Score;

use super::best::{Improving, LaneRecords};
use super::runs::{LaneRun, LaneRuns};
use crate::breeder::Breeder;
use crate::counts::{PackedCounts, evaluations};
use crate::feedback::{Adapted, Feedback, GenerationOutcome, Overview, Violations};
use crate::parameters::{ParameterCells, parameters_of};
use crate::rules::Rules;

/// Its methods take a breeder that has this vector's parameters.
pub struct Selector<'a, 'r, L: Lanes> {
    runs: &'a mut LaneRuns<'r>,
    counts: PackedCounts<L::Word>,
    /// The second children that won in earlier generations.
    earlier_wins: L::Word,
    /// The sums of F and of CR over those of this generation.
    successes: [L::Real; 2],
    violations: Violations<L::Real>,
    /// Whether the rules are [strict](Rules::adapt) in every lane.
    pub is_strict: bool,
    pub records: LaneRecords<L>,
    /// The evaluations left at the start; none in an idle lane.
    budget: L::Word,
    /// The first slot that the budget or the population of some lane may not reach.
    first_uneven: usize,
}

impl<'a, 'r, L: Lanes> Selector<'a, 'r, L> {
    #[inline(always)]
    pub fn new(lanes: L, runs: &'a mut LaneRuns<'r>, slots: usize) -> Self {
        let mut budget = [0; MAX_WIDTH];
        let mut first_uneven = slots;
        for (lane, run) in runs.iter().enumerate().take(L::WIDTH) {
            let Some(LaneRun { tally, breeding, .. }) = run else { continue };
            budget[lane] = tally.remaining();
            let affordable = budget[lane] / breeding.children as u64;
            first_uneven = (first_uneven.min(breeding.size) as u64).min(affordable) as usize;
        }
        Self {
            records: LaneRecords::new(lanes, runs),
            runs,
            counts: PackedCounts::new(lanes.word(0)),
            earlier_wins: lanes.word(0),
            successes: [lanes.real(0.0); 2],
            violations: Violations::none(lanes.real(0.0)),
            is_strict: false,
            budget: load_words(lanes, &budget),
            first_uneven,
        }
    }

    /// How many children each lane's parent in `slot` may have; `None` if no busy lane has a
    /// limit. Idle lanes then breed too, but nothing reads their results.
    #[inline(always)]
    fn allowance<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
    ) -> Option<L::Word> {
        if slot < self.first_uneven {
            return None;
        }
        let are_members = breeder.are_members(breeder.lanes.word(slot as u64));
        let left = self.budget - evaluations(self.counts.evaluated);
        Some(L::Word::select(are_members, left, breeder.lanes.word(0)))
    }

    /// Selects among the children of `slot`, counts them and commits the winners.
    #[inline(always)]
    pub fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        population: &mut BlocksMut<L>,
        mirrors_now: bool,
        slot: usize,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) {
        let lanes = breeder.lanes;
        let is_strict = R::ADAPTS && self.is_strict;
        let parents = breeder.scores(population.read(), slot);
        let before = self.counts.evaluated;
        let selection = breeder.select(parents, self.allowance(breeder, slot), recipes, children);
        self.counts.add(selection.evaluated, selection.invalid, !lanes.mask(0));
        if selection.replaces.any() {
            breeder.commit(population, slot, children, &selection, selection.replaces, mirrors_now);
            if R::ADAPTS {
                let won = self.counts.add_winners(selection.replaces, selection.choice);
                let second = &recipes[breeder.recipe_cells()..];
                for (sum, cell) in self.successes.iter_mut().zip([recipe::SCALE, recipe::NOTES]) {
                    *sum = L::Real::select(won, *sum + lanes.load(&second[cell]), *sum);
                }
            }
            if is_strict
                && self.records.note(lanes.word(slot as u64), &selection, self.counts.evaluated)
            {
                self.records.offer_noted(lanes, self.runs, breeder.layout, population.genes);
            }
        }
        if is_strict {
            return;
        }
        let improving = breeder.may_improve(self.records.score, children);
        if improving.any() {
            let improving = Improving {
                lanes: improving.bits(),
                before,
                own: selection.evaluated,
                limits: selection.limit,
            };
            self.records.offer_children(lanes, self.runs, breeder.layout, children, &improving);
        }
    }

    /// Ends a generation.
    #[inline(always)]
    pub fn outcome<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        population: Blocks<L>,
        slots: usize,
    ) -> GenerationOutcome<L::Real> {
        let lanes = breeder.lanes;
        if R::ADAPTS && !self.is_strict {
            let mut violations = Violations::none(lanes.real(0.0));
            let mut slot = lanes.word(0);
            for [violation, _] in &population.scores[..slots] {
                violations.add(lanes.load(violation), breeder.are_members(slot));
                slot = slot + lanes.word(1);
            }
            self.violations = violations;
        }
        let wins = self.counts.second_wins();
        GenerationOutcome {
            size: from_integer(breeder.size()),
            wins: from_integer(wins - std::mem::replace(&mut self.earlier_wins, wins)),
            successes: std::mem::replace(&mut self.successes, [lanes.real(0.0); 2]),
            violations: self.violations,
        }
    }

    /// Hands each run its best point, counts and feedback. `adapted` is the number of generations,
    /// if the rules adapted between them.
    #[inline(never)]
    pub fn close(
        &mut self,
        lanes: L,
        (layout, genes): (Layout, &[[L::Cell; 4]]),
        parameters: &ParameterCells<L>,
        outcome: &GenerationOutcome<L::Real>,
        adapted: Option<u64>,
    ) {
        if self.is_strict {
            self.records.offer_noted(lanes, self.runs, layout, genes);
        }
        lanes.vectorize(
            #[inline(always)]
            || self.give_feedback(parameters, outcome, adapted),
        );
    }

    /// Adds each run's overview to its feedback.
    #[inline(always)]
    pub fn give_overviews<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        population: Blocks<L>,
        slots: usize,
    ) {
        let lanes = breeder.lanes;
        let mut best = breeder.scores(population, 0);
        let mut best_slot = lanes.word(0);
        let mut sum = lanes.real(0.0);
        for slot in 0..slots {
            let number = lanes.word(slot as u64);
            let are_members = breeder.are_members(number);
            let score = breeder.scores(population, slot);
            let leads = are_members & score.precedes(best);
            best = Score::select(leads, score, best);
            best_slot = L::Word::select(leads, number, best_slot);
            let first = lanes.load(&population.genes[slot * breeder.quads()][0]);
            sum = L::Real::select(are_members, sum + first, sum);
        }
        for (lane, (run, slot)) in
            self.runs.iter_mut().zip(store_words::<L>(best_slot)).enumerate().take(L::WIDTH)
        {
            let Some(LaneRun { feedback, .. }) = run else { continue };
            feedback.overview =
                Some(Overview { best_slot: slot as usize, first_sum: at(sum, lane) });
        }
    }

    #[inline(always)]
    fn give_feedback(
        &mut self,
        parameters: &ParameterCells<L>,
        outcome: &GenerationOutcome<L::Real>,
        adapted: Option<u64>,
    ) {
        let evaluated = store_words::<L>(self.counts.evaluated);
        let invalid = store_words::<L>(self.counts.invalid);
        let won = store_words::<L>(self.counts.won);
        let [f, cr] = outcome.successes;
        let Violations { feasible, least, most } = outcome.violations;
        for (lane, run) in self.runs.iter_mut().enumerate().take(L::WIDTH) {
            let Some(LaneRun { tally, feedback, .. }) = run else { continue };
            **feedback = Feedback {
                successes: [at(f, lane), at(cr, lane)],
                violations: Violations {
                    feasible: at(feasible, lane),
                    least: at(least, lane),
                    most: at(most, lane),
                },
                adapted: adapted.map(|generations| Adapted {
                    generations,
                    parameters: parameters_of::<L>(parameters, lane),
                }),
                ..Feedback::default()
            };
            PackedCounts { evaluated: evaluated[lane], invalid: invalid[lane], won: won[lane] }
                .unpack_into(&mut tally.counts, feedback);
        }
    }
}
