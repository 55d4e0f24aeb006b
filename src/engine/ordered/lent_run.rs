//! What the driver lends a schedule, and what it may get back.

use std::collections::BTreeMap;

use epsade_kernels::population::Population;

use super::block::Invariants;
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::error::Result;
use crate::method::{Record, Stop};

/// Why a step was cut short.
pub type Cause = Result<Stop>;

/// What a schedule works on for one generation.
pub struct LentRun<'a> {
    pub fixed: &'a mut Invariants,
    pub population: &'a mut Population,
    pub record: &'a mut Record,
    pub evaluator: &'a mut Evaluator,
    pub pool: &'a Pool,
    /// Gets the values that a generation had when it was cut short.
    pub told: &'a mut BTreeMap<usize, Vec<f64>>,
}
