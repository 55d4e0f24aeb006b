//! A problem's formulas, compiled once for all values of its parameters.

use std::sync::Arc;

use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;

use crate::data_loop::{DataLoop, identity};
use crate::runner::SharedTape;
use crate::sources::{RowSources, SourceRunner};
use crate::tape::Tape;

/// The inputs of `values` and of each loop's `invariants` are the variables, then the totals of all
/// the loops' folds in order.
pub struct Program {
    /// Computes the constants from the parameters.
    pub prelude: Tape,
    /// The parameters that loops read by row. They follow the prelude's outputs among the constants.
    pub row_parameters: Vec<u32>,
    /// None if no loop reads a computed column.
    pub sources: Option<Arc<RowSources>>,
    /// Each needs only the totals of those before it.
    pub loops: Vec<DataLoop>,
    pub values: Arc<SharedTape>,
}

impl Program {
    pub fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        let mut constants = vec![0.0; self.constant_count()];
        self.write_constants(parameters, &mut constants);
        constants
    }

    pub fn constant_count(&self) -> usize {
        self.prelude.outputs + self.row_parameters.len()
    }

    pub fn write_constants(&self, parameters: &[f64], constants: &mut [f64]) {
        let (derived, by_row) = constants.split_at_mut(self.prelude.outputs);
        if !derived.is_empty() {
            self.prelude.run(parameters, &[], &mut SpareNumbers::take(), derived);
        }
        for (constant, &index) in by_row.iter_mut().zip(&self.row_parameters) {
            *constant = parameters[index as usize];
        }
    }

    /// About how many instructions one vector of points takes.
    pub fn work(&self) -> usize {
        self.values.tape.instructions.len()
            + self.sources.as_ref().map_or(0, |own| own.work())
            + self.loops.iter().map(DataLoop::work).sum::<usize>()
    }

    pub fn has_run_as_machine_code(&self, backend: Backend) -> bool {
        self.loops
            .first()
            .map_or(&self.values, |first| &first.body)
            .has_run_as_machine_code(backend)
    }

    /// Evaluates one point in plain scalar code.
    pub fn evaluate_point(
        &self,
        x: &[f64],
        constants: &[f64],
        registers: &mut Vec<f64>,
        values: &mut [f64],
    ) {
        if self.loops.is_empty() {
            return self.values.tape.run(x, constants, registers, values);
        }
        let record = self.sources.as_ref().map(|sources| {
            let mut record = [x, constants].concat();
            record.resize(sources.record, 0.0);
            SourceRunner::new(sources, None).run(&mut record);
            record
        });
        let constants = record.as_ref().map_or(constants, |own| &own[x.len()..]);
        let mut inputs = SpareNumbers::of(x);
        inputs.extend(self.loops.iter().flat_map(|each| &each.folds).map(|&fold| identity(fold)));
        let mut first_total = x.len();
        for each in &self.loops {
            let mut invariants = SpareNumbers::zeros(each.invariants.tape.outputs);
            each.invariants.tape.run(&inputs, constants, registers, &mut invariants);
            let mut cells = SpareNumbers::take();
            let mut terms = SpareNumbers::zeros(each.folds.len());
            for row in 0..each.rows {
                cells.clear();
                cells.extend(each.columns.iter().map(|column| column.at(row, constants)));
                each.body.tape.run(&cells, &invariants, registers, &mut terms);
                for ((total, fold), &term) in
                    inputs[first_total..].iter_mut().zip(&each.folds).zip(terms.iter())
                {
                    *total = fold.of(*total, term);
                }
            }
            first_total += terms.len();
        }
        self.values.tape.run(&inputs, constants, registers, values);
    }
}
