//! Post-optimal analysis: what holds an optimum, how it would move, and how well data determine it.

mod elimination;
mod errors;
mod linearization;
mod multipliers;
mod repetition;
mod sensitivities;

pub use errors::{SumOfSquares, is_fit, sums_of_squares};
use linearization::Slopes;
pub use repetition::disagreement;

use super::findings::{Findings, Found, GOODNESS, Include, NamedFindings};
use super::{Setup, Solution};
use crate::error::Result;
use crate::problem::Problem;

/// Each of these brings the standard errors with it.
const WITH_ERRORS: [Include; 4] =
    [Include::Errors, Include::Covariance, Include::AbsoluteErrors, Include::Goodness];

impl Findings {
    /// What is asked for. With `all`, also whatever else applies and costs no call of a user's function.
    pub fn find(&mut self, setup: &Setup, solution: &Solution, all: bool) -> Result<()> {
        let problem = &setup.problem;
        let is_asked = |part| setup.request.include.contains(&part);
        self.clear();
        let findings = self;
        for (variable, label) in problem.labels_at(&solution.x) {
            findings.remarks.push(format!("{} is {label}", problem.variables()[variable]));
        }
        if all || is_asked(Include::Definitions) {
            findings.definitions = problem.definitions_at(&solution.x);
            if findings.definitions.iter().any(|value| value.is_nan()) {
                findings.remarks.push("some definitions have no value at this point".into());
            }
        }

        let is_free = all && problem.functions().is_none();
        let has_multipliers = (all || is_asked(Include::Multipliers)) && problem.value_count() > 1;
        let parameters = match is_free || is_asked(Include::Sensitivities) {
            true => problem.single_parameters(),
            false => Vec::new(),
        };
        let has_errors = WITH_ERRORS.into_iter().any(is_asked);
        if !(has_multipliers || has_errors || is_free || !parameters.is_empty()) {
            return Ok(());
        }

        let may_call = is_asked(Include::Multipliers) || is_asked(Include::Sensitivities);
        let slopes = Slopes::new(problem, may_call);
        let mut optimum = None;
        let mut optimum = || -> Result<Found<multipliers::KktPoint>> {
            if optimum.is_none() {
                optimum = Some(match multipliers::obstacle(solution) {
                    Some(reason) => Err(reason.into()),
                    None => multipliers::at(&slopes, solution)?,
                });
            }
            Ok(optimum.clone().expect("it was just set"))
        };
        if has_multipliers || !parameters.is_empty() {
            let optimum = optimum()?;
            if has_multipliers {
                findings.add_multipliers(problem, &optimum);
            }
            findings.add_sensitivities(&slopes, solution, &parameters, &optimum)?;
            let parts =
                [("multipliers", has_multipliers), ("sensitivities", !parameters.is_empty())];
            let parts: Vec<_> = parts.iter().filter(|part| part.1).map(|part| part.0).collect();
            let parts = parts.join(" and ");
            match optimum {
                Err(reason) => findings.remarks.push(format!("no {parts} are given, as {reason}")),
                Ok(_) if problem.space().grids.is_empty() => {}
                Ok(_) => findings.remarks.push(format!(
                    "the {parts} hold with the discrete variables fixed at these values"
                )),
            }
        }
        if has_errors || is_free {
            findings.add_errors(setup, solution, has_errors, &mut optimum)?;
        }
        Ok(())
    }

    /// With NaN for every number that a sweep of this problem stores.
    pub fn blank(problem: &Problem, include: &[Include]) -> Self {
        let blank = |parts: &[Include], count: usize| {
            vec![f64::NAN; if parts.iter().any(|part| include.contains(part)) { count } else { 0 }]
        };
        let variables = if errors::is_fit(problem) { problem.variables().len() } else { 0 };
        let stderr = blank(&WITH_ERRORS, variables);
        Self {
            definitions: blank(
                &[Include::Definitions],
                problem.shape.auxiliary.definition_names.len(),
            ),
            multipliers: blank(&[Include::Multipliers], problem.value_count() - 1),
            sensitivities: blank(&[Include::Sensitivities], problem.single_parameters().len()),
            covariance: blank(&[Include::Covariance], variables * variables),
            goodness: blank(&[Include::Goodness], variables.min(1) * GOODNESS.len()),
            points: (!stderr.is_empty()).then_some(0),
            stderr,
            remarks: Vec::new(),
        }
    }
}

impl Solution {
    /// With everything that a lone run tells.
    pub(crate) fn analyse(&mut self, setup: &Setup) -> Result<()> {
        let problem = &setup.problem;
        let mut findings = Findings::default();
        findings.find(setup, self, true)?;
        findings.remarks.splice(0..0, problem.notes_on_data());
        let name = |index: usize| problem.shape.parameters[index].clone();
        self.unstored.named = NamedFindings {
            findings: Some(findings),
            definitions: problem.shape.auxiliary.definition_names.clone(),
            parameters: problem.single_parameters().into_iter().map(name).collect(),
        };
        Ok(())
    }

    /// Each of the file's definitions at `x`. A sweep's rows have this, and what follows, in [`Row::included`](crate::Row::included).
    pub fn definitions(&self) -> impl Iterator<Item = (&str, f64)> {
        let names = self.unstored.named.definitions.iter().map(String::as_str);
        names.zip(self.findings().flat_map(|own| &own.definitions).copied())
    }

    /// For each inequality `g <= 0` and then each equality `h = 0`: how fast the best objective improves
    /// as that 0 is raised. Here and below, a number that cannot be trusted is NaN, and the explanation says why.
    pub fn multipliers(&self) -> &[f64] {
        self.findings().next().map_or(&[], |own| &own.multipliers)
    }

    /// The derivative of the best objective, in the problem's own sign, by each parameter that is one number.
    pub fn sensitivities(&self) -> impl Iterator<Item = (&str, f64)> {
        let names = self.unstored.named.parameters.iter().map(String::as_str);
        names.zip(self.findings().flat_map(|own| &own.sensitivities).copied())
    }

    /// Each variable's standard error, if the objective is a sum of squares, and else nothing.
    pub fn stderr(&self) -> &[f64] {
        self.findings().next().map_or(&[], |own| &own.stderr)
    }

    /// The variables' covariance matrix, row by row, likewise.
    pub fn covariance(&self) -> &[f64] {
        self.findings().next().map_or(&[], |own| &own.covariance)
    }

    /// Of a fit: `r_squared`, `reduced_chi_squared` and `aic`, each NaN where it has no meaning.
    pub fn goodness(&self) -> impl Iterator<Item = (&str, f64)> {
        GOODNESS.into_iter().zip(self.findings().flat_map(|own| &own.goodness).copied())
    }

    /// How many squares that sum has.
    pub fn points(&self) -> Option<u64> {
        self.findings().next()?.points
    }
}
