//! All that a local solver sees of a problem. It knows nothing of runs.

use std::sync::OnceLock;

use epsade_kernels::operators::Bound;
use epsade_kernels::score::{Assessment, Measure, Score};
use epsade_kernels::scratch::SpareNumbers;
use epsade_kernels::tolerances::Tolerances;
use epsade_search::feasibility::ConstraintAtEnd;
use epsade_search::{Dimensions, Pattern};

use super::super::tuning::interior::ORDINARY_SIZES;
use super::super::tuning::work;
use super::interior::kkt::Kkt;
use crate::problem::Problem;
use crate::problem::analysis::{Derivatives, Interval, Order, Propagator};

pub struct NonlinearProgram {
    pub problem: Problem,
    /// On the genes.
    pub bounds: Vec<Bound>,
    /// The variables that a local step may move: the real ones that are not fixed.
    pub reals: Vec<usize>,
    /// For each variable, a power of two in which the sparse search measures it.
    pub units: Vec<f64>,
    pub tolerances: Tolerances,
    /// Whether the result must meet the equalities to rounding, and not gain from their tolerances.
    pub meets_equalities: bool,
    /// Whether formulas show jumps along real variables.
    pub has_jumps: bool,
    /// Whether dense searches take exact derivatives. Differences feel a jump that is near, and those do not.
    pub has_derivatives: bool,
    /// Whether a step with dense matrices is cheap, and whether it is affordable.
    pub is_small: bool,
    pub suits_dense_steps: bool,
    pub is_linear: bool,
    /// Whether formulas show no jumps and no kinks along real variables.
    pub is_smooth: bool,
    /// The most points that the search of one relaxation may take.
    pub most_relaxed_points: u64,
    pattern: OnceLock<Pattern>,
    constants: OnceLock<Vec<f64>>,
    implied_bounds: OnceLock<Vec<Interval>>,
    /// With the discrete variables held, and with them free.
    convexity: [OnceLock<bool>; 2],
    pub(super) exact_system: OnceLock<Option<(Order, Kkt)>>,
}

/// 1 for ordinary sizes. Bounds that reach from there to huge ones may only stand for none.
fn unit_of(Bound { lower, upper, .. }: Bound) -> f64 {
    let [least, most] = [lower.max(-upper), upper.max(-lower)];
    let size = if least > ORDINARY_SIZES[1] { least } else { most };
    let is_unusual = least > ORDINARY_SIZES[1] || (most < ORDINARY_SIZES[0] && most.is_normal());
    if is_unusual { libm::exp2(libm::log2(size).floor()) } else { 1.0 }
}

impl NonlinearProgram {
    pub fn new(
        problem: &Problem,
        bounds: &[Bound],
        tolerances: Tolerances,
        most_relaxed_points: u64,
    ) -> Self {
        let is_real = |variable: usize| problem.space().grid(variable).is_none();
        let is_free = |variable: usize| bounds[variable].lower < bounds[variable].upper;
        let reals: Vec<_> =
            (0..bounds.len()).filter(|&each| is_real(each) && is_free(each)).collect();
        let regularity = problem.analysis().map(|analysis| analysis.regularity(problem.space()));
        let has_jumps = regularity.is_some_and(|regularity| regularity.has_jumps);
        let linear_values = problem.derivatives(Order::First).map(|first| &first.is_linear[..]);
        let is_linear = linear_values.is_some_and(|linear| !linear.contains(&false));
        let step_work = (reals.len() as f64).powi(2) * (reals.len() + problem.value_count()) as f64;
        let suits_dense_steps = match linear_values {
            Some(_) => step_work <= work::MOST_DENSE_STEP,
            None => step_work <= work::MOST_DENSE_STEP_BY_DIFFERENCES,
        };
        Self {
            problem: problem.clone(),
            bounds: bounds.to_vec(),
            reals,
            units: (0..bounds.len())
                .map(|each| if is_real(each) { unit_of(bounds[each]) } else { 1.0 })
                .collect(),
            meets_equalities: tolerances.are_measured()
                && (0..problem.equalities().len()).any(|equality| problem.can_move(equality)),
            tolerances,
            has_jumps,
            has_derivatives: linear_values.is_some() && !has_jumps,
            is_small: suits_dense_steps
                && (linear_values.is_none() || step_work <= work::CHEAP_DENSE_STEP),
            suits_dense_steps,
            is_linear,
            is_smooth: regularity.is_some_and(|regularity| !regularity.has_kinks),
            most_relaxed_points,
            pattern: OnceLock::new(),
            constants: OnceLock::new(),
            implied_bounds: OnceLock::new(),
            convexity: Default::default(),
            exact_system: OnceLock::new(),
        }
    }

    /// Takes on another case of the same shape, unless that fixes other variables.
    pub fn follow(&mut self, problem: &Problem, bounds: &[Bound]) -> bool {
        let is_fixed = |bound: &Bound| bound.lower == bound.upper;
        if !bounds.iter().map(is_fixed).eq(self.bounds.iter().map(is_fixed)) {
            return false;
        }
        self.problem.take_numbers(problem);
        for &real in self.reals.iter().filter(|_| !problem.has_its_shapes_limits()) {
            self.units[real] = unit_of(bounds[real]);
        }
        self.bounds.copy_from_slice(bounds);
        if let Some(mut constants) = self.constants.take() {
            self.derivatives().write_constants(&problem.parameters, &mut constants);
            self.constants = constants.into();
        }
        self.implied_bounds.take();
        self.exact_system.take();
        self.convexity = Default::default();
        true
    }

    pub fn dimensions(&self) -> Dimensions {
        Dimensions {
            axes: self.reals.len(),
            inequalities: self.problem.inequalities().len(),
            equalities: self.problem.equalities().len(),
        }
    }

    pub fn fits_lanes(&self) -> bool {
        self.has_derivatives && self.is_small && !self.reals.is_empty()
    }

    /// The best derivatives for a dense search.
    pub fn order(&self) -> Order {
        if self.is_smooth && self.problem.derivatives(Order::Second).is_some() {
            Order::Second
        } else {
            Order::First
        }
    }

    /// Those of that order, if [`Self::has_derivatives`].
    pub fn derivatives(&self) -> &Derivatives {
        self.problem.derivatives(self.order()).expect("searches ask only for what exists")
    }

    /// What their code reads besides the variables.
    pub fn constants(&self) -> &[f64] {
        self.constants.get_or_init(|| self.derivatives().constants(&self.problem.parameters))
    }

    /// Where they go in a dense search.
    pub fn pattern(&self) -> &Pattern {
        self.pattern.get_or_init(|| {
            let mut pattern = Pattern::default();
            if !self.has_derivatives {
                return pattern;
            }
            let Derivatives { jacobian, hessian, .. } = self.derivatives();
            let axis =
                |variable: u32| Some(self.reals.binary_search(&(variable as usize)).ok()? as u32);
            for row in 0..jacobian.ends.len() {
                let entry =
                    |at: usize| Some([row as u32, axis(jacobian.variables[at])?, at as u32]);
                pattern.jacobian.extend(jacobian.row(row).filter_map(entry));
            }
            let pairs = hessian.iter().zip(jacobian.variables.len() as u32..);
            pattern
                .hessian
                .extend(pairs.filter_map(|(&[a, b], at)| Some([axis(a)?, axis(b)?, at])));
            pattern
        })
    }

    /// The room that searches may use on every equality.
    pub fn given_tolerance(&self) -> f64 {
        if self.tolerances.are_measured() { 0.0 } else { self.tolerances.of(0) }
    }

    pub fn each_tolerance(&self) -> impl Iterator<Item = f64> {
        (0..self.problem.equalities().len()).map(|equality| self.tolerances.of(equality))
    }

    /// Slopes miss the rounding of constant terms. Formulas show it.
    pub fn add_roundings(&self, genes: &[f64], constraints: &mut [ConstraintAtEnd]) {
        let mut x = SpareNumbers::of(genes);
        self.problem.space().snap(&mut x);
        let Some(roundings) = self.problem.roundings_at(&x) else { return };
        for (constraint, &rounding) in constraints.iter_mut().zip(roundings.iter()) {
            constraint.rounding = constraint.rounding.max(rounding);
        }
    }

    /// The score of one point's values before invalid points are marked.
    #[inline]
    pub fn measure(&self, values: &[f64]) -> Score {
        self.tolerances.score(Measure::SUM, values, self.problem.inequalities().len())
    }

    #[inline]
    pub fn score(&self, values: &[f64]) -> Score {
        Assessment::new(self.measure(values), f64::INFINITY).score
    }

    /// Each variable's least and greatest value, as far as the constraints show them.
    pub fn implied_bounds(&self) -> &[Interval] {
        self.implied_bounds.get_or_init(|| {
            let own: Vec<_> = (0..self.bounds.len()).map(|each| self.own_bounds(each)).collect();
            if self.problem.value_count() == 1 {
                return own;
            }
            let mut implied = own.clone();
            let is_possible = Propagator::new(&self.problem, self.given_tolerance()).is_some_and(
                |mut propagator| propagator.narrow(&self.problem, &mut implied, 0..own.len()),
            );
            if is_possible { implied } else { own }
        })
    }

    /// Whether any local optimum is the best one for its assignment.
    pub fn is_convex(&self) -> bool {
        *self.convexity[0]
            .get_or_init(|| self.is_convex_in(|own| self.problem.space().grid(own).is_none()))
    }

    pub fn has_convex_relaxations(&self) -> bool {
        self.is_linear || *self.convexity[1].get_or_init(|| self.is_convex_in(|_| true))
    }

    fn is_convex_in(&self, moves: impl Fn(usize) -> bool) -> bool {
        let Self { problem, .. } = self;
        let Some(analysis) = problem.analysis().filter(|_| self.has_derivatives && self.is_smooth)
        else {
            return false;
        };
        let own: Vec<_> = (0..self.bounds.len()).map(|each| self.own_bounds(each)).collect();
        analysis.is_convex(&problem.parameters, &own, moves, problem.inequalities().len())
    }

    fn own_bounds(&self, variable: usize) -> Interval {
        let Bound { lower, upper, .. } = self.bounds[variable];
        match self.problem.space().grid(variable) {
            Some(grid) => Interval::new(grid.snap(lower), grid.snap(upper)),
            None => Interval::new(lower, upper),
        }
    }
}
