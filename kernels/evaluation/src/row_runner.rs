//! One thread's storage for running a loop's body at one point, with its rows in the lanes.

use std::ops::Range;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Backend;

use crate::data_loop::DataLoop;
use crate::rows::RowRecords;
use crate::runner::TapeRunner;
use crate::tape::TapeLayout;

/// A record of so many numbers for all rows of a piece stays in the first cache.
const PIECE_NUMBERS: usize = 2048;
const MOST_PIECE_ROWS: usize = 256;

pub struct RowRunner {
    data: DataLoop,
    backend: Option<Backend>,
    body: Option<TapeRunner>,
    /// What is the same for all rows, and that again across whole cells, after a spare one.
    invariants: Vec<f64>,
    cells: Buffer,
    records: Buffer,
    registers: Vec<f64>,
}

impl RowRunner {
    pub fn new(data: &DataLoop, backend: Option<Backend>) -> Self {
        let first_output = data.columns.len();
        let layout = TapeLayout { stride: data.stride(), first_output, ..TapeLayout::default() };
        let invariants = vec![0.0; data.invariants.tape.outputs];
        Self {
            data: data.clone(),
            backend,
            body: backend.map(|backend| TapeRunner::new(&data.body, layout, backend)),
            cells: Buffer::new((1 + invariants.len()) * backend.map_or(1, Backend::width)),
            invariants,
            records: Buffer::default(),
            registers: Vec::new(),
        }
    }

    /// Works out what is the same for all rows at a point.
    pub fn go_to(&mut self, x: &[f64], constants: &[f64]) {
        self.data.invariants.tape.run(x, constants, &mut self.registers, &mut self.invariants);
        #[inline(always)]
        fn spread<const WIDTH: usize>(cells: &mut [f64], numbers: &[f64]) {
            let cells = cells.as_chunks_mut::<WIDTH>().0[1..].iter_mut();
            cells.zip(numbers).for_each(|(cell, &own)| *cell = [own; WIDTH]);
        }
        match self.backend.map(Backend::width) {
            Some(4) => spread::<4>(self.cells.reals_mut(), &self.invariants),
            Some(_) => spread::<8>(self.cells.reals_mut(), &self.invariants),
            None => {}
        }
    }

    /// Shows `each` the records of so many rows from the `first` of the `inputs`, piece by piece, with each piece's rows among those.
    pub fn run(
        &mut self,
        inputs: &[Vec<f64>],
        [first, rows]: [usize; 2],
        mut each: impl FnMut(&RowRecords, Range<usize>),
    ) {
        let cells = self.data.stride();
        let piece = (PIECE_NUMBERS / cells).next_multiple_of(32).clamp(32, MOST_PIECE_ROWS);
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
                for record in records.numbers.chunks_exact_mut(cells) {
                    let (inputs, outputs) = record.split_at_mut(self.data.columns.len());
                    self.data.body.tape.run(inputs, &self.invariants, &mut self.registers, outputs);
                }
            }
            each(&records, done..done + count);
        }
    }
}
