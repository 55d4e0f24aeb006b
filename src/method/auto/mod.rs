//! `auto`: εADE with restarts, helped by local searches and by branching on discrete variables.
//!
//! `portfolio.rs` has the loop, and `docs/architecture.md` a picture of the parts.

mod chance;
mod decisions;
mod evidence;
mod extent;
mod incumbent;
mod knowledge;
mod lanes;
mod lone_searches;
mod memory;
mod omissions;
mod phase;
mod portfolio;
mod rank;
mod search;
mod searches;
mod starts;
mod stopping;
mod stored;
mod strategy;
mod structure;
mod tolerances;
mod tuning;

use epsade_breeding::Feedback;
pub use lanes::SearchLanes;
pub use lone_searches::LoneSearches;
use memory::Memory;
use portfolio::Portfolio;
pub use searches::Searches;
use serde::{Deserialize, Serialize};
use tuning::{budget, evolution::FIRST_POPULATION, memory::MOST_KNOWN_STEPS};

use super::fit::{FitOutcome, FitSolver, Undecided};
use super::{
    Config, Context, Control, Entry, Kind, Points, Setting, Setup, Step, Stop, Trace, eade,
};
use crate::error::Result;
use decisions::log;

/// Rises whenever a change to this method changes its results. A checkpoint keeps it, so that a
/// later release can tell which state it has to carry over.
pub(crate) const REVISION: u32 = 4;

pub static AUTO: Entry = Entry {
    summary: "εADE with restarts, local searches and branching; nothing to tune",
    source: "this project",
    settings: &[&[
        Setting::optional(
            "population",
            Kind::POPULATION,
            "members of the first population, which restarts enlarge; else 30",
        ),
        Setting::optional(
            "tolerance",
            Kind::NOT_NEGATIVE,
            "how far from 0 an equality may be; else 1e-8 of its own terms",
        ),
        eade::REPLACEMENT,
        Setting::new(
            "effort",
            Kind::Choice(&["quick", "normal", "thorough", "local"]),
            1.0,
            "how much evidence the run wants before it stops; local is one search from the start values",
        ),
    ]],
    default_budget: "50000, plus 25000 for each of the first 40 variables and 1000 for each further one",
    config: |settings, dimension, budget| {
        let budget = budget.unwrap_or(
            budget::BASE
                + budget::PER_VARIABLE * dimension as u64
                + budget::EXTRA_PER_FIRST_VARIABLE * dimension.min(budget::FIRST_VARIABLES) as u64,
        );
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
};

#[derive(Clone, Serialize, Deserialize)]
pub struct Auto {
    revision: u32,
    /// None before the first step. A checkpoint of an earlier revision has none either: its open
    /// step is counted, and the run then starts afresh with its best point and its counts.
    #[serde(default, rename = "phases 4", with = "stored")]
    portfolio: Option<Portfolio>,
    #[serde(default, rename = "points 4", with = "stored")]
    memory: Option<Memory>,
    /// Of a fit that least squares has left to the portfolio. One that it decides is done again after a checkpoint.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    undecided: Option<Undecided>,
}

impl Auto {
    pub fn new(_: &Setup) -> Self {
        Self { revision: REVISION, portfolio: None, memory: None, undecided: None }
    }

    /// Whether an earlier revision saved it.
    pub fn is_older(&self) -> bool {
        self.revision < REVISION
    }

    pub fn searches(&mut self) -> Option<&mut Searches> {
        self.portfolio.as_mut().map(|portfolio| &mut portfolio.searches)
    }
}

impl Auto {
    /// Least squares comes first, and has the last word.
    fn plan_fit(&mut self, context: &mut Context) -> Result<Step> {
        if self.undecided.is_none() {
            if !self.is_older() && !context.is_unstarted() {
                context.record.restart(context.setup, context.record.seed);
            }
            self.revision = REVISION;
            log(context, || "starts least squares, since the problem is a fit".into());
            match FitSolver::solve(context.setup, context.record, context.backend)? {
                FitOutcome::Stop(stop) => return Ok(Step::Stop(stop)),
                FitOutcome::Undecided(case) => self.undecided = Some(case),
            }
        }
        let tally = &context.record.tally;
        let reserve = budget::reserve(context.setup);
        let until = self.undecided.as_ref().map_or(0, |case| case.until);
        let is_within_search =
            self.portfolio.as_ref().is_some_and(|own| own.is_within_search(context));
        let is_due = tally.counts.evaluations >= until.min(tally.budget - reserve)
            && context.setup.request.target.is_none();
        if !is_due || is_within_search {
            match self.plan_portfolio(context) {
                Step::Stop(Stop::Converged | Stop::Stalled) => {}
                step => return Ok(step),
            }
        }
        let case = self.undecided.as_ref().expect("it was just set");
        let stop = FitSolver::finish(context.setup, context.record, context.backend, case)?;
        (self.undecided, self.portfolio) = (None, None);
        Ok(Step::Stop(stop))
    }

    fn plan_portfolio(&mut self, context: &mut Context) -> Step {
        let portfolio = self.portfolio.get_or_insert_with(|| {
            self.revision = REVISION;
            self.memory = Memory::if_useful(context.setup);
            Portfolio::new(context)
        });
        for _ in 0..MOST_KNOWN_STEPS {
            let step = portfolio.plan(context, self.memory.as_ref().map(Memory::len));
            let is_known = matches!(step, Step::Evaluate)
                && self.memory.as_mut().is_some_and(|memory| memory.leave_out_known(context));
            if !is_known {
                return step;
            }
            portfolio.absorb_points(context);
            *context.points = Points::default();
            if let Some(stop) = context.record.halt(context.setup).reason() {
                return Step::Stop(stop);
            }
        }
        context.record.evidence = Some("the run finds no point that it has not tried".into());
        Step::Stop(Stop::Stalled)
    }
}

impl Control for Auto {
    fn plan(&mut self, context: &mut Context) -> Step {
        let is_fit = self.undecided.is_some()
            || (self.portfolio.is_none() && FitSolver::suits(&context.setup.problem));
        if is_fit {
            self.plan_fit(context).unwrap_or_else(Step::Fail)
        } else {
            self.plan_portfolio(context)
        }
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
        // The budget may have cut the batch short, and then the run is over.
        let Some(portfolio) =
            self.portfolio.as_mut().filter(|_| context.record.tally.remaining() > 0)
        else {
            return true;
        };
        if let Some(memory) = &mut self.memory {
            memory.complete(context);
        }
        portfolio.absorb_points(context)
    }

    fn absorb_generation(&mut self, context: &mut Context, feedback: &Feedback) {
        if let Some(portfolio) = &mut self.portfolio {
            portfolio.absorb_generation(context, feedback);
        }
    }

    fn trace(&self, context: &Context) -> Trace {
        let trace = self
            .portfolio
            .as_ref()
            .map(|portfolio| portfolio.evolving.evolution.epoch.eade.trace(context));
        Trace { born: [0; 2], won: [0; 2], ..trace.unwrap_or_default() }
    }
}
