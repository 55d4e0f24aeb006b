//! The ordered engine: one run, whose lanes hold consecutive parents.

mod block;
mod driver;
mod due;
mod exact;
mod lent_run;
mod releases;
mod resumable;
mod schedule;
mod snapshot;
mod waves;
mod workers;

pub use driver::Ordered;
pub use resumable::Resumable;
#[cfg(feature = "test-hooks")]
pub use schedule::Schedule;
pub use snapshot::{SavedMember, Snapshot};
