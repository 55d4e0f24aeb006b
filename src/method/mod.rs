//! The methods. Each has a scalar [`Control`], which steers one run between generations, and
//! rules over lanes in `epsade_breeding`, which say how a parent breeds and which child replaces it.

mod auto;
pub(crate) mod chde;
mod control;
pub(crate) mod dde;
pub(crate) mod dedp;
pub(crate) mod eade;
mod entry;
mod findings;
mod fit;
mod halt;
mod name;
mod postoptimal;
pub(crate) mod rade;
mod record;
mod registry;
mod settings;
mod setup;
mod solution;
mod trace;

pub(crate) use auto::{LoneSearches, REVISION as AUTO_REVISION, SearchLanes, Searches};
pub(crate) use control::{Context, Control, Points, Step};
pub(crate) use entry::{Config, Entry};
pub(crate) use findings::GOODNESS;
pub use findings::{Findings, Include, KeptDifferences};
pub(crate) use fit::{FitErrors, FitOutcome, FitSolver};
pub(crate) use halt::Halt;
pub use name::Method;
pub(crate) use postoptimal::{SumOfSquares, disagreement, is_fit, sums_of_squares};
pub use record::Progress;
pub(crate) use record::{Observer, Record};
pub(crate) use registry::Controller;
pub(crate) use settings::{Kind, Setting, Settings};
pub use setup::Target;
pub(crate) use setup::{DecisionLog, Prepared, Request, Setup, uniform};
pub(crate) use solution::Unstored;
pub use solution::{Failure, History, Solution, Stop};
pub(crate) use trace::Trace;
