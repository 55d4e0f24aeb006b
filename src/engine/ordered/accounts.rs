//! Committing a block of one run's parents, in their order.

use epsade_kernels::lanes::{Lanes, Mask, Real, set_lanes};
use epsade_kernels::offspring::recipe;
use epsade_kernels::population::Population;
use epsade_kernels::score::Score;

use crate::engine::breeder::Breeder;
use crate::engine::contest::{Ledger, Survey, Verdict, at, offer_children, sum};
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

impl Accounts<'_> {
    #[inline(always)]
    pub fn best<L: Lanes>(&self, lanes: L) -> Score<L::Real> {
        let Score { violation, objective } = self.tally.best.score();
        Score { violation: lanes.real(violation), objective: lanes.real(objective) }
    }

    /// Counts and commits the lanes in `settled`. Every earlier parent is in the tally or the ledger.
    #[inline(always)]
    pub fn settle<L: Lanes, R: Rules>(
        &mut self,
        breeder: &Breeder<L, R>,
        ledger: &mut Ledger<L::Real>,
        block: usize,
        verdict: &Verdict<L>,
        settled: L::Mask,
        (recipes, children): (&[L::Cell], &[L::Cell]),
    ) {
        let lanes = breeder.lanes;
        for lane in set_lanes((verdict.improves & settled).bits()) {
            let (mut before, mut counts) = (*ledger, self.tally.counts);
            before.add(verdict, settled & lanes.mask((1 << lane) - 1));
            counts.evaluations += sum(&before.evaluations) as u64;
            counts.objective_evaluations += sum(&before.objectives) as u64;
            let brood = [at(&verdict.born, lane), at(&verdict.limit, lane)];
            offer_children(
                self.setup,
                self.tally,
                &breeder.layout,
                bytemuck::cast_slice(children),
                lane,
                brood,
                counts,
            );
        }
        ledger.add(verdict, settled);

        let winners = verdict.replaces & settled;
        if !winners.any() {
            return;
        }
        breeder.commit(
            self.population,
            block,
            children,
            verdict,
            winners,
            self.setup.terms.continuous,
        );
        if R::ADAPTS {
            let second: &[f64] =
                bytemuck::cast_slice(&recipes[breeder.recipe_cells()..][..recipe::MASKS]);
            for lane in set_lanes(ledger.add_winners(winners, verdict.choice).bits()) {
                self.feedback.successes[0] += second[recipe::SCALE * L::WIDTH + lane];
                self.feedback.successes[1] += second[recipe::NOTES * L::WIDTH + lane];
            }
        }
    }

    #[inline(always)]
    pub fn post<R: Real>(&mut self, ledger: &Ledger<R>) {
        ledger.post(sum, &mut self.tally.counts, &mut self.feedback);
    }
}

#[inline(always)]
pub fn census<L: Lanes, R: Rules>(
    breeder: &Breeder<L, R>,
    population: &Population,
    blocks: usize,
) -> Census {
    let mut survey = Survey::new(breeder.lanes.real(0.0));
    for block in 0..if R::ADAPTS { blocks } else { 0 } {
        survey.add(
            breeder.scores(population, block),
            breeder.are_members(slots_of(breeder.lanes, block)),
        );
    }
    survey.all_lanes()
}
