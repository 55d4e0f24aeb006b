//! A few points beside the best one, which show what searches cannot: noise, a pole, a step at a bound.

use serde::{Deserialize, Serialize};

use super::super::evidence::Resolution;
use super::super::incumbent;
use super::super::search::{Noise, Point, Search, noise};
use super::super::searches::{FinishRole, Proposal, SearchRole};
use super::super::starts;
use super::super::structure::Structure;
use super::super::tuning::noise::{CLOSE_SPACING, SPACINGS};
use super::super::tuning::probes::*;
use crate::method::Context;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Probes {
    pub noise: Noise,
    /// Which spacing the next line has, and whether the noise is known for the present best point.
    spacing: usize,
    knows_noise: bool,
    has_missed: bool,
    /// The level of a line so rough that it may have crossed a narrow feature. A much shorter line tells.
    #[serde(default)]
    doubted_level: Option<f64>,
    #[serde(default)]
    has_looked_closer: bool,
    has_probed: bool,
    has_probed_early: bool,
    pub is_at_pole: bool,
}

/// Appends the point that is so many long steps from `from`, inwards along all real variables.
fn push_along_line(structure: &Structure, from: &[f64], distance: f64, genes: &mut Vec<f64>) {
    let first = genes.len();
    genes.extend_from_slice(from);
    for (&variable, number) in structure.program.reals.iter().zip(1..) {
        let bound = structure.program.bounds[variable];
        let x = from[variable];
        // Unequal shares, lest the line lie along a symmetry.
        let share = 0.5 + 0.5 * (f64::from(number) * std::f64::consts::SQRT_2).fract();
        let step = distance * share * structure.extents.long_step(variable, x);
        let inward = if x - bound.lower > bound.upper - x { -step } else { step };
        genes[first + variable] = (x + inward).clamp(bound.lower, bound.upper);
    }
}

impl Probes {
    /// Follows a new point to beat. Rounded values have other errors at other sizes.
    pub fn begin_again(&mut self) {
        self.has_probed = false;
        self.knows_noise &= self.noise.levels.is_empty();
    }

    /// Beside the best point, or else the start values.
    pub fn measure_noise(&self, context: &Context) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let is_known = self.knows_noise && self.doubted_level.is_none();
        if is_known || context.setup.problem.analysis().is_some() {
            return None;
        }
        let from = match context.is_unstarted() {
            true => starts::given(context.setup).genes,
            false => Some(incumbent::point(context.record)).filter(Point::is_finite)?.genes,
        };
        let mut line = Point::default();
        for place in noise::PLACES {
            // The best point has been evaluated already.
            let distance = (place
                + f64::from(!context.is_unstarted())
                + f64::from(self.has_missed) * noise::PLACES[1])
                * self.doubted_level.map_or_else(|| SPACINGS[self.spacing], |_| CLOSE_SPACING);
            push_along_line(structure, &from, distance, &mut line.genes);
        }
        Some((SearchRole::Finish(FinishRole::MeasureNoise), Search::Batch(line)))
    }

    pub fn observe_noise(&mut self, count: usize, line: &Point) {
        if let Some(level) = self.doubted_level.take() {
            self.has_looked_closer = true;
            if noise::is_smooth_beside(level, &line.values, count) {
                (self.noise, self.knows_noise, self.spacing) = (Noise::default(), true, 0);
            }
            return;
        }
        self.doubted_level =
            noise::gross_level(&line.values, count).filter(|_| !self.has_looked_closer);
        match Noise::along_line(&line.values, count, SPACINGS[self.spacing]) {
            // A line can miss noise, so what has been seen is forgotten only at the second miss.
            Some(noise)
                if noise.levels.is_empty() && !self.noise.levels.is_empty() && !self.has_missed =>
            {
                self.has_missed = true
            }
            Some(noise) => (self.noise, self.knows_noise, self.has_missed) = (noise, true, false),
            None => self.spacing += 1,
        }
    }

    /// Three points from each side that close in on the best one, and then each variable on its nearer bound. It is
    /// due at the run's end, and once before if the objective has fallen suspiciously far.
    pub fn probe(
        &mut self,
        context: &Context,
        resolution: Resolution,
        is_ending: bool,
    ) -> Option<Proposal> {
        let is_suspect = resolution.is_suspect(incumbent::rank(context.record));
        if !is_ending && (!is_suspect || std::mem::replace(&mut self.has_probed_early, true)) {
            return None;
        }
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        let is_regular = program.is_smooth
            && context.record.auto.is_local_optimum
            && resolution.accuracy < REGULAR_ACCURACY * resolution.scale;
        if std::mem::replace(&mut self.has_probed, true) || is_regular {
            return None;
        }
        let best = incumbent::point(context.record).genes;
        let mut points = Point::default();
        for side in [1.0, -1.0] {
            for distance in POLE_DISTANCES {
                push_along_line(structure, &best, side * distance, &mut points.genes);
            }
        }
        for &variable in
            program.reals.iter().filter(|_| !program.has_derivatives && program.is_small)
        {
            let (lower, upper) = context.setup.problem.bounds()[variable];
            let x = best[variable];
            let nearer = if x - lower < upper - x { lower } else { upper };
            if nearer != x && nearer.is_finite() {
                let position = points.genes.len() + variable;
                points.genes.extend_from_slice(&best);
                points.genes[position] = nearer + 0.0;
            }
        }
        Some((SearchRole::Finish(FinishRole::Probe), Search::Batch(points)))
    }

    /// At a pole, even a logarithm's, each tenth of the way gains as much as the one before.
    pub fn observe_probe(&mut self, count: usize, points: &Point, scale: f64) {
        self.is_at_pole = [[0, 1, 2], [3, 4, 5]].into_iter().any(|side| {
            let [far, middle, near] = side.map(|point| points.values[point * count]);
            let gains = [far - middle, middle - near];
            gains[0] > LEAST_POLE_GAIN * scale
                && gains[1] > KEPT_POLE_GAIN * gains[0]
                && self.noise.levels.first().is_none_or(|&level| gains[0] > NOISY_POLE_GAIN * level)
        });
    }

    pub fn digits_in_words(&self, objective: f64) -> Option<String> {
        let level = *self.noise.levels.first()?;
        Some(match level > 0.0 {
            true => {
                let digits = libm::log10(objective.abs() / level).floor().max(0.0);
                format!(
                    "the values are rounded or noisy, so only about {digits} digits of the objective were found"
                )
            }
            false => "the constraints' values are rounded or noisy".into(),
        })
    }
}
