//! Statistics of groups of runs.

mod friedman;
mod grouping;
mod keys;
mod rank_sum;
mod ranked;
mod ranking;
mod sample;
mod sheet;
mod shown;
mod statistics;
mod summarizer;
mod totals;

pub(crate) use friedman::MeanRanks;
pub(crate) use grouping::{Digest, Grouping};
pub(crate) use ranked::RankedGroups;
pub(crate) use sheet::Sheet;
pub(crate) use summarizer::Summarizer;
#[cfg(feature = "report")]
pub(crate) use {
    ranking::tie_margin,
    shown::{Heading, Shown},
    totals::{RunOutcome, Totals},
};

pub use statistics::{Comparison, Group, Summary};
