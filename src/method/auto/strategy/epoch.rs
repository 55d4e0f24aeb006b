//! One restart of the evolution: its settings, and the signs that it has nothing more to give.

use epsade_kernels::population::Members;
use serde::{Deserialize, Serialize};

use super::super::rank::Rank;
use super::super::search::Outcome;
use super::super::structure::Structure;
use super::super::tuning::evolution::*;
use crate::limits;
use crate::method::eade::{Eade, Tuning};
use crate::method::{Context, Setup};

#[derive(Clone, Serialize, Deserialize)]
pub struct Epoch {
    pub eade: Eade,
    /// The best that the population, or a search from it, has reached.
    pub best: Rank,
    /// The best end of such a search on the equalities.
    pub best_on_equalities: Rank,
    /// Whether a search from the population converged on `best`.
    pub is_confirmed: bool,
    /// Whether that search left no digits to find.
    is_sharp: bool,
    /// Evaluations that searches from ordinary members may spend, and how many of these in a row
    /// have ended on `best`.
    pub basin_check_balance: f64,
    basin_checks_agreeing: usize,
    /// Whether the last of them showed that evolving further would find nothing new.
    pub is_in_one_basin: bool,
    /// The last mark of progress: its generation, and the median member then.
    mark: (u64, Rank),
}

/// What a look at the population shows.
pub struct Review {
    best: Rank,
    is_confirmed: bool,
    mark: (u64, Rank),
    pub reason_to_end: Option<&'static str>,
}

impl Epoch {
    /// Restart `number`, from 0.
    pub fn new(setup: &Setup, number: u32, remaining: u64) -> Self {
        let (factor, tc, cr0) = RESTARTS[number as usize % RESTARTS.len()];
        let first = setup.config.population;
        let wanted = (first * factor) << (number as usize / RESTARTS.len()).min(MOST_DOUBLINGS);
        let fitting =
            limits::GENERATION_NUMBERS / (2 * (setup.bounds.len() + setup.problem.value_count()));
        let affordable = (remaining / EVALUATIONS_PER_MEMBER) as usize;
        let size = wanted.min(affordable).min(fitting).min(limits::POPULATION).max(first);
        let tc = tc.min((remaining / (BUDGET_DIVISOR_FOR_EPSILON * size as u64)) as f64);
        Self {
            eade: Eade::new(Tuning { cr0, tc, ..EADE }, size),
            best: Rank::WORST,
            best_on_equalities: Rank::WORST,
            is_confirmed: false,
            is_sharp: false,
            basin_check_balance: 0.0,
            basin_checks_agreeing: 0,
            is_in_one_basin: false,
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

    /// Takes the result of a search from a member with the objective `start`.
    pub fn absorb_basin_check(&mut self, start: f64, found: Rank, outcome: &Outcome) {
        let converged = outcome.is_converged;
        let gain = (start - found.objective).abs();
        let tolerance =
            BASIN_TOLERANCES * found.rounding(BASIN_GAIN_SHARE * gain) + outcome.slack();
        // A search that cannot leave a plateau says nothing of what lies beyond it.
        let has_arrived = converged && found.is_feasible() && found.objective != start;
        let agrees = has_arrived && found.lead_over(self.best).abs() <= tolerance;
        self.basin_checks_agreeing = if agrees { self.basin_checks_agreeing + 1 } else { 0 };
        if found.beats(self.best) {
            self.best = found;
            self.is_confirmed = converged && found.is_feasible();
        }
        self.is_confirmed |= agrees;
        self.is_in_one_basin = self.basin_checks_agreeing == AGREEING_BASIN_CHECKS;
        if self.is_in_one_basin {
            self.basin_checks_agreeing = 0;
        }
    }

    /// Takes the result of a search from the best member.
    pub fn absorb_refinement(&mut self, found: Rank, outcome: &Outcome, scale: f64) {
        if !self.best.clearly_beats(found.lowered(outcome.slack()), scale) {
            self.is_confirmed = outcome.is_converged && found.is_feasible();
            self.is_sharp = outcome.accuracy < SHARP_ACCURACY * scale;
            if found.beats(self.best) {
                self.best = found;
            }
        }
    }

    /// `record` is the best of the earlier epochs, and `scale` the objective's.
    pub fn review(&self, context: &Context, record: Rank, scale: f64) -> Review {
        let generation = self.eade.generation;
        let ranking = self.ranking(&context.members);
        let [first, median] =
            [0, ranking.len() / 2].map(|place| Rank::from(context.members.score(ranking[place])));
        let has_improved = first.beats(self.best);
        let best = if has_improved { first } else { self.best };
        let is_confirmed =
            self.is_confirmed && !(has_improved && first.clearly_beats(self.best, scale));
        let review = |mark, reason_to_end| Review { best, is_confirmed, mark, reason_to_end };
        let is_within = |share: f64| is_within(context, &ranking, share);
        if self.is_relaxing() {
            return review((generation, Rank::WORST), None);
        }

        // An epoch that only finds what is known, or less, need not find its last digits.
        let is_news = best.clearly_beats(record, scale);
        if (!is_news || self.is_sharp) && is_confirmed && is_within(KNOWN_SPREAD) {
            return review(self.mark, Some("it is closing in on nothing new"));
        }

        let gain = median.lead_over(self.mark.1);
        let behind = record.lead_over(median);
        let least_gain = if is_news { LEAST_NEW_GAIN } else { LEAST_KNOWN_GAIN } * scale;
        let has_progressed = (gain > LEAST_CATCHING_UP * behind || !behind.is_finite())
            && gain > median.rounding(least_gain);
        let mark = if has_progressed { (generation, median) } else { self.mark };
        let patience = match first == median && is_within(FLAT_SPREAD) {
            true => FLAT_PATIENCE,
            false => PATIENCE + PATIENCE_PER_VARIABLE * context.setup.bounds.len() as u64,
        };
        review(mark, (generation - mark.0 >= patience).then_some("it has stopped making progress"))
    }

    pub fn absorb_review(&mut self, review: &Review) {
        self.best = review.best;
        self.is_confirmed = review.is_confirmed;
        self.mark = review.mark;
    }
}

/// Whether the better half of the population lies within this share of a long step.
fn is_within(Context { setup, members, .. }: &Context, ranking: &[usize], share: f64) -> bool {
    let extents = &Structure::of(setup).extents;
    (0..setup.bounds.len()).all(|variable| {
        let better_half = &ranking[..ranking.len().div_ceil(2)];
        let genes = better_half.iter().map(|&slot| members.gene(slot, variable));
        let spread = genes.clone().fold(f64::MIN, f64::max) - genes.fold(f64::MAX, f64::min);
        let cell = f64::from(setup.problem.space().grid(variable).is_some());
        spread <= share * extents.reach(variable, members.gene(ranking[0], variable)) + cell
    })
}
