//! Residuals and exact slopes from a fit's formulas.

use std::sync::Arc;

use epsade_evaluation::loss::Loss;
use epsade_evaluation::rows::{ColumnBlock, add_gram};
use epsade_kernels::lanes::Backend;

use super::curve::Curve;
use super::sample::FitRows;
use super::source::{DataSizes, RawRows, ResidualSource, Spending};
use super::triangle::Triangle;
use crate::problem::analysis::FitModel;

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
        Self {
            curve: Curve::new(model, parameters, backend),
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
        let model = &self.curve.model;
        self.sizes = DataSizes {
            precision: model.precision,
            ..self.rows.sizes(model.loss, self.curve.backend)
        };
    }

    /// The sum of the squares of the weighted residuals, whatever the loss.
    pub fn plain_sum(&mut self, x: &[f64]) -> f64 {
        self.curve.is_sketched = true;
        let (rows, mut sum) = (&self.rows, 0.0);
        let share = f64::from(self.sizes.loss == Some(Loss::Poisson));
        self.curve.each_block(rows, x, |columns, [stride, count], first| {
            for (own, row) in columns[x.len() * stride..][..count].iter().zip(first..) {
                sum += (own - share * rows.targets[row] * rows.weights[row]).powi(2);
            }
        });
        sum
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
        let Self { curve, rows, sizes, picked, gram, residuals } = self;
        curve.is_sketched = axes.iter().all(|&own| curve.model.is_linear[own]);
        picked.clear();
        picked.extend(axes.iter().copied().chain([x.len()]));
        gram.clear();
        gram.resize(picked.len() * picked.len(), 0.0);
        residuals.clear();
        let (backend, mut loss) = (curve.backend, 0.0);
        curve.each_block(rows, x, |numbers, [stride, count], first| {
            loss += rows.reweigh(sizes, backend, numbers, [stride, count], first);
            let block = ColumnBlock { numbers, stride, rows: count };
            add_gram(backend, block, picked, gram);
            residuals.extend_from_slice(block.column(x.len()));
        });
        residuals.truncate(rows.count);
        Some(spending.judged(if sizes.loss.is_some() { loss } else { gram[gram.len() - 1] }))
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
            self.curve.each_block(&self.rows, x, |columns, shape, first| {
                self.rows.reweigh(&self.sizes, backend, columns, shape, first);
                triangle.absorb(backend, columns, shape, &self.picked)
            });
        }
        // What an integrator's error could make up is no effect of a variable's own.
        triangle.dependent = triangle.dependent.max(10.0 * self.sizes.precision);
        Some(())
    }

    fn foresee(&mut self, points: &[f64]) {
        self.curve.foresee(points);
    }

    fn raw_rows(&mut self, x: &[f64], axes: &[usize], raw: &mut RawRows) -> Option<()> {
        let stride = self.rows.weights.len();
        self.curve.is_sketched = false;
        raw.columns.resize((axes.len() + 1) * stride, 0.0);
        self.rows.describe(self.sizes.loss, raw);
        self.curve.each_block(&self.rows, x, |columns, [own_stride, count], first| {
            for (to, &from) in raw.columns.chunks_mut(stride).zip(axes.iter().chain([&x.len()])) {
                to[first..][..count].copy_from_slice(&columns[from * own_stride..][..count]);
            }
        });
        Some(())
    }
}
