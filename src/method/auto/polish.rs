//! The last searches of a run, from its best point, until no local step improves it.

use serde::{Deserialize, Serialize};

use super::incumbent;
use super::rank::Rank;
use super::search::Search;
use super::search::sqp::Purpose;
use super::starts::Start;
use crate::method::Context;

const MOST_ROUNDS: u32 = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Polish {
    rounds: u32,
    is_settled: bool,
    has_used_band: bool,
}

fn start(genes: Vec<f64>) -> Start {
    Start { genes, has_own_scales: true, is_near_optimum: true }
}

impl Polish {
    pub fn next_search(&mut self, context: &mut Context) -> Option<Search> {
        let setup = context.setup;
        let facts = setup.facts();
        let start = start(incumbent::point(context.record).genes);
        let by_bfgs = |start: Start, purpose| Search::Sqp(Box::new(start.dense(setup, purpose)));
        if self.is_settled {
            // The band may be all that there is, and a best known value may have been found in it.
            let is_due = facts.meets_equalities
                && facts.is_small
                && !std::mem::replace(&mut self.has_used_band, true);
            is_due.then(|| by_bfgs(start, Purpose::UseBand))
        } else if self.rounds % 2 == 1 && facts.suits_dense_steps {
            // One kind of curvature may go on where another has stalled.
            Some(by_bfgs(start, Purpose::Polish))
        } else {
            Some(start.search(context, Purpose::Polish, 0.0))
        }
    }

    /// `before` was the point to beat when the search began.
    pub fn absorb(&mut self, context: &Context, before: Rank) {
        if self.is_settled {
            return;
        }
        let now = incumbent::rank(context.record);
        let has_gained = now.lead_over(before) > now.rounding(1e-10 * now.objective.abs());
        self.rounds += 1;
        let least_rounds = 1 + u32::from(context.setup.facts().is_least_squares);
        self.is_settled =
            self.rounds == MOST_ROUNDS || (!has_gained && self.rounds >= least_rounds);
    }

    /// Whether the searches ran out while each still gained.
    pub fn is_unfinished(&self) -> bool {
        self.rounds == MOST_ROUNDS
    }
}

/// A search from the run's best point onto the equalities, unless that has been `projected` already.
/// Before the run's end, an answer may stand for it.
pub fn projection(
    context: &mut Context,
    projected: Option<Rank>,
    is_ending: bool,
) -> Option<Search> {
    let best = Rank::from(context.record.tally.best.score());
    let is_due = context.setup.facts().meets_equalities
        && best.is_feasible()
        && (context.record.current_answer().is_none()
            || (is_ending && best.beats(incumbent::rank(context.record))))
        && projected.is_none_or(|projected| best.clearly_beats(projected, best.objective.abs()));
    is_due.then(|| {
        start(context.record.tally.best.genes.clone()).search(context, Purpose::Polish, 0.0)
    })
}
