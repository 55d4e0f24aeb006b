//! The covariance of a least-squares fit: s² (JᵀJ)⁻¹, within what the active constraints leave free.

use epsade_evaluation::loss::Loss;

use super::elimination::Elimination;
use super::linearization::along_reals;
use super::multipliers::{KktPoint, obstacle};
use crate::error::{Error, Result};
use crate::method::findings::{Findings, Found, Include, listed};
use crate::method::fit::MOST_VARIABLES;
use crate::method::{FitErrors, FitSolver, Setup, Solution, Stop};
use crate::problem::Problem;
use crate::problem::analysis::{Derivatives, Order};

/// At an optimum, one more Gauss-Newton step is within this share of a standard error, or is rounding.
const LAST_STEP: f64 = 0.1;
const ROUNDING: f64 = 1e-6;

/// A sum of squares at a point, with half its slopes and JᵀJ, row by row.
struct Fit {
    sum: f64,
    points: u64,
    slopes: Vec<f64>,
    normal: Vec<f64>,
}

pub fn is_fit(problem: &Problem) -> bool {
    let has_formulas = || {
        problem.fit_model().is_some()
            || problem.analysis().is_some_and(|own| own.sum_and_count().is_some())
    };
    problem.variables().len() <= MOST_VARIABLES
        && problem.functions().map_or_else(has_formulas, |functions| functions.residuals.is_some())
}

/// Takes the variables and the parameters.
pub type SumOfSquares<'a> = Box<dyn FnMut(&[f64], &[f64]) -> Option<f64> + 'a>;

/// The sum of squares itself, without any loss or what the objective does to it.
pub fn sums_of_squares(problem: &Problem) -> Option<SumOfSquares<'_>> {
    if let Some(functions) = problem.functions() {
        let function = functions.residuals.as_ref()?;
        let gives_means = matches!(problem.shape.stated_fit?.loss, Some((Loss::Poisson, _)));
        return Some(Box::new(move |x, parameters| {
            let mut residuals = function(x, parameters).ok()?;
            if gives_means {
                residuals
                    .iter_mut()
                    .zip(function(&[], parameters).ok()?)
                    .for_each(|(own, count)| *own -= count);
            }
            Some(residuals.iter().map(|residual| residual * residual).sum())
        }));
    } else if let Some(mut sum) = FitSolver::plain_sums(problem) {
        return Some(Box::new(move |x, parameters| Some(sum(x, parameters))));
    }
    let values = problem.analysis()?.sum_and_count()?.derivatives(Order::Values)?;
    Some(Box::new(|x, parameters| Some(values.with_parameters_at(x, parameters)[0])))
}

/// Those of [`GOODNESS`](crate::method::GOODNESS). Unless the errors are absolute, the likelihood has the variance that fits best.
fn goodness(fit: &FitErrors, is_absolute: bool) -> [f64; 3] {
    let (points, fitted) = (fit.points as f64, fit.fitted as f64);
    let deviance = match fit.loss {
        None if !is_absolute => points * libm::log(fit.sum / points),
        None | Some(Loss::Poisson) => fit.sum,
        Some(_) => f64::NAN,
    };
    let numbers = [
        1.0 - fit.sum / fit.variation,
        fit.chi_squared / (points - fitted).max(0.0),
        deviance + 2.0 * fitted,
    ];
    numbers.map(|own| if own.is_finite() && fit.is_optimum { own } else { f64::NAN })
}

fn gauss_newton(problem: &Problem) -> Option<&Derivatives> {
    problem.analysis()?.sum_and_count()?.derivatives(Order::GaussNewton)
}

impl Fit {
    fn exact(problem: &Problem, x: &[f64]) -> Option<Self> {
        let derivatives = gauss_newton(problem)?;
        let entries = derivatives.with_parameters_at(x, &problem.parameters);
        let (slopes, values) = entries.split_at(derivatives.first_value());
        let mut fit = Self::new(x.len(), values[0], values[1] as u64);
        for (variable, slope) in derivatives.jacobian.entries(0, slopes) {
            fit.slopes[variable] = slope / 2.0;
        }
        let hessian = &slopes[derivatives.jacobian.variables.len()..];
        for (pair, entry) in derivatives.hessian.iter().zip(hessian) {
            let [a, b] = pair.map(|variable| variable as usize);
            fit.normal[a * x.len() + b] = entry / 2.0;
            fit.normal[b * x.len() + a] = entry / 2.0;
        }
        Some(fit)
    }

    fn differenced(problem: &Problem, x: &[f64]) -> Result<Option<Self>> {
        let Some(function) = problem.functions().and_then(|own| own.residuals.as_ref()) else {
            return Ok(None);
        };
        if problem.shape.stated_fit.is_some_and(|own| own.loss.is_some()) {
            return Ok(None);
        }
        let mut evaluate = |x: &[f64]| function(x, &problem.parameters).map_err(Error::Function);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum();
        let residuals = evaluate(x)?;
        let mut fit = Self::new(x.len(), dot(&residuals, &residuals), residuals.len() as u64);
        let columns = along_reals(problem, x, &mut evaluate)?;
        for (a, first) in &columns {
            fit.slopes[*a] = dot(first, &residuals);
            for (b, second) in &columns {
                fit.normal[a * x.len() + b] = dot(first, second);
            }
        }
        Ok(Some(fit))
    }

    fn new(size: usize, sum: f64, points: u64) -> Self {
        Self { sum, points, slopes: vec![0.0; size], normal: vec![0.0; size * size] }
    }

    /// JᵀJ of the free variables with a diagonal of 1, bordered by the constraints, and each variable's scale.
    fn bordered(&self, free: &[usize], held: &[&[(usize, f64)]]) -> (Elimination, Vec<f64>) {
        let entry = |a: usize, b: usize| self.normal[a * self.slopes.len() + b];
        let scale = |&own: &usize| if entry(own, own) > 0.0 { entry(own, own).sqrt() } else { 1.0 };
        let scales: Vec<_> = free.iter().map(scale).collect();
        let size = free.len() + held.len();
        let mut matrix = vec![0.0; size * size];
        for (row, &a) in free.iter().enumerate() {
            for (column, &b) in free.iter().enumerate() {
                matrix[row * size + column] = entry(a, b) / scales[row] / scales[column];
            }
        }
        for (border, slopes) in (free.len()..).zip(held) {
            let placed = |&(variable, slope): &(usize, f64)| {
                free.binary_search(&variable).ok().map(|row| (row, slope / scales[row]))
            };
            let slopes: Vec<_> = slopes.iter().filter_map(placed).collect();
            let length =
                slopes.iter().fold(f64::MIN_POSITIVE, |length, own| libm::hypot(length, own.1));
            for &(row, a) in &slopes {
                matrix[row * size + border] = a / length;
                matrix[border * size + row] = a / length;
                // This changes nothing along the constraint, and lets it determine what the data do not.
                slopes
                    .iter()
                    .for_each(|&(other, b)| matrix[row * size + other] += a / length * b / length);
            }
        }
        (Elimination::new(size, matrix), scales)
    }
}

impl Findings {
    pub(super) fn add_errors(
        &mut self,
        setup: &Setup,
        solution: &Solution,
        is_asked: bool,
        optimum: &mut dyn FnMut() -> Result<Found<KktPoint>>,
    ) -> Result<()> {
        let (problem, x) = (&setup.problem, &solution.x);
        if !solution.unstored.fit.inverse.is_empty() {
            self.add_fit_errors(setup, solution, &solution.unstored.fit, is_asked);
            return Ok(());
        } else if FitSolver::suits(problem) {
            let mut errors = FitErrors::default();
            FitSolver::errors_at(setup, x, &mut errors)?;
            self.add_fit_errors(setup, solution, &errors, is_asked);
            return Ok(());
        } else if !is_fit(problem) {
            let reason = match x.len() > MOST_VARIABLES {
                true => format!("there are more than {MOST_VARIABLES} variables"),
                false => "the objective is not formulas of a sum of squares".into(),
            };
            self.remarks.extend(is_asked.then(|| format!("no errors are given, as {reason}")));
            return Ok(());
        }
        let fit = Fit::exact(problem, x)
            .map_or_else(|| Fit::differenced(problem, x), |fit| Ok(Some(fit)))?;
        // A bowl such as (x - 1)² + (y - 2)² is no fit.
        let is_bowl = |fit: &Fit| fit.points <= x.len() as u64 && !problem.has_data();
        if !is_asked && fit.as_ref().is_none_or(is_bowl) {
            return Ok(());
        }
        self.stderr = vec![f64::NAN; x.len()];
        self.covariance = vec![f64::NAN; x.len() * x.len()];
        self.points = fit.as_ref().map(|fit| fit.points);
        let is_absolute = setup.request.include.contains(&Include::AbsoluteErrors);
        let outcome = match (obstacle(solution), fit) {
            (Some(reason), _) => Err(reason.into()),
            (_, None) => Err("the objective is no sum of squares with derivatives".into()),
            (_, Some(fit)) if problem.value_count() == 1 => {
                self.set_errors(problem, solution, &fit, None, is_absolute)
            }
            (_, Some(fit)) => optimum()?
                .and_then(|own| self.set_errors(problem, solution, &fit, Some(&own), is_absolute)),
        };
        self.remarks
            .extend(outcome.err().map(|reason| format!("no errors are given, as {reason}")));
        Ok(())
    }

    /// Of a fit that has only bounds.
    fn add_fit_errors(
        &mut self,
        setup: &Setup,
        solution: &Solution,
        fit: &FitErrors,
        is_asked: bool,
    ) {
        let (problem, size) = (&setup.problem, solution.x.len());
        if !is_asked && fit.points <= size && !problem.has_data() {
            return;
        }
        self.points = Some(fit.points as u64);
        let is_absolute = setup.request.include.contains(&Include::AbsoluteErrors);
        self.goodness.extend(goodness(fit, is_absolute));
        let variance = match fit.points.saturating_sub(fit.fitted) {
            _ if fit.has_negative_counts => Err("a count is negative".into()),
            _ if solution.objective.is_none() => Err("the curve has no value at this point".into()),
            _ if !fit.is_optimum => Err("the point is not precisely a local optimum".into()),
            _ if fit.loss.map_or(is_absolute, |own| own == Loss::Poisson) => Ok(1.0),
            0 => Err(format!("{} points are too few", fit.points)),
            _ if fit.loss.is_some() => Ok(1.0),
            freedom => Ok(fit.sum / freedom as f64),
        };
        let factor = *variance.as_ref().unwrap_or(&f64::NAN);
        self.covariance.extend(fit.inverse.iter().map(|entry| factor * entry));
        self.stderr.extend(self.covariance.iter().step_by(size + 1).map(|own| own.sqrt()));
        if let Err(reason) = variance {
            self.remarks.push(format!("no errors are given, as {reason}"));
        } else if self.stderr.iter().any(|own| own.is_nan()) {
            let is_on_bound =
                |&own: &usize| problem.space().bound_within(own, solution.x[own], 0.0).is_some();
            let (on_bounds, undetermined) =
                (0..size).filter(|&own| self.stderr[own].is_nan()).partition(is_on_bound);
            self.name_those_without(problem, [on_bounds, undetermined, Vec::new()]);
        }
    }

    fn name_those_without(&mut self, problem: &Problem, variables: [Vec<usize>; 3]) {
        for (variables, mark) in
            variables.iter().zip(["on a bound", "not determined by the data", "discrete"])
        {
            let names = listed(variables.iter().map(|&own| &problem.variables()[own]));
            self.remarks.extend(names.map(|names| format!("{mark}, so without an error: {names}")));
        }
    }

    fn set_errors(
        &mut self,
        problem: &Problem,
        solution: &Solution,
        fit: &Fit,
        optimum: Option<&KktPoint>,
        is_absolute: bool,
    ) -> Found<()> {
        let (space, x) = (problem.space(), &solution.x);
        let is_real =
            |own: &usize| space.grid(*own).is_none() && space.size_at(*own, x[*own]) > 0.0;
        let (free, on_bounds): (Vec<_>, Vec<_>) =
            (0..x.len()).filter(is_real).partition(|&own| space.bound_at(own, x[own]).is_none());
        if free.iter().any(|&own| !fit.normal[own * x.len() + own].is_finite()) {
            return Err("a slope is not finite here".into());
        }
        let held: Vec<_> =
            optimum.iter().flat_map(|own| &own.active).map(|own| &own.1[..]).collect();
        let (mut matrix, scales) = fit.bordered(&free, &held);
        let rank = matrix.eliminate(0..free.len());
        let constraints = matrix.eliminate(free.len()..free.len() + held.len());
        let fitted = rank + on_bounds.len() + space.grids.len() - constraints;
        let freedom = fit.points as f64 - fitted as f64;
        let variance = match () {
            _ if is_absolute => 1.0,
            _ if freedom > 0.0 => fit.sum / freedom,
            _ => return Err(format!("{} points are too few", fit.points)),
        };
        let inverse = |a: usize, b: usize| matrix.inverse(a, b) / scales[a] / scales[b];
        let known: Vec<_> =
            (0..free.len()).filter(|&row| matrix.is_determined(row, 0..free.len())).collect();
        let is_unfinished = |&row: &usize| {
            let step: f64 = free
                .iter()
                .enumerate()
                .map(|(other, &own)| inverse(row, other) * fit.slopes[own])
                .sum();
            let error = (fit.sum / freedom.max(1.0) * inverse(row, row)).sqrt();
            step.abs() > (LAST_STEP * error).max(ROUNDING * x[free[row]].abs())
        };
        let is_trusted = solution.stop == Stop::Converged && solution.unstored.is_local_optimum;
        if !is_trusted && known.iter().any(is_unfinished) {
            return Err("the point is not precisely a local optimum".into());
        }

        let (points, sum) = (fit.points as usize, fit.sum);
        let whole = FitErrors {
            points,
            fitted,
            sum,
            chi_squared: sum,
            variation: f64::NAN,
            is_optimum: true,
            ..FitErrors::default()
        };
        self.goodness.extend(goodness(&whole, is_absolute));
        let fixed = (0..x.len()).filter(|&own| space.size_at(own, x[own]) == 0.0);
        for own in fixed.clone() {
            self.stderr[own] = 0.0;
            for other in known.iter().map(|&row| free[row]).chain(fixed.clone()) {
                self.covariance[own * x.len() + other] = 0.0;
                self.covariance[other * x.len() + own] = 0.0;
            }
        }
        for &row in &known {
            for &column in &known {
                self.covariance[free[row] * x.len() + free[column]] =
                    variance * inverse(row.min(column), row.max(column));
            }
            self.stderr[free[row]] = (variance * inverse(row, row)).max(0.0).sqrt();
        }
        let undetermined = free.iter().copied().filter(|&own| self.stderr[own].is_nan()).collect();
        let discrete =
            space.grids.iter().map(|own| own.0).filter(|&own| self.stderr[own].is_nan()).collect();
        self.name_those_without(problem, [on_bounds, undetermined, discrete]);
        Ok(())
    }
}
