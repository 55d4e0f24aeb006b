//! Evaluates a program with loops over data.
//!
//! ```text
//! compute the sources' columns of all points
//! for each loop:
//!     compute the invariants of a vector of points
//!     for each point, and each row in order: total = fold(total, body(invariants, row))
//! compute the values from the variables and the totals
//! ```

use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::Layout;

use crate::data_loop::DataLoop;
use crate::distinct_points::DistinctPoints;
use crate::grid::Grid;
use crate::point_loop::PointLoop;
use crate::program::Program;
use crate::row_sharing::LoopWorkers;
use crate::runner::TapeRunner;
use crate::sourced_points::SourcedPoints;
use crate::tape::TapeLayout;

/// Fewer would not repay the work on each point's invariants.
const FEWEST_ROWS_IN_LANES: usize = 128;

pub struct StagedProgram {
    children: TapeLayout,
    variables: usize,
    backend: Backend,
    /// Each with the runner of its invariants.
    loops: Vec<(DataLoop, TapeRunner)>,
    values: TapeRunner,
    value_count: usize,
    /// One vector of points: the variables, the totals, a score, and a tape's outputs.
    record: Buffer,
    workers: LoopWorkers,
    distinct: DistinctPoints,
    sourced: Option<SourcedPoints>,
}

impl StagedProgram {
    pub fn new(
        program: &Program,
        children: TapeLayout,
        variables: usize,
        backend: Backend,
    ) -> Self {
        let Program { loops, values, .. } = program;
        let value_count = values.tape.outputs;
        let first_output = values.tape.inputs + 2;
        let outputs =
            loops.iter().map(|each| each.invariants.tape.outputs).fold(value_count, usize::max);
        let points =
            TapeLayout { stride: first_output + outputs, first_output, ..children.clone() };
        let invariants = |each: &DataLoop| {
            let layout = TapeLayout { inequalities: None, ..points.clone() };
            (each.clone(), TapeRunner::new(&each.invariants, layout, backend))
        };
        let body = |each: &DataLoop| {
            let first_output = each.columns.len();
            let rows = TapeLayout { stride: each.stride(), first_output, ..TapeLayout::default() };
            TapeRunner::new(&each.body, rows, backend)
        };
        Self {
            children,
            variables,
            backend,
            loops: loops.iter().map(invariants).collect(),
            record: Buffer::new(points.stride * backend.width()),
            values: TapeRunner::new(values, points, backend),
            value_count,
            workers: LoopWorkers::new(loops.iter().map(body).collect()),
            distinct: DistinctPoints::default(),
            sourced: program.sources.as_ref().map(|own| SourcedPoints::new(own, backend)),
        }
    }
}

impl Program {
    /// `grids` has the variables whose genes are to be snapped.
    pub fn evaluator(
        &self,
        backend: Backend,
        layout: Layout,
        grids: Vec<(usize, Grid)>,
    ) -> Box<dyn Evaluate> {
        let children = TapeLayout {
            stride: layout.child(),
            first_output: layout.first_value(),
            grids,
            inequalities: Some(layout.inequalities),
        };
        self.evaluator_of_records(backend, children, layout.variables)
    }

    /// The records have two cells between their inputs and their outputs, with a score or not.
    pub fn evaluator_of_records(
        &self,
        backend: Backend,
        records: TapeLayout,
        variables: usize,
    ) -> Box<dyn Evaluate> {
        if self.loops.is_empty() {
            Box::new(TapeRunner::new(&self.values, records, backend))
        } else {
            Box::new(StagedProgram::new(self, records, variables, backend))
        }
    }
}

impl Evaluate for StagedProgram {
    fn evaluate(&mut self, constants: &Constants, children: &mut [f64]) {
        self.evaluate_lanes(constants, children, (1 << self.backend.width()) - 1);
    }

    fn evaluate_lanes(&mut self, constants: &Constants, children: &mut [f64], wanted: u32) {
        let Self { variables, backend, .. } = *self;
        let width = backend.width();
        let TapeLayout { stride, first_output, .. } = *self.values.layout();
        let record = &mut self.record.reals_mut()[..stride * width];
        if let Some(sourced) = &mut self.sourced {
            sourced.compute(constants, children, &self.children, wanted);
        }
        for (vector, child) in children.chunks_mut(self.children.stride * width).enumerate() {
            let cells = &constants.cells[vector / constants.group * constants.count * width..];
            let cells = match &mut self.sourced {
                Some(sourced) => sourced.cells(vector, &cells[..constants.count * width]),
                None => cells,
            };
            let constants = Constants { cells, group: usize::MAX, ..*constants };
            record[..variables * width].copy_from_slice(&child[..variables * width]);
            let mut first_total = variables;
            for (index, (each, invariants)) in self.loops.iter_mut().enumerate() {
                invariants.evaluate(&constants, record);
                let (inputs, outputs) = record.split_at_mut((first_output - 1) * width);
                let invariants = &outputs[..(1 + each.invariants.tape.outputs) * width];
                let totals = &mut inputs[first_total * width..][..each.folds.len() * width];
                let vector = PointLoop { data: each, index, backend, invariants, constants: cells };
                // Threads share separate points with less waiting than they share one vector of them.
                let takes_rows = each.rows >= FEWEST_ROWS_IN_LANES && {
                    self.distinct.find(&vector, wanted);
                    self.distinct.are_few(&vector) || self.workers.would_share(each.work())
                };
                if takes_rows {
                    self.distinct.run(&vector, &mut self.workers, totals);
                } else {
                    vector.run(self.workers.first(), totals);
                }
                first_total += each.folds.len();
            }
            self.values.evaluate(&constants, record);
            let results = &record[(first_output - 2) * width..][..(2 + self.value_count) * width];
            child[(self.children.first_output - 2) * width..][..results.len()]
                .copy_from_slice(results);
        }
    }
}
