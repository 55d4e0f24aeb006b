//! What `auto` does about discrete variables.

mod assignments;
mod boxes;
mod branching;
mod digest;
mod enumeration;
mod exchanges;
mod knapsack;
mod moves;
mod neighbourhood;
mod tree;

pub use assignments::Assignments;
pub use branching::Branching;
pub use digest::digest;
pub use enumeration::Enumeration;
pub use exchanges::Exchanges;
pub use moves::Moves;
