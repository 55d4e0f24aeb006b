//! The last searches of a run, from its best point: until no local step improves it, and then onto
//! its equalities.

use serde::{Deserialize, Serialize};

use super::local::{Local, Purpose};
use super::rank::Rank;
use super::starts;
use crate::method::Context;
use crate::method::record::Answer;

const MOST_ROUNDS: u32 = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Polish {
    rounds: u32,
    is_settled: bool,
    is_done: bool,
}

impl Polish {
    pub fn next_search(&mut self, context: &Context) -> Option<Local> {
        let setup = context.setup;
        let best = &context.record.tally.best;
        let meets_equalities = !setup.problem.equalities().is_empty()
            && !setup.settings.is_tolerance_given
            && best.score().violation == 0.0;
        self.is_done |= self.is_settled && !meets_equalities;
        if self.is_done {
            return None;
        }
        let purpose = if self.is_settled { Purpose::MeetEqualities } else { Purpose::Polish };
        Some(Local::new(purpose, best.genes.clone(), starts::own_axes(setup, &best.genes)))
    }

    /// `before` is the run's best when the search began.
    pub fn absorb(&mut self, context: &mut Context, local: &Local, before: Rank) {
        let setup = context.setup;
        let record = &mut *context.record;
        if !self.is_settled {
            let now = Rank::from(record.tally.best.score());
            self.rounds += 1;
            self.is_settled = self.rounds == MOST_ROUNDS
                || now.lead_over(before) <= now.rounding(1e-10 * now.objective.abs());
            return;
        }
        self.is_done = true;
        let first_equality = 1 + setup.problem.inequalities().len();
        let miss =
            |values: &[f64]| values[first_equality..].iter().map(|value| value.abs()).sum::<f64>();
        let end = local.position();
        if !end.values.is_empty()
            && setup.measure(&end.values).violation == 0.0
            && miss(&end.values) < miss(&record.tally.best.values)
        {
            record.answer = Some(Answer {
                genes: end.genes.clone(),
                values: end.values.clone(),
                counts: record.tally.counts,
            });
        }
    }

    /// Whether the searches ran out while each still gained.
    pub fn is_unfinished(&self) -> bool {
        self.rounds == MOST_ROUNDS
    }
}
