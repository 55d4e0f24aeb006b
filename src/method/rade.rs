//! ADE and RADE: DE that restarts when it stalls, and in RADE ends with a local phase.

use epsade_breeding::{Breeding, Feedback, Overview};
use epsade_kernels::lanes::Real;
use epsade_kernels::score::{Measure, Score};
use serde::{Deserialize, Serialize};

use super::{Config, Context, Control, Entry, Kind, Setting, Setup, Step, Stop, Trace};

const COMMON: &[Setting] = &[
    Setting::optional(
        "population",
        Kind::POPULATION,
        "members of the population; else 10 for each variable",
    ),
    Setting::tolerance(1e-3),
    Setting::new("f", Kind::SCALE, 0.8, "scaling factor"),
    Setting::new("cr", Kind::SHARE, 0.9, "crossover rate"),
    Setting::optional(
        "generations",
        Kind::GENERATIONS,
        "Gmax; else as many as a given budget allows, or 500",
    ),
    Setting::new("beta", Kind::EXPONENT, 2.0, "power of each excess"),
    Setting::new(
        "eps_d",
        Kind::NOT_NEGATIVE,
        1e-3,
        "distance of the best from the mean that counts as collapsed",
    ),
    Setting::new(
        "k1",
        Kind::GENERATIONS,
        5.0,
        "collapsed generations before a restart; the default is ours",
    ),
    Setting::new(
        "k2",
        Kind::GENERATIONS,
        100.0,
        "generations without a new best before a restart; the default is ours",
    ),
];

pub static ADE: Entry =
    entry("archived DE: RADE without its local phase and its discrete trim", &[COMMON]);
pub static RADE: Entry = entry(
    "robust archived DE, with restarts and a local phase",
    &[
        COMMON,
        &[Setting::new(
            "local",
            Kind::SHARE,
            0.6,
            "share of the generations before the local phase; the default is ours",
        )],
    ],
);

const fn entry(summary: &'static str, settings: &'static [&'static [Setting]]) -> Entry {
    Entry {
        summary,
        source: "Huang, Wang and Ma, A Robust Archived Differential Evolution Algorithm for Global Optimization Problems",
        settings,
        default_budget: "population x generations",
        config: |settings, dimension, budget| {
            let population =
                settings.optional("population").map_or(10 * dimension, |given| given as usize);
            let generations = settings.optional("generations").unwrap_or(500.0) as u64;
            Config {
                population,
                measure: Measure::count(settings.number("beta")),
                whole_genes: settings.optional("local").is_some(),
                ..Config::plain(settings, budget.unwrap_or(population as u64 * generations))
            }
        },
        needs_budget: |settings| {
            (settings.optional("generations").is_none() && settings.optional("local").is_some())
                .then_some(
                    "its local phase begins at a share of the budget, unless `generations` is set",
                )
        },
    }
}

/// Gmax, and the last generation before the local phase.
pub fn phases(setup: &Setup) -> (u64, u64) {
    let by_budget = setup.config.budget.div_ceil(setup.config.population as u64);
    let last = setup.settings.optional("generations").map_or(by_budget, |given| given as u64);
    (last, (setup.settings.optional("local").unwrap_or(1.0) * last as f64) as u64)
}

/// A violation and an objective.
type Stored = [f64; 2];

fn score([violation, objective]: Stored) -> Score {
    Score { violation, objective }
}

fn sum_of(context: &Context, variable: usize) -> f64 {
    let slots = 0..context.setup.config.population;
    slots.fold(0.0, |sum, slot| sum + context.members.gene(slot, variable))
}

fn overview(context: &Context) -> Overview {
    let mut best = (0, context.members.score(0));
    for slot in 1..context.setup.config.population {
        let score = context.members.score(slot);
        if score.precedes(best.1) {
            best = (slot, score);
        }
    }
    Overview { best_slot: best.0, first_sum: sum_of(context, 0) }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Rade {
    f: f64,
    cr: f64,
    eps_d: f64,
    /// K1 and K2.
    patience: [f64; 2],
    /// Generations in a row that were collapsed, and that found no new best.
    counters: [f64; 2],
    last_generation: u64,
    last_global: u64,
    archived: Option<Stored>,
    best_slot: usize,
    /// The population that last improved the archive, unless that is the present one.
    saved: Option<Vec<(Vec<f64>, Stored)>>,
}

impl Rade {
    pub(super) fn new(setup: &Setup) -> Self {
        let [f, cr, eps_d, k1, k2] =
            ["f", "cr", "eps_d", "k1", "k2"].map(|name| setup.settings.number(name));
        let (last_generation, last_global) = phases(setup);
        Self {
            f,
            cr,
            eps_d,
            patience: [k1, k2],
            counters: [0.0; 2],
            last_generation,
            last_global,
            archived: None,
            best_slot: 0,
            saved: None,
        }
    }

    fn is_collapsed(&self, context: &Context, first_sum: f64) -> bool {
        let size = context.setup.config.population;
        let mut squared_distance = 0.0;
        (0..context.setup.bounds.len()).all(|variable| {
            let sum = if variable == 0 { first_sum } else { sum_of(context, variable) };
            let best = context.members.gene(self.best_slot, variable);
            squared_distance += (best - sum / size as f64).square();
            squared_distance.sqrt() < self.eps_d
        })
    }

    /// Step D: the archive and the two counters.
    fn review(&mut self, context: &Context, Overview { best_slot, first_sum }: Overview) {
        self.best_slot = best_slot;
        let best = context.members.score(best_slot);
        self.counters[1] += 1.0;
        if self.archived.is_none_or(|archived| best.precedes(score(archived))) {
            self.archived = Some([best.violation, best.objective]);
            self.saved = None;
            self.counters[1] = 0.0;
        }
        let may_restart = context.record.generations < self.last_global;
        self.counters[0] = if may_restart && self.is_collapsed(context, first_sum) {
            self.counters[0] + 1.0
        } else {
            0.0
        };
    }
}

impl Control for Rade {
    fn plan(&mut self, context: &mut Context) -> Step {
        let generation = context.record.generations + 1;
        let size = context.setup.config.population;
        let is_local = generation > self.last_global;
        if context.is_unstarted() {
            return context.draw_population();
        } else if generation > self.last_generation {
            return Step::Stop(Stop::MaxGenerations);
        } else if !is_local && (0..2).any(|i| self.counters[i] >= self.patience[i]) {
            let stored = |slot| {
                let Score { violation, objective } = context.members.score(slot);
                (context.members.genes(slot).collect(), [violation, objective])
            };
            self.saved.get_or_insert_with(|| (0..size).map(stored).collect());
            self.counters = [0.0; 2];
            return context.draw_population();
        } else if let Some(saved) = self.saved.take_if(|_| is_local) {
            for (slot, (genes, stored)) in saved.iter().enumerate() {
                context.members.set(slot, genes, score(*stored));
            }
            self.best_slot = overview(context).best_slot;
        }
        let parameters = [self.f, self.cr, f64::from(is_local), self.best_slot as f64];
        Step::Breed(Breeding { donor_rule: is_local.into(), ..Breeding::new(size, 1, parameters) })
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
        context.install_population();
        self.review(context, overview(context));
        true
    }

    fn absorb_generation(&mut self, context: &mut Context, feedback: &Feedback) {
        self.review(context, feedback.overview.unwrap_or_else(|| overview(context)));
    }

    fn resume(&mut self, setup: &Setup) {
        (self.last_generation, self.last_global) = phases(setup);
    }

    fn trace(&self, _: &Context) -> Trace {
        Trace::of(self.f, self.cr)
    }
}
