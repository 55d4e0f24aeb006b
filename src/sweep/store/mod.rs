//! Result files: rows in CSV or JSON Lines, and beside them a description of the sweep.

mod decode;
mod description;
mod encode;
mod format;
mod merge;
mod writer;

pub(crate) use decode::RowFile;
pub(crate) use encode::{Encoder, csv_bytes, guarded};
pub use merge::merge;
pub use writer::Existing;
pub(crate) use writer::Writer;
