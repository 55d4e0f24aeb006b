//! Result files: rows in CSV or JSON Lines, and beside them a description of the sweep.

mod decode;
mod description;
mod encode;
mod format;
mod inferred;
mod lock;
mod merge;
mod resaved;
mod row_file;
mod writer;

pub(crate) use description::Description;
pub(crate) use encode::{EncodedRows, Encoder, csv_bytes, guarded};
pub use merge::merge;
pub(crate) use resaved::ResultFile;
pub(crate) use row_file::RowFile;
pub use writer::Existing;
pub(crate) use writer::{RowOrder, Writer};
