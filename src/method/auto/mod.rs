//! `auto`: εADE with restarts, Newton repair of children, and a local SQP search.
//!
//! Evolution earns evaluations for the other two, at rates that rise when they pay and fall when
//! they do not. A search's result stays out of the population, so that restarts are independent.

mod epoch;
mod linearization;
mod local;
mod quadratic;
mod rank;
mod starts;

use epsade_breeding::Feedback;
use epsade_kernels::random::stream_seed;
use serde::{Deserialize, Serialize};

use super::{
    Config, Context, Control, Controller, Entry, Kind, Setting, Setup, Step, Stop, Trace, eade,
};
use epoch::{Epoch, REVIEW_EVERY};
use local::{Local, Purpose};
use rank::Rank;

/// Rises whenever a change to this method changes its results. A checkpoint keeps it, so that a
/// later release can tell which state it has to carry over.
const REVISION: u32 = 1;
const FIRST_POPULATION: u64 = 30;
/// The run has converged when this many restarts in a row have found nothing better, and all but
/// one as many have found its best again. Without a feasible point it takes twice as many.
const AGREEING_RESTARTS: u32 = 4;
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
        }
    }

    fn populate(&mut self, context: &mut Context) -> Step {
        let size = self.epoch.eade.size;
        let is_first = context.is_unstarted();
        context.members.seed(size, stream_seed(context.record.seed, !u64::from(self.restarts)));
        context.setup.draw_population(context.rng, size, is_first, &mut context.points.genes);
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

    fn has_converged(&self, context: &Context) -> bool {
        let needed = AGREEING_RESTARTS * if self.standing.is_feasible() { 1 } else { 2 };
        let has_no_choice = context.setup.bounds.iter().all(|bound| bound.lower == bound.upper)
            && !context.is_unstarted();
        has_no_choice
            || (context.setup.request.target.is_none()
                && self.quiet >= needed
                && self.agreeing + 1 >= needed)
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
        let genes = context.members.genes(slot).collect();
        let kind = SearchKind::CheckBasin(context.members.score(slot).objective);
        Some((kind, Local::new(purpose, genes, starts::box_axes(context.setup))))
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
            let (kind, genes) = match member {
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
                starts::box_axes(setup)
            };
            return Some((kind, Local::new(purpose, genes, axes)));
        }
        (!self.is_spent && self.is_mostly_infeasible && self.repair_allowance.balance > 0.0).then(
            || {
                let (slot, genes) = starts::child(context, self.epoch.eade.size);
                (
                    SearchKind::Repair(slot),
                    Local::new(Purpose::Repair, genes, starts::box_axes(setup)),
                )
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
        if self.search.is_none() && self.is_populated && self.can_search {
            self.search = self
                .next_basin_check(context)
                .or_else(|| self.next_search(context))
                .map(|(kind, local)| (kind, local, context.record.tally.best.score().into()));
        }
        if let Some((_, local, _)) = &self.search {
            local.request(context.setup, &mut context.points.genes);
            return Step::Evaluate;
        }
        if self.is_spent {
            self.restart(context);
        }
        if self.has_converged(context) {
            Step::Stop(Stop::Converged)
        } else if self.is_populated {
            Step::Breed(self.epoch.eade.breeding())
        } else {
            self.populate(context)
        }
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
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
        };
        *balance -= context.points.scores.len() as f64;
        // The budget may have cut the batch short, and then the run is over.
        let is_over = context.record.tally.remaining() == 0;
        if !is_over && local.absorb(context.setup, context.points) {
            self.search = Some((kind, local, best_before));
            return false;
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
