//! Many runs: the plan, its scheduler, result files and their statistics.

mod batches;
mod case_data;
mod case_table;
mod cases;
mod columns;
mod execute;
mod fields;
mod fit_choice;
mod fit_curve;
mod forms;
mod grid;
mod included;
mod lookup;
mod many;
mod names;
mod options;
mod plan;
mod plan_file;
mod resolve;
mod results;
mod row;
mod run_set;
mod scheduler;
mod shown_fits;
mod store;
mod summary;
mod worker;

pub use batches::Workers;
pub use case_data::{CaseData, DataColumn, DataTarget};
pub use case_table::CaseColumn;
pub use columns::{FieldColumn, RowTable, TextColumn};
pub use execute::Participants;
pub use fields::Field;
pub use many::SolvedCases;
pub use options::{Sweep, SweepSize};
pub use resolve::Resolved;
pub use results::Results;
pub use row::{Row, Value};
#[cfg(feature = "cli")]
pub(crate) use store::{Description, Writer};
pub use store::{Existing, merge};
pub use summary::{Comparison, Group, Summary};
#[cfg(feature = "report")]
pub(crate) use summary::{
    Digest, Grouping, Heading, RankedGroups, RunOutcome, Shown, Summarizer, Totals, tie_margin,
};
#[cfg(feature = "report")]
pub(crate) use {
    case_data::FINGERPRINT,
    fit_curve::FitCurve,
    plan::{Key, Plan, Role},
};
