//! What post-optimal analysis finds, and what may be asked of it.

use crate::problem::Problem;

crate::text::named_enum! {
    /// What a sweep's rows may hold besides the point, and what a run of functions may spend calls on.
    Include, "addition" {
        /// The file's definitions.
        Definitions = "definitions",
        /// The constraints' Lagrange multipliers.
        Multipliers = "multipliers",
        /// The derivative of the best objective by each parameter that is one number.
        Sensitivities = "sensitivities",
        /// The standard errors of a least-squares fit, and its number of points.
        Errors = "errors",
        /// The covariance of each pair of a fit's variables.
        Covariance = "covariance",
        /// Takes a fit's weights as 1/σ², and does not scale its errors by its residuals.
        AbsoluteErrors = "absolute-errors",
        /// How good a fit is: R², the reduced χ² and Akaike's criterion.
        Goodness = "goodness",
    }
}

pub const GOODNESS: [&str; 3] = ["r_squared", "reduced_chi_squared", "aic"];

/// A part is empty if it was not wanted or does not apply. A number that cannot be trusted is NaN.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub definitions: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// For each of [`Problem::single_parameters`].
    pub sensitivities: Vec<f64>,
    pub stderr: Vec<f64>,
    /// Row by row.
    pub covariance: Vec<f64>,
    pub points: Option<u64>,
    /// Those of [`GOODNESS`].
    pub goodness: Vec<f64>,
    /// What is withheld and why, and what the rest depends on.
    pub remarks: Vec<String>,
}

/// A lone run's findings, with the names that go with them.
#[derive(Clone, Default)]
pub struct NamedFindings {
    pub findings: Option<Findings>,
    pub definitions: Vec<String>,
    pub parameters: Vec<String>,
}

/// They follow from the point, so a solution is shown alike with and without them.
impl std::fmt::Debug for NamedFindings {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("NamedFindings").finish_non_exhaustive()
    }
}

/// A number, or why there is none.
pub type Found<T> = std::result::Result<T, String>;

impl Findings {
    pub fn parts(&self) -> [&Vec<f64>; 6] {
        [
            &self.definitions,
            &self.multipliers,
            &self.sensitivities,
            &self.stderr,
            &self.covariance,
            &self.goodness,
        ]
    }

    pub fn parts_mut(&mut self) -> [&mut Vec<f64>; 6] {
        [
            &mut self.definitions,
            &mut self.multipliers,
            &mut self.sensitivities,
            &mut self.stderr,
            &mut self.covariance,
            &mut self.goodness,
        ]
    }

    pub fn clear(&mut self) {
        self.parts_mut().into_iter().for_each(Vec::clear);
        self.points = None;
        self.remarks.clear();
    }

    /// Each number under its column's prefix and name in a sweep.
    pub fn each(&self, problem: &Problem, visit: &mut dyn FnMut([&str; 3], f64)) {
        let mut list = |prefix, names: &mut dyn Iterator<Item = &String>, numbers: &[f64]| {
            names.zip(numbers).for_each(|(name, &number)| visit([prefix, name, ""], number));
        };
        list("value", &mut problem.shape.auxiliary.definition_names.iter(), &self.definitions);
        let mut constraints = problem.inequalities().iter().chain(problem.equalities());
        list("multiplier", &mut constraints, &self.multipliers);
        if !self.sensitivities.is_empty() {
            let parameters = problem.single_parameters();
            let mut names = parameters.iter().map(|&index| &problem.shape.parameters[index]);
            list("sensitivity", &mut names, &self.sensitivities);
        }
        let variables = problem.variables();
        list("stderr", &mut variables.iter(), &self.stderr);
        for (first, row) in self.covariance.chunks(variables.len()).enumerate() {
            for (second, &number) in variables.iter().zip(row).skip(first + 1) {
                visit(["covariance", &variables[first], second], number);
            }
        }
        if let Some(points) = self.points {
            visit(["points", "", ""], points as f64);
        }
        GOODNESS
            .iter()
            .zip(&self.goodness)
            .for_each(|(name, &number)| visit([name, "", ""], number));
    }
}

/// For each value, its slope along each variable that enters it.
pub type Jacobian = Vec<Vec<(usize, f64)>>;

/// The differences that a search took nearest to the best point, so that multipliers cost no call.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct KeptDifferences {
    pub x: Vec<f64>,
    pub jacobian: Jacobian,
}

impl KeptDifferences {
    /// Whether they can stand for the slopes at this point.
    pub fn are_near(&self, problem: &Problem, x: &[f64]) -> bool {
        const NEAR: f64 = 1e-4;
        self.distance(problem, x) < NEAR
    }

    /// In sizes of the variables.
    pub fn distance(&self, problem: &Problem, x: &[f64]) -> f64 {
        let apart = |(variable, (own, x)): (usize, (&f64, &f64))| {
            (own - x).abs() / problem.space().size_at(variable, *x)
        };
        self.x.iter().zip(x).enumerate().map(apart).fold(0.0, f64::max)
    }
}

/// Such as "`a`, `b` and 3 more".
pub fn listed<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    const MOST: usize = 6;
    let names: Vec<_> = names.collect();
    let shown: Vec<_> = names.iter().take(MOST).map(|name| format!("`{name}`")).collect();
    let more = names.len().checked_sub(MOST + 1).map(|more| format!(" and {} more", more + 1));
    (!names.is_empty()).then(|| shown.join(", ") + &more.unwrap_or_default())
}
