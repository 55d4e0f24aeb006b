//! One restart of the evolution: its settings, and the signs that it has nothing more to give.

use epsade_kernels::population::Members;
use serde::{Deserialize, Serialize};

use super::extent::reach;
use super::rank::Rank;
use super::search::Outcome;
use crate::limits;
use crate::method::eade::{Eade, Tuning};
use crate::method::{Context, Setup};

/// Generations between two looks at the population.
pub const REVIEW_EVERY: u64 = 5;

const AGREEING_BASIN_CHECKS: usize = 3;

/// Restarts take these in turn: a factor on the population, the generations until ε is 0, and the
/// first child's CR. A low CR suits problems whose variables hardly interact.
const VARIANTS: [(usize, f64, f64); 4] =
    [(1, 100.0, 0.9), (2, 400.0, 0.9), (1, 0.0, 0.5), (3, 200.0, 0.95)];

#[derive(Clone, Serialize, Deserialize)]
pub struct Epoch {
    pub eade: Eade,
    /// The best that the population, or a search from it, has reached.
    pub best: Rank,
    /// The best end of such a search on the equalities.
    pub best_on_equalities: Rank,
    /// Whether a search from the population converged on `best`.
    pub is_confirmed: bool,
    /// Evaluations that searches from ordinary members may spend, and how many of these in a row
    /// have ended on `best`.
    pub basin_check_balance: f64,
    basin_checks_agreeing: usize,
    /// The last mark of progress: its generation, and the median member then.
    mark: (u64, Rank),
}

impl Epoch {
    /// Restart `number`, from 0. The populations double after each round of the variants.
    pub fn new(setup: &Setup, number: u32, remaining: u64) -> Self {
        let (factor, tc, cr0) = VARIANTS[number as usize % VARIANTS.len()];
        let first = setup.config.population;
        let wanted = (first * factor) << (number as usize / VARIANTS.len()).min(4);
        let fitting =
            limits::GENERATION_NUMBERS / (2 * (setup.bounds.len() + setup.problem.value_count()));
        // A population must leave the budget some hundreds of generations.
        let size =
            wanted.min((remaining / 600) as usize).min(fitting).min(limits::POPULATION).max(first);
        let tc = tc.min((remaining / (8 * size as u64)) as f64);
        let tuning =
            Tuning { f0: 0.7, cr0, wf: 0.05, wcr: 0.05, c: 0.1, cp: 5.0, tc, ap: 0.9, theta: 0.2 };
        Self {
            eade: Eade::new(tuning, size),
            best: Rank::WORST,
            best_on_equalities: Rank::WORST,
            is_confirmed: false,
            basin_check_balance: -8.0 * size as f64,
            basin_checks_agreeing: 0,
            mark: (0, Rank::WORST),
        }
    }

    /// The slots, best member first.
    pub fn ranking(&self, members: &Members) -> Vec<usize> {
        let mut ranks: Vec<_> =
            (0..self.eade.size).map(|slot| (Rank::from(members.score(slot)).key(), slot)).collect();
        ranks.sort_unstable();
        ranks.into_iter().map(|(_, slot)| slot).collect()
    }

    /// How far the better half of the population reaches along one variable.
    pub fn spread(members: &Members, ranking: &[usize], variable: usize) -> f64 {
        let genes =
            ranking[..ranking.len().div_ceil(2)].iter().map(|&slot| members.gene(slot, variable));
        genes.clone().fold(f64::MIN, f64::max) - genes.fold(f64::MAX, f64::min)
    }

    /// While ε falls, members are meant to get worse.
    pub fn is_relaxing(&self) -> bool {
        self.eade.epsilon > 0.0 && (self.eade.generation as f64) < self.eade.tuning.tc
    }

    /// The slot of a member of middling rank, if a search from one is due.
    pub fn member_to_check(&self, members: &Members) -> Option<usize> {
        let is_due = self.basin_check_balance > 0.0 || self.basin_checks_agreeing > 0;
        let place = self.eade.size / 2 + 1 - self.basin_checks_agreeing;
        is_due.then(|| self.ranking(members)[place])
    }

    /// Takes the result of a search from a member with the objective `start`. Returns whether the
    /// population lies in the basin of `best`, so that evolving it further would find nothing new.
    pub fn absorb_basin_check(&mut self, start: f64, found: Rank, outcome: &Outcome) -> bool {
        let converged = outcome.is_converged;
        let tolerance =
            16.0 * found.rounding(1e-8 * (start - found.objective).abs()) + outcome.slack();
        // A search that cannot leave a plateau says nothing of what lies beyond it.
        let has_arrived = converged && found.is_feasible() && found.objective != start;
        let agrees = has_arrived && found.lead_over(self.best).abs() <= tolerance;
        self.basin_checks_agreeing = if agrees { self.basin_checks_agreeing + 1 } else { 0 };
        if found.beats(self.best) {
            self.best = found;
            self.is_confirmed = converged && found.is_feasible();
        }
        self.is_confirmed |= agrees;
        if self.basin_checks_agreeing < AGREEING_BASIN_CHECKS {
            return false;
        }
        self.basin_checks_agreeing = 0;
        true
    }

    /// Whether to restart. `record` is the best of the earlier epochs, and `scale` the objective's.
    pub fn is_spent(&mut self, context: &Context, record: Rank, scale: f64) -> bool {
        let members = &context.members;
        let bounds = &context.setup.bounds;
        let generation = self.eade.generation;
        let ranking = self.ranking(members);
        let [best, median] =
            [0, ranking.len() / 2].map(|place| Rank::from(members.score(ranking[place])));
        if best.beats(self.best) {
            self.is_confirmed &= !best.clearly_beats(self.best, scale);
            self.best = best;
        }
        let is_within = |share: f64| {
            let cell = |variable: usize| {
                if context.setup.problem.space().grid(variable).is_some() { 1.0 } else { 0.0 }
            };
            (0..bounds.len()).all(|j| {
                Self::spread(members, &ranking, j)
                    <= share * reach(context.setup, j, members.gene(ranking[0], j)) + cell(j)
            })
        };
        if self.is_relaxing() {
            self.mark = (generation, Rank::WORST);
            return false;
        }
        // An epoch that only finds what is known, or less, need not find its last digits.
        let is_news = self.best.clearly_beats(record, scale);
        if !is_news && self.is_confirmed && is_within(1e-3) {
            return true;
        }
        // Closer than this to a search's result, children would win by rounding alone.
        let has_arrived = self.best.lead_over(median) <= 1e4 * median.rounding(1e-15 * scale);
        if self.is_confirmed && self.best.beats(best) && has_arrived && is_within(1e-8) {
            return true;
        }
        // Progress counts if it is more than rounding, and would catch up with the record in good time.
        let gain = median.lead_over(self.mark.1);
        let behind = record.lead_over(median);
        if (gain > 1e-3 * behind || !behind.is_finite())
            && gain > median.rounding(if is_news { 1e-15 } else { 1e-10 } * scale)
        {
            self.mark = (generation, median);
        }
        let is_flat = best == median && is_within(1e-6);
        let patience = if is_flat { 2 * REVIEW_EVERY } else { 60 + 4 * bounds.len() as u64 };
        generation - self.mark.0 >= patience
    }
}
