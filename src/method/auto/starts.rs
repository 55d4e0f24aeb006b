//! Where local searches start, and which search is run from there.

use epsade_kernels::operators::Bound;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::chance::one_of;
use super::extent::{Extent, offset_within, start_value};
use super::search::interior::{Interior, InteriorTask};
use super::search::{DenseSearch, NonlinearProgram, Search};
use super::structure::Structure;
use super::tuning::extent::WIDE_RATIO;
use super::tuning::starts::*;
use crate::method::{Context, Setup, uniform};
use crate::problem::analysis::{Interval, Order};
use epsade_search::{HessianKind, Purpose};

pub struct Start {
    pub genes: Vec<f64>,
    /// Whether steps go by each variable's own size, for bounds that are far wider than the answer.
    pub has_own_scales: bool,
    /// Whether the search should stay close.
    pub is_near_optimum: bool,
}

impl Start {
    pub fn at(genes: Vec<f64>, has_own_scales: bool) -> Self {
        Self { genes, has_own_scales, is_near_optimum: false }
    }

    pub fn with_best_assignment(mut self, context: &Context) -> Self {
        for &(variable, _) in &context.setup.problem.space().grids {
            self.genes[variable] = super::incumbent::genes(context.record)[variable];
        }
        self
    }

    pub fn dense(self, structure: &Structure, purpose: Purpose, hessian: HessianKind) -> Search {
        let program = &structure.program;
        let mut search = DenseSearch::starting_at(self.genes);
        let axis = |&variable: &usize| {
            let gene = search.at.genes[variable];
            let width = structure.extents.reach(variable, gene);
            let own = gene.abs().max(LEAST_OWN_SCALE * width.min(MOST_OWN_WIDTH)).min(width);
            let Bound { lower, upper, .. } = program.bounds[variable];
            [gene, if self.has_own_scales { own } else { width }, lower, upper]
        };
        let task = &mut search.task;
        task.purpose = purpose;
        task.hessian = hessian;
        task.axes.extend(program.reals.iter().map(axis));
        task.relative_noise = 0.0;
        task.tolerances.extend(program.each_tolerance());
        task.is_exact =
            program.meets_equalities && !matches!(purpose, Purpose::Repair | Purpose::UseBand);
        Search::Sqp(search)
    }

    /// With the discrete variables held.
    fn interior(
        mut self,
        structure: &Structure,
        rng: &mut Xoshiro256PlusPlus,
        cutoff: f64,
    ) -> Search {
        let program = &structure.program;
        let space = program.problem.space();
        space.snap(&mut self.genes);
        let mut bounds = program.implied_bounds().to_vec();
        for (variable, _) in &space.grids {
            bounds[*variable] = Interval::point(self.genes[*variable]);
        }
        let first_mu = if self.is_near_optimum { NEAR_MU } else { one_of(rng, &FIRST_MUS) };
        Search::Interior(Box::new(Interior::new(
            program,
            InteriorTask { first_mu, cutoff },
            &self.genes,
            bounds,
        )))
    }

    /// The search that suits the problem. Formulas of middling size suit either.
    pub fn search(self, context: &mut Context, purpose: Purpose, prefers_interior: bool) -> Search {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        if !program.suits_dense_steps || (prefers_interior && program.problem.analysis().is_some())
        {
            let cutoff = if let Purpose::Explore(rival) = purpose { rival } else { f64::INFINITY };
            return self.interior(structure, context.rng, cutoff);
        }
        self.dense(structure, purpose, best_hessian(program))
    }
}

pub fn best_hessian(program: &NonlinearProgram) -> HessianKind {
    match program.has_derivatives.then(|| program.order()) {
        Some(Order::Second) => HessianKind::Newton,
        _ => HessianKind::Bfgs,
    }
}

/// The start values. A variable that has none starts in the middle of its range.
pub fn given(setup: &Setup) -> Start {
    let extents = &Structure::of(setup).extents;
    let middle = |(variable, &Bound { lower, upper, .. }): (usize, &Bound)| {
        let gene = match extents.get(variable) {
            Extent::Bounds => lower + 0.5 * (upper - lower),
            Extent::Logarithmic => lower.sqrt() * upper.sqrt(),
            Extent::Implied(range) => range.lower + 0.5 * range.width(),
            Extent::Open { centre, .. } => centre,
        };
        gene.clamp(lower, upper) + 0.0
    };
    let mut genes = DenseSearch::spare_genes();
    genes.extend(setup.bounds.iter().enumerate().map(middle));
    setup.put_starts(&mut genes);
    Start::at(genes, has_start(setup))
}

fn has_start(setup: &Setup) -> bool {
    !setup.request.starts.is_empty() || !setup.problem.space().starts.is_empty()
}

fn uniform_point(context: &mut Context) -> Vec<f64> {
    let mut genes = DenseSearch::spare_genes();
    context.setup.draw_population(context.rng, 1, false, &mut genes);
    Structure::of(context.setup).extents.redraw(context.setup, context.rng, &mut genes);
    genes
}

/// The range of a variable that covers so many magnitudes that uniform points never see the small ones.
fn wide_range(setup: &Setup, variable: usize) -> Option<Interval> {
    let Bound { lower, upper, .. } = setup.bounds[variable];
    let range = match Structure::of(setup).extents.get(variable) {
        Extent::Bounds => Interval { lower, upper },
        Extent::Implied(range) => range,
        _ => return None,
    };
    (range.upper.max(-range.lower) > WIDE_RATIO * range.lower.max(-range.upper).max(1.0))
        .then_some(range)
}

/// Start `number` of a series of independent ones. The kinds take turns.
pub fn anywhere(context: &mut Context, number: u32) -> Start {
    let setup = context.setup;
    let structure = Structure::of(setup);
    let is_open =
        |&variable: &usize| matches!(structure.extents.get(variable), Extent::Open { .. });
    let mut genes = uniform_point(context);
    if has_start(setup) && number.is_multiple_of(NEAR_START_PERIOD) {
        around_the_start(context, &mut genes, if number == 0 { 0.0 } else { NEAR_START_SPREAD });
        return Start::at(genes, true);
    } else if !(number + 1).is_multiple_of(NEAR_START_PERIOD)
        && (!structure.program.is_small || number % 2 == 1)
        && structure.program.reals.iter().filter(|variable| is_open(variable)).count()
            > MOST_SEPARATE_MAGNITUDES
    {
        at_one_magnitude(context, &mut genes);
        return Start::at(genes, false);
    }
    let mut is_by_magnitude = false;
    for &variable in structure.program.reals.iter().filter(|_| number.is_multiple_of(2)) {
        if let Some(range) = wide_range(setup, variable) {
            let ends = [range.lower, range.upper].map(libm::asinh);
            genes[variable] = range.nearest(libm::sinh(uniform(context.rng, ends)));
            is_by_magnitude = true;
        }
    }
    Start::at(genes, is_by_magnitude)
}

/// The start values, each times a random factor whose logarithm is within a share of `spread`.
fn around_the_start(context: &mut Context, genes: &mut [f64], spread: f64) {
    let setup = context.setup;
    let spread = uniform(context.rng, [0.0, spread]);
    for (variable, gene) in genes.iter_mut().enumerate() {
        if let Some(start) = start_value(&setup.problem, &setup.request, variable)
            .filter(|&start| start != 0.0 || spread == 0.0)
        {
            let value = start * libm::exp(uniform(context.rng, [-spread, spread]));
            let Bound { lower, upper, .. } = setup.bounds[variable];
            *gene = setup.problem.space().gene(variable, value, false).clamp(lower, upper);
        }
    }
}

/// Among many open variables, some would otherwise always be huge.
fn at_one_magnitude(context: &mut Context, genes: &mut [f64]) {
    let setup = context.setup;
    let magnitude = one_of(context.rng, &SHARED_MAGNITUDES);
    let least = one_of(context.rng, &[0.0, -1.0]);
    for &variable in &Structure::of(setup).program.reals {
        let (centre, scale, within) =
            match (Structure::of(setup).extents.get(variable), wide_range(setup, variable)) {
                (Extent::Open { centre, scale, within }, _) => (centre, scale, within),
                (_, Some(range)) => (range.nearest(0.0), 1.0, range),
                _ => continue,
            };
        genes[variable] =
            offset_within(within, centre, magnitude * scale * uniform(context.rng, [least, 1.0]));
    }
}
