//! DDE, A-DDE and R-DDE: the best of several children, sometimes judged by its objective alone.

use epsade_breeding::Breeding;
use serde::{Deserialize, Serialize};

use super::settings::drawn;
use super::setup::uniform;
use super::{Config, Context, Control, Entry, Kind, Method};
use super::{Setting, Settings, Setup, Step, Trace};
use crate::limits;

const SOURCE: &str = "Mezura-Montes and Palomeque-Ortiz, Parameter Control in Differential Evolution for Constrained Optimization";
const OFFSPRING: Kind = Kind::Whole(1.0, limits::OFFSPRING as f64);
const COMMON: &[Setting] = &[Setting::population(60.0), Setting::tolerance(1e-4)];
const F: &[Setting] = drawn!("f", Kind::SCALE, 0.3, 0.9, "F");
const CR: &[Setting] = drawn!("cr", Kind::SHARE, 0.9, 1.0, "CR");
const CHILDREN: &[Setting] = drawn!("offspring", OFFSPRING, 3.0, 7.0, "number of children");
const SR: &[Setting] =
    drawn!("sr", Kind::SHARE, 0.45, 0.65, "chance that the objective alone decides");

pub static DDE: Entry = entry(
    "diversity DE: five children, F drawn for each generation",
    &[
        COMMON,
        F,
        &[
            Setting::new("cr", Kind::SHARE, 0.9, "crossover rate"),
            Setting::new("offspring", OFFSPRING, 5.0, "children of each parent"),
            Setting::new("sr", Kind::SHARE, 0.45, "chance that the objective alone decides"),
        ],
    ],
    config,
);

pub static ADDE: Entry = entry(
    "DDE in which each member carries its own F, CR and number of children",
    &[
        COMMON,
        F,
        CR,
        CHILDREN,
        SR,
        drawn!("sr_end", Kind::SHARE, 0.0, 0.45, "value that sr falls to"),
    ],
    |settings, dimension, budget| Config {
        has_traits: true,
        ..config(settings, dimension, budget)
    },
);

pub static RDDE: Entry = entry(
    "DDE with its parameters drawn once for the run; a control, unreliable by design",
    &[COMMON, F, CR, CHILDREN, SR],
    config,
);

const fn entry(
    summary: &'static str,
    settings: &'static [&'static [Setting]],
    config: fn(&Settings, usize, Option<u64>) -> Config,
) -> Entry {
    Entry {
        summary,
        source: SOURCE,
        settings,
        default_budget: "180000",
        config,
        needs_budget: |settings| {
            settings.optional("sr_end_min").map(|_| "its `sr` falls over the budget")
        },
    }
}

fn config(settings: &Settings, _: usize, budget: Option<u64>) -> Config {
    Config {
        children: settings.range("offspring")[1] as usize,
        ..Config::plain(settings, budget.unwrap_or(180_000))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Dde {
    /// Of F, CR and the number of children, whose range ends just short of the next whole number.
    ranges: [[f64; 2]; 3],
    /// The run's own F, CR and number of children. A-DDE's members have theirs as traits.
    values: [f64; 3],
    /// Sr at the start, and where it falls to.
    sr: [f64; 2],
}

impl Dde {
    pub(super) fn new(setup: &Setup) -> Self {
        let [f, cr, [fewest, most]] =
            ["f", "cr", "offspring"].map(|name| setup.settings.range(name));
        Self { ranges: [f, cr, [fewest, (most + 1.0).next_down()]], values: [0.0; 3], sr: [0.0; 2] }
    }

    fn draw_values(&self, context: &mut Context) -> [f64; 3] {
        let [f, cr, offspring] = self.ranges.map(|range| uniform(context.rng, range));
        [f, cr, offspring.floor()]
    }
}

impl Control for Dde {
    fn plan(&mut self, context: &mut Context) -> Step {
        if context.is_unstarted() {
            return context.draw_population();
        }
        let Config { population, budget, children, .. } = context.setup.config;
        let [start, end] = self.sr;
        if context.setup.method == Method::Adde {
            let last_generation = budget as f64 / (5.0 * population as f64);
            let elapsed = ((context.record.generations - 1) as f64 / last_generation).min(1.0);
            let [[a, b], [c, d], [e, f]] = self.ranges;
            return Step::Breed(Breeding::new(
                population,
                children,
                [start - (start - end) * elapsed, a, b, c, d, e, f],
            ));
        }
        if context.setup.method == Method::Dde {
            self.values[0] = uniform(context.rng, self.ranges[0]);
        }
        let [f, cr, offspring] = self.values;
        Step::Breed(Breeding::new(population, offspring as usize, [start, f, cr, offspring]))
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
        context.install_population();
        let setup = context.setup;
        self.sr = ["sr", "sr_end"].map(|name| uniform(context.rng, setup.settings.range(name)));
        self.values = self.draw_values(context);
        if setup.config.has_traits {
            for slot in 0..setup.config.population {
                let traits = self.draw_values(context);
                context.members.set_traits(slot, &traits);
            }
        }
        true
    }

    fn trace(&self, context: &Context) -> Trace {
        let Config { has_traits, population, .. } = context.setup.config;
        if !(has_traits && context.setup.request.history) {
            return Trace::of(self.values[0], self.values[1]);
        }
        let mean = |index| {
            (0..population).filter_map(|slot| context.members.traits(slot).nth(index)).sum::<f64>()
                / population as f64
        };
        Trace::of(mean(0), mean(1))
    }
}
