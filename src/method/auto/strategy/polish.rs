//! Searches from the best point: until no local step improves it, and onto its equalities.

use serde::{Deserialize, Serialize};

use super::super::incumbent;
use super::super::rank::Rank;

use super::super::searches::{Proposal, SearchRole};
use super::super::starts::Start;
use super::super::structure::Structure;
use super::super::tuning::polish::{LEAST_GAIN, MOST_ROUNDS};
use crate::method::Context;
use epsade_search::{HessianKind, Purpose};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Polish {
    rounds: u32,
    is_settled: bool,
    has_used_band: bool,
    /// The run's best point when it was last projected.
    projected_from: Option<Rank>,
}

fn start(genes: Vec<f64>) -> Start {
    Start { genes, has_own_scales: true, is_near_optimum: true }
}

impl Polish {
    /// Follows a new point to beat.
    pub fn begin_again(&mut self) {
        *self = Self { projected_from: self.projected_from, ..Self::default() };
    }

    pub fn next_round(&mut self, context: &mut Context) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        // The band may be all that there is, and a best known value may have been found in it.
        let wants_band =
            structure.program.meets_equalities && structure.program.is_small && !self.has_used_band;
        if self.is_settled && !wants_band {
            return None;
        }
        let start = start(incumbent::point(context.record).genes);
        let by_bfgs = |start: Start, purpose| start.dense(structure, purpose, HessianKind::Bfgs);
        let search = if self.is_settled {
            self.has_used_band = true;
            by_bfgs(start, Purpose::UseBand)
        } else if self.rounds % 2 == 1 && structure.program.suits_dense_steps {
            // One kind of curvature may go on where another has stalled.
            by_bfgs(start, Purpose::Polish)
        } else {
            start.search(context, Purpose::Polish, 0.0)
        };
        Some((SearchRole::Polish, search))
    }

    /// `before` was the point to beat when the round began.
    pub fn observe_round(&mut self, context: &Context, before: Rank) {
        if self.is_settled {
            return;
        }
        let now = incumbent::rank(context.record);
        let has_gained = now.lead_over(before) > now.rounding(LEAST_GAIN * now.objective.abs());
        self.rounds += 1;
        let least_rounds = 1 + u32::from(Structure::of(context.setup).program.is_least_squares);
        self.is_settled =
            self.rounds == MOST_ROUNDS || (!has_gained && self.rounds >= least_rounds);
    }

    /// Whether the searches ran out while each still gained.
    pub fn is_unfinished(&self) -> bool {
        self.rounds == MOST_ROUNDS
    }

    /// A search from the run's best point onto the equalities, unless that has been projected already.
    /// Before the run's end, an answer may stand for it.
    pub fn project(&self, context: &mut Context, is_ending: bool) -> Option<Proposal> {
        let best = Rank::from(context.record.tally.best.score());
        let is_due = Structure::of(context.setup).program.meets_equalities
            && best.is_feasible()
            && (context.record.current_answer().is_none()
                || (is_ending && best.beats(incumbent::rank(context.record))))
            && self
                .projected_from
                .is_none_or(|last| best.clearly_beats(last, best.objective.abs()));
        is_due.then(|| {
            let start = start(context.record.tally.best.genes.clone());
            (SearchRole::Project, start.search(context, Purpose::Polish, 0.0))
        })
    }

    pub fn observe_projection(&mut self, context: &Context) {
        self.projected_from = Some(context.record.tally.best.score().into());
    }
}
