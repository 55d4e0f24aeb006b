//! What the loops are lent of one vector of runs.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::MAX_WIDTH;
use epsade_kernels::population::{Layout, Population};

use crate::breeder::recording_cells;
use crate::feedback::Feedback;
use crate::parameters::{Breeding, ParameterBuffer};
use crate::tally::Tally;

pub struct LaneRun<'a> {
    pub tally: &'a mut Tally,
    pub breeding: &'a Breeding,
    pub feedback: &'a mut Feedback,
}

/// An idle lane has none.
pub type LaneRuns<'a> = [Option<LaneRun<'a>>; MAX_WIDTH];

/// What one vector of runs keeps in lanes.
pub struct VectorStorage {
    pub population: Population,
    pub parameters: ParameterBuffer,
    /// What lanes that share their seed drew for a vector's worth of slots.
    pub(super) recording: Buffer,
}

impl VectorStorage {
    pub fn new(layout: Layout) -> Self {
        Self {
            population: Population::new(layout),
            parameters: ParameterBuffer::new(layout.width),
            recording: Buffer::new(recording_cells(layout.variable_quads()) * layout.width),
        }
    }
}
