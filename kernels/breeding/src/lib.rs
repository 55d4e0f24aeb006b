//! Generations of differential evolution in SIMD lanes.
//!
//! The loops here are compiled for each instruction set and each method's rules, which is most of
//! epsade's build time. They are reached through [`Loops`], which names neither, so no other crate
//! compiles them again. This crate is internal and knows nothing of problems, files or thread pools.

mod breeder;
mod counts;
mod feedback;
pub mod lockstep;
mod loops;
pub mod ordered;
mod parameters;
pub mod rules;
mod tally;

pub use breeder::Generation;
pub use counts::Counts;
pub use feedback::{Adapted, Feedback, GenerationOutcome, Overview, Violations};
pub use loops::{Loops, RuleSet};
pub use parameters::{Breeding, PARAMETERS, ParameterBuffer};
pub use tally::{Best, Goal, Tally};

/// The most members of a population.
pub const MOST_MEMBERS: usize = 100_000;
/// The most children of one parent in one generation.
pub const MOST_CHILDREN: usize = 64;
