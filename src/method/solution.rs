//! What a run reports, while it goes and when it ends.

use serde::{Deserialize, Serialize};

use super::Method;
use super::findings::{Findings, KeptDifferences, NamedFindings};
use crate::error::Error;
use crate::problem::{Problem, SeenSlopes};

crate::text::named_enum! {
    /// Why a run stopped. It says nothing of feasibility.
    Stop, "stop reason" {
        /// The budget was spent.
        MaxEvals = "max_evals",
        /// The method's last generation was reached.
        MaxGenerations = "max_generations",
        /// A feasible point reached the target.
        Target = "target",
        /// Independent searches or restarts kept agreeing, or every point was tried.
        Converged = "converged",
        /// The time ran out.
        MaxTime = "max_time",
        /// The observer asked to stop.
        Callback = "callback",
        /// The run was interrupted.
        Interrupted = "interrupted",
        /// The objective improves without end: along an infinite bound, or at a pole.
        Unbounded = "unbounded",
        /// The one search of `effort=local` stopped short of an optimum, or the objective is nowhere finite.
        Stalled = "stalled",
    }
}

impl Stop {
    /// The reason in plain words.
    fn explanation(self) -> &'static str {
        match self {
            Self::MaxEvals => "the budget was spent",
            Self::MaxGenerations => "the last generation was reached",
            Self::Target => "the target was reached",
            Self::Converged => "the evidence for this point sufficed",
            Self::Unbounded => "the objective improves without end",
            Self::Stalled => "the run ended short of an optimum",
            Self::MaxTime => "the time ran out",
            Self::Callback => "the callback asked to stop",
            Self::Interrupted => "the run is not finished",
        }
    }
}

/// The outcome of one run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The problem's name.
    pub problem: String,
    /// The method that was run.
    pub method: Method,
    /// The run's seed.
    pub seed: u64,
    /// The best point seen: least violation as the method measures it, then best objective.
    pub x: Vec<f64>,
    /// The objective at `x`, in the problem's own sign; `None` if every point was invalid.
    pub objective: Option<f64>,
    /// The sum of violations at `x`, equalities relaxed by the tolerance; infinite if it is invalid.
    pub violation: f64,
    /// Whether `violation` is exactly 0.
    pub feasible: bool,
    /// Each `g <= 0` at `x`.
    pub inequalities: Vec<f64>,
    /// Each `h` at `x`, before the tolerance.
    pub equalities: Vec<f64>,
    /// Why the run stopped.
    pub stop: Stop,
    /// The points that the method asked for, finite differences included.
    pub evaluations: u64,
    /// How many of those needed the objective.
    pub objective_evaluations: u64,
    /// How many had a NaN, or an infinitely good objective.
    pub invalid_evaluations: u64,
    /// `evaluations` when `x` was found.
    pub evaluations_to_best: u64,
    /// `objective_evaluations` when `x` was found.
    pub objective_evaluations_to_best: u64,
    /// `evaluations` when the target, or else the best known value, was first met.
    pub evaluations_to_target: Option<u64>,
    /// `eade` only: the share of first children that replaced their parent.
    pub first_child_rate: Option<f64>,
    /// `eade` only: the share of second children that replaced their parent.
    pub second_child_rate: Option<f64>,
    /// How the run converged, if that was asked for.
    pub history: Option<History>,
    pub(crate) unstored: Unstored,
}

/// Result files do not hold this, so it never makes two solutions differ.
#[derive(Clone, Debug, Default)]
pub(crate) struct Unstored {
    pub evidence: Option<std::borrow::Cow<'static, str>>,
    pub has_tried_every_point: bool,
    pub omissions: Vec<String>,
    pub derivative_evaluations: Option<u64>,
    pub improved_at: Option<u64>,
    pub is_local_optimum: bool,
    pub differences: Option<KeptDifferences>,
    /// For each equality, if the run measured them.
    pub tolerances: Vec<f64>,
    /// Of functions: each inequality's usual size at the first points.
    pub inequality_sizes: Vec<f64>,
    pub fit: super::FitErrors,
    pub named: NamedFindings,
}

impl PartialEq for Unstored {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Solution {
    /// That of a run which has had no point.
    pub(crate) fn blank() -> Self {
        Self {
            problem: String::new(),
            method: Method::default(),
            seed: 0,
            x: Vec::new(),
            objective: None,
            violation: f64::INFINITY,
            feasible: false,
            inequalities: Vec::new(),
            equalities: Vec::new(),
            stop: Stop::Stalled,
            evaluations: 0,
            objective_evaluations: 0,
            invalid_evaluations: 0,
            evaluations_to_best: 0,
            objective_evaluations_to_best: 0,
            evaluations_to_target: None,
            first_child_rate: None,
            second_child_rate: None,
            history: None,
            unstored: Unstored::default(),
        }
    }

    /// Why the run stopped, in plain words. For `auto` this gives its evidence and names any part of
    /// the method that was left out, except in a row that was read from a file.
    pub fn explanation(&self) -> String {
        let mut words =
            self.unstored.evidence.as_deref().unwrap_or(self.stop.explanation()).to_owned();
        let was_cut =
            matches!(self.stop, Stop::MaxEvals | Stop::MaxTime) && self.method == Method::Auto;
        if was_cut && self.improved_at() > self.evaluations / 4 * 3 {
            words += " while the point was still improving, so it may not be the best";
        } else if was_cut && self.is_settled() {
            words += " long after a local search had converged here, but before other optima were ruled out";
        }
        for omission in
            self.unstored.omissions.iter().chain(self.findings().flat_map(|own| &own.remarks))
        {
            words += "; ";
            words += omission;
        }
        words
    }

    /// None but for a lone run.
    pub(crate) fn findings(&self) -> std::option::Iter<'_, Findings> {
        self.unstored.named.findings.iter()
    }

    pub(crate) fn seen_slopes(&self, problem: &Problem) -> SeenSlopes<'_> {
        let kept =
            self.unstored.differences.as_ref().filter(|kept| kept.are_near(problem, &self.x));
        SeenSlopes {
            jacobian: kept.map(|kept| &kept.jacobian[..]),
            sizes: &self.unstored.inequality_sizes,
        }
    }

    fn improved_at(&self) -> u64 {
        self.unstored.improved_at.unwrap_or(self.evaluations_to_best)
    }

    /// Whether `auto` found this local optimum in the first half of the run.
    pub(crate) fn is_settled(&self) -> bool {
        self.unstored.is_local_optimum && self.improved_at() <= self.evaluations / 2
    }

    /// At how many of its evaluations `auto` also took the formulas' exact derivatives; `None` in a
    /// row that was read from a file.
    pub fn derivative_evaluations(&self) -> Option<u64> {
        self.unstored.derivative_evaluations
    }
}

/// An error that ended a run, with what the run had found by then.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct Failure {
    /// The cause.
    pub error: Error,
    /// The result so far, with the reason [`Stop::Interrupted`]; `None` if no point had been evaluated.
    pub best: Option<Box<Solution>>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, best: None }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}

/// A run's state after at most some 200 of its generations, the last among them. All columns are equally
/// long, and hold NaN where the method has no such value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct History {
    /// The evaluations spent.
    pub evaluations: Vec<u64>,
    /// The objective of the best point so far.
    pub objective: Vec<f64>,
    /// Its sum of violations.
    pub violation: Vec<f64>,
    /// The ε level.
    pub epsilon: Vec<f64>,
    /// The scaling factor, or its mean where it adapts.
    pub f: Vec<f64>,
    /// The crossover rate, or its mean where it adapts.
    pub cr: Vec<f64>,
}

impl History {
    /// All but `evaluations`, by name.
    pub(crate) fn columns(&self) -> [(&'static str, &[f64]); 5] {
        [
            ("objective", &self.objective),
            ("violation", &self.violation),
            ("epsilon", &self.epsilon),
            ("f", &self.f),
            ("cr", &self.cr),
        ]
    }
}

/// Equal bits, so that a history with gaps equals itself.
impl PartialEq for History {
    fn eq(&self, other: &Self) -> bool {
        let bits = |history: &Self| {
            history
                .columns()
                .map(|(_, column)| column.iter().map(|value| value.to_bits()).collect::<Vec<_>>())
        };
        self.evaluations == other.evaluations && bits(self) == bits(other)
    }
}
