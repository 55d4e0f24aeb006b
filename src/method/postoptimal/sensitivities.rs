//! The derivative of the best objective by a parameter. By the envelope theorem it is that of the Lagrangian.

use super::linearization::{STEP, Slopes, values_at};
use super::multipliers::KktPoint;
use crate::error::Result;
use crate::method::Solution;
use crate::method::findings::{Findings, Found, listed};
use crate::problem::analysis::Order;
use crate::problem::{Limit, Problem};

impl Findings {
    pub(super) fn add_sensitivities(
        &mut self,
        slopes: &Slopes,
        solution: &Solution,
        parameters: &[usize],
        optimum: &Found<KktPoint>,
    ) -> Result<()> {
        self.sensitivities = vec![f64::NAN; parameters.len()];
        let Some(optimum) = optimum.as_ref().ok().filter(|_| !parameters.is_empty()) else {
            return Ok(());
        };
        let problem = slopes.problem;
        let is_structural = |&index: &usize| problem.is_reshaped_by(&[(index, f64::NAN)]);
        let exact = exact(problem, &solution.x, parameters);
        for (place, &index) in parameters.iter().enumerate().filter(|own| !is_structural(own.1)) {
            let of_values = match &exact {
                Some(exact) => &exact[place],
                None if slopes.may_evaluate => &differenced(problem, &solution.x, index)?,
                None => continue,
            };
            let term = |(value, (&slope, &weight)): (usize, (&f64, &f64))| match () {
                _ if slope != 0.0 && optimum.ambiguous.contains(&value) => f64::NAN,
                _ if weight == 0.0 => 0.0,
                _ => weight * slope,
            };
            let slope = of_values.iter().zip(&optimum.weights).enumerate().map(term).sum::<f64>()
                + through_bounds(problem, &solution.x, index, optimum);
            if slope.is_finite() {
                self.sensitivities[place] = problem.signed(slope) + 0.0;
            }
        }
        for (kind, reason) in [
            (true, "it sets a range, an index or a discrete variable's bound"),
            (false, "the best objective has no single slope there"),
        ] {
            let withheld = parameters.iter().zip(&self.sensitivities);
            let withheld = withheld.filter(|own| own.1.is_nan() && is_structural(own.0) == kind);
            let names = listed(withheld.map(|own| &problem.shape.parameters[*own.0]));
            self.remarks.extend(
                names.map(|names| format!("no sensitivity is given for {names}, as {reason}")),
            );
        }
        Ok(())
    }
}

/// For each parameter, the slope of each value.
fn exact(problem: &Problem, x: &[f64], parameters: &[usize]) -> Option<Vec<Vec<f64>>> {
    let derivatives = problem.analysis()?.by_parameters(parameters).derivatives(Order::First)?;
    let of_parameters = parameters.iter().map(|&index| problem.parameters[index]);
    let inputs: Vec<_> = x.iter().copied().chain(of_parameters).collect();
    let entries = derivatives.at(&inputs, &derivatives.constants(&problem.parameters));
    let mut slopes = vec![vec![0.0; problem.value_count()]; parameters.len()];
    for (value, row) in (0..problem.value_count())
        .map(|row| derivatives.jacobian.entries(row, &entries))
        .enumerate()
    {
        for (input, slope) in row.filter(|entry| entry.0 >= x.len()) {
            slopes[input - x.len()][value] = slope;
        }
    }
    Some(slopes)
}

/// The central difference of some numbers by one parameter.
fn central(
    problem: &Problem,
    index: usize,
    evaluate: impl Fn(f64) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let value = problem.parameters[index];
    let step = STEP * if value == 0.0 { 1.0 } else { value.abs() };
    let [above, below] = [value + step, value - step];
    let pairs = evaluate(above)?.into_iter().zip(evaluate(below)?);
    Ok(pairs.map(|(a, b)| if a == b { 0.0 } else { (a - b) / (above - below) }).collect())
}

fn differenced(problem: &Problem, x: &[f64], index: usize) -> Result<Vec<f64>> {
    central(problem, index, |value| values_at(&problem.with_parameters(&[(index, value)])?, x))
}

/// What a parameter does by moving the bounds that hold the point.
fn through_bounds(problem: &Problem, x: &[f64], index: usize, optimum: &KktPoint) -> f64 {
    let auxiliary = &problem.shape.auxiliary;
    if auxiliary.limits.iter().all(|limit| limit.1 == Limit::Start) {
        return 0.0;
    }
    let limits_at = |value| {
        let mut parameters = problem.parameters.to_vec();
        parameters[index] = value;
        Ok(auxiliary.limits_at(&parameters).to_vec())
    };
    let term = |(&(variable, limit), slope): (&(usize, Limit), f64)| {
        let holding = optimum.on_bounds.iter().find(|own| (own.0, own.1) == (variable, limit));
        let is_fixed = problem.space().size_at(variable, x[variable]) == 0.0;
        match holding {
            _ if slope == 0.0 || limit == Limit::Start => 0.0,
            _ if is_fixed => f64::NAN,
            Some(&(.., pull)) => pull * slope,
            None => 0.0,
        }
    };
    let slopes = central(problem, index, limits_at).unwrap_or_default();
    auxiliary.limits.iter().zip(slopes).map(term).sum()
}
