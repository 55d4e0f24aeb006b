//! εADE with restarts, and the local searches that start from its members.
//!
//! Only a repair's result enters the population, so that restarts are independent evidence.

use epsade_breeding::Feedback;
use epsade_kernels::random::stream_seed;
use serde::{Deserialize, Serialize};

use super::super::chance::{chance, index_below};
use super::super::decisions::{described, log};
use super::super::evidence::Resolution;
use super::super::rank::Rank;
use super::super::search::{Outcome, Search};
use super::super::searches::{EvolveRole, Proposal, SearchRole};
use super::super::starts::Start;
use super::super::stopping::Age;
use super::super::structure::Structure;
use super::super::tuning::evolution::*;
use super::super::tuning::starts::OWN_SCALES_CHANCE;
use super::epoch::Epoch;
use super::generation::ScalarGeneration;
use crate::method::{Context, Control, Step};
use epsade_search::{HessianKind, Purpose};

#[derive(Clone, Serialize, Deserialize)]
pub struct Evolution {
    pub epoch: Epoch,
    pub is_populated: bool,
    /// Whether the epoch has nothing more to give.
    pub is_spent: bool,
    is_mostly_infeasible: bool,
    restarts: u32,
    /// The best of the finished epochs.
    record: Rank,
    /// The member from which the population was last refined.
    refined_from: Option<Rank>,
    /// The evaluations that repairs may spend.
    pub repair_balance: f64,
    /// The generation that is open, where the engine does not breed.
    pub open_generation: Option<ScalarGeneration>,
}

impl Evolution {
    pub fn new(context: &Context) -> Self {
        Self {
            epoch: Epoch::new(context.setup, 0, context.record.tally.remaining()),
            is_populated: false,
            is_spent: false,
            is_mostly_infeasible: false,
            restarts: 0,
            record: Rank::WORST,
            refined_from: None,
            repair_balance: 0.0,
            open_generation: None,
        }
    }

    pub fn age(&self) -> Age {
        Age { restarts: self.restarts, generation: self.epoch.eade.generation }
    }

    pub fn has_begun(&self) -> bool {
        self.is_populated || self.restarts > 0
    }

    pub fn is_refined(&self) -> bool {
        self.refined_from.is_some()
    }

    /// A population, or else its next generation. The engines would evaluate a child that is remembered.
    pub fn plan(&mut self, context: &mut Context, has_memory: bool) -> Step {
        if !self.is_populated {
            return self.populate(context);
        } else if !has_memory {
            return Step::Breed(self.epoch.eade.breeding());
        }
        let generation = self
            .open_generation
            .get_or_insert_with(|| ScalarGeneration::new(context, &self.epoch.eade));
        generation.request(&mut context.points.genes);
        Step::Evaluate
    }

    fn populate(&self, context: &mut Context) -> Step {
        let size = self.epoch.eade.size;
        log(context, || format!("evolution {} starts with {size} members", self.restarts + 1));
        let is_first = context.is_unstarted();
        context.members.seed(size, stream_seed(context.record.seed, !u64::from(self.restarts)));
        let Context { setup, rng, points, .. } = context;
        setup.draw_population(rng, size, false, &mut points.genes);
        for genes in points.genes.chunks_mut(setup.bounds.len()) {
            Structure::of(setup).extents.redraw(setup, rng, genes);
        }
        if is_first {
            setup.put_starts(&mut points.genes);
        }
        Step::Evaluate
    }

    pub fn absorb_population(&mut self, context: &mut Context) {
        self.is_populated = true;
        self.epoch.eade.absorb_points(context);
    }

    /// Takes the values of the open generation's children. Returns what happened, once it is over.
    pub fn absorb_children(&mut self, context: &mut Context) -> Option<Feedback> {
        let feedback = self.open_generation.as_mut()?.absorb(context, &self.epoch.eade)?;
        self.open_generation = None;
        Some(feedback)
    }

    /// Returns whether it has reviewed the population.
    pub fn absorb_generation(
        &mut self,
        context: &mut Context,
        feedback: &Feedback,
        scale: f64,
    ) -> bool {
        self.epoch.eade.absorb_generation(context, feedback);
        let spent = (feedback.born[0] + feedback.born[1]) as f64;
        self.is_mostly_infeasible =
            2.0 * feedback.violations.feasible < self.epoch.eade.size as f64;
        if self.is_mostly_infeasible {
            self.repair_balance += REPAIR_RATE * spent;
        } else if !self.epoch.is_relaxing() && Structure::of(context.setup).effort.unseen.is_some()
        {
            self.epoch.basin_check_balance += BASIN_CHECK_RATE * spent;
        }
        let is_due = self.epoch.eade.generation.is_multiple_of(REVIEW_EVERY);
        if is_due {
            let review = self.epoch.review(context, self.record, scale);
            self.epoch.absorb_review(&review);
            self.end_epoch_if(context, review.reason_to_end);
        }
        is_due
    }

    fn end_epoch_if(&mut self, context: &Context, reason: Option<&str>) {
        self.is_spent = reason.is_some();
        if let Some(reason) = reason {
            let best = self.epoch.best;
            let number = self.restarts + 1;
            log(context, || {
                format!("evolution {number} ends at {}: {reason}", described(context, best))
            });
        }
    }

    pub fn restart(&mut self, context: &Context) {
        if self.epoch.best.beats(self.record) {
            self.record = self.epoch.best;
        }
        self.restarts += 1;
        self.epoch = Epoch::new(context.setup, self.restarts, context.record.tally.remaining());
        self.is_populated = false;
        self.is_spent = false;
        self.refined_from = None;
    }

    /// A search from the best member, unless one has started from it already.
    pub fn refine(&mut self, context: &mut Context) -> Option<Proposal> {
        let slot = self.epoch.ranking(&context.members)[0];
        let rank = Rank::from(context.members.score(slot));
        if !rank.violation.is_finite() || self.refined_from.replace(rank) == Some(rank) {
            return None;
        }
        let start = Start {
            genes: context.members.genes(slot).collect(),
            has_own_scales: chance(context.rng, OWN_SCALES_CHANCE),
            is_near_optimum: rank.is_feasible(),
        };
        Some((SearchRole::Evolve(EvolveRole::Refine), from_member(context, start, Purpose::Polish)))
    }

    pub fn check_basin(&self, context: &mut Context, accuracy: f64) -> Option<Proposal> {
        let slot = self.epoch.member_to_check(&context.members)?;
        let role =
            SearchRole::Evolve(EvolveRole::CheckBasin(context.members.score(slot).objective));
        let genes = context.members.genes(slot).collect();
        let start = Start { genes, has_own_scales: false, is_near_optimum: true };
        // Members gain from a band that searches may have to do without.
        let purpose = match Structure::of(context.setup).program.meets_equalities {
            true => Purpose::Polish,
            false => Purpose::Explore(self.epoch.best.objective + accuracy),
        };
        Some((role, from_member(context, start, purpose)))
    }

    /// Takahama and Sakai's gradient-based mutation: Newton steps take a rand/1 child to the constraints.
    pub fn repair(&self, context: &mut Context) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let is_due = self.is_mostly_infeasible && self.repair_balance > 0.0;
        if !(is_due && structure.program.suits_dense_steps) {
            return None;
        }
        let [parent, a, b, c] = [(); 4].map(|()| index_below(context.rng, self.epoch.eade.size));
        let members = &context.members;
        let bounds = &context.setup.bounds;
        let gene = |j: usize| {
            let mutant = members.gene(a, j) + EADE.f0 * (members.gene(b, j) - members.gene(c, j));
            mutant.max(bounds[j].lower).min(bounds[j].upper) + 0.0
        };
        let start = Start::at((0..bounds.len()).map(gene).collect(), false);
        Some((
            SearchRole::Evolve(EvolveRole::Repair(parent)),
            start.dense(structure, Purpose::Repair, HessianKind::Bfgs),
        ))
    }

    /// Takes the end of a search that it has proposed.
    pub fn observe(
        &mut self,
        context: &mut Context,
        role: EvolveRole,
        outcome: &Outcome,
        resolution: Resolution,
    ) {
        let score = outcome.point.score(&Structure::of(context.setup).program);
        let found = Rank::from(score);
        if let EvolveRole::Repair(slot) = role {
            if score.beats_within(context.members.score(slot), self.epoch.eade.epsilon) {
                context.members.set(slot, &outcome.point.genes, score);
            }
            return;
        }
        if outcome.band_gain.is_some() && found.beats(self.epoch.best_on_equalities) {
            self.epoch.best_on_equalities = found;
        }
        if let EvolveRole::CheckBasin(start) = role {
            self.epoch.absorb_basin_check(start, found, outcome);
            let reason = self.epoch.is_in_one_basin.then_some("its members lie in one basin");
            self.end_epoch_if(context, reason);
        } else {
            self.epoch.absorb_refinement(found, outcome, resolution.scale);
        }
    }
}

/// Beyond small problems, one dense search from a poor member can cost as much as hundreds of sparse ones.
fn from_member(context: &mut Context, start: Start, purpose: Purpose) -> Search {
    let structure = Structure::of(context.setup);
    start.search(context, purpose, !structure.program.is_small && structure.program.is_smooth)
}
