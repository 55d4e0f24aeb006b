//! Local searches by sequential quadratic programming, one in each SIMD lane.
//!
//! The solver is written once over the lane traits. With `f64` for its one lane it is the reference,
//! and it also serves users' functions. Every change to a lane is under that lane's mask, so no bit
//! depends on the width or on the neighbours.
//!
//! Vectors and matrices are lists of cells, and matrices are stored by row.

mod algebra;
mod ending;
pub mod feasibility;
mod hessian;
mod known_optima;
mod line_search;
mod linearization;
mod one_lane;
mod phase;
pub mod quadratic;
mod restoration;
mod sqp;
mod subproblem;
mod tally;
mod task;
pub mod tuning;
mod vector;

pub use one_lane::{ScalarNeed, ScalarSqp};
pub use subproblem::Subproblem;
pub use task::{Dimensions, HessianKind, Pattern, Purpose, SqpEnd, SqpTask};
pub use vector::{Formulas, SearchVector, search_vector};
