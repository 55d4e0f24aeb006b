//! A run of `auto`: its loop, and which phase has the word.
//!
//! ```text
//! survey: search the assignments and the box locally; that is enough if the same few optima keep coming
//! evolve: until there is evidence enough, breed, and spend what that earns on searches and branching
//! finish: polish the best point; if that finds a better one, the evidence starts again
//! ```

use epsade_breeding::Feedback;
use serde::{Deserialize, Serialize};

use super::decisions::{described, log};
use super::incumbent;
use super::knowledge::Knowledge;
use super::omissions::{note_lack_of_branching, note_omissions, omit};
use super::phase::{Evolving, Finishing, Surveying};
use super::rank::Rank;
use super::search::interior::InteriorEnding;
use super::search::{Outcome, Search};
use super::searches::{EvolveRole, FinishRole, Proposal, Running, SearchRole, Searches};
use super::stopping::{self, Grounds};
use super::strategy::{Enumeration, Local};
use super::structure::Structure;
use super::tolerances::EqualityTolerances;
use super::tuning::budget;
use super::tuning::comparison::MOST_DOUBT;
use crate::method::{Context, Step, Stop};

#[derive(Clone, Serialize, Deserialize)]
pub struct Portfolio {
    surveying: Surveying,
    pub evolving: Evolving,
    finishing: Finishing,
    /// Each of these takes the place of the first two phases.
    enumeration: Option<Enumeration>,
    local: Option<Local>,

    knowledge: Knowledge,
    tolerances: EqualityTolerances,
    pub searches: Searches,
}

impl Portfolio {
    pub fn new(context: &mut Context) -> Self {
        let structure = Structure::of(context.setup);
        log(context, || structure.in_words());
        // An earlier revision may have taken a wide miss of opposite inequalities for rounding.
        let inequalities = 1..=context.setup.problem.inequalities().len();
        context.record.answer.take_if(|own| own.values[inequalities].iter().any(|&g| g > 0.0));
        let can_search = note_omissions(context);
        Self {
            surveying: Surveying::new(context, can_search),
            evolving: Evolving::new(context),
            finishing: Finishing::default(),
            enumeration: None,
            local: structure.is_local.then(Local::default),
            knowledge: Knowledge { can_search, ..Knowledge::default() },
            tolerances: EqualityTolerances::default(),
            searches: Searches::default(),
        }
    }

    /// The loop. `remembered` is the number of points in the run's memory, if it has one.
    pub fn plan(&mut self, context: &mut Context, remembered: Option<usize>) -> Step {
        // A small discrete space is tried whole.
        let is_idle = self.searches.is_empty() && self.evolving.evolution.open_generation.is_none();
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

        while self.evolving.evolution.open_generation.is_none() {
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
            if may_decide && (self.evolving.evolution.has_begun() || self.local.is_some()) {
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
                self.evolving.evolution.is_populated = false;
                break;
            } else if !self.evolving.evolution.is_spent {
                break;
            }
            self.follow_best(context);
            self.evolving.restart(context, &mut self.knowledge);
        }
        self.evolving.evolution.plan(context, remembered.is_some())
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
        } else if self.evolving.evolution.open_generation.is_some() {
            let feedback = self.evolving.evolution.absorb_children(context);
            return feedback.map(|feedback| self.absorb_generation(context, &feedback)).is_some();
        } else if self.searches.is_empty() {
            self.knowledge.resolution.absorb_population(context.points);
            self.evolving.evolution.absorb_population(context);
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
        if self.evolving.absorb_generation(context, &self.knowledge, feedback) {
            if self.surveying.findings(Structure::of(context.setup)).assignments.is_none() {
                note_lack_of_branching(context);
            }
            self.follow_best(context);
            self.evolving.measure_lag(incumbent::rank(context.record), &self.knowledge);
        }
    }

    fn start_searches(&mut self, context: &mut Context) {
        let best = incumbent::rank(context.record);
        if self.local.is_none() {
            self.surveying.review(context, &self.knowledge, &mut self.searches);
        }
        while let Some((role, mut search)) = self.choose(context) {
            if let Search::Sqp(search) = &mut search {
                let noise = &self.finishing.probes.noise;
                search.task.noise.clone_from(&noise.levels);
                search.task.relative_noise = noise.relative;
            }
            log(context, || format!("starts {} {}", search.kind(), role.in_words()));
            self.searches.push(role, search, best);
        }
    }

    fn choose(&mut self, context: &mut Context) -> Option<Proposal> {
        let is_hopeless = self.flat_points(context).is_some() || self.finishing.probes.is_at_pole;
        let Self { surveying, finishing, knowledge, searches, .. } = self;
        if !searches.is_empty() {
            // Only a survey's searches go side by side.
            let is_surveying = matches!(searches.under_way()[0].role, SearchRole::Survey(_));
            return is_surveying.then(|| surveying.propose(context, knowledge, searches))?;
        } else if knowledge.can_search
            && !is_hopeless
            && let Some(proposal) = finishing.probes.measure_noise(context)
        {
            return Some(proposal);
        } else if let Some(local) = &mut self.local {
            let search = local.propose(context, knowledge.can_search);
            return search.or_else(|| finishing.poll.propose(context, &finishing.probes.noise));
        } else if is_hopeless {
            return None;
        }
        let point_to_beat = incumbent::rank(context.record);
        if let Some(proposal) = finishing.polish.land(context, knowledge.resolution) {
            return Some(proposal);
        } else if incumbent::rank(context.record) != point_to_beat {
            self.follow_best(context);
        }

        let grounds = self.grounds(context);
        let is_short = context.record.tally.remaining() <= budget::reserve(context.setup)
            && context.setup.request.target.is_none();
        if grounds.is_some() || is_short {
            let proposal = self.finish(context, grounds.is_some());
            if proposal.is_some() || grounds.is_some() {
                return proposal;
            }
        }
        match self.surveying.is_under_way(Structure::of(context.setup)) {
            true => self.survey(context),
            false => self.evolve(context),
        }
    }

    fn survey(&mut self, context: &mut Context) -> Option<Proposal> {
        let Self { surveying, finishing, knowledge, searches, .. } = self;
        let proposal = (finishing.propose_early(context, knowledge, false))
            .or_else(|| surveying.propose(context, knowledge, searches));
        let has_ended = proposal.is_none() && !surveying.is_under_way(Structure::of(context.setup));
        if has_ended {
            self.follow_best(context);
            return self.choose(context);
        }
        proposal
    }

    fn evolve(&mut self, context: &mut Context) -> Option<Proposal> {
        let Self { evolving, finishing, knowledge, searches, .. } = self;
        let surveyed = self.surveying.findings(Structure::of(context.setup));
        let is_checking = surveyed.census.is_some();
        if surveyed.assignments.is_some() {
            evolving.end_branching();
        }
        (finishing.propose_early(context, knowledge, evolving.may_spend()))
            .or_else(|| evolving.propose(context, knowledge, searches, is_checking))
    }

    fn finish(&mut self, context: &mut Context, has_grounds: bool) -> Option<Proposal> {
        let Self { evolving, finishing, knowledge, searches, .. } = self;
        let surveyed = self.surveying.findings(Structure::of(context.setup));
        let is_assigned = surveyed.assignments.is_some();
        let is_unchecked = has_grounds
            && context.setup.problem.value_count() == 1
            && surveyed.census.is_some_and(|own| own.suffices && !own.is_proof);
        let refines = has_grounds && knowledge.can_search;
        (refines.then(|| evolving.last_refinement(context)).flatten())
            .or_else(|| finishing.propose(context, knowledge))
            .or_else(|| is_unchecked.then(|| finishing.sample(context))?)
            .or_else(|| {
                (!is_assigned).then(|| evolving.untried_neighbour(context, knowledge, searches))?
            })
    }

    /// Takes evaluations, or their worth, from whoever pays for the first search under way.
    fn charge(&mut self, cost: f64) {
        if let Some(Running { role, search, .. }) = self.searches.under_way().first() {
            self.charge_to(*role, matches!(search, Search::Interior(_)), cost);
        }
    }

    fn charge_to(&mut self, role: SearchRole, is_interior: bool, cost: f64) {
        match role {
            SearchRole::Survey(role) => self.surveying.charge(role, cost, is_interior),
            SearchRole::Evolve(role) => self.evolving.charge(Some(role), cost),
            SearchRole::Finish(FinishRole::Project) => self.evolving.charge(None, cost),
            SearchRole::Finish(_) | SearchRole::Local => {}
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
        let cost = self.searches.settle(structure, &search);
        self.charge_to(role, false, cost);
        let mut outcome = search.outcome(&structure.program);
        self.take_point(context, role, &mut outcome);
        if let SearchRole::Survey(role) = role {
            self.surveying.observe(context, role, &search, &outcome);
        }
        if outcome.arrival.is_some() {
            log(context, || {
                "the search is closing in on a known optimum, and counts for it".into()
            });
        } else {
            self.learn(context, (role, &search, &outcome));
        }
        let Self { evolving, finishing, knowledge, searches, local, .. } = self;
        match role {
            SearchRole::Survey(_) => {}
            SearchRole::Evolve(role) => {
                evolving.observe(context, knowledge, searches, (role, &search, &outcome))
            }
            SearchRole::Finish(role) => {
                finishing.observe(context, knowledge, (role, &search, &outcome), best_before);
                self.surveying.observe_best(context);
            }
            SearchRole::Local => local.iter_mut().for_each(|own| own.observe(structure, &outcome)),
        }
        let is_seen =
            outcome.arrival.is_none() && !matches!(role, SearchRole::Evolve(EvolveRole::Repair(_)));
        if let Search::Sqp(search) = search {
            search.recycle(outcome);
        }
        is_seen
    }

    /// Lets a search's end settle the tolerances, and offers it as the answer.
    fn take_point(&mut self, context: &mut Context, role: SearchRole, outcome: &mut Outcome) {
        use FinishRole::{Polish, Project, Rescale};
        let program = &Structure::of(context.setup).program;
        let resolution = self.knowledge.resolution;
        let is_from_the_best = matches!(role, SearchRole::Finish(Project | Polish | Rescale));
        if self.tolerances.observe(context.setup, context.record, outcome, is_from_the_best) {
            self.searches.dense_mut().for_each(|waiting| waiting.take_tolerances(program));
        }
        outcome.price_band(program);
        if self.finishing.probes.noise.levels.is_empty() && resolution.scale > 0.0 {
            outcome.accuracy = outcome.accuracy.min(MOST_DOUBT * resolution.scale);
        }
        incumbent::offer(context.record, outcome, role == SearchRole::Finish(Project));
        self.finishing.polish.observe(program, outcome, resolution);
        if let Some(met) = outcome.with_opposites_met(program) {
            outcome.point.values = met;
            outcome.band_gain = program.meets_equalities.then_some(0.0);
        }
    }

    /// What any search's end shows, whoever asked for it.
    fn learn(
        &mut self,
        context: &mut Context,
        (role, search, outcome): (SearchRole, &Search, &Outcome),
    ) {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        let found = Rank::from(outcome.point.score(program));
        log(context, || search.ending_in_words(outcome, &described(context, found)));
        if matches!(search, Search::Interior(search) if search.ending == InteriorEnding::TooDense) {
            self.knowledge.can_search = false;
            omit(
                context,
                "the local search was left out, since too many variables meet in too many constraints",
            );
        }
        let (best, resolution) = (incumbent::rank(context.record), &mut self.knowledge.resolution);
        let is_optimum = outcome.is_converged && outcome.is_feasible(program);
        let is_at_the_best =
            is_optimum && !best.clearly_beats(found.lowered(outcome.accuracy), resolution.scale);
        if is_at_the_best {
            resolution.accuracy = outcome.accuracy;
        }
        self.follow_best(context);
        context.record.auto.is_local_optimum |= is_at_the_best;
        let needs_poll = match role {
            SearchRole::Finish(FinishRole::Rescale) => false,
            SearchRole::Local => is_optimum,
            _ => is_at_the_best && structure.extents.has_open(),
        };
        if needs_poll {
            self.finishing.poll.begin(program, outcome);
        }
    }

    /// Starts the evidence again if the point to beat has clearly improved.
    fn follow_best(&mut self, context: &mut Context) {
        incumbent::drop_beaten_near_miss(context);
        let best = incumbent::rank(context.record);
        let evaluations = context.record.tally.counts.evaluations;
        let Knowledge { evidence, resolution, .. } = &mut self.knowledge;
        resolution.follow(best);
        context.record.auto.followed_at = evaluations;
        if !evidence.follow(context.record, *resolution) {
            return;
        }
        log(context, || format!("the best point now has {}", described(context, best)));
        self.finishing.begin_again();
        context.record.auto.improved_at = evaluations;
        context.record.auto.is_local_optimum = false;
        if !self.searches.under_way().iter().any(|own| matches!(own.role, SearchRole::Survey(_))) {
            self.surveying.observe_best(context);
        }
    }

    fn extend_budget(&self, context: &mut Context) {
        let setup = context.setup;
        let tally = &context.record.tally;
        let evaluation_work =
            || tally.counts.evaluations as f64 * Structure::of(setup).evaluation_work;
        if tally.remaining() < setup.config.budget / 2
            && (f64::MIN_POSITIVE..f64::INFINITY).contains(&tally.best.score().violation)
            && self.knowledge.evidence.agreeing_evolutions < budget::EVOLUTIONS_TO_GIVE_UP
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
        let (surveyed, age) = (self.surveying.findings(structure), self.evolving.evolution.age());
        let is_open = setup.request.target.is_some() || self.surveying.is_under_way(structure);
        (!is_open).then(|| stopping::grounds(structure, &self.knowledge.evidence, surveyed, age))?
    }

    /// How many random points have had the objective of the feasible best one, if all have.
    fn flat_points(&self, Context { setup, record, .. }: &Context) -> Option<u64> {
        let (count, level) = self.knowledge.resolution.flat?;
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
            return stopping::if_flat(&Structure::of(setup).program, count, best.score().objective);
        }
        if let Some(words) = self.finishing.lack_of_floor(context, &self.knowledge) {
            return Some((Stop::Unbounded, words));
        }
        let ending = match &self.local {
            Some(local) => local.ending(Structure::of(setup), self.finishing.poll.has_refuted()),
            None => (Stop::Converged, self.grounds(context)?.to_string()),
        };
        Some(self.finishing.qualified(context, &self.knowledge, ending))
    }
}
