//! One thread's storage for a program's loops.

use epsade_kernels::buffer::Buffer;

use crate::runner::TapeRunner;

#[repr(align(128))]
pub struct LoopWorker {
    /// One for each loop.
    pub bodies: Vec<TapeRunner>,
    /// For the records of rows.
    pub spare: Vec<Buffer>,
}

impl LoopWorker {
    pub fn new(bodies: Vec<TapeRunner>) -> Self {
        Self { bodies, spare: Vec::new() }
    }
}
