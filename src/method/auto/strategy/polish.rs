//! Searches from the best point: until no local step improves it, and onto its equalities.

use serde::{Deserialize, Serialize};

use super::super::evidence::Resolution;
use super::super::incumbent;
use super::super::rank::Rank;
use super::super::search::{NonlinearProgram, Outcome, Point};
use super::super::searches::{FinishRole, Proposal, SearchRole};
use super::super::starts::Start;
use super::super::structure::Structure;
use super::super::tuning::comparison::MOST_DOUBT;
use super::super::tuning::polish::*;
use crate::method::{Context, uniform};
use epsade_search::{HessianKind, Purpose};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Polish {
    rounds: u32,
    is_settled: bool,
    has_used_band: bool,
    /// The run's best point when it was last projected.
    projected_from: Option<Rank>,
    /// The best optimum that missed the constraints by rounding alone, and the searches from there.
    near_miss: Option<Point>,
    misses_only_opposites: bool,
    landings: u32,
}

fn start(genes: Vec<f64>) -> Start {
    Start { genes, has_own_scales: true, is_near_optimum: true }
}

impl Polish {
    /// Follows a new point to beat.
    pub fn begin_again(&mut self) {
        self.rounds = 0;
        self.is_settled = false;
        self.has_used_band = false;
    }

    /// Follows any search. Constraints that leave no interior are met only with luck in the last bit.
    pub fn observe(
        &mut self,
        program: &NonlinearProgram,
        outcome: &Outcome,
        resolution: Resolution,
    ) {
        let objective = outcome.point.score(program).objective;
        let feasible = |objective| Rank { violation: 0.0, objective };
        let is_news =
            |known: &Point| resolution.separates(feasible(objective), feasible(known.values[0]));
        if outcome.is_converged
            && outcome.misses_by_rounding(program)
            && self.near_miss.as_ref().is_none_or(is_news)
        {
            self.near_miss = Some(outcome.point.clone());
            self.misses_only_opposites = outcome.with_opposites_met(program).is_some();
            self.landings = 0;
        }
    }

    /// That optimum, if it is clearly better than the point to beat.
    pub fn better_near_miss(&self, context: &Context, resolution: Resolution) -> Option<&Point> {
        let best = incumbent::rank(context.record);
        let least_gain = MOST_DOUBT * resolution.scale;
        self.near_miss
            .as_ref()
            .filter(|point| !best.is_feasible() || point.values[0] + least_gain < best.objective)
    }

    /// Once these searches have failed, it is offered as it is.
    pub fn land(&mut self, context: &mut Context, resolution: Resolution) -> Option<Proposal> {
        let setup = context.setup;
        let structure = Structure::of(setup);
        let most = MOST_LANDINGS
            [usize::from(structure.program.has_derivatives && structure.program.is_small)];
        let near_miss = self.better_near_miss(context, resolution)?;
        if self.landings >= most {
            if self.misses_only_opposites {
                incumbent::offer_near_miss(context.record, near_miss, resolution.scale);
            }
            return None;
        }
        let mut genes = near_miss.genes.clone();
        self.landings += 1;
        for &variable in &structure.program.reals {
            let shift = LANDING_SHIFT * structure.extents.long_step(variable, genes[variable]);
            let shifted = genes[variable] + uniform(context.rng, [-shift, shift]);
            genes[variable] =
                shifted.clamp(setup.bounds[variable].lower, setup.bounds[variable].upper) + 0.0;
        }
        Some((
            SearchRole::Finish(FinishRole::Land),
            start(genes).search(context, Purpose::Polish, false),
        ))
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
            start.search(context, Purpose::Polish, false)
        };
        Some((SearchRole::Finish(FinishRole::Polish), search))
    }

    /// `before` was the point to beat when the round began.
    pub fn observe_round(&mut self, context: &Context, before: Rank) {
        if self.is_settled {
            return;
        }
        let now = incumbent::rank(context.record);
        let has_gained = now.lead_over(before) > now.rounding(LEAST_GAIN * now.objective.abs());
        self.rounds += 1;
        self.is_settled = self.rounds == MOST_ROUNDS || !has_gained;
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
            (SearchRole::Finish(FinishRole::Project), start.search(context, Purpose::Polish, false))
        })
    }

    pub fn observe_projection(&mut self, context: &Context) {
        self.projected_from = Some(context.record.tally.best.score().into());
    }
}
