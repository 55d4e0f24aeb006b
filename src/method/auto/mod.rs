//! `auto`: εADE with restarts, Newton repair of children, and a local SQP search.
//!
//! Evolution earns evaluations for the other two, at rates that rise when they pay and fall when
//! they do not. A search's result stays out of the population, so that restarts are independent.

mod enumeration;
mod epoch;
mod extent;
mod linearization;
mod local;
mod polish;
mod quadratic;
mod rank;
mod starts;
mod survey;

use epsade_breeding::Feedback;
use epsade_kernels::random::stream_seed;
use serde::{Deserialize, Serialize};

use super::{
    Config, Context, Control, Controller, Entry, Kind, Setting, Setup, Step, Stop, Trace, eade,
};
use epoch::{Epoch, REVIEW_EVERY};
use linearization::Point;
use local::{Local, Purpose};
use polish::Polish;
use rank::Rank;
use survey::Survey;

/// Rises whenever a change to this method changes its results. A checkpoint keeps it, so that a
/// later release can tell which state it has to carry over.
pub(crate) const REVISION: u32 = 2;
const FIRST_POPULATION: u64 = 30;
/// The work of one SQP step grows with n²(n + constraints). Past this it costs more than it gives.
const MOST_STEP_WORK: usize = 20_000_000;

pub static AUTO: Entry = Entry {
    summary: "εADE with restarts, Newton repair and a local SQP search; nothing to tune",
    source: "this project",
    settings: &[&[
        Setting::optional(
            "population",
            Kind::POPULATION,
            "members of the first population, which restarts enlarge; else 30",
        ),
        Setting::tolerance(1e-4),
        eade::REPLACEMENT,
        Setting::new(
            "effort",
            Kind::Choice(&["quick", "normal", "thorough"]),
            1.0,
            "how much evidence the run wants before it stops",
        ),
    ]],
    default_budget: "50000, plus 25000 for each of the first 40 variables and 1000 for each further one",
    config: |settings, dimension, budget| {
        let budget =
            budget.unwrap_or(50_000 + 24_000 * dimension.min(40) as u64 + 1000 * dimension as u64);
        Config {
            population: settings
                .optional("population")
                .map_or(budget.clamp(4, FIRST_POPULATION) as usize, |given| given as usize),
            children: 2,
            continuous: settings.is("replacement", "continuous"),
            ..Config::plain(settings, budget)
        }
    },
    needs_budget: |_| Some("it sizes its populations and its searches by the budget"),
    start: |setup| Controller::Auto(Box::new(Auto::new(setup))),
};

/// The evidence that ends a run.
struct Effort {
    /// The share of the box that a survey may leave unexplained, if a survey is enough.
    unseen: Option<f64>,
    /// Or this many restarts in a row have found nothing better, and all but one as many have found
    /// the best again. Without a feasible point it takes twice as many.
    restarts: u32,
}

impl Effort {
    fn of(setup: &Setup) -> Self {
        if setup.settings.is("effort", "quick") {
            Self { unseen: Some(0.02), restarts: 2 }
        } else if setup.settings.is("effort", "normal") {
            Self { unseen: Some(0.002), restarts: 4 }
        } else {
            Self { unseen: None, restarts: 5 }
        }
    }
}

/// Evaluations that a helper of the evolution may spend.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Allowance {
    balance: f64,
    /// What it earns for each evaluation of the evolution's.
    rate: f64,
}

impl Allowance {
    fn adapt(&mut self, factor: f64, [least, most]: [f64; 2]) {
        self.rate = (self.rate * factor).clamp(least, most);
    }
}

const SEARCH_RATES: [f64; 2] = [0.04, 2.0];
const BASIN_CHECK_RATE: f64 = 0.08;
const REPAIR_RATES: [f64; 2] = [0.01, 0.4];

/// Why a local search is under way.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum SearchKind {
    /// From the population's best member.
    Refine,
    /// From a random point, or from near the best so far.
    Explore,
    /// From an ordinary member with this objective, to see whether the population lies in one basin.
    #[serde(rename = "Sound")]
    CheckBasin(f64),
    /// Of a child that will meet the parent in this slot.
    Repair(usize),
    /// From a random point, for the [`Survey`].
    Survey,
    /// From the run's best, at its end.
    Polish,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Auto {
    revision: u32,
    epoch: Epoch,
    is_populated: bool,
    is_spent: bool,
    restarts: u32,
    /// The best of the finished epochs, and of the whole run when the last of them ended.
    record: Rank,
    standing: Rank,
    /// Epochs since the run's best last rose, and epochs that have reached it.
    quiet: u32,
    agreeing: u32,
    objective_scale: f64,
    /// The search under way, with the run's best when it began.
    search: Option<(SearchKind, Local, Rank)>,
    can_search: bool,
    searches: u32,
    /// The member from which the population was last refined.
    refined_from: Option<Rank>,
    #[serde(rename = "search_purse")]
    search_allowance: Allowance,
    #[serde(rename = "repair_purse")]
    repair_allowance: Allowance,
    is_mostly_infeasible: bool,
    #[serde(default)]
    survey: Survey,
    #[serde(default)]
    polish: Polish,
    /// Where every point is to be tried: how many have been.
    #[serde(default)]
    enumerated: Option<u64>,
}

impl Auto {
    fn new(setup: &Setup) -> Self {
        let free = linearization::free_variables(setup).count();
        let budget = setup.config.budget as f64;
        let work = free.saturating_mul(free).saturating_mul(free + setup.problem.value_count());
        Self {
            revision: REVISION,
            epoch: Epoch::new(setup, 0, setup.config.budget),
            is_populated: false,
            is_spent: false,
            restarts: 0,
            record: Rank::WORST,
            standing: Rank::WORST,
            quiet: 0,
            agreeing: 0,
            objective_scale: 0.0,
            search: None,
            can_search: free > 0 && work <= MOST_STEP_WORK && 4.0 * free as f64 <= budget,
            searches: 0,
            refined_from: None,
            // Enough for a handful of searches before the first generation.
            search_allowance: Allowance {
                balance: (150.0 * (free + 1) as f64).min(0.2 * budget),
                rate: 0.5,
            },
            repair_allowance: Allowance { balance: 0.0, rate: 0.2 },
            is_mostly_infeasible: false,
            survey: Survey::default(),
            polish: Polish::default(),
            enumerated: enumeration::points(setup).map(|_| 0),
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

    fn enumerate(context: &mut Context, done: u64, count: u64) -> Step {
        if done == count {
            context.record.evidence = Some(format!("all {count} points were tried"));
            return Step::Stop(Stop::Converged);
        }
        enumeration::request(context.setup, done, count, &mut context.points.genes);
        Step::Evaluate
    }

    /// Ends an epoch and begins the next.
    fn restart(&mut self, context: &Context) {
        let best = Rank::from(context.record.tally.best.score());
        let reached = self.epoch.best;
        let scale = self.objective_scale;
        if best.clearly_beats(self.standing, scale) {
            self.standing = best;
            self.quiet = 0;
            self.agreeing = 0;
        }
        self.quiet += 1;
        self.agreeing +=
            u32::from(reached.violation.is_finite() && !best.clearly_beats(reached, scale));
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
    fn evidence(&self, setup: &Setup) -> Option<String> {
        let effort = Effort::of(setup);
        let needed = effort.restarts * if self.standing.is_feasible() { 1 } else { 2 };
        if setup.request.target.is_some() {
            None
        } else if effort.unseen.is_some_and(|unseen| self.survey.is_conclusive(unseen)) {
            Some(self.survey.in_words())
        } else {
            (self.quiet >= needed && self.agreeing + 1 >= needed).then(|| {
                format!(
                    "{} of the last {} evolutions ended at this point, and none at a better one",
                    self.agreeing, self.quiet
                )
            })
        }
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
        let escaped = extent::escaped_variable(setup, &best.genes)
            .map(|variable| &setup.problem.variables()[variable]);
        let has_no_floor = best.score().violation == 0.0 && best.score().objective < -1e20;
        if let Some(name) = escaped.filter(|_| has_no_floor) {
            return Some((
                Stop::Unbounded,
                format!("the objective improves without end along `{name}`"),
            ));
        }
        let mut words = self.evidence(setup)?;
        if let Some(name) = escaped {
            words +=
                &format!("; but `{name}` has run off towards infinity, so there may be no optimum");
        } else if self.polish.is_unfinished() {
            words += "; but the last local searches still gained a little";
        }
        Some((Stop::Converged, words))
    }

    /// A polish, a search of the survey, or one that helps the evolution.
    fn choose_search(&mut self, context: &mut Context) -> Option<(SearchKind, Local)> {
        let setup = context.setup;
        let tally = &context.record.tally;
        let has_evidence = self.evidence(setup).is_some();
        if setup.request.target.is_none() {
            let reserve = (setup.config.budget / 10).min(200 * (setup.bounds.len() as u64 + 1));
            if (has_evidence || tally.remaining() <= reserve)
                && let Some(local) = self.polish.next_search(context)
            {
                return Some((SearchKind::Polish, local));
            }
            // A search holds discrete variables, so its end says little of the other assignments.
            self.survey.is_abandoned |= !has_evidence
                && (tally.counts.evaluations > setup.config.budget / 3
                    || !setup.problem.space().grids.is_empty());
            if !has_evidence && !self.survey.is_abandoned && Effort::of(setup).unseen.is_some() {
                return Some((
                    SearchKind::Survey,
                    starts::of_survey(context, self.survey.attempts()),
                ));
            }
        }
        if has_evidence || !self.is_populated {
            return None;
        }
        self.next_basin_check(context).or_else(|| self.next_search(context))
    }

    /// The population's best member, unless a search has started from it already.
    fn unrefined_best(&self, context: &Context) -> Option<(usize, Rank)> {
        let slot = self.epoch.ranking(&context.members)[0];
        let rank = Rank::from(context.members.score(slot));
        (rank.violation.is_finite() && self.refined_from != Some(rank)).then_some((slot, rank))
    }

    fn next_basin_check(&self, context: &Context) -> Option<(SearchKind, Local)> {
        let slot = self.epoch.member_to_check(&context.members).filter(|_| !self.is_spent)?;
        let purpose = Purpose::Explore(self.epoch.best.objective);
        let genes: Vec<_> = context.members.genes(slot).collect();
        let axes = starts::box_axes(context.setup, &genes);
        let kind = SearchKind::CheckBasin(context.members.score(slot).objective);
        Some((kind, Local::new(purpose, genes, axes)))
    }

    fn next_search(&mut self, context: &mut Context) -> Option<(SearchKind, Local)> {
        let setup = context.setup;
        let best = context.record.tally.best.score();
        let is_last_call = self.is_spent && !self.epoch.is_confirmed;
        if is_last_call || (!self.is_spent && self.search_allowance.balance > 0.0) {
            // Searches take turns: from the population, from anywhere, from near the best.
            let turn = self.searches % 3;
            let uses_own_scales = self.searches % 6 >= 3;
            let member = (is_last_call || turn == 0 || self.refined_from.is_none())
                .then(|| self.unrefined_best(context))
                .flatten();
            let is_by_magnitude = turn == 1 && uses_own_scales && starts::has_wide_bounds(setup);
            let (kind, genes): (_, Vec<_>) = match member {
                Some((slot, rank)) => {
                    self.refined_from = Some(rank);
                    (SearchKind::Refine, context.members.genes(slot).collect())
                }
                None if is_last_call => return None,
                None if turn == 2 => (SearchKind::Explore, starts::near_the_best(context)),
                None if is_by_magnitude => (SearchKind::Explore, starts::of_any_magnitude(context)),
                None => (SearchKind::Explore, starts::anywhere(context)),
            };
            self.searches += 1;
            let purpose = if kind == SearchKind::Explore && best.violation == 0.0 {
                Purpose::Explore(best.objective)
            } else {
                Purpose::Polish
            };
            let axes = if uses_own_scales
                && (kind == SearchKind::Refine || turn == 2 || is_by_magnitude)
            {
                starts::own_axes(setup, &genes)
            } else {
                starts::box_axes(setup, &genes)
            };
            return Some((kind, Local::new(purpose, genes, axes)));
        }
        (!self.is_spent && self.is_mostly_infeasible && self.repair_allowance.balance > 0.0).then(
            || {
                let (slot, genes) = starts::child(context, self.epoch.eade.size);
                let axes = starts::box_axes(setup, &genes);
                (SearchKind::Repair(slot), Local::new(Purpose::Repair, genes, axes))
            },
        )
    }

    fn finish_search(
        &mut self,
        context: &mut Context,
        kind: SearchKind,
        local: &Local,
        best_before: Rank,
    ) {
        if kind == SearchKind::Survey {
            return self.survey.absorb(context.setup, local);
        } else if kind == SearchKind::Polish {
            self.polish.absorb(context, local, best_before);
            let best = &context.record.tally.best;
            let best = Point { genes: best.genes.clone(), values: best.values.clone() };
            // A better point than the survey's best shows that it had not seen enough.
            if !self.survey.is_abandoned
                && !self.survey.accounts_for(context.setup, &best)
                && self.survey.attempts() > 0
            {
                self.survey.is_abandoned = true;
                self.polish = Polish::default();
                context.record.answer = None;
            }
            return;
        }
        let score = local.score(context.setup);
        let scale = self.objective_scale;
        let found = Rank::from(score);
        if let SearchKind::Repair(slot) = kind {
            let wins = score.beats_within(context.members.score(slot), self.epoch.eade.epsilon);
            if wins {
                context.members.set(slot, &local.best.genes, score);
            }
            return self.repair_allowance.adapt(if wins { 1.3 } else { 0.9 }, REPAIR_RATES);
        }
        if let SearchKind::CheckBasin(start) = kind {
            self.is_spent = self.epoch.absorb_basin_check(start, found, local.converged);
            return;
        }
        if kind == SearchKind::Refine && !self.epoch.best.clearly_beats(found, scale) {
            self.epoch.is_confirmed = local.converged && found.is_feasible();
            if found.beats(self.epoch.best) {
                self.epoch.best = found;
            }
        }
        let pays = found.clearly_beats(best_before, 100.0 * scale);
        self.search_allowance.adapt(if pays { 2.0 } else { 0.9 }, SEARCH_RATES);
    }
}

impl Control for Auto {
    fn plan(&mut self, context: &mut Context) -> Step {
        self.revision = REVISION;
        if let Some(done) = self.enumerated
            && let Some(count) = enumeration::points(context.setup)
        {
            return Self::enumerate(context, done, count);
        }
        loop {
            if self.search.is_none() && self.can_search && !context.is_unstarted() {
                let best = context.record.tally.best.score().into();
                self.search = self.choose_search(context).map(|(kind, local)| (kind, local, best));
            }
            if let Some((_, local, _)) = &self.search {
                local.request(context.setup, &mut context.points.genes);
                return Step::Evaluate;
            } else if let Some((stop, evidence)) = self.ending(context) {
                context.record.evidence = Some(evidence);
                return Step::Stop(stop);
            } else if self.is_spent {
                self.restart(context);
            } else if self.is_populated {
                return Step::Breed(self.epoch.eade.breeding());
            } else {
                return self.populate(context);
            }
        }
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
        if let Some(done) = &mut self.enumerated {
            *done += context.points.scores.len() as u64;
            return true;
        }
        let Some((kind, mut local, best_before)) = self.search.take() else {
            if self.objective_scale == 0.0 {
                self.objective_scale = rank::objective_scale(&context.points.scores).unwrap_or(0.0);
            }
            self.is_populated = true;
            return self.epoch.eade.absorb_points(context);
        };
        let balance = match kind {
            SearchKind::Repair(_) => &mut self.repair_allowance.balance,
            SearchKind::CheckBasin(_) => &mut self.epoch.basin_check_balance,
            SearchKind::Refine | SearchKind::Explore => &mut self.search_allowance.balance,
            SearchKind::Survey | SearchKind::Polish => &mut 0.0,
        };
        *balance -= context.points.scores.len() as f64;
        // The budget may have cut the batch short, and then the run is over.
        let is_over = context.record.tally.remaining() == 0;
        if !is_over && local.absorb(context.setup, context.points) {
            let has_arrived = kind == SearchKind::Survey
                && local.has_moved()
                && self.survey.absorb_arrival(context.setup, &local.position().genes);
            self.search = (!has_arrived).then_some((kind, local, best_before));
            return has_arrived;
        } else if !is_over {
            self.finish_search(context, kind, &local, best_before);
        }
        // Observers see a finished search as a generation.
        !matches!(kind, SearchKind::Repair(_))
    }

    fn absorb_generation(&mut self, context: &mut Context, feedback: &Feedback) {
        self.epoch.eade.absorb_generation(context, feedback);
        let spent = (feedback.born[0] + feedback.born[1]) as f64;
        self.is_mostly_infeasible =
            2.0 * feedback.violations.feasible < self.epoch.eade.size as f64;
        self.search_allowance.balance += self.search_allowance.rate * spent;
        if self.is_mostly_infeasible {
            self.repair_allowance.balance += self.repair_allowance.rate * spent;
        } else if !self.epoch.is_relaxing() {
            self.epoch.basin_check_balance += BASIN_CHECK_RATE * spent;
        }
        if self.epoch.eade.generation.is_multiple_of(REVIEW_EVERY) {
            self.is_spent = self.epoch.is_spent(context, self.record, self.objective_scale);
        }
    }

    fn trace(&self, context: &Context) -> Trace {
        Trace { born: [0; 2], won: [0; 2], ..self.epoch.eade.trace(context) }
    }
}
