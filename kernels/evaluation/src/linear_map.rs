//! A constant linear map of rows: a matrix, or a convolution.

use std::sync::Arc;

use epsade_kernels::dispatch;
use epsade_kernels::lanes::{Backend, Lanes};
use epsade_kernels::scratch::SpareNumbers;

use crate::rows::{PARTS, add_dots_in, scalar_dot};

/// One row's coefficients, without the zeros at its ends, and the first input that they meet.
#[derive(Clone, Copy)]
struct MapRow {
    input: usize,
    coefficient: usize,
    length: usize,
}

#[derive(Clone)]
pub struct LinearMap {
    pub inputs: usize,
    /// A row may read past its end, where either these or the inputs are zeros.
    coefficients: Arc<[f64]>,
    rows: Vec<MapRow>,
}

/// The numbers without the zeros at their ends, and how many of those came first.
fn trimmed(numbers: &[f64]) -> (usize, &[f64]) {
    let end = numbers.iter().rposition(|&own| own != 0.0).map_or(0, |last| last + 1);
    let first = numbers[..end].iter().position(|&own| own != 0.0).unwrap_or(0);
    (first, &numbers[first..end])
}

impl LinearMap {
    /// `entries` go row by row.
    pub fn of_matrix(entries: &[f64], inputs: usize) -> Self {
        let (mut coefficients, mut rows) = (Vec::new(), Vec::new());
        for (input, own) in entries.chunks(inputs).map(trimmed) {
            rows.push(MapRow { input, coefficient: coefficients.len(), length: own.len() });
            coefficients.extend_from_slice(own);
            coefficients.resize(coefficients.len().next_multiple_of(PARTS), 0.0);
        }
        Self { inputs, coefficients: coefficients.into(), rows }
    }

    /// The full convolution, as NumPy has it.
    pub fn of_convolution(response: &[f64], inputs: usize) -> Self {
        let (delay, own) = trimmed(response);
        let row = |output: usize| {
            let reach = (output + 1).saturating_sub(delay);
            let (input, end) = (reach.saturating_sub(own.len()).min(inputs), reach.min(inputs));
            MapRow { input, coefficient: own.len().saturating_sub(reach), length: end - input }
        };
        Self {
            inputs,
            coefficients: own.iter().rev().copied().chain([0.0; PARTS]).collect(),
            rows: (0..inputs + response.len() - 1).map(row).collect(),
        }
    }

    pub fn outputs(&self) -> usize {
        self.rows.len()
    }

    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The map to some of its outputs.
    pub fn taken(&self, outputs: &[usize]) -> Self {
        let rows = outputs.iter().map(|&output| self.rows[output]).collect();
        Self { rows, coefficients: self.coefficients.clone(), ..*self }
    }

    pub fn work(&self) -> usize {
        self.rows.iter().map(|row| row.length + PARTS).sum()
    }

    /// The length of a column of so many inputs, with the zeros that must follow them.
    pub fn padded(inputs: usize) -> usize {
        (inputs + PARTS).next_multiple_of(PARTS)
    }

    /// Each pair of `columns` has the start of its inputs in `numbers`, and of its outputs, which come after all inputs.
    pub fn apply(&self, backend: Option<Backend>, columns: &[[usize; 2]], numbers: &mut [f64]) {
        let mut sums = SpareNumbers::zeros(columns.len());
        let Some(backend) = backend else {
            return self.each_row(columns, numbers, &mut sums, |own, inputs, sums| {
                for (sum, [from, _]) in sums.iter_mut().zip(columns) {
                    *sum += scalar_dot(own, &inputs[*from..]);
                }
            });
        };
        dispatch!(backend, lanes => lanes.vectorize(
            #[inline(always)]
            || self.each_row(columns, numbers, &mut sums, #[inline(always)] |own, inputs, sums| {
                add_dots_in(lanes, own, #[inline(always)] |column| &inputs[columns[column][0]..], sums)
            }),
        ));
    }

    #[inline(always)]
    fn each_row(
        &self,
        columns: &[[usize; 2]],
        numbers: &mut [f64],
        sums: &mut [f64],
        add: impl Fn(&[f64], &[f64], &mut [f64]),
    ) {
        for (output, row) in self.rows.iter().enumerate() {
            let own = &self.coefficients[row.coefficient..][..row.length.next_multiple_of(PARTS)];
            add(own, &numbers[row.input..], sums);
            for (sum, [_, to]) in sums.iter_mut().zip(columns) {
                numbers[to + output] = std::mem::take(sum);
            }
        }
    }
}
