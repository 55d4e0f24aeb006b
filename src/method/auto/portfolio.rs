//! A run of `auto`: its loop, and how its strategies share the effort.
//!
//! ```text
//! survey the box with local searches; stop if they keep ending at the same few optima
//! until there is evidence enough:
//!     evolve a population, and spend what that earns on searches, repairs and branching
//! polish the best point, and move it onto its equalities
//! ```

use epsade_breeding::Feedback;
use serde::{Deserialize, Serialize};

use super::allowance::Allowance;

use super::decisions::{described, log};
use super::evidence::{Evidence, Resolution};
use super::rank::Rank;
use super::search::interior::InteriorEnding;
use super::search::{Outcome, Point, Search};
use super::searches::{Proposal, Running, SearchRole, Searches};
use super::starts::Start;
use super::stopping::{self, Grounds};
use super::strategy::{
    Branching, Enumeration, Evolution, Local, Moves, Multistart, Polish, Poll, Probes,
};
use super::structure::Structure;
use super::tolerances::EqualityTolerances;
use super::tuning::budget;
use super::tuning::comparison::MOST_DOUBT;
use super::tuning::shares::*;
use super::{extent, incumbent};
use crate::method::{Context, Step, Stop};
use crate::problem::analysis::Order;
use crate::text::number;

#[derive(Clone, Serialize, Deserialize)]
pub struct Portfolio {
    pub evolution: Evolution,
    multistart: Multistart,
    branching: Option<Branching>,
    moves: Option<Moves>,
    enumeration: Option<Enumeration>,
    polish: Polish,
    probes: Probes,
    poll: Poll,
    /// Given if it is the only one.
    local: Option<Local>,

    tolerances: EqualityTolerances,
    evidence: Evidence,
    resolution: Resolution,
    pub searches: Searches,
    can_search: bool,
    allowance: Allowance,
    /// How many searches the allowance has paid for.
    turns: u32,
    /// The evolution's evaluations since it last held the best point, or reached it.
    lag: f64,
}

impl Portfolio {
    pub fn new(context: &mut Context) -> Self {
        let setup = context.setup;
        let structure = Structure::of(setup);
        let budget = setup.config.budget as f64;
        let reals = structure.program.reals.len();
        let has_formulas = setup.problem.analysis().is_some();
        let has_derivatives = setup.problem.derivatives(Order::First).is_some();
        let is_affordable =
            has_derivatives || budget::LEAST_PER_DIFFERENCE * reals as f64 <= budget;
        let can_branch = !structure.is_local && structure.can_branch();

        log(context, || structure.in_words());
        context.record.auto.omissions.clear();
        // An earlier revision may have taken a wide miss of opposite inequalities for rounding.
        let inequalities = 1..=setup.problem.inequalities().len();
        context.record.answer.take_if(|own| own.values[inequalities].iter().any(|&g| g > 0.0));
        if !is_affordable {
            omit(
                context,
                "the local search was left out, since the budget is too small for so many variables",
            );
        }
        if has_formulas && !has_derivatives {
            omit(
                context,
                "exact derivatives were left out, since the formulas are too large or fold data by other than a sum",
            );
        }
        if has_derivatives && structure.program.has_jumps {
            omit(context, "differences stood in for exact derivatives, since the formulas jump");
        }
        if has_derivatives && structure.is_discrete && !can_branch && !structure.is_local {
            omit(
                context,
                "branching was left out, since the formulas jump between discrete values or are too dense",
            );
        }
        let most_balance =
            if has_derivatives { f64::INFINITY } else { MOST_FIRST_BALANCE * budget };
        let balance = FIRST_BALANCE_PER_VARIABLE * (setup.bounds.len() + 1) as f64;
        Self {
            evolution: Evolution::new(context),
            multistart: Multistart::new(structure),
            branching: can_branch.then(|| Branching::new(&structure.program)),
            moves: (structure.is_discrete && !can_branch).then(Moves::default),
            enumeration: None,
            polish: Polish::default(),
            probes: Probes::default(),
            poll: Poll::default(),
            local: structure.is_local.then(Local::default),
            tolerances: EqualityTolerances::default(),
            evidence: Evidence::default(),
            resolution: Resolution::default(),
            searches: Searches::default(),
            can_search: reals > 0 && is_affordable,
            allowance: Allowance { balance: balance.min(most_balance), rate: FIRST_SEARCH_RATE },
            turns: 0,
            lag: 0.0,
        }
    }

    /// The loop. `remembered` is the number of points in the run's memory, if it has one.
    pub fn plan(&mut self, context: &mut Context, remembered: Option<usize>) -> Step {
        // A small discrete space is tried whole.
        let is_idle = self.searches.is_empty() && self.evolution.open_generation.is_none();
        if self.enumeration.is_none() && self.local.is_none() && is_idle {
            self.enumeration = Enumeration::if_due(context, remembered);
        }
        if let Some(enumeration) = &mut self.enumeration {
            return enumeration.plan(context);
        }
        let program = &Structure::of(context.setup).program;
        let may_decide = !self.searches.is_within_serial_search(program);
        if may_decide {
            self.extend_budget(context);
        }

        while self.evolution.open_generation.is_none() {
            // Searches do the arithmetic that they are waiting for.
            if self.searches.needs_work() {
                if let Some(stop) = context.record.halt(context.setup).reason() {
                    return Step::Stop(stop);
                }
                let cost = self.searches.work(context);
                self.charge(cost);
                self.finish_searches(context);
                continue;
            }

            // Strategies propose searches, and those get their points.
            if may_decide && (self.evolution.has_begun() || self.local.is_some()) {
                self.start_searches(context);
            }
            let may_use_lanes =
                context.has_search_lanes && !self.tolerances.await_points(context.setup);
            if may_use_lanes && program.fits_lanes() && self.searches.await_lanes() {
                return Step::AwaitLanes;
            } else if self.searches.absorb_from_lanes(context.setup, context.record) {
                return Step::Searched { is_seen: self.finish_searches(context) };
            } else if !self.searches.is_empty() {
                self.searches.request(context);
                return Step::Evaluate;
            }

            // With nothing left to search, the run may stop.
            if let Some((stop, words)) = self.ending(context) {
                log(context, || format!("the run stops: {words}"));
                context.record.evidence = Some(words.into());
                return Step::Stop(stop);
            }

            // Otherwise the evolution goes on, with a new population if the last is flat or spent.
            if self.flat_points(context).is_some() {
                self.evolution.is_populated = false;
                break;
            } else if !self.evolution.is_spent {
                break;
            }
            self.follow_best(context);
            let epoch = &self.evolution.epoch;
            let reached =
                if self.evidence.is_answer { epoch.best_on_equalities } else { epoch.best };
            self.evidence.count_evolution(reached, self.resolution);
            self.evolution.restart(context);
        }
        self.evolution.plan(context, remembered.is_some())
    }

    /// Whether a search goes point by point that a lane would do in one step. Nothing is decided within it.
    pub fn is_within_search(&self, context: &Context) -> bool {
        self.searches.is_within_serial_search(&Structure::of(context.setup).program)
    }

    /// Returns whether observers should see this as the end of a generation.
    pub fn absorb_points(&mut self, context: &mut Context) -> bool {
        self.tolerances.observe_points(context);
        if self.enumeration.is_some() {
            return true;
        } else if self.evolution.open_generation.is_some() {
            let feedback = self.evolution.absorb_children(context);
            return feedback.map(|feedback| self.absorb_generation(context, &feedback)).is_some();
        } else if self.searches.is_empty() {
            self.resolution.absorb_population(context.points);
            self.evolution.absorb_population(context);
            return true;
        }
        if !self.searches.are_serial(&Structure::of(context.setup).program) {
            self.charge(context.points.scores.len() as f64);
        }
        let cost = self.searches.absorb(context);
        self.charge(cost);
        self.finish_searches(context)
    }

    pub fn absorb_generation(&mut self, context: &mut Context, feedback: &Feedback) {
        let structure = Structure::of(context.setup);
        let spent = (feedback.born[0] + feedback.born[1]) as f64;
        self.lag += spent;
        // The longer the evolution lags behind the searches, the more they get.
        let has_enough = stopping::has_enough_searches(structure, &self.evidence)
            && (self.branching.is_none() || stopping::has_enough_trees(structure, &self.evidence));
        let least_rate = if has_enough { 0.0 } else { (self.lag / LAG).min(MOST_RATE_FROM_LAG) };
        self.allowance.balance += self.allowance.rate.max(least_rate) * spent;

        if self.evolution.absorb_generation(context, feedback, self.resolution.scale) {
            self.follow_best(context);
            let best = incumbent::rank(context.record);
            let has_caught_up = !self.resolution.separates(best, self.evolution.epoch.best);
            let agreeing = self.evidence.agreeing_evolutions;
            if agreeing > 1 || (best.is_feasible() && (has_caught_up || agreeing > 0)) {
                self.lag = 0.0;
            }
        }
    }

    fn start_searches(&mut self, context: &mut Context) {
        let best = incumbent::rank(context.record);
        if self.local.is_none() {
            let are_serial = self.searches.are_serial(&Structure::of(context.setup).program);
            let side_by_side = if are_serial { 0 } else { self.searches.under_way().len() };
            self.multistart.survey.review(context, self.can_search, side_by_side);
        }
        if self.multistart.survey.is_abandoned() {
            self.searches.drop_dense_survey();
        }
        while let Some((role, mut search)) = self.choose(context) {
            if let Search::Sqp(search) = &mut search {
                search.task.noise.clone_from(&self.probes.noise.levels);
                search.task.relative_noise = self.probes.noise.relative;
            }
            log(context, || format!("starts {} {}", search.kind(), role.in_words()));
            self.searches.push(role, search, best);
        }
    }

    /// Asks the strategies for a search, in the order of their claims.
    fn choose(&mut self, context: &mut Context) -> Option<Proposal> {
        if self.can_search
            && self.searches.is_empty()
            && self.flat_points(context).is_none()
            && let Some(proposal) = self.probes.measure_noise(context)
        {
            return Some(proposal);
        } else if let Some(local) = &mut self.local {
            if !self.searches.is_empty() {
                return None;
            }
            let search = local.propose(context, self.can_search);
            return search.or_else(|| self.poll.propose(context, &self.probes.noise));
        }
        let setup = context.setup;
        let structure = Structure::of(setup);
        let is_surveying = self.multistart.survey.is_under_way();
        if self.flat_points(context).is_some() || self.probes.is_at_pole {
            return None;
        } else if !self.searches.is_empty() {
            let under_way = self.searches.under_way();
            return is_surveying.then(|| self.multistart.next_of_survey(context, under_way))?;
        }
        let point_to_beat = incumbent::rank(context.record);
        if let Some(proposal) = self.polish.land(context, self.resolution) {
            return Some(proposal);
        } else if incumbent::rank(context.record) != point_to_beat {
            self.follow_best(context);
        }
        let reserve = (setup.config.budget / budget::RESERVE_DIVISOR)
            .min(budget::RESERVE_PER_VARIABLE * (setup.bounds.len() as u64 + 1));
        let has_grounds = self.grounds(context).is_some();
        let is_ending = has_grounds
            || (context.record.tally.remaining() <= reserve && setup.request.target.is_none());
        let may_spend = self.allowance.balance > 0.0;

        // What must be done before the run ends.
        let has_unrefined_members =
            self.evolution.age().generation > 0 && !self.evolution.is_refined();
        if has_grounds
            && has_unrefined_members
            && let Some(proposal) = self.refine(context)
        {
            return Some(proposal);
        }
        if self.can_search
            && is_ending
            && let Some(proposal) = self.polish.next_round(context)
        {
            return Some(proposal);
        }
        if self.can_search
            && (is_ending || (may_spend && !is_surveying))
            && let Some(proposal) = self.polish.project(context, is_ending)
        {
            return Some(proposal);
        }
        if self.can_search
            && let Some(proposal) = self.probes.probe(context, self.resolution, is_ending)
        {
            return Some(proposal);
        }
        if is_ending
            && structure.extents.has_open()
            && let Some(proposal) = self.poll.propose(context, &self.probes.noise)
        {
            return Some(proposal);
        }
        if is_ending
            && self.moves.as_ref().is_some_and(|moves| moves.has_untried_neighbours(context))
        {
            return self.next_move(context);
        }

        // What gathers evidence.
        if has_grounds {
            return None;
        } else if is_surveying {
            return self.multistart.next_of_survey(context, &[]);
        } else if !self.evolution.is_populated {
            return None;
        } else if self.evolution.is_spent {
            return (!self.evolution.epoch.is_confirmed).then(|| self.refine(context))?;
        }
        if self.can_search
            && let Some(proposal) = self.evolution.check_basin(context, self.resolution.accuracy)
        {
            return Some(proposal);
        }

        // What helps the evolution, unless that only checks a survey.
        if self.multistart.survey.census(structure).is_some() {
            return None;
        }
        let in_turn = may_spend.then(|| self.next_in_turn(context)).flatten();
        in_turn.or_else(|| self.can_search.then(|| self.evolution.repair(context))?)
    }

    /// Searches take turns: from the population, from anywhere, from near the best. Where there are
    /// discrete variables, most turns go to their assignments.
    fn next_in_turn(&mut self, context: &mut Context) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        self.turns += 1;
        let holds_discrete = self.can_search && self.turns % HELD_PERIOD == 1;
        if self.branching.is_some() && !stopping::has_enough_trees(structure, &self.evidence) {
            return self.next_node(context);
        } else if !holds_discrete && let Some(proposal) = self.next_move(context) {
            return Some(proposal);
        }
        if !self.can_search {
            return None;
        }
        let turn = if self.evolution.is_refined() { (self.turns + 2) % 3 } else { 0 };

        if turn == 0
            && let Some(proposal) = self.refine(context)
        {
            return Some(proposal);
        }
        let (role, start) = match turn {
            2 => Multistart::hop(context),
            _ => self.multistart.explore(context, self.branching.is_some()),
        };
        let interior_chance = match (structure.program.is_small, self.lag > LAG) {
            (true, false) => 0.0,
            (true, true) => INTERIOR_CHANCE_IF_SMALL,
            (false, _) => INTERIOR_CHANCE,
        };
        let purpose = self.resolution.purpose_against(incumbent::rank(context.record));
        Some((role, start.search(context, purpose, interior_chance)))
    }

    fn refine(&mut self, context: &mut Context) -> Option<Proposal> {
        self.can_search.then(|| self.evolution.refine(context))?
    }

    fn next_node(&mut self, context: &mut Context) -> Option<Proposal> {
        let branching = self.branching.as_mut()?;
        let (search, cost) = self.searches.with_tools(context, |context, tools| {
            branching.next_search(context, tools, &mut self.evidence)
        });
        self.charge(cost);
        Some((SearchRole::Node, Search::Interior(Box::new(search?))))
    }

    fn next_move(&mut self, context: &mut Context) -> Option<Proposal> {
        let moves = self.moves.as_mut()?;
        if let Some(points) = moves.measurement(context) {
            return Some((SearchRole::MeasureMoves, Search::Batch(points)));
        }
        let (genes, cost) = self
            .searches
            .with_tools(context, |context, tools| moves.propose(context, &mut tools.work));
        self.charge(cost);
        let genes = genes?;
        let purpose = self.resolution.purpose_against(incumbent::rank(context.record));
        let search = match self.can_search {
            true => Start::at(genes, false).search(context, purpose, 0.0),
            false => Search::Batch(Point { genes, values: Vec::new() }),
        };
        Some((SearchRole::Hop, search))
    }

    /// Takes evaluations, or their worth, from whoever pays for the first search under way.
    fn charge(&mut self, cost: f64) {
        let first = self.searches.under_way().first();
        let is_interior = first.is_some_and(|first| matches!(first.search, Search::Interior(_)));
        self.charge_to(first.map(|first| first.role), is_interior, cost);
    }

    fn charge_to(&mut self, role: Option<SearchRole>, is_interior: bool, cost: f64) {
        match role {
            Some(SearchRole::Repair(_)) => self.evolution.charge_repair(cost),
            Some(SearchRole::CheckBasin(_)) => self.evolution.epoch.basin_check_balance -= cost,
            Some(SearchRole::Survey | SearchRole::Descents) => {
                self.multistart.survey.charge(cost, is_interior)
            }
            Some(
                SearchRole::Polish
                | SearchRole::Land
                | SearchRole::MeasureNoise
                | SearchRole::Poll
                | SearchRole::Rescale
                | SearchRole::Probe,
            ) => {}
            _ => self.allowance.balance -= cost,
        }
    }

    /// Returns whether a search has ended that observers should see.
    fn finish_searches(&mut self, context: &mut Context) -> bool {
        let mut is_seen = false;
        while let Some(running) = self.searches.take_finished() {
            is_seen |= self.observe(context, running);
        }
        is_seen
    }

    /// Returns whether observers should see it.
    fn observe(
        &mut self,
        context: &mut Context,
        Running { role, mut search, best_before, .. }: Running,
    ) -> bool {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        let cost = self.searches.settle(structure, &search);
        self.charge_to(Some(role), false, cost);
        let mut outcome = search.outcome(program);
        let is_from_the_best =
            matches!(role, SearchRole::Project | SearchRole::Polish | SearchRole::Rescale);
        if self.tolerances.observe(context.setup, context.record, &outcome, is_from_the_best) {
            self.searches.dense_mut().for_each(|waiting| waiting.take_tolerances(program));
        }
        outcome.price_band(program);
        if self.probes.noise.levels.is_empty() && self.resolution.scale > 0.0 {
            outcome.accuracy = outcome.accuracy.min(MOST_DOUBT * self.resolution.scale);
        }
        incumbent::offer(context.record, &outcome, role == SearchRole::Project);
        self.polish.observe(program, &outcome, self.resolution);
        if let Some(met) = outcome.with_opposites_met(program) {
            outcome.point.values = met;
            outcome.band_gain = program.meets_equalities.then_some(0.0);
        }
        let is_seen = self.learn(context, role, &search, &outcome, best_before);
        if let Search::Sqp(search) = search {
            search.recycle(outcome);
        }
        is_seen
    }

    /// Shows the end of a search to the evidence, and to the strategy that proposed it.
    fn learn(
        &mut self,
        context: &mut Context,
        role: SearchRole,
        search: &Search,
        outcome: &Outcome,
        best_before: Rank,
    ) -> bool {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        if let Some(optimum) = outcome.arrival {
            log(context, || {
                "the search is closing in on a known optimum, and counts for it".into()
            });
            self.multistart.survey.observe_arrival(structure, optimum);
            return false;
        }
        let found = Rank::from(outcome.point.score(program));
        log(context, || search.ending_in_words(outcome, &described(context, found)));
        if matches!(search, Search::Interior(search) if search.ending == InteriorEnding::TooDense) {
            self.can_search = false;
            omit(
                context,
                "the local search was left out, since too many variables meet in too many constraints",
            );
        }

        let best = incumbent::rank(context.record);
        let resolution = self.resolution;
        let has_converged_at_the_best = outcome.is_converged
            && outcome.is_feasible(program)
            && !best.clearly_beats(found.lowered(outcome.accuracy), resolution.scale);
        if has_converged_at_the_best {
            self.resolution.accuracy = outcome.accuracy;
        }
        if role == SearchRole::Survey {
            let is_interior = matches!(search, Search::Interior(_));
            self.multistart.survey.observe(structure, outcome, is_interior);
        }
        self.follow_best(context);
        context.record.auto.is_local_optimum |= has_converged_at_the_best;
        if role == SearchRole::Rescale {
            self.poll.observe_rescaled(context, outcome);
        } else if (has_converged_at_the_best && structure.extents.has_open())
            || (role == SearchRole::Local && outcome.is_converged && outcome.is_feasible(program))
        {
            self.poll.begin(program, outcome);
        }

        match (role, search) {
            (SearchRole::Explore, _) => self.evidence.count_search(program, outcome, resolution),
            (SearchRole::Refine | SearchRole::CheckBasin(_) | SearchRole::Repair(_), _) => {
                self.evolution.observe(context, role, outcome, resolution);
            }
            (SearchRole::Polish, _) => {
                self.polish.observe_round(context, best_before);
                self.multistart.survey.observe_best(context);
            }
            (SearchRole::Local, _) => {
                self.local.iter_mut().for_each(|own| own.observe(structure, outcome))
            }
            (SearchRole::Project, _) => self.polish.observe_projection(context),
            (SearchRole::Node, Search::Interior(search)) => {
                let ((), cost) = self.searches.with_tools(context, |context, tools| {
                    self.branching.iter_mut().for_each(|own| own.observe(context, tools, search));
                });
                self.charge(cost);
            }
            (SearchRole::MeasureNoise, Search::Batch(line)) => {
                self.probes.observe_noise(program.problem.value_count(), line);
            }
            (SearchRole::Descents, Search::Batch(points)) => {
                self.multistart.survey.observe_descents(structure, points);
            }
            (SearchRole::Probe, Search::Batch(points)) => {
                let scale = resolution.ordinary_scale();
                self.probes.observe_probe(program.problem.value_count(), points, scale);
            }
            (SearchRole::Poll, Search::Batch(points)) => {
                self.poll.observe_points(structure, points, &self.probes.noise);
            }
            (SearchRole::MeasureMoves, Search::Batch(points)) => {
                self.moves.iter_mut().for_each(|own| own.observe_measurement(program, points));
            }
            _ => {}
        }

        if role.takes_turns() {
            let before = best_before.lowered(self.resolution.accuracy);
            let factor = match role {
                _ if best.clearly_beats(before, REWARDED_GAIN * resolution.scale) => SEARCH_REWARD,
                SearchRole::Node => NODE_DECAY,
                _ => SEARCH_DECAY,
            };
            self.allowance.adapt(factor, SEARCH_RATES);
        }
        !matches!(role, SearchRole::Repair(_))
    }

    /// Starts the evidence again if the point to beat has clearly improved.
    fn follow_best(&mut self, context: &mut Context) {
        incumbent::drop_beaten_near_miss(context);
        let best = incumbent::rank(context.record);
        let evaluations = context.record.tally.counts.evaluations;
        self.resolution.follow(best);
        context.record.auto.followed_at = evaluations;
        if !self.evidence.follow(context.record, self.resolution) {
            return;
        }
        log(context, || format!("the best point now has {}", described(context, best)));
        self.polish.begin_again();
        self.probes.begin_again();
        context.record.auto.improved_at = evaluations;
        context.record.auto.is_local_optimum = false;
        let survey = &mut self.multistart.survey;
        let is_surveyed = survey.census(Structure::of(context.setup)).is_some();
        if is_surveyed && !self.searches.has(SearchRole::Survey) {
            survey.observe_best(context);
        }
    }

    fn extend_budget(&self, context: &mut Context) {
        let setup = context.setup;
        let tally = &context.record.tally;
        let evaluation_work =
            || tally.counts.evaluations as f64 * Structure::of(setup).evaluation_work;
        if tally.remaining() < setup.config.budget / 2
            && (f64::MIN_POSITIVE..f64::INFINITY).contains(&tally.best.score().violation)
            && self.evidence.agreeing_evolutions < budget::EVOLUTIONS_TO_GIVE_UP
            && setup.request.max_evals.is_none()
            && setup.problem.analysis().is_some()
            && self.searches.work_done + evaluation_work() < budget::WORK_TO_GIVE_UP
        {
            log(context, || "the budget grows, since no point is feasible yet".into());
            context.record.auto.extra_budget += setup.config.budget;
            context.record.set_limits(setup);
        }
    }

    /// With a target, only that ends the run.
    fn grounds(&self, Context { setup, .. }: &Context) -> Option<Grounds> {
        let structure = Structure::of(setup);
        let census = self.multistart.survey.census(structure);
        stopping::grounds(structure, &self.evidence, census, self.evolution.age())
            .filter(|_| setup.request.target.is_none())
    }

    /// How many random points have had the objective of the feasible best one, if all have.
    fn flat_points(&self, Context { setup, record, .. }: &Context) -> Option<u64> {
        let (count, level) = self.resolution.flat?;
        let is_solved = record.answer.is_some() || !Structure::of(setup).program.meets_equalities;
        let is_flat = incumbent::rank(record) == Rank { violation: 0.0, objective: level };
        (is_flat && is_solved && setup.request.target.is_none()).then_some(count)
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
        if let Some(count) = self.flat_points(context) {
            return stopping::if_flat(&setup.problem, count, best.score().objective);
        }
        let escaped = || {
            extent::escaped_variable(setup, &best.genes)
                .map(|variable| &setup.problem.variables()[variable])
        };
        let has_no_floor = self.resolution.is_unbounded(best.score().into());
        if let Some(name) = has_no_floor.then(escaped).flatten() {
            let words = format!("the objective improves without end along `{name}`");
            return Some((Stop::Unbounded, words));
        }
        if self.probes.is_at_pole {
            let words = "the objective improves without end towards this point, as at a pole";
            return Some((Stop::Unbounded, words.into()));
        }
        let (mut stop, mut words) = match &self.local {
            Some(local) => local.ending(Structure::of(setup), self.poll.has_refuted()),
            None => (Stop::Converged, self.grounds(context)?.to_string()),
        };
        if let Some(point) = self.polish.better_near_miss(context, self.resolution) {
            stop = Stop::Stalled;
            words = format!(
                "an optimum with the objective {} misses the constraints by rounding alone, since they leave no room; write opposite inequalities as an equality, or give them a margin",
                number(setup.problem.signed(point.values[0]))
            );
        } else if let Some(name) = escaped() {
            words +=
                &format!("; but `{name}` has run off towards infinity, so there may be no optimum");
        } else if self.poll.has_refuted() && self.local.is_none() {
            stop = Stop::Stalled;
            words = "steps along single variables still gain, but no search follows them; give bounds or start values of the right size".into();
        } else if self.polish.is_unfinished() {
            words += "; but the last local searches still gained a little";
        }
        let objective = incumbent::rank(context.record).objective;
        let inequalities = setup.problem.inequalities().len();
        let equalities = &best.values[1 + inequalities..];
        let is_in_band =
            best.score().violation == 0.0 && equalities.iter().any(|&value| value != 0.0);
        let program = &Structure::of(setup).program;
        if program.meets_equalities && is_in_band && context.record.current_answer().is_none() {
            words += "; the equalities are met only within their tolerance";
        } else if context
            .record
            .current_answer()
            .is_some_and(|own| own.values[1..=inequalities].iter().any(|&g| g > 0.0))
        {
            words += "; opposite inequalities were taken for an equality, and are met to rounding";
        }
        words.extend(self.probes.digits_in_words(objective).map(|digits| format!("; {digits}")));
        Some((stop, words))
    }
}

/// Notes a part of the method that is left out, for the result's explanation.
fn omit(context: &mut Context, words: &str) {
    log(context, || words.into());
    context.record.auto.omissions.push(words.into());
}
