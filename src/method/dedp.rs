//! DE_DP1, DE_DP2 and DE_DP3: plain DE on a penalty that grows over the run.

use epsade_breeding::Breeding;
use epsade_kernels::elementary::pow;
use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::control::sorted_objectives;
use super::{Config, Context, Control, Entry, Kind, Method};
use super::{Setting, Setup, Step, Stop, Trace};

const COMMON: &[Setting] = &[
    Setting::population(40.0),
    Setting::tolerance(1e-4),
    Setting::new("f", Kind::SCALE, 0.7, "scaling factor; the default is ours"),
    Setting::new("cr", Kind::SHARE, 0.9, "crossover rate; the default is ours"),
    Setting::optional(
        "penalty",
        Kind::Positive(f64::MAX),
        "C, the last weight of the violation; else derived from the first population",
    ),
    Setting::optional(
        "generations",
        Kind::GENERATIONS,
        "T, the generations after the first population; else as many as the budget allows",
    ),
];
const ALPHA: &[Setting] =
    &[Setting::new("alpha", Kind::EXPONENT, 2.0, "exponent of the penalty's growth")];

pub static DEDP1: Entry =
    entry("DE with the penalty C s^alpha, s being the share of the run gone by", &[COMMON, ALPHA]);
pub static DEDP2: Entry =
    entry("DE with the penalty C (1 - (1 - s)^alpha); the authors' choice", &[COMMON, ALPHA]);
pub static DEDP3: Entry = entry("DE with the penalty C s", &[COMMON]);

const fn entry(summary: &'static str, settings: &'static [&'static [Setting]]) -> Entry {
    Entry {
        summary,
        source: "Fan, Yeh and Chuang, Differential Evolution with Dynamic Penalty Function for Solving Constrained Continuous Optimization Problems",
        settings,
        default_budget: "population x (generations + 1), or 100000",
        config: |settings, _, budget| {
            let by_generations = settings
                .optional("generations")
                .map(|last| (last + 1.0) * settings.number("population"));
            Config::plain(
                settings,
                budget.or(by_generations.map(|budget| budget as u64)).unwrap_or(100_000),
            )
        },
        needs_budget: |settings| {
            settings
                .optional("generations")
                .is_none()
                .then_some("its penalty grows over the budget, unless `generations` is set")
        },
    }
}

/// T: the setting, or the generation in which the budget ends.
pub fn last_generation(setup: &Setup) -> u64 {
    let by_budget = setup.config.budget.div_ceil(setup.config.population as u64) - 1;
    setup.settings.optional("generations").map_or(by_budget, |given| given as u64)
}

/// Our C where none is given. It follows the scales of the objective and of the violation in the
/// first population, and ignores the objective's offset.
pub fn derived_penalty(scores: &[Score]) -> f64 {
    const FACTOR: f64 = 100.0;
    let is_usable = |number: &f64| *number > 0.0 && number.is_finite();
    let objectives = sorted_objectives(scores);
    let distances =
        objectives.iter().map(|objective| (objective - objectives[objectives.len() / 2]).abs());
    let spread = distances.filter(is_usable).reduce(f64::max);
    let least_violation =
        scores.iter().map(|score| score.violation).filter(is_usable).reduce(f64::min);
    (FACTOR * spread.unwrap_or(1.0) / least_violation.unwrap_or(1.0))
        .clamp(f64::MIN_POSITIVE, f64::MAX)
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Dedp {
    f: f64,
    cr: f64,
    alpha: f64,
    penalty: f64,
    last_generation: u64,
}

impl Dedp {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            f: setup.settings.number("f"),
            cr: setup.settings.number("cr"),
            alpha: setup.settings.optional("alpha").unwrap_or(1.0),
            penalty: 0.0,
            last_generation: last_generation(setup),
        }
    }
}

impl Control for Dedp {
    fn plan(&mut self, context: &mut Context) -> Step {
        if context.is_unstarted() {
            return context.draw_population();
        } else if context.record.generations > self.last_generation {
            return Step::Stop(Stop::MaxGenerations);
        }
        let elapsed = context.record.generations as f64 / self.last_generation as f64;
        let growth = match context.setup.method {
            Method::Dedp1 => pow(elapsed, self.alpha),
            Method::Dedp2 => 1.0 - pow(1.0 - elapsed, self.alpha),
            _ => elapsed,
        };
        Step::Breed(Breeding::new(
            context.setup.config.population,
            1,
            [self.f, self.cr, self.penalty * growth],
        ))
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
        context.install_population();
        self.penalty = context
            .setup
            .settings
            .optional("penalty")
            .unwrap_or_else(|| derived_penalty(&context.points.scores));
        true
    }

    fn trace(&self, _: &Context) -> Trace {
        Trace::of(self.f, self.cr)
    }
}
