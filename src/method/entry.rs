//! What a method declares about itself, before any run.

use epsade_kernels::score::Measure;

use super::{Setting, Settings};

/// What the registry knows of a method.
pub struct Entry {
    pub summary: &'static str,
    pub source: &'static str,
    pub settings: &'static [&'static [Setting]],
    pub default_budget: &'static str,
    /// The config under these settings, for this many variables and any budget that was given.
    pub config: fn(&Settings, usize, Option<u64>) -> Config,
    /// How a run's course depends on its budget under these settings, if it does.
    pub needs_budget: fn(&Settings) -> Option<&'static str>,
}

/// What an engine must know of a method's settings before a run starts.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub population: usize,
    pub budget: u64,
    /// The most children that a parent may have in one generation.
    pub children: usize,
    /// 0 if the run measures its own.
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
    pub(super) fn plain(settings: &Settings, budget: u64) -> Self {
        Self {
            population: settings.optional("population").unwrap_or_default() as usize,
            budget,
            children: 1,
            tolerance: settings.optional("tolerance").unwrap_or(0.0),
            measure: Measure::SUM,
            continuous: false,
            adapts_in_lanes: false,
            whole_genes: false,
            has_traits: false,
        }
    }
}
