//! What a search sees of a fit: residuals and their slopes, and what they may cost.

use epsade_evaluation::loss::Loss;

use super::triangle::Triangle;
use crate::error::Error;
use crate::method::{Halt, Stop};

/// Why no more points are evaluated.
pub enum Cut {
    Stop(Stop),
    Failure(Error),
}

pub struct Spending<'a> {
    pub evaluations: u64,
    pub invalid: u64,
    pub with_slopes: u64,
    pub budget: u64,
    /// For the present stage, within the budget.
    pub allowance: u64,
    pub halt: Halt<'a>,
    pub cut: Option<Cut>,
}

impl Spending<'_> {
    /// For what follows a run, and is not counted.
    pub fn unlimited() -> Self {
        Self {
            evaluations: 0,
            invalid: 0,
            with_slopes: 0,
            budget: u64::MAX,
            allowance: u64::MAX,
            halt: Halt::default(),
            cut: None,
        }
    }

    pub fn remaining(&self) -> u64 {
        if self.cut.is_some() {
            0
        } else {
            self.allowance.min(self.budget).saturating_sub(self.evaluations)
        }
    }

    /// Counts one point, if it may be evaluated. No run stops before its first.
    #[inline]
    pub fn spend(&mut self) -> Option<()> {
        if self.evaluations > 0 && self.cut.is_none() {
            self.cut = (self.evaluations >= self.budget)
                .then_some(Stop::MaxEvals)
                .or_else(|| self.halt.reason())
                .map(Cut::Stop);
        }
        (self.remaining() > 0).then(|| self.evaluations += 1)
    }

    /// A sum that is NaN becomes infinite.
    pub fn judged(&mut self, sum: f64) -> f64 {
        self.invalid += u64::from(sum.is_nan());
        if sum.is_nan() { f64::INFINITY } else { sum }
    }
}

/// The weighted data of one case.
#[derive(Clone, Copy, Default)]
pub struct DataSizes {
    pub points: usize,
    /// Their sum of squares, and that around their mean, or what stands for these under a loss.
    pub total: f64,
    pub variation: f64,
    pub loss: Option<Loss>,
    /// Of counts: the mean below which an empty row's loss is rounded off, and whether any is negative.
    pub least_mean: f64,
    pub has_negative_counts: bool,
    /// The relative error of the curve's values.
    pub precision: f64,
}

/// The weighted slopes and then the residuals or means of all rows, before a loss has reweighted them, and each row's scale or count.
#[derive(Default)]
pub struct RawRows {
    pub columns: Vec<f64>,
    pub scales: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Where a method returns None, no more may be spent.
pub trait ResidualSource {
    fn sizes(&self) -> DataSizes;

    /// Whether its slopes are exact, and come with each point.
    fn is_exact(&self) -> bool;

    /// The sum of squares; infinite where it is undefined. `axes` are the variables whose slopes may be wanted.
    fn sum_at(&mut self, x: &[f64], axes: &[usize], spending: &mut Spending) -> Option<f64>;

    /// The factor at the point of the last [`Self::sum_at`], whose residuals go to `residuals`.
    fn factor(
        &mut self,
        x: &[f64],
        axes: &[usize],
        triangle: &mut Triangle,
        residuals: &mut Vec<f64>,
        spending: &mut Spending,
    ) -> Option<()>;

    /// Says that these points come next, with no slopes wanted but those of the linear variables.
    fn foresee(&mut self, _points: &[f64]) {}

    fn raw_rows(&mut self, x: &[f64], axes: &[usize], raw: &mut RawRows) -> Option<()>;
}
