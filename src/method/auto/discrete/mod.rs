//! What `auto` does about discrete variables.

mod branching;
mod enumeration;
mod generation;
mod memory;
mod moves;
mod neighbourhood;
mod tree;

pub use branching::Branching;
pub use enumeration::Enumeration;
pub use generation::ScalarGeneration;
pub use memory::Memory;
pub use moves::Moves;

/// A number that tells one list of numbers from any other that a run will meet.
fn digest(numbers: impl IntoIterator<Item = f64>) -> u64 {
    numbers
        .into_iter()
        .fold(0, |digest, number| epsade_kernels::random::stream_seed(digest, number.to_bits()))
}
