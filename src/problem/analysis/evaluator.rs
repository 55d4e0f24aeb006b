//! Evaluating derivatives at a few points: in lanes, or with the same bits in plain scalar code.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Backend;

use super::Derivatives;
use crate::problem::Problem;

/// A longer tape gets no machine code, and one point is then faster without lanes.
const MOST_INSTRUCTIONS_IN_LANES: usize = 20_000;

/// One thread's storage for one problem's derivatives of one order.
pub struct DerivativeEvaluator {
    /// With the width of its vectors.
    in_lanes: Option<(Box<dyn Evaluate>, usize)>,
    constants: Vec<f64>,
    spread_constants: Buffer,
    record: Buffer,
    registers: Vec<f64>,
    outputs: Vec<f64>,
}

impl DerivativeEvaluator {
    pub fn new(derivatives: &Derivatives, problem: &Problem, backend: Option<Backend>) -> Self {
        let Derivatives { program, inputs, places, .. } = derivatives;
        let constants = program.constants(&problem.parameters);
        let layout = derivatives.layout();
        let backend = backend.filter(|_| {
            !program.loops.is_empty()
                || (!places.is_empty() && program.work() <= MOST_INSTRUCTIONS_IN_LANES)
        });
        let width = backend.map_or(1, Backend::width);
        let mut spread_constants = Buffer::new((1 + constants.len()) * width);
        for (cell, constant) in
            spread_constants.reals_mut().chunks_mut(width).skip(1).zip(&constants)
        {
            cell.fill(*constant);
        }
        Self {
            record: Buffer::new(layout.stride * width),
            in_lanes: backend
                .map(|backend| (program.evaluator_of_records(backend, layout, *inputs), width)),
            constants,
            spread_constants,
            registers: Vec::new(),
            outputs: vec![0.0; places.len()],
        }
    }

    /// Takes the inputs of some points, one after another, and gives their entries likewise.
    pub fn evaluate(&mut self, derivatives: &Derivatives, points: &[f64], entries: &mut Vec<f64>) {
        let Derivatives { program, inputs, places, constants, .. } = derivatives;
        entries.clear();
        let Some((evaluator, width)) = &mut self.in_lanes else {
            for point in points.chunks(*inputs) {
                program.evaluate_point(
                    point,
                    &self.constants,
                    &mut self.registers,
                    &mut self.outputs,
                );
                let first = entries.len();
                entries.extend_from_slice(constants);
                for (&place, &output) in places.iter().zip(&self.outputs) {
                    entries[first + place as usize] = output;
                }
            }
            return;
        };
        let width = *width;
        let record = &mut self.record.reals_mut()[..(inputs + 2 + places.len()) * width];
        let cells = self.spread_constants.reals();
        let spread = Constants { cells, count: 1 + self.constants.len(), group: usize::MAX };
        for vector in points.chunks(inputs * width) {
            // Spare lanes repeat a point: stale numbers could send a function down its slow path.
            for (cell, &input) in record.chunks_exact_mut(width).zip(&vector[..*inputs]) {
                cell.fill(input);
            }
            for (lane, point) in vector.chunks(*inputs).enumerate().skip(1) {
                for (cell, &input) in record.chunks_exact_mut(width).zip(point) {
                    cell[lane] = input;
                }
            }
            evaluator.evaluate(&spread, record);
            for lane in 0..vector.len() / inputs {
                let first = entries.len();
                entries.extend_from_slice(constants);
                for (&place, cell) in
                    places.iter().zip(record[(inputs + 2) * width..].chunks_exact(width))
                {
                    entries[first + place as usize] = cell[lane];
                }
            }
        }
    }
}
