//! εADE: the ε comparison with a controlled level, and a second, adaptive child for each loser.

use epsade_kernels::elementary::pow;
use epsade_kernels::lanes::{Lanes, Mask, Real};
use epsade_kernels::offspring::recipe;
use epsade_kernels::operators::{ReflectThenClamp, exponential};
use epsade_kernels::random::{Chance, centred_from_bits, unit_from_bits};
use epsade_kernels::score::{Measure, Score};
use serde::{Deserialize, Serialize};

use super::{Breeding, Census, Context, Control, Controller, Draw, Entry, Feedback, Kind, Knobs};
use super::{KNOBS, Outcome, Rules, Setting, Settings, Step, Terms, Trace};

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
    terms: |settings, _, budget| Terms {
        children: 2,
        continuous: settings.is("replacement", "continuous"),
        allows_stints: settings.is("replacement", "continuous"),
        measure: if settings.is("violation", "max") {
            Measure::MAX
        } else {
            Measure::powers(settings.number("p"))
        },
        ..Terms::plain(settings, budget.unwrap_or(100_000))
    },
    start: |setup| {
        Controller::Eade(Eade::new(Tuning::from(&setup.settings), setup.terms.population))
    },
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

/// The positions of the knobs.
pub mod knob {
    pub const EPSILON: usize = 0;
    pub const F0: usize = 1;
    pub const CR0: usize = 2;
    pub const MEAN_F: usize = 3;
    pub const MEAN_CR: usize = 4;
    pub const WF: usize = 5;
    pub const WCR: usize = 6;
    pub const GENERATION: usize = 7;
    pub const FIRST_EPSILON: usize = 8;
    pub const C: usize = 9;
    pub const CP: usize = 10;
    pub const TC: usize = 11;
    pub const AP: usize = 12;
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
        let (Tuning { f0, cr0, wf, wcr, c, cp, tc, ap, .. }, t) =
            (self.tuning, self.generation as f64);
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
        let violations = context.probe.scores.iter().map(|score| score.violation);
        let mut finite: Vec<f64> = violations.filter(|violation| violation.is_finite()).collect();
        if !finite.is_empty() {
            let rank = ((self.tuning.theta * self.size as f64) as usize).clamp(1, finite.len());
            self.first_epsilon = *finite.select_nth_unstable_by(rank - 1, f64::total_cmp).1;
        }
        self.epsilon = self.first_epsilon;
        true
    }

    fn absorb_generation(&mut self, _: &mut Context, feedback: &Feedback) {
        let Feedback { born, won, successes, census, stint } = *feedback;
        let knobs = stint.map_or_else(
            || {
                let (mut knobs, size, wins) =
                    (self.breeding().knobs, self.size as f64, won[1] as f64);
                Self::adapt(&mut knobs, &Outcome { size, wins, successes, census });
                knobs
            },
            |stint| stint.knobs,
        );
        for i in 0..2 {
            self.born[i] += born[i];
            self.won[i] += won[i];
        }
        self.means = [knobs[knob::MEAN_F], knobs[knob::MEAN_CR]];
        (self.generation, self.epsilon) = (knobs[knob::GENERATION] as u64, knobs[knob::EPSILON]);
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

impl Rules for Eade {
    type Repair = ReflectThenClamp;
    const CHILDREN: Option<usize> = Some(2);
    const ADAPTS: bool = true;
    const IS_UNROLLED: bool = true;

    #[inline(always)]
    fn draw<L: Lanes>(draw: &Draw<L>, stream: &mut impl Chance<L::Word>, recipes: &mut [L::Cell]) {
        let Draw { lanes, knobs, dimension, .. } = *draw;
        // One word gives the length of the exponential crossover, and the second child's F and CR.
        let [chance, f_offset, cr_offset] = stream.common(
            #[inline(always)]
            |stream| {
                let word = stream.word();
                [
                    unit_from_bits::<L::Real>(word, 0, 32).to_word(),
                    centred_from_bits::<L::Real>(word, 32, 16).to_word(),
                    centred_from_bits::<L::Real>(word, 48, 16).to_word(),
                ]
            },
        );
        let [start, forced] = draw.others(stream, 0, recipes);
        let (first, second) = recipes.split_at_mut(draw.recipe_cells);

        first[recipe::SCALE] = lanes.cell(knobs.get(knob::F0));
        let (chance, masks) = (L::Real::from_word(chance), &mut first[recipe::MASKS..]);
        exponential(lanes, stream, chance, knobs.get(knob::CR0), start, dimension, masks);

        let scale = knobs.get(knob::MEAN_F) + knobs.get(knob::WF) * L::Real::from_word(f_offset);
        let rate = knobs.get(knob::MEAN_CR) + knobs.get(knob::WCR) * L::Real::from_word(cr_offset);
        let rate = rate.greater(lanes.real(0.0)).lesser(lanes.real(1.0));
        second[recipe::SCALE] = lanes.cell(scale.greater(lanes.real(0.4)).lesser(lanes.real(0.9)));
        second[recipe::NOTES] = lanes.cell(rate);
        draw.binomial(stream, rate, forced, second);
    }

    #[inline(always)]
    fn adapt<R: Real>(knobs: &mut [R; KNOBS], outcome: &Outcome<R>) -> R::Mask {
        let Outcome { size, wins, successes, census: Census { feasible, least, most } } = *outcome;
        let (zero, one, c) = (size.splat(0.0), size.splat(1.0), knobs[knob::C]);
        for i in 0..2 {
            let mean = &mut knobs[knob::MEAN_F + i];
            *mean =
                R::select(zero.less(wins), (one - c) * *mean + c * (successes[i] / wins), *mean);
        }

        let (t, tc, ap) = (knobs[knob::GENERATION] + 1.0, knobs[knob::TC], knobs[knob::AP]);
        let has_enough_feasible = (ap * size).less(feasible);
        let is_over = has_enough_feasible | least.equals(size.splat(f64::INFINITY));
        let (is_falling, mut scheduled) = (t.less(tc).unless(is_over), zero);
        if is_falling.any() {
            let share = pow(R::select(is_falling, one - t / tc, one), knobs[knob::CP]);
            scheduled = R::select(is_falling, knobs[knob::FIRST_EPSILON] * share, zero);
        }
        knobs[knob::EPSILON] =
            R::select(is_over, zero, scheduled.greater(ap * least).lesser(ap * most));
        knobs[knob::GENERATION] = t;
        // With ε at 0, no feasible member gives way to an infeasible one.
        has_enough_feasible
    }

    #[inline(always)]
    fn objective_limit<L: Lanes>(knobs: Knobs<L>, parent: Score<L::Real>) -> L::Real {
        parent.violation.greater(knobs.get(knob::EPSILON))
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        knobs: Knobs<L>,
        _: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        child.beats_within(rival, knobs.get(knob::EPSILON))
    }
}
