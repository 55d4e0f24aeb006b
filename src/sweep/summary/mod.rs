//! Statistics of groups of runs.

mod keys;
mod rank_sum;
mod sample;
mod sheet;
mod statistics;
mod summarizer;

#[cfg(feature = "report")]
pub(crate) use sheet::{Sheet, Shown};
pub(crate) use summarizer::Summarizer;

pub use statistics::{Comparison, Group, Summary};
