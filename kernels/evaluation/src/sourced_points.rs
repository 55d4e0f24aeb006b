//! Between vectors of points and the records of a program's sources, which take each distinct point once.

use std::sync::Arc;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::Constants;
use epsade_kernels::lanes::{Backend, set_lanes};
use epsade_kernels::population::lane_of;

use crate::sources::{RowSources, SourceRunner};
use crate::tape::TapeLayout;

pub struct SourcedPoints {
    runner: SourceRunner,
    width: usize,
    records: Vec<f64>,
    /// For each lane of each vector, where its record begins.
    starts: Vec<usize>,
    cells: Buffer,
}

impl SourcedPoints {
    pub fn new(sources: &Arc<RowSources>, backend: Backend) -> Self {
        Self {
            runner: SourceRunner::new(sources, Some(backend)),
            width: backend.width(),
            records: Vec::new(),
            starts: Vec::new(),
            cells: Buffer::new((1 + sources.record - sources.variables) * backend.width()),
        }
    }

    pub fn compute(
        &mut self,
        constants: &Constants,
        children: &[f64],
        layout: &TapeLayout,
        wanted: u32,
    ) {
        let Self { runner, width, records, starts, .. } = self;
        let (width, RowSources { variables, record, .. }) = (*width, &*runner.sources);
        records.clear();
        starts.clear();
        for (vector, child) in children.chunks(layout.stride * width).enumerate() {
            let cells =
                &constants.cells[(vector / constants.group * constants.count + 1) * width..];
            let first = records.len();
            starts.resize(starts.len() + width, first);
            for lane in set_lanes(wanted.max(1)) {
                let start = records.len();
                records.extend(lane_of(child, width, lane, *variables));
                for (variable, grid) in &layout.grids {
                    records[start + variable] = grid.snap(records[start + variable]);
                }
                records.extend(lane_of(cells, width, lane, constants.count - 1));
                let is_same = |&earlier: &usize| {
                    let mut pairs = records[start..].iter().zip(&records[earlier..]);
                    pairs.all(|(a, b)| a.to_bits() == b.to_bits())
                };
                let same = (first..start).step_by(*record).find(is_same);
                starts[vector * width + lane] = same.unwrap_or(start);
                records.resize(if same.is_some() { start } else { start + record }, 0.0);
            }
        }
        runner.run(records);
    }

    /// A vector's own cells of constants, and after them those of its computed columns.
    pub fn cells(&mut self, vector: usize, given: &[f64]) -> &[f64] {
        let (width, RowSources { variables, record, .. }) = (self.width, &*self.runner.sources);
        let (own, computed) = self.cells.reals_mut().split_at_mut(given.len());
        own.copy_from_slice(given);
        for (lane, start) in self.starts[vector * width..][..width].iter().enumerate() {
            let numbers = &self.records[*start..][variables + given.len() / width - 1..*record];
            computed.chunks_exact_mut(width).zip(numbers).for_each(|(cell, &own)| cell[lane] = own);
        }
        self.cells.reals()
    }
}
