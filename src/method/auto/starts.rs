//! Where local searches and repairs start, and the scales that they work in.

use epsade_kernels::operators::Bound;

use super::extent::{Extent, reach, redraw};
use super::linearization::free_variables;
use super::local::{Local, Purpose};
use crate::method::{Context, Setup, uniform};

fn index_below(context: &mut Context, count: usize) -> usize {
    (uniform(context.rng, [0.0, count as f64]) as usize).min(count - 1)
}

/// Each free variable in units of its whole range, where that says anything.
pub fn box_axes(setup: &Setup, genes: &[f64]) -> Vec<(usize, f64)> {
    free_variables(setup)
        .map(|variable| (variable, reach(setup, variable, genes[variable])))
        .collect()
}

/// Each free variable in units of its own size, for bounds that are far wider than the answer.
pub fn own_axes(setup: &Setup, genes: &[f64]) -> Vec<(usize, f64)> {
    let own = |(variable, width): (usize, f64)| {
        (variable, genes[variable].abs().max(1e-4 * width.min(100.0)).min(width))
    };
    box_axes(setup, genes).into_iter().map(own).collect()
}

pub fn anywhere(context: &mut Context) -> Vec<f64> {
    let mut genes = Vec::new();
    context.setup.draw_population(context.rng, 1, false, &mut genes);
    redraw(context.setup, context.rng, &mut genes);
    genes
}

/// Whether a range covers so many magnitudes that uniform points never see the small ones.
fn is_wide(setup: &Setup, variable: usize) -> bool {
    let bound = setup.bounds[variable];
    matches!(Extent::of(setup, variable), Extent::Bounds)
        && bound.upper.max(-bound.lower) > 1e3 * bound.lower.max(-bound.upper).max(1.0)
}

pub fn has_wide_bounds(setup: &Setup) -> bool {
    free_variables(setup).any(|variable| is_wide(setup, variable))
}

/// A random point whose wide variables are about uniform in their logarithms.
pub fn of_any_magnitude(context: &mut Context) -> Vec<f64> {
    let setup = context.setup;
    let mut genes = anywhere(context);
    for variable in free_variables(setup).filter(|&variable| is_wide(setup, variable)) {
        let Bound { lower, upper, .. } = setup.bounds[variable];
        let gene = libm::sinh(uniform(context.rng, [libm::asinh(lower), libm::asinh(upper)]));
        genes[variable] = gene.clamp(lower, upper);
    }
    genes
}

/// Search `number` of a survey. Where bounds are wide, every other one starts at any magnitude.
pub fn of_survey(context: &mut Context, number: u32) -> Local {
    let setup = context.setup;
    let is_by_magnitude = number.is_multiple_of(2) && has_wide_bounds(setup);
    let genes = if is_by_magnitude { of_any_magnitude(context) } else { anywhere(context) };
    let axes = if is_by_magnitude { own_axes(setup, &genes) } else { box_axes(setup, &genes) };
    Local::new(Purpose::Polish, genes, axes)
}

/// The best point so far with a few variables changed: a discrete one mostly to a neighbouring value.
pub fn near_the_best(context: &mut Context) -> Vec<f64> {
    let setup = context.setup;
    let mut genes = context.record.tally.best.genes.clone();
    let grids = &setup.problem.space().grids;
    for _ in 0..=index_below(context, 3) {
        let is_discrete = !grids.is_empty() && index_below(context, 4) > 0;
        let variable = if is_discrete {
            grids[index_below(context, grids.len())].0
        } else {
            index_below(context, genes.len())
        };
        let bound = setup.bounds[variable];
        let step = [-1.0, 1.0][index_below(context, 2)];
        let neighbour = [step, -step]
            .into_iter()
            .map(|step| genes[variable] + step)
            .find(|gene| is_discrete && (bound.lower..=bound.upper).contains(gene));
        genes[variable] = match (neighbour, Extent::of(setup, variable)) {
            (Some(neighbour), _) => neighbour,
            (None, Extent::Bounds) => uniform(context.rng, [bound.lower, bound.upper]),
            (None, _) => anywhere(context)[variable],
        };
    }
    genes
}

/// A parent's slot, and a rand/1 child for it.
pub fn child(context: &mut Context, size: usize) -> (usize, Vec<f64>) {
    let [parent, a, b, c] = [(); 4].map(|()| index_below(context, size));
    let members = &context.members;
    let bounds = &context.setup.bounds;
    let gene = |j: usize| {
        (members.gene(a, j) + 0.7 * (members.gene(b, j) - members.gene(c, j)))
            .max(bounds[j].lower)
            .min(bounds[j].upper)
            + 0.0
    };
    (parent, (0..bounds.len()).map(gene).collect())
}
