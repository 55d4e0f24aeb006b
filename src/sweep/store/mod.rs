//! Result files: rows in CSV or JSON Lines, and beside them a description of the sweep.

mod decode;
mod description;
mod encode;
mod merge;
mod results;
mod writer;

use std::path::Path;

pub(crate) use decode::RowFile;
pub(crate) use encode::{Encoder, csv_bytes, guarded};
pub use merge::merge;
pub use results::Results;
pub use writer::Existing;
pub(crate) use writer::Writer;

use crate::error::{Result, input};

/// A row's own fields. The swept keys follow the first three; `x` and `history` come last.
pub const FIELDS: [&str; 17] = [
    "problem",
    "method",
    "seed",
    "objective",
    "violation",
    "feasible",
    "stop",
    "evaluations",
    "objective_evaluations",
    "invalid_evaluations",
    "evaluations_to_best",
    "objective_evaluations_to_best",
    "evaluations_to_target",
    "first_child_rate",
    "second_child_rate",
    "x",
    "history",
];

/// The fields before the swept keys, and all that take one cell each.
const LEADING_FIELDS: usize = 3;
const PLAIN_FIELDS: usize = FIELDS.len() - ["x", "history"].len();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Csv,
    JsonLines,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "csv" => Ok(Self::Csv),
            Some(extension) if extension == "jsonl" => Ok(Self::JsonLines),
            _ => Err(input!(
                "{}: the name of a result file must end in .csv or .jsonl",
                path.display()
            )),
        }
    }
}
