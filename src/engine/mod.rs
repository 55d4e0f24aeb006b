//! How runs are carried out: the ordered and lockstep engines, and the pool of threads.
//!
//! Their vector loops are in `epsade_breeding`.

mod columns;
mod evaluator;
mod execution;
mod jobs;
pub(crate) mod lockstep;
mod ordered;
mod pool;
mod run;

pub use columns::Evaluations;
#[cfg(feature = "cli")]
pub(crate) use columns::arithmetic_alone;
pub(crate) use execution::Machine;
pub use execution::{Engine, Execution, Isa};
pub(crate) use jobs::{run_jobs, runs_at_a_time};
#[cfg(feature = "test-hooks")]
pub use ordered::Schedule;
pub(crate) use ordered::{Resumable, Snapshot};
pub use pool::Pin;
pub(crate) use pool::Pool;
pub(crate) use run::Job;
