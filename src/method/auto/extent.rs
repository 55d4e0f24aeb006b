//! Where a variable's values are looked for, when its bounds say too little.

use rand_xoshiro::Xoshiro256PlusPlus;

use super::linearization::free_variables;
use crate::method::{Setup, uniform};

/// Bounds so many times wider than a variable's own scale stand for none.
const OPEN_WIDTH: f64 = 1e8;
/// The mean of the natural logarithm of how far a draw goes, in units of the scale.
const MEAN_MAGNITUDE: f64 = 2.5;

#[derive(Clone, Copy)]
pub enum Extent {
    Bounds,
    Logarithmic,
    /// Around the start value, or else around the allowed value nearest to 0.
    Open {
        centre: f64,
        scale: f64,
    },
}

impl Extent {
    pub fn of(setup: &Setup, variable: usize) -> Self {
        let space = setup.problem.space();
        let bound = setup.bounds[variable];
        if space.logarithmic.binary_search(&variable).is_ok() {
            return Self::Logarithmic;
        }
        let declared = space
            .starts
            .binary_search_by_key(&variable, |start| start.0)
            .ok()
            .map(|position| space.starts[position].1);
        let start = setup.request.starts.first().map(|start| start[variable]).or(declared);
        let centre = start.unwrap_or(0.0).clamp(bound.lower, bound.upper);
        let is_open = bound.upper - bound.lower > OPEN_WIDTH * centre.abs().max(1.0)
            && space.grid(variable).is_none();
        let scale =
            if start.is_some() && centre != 0.0 { centre.abs() } else { centre.abs().max(1.0) };
        if is_open { Self::Open { centre, scale } } else { Self::Bounds }
    }
}

/// The size of a long step from `gene`.
pub fn reach(setup: &Setup, variable: usize, gene: f64) -> f64 {
    let width = setup.bounds[variable].upper - setup.bounds[variable].lower;
    match Extent::of(setup, variable) {
        Extent::Bounds => width,
        Extent::Logarithmic => gene.min(width),
        Extent::Open { scale, .. } => gene.abs().max(scale),
    }
}

/// Draws again the genes of a uniform point that their bounds do not describe.
pub fn redraw(setup: &Setup, rng: &mut Xoshiro256PlusPlus, genes: &mut [f64]) {
    let mut trusts_bounds = None;
    for variable in free_variables(setup) {
        let (lower, upper) = setup.problem.bounds()[variable];
        let drawn = match Extent::of(setup, variable) {
            Extent::Bounds => continue,
            Extent::Logarithmic => libm::exp(uniform(rng, [libm::log(lower), libm::log(upper)])),
            Extent::Open { centre, scale } => {
                // Wide bounds are sometimes meant, so some points stay uniform in them.
                if (upper - lower).is_finite()
                    && *trusts_bounds.get_or_insert_with(|| uniform(rng, [0.0, 1.0]) < 0.2)
                {
                    continue;
                }
                let share = uniform(rng, [-1.0, 1.0]);
                let magnitude = -MEAN_MAGNITUDE * libm::log(share.abs().max(1e-9));
                let offset = (scale * libm::sinh(magnitude)).copysign(share);
                if (lower..=upper).contains(&(centre + offset)) {
                    centre + offset
                } else {
                    centre - offset
                }
            }
        };
        genes[variable] =
            drawn.clamp(setup.bounds[variable].lower, setup.bounds[variable].upper) + 0.0;
    }
}

/// A variable that has gone about as far as an infinite bound lets it.
pub fn escaped_variable(setup: &Setup, genes: &[f64]) -> Option<usize> {
    free_variables(setup).find(|&variable| {
        let (lower, upper) = setup.problem.bounds()[variable];
        let bound = setup.bounds[variable];
        (lower.is_infinite() && genes[variable] < 1e-5 * bound.lower)
            || (upper.is_infinite() && genes[variable] > 1e-5 * bound.upper)
    })
}
