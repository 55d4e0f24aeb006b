//! What `auto` knows of a problem before any run: the same for all seeds, and worked out once.

use std::sync::OnceLock;

use super::evidence::Effort;
use super::extent::Extent;
use super::search::interior::{Kkt, exact_system};
use crate::method::Setup;
use crate::problem::analysis::{Interval, Order, Propagator};

/// The work of a dense step grows with n²(n + constraints). Functions may have more of it, since dense
/// steps save evaluations.
const CHEAP_DENSE_WORK: f64 = 3e4;
const MOST_DENSE_WORK: f64 = 1e6;
const MOST_DENSE_WORK_BY_DIFFERENCES: f64 = 4e6;

pub struct Facts {
    pub(super) effort: Effort,
    /// The variables that a local step may move: the real ones that are not fixed.
    pub(super) reals: Vec<usize>,
    pub(super) extents: Vec<Extent>,
    /// Whether searches may gain from the band around equalities, and whether the result must not.
    pub(super) uses_band: bool,
    pub(super) meets_equalities: bool,
    /// Whether a step with dense matrices is cheap, and whether it is affordable.
    pub(super) is_small: bool,
    pub(super) suits_dense_steps: bool,
    pub(super) is_least_squares: bool,
    pub(super) is_linear: bool,
    /// Whether formulas show jumps along real variables, and whether they show none and no kinks either.
    pub(super) has_jumps: bool,
    pub(super) is_smooth: bool,
    /// Whether the formulas mean something between a discrete variable's values.
    pub(super) can_relax: bool,
    /// What the evolution spends on one evaluation, in units of about a nanosecond.
    pub(super) evaluation_work: f64,
    implied_bounds: OnceLock<Vec<Interval>>,
    exact_system: OnceLock<Option<(Order, Kkt)>>,
}

impl Setup {
    pub(super) fn facts(&self) -> &Facts {
        self.shared(|| Facts::new(self))
    }
}

impl Facts {
    pub fn new(setup: &Setup) -> Self {
        let problem = &setup.problem;
        let space = problem.space();
        let is_real = |&variable: &usize| {
            space.grid(variable).is_none()
                && setup.bounds[variable].lower < setup.bounds[variable].upper
        };
        let reals: Vec<_> = (0..space.len()).filter(is_real).collect();
        let step_work = (reals.len() as f64).powi(2) * (reals.len() + problem.value_count()) as f64;
        let linear_values = problem.derivatives(Order::First).map(|first| &first.is_linear[..]);
        let has_linear_constraints =
            linear_values.is_some_and(|linear| !linear[1..].contains(&false));
        let is_linear = has_linear_constraints && linear_values.is_some_and(|linear| linear[0]);
        let analysis = problem.analysis();
        let is_discrete = |variable| space.grid(variable).is_some();
        let suits_dense_steps = step_work
            <= if linear_values.is_some() {
                MOST_DENSE_WORK
            } else {
                MOST_DENSE_WORK_BY_DIFFERENCES
            };
        let has_jumps =
            analysis.is_some_and(|analysis| analysis.has_jumps(|variable| !is_discrete(variable)));
        let uses_band = setup.settings.is_tolerance_given || setup.request.target.is_some();
        let mut facts = Self {
            effort: Effort::of(setup),
            extents: Vec::new(),
            reals,
            uses_band,
            meets_equalities: !uses_band && !problem.equalities().is_empty(),
            is_small: suits_dense_steps
                && (linear_values.is_none() || step_work <= CHEAP_DENSE_WORK),
            suits_dense_steps,
            is_least_squares: suits_dense_steps
                && has_linear_constraints
                && !is_linear
                && !has_jumps
                && problem.derivatives(Order::GaussNewton).is_some(),
            is_linear,
            can_relax: !space.grids.is_empty()
                && linear_values.is_some()
                && !analysis.is_some_and(|analysis| analysis.has_jumps(is_discrete)),
            has_jumps,
            is_smooth: analysis
                .is_some_and(|analysis| !analysis.has_kinks(|variable| !is_discrete(variable))),
            evaluation_work: match problem.work() {
                // The same for a built-in problem as for its file.
                Some(_) => {
                    (20 + 3 * space.len()) as f64
                        + problem
                            .analysis()
                            .map_or(0.0, |analysis| analysis.operations() as f64 / 4.0)
                }
                None => (4000 + 10 * (space.len() + problem.value_count())) as f64,
            },
            implied_bounds: OnceLock::new(),
            exact_system: OnceLock::new(),
        };
        facts.extents = (0..space.len())
            .map(|variable| Extent::of(setup, variable, || facts.implied_bounds(setup)[variable]))
            .collect();
        facts
    }

    /// Each variable's least and greatest value, as far as the constraints show them.
    pub(super) fn implied_bounds(&self, setup: &Setup) -> &[Interval] {
        self.implied_bounds.get_or_init(|| {
            let own = own_bounds(setup);
            let mut implied = own.clone();
            let is_possible = Propagator::new(&setup.problem, setup.config.tolerance).is_some_and(
                |mut propagator| propagator.narrow(&setup.problem, &mut implied, 0..own.len()),
            );
            if is_possible { implied } else { own }
        })
    }

    pub(super) fn exact_system(&self, setup: &Setup) -> Option<&(Order, Kkt)> {
        self.exact_system.get_or_init(|| exact_system(setup)).as_ref()
    }
}

pub fn own_bounds(setup: &Setup) -> Vec<Interval> {
    let of_variable = |(variable, bound): (usize, &epsade_kernels::operators::Bound)| match setup
        .problem
        .space()
        .grid(variable)
    {
        Some(grid) => Interval::new(grid.snap(bound.lower), grid.snap(bound.upper)),
        None => Interval::new(bound.lower, bound.upper),
    };
    setup.bounds.iter().enumerate().map(of_variable).collect()
}
