//! The methods. Each has a scalar [`Control`], which steers one run between generations, and
//! rules over lanes in `epsade_breeding`, which say how a parent breeds and which child replaces it.

mod auto;
pub(crate) mod chde;
mod control;
pub(crate) mod dde;
pub(crate) mod dedp;
pub(crate) mod eade;
mod halt;
pub(crate) mod rade;
mod record;
mod settings;
mod setup;
mod solution;

use epsade_breeding::RuleSet;
use epsade_kernels::score::Measure;
use serde::{Deserialize, Serialize};

pub(crate) use control::{Context, Control, Points, Step, Trace};
pub(crate) use halt::Halt;
pub(crate) use record::{Observer, Record};
pub(crate) use settings::{Kind, Setting, Settings};
pub use setup::Target;
pub(crate) use setup::{Request, Setup, uniform};
pub(crate) use solution::Unstored;
pub use solution::{Failure, History, Progress, Solution, Stop};

crate::text::named_enum! {
    /// An optimization method. `epsade list` shows the settings of each.
    #[derive(Default)]
    Method, "method" {
        /// The project's own: εADE with restarts, Newton repair and a local SQP search.
        #[default]
        Auto = "auto",
        /// εADE, by Takahama and Sakai.
        Eade = "eade",
        /// CHDE, by Mezura-Montes, Coello Coello and Tun-Morales.
        Chde = "chde",
        /// Diversity DE, as given by Mezura-Montes and Palomeque-Ortiz.
        Dde = "dde",
        /// DDE with self-adapted parameters.
        Adde = "adde",
        /// DDE with parameters drawn once for each run.
        Rdde = "rdde",
        /// DE with a dynamic penalty that grows late, by Fan, Yeh and Chuang.
        Dedp1 = "dedp1",
        /// DE with a dynamic penalty that grows early.
        Dedp2 = "dedp2",
        /// DE with a dynamic penalty that grows evenly.
        Dedp3 = "dedp3",
        /// Archived DE: RADE without its local phase and its discrete trim.
        Ade = "ade",
        /// Robust archived DE, by Huang, Wang and Ma.
        Rade = "rade",
    }
}

/// What the registry knows of a method.
pub(crate) struct Entry {
    pub summary: &'static str,
    pub source: &'static str,
    pub settings: &'static [&'static [Setting]],
    pub default_budget: &'static str,
    /// The config under these settings, for this many variables and any budget that was given.
    pub config: fn(&Settings, usize, Option<u64>) -> Config,
    pub start: fn(&Setup) -> Controller,
    /// How a run's course depends on its budget under these settings, if it does.
    pub needs_budget: fn(&Settings) -> Option<&'static str>,
}

impl Method {
    pub(crate) fn entry(self) -> &'static Entry {
        match self {
            Self::Auto => &auto::AUTO,
            Self::Eade => &eade::EADE,
            Self::Chde => &chde::CHDE,
            Self::Dde => &dde::DDE,
            Self::Adde => &dde::ADDE,
            Self::Rdde => &dde::RDDE,
            Self::Dedp1 => &dedp::DEDP1,
            Self::Dedp2 => &dedp::DEDP2,
            Self::Dedp3 => &dedp::DEDP3,
            Self::Ade => &rade::ADE,
            Self::Rade => &rade::RADE,
        }
    }

    pub(crate) fn settings(self) -> impl Iterator<Item = &'static Setting> + Clone {
        self.entry().settings.iter().copied().flatten()
    }

    pub(crate) fn rules(self) -> RuleSet {
        match self {
            Self::Auto | Self::Eade => RuleSet::Eade,
            Self::Chde => RuleSet::Chde,
            Self::Dde | Self::Rdde => RuleSet::Dde,
            Self::Adde => RuleSet::AdaptiveDde,
            Self::Dedp1 | Self::Dedp2 | Self::Dedp3 => RuleSet::Dedp,
            Self::Ade | Self::Rade => RuleSet::Rade,
        }
    }
}

/// The state of any method's [`Control`], as a checkpoint stores it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Controller {
    Auto(Box<auto::Auto>),
    Eade(eade::Eade),
    Chde(chde::Chde),
    Dde(dde::Dde),
    Dedp(dedp::Dedp),
    Rade(rade::Rade),
}

impl Controller {
    #[inline]
    pub fn control(&mut self) -> &mut dyn Control {
        match self {
            Self::Auto(control) => control.as_mut(),
            Self::Eade(control) => control,
            Self::Chde(control) => control,
            Self::Dde(control) => control,
            Self::Dedp(control) => control,
            Self::Rade(control) => control,
        }
    }
}

/// What an engine must know of a method's settings before a run starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub population: usize,
    pub budget: u64,
    /// The most children that a parent may have in one generation.
    pub children: usize,
    pub tolerance: f64,
    pub measure: Measure,
    /// A winning child is a donor at once, not from the next generation on.
    pub continuous: bool,
    /// The rules can go from one generation to the next without the control.
    pub adapts_in_lanes: bool,
    /// A discrete variable's gene is kept on its grid.
    pub whole_genes: bool,
    pub has_traits: bool,
}

impl Config {
    /// One child, summed violations and generational replacement.
    fn plain(settings: &Settings, budget: u64) -> Self {
        Self {
            population: settings.optional("population").unwrap_or_default() as usize,
            budget,
            children: 1,
            tolerance: settings.number("tolerance"),
            measure: Measure::SUM,
            continuous: false,
            adapts_in_lanes: false,
            whole_genes: false,
            has_traits: false,
        }
    }
}

pub(crate) use auto::REVISION as AUTO_REVISION;
