//! The search for large problems and for relaxations: a sparse primal-dual interior-point method with
//! Wächter and Biegler's filter line search.
//!
//! ```text
//! repeat:
//!     take derivatives; while the barrier problem is about solved, lower μ
//!     factor the Newton system, with inertia correction
//!     shorten the step until the filter accepts it
//! project the end onto the constraints
//! ```
//!
//! It works in the variables' own values. A discrete variable that is not fixed moves freely between
//! them: the run then evaluates the nearest allowed point, and the search reads the formulas itself.

mod barrier;
mod derivatives;
mod iteration;
pub(super) mod kkt;
mod lbfgs;
mod line_search;
mod projection;

pub use derivatives::exact_system;
pub use iteration::{Interior, InteriorTask};
pub use line_search::InteriorEnding;
