//! CHDE: rand/1/bin under the feasibility order, with immediate replacement.

use epsade_kernels::lanes::Lanes;
use epsade_kernels::operators::{Picks, ReflectThenRedraw};
use epsade_kernels::random::Chance;
use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::settings::drawn;
use super::setup::uniform;
use super::{
    Breeding, Context, Control, Controller, Draw, Entry, Kind, Knobs, Rules, Setting, Step, Terms,
    Trace,
};

pub static CHDE: Entry = Entry {
    summary: "DE with simple feasibility rules",
    source: "Mezura-Montes, Coello Coello and Tun-Morales, Simple Feasibility Rules and Differential Evolution for Constrained Optimization",
    settings: &[
        &[Setting::population(60.0), Setting::tolerance(1e-4)],
        drawn!("f", Kind::SCALE, 0.3, 0.9, "F"),
        drawn!("cr", Kind::SHARE, 0.8, 1.0, "CR"),
        &[Setting::new(
            "draw",
            Kind::Choice(&["run", "generation"]),
            0.0,
            "how often F and CR are drawn; the paper draws once",
        )],
    ],
    default_budget: "348000",
    terms: |settings, _, budget| Terms {
        continuous: true,
        ..Terms::plain(settings, budget.unwrap_or(348_000))
    },
    start: |setup| {
        let (settings, drawn) = (&setup.settings, None);
        let ranges = [settings.range("f"), settings.range("cr")];
        Controller::Chde(Chde {
            ranges,
            draws_each_generation: settings.is("draw", "generation"),
            drawn,
        })
    },
};

#[derive(Clone, Serialize, Deserialize)]
pub struct Chde {
    /// Of F and of CR.
    ranges: [[f64; 2]; 2],
    draws_each_generation: bool,
    drawn: Option<[f64; 2]>,
}

impl Control for Chde {
    fn plan(&mut self, context: &mut Context) -> Step {
        if context.is_unstarted() {
            return context.draw_population();
        }
        let kept = self.drawn.filter(|_| !self.draws_each_generation);
        let drawn = *self
            .drawn
            .insert(kept.unwrap_or_else(|| self.ranges.map(|range| uniform(context.rng, range))));
        Step::Breed(Breeding::new(context.setup.terms.population, 1, drawn))
    }

    fn trace(&self, _: &Context) -> Trace {
        self.drawn.map_or(Trace::default(), |[f, cr]| Trace::of(f, cr))
    }
}

impl Rules for Chde {
    type Repair = ReflectThenRedraw;

    #[inline(always)]
    fn draw<L: Lanes>(draw: &Draw<L>, stream: &mut impl Chance<L::Word>, recipes: &mut [L::Cell]) {
        // The parent may be its own donor.
        let forced = draw.donors(
            stream,
            0,
            recipes,
            #[inline(always)]
            |word| Picks::distinct(word, draw.size, draw.dimension),
        );
        draw.rand_1_bin(stream, forced, [draw.knobs.get(0), draw.knobs.get(1)], recipes);
    }

    #[inline(always)]
    fn objective_limit<L: Lanes>(_: Knobs<L>, parent: Score<L::Real>) -> L::Real {
        parent.violation
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        _: Knobs<L>,
        _: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        child.beats_by_feasibility(rival)
    }
}
