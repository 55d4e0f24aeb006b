//! All that a local solver sees of a problem. It knows nothing of runs.

use std::sync::OnceLock;

use epsade_kernels::operators::Bound;
use epsade_kernels::score::{Assessment, Measure, Score};

use super::interior::kkt::Kkt;
use crate::problem::Problem;
use crate::problem::analysis::{Interval, Order, Propagator};

pub struct NonlinearProgram {
    pub problem: Problem,
    /// On the genes.
    pub bounds: Vec<Bound>,
    /// The variables that a local step may move: the real ones that are not fixed.
    pub reals: Vec<usize>,
    pub tolerance: f64,
    /// Whether searches may gain from the band around equalities, and whether the result must not.
    pub uses_band: bool,
    pub meets_equalities: bool,
    /// Whether formulas show jumps along real variables.
    pub has_jumps: bool,
    /// The most points that the search of one relaxation may take.
    pub most_relaxed_points: u64,
    implied_bounds: OnceLock<Vec<Interval>>,
    pub(super) exact_system: OnceLock<Option<(Order, Kkt)>>,
}

impl NonlinearProgram {
    pub fn new(
        problem: &Problem,
        bounds: &[Bound],
        tolerance: f64,
        uses_band: bool,
        most_relaxed_points: u64,
    ) -> Self {
        let is_real = |variable: usize| problem.space().grid(variable).is_none();
        let is_free = |variable: usize| bounds[variable].lower < bounds[variable].upper;
        Self {
            problem: problem.clone(),
            bounds: bounds.to_vec(),
            reals: (0..bounds.len()).filter(|&each| is_real(each) && is_free(each)).collect(),
            tolerance,
            uses_band,
            meets_equalities: !uses_band && !problem.equalities().is_empty(),
            has_jumps: problem.analysis().is_some_and(|analysis| analysis.has_jumps(is_real)),
            most_relaxed_points,
            implied_bounds: OnceLock::new(),
            exact_system: OnceLock::new(),
        }
    }

    /// The score of one point's values before invalid points are marked.
    #[inline]
    pub fn measure(&self, values: &[f64]) -> Score {
        Measure::SUM.apply(self.problem.point_values(values, self.tolerance))
    }

    #[inline]
    pub fn score(&self, values: &[f64]) -> Score {
        Assessment::new(self.measure(values), f64::INFINITY).score
    }

    /// Each variable's least and greatest value, as far as the constraints show them.
    pub fn implied_bounds(&self) -> &[Interval] {
        self.implied_bounds.get_or_init(|| {
            let own: Vec<_> = (0..self.bounds.len()).map(|each| self.own_bounds(each)).collect();
            let mut implied = own.clone();
            let is_possible =
                Propagator::new(&self.problem, self.tolerance).is_some_and(|mut propagator| {
                    propagator.narrow(&self.problem, &mut implied, 0..own.len())
                });
            if is_possible { implied } else { own }
        })
    }

    fn own_bounds(&self, variable: usize) -> Interval {
        let Bound { lower, upper, .. } = self.bounds[variable];
        match self.problem.space().grid(variable) {
            Some(grid) => Interval::new(grid.snap(lower), grid.snap(upper)),
            None => Interval::new(lower, upper),
        }
    }
}
