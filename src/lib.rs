//! Constrained optimization by differential evolution, in SIMD lanes on pinned threads.
//!
//! **Same seed, same bits:** every engine, instruction set and thread count gives exactly what plain
//! scalar code gives when it follows the method's paper.
//!
//! ```
//! use epsade::{Problem, Solver, Variable};
//!
//! let problem = Problem::builder()
//!     .variable("radius", Variable::real(0.1, 5.0))
//!     .variable("height", Variable::real(0.1, 20.0))
//!     .minimize(|x| x[0] * (x[0] + x[1]))
//!     .inequality("holds", |x| 2.0 - x[0] * x[0] * x[1])
//!     .build()?;
//! let solution = Solver::new().solve(&problem)?;
//! assert!(solution.feasible && (solution.objective.unwrap() - 3.0).abs() < 1e-6);
//! # Ok::<(), epsade::Error>(())
//! ```
//!
//! A [`Problem`] comes from closures ([`Problem::builder`]), from formulas ([`Model`]) or from a file
//! ([`Problem::load`]). A [`Solver`] runs it once, a [`Session`] lets the caller own the loop, and a
//! [`Sweep`] runs it many times.
//!
//! # Features
//!
//! - `cli` (default): the `epsade` command. It implies `report`.
//! - `report`: HTML pages of a sweep's results.
//!
//! Without them the library installs no signal handler and prints nothing unasked.
//! The module [`internal`] and the feature `test-hooks` may change in any release.

#![warn(missing_docs)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "some items serve only the command")
)]

#[cfg(feature = "cli")]
mod cli;
mod engine;
mod error;
pub mod internal;
mod limits;
mod method;
mod problem;
mod reference;
#[cfg(feature = "report")]
mod report;
mod solve;
mod sorting;
mod storage;
mod sweep;
mod text;

pub use engine::{Engine, Evaluations, Execution, Isa, Pin};
pub use error::{Error, Result};
pub use method::{Failure, History, Include, Method, Progress, Solution, Stop, Target};
pub use problem::{
    Condition, Data, Expr, Model, Operand, Outputs, Problem, ProblemBuilder, Returned, State,
    Variable,
};
pub use solve::{Session, Solver, Trial};
pub use sweep::{
    Comparison, Existing, Group, Results, Row, SolvedCases, Summary, Sweep, SweepSize, Value, merge,
};
