//! The second phase: evolution, and the searches that its evaluations earn.

use epsade_breeding::Feedback;
use serde::{Deserialize, Serialize};

use super::super::incumbent;
use super::super::knowledge::Knowledge;
use super::super::rank::Rank;
use super::super::search::{Outcome, Point, Search};
use super::super::searches::{EvolveRole, Proposal, SearchRole, Searches};
use super::super::starts::{self, Start};
use super::super::stopping;
use super::super::strategy::{Branching, Evolution, Exchanges, Moves};
use super::super::structure::Structure;
use super::super::tuning::shares::*;
use crate::method::Context;

#[derive(Clone, Serialize, Deserialize)]
pub struct Evolving {
    pub evolution: Evolution,
    branching: Option<Branching>,
    moves: Option<Moves>,
    exchanges: Option<Exchanges>,
    /// The evaluations that searches may spend, or their worth in arithmetic.
    allowance: f64,
    /// How many searches the allowance has paid for, and how many of them from random points.
    turns: u32,
    starts: u32,
    /// The evolution's evaluations since it last held the best point, or reached it.
    lag: f64,
}

impl Evolving {
    pub fn new(context: &Context) -> Self {
        let structure = Structure::of(context.setup);
        let can_branch = !structure.is_local && structure.can_branch();
        let mut balance = FIRST_BALANCE_PER_VARIABLE * (context.setup.bounds.len() + 1) as f64;
        if !structure.program.has_derivatives {
            balance = balance.min(MOST_FIRST_BALANCE * context.setup.config.budget as f64);
        }
        Self {
            evolution: Evolution::new(context),
            branching: can_branch.then(|| Branching::new(&structure.program)),
            moves: (structure.is_discrete && !can_branch).then(Moves::default),
            exchanges: Exchanges::if_useful(context.setup),
            allowance: balance,
            turns: 0,
            starts: 0,
            lag: 0.0,
        }
    }

    pub fn may_spend(&self) -> bool {
        self.allowance > 0.0
    }

    /// Follows a search of every assignment, which leaves trees and exchanges nothing to find.
    pub fn end_branching(&mut self) {
        (self.branching, self.exchanges) = (None, None);
    }

    /// An evolution that only checks a survey gets no help.
    pub fn propose(
        &mut self,
        context: &mut Context,
        knowledge: &mut Knowledge,
        searches: &mut Searches,
        is_checking: bool,
    ) -> Option<Proposal> {
        let Knowledge { can_search, resolution, .. } = *knowledge;
        let evolution = &mut self.evolution;
        if !evolution.is_populated {
            return None;
        } else if let Some(proposal) =
            self.exchanges.as_mut().and_then(|own| own.propose(context, knowledge))
        {
            return Some(proposal);
        } else if evolution.is_spent {
            return (can_search && !evolution.epoch.is_confirmed)
                .then(|| evolution.refine(context))?;
        }
        let check = can_search.then(|| evolution.check_basin(context, resolution.accuracy));
        if is_checking || check.as_ref().is_some_and(Option::is_some) {
            return check?;
        }
        let in_turn = self.may_spend().then(|| self.next_in_turn(context, knowledge, searches));
        in_turn.flatten().or_else(|| can_search.then(|| self.evolution.repair(context))?)
    }

    /// A population that has bred may have found a basin that no search has.
    pub fn last_refinement(&mut self, context: &mut Context) -> Option<Proposal> {
        let is_due = self.evolution.age().generation > 0 && !self.evolution.is_refined();
        is_due.then(|| self.evolution.refine(context))?
    }

    /// No run ends before each single move from its best assignment has been tried.
    pub fn untried_neighbour(
        &mut self,
        context: &mut Context,
        knowledge: &Knowledge,
        searches: &mut Searches,
    ) -> Option<Proposal> {
        if let Some(proposal) =
            self.exchanges.as_mut().and_then(|own| own.propose(context, knowledge))
        {
            return Some(proposal);
        }
        let is_due = self.moves.as_ref()?.has_untried_neighbours(context);
        is_due.then(|| self.next_move(context, knowledge, searches))?
    }

    /// Searches take turns: one from the population, and two from anywhere. Where there are
    /// discrete variables, most turns go to their assignments.
    fn next_in_turn(
        &mut self,
        context: &mut Context,
        knowledge: &mut Knowledge,
        searches: &mut Searches,
    ) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        self.turns += 1;
        let holds_discrete = knowledge.can_search && self.turns % HELD_PERIOD == 1;
        if self.is_branching(structure, knowledge) {
            return self.next_node(context, knowledge, searches);
        } else if !holds_discrete && let Some(moved) = self.next_move(context, knowledge, searches)
        {
            return Some(moved);
        } else if !knowledge.can_search {
            return None;
        }
        if (!self.evolution.is_refined() || self.turns % 3 == 1)
            && let Some(proposal) = self.evolution.refine(context)
        {
            return Some(proposal);
        }
        let purpose = knowledge.resolution.purpose_against(incumbent::rank(context.record));
        let search = self.anywhere(context).search(context, purpose, !structure.program.is_small);
        Some((SearchRole::Evolve(EvolveRole::Explore), search))
    }

    fn is_branching(&self, structure: &Structure, knowledge: &Knowledge) -> bool {
        self.branching.is_some() && !stopping::has_enough_trees(structure, &knowledge.evidence)
    }

    /// Only moves leave the assignment to chance. Otherwise the best one is held.
    fn anywhere(&mut self, context: &mut Context) -> Start {
        self.starts += 1;
        let start = starts::anywhere(context, self.starts - 1);
        if self.moves.is_none() { start.with_best_assignment(context) } else { start }
    }

    fn next_node(
        &mut self,
        context: &mut Context,
        knowledge: &mut Knowledge,
        searches: &mut Searches,
    ) -> Option<Proposal> {
        let branching = self.branching.as_mut()?;
        let (search, cost) = searches.with_tools(context, |context, tools| {
            branching.next_search(context, tools, &mut knowledge.evidence)
        });
        self.allowance -= cost;
        Some((SearchRole::Evolve(EvolveRole::Node), Search::Interior(Box::new(search?))))
    }

    fn next_move(
        &mut self,
        context: &mut Context,
        knowledge: &Knowledge,
        searches: &mut Searches,
    ) -> Option<Proposal> {
        let moves = self.moves.as_mut()?;
        if let Some(points) = moves.measurement(context) {
            return Some((SearchRole::Evolve(EvolveRole::MeasureMoves), Search::Batch(points)));
        }
        let (genes, cost) =
            searches.with_tools(context, |context, tools| moves.propose(context, &mut tools.work));
        self.allowance -= cost;
        let genes = genes?;
        let purpose = knowledge.resolution.purpose_against(incumbent::rank(context.record));
        let search = match knowledge.can_search {
            true => Start::at(genes, false).search(context, purpose, false),
            false => Search::Batch(Point { genes, values: Vec::new() }),
        };
        Some((SearchRole::Evolve(EvolveRole::Move), search))
    }

    /// The allowance that pays for a search. One that another phase has asked for has no role here.
    fn allowance_of(&mut self, role: Option<EvolveRole>) -> &mut f64 {
        match role {
            Some(EvolveRole::Repair(_)) => &mut self.evolution.repair_balance,
            Some(EvolveRole::CheckBasin(_)) => &mut self.evolution.epoch.basin_check_balance,
            _ => &mut self.allowance,
        }
    }

    pub fn charge(&mut self, role: Option<EvolveRole>, cost: f64) {
        if role != Some(EvolveRole::MeasureExchanges) {
            *self.allowance_of(role) -= cost;
        }
    }

    pub fn observe(
        &mut self,
        context: &mut Context,
        knowledge: &mut Knowledge,
        searches: &mut Searches,
        (role, search, outcome): (EvolveRole, &Search, &Outcome),
    ) {
        let program = &Structure::of(context.setup).program;
        let resolution = knowledge.resolution;
        match (role, search) {
            (EvolveRole::Refine | EvolveRole::CheckBasin(_) | EvolveRole::Repair(_), _) => {
                self.evolution.observe(context, role, outcome, resolution)
            }
            (EvolveRole::Explore, _) => {
                knowledge.evidence.count_search(program, outcome, resolution)
            }
            (EvolveRole::Node, Search::Interior(search)) => {
                let ((), cost) = searches.with_tools(context, |context, tools| {
                    self.branching.iter_mut().for_each(|own| own.observe(context, tools, search));
                });
                self.allowance -= cost;
            }
            (EvolveRole::MeasureMoves, Search::Batch(points)) => {
                self.moves.iter_mut().for_each(|own| own.observe_measurement(program, points));
            }
            (EvolveRole::MeasureExchanges, Search::Batch(points)) => {
                self.exchanges.iter_mut().for_each(|own| own.observe(context, points));
            }
            _ => {}
        }
    }

    /// Returns whether the population has been reviewed.
    pub fn absorb_generation(
        &mut self,
        context: &mut Context,
        knowledge: &Knowledge,
        feedback: &Feedback,
    ) -> bool {
        let structure = Structure::of(context.setup);
        let spent = (feedback.born[0] + feedback.born[1]) as f64;
        self.lag += spent;
        // The longer the evolution lags behind the searches, the more they get. A tree that will be a proof gets most.
        let least_rate = match self.is_branching(structure, knowledge) {
            true if structure.program.has_convex_relaxations() => MOST_RATE_FROM_LAG,
            false if stopping::has_enough_searches(structure, &knowledge.evidence) => 0.0,
            _ => (self.lag / LAG).min(MOST_RATE_FROM_LAG),
        };
        self.allowance += SEARCH_RATE.max(least_rate) * spent;
        self.evolution.absorb_generation(context, feedback, knowledge.resolution.scale)
    }

    /// Follows a review of the population.
    pub fn measure_lag(&mut self, best: Rank, knowledge: &Knowledge) {
        let has_caught_up = !knowledge.resolution.separates(best, self.evolution.epoch.best);
        let agreeing = knowledge.evidence.agreeing_evolutions;
        if agreeing > 1 || (best.is_feasible() && (has_caught_up || agreeing > 0)) {
            self.lag = 0.0;
        }
    }

    /// Counts a spent evolution as evidence, and starts another.
    pub fn restart(&mut self, context: &Context, knowledge: &mut Knowledge) {
        let (epoch, evidence) = (&self.evolution.epoch, &mut knowledge.evidence);
        let reached = if evidence.is_answer { epoch.best_on_equalities } else { epoch.best };
        evidence.count_evolution(reached, knowledge.resolution);
        self.evolution.restart(context);
    }
}
