//! Residuals and exact slopes from a fit's formulas, a block of rows at a time.

use std::sync::Arc;

use epsade_evaluation::data_loop::LoopColumn;
use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;
use epsade_search::rows::{ColumnBlock, PARTS, add_gram, residual, weighted_slope};

use super::row_runner::RowRunner;
use super::sample::FitRows;
use super::source::{DataSizes, ResidualSource, Spending};
use super::triangle::Triangle;
use super::tuning::algebra::BLOCK_ROWS;
use crate::problem::analysis::{FitModel, RowFormulas};

/// The weighted slopes and residuals of a curve.
pub struct Curve {
    pub model: Arc<FitModel>,
    pub backend: Option<Backend>,
    /// Of the curve and of the data, where those are loops.
    runners: Option<[RowRunner; 2]>,
    /// Else what the curve's terms read besides the variables.
    constants: Vec<f64>,
    columns: Vec<f64>,
    data_columns: Vec<Vec<f64>>,
}

impl Curve {
    /// Takes a case's numbers.
    fn load(&mut self, parameters: &[f64], x: &[f64], rows: &mut FitRows) {
        let count = self.model.rows;
        let padded = count.next_multiple_of(PARTS);
        let copy = |to: &mut Vec<f64>, from: &[f64]| {
            from.clone_into(to);
            to.resize(padded, from[0]);
        };
        match (&self.model.formulas, &mut self.runners) {
            (RowFormulas::Loop { curve, data }, Some([of_curve, of_data])) => {
                if let Some((targets, weight)) = &self.model.plain_data {
                    match targets {
                        LoopColumn::Numbers(numbers) => copy(&mut rows.targets, numbers),
                        LoopColumn::Constants(first) => {
                            copy(&mut rows.targets, &parameters[*first..][..count])
                        }
                    }
                    rows.weights.clear();
                    rows.weights.resize(count, *weight);
                } else {
                    of_data.take_parameters(data, parameters);
                    of_data.go_to(data, x);
                    let inputs = RowRunner::columns(data, &of_data.constants);
                    self.data_columns.resize(inputs.clone().count(), Vec::new());
                    self.data_columns.iter_mut().zip(inputs).for_each(|(to, from)| copy(to, from));
                    [&mut rows.targets, &mut rows.weights]
                        .into_iter()
                        .for_each(|own| own.resize(padded, 0.0));
                    of_data.run(data, &self.data_columns, [0, padded], |records, piece| {
                        for (column, cell) in
                            [&mut rows.targets, &mut rows.weights].into_iter().zip(&data.cells)
                        {
                            records.take(self.backend, *cell, &mut column[piece.clone()]);
                        }
                    });
                }

                of_curve.take_parameters(curve, parameters);
                let inputs = RowRunner::columns(curve, &of_curve.constants);
                rows.abscissae.resize(inputs.clone().count(), Vec::new());
                rows.abscissae.iter_mut().zip(inputs).for_each(|(to, from)| copy(to, from));
            }
            (RowFormulas::Terms { curve, data }, _) => {
                curve.write_constants(parameters, &mut self.constants);
                let values = data.with_parameters_at(x, parameters);
                copy(&mut rows.targets, &values[..count]);
                copy(&mut rows.weights, &values[count..]);
                rows.terms.clear();
                rows.terms.extend((0..count).map(|row| row as f64));
            }
            _ => unreachable!("loops have their runners"),
        }
        rows.settle(count, self.model.skips_gaps);
    }

    /// The numbers besides the variables and the abscissae on which it depends.
    pub fn constants(&self) -> &[f64] {
        match (&self.model.formulas, &self.runners) {
            (RowFormulas::Loop { curve, .. }, Some([own, _])) => {
                &own.constants[..curve.program.prelude.outputs]
            }
            _ => &self.constants,
        }
    }

    /// Shows `each` the columns of one block after another: the slopes along each variable, then the residuals.
    /// It is also told their stride and rows, and the first row's place.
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
        match (&self.model.formulas, &mut self.runners) {
            (RowFormulas::Loop { curve, .. }, Some([runner, _])) => runner.go_to(curve, x),
            (RowFormulas::Terms { curve, .. }, _) => entries = Some(curve.at(x, &self.constants)),
            _ => {}
        }
        for first in (0..padded).step_by(BLOCK_ROWS) {
            let count = stride.min(padded - first);
            let data = [&rows.targets[first..][..count], &rows.weights[first..][..count]];
            let Self { columns, backend, .. } = self;
            match (&self.model.formulas, &mut self.runners) {
                (RowFormulas::Loop { curve, .. }, Some([runner, _])) => {
                    runner.run(curve, &rows.abscissae, [first, count], |records, piece| {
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
                        columns[x.len() * stride + row] = residual(
                            entries[curve.first_value() + term as usize],
                            data[0][row],
                            data[1][row],
                        );
                    }
                }
                _ => {}
            }
            each(&mut self.columns, [stride, count], first);
        }
    }
}

pub struct FormulaResiduals {
    pub curve: Curve,
    pub rows: FitRows,
    pub sizes: DataSizes,
    /// Of the last point: its columns that were wanted, their products, and its residuals.
    picked: Vec<usize>,
    gram: Vec<f64>,
    residuals: Vec<f64>,
}

impl FormulaResiduals {
    pub fn new(model: &Arc<FitModel>, parameters: &[f64], backend: Option<Backend>) -> Self {
        let (runners, constants) = match &model.formulas {
            RowFormulas::Loop { curve, data } => {
                (Some([curve, data].map(|own| RowRunner::new(own, backend))), Vec::new())
            }
            RowFormulas::Terms { curve, .. } => (None, curve.constants(parameters)),
        };
        Self {
            curve: Curve {
                model: model.clone(),
                backend,
                runners,
                constants,
                columns: Vec::new(),
                data_columns: Vec::new(),
            },
            rows: FitRows::default(),
            sizes: DataSizes::default(),
            picked: Vec::new(),
            gram: Vec::new(),
            residuals: Vec::new(),
        }
    }

    /// `x` is any point.
    pub fn load(&mut self, parameters: &[f64], x: &[f64]) {
        self.curve.load(parameters, x, &mut self.rows);
        self.sizes = self.rows.sizes();
    }
}

impl ResidualSource for FormulaResiduals {
    fn sizes(&self) -> DataSizes {
        self.sizes
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn sum_at(&mut self, x: &[f64], axes: &[usize], spending: &mut Spending) -> Option<f64> {
        spending.spend()?;
        spending.with_slopes += 1;
        let Self { curve, rows, picked, gram, residuals, .. } = self;
        picked.clear();
        picked.extend(axes.iter().copied().chain([x.len()]));
        gram.clear();
        gram.resize(picked.len() * picked.len(), 0.0);
        residuals.clear();
        let backend = curve.backend;
        curve.each_block(rows, x, |numbers, [stride, rows], _| {
            let block = ColumnBlock { numbers, stride, rows };
            add_gram(backend, block, picked, gram);
            residuals.extend_from_slice(block.column(x.len()));
        });
        residuals.truncate(rows.count);
        Some(spending.judged(gram[gram.len() - 1]))
    }

    fn factor(
        &mut self,
        x: &[f64],
        axes: &[usize],
        triangle: &mut Triangle,
        residuals: &mut Vec<f64>,
        _: &mut Spending,
    ) -> Option<()> {
        std::mem::swap(residuals, &mut self.residuals);
        if !triangle.take_gram(axes.len(), &self.gram) {
            triangle.clear();
            let backend = self.curve.backend;
            self.curve.each_block(&self.rows, x, |columns, shape, _| {
                triangle.absorb(backend, columns, shape, &self.picked)
            });
        }
        Some(())
    }
}
