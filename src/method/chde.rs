//! CHDE: rand/1/bin under the feasibility order, with immediate replacement.

use epsade_breeding::Breeding;
use serde::{Deserialize, Serialize};

use super::settings::drawn;
use super::setup::uniform;
use super::{Config, Context, Control, Entry, Kind, Setting, Setup, Step, Trace};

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
    config: |settings, _, budget| Config {
        continuous: true,
        ..Config::plain(settings, budget.unwrap_or(348_000))
    },
    needs_budget: |_| None,
};

#[derive(Clone, Serialize, Deserialize)]
pub struct Chde {
    /// Of F and of CR.
    ranges: [[f64; 2]; 2],
    draws_each_generation: bool,
    drawn: Option<[f64; 2]>,
}

impl Chde {
    pub(super) fn new(Setup { settings, .. }: &Setup) -> Self {
        Self {
            ranges: [settings.range("f"), settings.range("cr")],
            draws_each_generation: settings.is("draw", "generation"),
            drawn: None,
        }
    }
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
        Step::Breed(Breeding::new(context.setup.config.population, 1, drawn))
    }

    fn trace(&self, _: &Context) -> Trace {
        self.drawn.map_or(Trace::default(), |[f, cr]| Trace::of(f, cr))
    }
}
