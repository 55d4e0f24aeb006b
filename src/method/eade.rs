//! εADE: the ε comparison with a controlled level, and a second, adaptive child for each loser.

use epsade_breeding::rules::Rules;
use epsade_breeding::rules::eade::{EadeRules, parameter};
use epsade_breeding::{Breeding, Feedback, GenerationOutcome};
use epsade_kernels::score::Measure;
use serde::{Deserialize, Serialize};

use super::{Config, Context, Control, Entry, Kind, Setting, Settings, Step, Trace};

pub(super) const REPLACEMENT: Setting = Setting::new(
    "replacement",
    Kind::Choice(&["continuous", "generational"]),
    0.0,
    "whether a winner is a donor at once, or from the next generation on",
);

pub static EADE: Entry = Entry {
    summary: "ε constrained adaptive DE",
    source: "Takahama and Sakai, Efficient Constrained Optimization by the ε Constrained Adaptive Differential Evolution",
    settings: &[&[
        Setting::population(40.0),
        Setting::tolerance(1e-4),
        Setting::new(
            "f0",
            Kind::SCALE,
            0.7,
            "F of the first child, and the first mean F of the second",
        ),
        Setting::new(
            "cr0",
            Kind::SHARE,
            0.9,
            "CR of the first child, and the first mean CR of the second",
        ),
        Setting::new("wf", Kind::SCALE, 0.05, "width of the second child's F around its mean"),
        Setting::new("wcr", Kind::SCALE, 0.05, "width of the second child's CR around its mean"),
        Setting::new("c", Kind::SHARE, 0.1, "weight of a generation's successes in the means"),
        Setting::new("cp", Kind::Real(0.0, 1000.0), 5.0, "exponent of the fall of ε"),
        Setting::new("tc", Kind::Whole(0.0, 1e9), 500.0, "generation at which ε reaches 0"),
        Setting::new("ap", Kind::SHARE, 0.9, "factor of the truncation of ε"),
        Setting::new(
            "theta",
            Kind::SHARE,
            0.2,
            "rank of the first ε, as a share of the population",
        ),
        REPLACEMENT,
        Setting::new(
            "violation",
            Kind::Choice(&["sum", "max"]),
            0.0,
            "how the constraints' excesses combine",
        ),
        Setting::new("p", Kind::EXPONENT, 1.0, "power of each excess in the sum"),
    ]],
    default_budget: "100000",
    config: |settings, _, budget| Config {
        children: 2,
        continuous: settings.is("replacement", "continuous"),
        adapts_in_lanes: settings.is("replacement", "continuous"),
        measure: if settings.is("violation", "max") {
            Measure::MAX
        } else {
            Measure::powers(settings.number("p"))
        },
        ..Config::plain(settings, budget.unwrap_or(100_000))
    },
    needs_budget: |_| None,
};

/// The paper's parameters, under its names.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tuning {
    pub f0: f64,
    pub cr0: f64,
    pub wf: f64,
    pub wcr: f64,
    pub c: f64,
    pub cp: f64,
    pub tc: f64,
    pub ap: f64,
    pub theta: f64,
}

impl From<&Settings> for Tuning {
    fn from(settings: &Settings) -> Self {
        let [f0, cr0, wf, wcr, c, cp, tc, ap, theta] =
            ["f0", "cr0", "wf", "wcr", "c", "cp", "tc", "ap", "theta"]
                .map(|name| settings.number(name));
        Self { f0, cr0, wf, wcr, c, cp, tc, ap, theta }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Eade {
    pub tuning: Tuning,
    pub size: usize,
    pub generation: u64,
    first_epsilon: f64,
    pub epsilon: f64,
    /// μF and μCR.
    means: [f64; 2],
    born: [u64; 2],
    won: [u64; 2],
}

impl Eade {
    pub fn new(tuning: Tuning, size: usize) -> Self {
        let means = [tuning.f0, tuning.cr0];
        Self {
            tuning,
            size,
            generation: 0,
            first_epsilon: 0.0,
            epsilon: 0.0,
            means,
            born: [0; 2],
            won: [0; 2],
        }
    }

    pub fn breeding(&self) -> Breeding {
        let Self { epsilon, first_epsilon, means: [mean_f, mean_cr], .. } = *self;
        let Tuning { f0, cr0, wf, wcr, c, cp, tc, ap, .. } = self.tuning;
        let t = self.generation as f64;
        Breeding::new(
            self.size,
            2,
            [epsilon, f0, cr0, mean_f, mean_cr, wf, wcr, t, first_epsilon, c, cp, tc, ap],
        )
    }
}

impl Control for Eade {
    fn plan(&mut self, context: &mut Context) -> Step {
        if context.is_unstarted() {
            context.draw_population()
        } else {
            Step::Breed(self.breeding())
        }
    }

    fn absorb_points(&mut self, context: &mut Context) -> bool {
        context.install_population();
        let violations = context.points.scores.iter().map(|score| score.violation);
        let mut finite = epsade_kernels::scratch::SpareNumbers::take();
        finite.extend(violations.filter(|violation| violation.is_finite()));
        if !finite.is_empty() {
            let rank = ((self.tuning.theta * self.size as f64) as usize).clamp(1, finite.len());
            self.first_epsilon = *finite.select_nth_unstable_by(rank - 1, f64::total_cmp).1;
        }
        self.epsilon = self.first_epsilon;
        true
    }

    fn absorb_generation(&mut self, _: &mut Context, feedback: &Feedback) {
        let Feedback { born, won, successes, violations, adapted, .. } = *feedback;
        let parameters = match adapted {
            Some(adapted) => adapted.parameters,
            None => {
                let outcome = GenerationOutcome {
                    size: self.size as f64,
                    wins: won[1] as f64,
                    successes,
                    violations,
                };
                let mut parameters = self.breeding().parameters;
                EadeRules::adapt(&mut parameters, &outcome);
                parameters
            }
        };
        for i in 0..2 {
            self.born[i] += born[i];
            self.won[i] += won[i];
        }
        self.means = [parameters[parameter::MEAN_F], parameters[parameter::MEAN_CR]];
        self.generation = parameters[parameter::GENERATION] as u64;
        self.epsilon = parameters[parameter::EPSILON];
    }

    fn trace(&self, _: &Context) -> Trace {
        Trace {
            epsilon: Some(self.epsilon),
            born: self.born,
            won: self.won,
            ..Trace::of(self.means[0], self.means[1])
        }
    }
}
