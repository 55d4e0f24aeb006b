//! Committing one slot of a squad's runs, with their accounts in lanes.

use epsade_kernels::lanes::{Bits, Lanes, MAX_WIDTH, Mask, Real, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{at, load_words, store_words};
use epsade_kernels::population::{Blocks, BlocksMut};
use epsade_kernels::random::from_integer;

use super::best::Bests;
use super::{Lane, Runs};
use crate::engine::breeder::{Breeder, knobs_of};
use crate::engine::ledger::{Ledger, evaluations, post};
use crate::engine::survey::Survey;
use crate::method::{Census, Feedback, Outcome, Rules, Stint};

/// Every method takes a breeder that has the squad's dials.
pub struct Books<'a, L: Lanes> {
    pub runs: &'a mut Runs,
    ledger: Ledger<L::Word>,
    /// The second children that won in earlier generations of the stint.
    earlier_wins: L::Word,
    /// The sums of F and of CR over those of this generation.
    successes: [L::Real; 2],
    census: Census<L::Real>,
    /// Whether the rules are [strict](Rules::adapt) in every lane.
    pub is_strict: bool,
    pub bests: Bests<L>,
    /// The evaluations left at the start; none in an idle lane.
    budget: L::Word,
    /// The first slot that the budget or the population of some lane may not reach.
    first_uneven: usize,
}

impl<'a, L: Lanes> Books<'a, L> {
    #[inline(always)]
    pub fn new(lanes: L, runs: &'a mut Runs, slots: usize) -> Self {
        let (mut budget, mut first_uneven) = ([0; MAX_WIDTH], slots);
        for (position, lane) in runs.iter().enumerate().take(L::WIDTH) {
            let Some(Lane { job, run, breeding, .. }) = lane else { continue };
            budget[position] = run.tally.remaining(&job.setup);
            let affordable = budget[position] / breeding.children as u64;
            first_uneven = (first_uneven.min(breeding.size) as u64).min(affordable) as usize;
        }
        Self {
            bests: Bests::new(lanes, runs),
            runs,
            ledger: Ledger::new(lanes.word(0)),
            earlier_wins: lanes.word(0),
            successes: [lanes.real(0.0); 2],
            census: Survey::new(lanes.real(0.0)).each_lane(),
            is_strict: false,
            budget: load_words(lanes, &budget),
            first_uneven,
        }
    }

    /// How many children each lane's parent in `slot` may have; `None` if no busy lane has a
    /// limit. Idle lanes then breed too, but nothing reads their results.
    #[inline(always)]
    pub fn allowance<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
    ) -> Option<L::Word> {
        if slot < self.first_uneven {
            return None;
        }
        let are_members = breeder.are_members(breeder.lanes.word(slot as u64));
        let left = self.budget - evaluations(self.ledger.counts);
        Some(L::Word::select(are_members, left, breeder.lanes.word(0)))
    }

    /// Judges, counts and commits the children of `slot`.
    #[inline(always)]
    pub fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        (population, mirrors_now): (&mut BlocksMut<L>, bool),
        slot: usize,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) {
        let (lanes, is_strict) = (breeder.lanes, R::ADAPTS && self.is_strict);
        let (parents, before) = (breeder.scores(population.read(), slot), self.ledger.counts);
        let verdict = breeder.judge(parents, self.allowance(breeder, slot), recipes, children);
        self.ledger.add(verdict.counts, verdict.invalid, !lanes.mask(0));
        if verdict.replaces.any() {
            breeder.commit(population, slot, children, &verdict, verdict.replaces, mirrors_now);
            if R::ADAPTS {
                let won = self.ledger.add_winners(verdict.replaces, verdict.choice);
                let second = &recipes[breeder.recipe_cells()..];
                for (sum, cell) in self.successes.iter_mut().zip([recipe::SCALE, recipe::NOTES]) {
                    *sum = L::Real::select(won, *sum + lanes.load(&second[cell]), *sum);
                }
            }
            if is_strict && self.bests.note(lanes.word(slot as u64), &verdict, self.ledger.counts) {
                self.bests.post(lanes, self.runs, breeder.layout, population.genes);
            }
        }
        if is_strict {
            return;
        }
        let improving = breeder.may_improve(self.bests.score, children);
        if improving.any() {
            let families = (improving.bits(), [before, verdict.counts], verdict.limit);
            self.bests.offer(lanes, self.runs, breeder.layout, children, &families);
        }
    }

    /// Closes a generation.
    #[inline(always)]
    pub fn outcome<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        population: Blocks<L>,
        slots: usize,
    ) -> Outcome<L::Real> {
        let lanes = breeder.lanes;
        if R::ADAPTS && !self.is_strict {
            let (mut survey, mut slot) = (Survey::new(lanes.real(0.0)), lanes.word(0));
            for [violation, _] in &population.scores[..slots] {
                survey.add(lanes.load(violation), breeder.are_members(slot));
                slot = slot + lanes.word(1);
            }
            self.census = survey.each_lane();
        }
        let wins = self.ledger.second_wins();
        Outcome {
            size: from_integer(breeder.size()),
            wins: from_integer(wins - std::mem::replace(&mut self.earlier_wins, wins)),
            successes: std::mem::replace(&mut self.successes, [lanes.real(0.0); 2]),
            census: self.census,
        }
    }

    /// Hands each lane its best point, counts and feedback. `stint` is the length of the stint, if any.
    #[inline(always)]
    pub fn close<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        population: Blocks<L>,
        outcome: &Outcome<L::Real>,
        stint: Option<u64>,
    ) {
        if self.is_strict {
            self.bests.post(breeder.lanes, self.runs, breeder.layout, population.genes);
        }
        let [counts, invalid, won] = self.ledger.vectors();
        let (counts, invalid, won) =
            (store_words::<L>(counts), store_words::<L>(invalid), store_words::<L>(won));
        for (lane, seated) in self.runs.iter_mut().enumerate().take(L::WIDTH) {
            let Some(Lane { run, feedback, .. }) = seated else { continue };
            let Outcome { successes: [f, cr], census: Census { feasible, least, most }, .. } =
                *outcome;
            *feedback = Feedback {
                successes: [at(f, lane), at(cr, lane)],
                census: Census {
                    feasible: at(feasible, lane),
                    least: at(least, lane),
                    most: at(most, lane),
                },
                stint: stint.map(|generations| Stint {
                    generations,
                    knobs: knobs_of::<L>(breeder.dials, lane),
                }),
                ..Feedback::default()
            };
            post([counts[lane], invalid[lane], won[lane]], &mut run.tally.counts, feedback);
        }
    }
}
