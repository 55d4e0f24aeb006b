//! The two kinds of result file.

use std::path::Path;

use crate::error::{Result, input};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    JsonLines,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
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
