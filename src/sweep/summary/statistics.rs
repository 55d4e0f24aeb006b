//! What a summary and a comparison hold.

use std::sync::Arc;

use crate::method::Method;
use crate::sweep::included::Included;
use crate::sweep::row::Value;

/// Statistics for each group of runs, in the order in which the groups first appear.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The groups.
    pub groups: Vec<Group>,
    /// How many planned runs have no row yet.
    pub missing: u64,
    /// What had to be assumed in reading the cases or the rows.
    pub notes: Vec<String>,
    /// The same, each with its kind.
    pub(crate) typed_notes: Vec<crate::text::Note>,
}

/// One group of runs. The objective's statistics cover its feasible runs, and are `None` if there
/// are none or the group mixes problems.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// What the runs have in common. A key that their sweep did not have is left out.
    pub keys: Vec<(String, Value)>,
    /// The number of runs.
    pub runs: u64,
    /// The share of runs that ended feasible.
    pub feasible_rate: f64,
    /// The share that met the target, or else reached the best known value; `None` if
    /// there is neither.
    pub hit_rate: Option<f64>,
    /// The best objective, in the problem's own sense.
    pub best: Option<f64>,
    /// The median objective.
    pub median: Option<f64>,
    /// The mean objective.
    pub mean: Option<f64>,
    /// The worst objective.
    pub worst: Option<f64>,
    /// The sample standard deviation of the objective.
    pub std: Option<f64>,
    /// All evaluations spent before the target was met, divided by the hits: the expected cost of one
    /// hit when failed runs are started again.
    pub expected_evaluations: Option<f64>,
    /// The mean of `evaluations_to_best`.
    pub evaluations_to_best: f64,
    /// The mean of `objective_evaluations_to_best`.
    pub objective_evaluations_to_best: f64,
    /// The mean of `first_child_rate`.
    pub first_child_rate: Option<f64>,
    /// The mean of `second_child_rate`.
    pub second_child_rate: Option<f64>,
    /// The place, from 1, among the groups of the same problem and parameters: by feasible rate, hit
    /// rate, expected evaluations, median, then mean. Objectives within 1e-8 of their size tie.
    pub rank: usize,
    /// The rank-sum test against the first-ranked of those groups. A running sweep does not make it.
    pub p_value: Option<f64>,
    /// Only in a study over parameters.
    pub(crate) answer: Option<BestDesign>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BestDesign {
    pub variables: Arc<[String]>,
    /// None if no run is feasible.
    pub design: Option<Design>,
}

/// A point, and the names of its active inequalities if they are known.
#[derive(Clone, Debug, PartialEq)]
pub struct Design {
    pub x: Box<[f64]>,
    pub active: Option<Box<str>>,
    /// What its row included, and the definitions of a problem whose formulas are known.
    pub included: Option<Box<Included>>,
    /// Its variables that are on a bound, in words, if the bounds are known.
    pub on_bounds: Option<Box<str>>,
    /// For each swept parameter that only bounds a formula, the value of that formula.
    pub achieved: Box<[(String, f64)]>,
}

impl Design {
    pub fn named(&self) -> impl Iterator<Item = (&String, f64)> {
        self.included.iter().flat_map(|own| own.names.iter().zip(own.numbers.iter().copied()))
    }

    pub fn number(&self, column: &str) -> Option<f64> {
        self.named().find(|own| own.0 == column && own.1.is_finite()).map(|own| own.1)
    }
}

/// A two-sided rank-sum test between two methods. Infeasible runs tie for last.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// What the runs of both methods have in common.
    pub keys: Vec<(String, Value)>,
    /// The two methods.
    pub methods: [Method; 2],
    /// The number of runs of each.
    pub runs: [u64; 2],
    /// The median objective of each one's feasible runs.
    pub medians: [Option<f64>; 2],
    /// The number of pairs of runs in which the first method's is the worse; a tie counts half.
    pub u: f64,
    /// The chance of so great a difference between equal methods.
    pub p_value: f64,
    /// The better method, if the p-value is below 0.05.
    pub better: Option<Method>,
}
