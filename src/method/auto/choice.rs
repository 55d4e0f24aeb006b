//! Which search comes next.

use super::allowance::{Allowance, worth};
use super::incumbent;
use super::polish::projection;
use super::rank::Rank;
use super::schedule::{LAG, Schedule};
use super::search::Search;
use super::search::sqp::Purpose;
use super::searches::{Role, Running};
use super::starts::{self, Start};
use crate::method::Context;

/// The most searches of a survey that go side by side.
const SIDE_BY_SIDE: u32 = 8;

type Choice = Option<(Role, Search)>;

impl Schedule {
    pub(super) fn start_searches(&mut self, context: &mut Context) {
        let best = incumbent::rank(context.record);
        if self.survey.is_abandoned {
            self.running.0.retain(|running| {
                running.role != Role::Survey || matches!(running.search, Search::Interior(_))
            });
        }
        while let Some((role, search)) = self.choose(context) {
            self.running.push(role, search, best);
        }
    }

    fn choose(&mut self, context: &mut Context) -> Choice {
        let setup = context.setup;
        let is_surveying = self.is_surveying(context);
        if !self.running.0.is_empty() {
            return if is_surveying { self.next_of_survey(context) } else { None };
        }
        let reserve = (setup.config.budget / 10).min(200 * (setup.bounds.len() as u64 + 1));
        let has_evidence = self.evidence(context).is_some();
        let is_ending = has_evidence
            || (context.record.tally.remaining() <= reserve && setup.request.target.is_none());
        if has_evidence
            && self.epoch.eade.generation > 0
            && self.refined_from.is_none()
            && let Some(choice) = self.refine(context)
        {
            return Some(choice);
        }
        if self.can_search
            && is_ending
            && let Some(search) = self.polish.next_search(context)
        {
            return Some((Role::Polish, search));
        }
        let may_spend = self.search_allowance.balance > 0.0;
        if self.can_search
            && (is_ending || (may_spend && !is_surveying))
            && let Some(search) = projection(context, self.projected_from, is_ending)
        {
            return Some((Role::Project, search));
        } else if is_ending
            && self.moves.as_ref().is_some_and(|moves| moves.has_untried_neighbours(context))
        {
            return self.next_move(context);
        } else if has_evidence {
            return None;
        } else if is_surveying {
            return self.next_of_survey(context);
        } else if !self.is_populated {
            return None;
        } else if self.is_spent {
            return if self.epoch.is_confirmed { None } else { self.refine(context) };
        }
        let is_surveyed = self.is_surveyed(context);
        self.check_basin(context)
            .or_else(|| if may_spend && !is_surveyed { self.next_in_turn(context) } else { None })
            .or_else(|| if is_surveyed { None } else { self.repair(context) })
    }

    /// Gives the survey up as soon as it is seen to cost too much.
    fn is_surveying(&mut self, context: &Context) -> bool {
        let setup = context.setup;
        let facts = setup.facts();
        if self.survey.is_abandoned {
            return false;
        }
        let wanted = f64::from(self.survey.searches_wanted(&facts.effort));
        let attempts = f64::from(self.survey.attempts());
        let cost = self.survey.costs.iter().sum::<f64>() * (attempts + wanted)
            / (attempts + self.running.0.len() as f64).max(2.0);
        let is_budget_loose =
            setup.problem.analysis().is_some() && setup.request.max_evals.is_none();
        let affordable = setup.config.budget as f64 * if is_budget_loose { 10.0 } else { 0.5 };
        // A search's end says little of other assignments, or of what lies beyond a jump.
        self.survey.is_abandoned = !self.can_search
            || facts.effort.unseen.is_none()
            || facts.has_jumps
            || setup.request.target.is_some()
            || !setup.problem.space().grids.is_empty()
            || (wanted > 0.0 && attempts > 0.0 && cost > affordable);
        if self.survey.is_abandoned && attempts > 0.0 {
            // The survey has had the searches that come before the first generation.
            self.search_allowance = Allowance { balance: 0.0, rate: 0.1 };
        }
        !self.survey.is_abandoned && wanted > 0.0
    }

    fn next_of_survey(&mut self, context: &mut Context) -> Choice {
        let setup = context.setup;
        let facts = setup.facts();
        let running = self.running.count(Role::Survey) as u32;
        let expected_cost = 25.0
            + worth(setup, 25 * (2000 + 200 * (setup.bounds.len() + setup.problem.value_count())));
        let is_interior = !facts.is_least_squares
            && (!facts.is_small
                || (facts.is_smooth && self.survey.prefers_interior(expected_cost)));
        // The first go alone, so that a run that is cut short has finished some.
        let most = if is_interior { 1 } else { SIDE_BY_SIDE.min(1 + self.survey.attempts()) };
        let is_dense = |running: &Running| {
            running.role == Role::Survey && matches!(running.search, Search::Sqp(_))
        };
        let has_room = self.running.0.iter().all(is_dense)
            && running < most.min(self.survey.searches_wanted(&facts.effort));
        has_room.then(|| {
            let start = self.random_start(context);
            (Role::Survey, start.search(context, Purpose::Polish, f64::from(is_interior)))
        })
    }

    fn random_start(&mut self, context: &mut Context) -> Start {
        self.random_starts += 1;
        starts::anywhere(context, self.random_starts - 1)
    }

    /// The share of interior searches where either kind would do.
    fn interior_share(&self, context: &Context) -> f64 {
        let is_lagging = self.evaluations_behind > LAG;
        match (context.setup.facts().is_small, is_lagging) {
            (true, false) => 0.0,
            (true, true) => 0.5,
            (false, _) => 0.85,
        }
    }

    /// Searches take turns: from the population, from anywhere, from near the best. Where there are
    /// discrete variables, most turns go to their assignments.
    fn next_in_turn(&mut self, context: &mut Context) -> Choice {
        self.turns += 1;
        let period = if self.branching.is_some() { 61 } else { 4 };
        let is_held = self.can_search && self.turns % period == 1;
        if !is_held && self.branching.is_some() && !self.evidence.has_enough_trees(context.setup) {
            return self.next_node(context);
        } else if !is_held
            && self.moves.is_some()
            && let Some(choice) = self.next_move(context)
        {
            return Some(choice);
        } else if !self.can_search {
            return None;
        }
        let turn = if self.refined_from.is_none() { 0 } else { (self.turns + 2) % 3 };
        // A population that lags far behind is seldom worth a search.
        let is_worth_refining =
            self.evaluations_behind < 4.0 * LAG || starts::chance(context.rng, 0.2);
        if turn == 0
            && is_worth_refining
            && let Some(choice) = self.refine(context)
        {
            return Some(choice);
        }
        let (role, start) = if turn == 2 {
            (
                Role::Perturb,
                Start::at(starts::near_the_best(context), starts::chance(context.rng, 0.5)),
            )
        } else {
            (Role::Explore, self.random_start(context))
        };
        Some((role, start.search(context, self.rival(context), self.interior_share(context))))
    }

    fn rival(&self, context: &Context) -> Purpose {
        let best = incumbent::rank(context.record);
        if best.violation == 0.0 {
            Purpose::Explore(best.objective + self.accuracy + 1e-7 * best.objective.abs())
        } else {
            Purpose::Polish
        }
    }

    fn next_node(&mut self, context: &mut Context) -> Choice {
        self.with_tools(context, |schedule, context, tools| {
            let search =
                schedule.branching.as_mut()?.next_search(context, tools, &mut schedule.evidence)?;
            Some((Role::Node, Search::Interior(Box::new(search))))
        })
    }

    fn next_move(&mut self, context: &mut Context) -> Choice {
        if let Some(points) = self.moves.as_mut()?.measurement(context) {
            return Some((Role::MeasureMoves, Search::Batch(points)));
        }
        let genes = self.with_tools(context, |schedule, context, tools| {
            schedule.moves.as_mut()?.propose(context, &mut tools.work)
        })?;
        Some((
            Role::Perturb,
            if self.can_search {
                Start::at(genes, false).search(context, self.rival(context), 0.0)
            } else {
                Search::Batch(super::search::Point { genes, values: Vec::new() })
            },
        ))
    }

    /// From the population's best member, unless a search has started from it already.
    fn refine(&mut self, context: &mut Context) -> Choice {
        let slot = self.epoch.ranking(&context.members)[0];
        let rank = Rank::from(context.members.score(slot));
        if !self.can_search
            || !rank.violation.is_finite()
            || self.refined_from.replace(rank) == Some(rank)
        {
            return None;
        }
        let start =
            Start::at(context.members.genes(slot).collect(), starts::chance(context.rng, 0.5));
        let start = Start { is_near_optimum: rank.is_feasible(), ..start };
        Some((Role::Refine, from_member(context, start, Purpose::Polish)))
    }

    fn check_basin(&self, context: &mut Context) -> Choice {
        let slot = self.epoch.member_to_check(&context.members).filter(|_| self.can_search)?;
        let role = Role::CheckBasin(context.members.score(slot).objective);
        let start = Start::at(context.members.genes(slot).collect(), false);
        let start = Start { is_near_optimum: true, ..start };
        // Members gain from a band that searches may have to do without.
        let purpose = if context.setup.facts().meets_equalities {
            Purpose::Polish
        } else {
            Purpose::Explore(self.epoch.best.objective + self.accuracy)
        };
        Some((role, from_member(context, start, purpose)))
    }

    fn repair(&self, context: &mut Context) -> Choice {
        let setup = context.setup;
        let is_due = self.is_mostly_infeasible && self.repair_allowance.balance > 0.0;
        (is_due && self.can_search && setup.facts().suits_dense_steps).then(|| {
            let (slot, genes) = starts::child(context, self.epoch.eade.size);
            (
                Role::Repair(slot),
                Search::Sqp(Box::new(Start::at(genes, false).dense(setup, Purpose::Repair))),
            )
        })
    }
}

/// Beyond small problems, one dense search from a poor member can cost as much as hundreds of sparse ones.
fn from_member(context: &mut Context, start: Start, purpose: Purpose) -> Search {
    let facts = context.setup.facts();
    start.search(context, purpose, f64::from(!facts.is_small && facts.is_smooth))
}
