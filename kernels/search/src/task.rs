//! What a search is given and what it gives back, as plain numbers.

use serde::{Deserialize, Serialize};

use crate::feasibility::ConstraintAtEnd;

/// The axes are the variables that a search moves. There is at least one.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Dimensions {
    pub axes: usize,
    pub inequalities: usize,
    pub equalities: usize,
}

impl Dimensions {
    #[inline(always)]
    pub fn constraints(self) -> usize {
        self.inequalities + self.equalities
    }
}

/// Where exact derivatives go. Each entry has its row, its axis, and its position among the derivatives.
#[derive(Clone, Default)]
pub struct Pattern {
    /// Row 0 is the objective's.
    pub jacobian: Vec<[u32; 3]>,
    /// In one triangle.
    pub hessian: Vec<[u32; 3]>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    /// A few Newton steps onto the constraints.
    Repair,
    /// A search that gives up once it is seen to end no better than this objective.
    Explore(f64),
    /// A search to the last digit.
    #[default]
    Polish,
    /// The same, with the band around the equalities even where the result must not use it.
    UseBand,
}

/// Newton's gives way to BFGS once it fails.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum HessianKind {
    #[default]
    Bfgs,
    /// The Lagrangian's exact Hessian.
    Newton,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SqpTask {
    pub purpose: Purpose,
    pub hessian: HessianKind,
    /// For each axis: the start, the scale that steps go by, and the two bounds.
    pub axes: Vec<[f64; 4]>,
    /// The room on each equality, and whether they are to be met to rounding all the same.
    pub tolerances: Vec<f64>,
    pub is_exact: bool,
    /// Optima that the search need not reach once it is bound for one. Each has its objective, and then
    /// for each axis its place and the inverse of the radius within which a search can be bound for it.
    pub known: Vec<f64>,
    /// For a function that is noisy: the error of each value, and the greatest as a share of its variation.
    pub noise: Vec<f64>,
    pub relative_noise: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SqpEnd {
    /// The best point that it evaluated.
    pub best: Vec<f64>,
    pub best_values: Vec<f64>,
    /// Its last point and the constraints there, if it has equalities, violates anything or is in doubt.
    pub last: Vec<f64>,
    pub last_values: Vec<f64>,
    pub constraints: Vec<ConstraintAtEnd>,
    /// Whether it had nothing left to gain, and about how far its objective is then from the optimum's.
    pub is_converged: bool,
    pub accuracy: f64,
    /// Whether exact derivatives show that no axis has anything to gain, whatever its scale.
    pub is_stationary: bool,
    pub has_moved: bool,
    /// Which of the known optima it was bound for.
    pub arrival: Option<usize>,

    pub evaluations: u64,
    pub invalid_evaluations: u64,
    pub derivative_evaluations: u64,
    pub evaluations_to_best: u64,
    pub evaluations_to_goal: Option<u64>,
    /// Its arithmetic, without that of the problem's values and derivatives.
    pub work: usize,
}
