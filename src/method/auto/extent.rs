//! Where a variable's values are looked for, when its bounds say too little.

use rand_xoshiro::Xoshiro256PlusPlus;

use super::search::NonlinearProgram;
use super::tuning::comparison::CUTOFF_GAP;
use super::tuning::extent::*;
use crate::method::{Request, Setup, uniform};
use crate::problem::Problem;
use crate::problem::analysis::Interval;

#[derive(Clone, Copy)]
pub enum Extent {
    Bounds,
    Logarithmic,
    /// What the constraints leave of open bounds.
    Implied(Interval),
    /// Around the start value, or else around the allowed value nearest to 0.
    Open {
        centre: f64,
        scale: f64,
        within: Interval,
    },
}

/// The value that the user wants a variable to start from.
pub fn start_value(problem: &Problem, request: &Request, variable: usize) -> Option<f64> {
    let starts = &problem.space().starts;
    let declared = starts
        .binary_search_by_key(&variable, |start| start.0)
        .ok()
        .map(|position| starts[position].1);
    request.starts.first().map(|start| start[variable]).or(declared)
}

impl Extent {
    fn of(program: &NonlinearProgram, request: &Request, variable: usize) -> Self {
        let space = program.problem.space();
        let start = start_value(&program.problem, request, variable);
        let implied = || program.implied_bounds()[variable];
        let centre_in = |range: Interval| range.nearest(start.unwrap_or(0.0));
        let is_open =
            |range: Interval| range.width() > OPEN_WIDTH * centre_in(range).abs().max(1.0);
        let own = Interval::new(program.bounds[variable].lower, program.bounds[variable].upper);
        if space.logarithmic.binary_search(&variable).is_ok() {
            return Self::Logarithmic;
        } else if let Some(grid) = space.grid(variable) {
            let (lower, upper) = space.bounds[variable];
            if (upper - lower).is_finite() {
                return Self::Bounds;
            }
            let values = implied();
            let within =
                Interval::new(grid.nearest(values.lower), grid.nearest(values.upper) + 0.99);
            let centre = grid.nearest(centre_in(values)) + 0.5;
            return if within.width() < MOST_UNIFORM_VALUES {
                Self::Implied(within)
            } else {
                Self::Open { centre, scale: 1.0, within }
            };
        } else if !is_open(own) {
            return Self::Bounds;
        }
        let within = implied();
        let centre = centre_in(within);
        if !is_open(within) && within.width() > LEAST_IMPLIED_WIDTH * centre.abs().max(1.0) {
            return Self::Implied(within);
        }
        let scale = if start == Some(centre) && centre != 0.0 {
            centre.abs()
        } else {
            centre.abs().max(1.0)
        };
        Self::Open { centre, scale, within }
    }
}

/// The point so far from the centre, on the other side if need be.
pub fn offset_within(range: Interval, centre: f64, offset: f64) -> f64 {
    let is_inside = (range.lower..=range.upper).contains(&(centre + offset));
    range.nearest(if is_inside { centre + offset } else { centre - offset })
}

/// Each variable's extent, with the width of its bounds.
pub struct Extents(Vec<(Extent, f64)>);

impl Extents {
    pub fn new(program: &NonlinearProgram, request: &Request) -> Self {
        let mut extents = Self(Vec::new());
        extents.follow(program, request);
        extents
    }

    pub fn follow(&mut self, program: &NonlinearProgram, request: &Request) {
        self.0.clear();
        for (variable, bound) in program.bounds.iter().enumerate() {
            self.0.push((Extent::of(program, request, variable), bound.upper - bound.lower));
        }
    }

    pub fn get(&self, variable: usize) -> Extent {
        self.0[variable].0
    }

    /// Whether the bounds of some variable say nothing of its scale.
    pub fn has_open(&self) -> bool {
        self.0.iter().any(|own| matches!(own.0, Extent::Open { .. }))
    }

    /// The size of a long step from `gene`.
    pub fn reach(&self, variable: usize, gene: f64) -> f64 {
        match self.0[variable] {
            (Extent::Bounds, width) => width,
            (Extent::Logarithmic, width) => gene.min(width),
            (Extent::Implied(range), _) => range.width(),
            (Extent::Open { scale, .. }, _) => gene.abs().max(scale),
        }
    }

    /// The same, but no longer than the point's own size allows.
    pub fn long_step(&self, variable: usize, gene: f64) -> f64 {
        self.reach(variable, gene).min(MOST_STEP_PER_SIZE * gene.abs().max(1.0))
    }

    /// Draws again the genes of a uniform point that their bounds do not describe.
    pub fn redraw(&self, setup: &Setup, rng: &mut Xoshiro256PlusPlus, genes: &mut [f64]) {
        let mut trusts_bounds = None;
        for (variable, &(extent, _)) in self.0.iter().enumerate() {
            let (lower, upper) = setup.problem.bounds()[variable];
            let drawn = match extent {
                Extent::Bounds => continue,
                Extent::Logarithmic => {
                    libm::exp(uniform(rng, [libm::log(lower), libm::log(upper)]))
                }
                Extent::Implied(range) => uniform(rng, [range.lower, range.upper]),
                Extent::Open { centre, scale, within } => {
                    if (upper - lower).is_finite()
                        && *trusts_bounds
                            .get_or_insert_with(|| uniform(rng, [0.0, 1.0]) < UNIFORM_CHANCE)
                    {
                        continue;
                    }
                    let share = uniform(rng, [-1.0, 1.0]);
                    let magnitude = -MEAN_MAGNITUDE * libm::log(share.abs().max(LEAST_DRAW));
                    offset_within(within, centre, (scale * libm::sinh(magnitude)).copysign(share))
                }
            };
            genes[variable] =
                drawn.clamp(setup.bounds[variable].lower, setup.bounds[variable].upper) + 0.0;
        }
    }
}

/// A variable that has gone about as far as an infinite bound lets it.
pub fn escaped_variable(setup: &Setup, genes: &[f64]) -> Option<usize> {
    (0..genes.len()).find(|&variable| {
        let (lower, upper) = setup.problem.bounds()[variable];
        let bound = setup.bounds[variable];
        let [low, high] = match setup.problem.space().grid(variable) {
            Some(_) => [CUTOFF_GAP, 1.0 - CUTOFF_GAP].map(|share| (share * bound.upper).round()),
            None => [ESCAPED * bound.lower, ESCAPED * bound.upper],
        };
        (lower.is_infinite() && genes[variable] < low)
            || (upper.is_infinite() && genes[variable] >= high)
    })
}
