//! Where a variable's values are looked for, when its bounds say too little.

use rand_xoshiro::Xoshiro256PlusPlus;

use crate::method::{Setup, uniform};
use crate::problem::analysis::Interval;

/// Bounds so many times wider than a variable's own scale stand for none.
const OPEN_WIDTH: f64 = 1e8;
/// The mean of the natural logarithm of how far a draw goes, in units of the scale.
const MEAN_MAGNITUDE: f64 = 2.5;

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
pub fn start_value(setup: &Setup, variable: usize) -> Option<f64> {
    let starts = &setup.problem.space().starts;
    let declared = starts
        .binary_search_by_key(&variable, |start| start.0)
        .ok()
        .map(|position| starts[position].1);
    setup.request.starts.first().map(|start| start[variable]).or(declared)
}

impl Extent {
    pub fn of(setup: &Setup, variable: usize, implied: impl FnOnce() -> Interval) -> Self {
        let space = setup.problem.space();
        let start = start_value(setup, variable);
        let centre_in = |range: Interval| range.nearest(start.unwrap_or(0.0));
        let is_open =
            |range: Interval| range.width() > OPEN_WIDTH * centre_in(range).abs().max(1.0);
        let own = Interval::new(setup.bounds[variable].lower, setup.bounds[variable].upper);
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
            return if within.width() < 1e4 {
                Self::Implied(within)
            } else {
                Self::Open { centre, scale: 1.0, within }
            };
        } else if !is_open(own) {
            return Self::Bounds;
        }
        let within = implied();
        let centre = centre_in(within);
        if !is_open(within) && within.width() > 1e-3 * centre.abs().max(1.0) {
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

/// The size of a long step from `gene`.
pub fn reach(setup: &Setup, variable: usize, gene: f64) -> f64 {
    let width = setup.bounds[variable].upper - setup.bounds[variable].lower;
    match setup.facts().extents[variable] {
        Extent::Bounds => width,
        Extent::Logarithmic => gene.min(width),
        Extent::Implied(range) => range.width(),
        Extent::Open { scale, .. } => gene.abs().max(scale),
    }
}

/// The point so far from the centre, on the other side if need be.
pub fn offset_within(range: Interval, centre: f64, offset: f64) -> f64 {
    let is_inside = (range.lower..=range.upper).contains(&(centre + offset));
    range.nearest(if is_inside { centre + offset } else { centre - offset })
}

/// Draws again the genes of a uniform point that their bounds do not describe.
pub fn redraw(setup: &Setup, rng: &mut Xoshiro256PlusPlus, genes: &mut [f64]) {
    let facts = setup.facts();
    let mut trusts_bounds = None;
    for (variable, &extent) in facts.extents.iter().enumerate() {
        let (lower, upper) = setup.problem.bounds()[variable];
        let drawn = match extent {
            Extent::Bounds => continue,
            Extent::Logarithmic => libm::exp(uniform(rng, [libm::log(lower), libm::log(upper)])),
            Extent::Implied(range) => uniform(rng, [range.lower, range.upper]),
            Extent::Open { centre, scale, within } => {
                // Wide bounds are sometimes meant, so some points stay uniform in them.
                if (upper - lower).is_finite()
                    && *trusts_bounds.get_or_insert_with(|| uniform(rng, [0.0, 1.0]) < 0.2)
                {
                    continue;
                }
                let share = uniform(rng, [-1.0, 1.0]);
                let magnitude = -MEAN_MAGNITUDE * libm::log(share.abs().max(1e-9));
                offset_within(within, centre, (scale * libm::sinh(magnitude)).copysign(share))
            }
        };
        genes[variable] =
            drawn.clamp(setup.bounds[variable].lower, setup.bounds[variable].upper) + 0.0;
    }
}

/// A variable that has gone about as far as an infinite bound lets it.
pub fn escaped_variable(setup: &Setup, genes: &[f64]) -> Option<usize> {
    (0..genes.len()).find(|&variable| {
        let (lower, upper) = setup.problem.bounds()[variable];
        let bound = setup.bounds[variable];
        let [low, high] = match setup.problem.space().grid(variable) {
            Some(_) => [1.0, bound.upper - 1.0],
            None => [1e-11 * bound.lower, 1e-11 * bound.upper],
        };
        (lower.is_infinite() && genes[variable] < low)
            || (upper.is_infinite() && genes[variable] >= high)
    })
}
