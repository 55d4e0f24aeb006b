//! What `auto` does about discrete variables.

mod branching;
mod digest;
mod enumeration;
mod implicit_enumeration;
mod moves;
mod neighbourhood;
mod tree;

pub use branching::Branching;
pub use digest::digest;
pub use enumeration::Enumeration;
pub use moves::Moves;
