//! A fit's formulas over the rows of one case: its data, and its curve with exact slopes, a block of rows at a time.

use std::sync::Arc;

use epsade_evaluation::data_loop::DataLoop;
use epsade_evaluation::data_loop::LoopColumn;
use epsade_evaluation::loss::Loss;
use epsade_evaluation::row_runner::RowRunner;
use epsade_evaluation::rows::{PARTS, residual, weighted_slope};
use epsade_evaluation::sources::SourceRunner;
use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;

use super::sample::FitRows;
use super::tuning::algebra::BLOCK_ROWS;
use crate::problem::analysis::{FitModel, RowFormulas, RowProgram};

/// One thread's storage for a program with one loop.
struct ProgramRunner {
    rows: RowRunner,
    sources: Option<SourceRunner>,
    /// The variables, the constants, and the columns of the sources.
    record: Vec<f64>,
    variables: usize,
    inputs: Vec<Vec<f64>>,
    /// The records of points that are still to come, whose sources have run together.
    foreseen: Vec<f64>,
}

fn only_loop(formulas: &RowProgram) -> &DataLoop {
    &formulas.program.loops[0]
}

/// With whole groups of rows.
fn copy_padded(to: &mut Vec<f64>, from: &[f64]) {
    from.clone_into(to);
    to.resize(from.len().next_multiple_of(PARTS), from[0]);
}

impl ProgramRunner {
    fn new(formulas: &RowProgram, variables: usize, backend: Option<Backend>) -> Self {
        let program = &formulas.program;
        let length =
            program.sources.as_ref().map_or(variables + program.constant_count(), |own| own.record);
        Self {
            rows: RowRunner::new(only_loop(formulas), backend),
            sources: program.sources.as_ref().map(|own| SourceRunner::new(own, backend)),
            record: vec![0.0; length],
            variables,
            foreseen: Vec::new(),
            inputs: vec![Vec::new(); only_loop(formulas).columns.len()],
        }
    }

    fn take_parameters(&mut self, RowProgram { program, .. }: &RowProgram, parameters: &[f64]) {
        self.foreseen.clear();
        program.write_constants(
            parameters,
            &mut self.record[self.variables..][..program.constant_count()],
        );
    }

    fn go_to(&mut self, x: &[f64]) {
        if let Some(own) = self.foreseen.chunks(self.record.len()).find(|own| own[..x.len()] == *x)
        {
            self.record.copy_from_slice(own);
        } else if let Some(sources) = &mut self.sources {
            self.record[..x.len()].copy_from_slice(x);
            sources.run(&mut self.record);
        }
        self.rows.go_to(x, &self.record[self.variables..]);
    }
}

pub struct Curve {
    pub model: Arc<FitModel>,
    pub backend: Option<Backend>,
    /// Of the curve and of the data, where those are loops.
    runners: Option<[ProgramRunner; 2]>,
    sketch: Option<ProgramRunner>,
    /// Whether only the linear variables' slopes are wanted.
    pub is_sketched: bool,
    /// Else what the curve's terms read besides the variables.
    constants: Vec<f64>,
    columns: Vec<f64>,
}

impl Curve {
    pub fn new(model: &Arc<FitModel>, parameters: &[f64], backend: Option<Backend>) -> Self {
        let (runners, constants) = match &model.formulas {
            RowFormulas::Loop { curve, data, .. } => (
                Some(
                    [curve, data]
                        .map(|own| ProgramRunner::new(own, model.is_linear.len(), backend)),
                ),
                Vec::new(),
            ),
            RowFormulas::Terms { curve, .. } => (None, curve.constants(parameters)),
        };
        let sketch = match &model.formulas {
            RowFormulas::Loop { sketch: Some(own), .. } => {
                Some(ProgramRunner::new(own, model.is_linear.len(), backend))
            }
            _ => None,
        };
        Self {
            model: model.clone(),
            backend,
            runners,
            sketch,
            is_sketched: false,
            constants,
            columns: Vec::new(),
        }
    }

    /// Takes a case's numbers. `x` is any point.
    pub fn load(&mut self, parameters: &[f64], x: &[f64], rows: &mut FitRows) {
        let count = self.model.rows;
        let is_robust = self.model.loss.is_some_and(|own| own != Loss::Poisson);
        let numbered = |column: &mut Vec<f64>| {
            column.clear();
            column.extend((0..count).map(|row| row as f64));
        };
        let mut data_columns = [&mut rows.targets, &mut rows.weights, &mut rows.scales];
        let data_columns = &mut data_columns[..2 + usize::from(is_robust)];
        match (&self.model.formulas, &mut self.runners) {
            (RowFormulas::Loop { curve, sketch, data }, Some([of_curve, of_data])) => {
                self.sketch
                    .iter_mut()
                    .zip(sketch)
                    .for_each(|(runner, own)| runner.take_parameters(own, parameters));
                if let Some((targets, others)) = &self.model.plain_data {
                    targets.numbers(count, parameters).clone_into(data_columns[0]);
                    for (column, number) in data_columns[1..].iter_mut().zip(others) {
                        column.clear();
                        column.resize(count, *number);
                    }
                } else {
                    of_data.take_parameters(data, parameters);
                    of_data.go_to(x);
                    for (input, column) in of_data.inputs.iter_mut().zip(&only_loop(data).columns) {
                        copy_padded(input, column.numbers(count, &of_data.record[x.len()..]));
                    }
                    let padded = count.next_multiple_of(PARTS);
                    data_columns.iter_mut().for_each(|own| own.resize(padded, 0.0));
                    of_data.rows.run(&of_data.inputs, [0, padded], |records, piece| {
                        for (column, cell) in data_columns.iter_mut().zip(&data.cells) {
                            records.take(self.backend, *cell, &mut column[piece.clone()]);
                        }
                    });
                }

                of_curve.take_parameters(curve, parameters);
                rows.abscissae.resize(of_curve.inputs.len(), Vec::new());
                for (abscissa, column) in rows.abscissae.iter_mut().zip(&only_loop(curve).columns) {
                    match column {
                        LoopColumn::Constants(first)
                            if *first >= curve.program.constant_count() =>
                        {
                            numbered(abscissa)
                        }
                        _ => {
                            column.numbers(count, &of_curve.record[x.len()..]).clone_into(abscissa)
                        }
                    }
                }
                if of_curve.sources.is_some() {
                    numbered(&mut rows.terms);
                }
            }
            (RowFormulas::Terms { curve, data }, _) => {
                curve.write_constants(parameters, &mut self.constants);
                let values = data.with_parameters_at(x, parameters);
                data_columns
                    .iter_mut()
                    .zip(values.chunks(count))
                    .for_each(|(to, from)| from.clone_into(to));
                numbered(&mut rows.terms);
            }
            _ => unreachable!("loops have their runners"),
        }
        rows.settle(count, self.model.skips_gaps);
    }

    /// Integrates these points together, which are about to be sketched.
    pub fn foresee(&mut self, points: &[f64]) {
        let Some(ProgramRunner { sources: Some(sources), record, variables, foreseen, .. }) =
            &mut self.sketch
        else {
            return;
        };
        foreseen.clear();
        for x in points.chunks(*variables) {
            foreseen.extend(x.iter().chain(&record[*variables..]));
        }
        sources.run(foreseen);
    }

    /// The numbers besides the variables and the abscissae on which it depends.
    pub fn constants(&self) -> &[f64] {
        match (&self.model.formulas, &self.runners) {
            (RowFormulas::Loop { curve, .. }, Some([own, _])) => {
                let program = &curve.program;
                let count = if own.sources.is_some() {
                    program.constant_count()
                } else {
                    program.prelude.outputs
                };
                &own.record[own.variables..][..count]
            }
            _ => &self.constants,
        }
    }

    /// Shows `each` the columns of one block after another: the weighted slopes along each variable, then the weighted
    /// residuals, or under Poisson's loss the means. It is also told their stride and rows, and the first row's place.
    pub fn each_block(
        &mut self,
        rows: &FitRows,
        x: &[f64],
        mut each: impl FnMut(&mut [f64], [usize; 2], usize),
    ) {
        let padded = rows.weights.len();
        let stride = padded.min(BLOCK_ROWS);
        self.columns.resize((x.len() + 1) * stride, 0.0);
        let mut entries = None::<SpareNumbers>;
        let mut in_loop = match (&self.model.formulas, &mut self.runners, &mut self.sketch) {
            (RowFormulas::Loop { sketch: Some(own), .. }, _, Some(runner)) if self.is_sketched => {
                Some((own, runner))
            }
            (RowFormulas::Loop { curve, .. }, Some([runner, _]), _) => Some((curve, runner)),
            (RowFormulas::Terms { curve, .. }, ..) => {
                entries = Some(curve.at(x, &self.constants));
                None
            }
            _ => unreachable!("loops have their runners"),
        };
        if let Some((curve, runner)) = &mut in_loop {
            runner.go_to(x);
            let picked = runner.inputs.iter_mut().zip(&only_loop(curve).columns);
            for (input, column) in picked.filter(|_| runner.sources.is_some()) {
                let all = column.numbers(self.model.rows, &runner.record[x.len()..]);
                input.clear();
                input.extend(rows.terms.iter().map(|&row| all[row as usize]));
            }
        }
        for first in (0..padded).step_by(BLOCK_ROWS) {
            let count = stride.min(padded - first);
            let targets = match self.model.loss {
                Some(Loss::Poisson) => &[0.0; BLOCK_ROWS],
                _ => &rows.targets[first..],
            };
            let data = [&targets[..count], &rows.weights[first..][..count]];
            let (columns, backend) = (&mut self.columns, &self.backend);
            match (&self.model.formulas, &mut in_loop) {
                (_, Some((curve, runner))) => {
                    let inputs =
                        if runner.sources.is_some() { &runner.inputs } else { &rows.abscissae };
                    runner.rows.run(inputs, [first, count], |records, piece| {
                        let data = [&data[0][piece.clone()], &data[1][piece.clone()]];
                        records.weigh(
                            *backend,
                            &curve.cells,
                            data,
                            &mut columns[piece.start..],
                            stride,
                        )
                    })
                }
                (RowFormulas::Terms { curve, .. }, _) => {
                    let entries = entries.as_deref().map_or(&[][..], |own| own);
                    columns.fill(0.0);
                    for (row, &term) in rows.terms[first..][..count].iter().enumerate() {
                        for (variable, slope) in curve.jacobian.entries(term as usize, entries) {
                            columns[variable * stride + row] = weighted_slope(slope, data[1][row]);
                        }
                        let value = entries[curve.first_value() + term as usize];
                        columns[x.len() * stride + row] =
                            residual(value, data[0][row], data[1][row]);
                    }
                }
                _ => {}
            }
            each(&mut self.columns, [stride, count], first);
        }
    }
}
