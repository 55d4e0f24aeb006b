//! DDE, A-DDE and R-DDE: the best of several children, sometimes judged by its objective alone.

use epsade_kernels::lanes::{Lanes, Real, Word};
use epsade_kernels::offspring::{Donors, recipe};
use epsade_kernels::operators::{Redraw, redraw};
use epsade_kernels::random::{Chance, to_integer, unit};
use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::settings::drawn;
use super::setup::uniform;
use super::{
    Breeding, Context, Control, Controller, Draw, Entry, Inheritance, Kind, Knobs, Method,
};
use super::{Rules, Setting, Settings, Setup, Step, Terms, Trace};
use crate::limits;

const SOURCE: &str = "Mezura-Montes and Palomeque-Ortiz, Parameter Control in Differential Evolution for Constrained Optimization";
const OFFSPRING: Kind = Kind::Whole(1.0, limits::OFFSPRING as f64);
const COMMON: &[Setting] = &[Setting::population(60.0), Setting::tolerance(1e-4)];
const F: &[Setting] = drawn!("f", Kind::SCALE, 0.3, 0.9, "F");
const CR: &[Setting] = drawn!("cr", Kind::SHARE, 0.9, 1.0, "CR");
const BROOD: &[Setting] = drawn!("offspring", OFFSPRING, 3.0, 7.0, "number of children");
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
    terms,
);

pub static ADDE: Entry = entry(
    "DDE in which each member carries its own F, CR and number of children",
    &[COMMON, F, CR, BROOD, SR, drawn!("sr_end", Kind::SHARE, 0.0, 0.45, "value that sr falls to")],
    |settings, dimension, budget| Terms { has_traits: true, ..terms(settings, dimension, budget) },
);

pub static RDDE: Entry = entry(
    "DDE with its parameters drawn once for the run; a control, unreliable by design",
    &[COMMON, F, CR, BROOD, SR],
    terms,
);

const fn entry(
    summary: &'static str,
    settings: &'static [&'static [Setting]],
    terms: fn(&Settings, usize, Option<u64>) -> Terms,
) -> Entry {
    Entry {
        summary,
        source: SOURCE,
        settings,
        default_budget: "180000",
        terms,
        start: |setup| Controller::Dde(Dde::new(setup)),
    }
}

fn terms(settings: &Settings, _: usize, budget: Option<u64>) -> Terms {
    Terms {
        children: settings.range("offspring")[1] as usize,
        ..Terms::plain(settings, budget.unwrap_or(180_000))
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
    fn new(setup: &Setup) -> Self {
        let [f, cr, [fewest, most]] =
            ["f", "cr", "offspring"].map(|name| setup.settings.range(name));
        Self { ranges: [f, cr, [fewest, (most + 1.0).next_down()]], values: [0.0; 3], sr: [0.0; 2] }
    }

    fn draw_values(&self, context: &mut Context) -> [f64; 3] {
        let [f, cr, offspring] = self.ranges.map(|range| uniform(context.rng, range));
        [f, cr, offspring.floor()]
    }
}

/// The knobs are Sr and then F, CR and the number of children; for A-DDE, their ranges.
const SR_KNOB: usize = 0;
const VALUE_KNOBS: usize = 1;

impl Control for Dde {
    fn plan(&mut self, context: &mut Context) -> Step {
        if context.is_unstarted() {
            return context.draw_population();
        }
        let (Terms { population, budget, children, .. }, [start, end]) =
            (context.setup.terms, self.sr);
        if context.setup.method == Method::Adde {
            let last_generation = budget as f64 / (5.0 * population as f64);
            let elapsed = ((context.tally.generations - 1) as f64 / last_generation).min(1.0);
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
        if setup.terms.has_traits {
            for slot in 0..setup.terms.population {
                let traits = self.draw_values(context);
                context.members.set_traits(slot, &traits);
            }
        }
        true
    }

    fn trace(&self, context: &Context) -> Trace {
        let Terms { has_traits, population, .. } = context.setup.terms;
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

pub struct DdeRules<const ADAPTIVE: bool>;

/// The first recipe's notes.
const PLANNED: usize = recipe::NOTES;
const COIN: usize = recipe::NOTES + 1;

impl<const ADAPTIVE: bool> Rules for DdeRules<ADAPTIVE> {
    type Repair = Redraw;
    const CHILDREN: Option<usize> = None;
    const STOPS_AT_FIRST_LEAD: bool = false;
    const HAS_TRAITS: bool = ADAPTIVE;

    #[inline(always)]
    fn draw<L: Lanes>(draw: &Draw<L>, stream: &mut impl Chance<L::Word>, recipes: &mut [L::Cell]) {
        let (lanes, stride) = (draw.lanes, draw.recipe_cells);
        let values = if ADAPTIVE { draw.traits } else { &draw.knobs.cells[VALUE_KNOBS..] };
        recipes[PLANNED] = lanes.word_cell(to_integer(lanes.load(&values[2])));
        recipes[COIN] = lanes.cell(unit(stream.word()));
        let mut stream = stream.fork();
        for child in 0..draw.children {
            let forced = draw.others(&mut stream, child, recipes);
            draw.rand_1_bin(
                &mut stream,
                forced,
                [lanes.load(&values[0]), lanes.load(&values[1])],
                &mut recipes[child * stride..][..stride],
            );
        }
    }

    #[inline(always)]
    fn planned<L: Lanes>(lanes: L, first: &[L::Cell], allowance: L::Word) -> L::Word {
        allowance.lesser(lanes.load_word(&first[PLANNED]))
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        knobs: Knobs<L>,
        index: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        if index == 0 { !knobs.lanes.mask(0) } else { child.beats_by_feasibility(rival) }
    }

    #[inline(always)]
    fn replaces<L: Lanes>(
        knobs: Knobs<L>,
        first: &[L::Cell],
        led: L::Mask,
        champion: Score<L::Real>,
        parent: Score<L::Real>,
    ) -> L::Mask {
        let by_objective = knobs.lanes.load(&first[COIN]).less(knobs.get(SR_KNOB));
        let is_no_worse =
            champion.objective.at_most(parent.objective) & champion.has_finite_violation();
        led & ((by_objective & is_no_worse)
            | (!by_objective & champion.beats_by_feasibility(parent)))
    }

    #[inline(always)]
    fn inherit<L: Lanes>(
        knobs: Knobs<L>,
        from: Inheritance<L, impl Donors<L>>,
        child: &mut [L::Cell],
    ) {
        let (lanes, mut mutants) = (knobs.lanes, from.donors.mutants(from.quad));
        mutants[2] = mutants[2].floor();
        for i in 0..3 {
            let (lower, upper) =
                (knobs.get(VALUE_KNOBS + 2 * i), knobs.get(VALUE_KNOBS + 2 * i + 1));
            let value = redraw(mutants[i], lower, upper, from.key, 4 * from.quad + i);
            let value = if i == 2 { value.floor() } else { value };
            child[i] =
                lanes.cell(L::Real::select(from.mutated, value, lanes.load(&from.parent[i])));
        }
    }
}
