//! How runs are carried out: the ordered and lockstep engines, and the pool of threads.
//!
//! Their vector loops are in `epsade_breeding`.

mod batch_engines;
mod callers;
mod calls;
mod columns;
mod cores;
mod evaluator;
mod execution;
mod helpers;
mod jobs;
pub(crate) mod lockstep;
mod ordered;
mod pool;
mod run;
mod search_driver;
mod shared_lanes;

pub(crate) use batch_engines::BatchEngines;
pub use columns::Evaluations;
#[cfg(feature = "cli")]
pub(crate) use columns::arithmetic_alone;
#[cfg(feature = "cli")]
pub(crate) use cores::siblings;
pub(crate) use execution::Machine;
pub use execution::{Engine, Execution, Isa};
pub(crate) use jobs::{run_jobs, runs_at_a_time};
#[cfg(feature = "test-hooks")]
pub use ordered::Schedule;
pub(crate) use ordered::{Resumable, Snapshot};
pub use pool::Pin;
pub(crate) use pool::{Pool, worker_thread};
pub(crate) use run::Job;
