//! Ordinary differential equations, with one point in each lane.
//!
//! ```text
//! every point waits for the explicit method
//! until none waits: fill the free lanes, and try one step in each
//!     a point that proves stiff leaves its lane, and waits for the linearly implicit method
//! the same for those
//! ```
//!
//! Each lane has its own time, step and next reading, so no bit depends on the width or on the neighbours.
//! Sensitivities are further components, which take the steps that the states choose.

mod dormand_prince;
mod driver;
mod equations;
mod lu;
mod pack;
mod progress;
mod rodas;
mod system;
#[cfg(test)]
mod tests;
mod tuning;

pub use driver::{Integrate, integrator};
pub use system::{OdeSystem, Readings};
pub use tuning::TOLERANCE;
