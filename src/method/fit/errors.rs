//! What a fit keeps for its standard errors and its goodness.

use epsade_evaluation::loss::Loss;

#[derive(Clone, Debug, Default)]
pub struct FitErrors {
    /// Row by row, and empty if there are none. NaN stands for what is not determined, and 0 for what is fixed.
    pub inverse: Vec<f64>,
    pub points: usize,
    /// The variables that have taken a degree of freedom.
    pub fitted: usize,
    pub sum: f64,
    pub is_optimum: bool,
    /// Under a loss, `inverse` is the covariance itself.
    pub loss: Option<Loss>,
    /// The sum that a constant would leave, or NaN if that has no meaning.
    pub variation: f64,
    /// Pearson's for counts, and else the sum.
    pub chi_squared: f64,
    pub has_negative_counts: bool,
}

impl FitErrors {
    /// Becomes equal to another, in its own storage.
    pub fn take(&mut self, other: &Self) {
        let mut inverse = std::mem::take(&mut self.inverse);
        inverse.clone_from(&other.inverse);
        *self = Self { inverse, ..*other };
    }
}
