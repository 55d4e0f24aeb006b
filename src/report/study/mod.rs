//! A study over parameters: how the best design changes from case to case.

mod axes;
mod cases;
mod curves;
mod explaining;
mod holding;
mod maps;
mod parts;
mod section;

pub use cases::SECTION;
pub use section::draw;
