//! The strategies. Each owns its state, proposes work, and observes how that work ended.

mod discrete;
mod epoch;
mod evolution;
mod generation;
mod local;
mod multistart;
mod polish;
mod poll;
mod probes;
mod survey;

pub use discrete::{Assignments, Branching, Enumeration, Exchanges, Moves, digest};
pub use evolution::Evolution;
pub use local::Local;
pub use multistart::Multistart;
pub use polish::Polish;
pub use poll::Poll;
pub use probes::Probes;
