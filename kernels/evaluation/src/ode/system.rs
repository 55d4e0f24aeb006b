//! A system of equations as tapes, and the readings that are wanted of it.

use std::sync::Arc;

use super::tuning::USUAL_STEPS;
use crate::data_loop::LoopColumn;
use crate::runner::SharedTape;
use crate::tape::Tape;

/// Some components at each of a list of times.
pub struct Readings {
    pub times: LoopColumn,
    pub rows: usize,
    /// Each component, and the place of its column.
    pub columns: Vec<[usize; 2]>,
}

/// Its components are the states, and then their sensitivities to one variable after another.
///
/// The inputs of all tapes but `setup` are the time, the components, a direction among the states, and the invariants.
pub struct OdeSystem {
    pub states: usize,
    pub components: usize,
    /// From the variables and constants: the first time, the relative tolerance, each state's absolute tolerance
    /// or else a negative number, the components' first values, and the invariants.
    pub setup: Tape,
    pub rates: Arc<SharedTape>,
    /// Each rate's slope in time, and then the entries of the states' Jacobian.
    pub jacobian: Arc<SharedTape>,
    /// The place of each of those entries, row by row.
    pub entries: Vec<usize>,
    /// The slope of each sensitivity's rate along the direction.
    pub coupling: Arc<SharedTape>,
    /// How long it is until some rate next switches, and the slope of that by each variable.
    pub switch: Option<Arc<SharedTape>>,
    pub readings: Vec<Readings>,
}

impl OdeSystem {
    pub(super) fn step_work(&self) -> usize {
        6 * self.rates.tape.instructions.len() + 50 * self.components + 100
    }

    pub fn work(&self) -> usize {
        USUAL_STEPS * self.step_work()
    }

    pub(super) fn invariants(&self) -> usize {
        self.setup.outputs - 2 - self.states - self.components
    }
}
