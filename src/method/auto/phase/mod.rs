//! The phases of a run. Each has its strategies, says which of them is next, and is shown how their searches end.

mod evolving;
mod finishing;
mod surveying;

pub use evolving::Evolving;
pub use finishing::Finishing;
pub use surveying::Surveying;
