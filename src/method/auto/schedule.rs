//! A run of `auto`, step by step. Which search comes next is in `choice.rs`, and what follows from
//! its end in `outcomes.rs`.

use epsade_breeding::Feedback;
use epsade_kernels::random::stream_seed;
use serde::{Deserialize, Serialize};

use super::allowance::{Allowance, worth};
use super::discrete::{Branching, Enumeration, Moves, ScalarGeneration};
use super::epoch::{Epoch, REVIEW_EVERY};
use super::evidence::Evidence;
use super::polish::Polish;
use super::rank::{self, Rank};
use super::search::{KeptScratch, Need, Search, Tools};
use super::searches::{Role, Searches};
use super::survey::Survey;
use super::{extent, incumbent};
use crate::method::{Context, Control, Step, Stop};
use crate::problem::analysis::Order;

const BASIN_CHECK_RATE: f64 = 0.08;
/// For each so many evaluations that the evolution has lagged, the searches' rate is at least 1 more.
pub(super) const LAG: f64 = 5000.0;
const MOST_LEAD: f64 = 20.0;
/// While formulas have no feasible point, the default budget grows until this much work is done, or
/// until evolutions agree on the least violation.
const LEAST_WORK_TO_GIVE_UP: f64 = 1e10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedule {
    pub epoch: Epoch,
    pub(super) is_populated: bool,
    pub(super) is_spent: bool,
    pub(super) is_mostly_infeasible: bool,
    restarts: u32,
    /// The best of the finished epochs.
    record: Rank,
    /// The objective's scale in the first population, and as it now counts.
    first_scale: f64,
    pub(super) objective_scale: f64,
    /// That of the search that last reached the point to beat.
    pub(super) accuracy: f64,
    pub(super) evidence: Evidence,
    pub(super) can_search: bool,
    pub(super) running: Searches,
    /// How many searches have been chosen, and how many of them from random points.
    pub(super) turns: u32,
    pub(super) random_starts: u32,
    /// The member from which the population was last refined, and the best point when it was last projected.
    pub(super) refined_from: Option<Rank>,
    pub(super) projected_from: Option<Rank>,
    pub(super) search_allowance: Allowance,
    pub(super) repair_allowance: Allowance,
    /// The evolution's evaluations since it last held the best point, or reached it.
    pub(super) evaluations_behind: f64,
    /// The arithmetic of all searches.
    work: f64,
    pub(super) survey: Survey,
    pub(super) polish: Polish,
    pub(super) branching: Option<Branching>,
    pub(super) moves: Option<Moves>,
    enumeration: Option<Enumeration>,
    /// The generation that is open, where the engine does not breed.
    generation: Option<ScalarGeneration>,
    #[serde(skip)]
    scratch: KeptScratch,
}

impl Schedule {
    pub fn new(context: &mut Context) -> Self {
        let setup = context.setup;
        let facts = setup.facts();
        let budget = setup.config.budget as f64;
        let has_formulas = setup.problem.analysis().is_some();
        let has_derivatives = setup.problem.derivatives(Order::First).is_some();
        let is_discrete = !setup.problem.space().grids.is_empty();
        let is_affordable = has_derivatives || 4.0 * facts.reals.len() as f64 <= budget;
        let can_branch = facts.can_relax && facts.exact_system(setup).is_some();
        let omissions = [
            (
                !is_affordable,
                "the local search was left out, since the budget is too small for so many variables",
            ),
            (
                has_formulas && !has_derivatives,
                "exact derivatives were left out, since the formulas are too large or fold data by other than a sum",
            ),
            (
                has_derivatives && is_discrete && !can_branch,
                "branching was left out, since the formulas jump between discrete values or are too dense",
            ),
        ];
        let omitted = omissions.into_iter().filter(|(is_omitted, _)| *is_omitted);
        context.record.auto.omissions = omitted.map(|(_, words)| words.to_owned()).collect();
        // Enough for a handful of searches before the first generation.
        let first_balance = (150.0 * (setup.bounds.len() + 1) as f64).min(if has_derivatives {
            f64::INFINITY
        } else {
            0.2 * budget
        });
        Self {
            epoch: Epoch::new(setup, 0, context.record.tally.remaining()),
            is_populated: false,
            is_spent: false,
            is_mostly_infeasible: false,
            restarts: 0,
            record: Rank::WORST,
            first_scale: 0.0,
            objective_scale: 0.0,
            accuracy: 0.0,
            evidence: Evidence::default(),
            can_search: !facts.reals.is_empty() && is_affordable,
            running: Searches::default(),
            turns: 0,
            random_starts: 0,
            refined_from: None,
            projected_from: None,
            search_allowance: Allowance { balance: first_balance, rate: 0.5 },
            repair_allowance: Allowance { balance: 0.0, rate: 0.2 },
            evaluations_behind: 0.0,
            work: 0.0,

            survey: Survey::default(),
            polish: Polish::default(),
            branching: can_branch.then(|| Branching::new(setup)),
            moves: (is_discrete && !can_branch).then(Moves::default),
            enumeration: None,
            generation: None,
            scratch: KeptScratch::default(),
        }
    }

    /// `remembered` is the number of points in the run's memory, if it has one.
    pub fn plan(&mut self, context: &mut Context, remembered: Option<usize>) -> Step {
        let setup = context.setup;
        if self.enumeration.is_none() && self.running.0.is_empty() && self.generation.is_none() {
            self.enumeration = Enumeration::if_due(context, remembered);
        }
        if let Some(enumeration) = &mut self.enumeration {
            return enumeration.plan(context);
        }
        self.extend_budget(context);
        loop {
            if let Some(generation) = &self.generation {
                generation.request(&mut context.points.genes);
                return Step::Evaluate;
            } else if self.running.needs_work() {
                if let Some(stop) = context.record.halt(setup).reason() {
                    return Step::Stop(stop);
                }
                self.with_tools(context, |schedule, _, tools| schedule.running.work(tools));
                self.finish_searches(context);
                continue;
            } else if self.is_populated || self.restarts > 0 {
                self.start_searches(context);
            }
            if !self.running.0.is_empty() {
                self.running.request(setup, &mut context.points.genes);
                return Step::Evaluate;
            } else if let Some((stop, evidence)) = self.ending(context) {
                context.record.evidence = Some(evidence);
                return Step::Stop(stop);
            } else if self.is_spent {
                self.restart(context);
            } else if !self.is_populated {
                return self.populate(context);
            } else if remembered.is_some() {
                self.generation = Some(ScalarGeneration::new(context, &self.epoch.eade));
            } else {
                return Step::Breed(self.epoch.eade.breeding());
            }
        }
    }

    /// Returns whether observers should see this as the end of a generation.
    pub fn absorb_points(&mut self, context: &mut Context) -> bool {
        if self.enumeration.is_some() {
            return true;
        } else if let Some(mut generation) = self.generation.take() {
            match generation.absorb(context, &self.epoch.eade) {
                Some(feedback) => self.absorb_generation(context, &feedback),
                None => self.generation = Some(generation),
            }
            return self.generation.is_none();
        } else if self.running.0.is_empty() {
            if self.first_scale == 0.0 {
                self.first_scale = rank::objective_scale(&context.points.scores).unwrap_or(0.0);
                self.objective_scale = self.first_scale;
            }
            self.is_populated = true;
            return self.epoch.eade.absorb_points(context);
        }
        self.charge(context.points.scores.len() as f64);
        self.with_tools(context, |schedule, context, tools| {
            schedule.running.absorb(tools, context.points);
            schedule.count_arrivals(context);
            schedule.running.differentiate(tools);
        });
        self.finish_searches(context)
    }

    pub fn absorb_generation(&mut self, context: &mut Context, feedback: &Feedback) {
        let setup = context.setup;
        self.epoch.eade.absorb_generation(context, feedback);
        let spent = (feedback.born[0] + feedback.born[1]) as f64;
        self.is_mostly_infeasible =
            2.0 * feedback.violations.feasible < self.epoch.eade.size as f64;
        self.evaluations_behind += spent;
        // The longer the evolution lags behind the searches, the more they get.
        let has_enough =
            self.evidence.has_enough_trees(setup) || self.evidence.has_enough_searches(setup);
        let lead = if has_enough { 0.0 } else { (self.evaluations_behind / LAG).min(MOST_LEAD) };
        self.search_allowance.balance += self.search_allowance.rate.max(lead) * spent;
        if self.is_mostly_infeasible {
            self.repair_allowance.balance += self.repair_allowance.rate * spent;
        } else if !self.epoch.is_relaxing() {
            self.epoch.basin_check_balance += BASIN_CHECK_RATE * spent;
        }
        if self.epoch.eade.generation.is_multiple_of(REVIEW_EVERY) {
            self.is_spent = self.epoch.is_spent(context, self.record, self.objective_scale);
            self.follow_best(context);
            let best = incumbent::rank(context.record);
            let has_caught_up =
                !best.clearly_beats(self.epoch.best.lowered(self.accuracy), self.objective_scale);
            let agreeing = self.evidence.agreeing_evolutions;
            if agreeing > 1 || (best.is_feasible() && (has_caught_up || agreeing > 0)) {
                self.evaluations_behind = 0.0;
            }
        }
    }

    /// Lends searches their tools, and charges for what they do with them.
    pub(super) fn with_tools<T>(
        &mut self,
        context: &mut Context,
        task: impl FnOnce(&mut Self, &mut Context, &mut Tools) -> T,
    ) -> T {
        let mut scratch = self.scratch.0.take().unwrap_or_default();
        let mut tools = Tools {
            setup: context.setup,
            backend: context.backend,
            scratch: &mut scratch,
            work: 0,
            derivative_evaluations: 0,
        };
        let result = task(self, context, &mut tools);
        context.record.auto.derivative_evaluations += tools.derivative_evaluations;
        self.work += tools.work as f64;
        self.charge(worth(context.setup, tools.work));
        self.scratch.0 = Some(scratch);
        result
    }

    fn charge(&mut self, cost: f64) {
        let first = self.running.0.first();
        let is_interior =
            first.is_some_and(|running| matches!(running.search, Search::Interior(_)));
        match first.map(|running| running.role) {
            Some(Role::Repair(_)) => self.repair_allowance.balance -= cost,
            Some(Role::CheckBasin(_)) => self.epoch.basin_check_balance -= cost,
            Some(Role::Survey) => self.survey.costs[usize::from(is_interior)] += cost,
            Some(Role::Polish) => {}
            _ => self.search_allowance.balance -= cost,
        }
    }

    /// Drops the survey's searches that have come close to a well-known optimum.
    fn count_arrivals(&mut self, context: &Context) {
        self.running.0.retain(|running| {
            let Search::Sqp(search) = &running.search else { return true };
            let position = search
                .position()
                .filter(|_| running.role == Role::Survey && running.need != Need::Nothing);
            !position.is_some_and(|genes| self.survey.absorb_arrival(context.setup, genes))
        });
    }

    pub(super) fn follow_best(&mut self, context: &mut Context) {
        // Beside a pole or a steep wall, random points make the scale so large that all optima would agree.
        let size = incumbent::rank(context.record).objective.abs().max(1.0);
        self.objective_scale = self.first_scale.min(1e3 * size);
        context.record.auto.followed_at = context.record.tally.counts.evaluations;
        if self.evidence.follow(context.record, self.objective_scale, self.accuracy) {
            self.polish = Polish::default();
            context.record.auto.improved_at = context.record.tally.counts.evaluations;
            context.record.auto.is_local_optimum = false;
            // A better point than the survey's best shows that it had not seen enough.
            self.survey.is_abandoned |= self.is_surveyed(context)
                && self.running.count(Role::Survey) == 0
                && !self.survey.accounts_for(context.setup, &incumbent::point(context.record));
        }
    }

    fn extend_budget(&self, context: &mut Context) {
        let setup = context.setup;
        let record = &mut *context.record;
        let work =
            self.work + record.tally.counts.evaluations as f64 * setup.facts().evaluation_work;
        if record.tally.remaining() < setup.config.budget / 2
            && (f64::MIN_POSITIVE..f64::INFINITY).contains(&record.tally.best.score().violation)
            && self.evidence.agreeing_evolutions < 3
            && setup.request.max_evals.is_none()
            && setup.problem.analysis().is_some()
            && work < LEAST_WORK_TO_GIVE_UP
        {
            record.auto.extra_budget += setup.config.budget;
            record.set_limits(setup);
        }
    }

    fn populate(&mut self, context: &mut Context) -> Step {
        let size = self.epoch.eade.size;
        let is_first = context.is_unstarted();
        context.members.seed(size, stream_seed(context.record.seed, !u64::from(self.restarts)));
        let Context { setup, rng, points, .. } = context;
        setup.draw_population(rng, size, false, &mut points.genes);
        for genes in points.genes.chunks_mut(setup.bounds.len()) {
            extent::redraw(setup, rng, genes);
        }
        if is_first {
            setup.put_starts(&mut points.genes);
        }
        Step::Evaluate
    }

    /// Ends an epoch and begins the next.
    fn restart(&mut self, context: &mut Context) {
        let reached = self.epoch.best;
        self.follow_best(context);
        self.evidence.count_evolution(&self.epoch, self.objective_scale, self.accuracy);
        if reached.beats(self.record) {
            self.record = reached;
        }
        self.restarts += 1;
        self.epoch = Epoch::new(context.setup, self.restarts, context.record.tally.remaining());
        self.is_populated = false;
        self.is_spent = false;
        self.refined_from = None;
    }

    /// Why the run may stop, in plain words.
    pub(super) fn evidence(&self, context: &Context) -> Option<String> {
        let setup = context.setup;
        if setup.request.target.is_some() {
            None
        } else if !self.is_surveyed(context) {
            self.evidence.in_words(setup)
        } else if self.survey.has_many_optima() {
            (self.restarts > 0)
                .then(|| self.survey.in_words() + "; an evolution found no better one")
        } else {
            // Constraints can lead all searches into the feasible region at the same place.
            let is_checked = setup.problem.value_count() == 1
                || !setup.facts().is_small
                || self.epoch.eade.generation >= setup.facts().effort.checking_generations
                || self.restarts > 0;
            is_checked.then(|| self.survey.in_words())
        }
    }

    pub(super) fn is_surveyed(&self, context: &Context) -> bool {
        !self.survey.is_abandoned && self.survey.searches_wanted(&context.setup.facts().effort) == 0
    }

    /// How the run ends, if it does now.
    fn ending(&self, context: &Context) -> Option<(Stop, String)> {
        let setup = context.setup;
        let best = &context.record.tally.best;
        if context.is_unstarted() {
            return None;
        } else if setup.bounds.iter().all(|bound| bound.lower == bound.upper) {
            return Some((Stop::Converged, "every variable is fixed".into()));
        }
        let escaped = || {
            extent::escaped_variable(setup, &best.genes)
                .map(|variable| &setup.problem.variables()[variable])
        };
        let has_no_floor = best.score().violation == 0.0 && best.score().objective < -1e18;
        if let Some(name) = has_no_floor.then(escaped).flatten() {
            return Some((
                Stop::Unbounded,
                format!("the objective improves without end along `{name}`"),
            ));
        }
        let mut words = self.evidence(context)?;
        if let Some(name) = escaped() {
            words +=
                &format!("; but `{name}` has run off towards infinity, so there may be no optimum");
        } else if self.polish.is_unfinished() {
            words += "; but the last local searches still gained a little";
        }
        Some((Stop::Converged, words))
    }
}
