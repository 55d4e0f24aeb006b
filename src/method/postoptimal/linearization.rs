//! The slopes of a problem's values at a point: exact for formulas, and else by differences.

use std::cell::OnceCell;

use crate::error::Result;
use crate::method::Solution;
use crate::method::findings::{Found, Jacobian};
use crate::problem::analysis::{Derivatives, Order};
use crate::problem::{CallPlan, Problem, Staging};

/// As a share of a variable's size. It balances rounding against the third derivative.
pub const STEP: f64 = 6e-6;
/// A change of this share of the values is well above their rounding.
const FELT: f64 = 1e-8;
/// Formulas without derivatives are differenced unasked up to so many operations in all.
const MOST_OPERATIONS: usize = 100_000_000;

pub struct Slopes<'a> {
    pub problem: &'a Problem,
    exact: OnceCell<Option<(&'a Derivatives, Vec<f64>)>>,
    pub may_evaluate: bool,
}

impl<'a> Slopes<'a> {
    pub fn new(problem: &'a Problem, may_call: bool) -> Self {
        let may_evaluate = match problem.functions() {
            Some(functions) => may_call && functions.can_be_called(),
            None => {
                let work = problem.work().unwrap_or(0).saturating_mul(problem.variables().len());
                may_call || work < MOST_OPERATIONS
            }
        };
        Self { problem, exact: OnceCell::new(), may_evaluate }
    }

    pub fn exact(&self, x: &[f64]) -> Option<Jacobian> {
        let compiled = || {
            let derivatives = self.problem.derivatives(Order::First)?;
            Some((derivatives, derivatives.constants(&self.problem.parameters)))
        };
        let (derivatives, constants) = self.exact.get_or_init(compiled).as_ref()?;
        let entries = derivatives.at(x, constants);
        let row = |value| derivatives.jacobian.entries(value, &entries).collect();
        Some((0..self.problem.value_count()).map(row).collect())
    }

    pub fn at(&self, solution: &Solution) -> Result<Found<Jacobian>> {
        let Self { problem, may_evaluate, .. } = *self;
        let x = &solution.x;
        let kept = solution.unstored.differences.as_ref();
        Ok(if let Some(exact) = self.exact(x) {
            Ok(exact)
        } else if may_evaluate {
            Ok(self.differenced(x)?)
        } else if let Some(kept) = kept.filter(|kept| kept.are_near(problem, x)) {
            Ok(kept.jacobian.clone())
        } else {
            Err("no slopes were taken here; ask to include them, which costs calls".into())
        })
    }

    fn differenced(&self, x: &[f64]) -> Result<Jacobian> {
        let columns = along_reals(self.problem, x, &mut |x| values_at(self.problem, x))?;
        let row = |value| columns.iter().map(|(variable, own)| (*variable, own[value])).collect();
        Ok((0..self.problem.value_count()).map(row).collect())
    }
}

type VectorFunction<'a> = &'a mut dyn FnMut(&[f64]) -> Result<Vec<f64>>;

/// Each real variable that is not fixed, with the slope of each of a function's numbers. No point leaves the box.
pub fn along_reals(
    problem: &Problem,
    x: &[f64],
    evaluate: VectorFunction,
) -> Result<Vec<(usize, Vec<f64>)>> {
    let space = problem.space();
    let centre = evaluate(x)?;
    let largest = centre.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
    let mut moved = x.to_vec();
    let mut columns = Vec::new();
    for (variable, &(lower, upper)) in space.bounds.iter().enumerate() {
        if space.grid(variable).is_some() || lower == upper {
            continue;
        }
        let own = x[variable];
        let longest = STEP * space.size_at(variable, own);
        // A small value may be the variable's scale, as a concentration's is, or else near 0 by chance.
        let mut step = if own == 0.0 { longest } else { longest.min(STEP * own.abs()) };
        while step < longest {
            moved[variable] = if own + step <= upper { own + step } else { own - step };
            let values = evaluate(&moved)?;
            let is_felt = |(value, at): (&f64, &f64)| (value - at).abs() > FELT * largest;
            if values.iter().zip(&centre).any(is_felt) {
                break;
            }
            step = longest.min(step * 1e3);
        }
        let inward = if own + 2.0 * step <= upper { step } else { -step };
        let second = if (lower..=upper).contains(&(own - inward)) { -inward } else { 2.0 * inward };
        let mut rise = |offset: f64| -> Result<(f64, Vec<f64>)> {
            moved[variable] = own + offset;
            let values = evaluate(&moved)?;
            let run = std::mem::replace(&mut moved[variable], own) - own;
            Ok((run, values.iter().zip(&centre).map(|(value, at)| (value - at) / run).collect()))
        };
        let ((a, chords_a), (b, chords_b)) = (rise(inward)?, rise(second)?);
        // The slope of the parabola through three points, or failing that of either chord.
        let slope = |(chord_a, chord_b): (f64, f64)| {
            let slopes = [(chord_a * b - chord_b * a) / (b - a), chord_a, chord_b];
            slopes.into_iter().find(|slope| slope.is_finite()).unwrap_or(f64::NAN)
        };
        columns.push((variable, chords_a.into_iter().zip(chords_b).map(slope).collect()));
    }
    Ok(columns)
}

pub fn values_at(problem: &Problem, x: &[f64]) -> Result<Vec<f64>> {
    let mut values = vec![0.0; problem.value_count()];
    match problem.functions() {
        Some(functions) => {
            functions.evaluate(&EveryCall(problem), x, &mut values, 1, &mut Staging::default()).1?
        }
        None => problem.evaluate_point(x, &mut Vec::new(), &mut values),
    }
    Ok(values)
}

struct EveryCall<'a>(&'a Problem);

impl CallPlan for EveryCall<'_> {
    fn row_sizes(&self) -> (usize, usize) {
        (self.0.variables().len(), self.0.value_count())
    }

    fn constants(&self) -> &[f64] {
        &self.0.constants
    }

    fn may_start(&self, _: usize) -> bool {
        true
    }

    fn is_halted(&self) -> bool {
        false
    }

    fn needs_objective(&self, _: usize, _: &[f64]) -> bool {
        true
    }
}
