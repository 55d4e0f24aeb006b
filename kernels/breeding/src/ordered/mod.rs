//! The loops of the ordered engine: one run, whose lanes hold consecutive parents.

pub(crate) mod blockwise;
mod committer;
mod pipeline;
mod staleness;
mod window;
mod worker;

pub use blockwise::{BlockChildren, Preview, TentativeRows};
pub(crate) use committer::violations;
pub use committer::{RunState, affordable};
pub use pipeline::{Chunk, Committed, Pipeline, Winners};
pub use window::Window;
pub use worker::Worker;
