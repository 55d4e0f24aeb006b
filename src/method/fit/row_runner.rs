//! One thread's storage for running formulas over rows.

use epsade_evaluation::data_loop::{DataLoop, LoopColumn};
use epsade_evaluation::runner::TapeRunner;
use epsade_evaluation::tape::TapeLayout;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Backend;
use epsade_search::rows::RowRecords;

use super::tuning::algebra::BLOCK_ROWS;
use crate::problem::analysis::RowProgram;

/// A record of so many numbers for all rows of a piece stays in the first cache.
const PIECE_NUMBERS: usize = 2048;

pub struct RowRunner {
    backend: Option<Backend>,
    body: Option<TapeRunner>,
    pub constants: Vec<f64>,
    /// What is the same for all rows, and that again across whole cells, after a spare one.
    invariants: Vec<f64>,
    cells: Buffer,
    records: Buffer,
    registers: Vec<f64>,
}

fn only_loop(formulas: &RowProgram) -> &DataLoop {
    &formulas.program.loops[0]
}

impl RowRunner {
    pub fn new(formulas: &RowProgram, backend: Option<Backend>) -> Self {
        let own = only_loop(formulas);
        let layout = TapeLayout {
            stride: own.columns.len() + own.folds.len(),
            first_output: own.columns.len(),
            ..TapeLayout::default()
        };
        let invariants = vec![0.0; own.invariants.tape.outputs];
        Self {
            backend,
            body: backend.map(|backend| TapeRunner::new(&own.body, layout, backend)),
            constants: Vec::new(),
            cells: Buffer::new((1 + invariants.len()) * backend.map_or(1, Backend::width)),
            invariants,
            records: Buffer::default(),
            registers: Vec::new(),
        }
    }

    pub fn take_parameters(&mut self, RowProgram { program, .. }: &RowProgram, parameters: &[f64]) {
        self.constants.resize(program.constant_count(), 0.0);
        program.write_constants(parameters, &mut self.constants);
    }

    /// The columns that the formulas read, under the present constants.
    pub fn columns<'a>(
        formulas: &'a RowProgram,
        constants: &'a [f64],
    ) -> impl Iterator<Item = &'a [f64]> + Clone {
        let own = only_loop(formulas);
        own.columns.iter().map(move |column| match column {
            LoopColumn::Numbers(numbers) => &numbers[..],
            LoopColumn::Constants(first) => &constants[*first..][..own.rows],
        })
    }

    /// Works out what is the same for all rows at a point.
    pub fn go_to(&mut self, formulas: &RowProgram, x: &[f64]) {
        let tape = &only_loop(formulas).invariants.tape;
        self.registers.resize(tape.registers.max(x.len()), 0.0);
        self.registers[..x.len()].copy_from_slice(x);
        self.registers[tape.inputs..][..tape.constants]
            .copy_from_slice(&self.constants[..tape.constants]);
        tape.evaluate_point(&mut self.registers, &mut self.invariants);
        let width = self.backend.map_or(1, Backend::width);
        let cells = &mut self.cells.reals_mut()[width..];
        match width {
            4 => cells
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(&self.invariants)
                .for_each(|(cell, &own)| *cell = [own; 4]),
            8 => cells
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(&self.invariants)
                .for_each(|(cell, &own)| *cell = [own; 8]),
            _ => {}
        }
    }

    /// Shows `each` the records of so many rows from the `first` of the `inputs`, piece by piece, with each piece's rows among those.
    pub fn run(
        &mut self,
        formulas: &RowProgram,
        inputs: &[Vec<f64>],
        [first, rows]: [usize; 2],
        mut each: impl FnMut(&RowRecords, std::ops::Range<usize>),
    ) {
        let own = only_loop(formulas);
        let cells = own.columns.len() + own.folds.len();
        let piece = (PIECE_NUMBERS / cells).next_multiple_of(32).clamp(32, BLOCK_ROWS);
        self.records.grow(piece.min(rows) * cells);
        for done in (0..rows).step_by(piece) {
            let count = piece.min(rows - done);
            let mut records = RowRecords {
                numbers: &mut self.records.reals_mut()[..count * cells],
                stride: cells,
            };
            for (cell, column) in inputs.iter().enumerate() {
                records.put(self.backend, cell, &column[first + done..][..count]);
            }
            if let Some(body) = &mut self.body {
                let constants = Constants {
                    cells: self.cells.reals(),
                    count: 1 + self.invariants.len(),
                    group: usize::MAX,
                };
                body.evaluate(&constants, records.numbers);
            } else {
                let tape = &own.body.tape;
                self.registers.resize(tape.registers, 0.0);
                for record in records.numbers.chunks_exact_mut(cells) {
                    let (inputs, outputs) = record.split_at_mut(tape.inputs);
                    self.registers[..tape.inputs].copy_from_slice(inputs);
                    self.registers[tape.inputs..][..tape.constants]
                        .copy_from_slice(&self.invariants);
                    tape.evaluate_point(&mut self.registers, outputs);
                }
            }
            each(&records, done..done + count);
        }
    }
}
