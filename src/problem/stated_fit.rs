//! A fit that its caller has named as one.

use epsade_evaluation::loss::Loss;

/// What a caller who asks for a fit by name has said of it.
#[derive(Clone, Copy)]
pub struct StatedFit {
    /// Whether the start is the user's guess. The optimum beside it is then kept unless another is clearly better.
    pub has_guess: bool,
    /// Of a function's residuals, with its scale. Formulas show their own.
    pub loss: Option<(Loss, f64)>,
    /// Whether the first half of the rows are real parts, and the second imaginary ones.
    pub is_complex: bool,
}

impl StatedFit {
    /// The loss has SciPy's name, or is `poisson`.
    pub fn new(has_guess: bool, loss: &str, scale: f64, is_complex: bool) -> Self {
        Self { has_guess, loss: named(loss).map(|own| (own, scale)), is_complex }
    }
}

fn named(loss: &str) -> Option<Loss> {
    Some(match loss {
        "soft_l1" => Loss::SoftL1,
        "huber" => Loss::Huber,
        "cauchy" => Loss::Cauchy,
        "arctan" => Loss::Arctan,
        "poisson" => Loss::Poisson,
        _ => return None,
    })
}
