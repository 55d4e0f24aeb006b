//! Residuals from a user's function, and their slopes by differences.
//!
//! A variable's size says nothing of how finely it matters. So each step is chosen by the change that it makes
//! in the residuals: between their rounding error and the size of the data's features.

use epsade_evaluation::loss::Loss;
use epsade_evaluation::rows::{ColumnBlock, PARTS, add_gram, dot};
use epsade_kernels::lanes::Backend;
use epsade_kernels::operators::Bound;

use super::sample::FitRows;
use super::source::{Cut, DataSizes, RawRows, ResidualSource, Spending};
use super::triangle::Triangle;
use super::tuning::differences::*;
use crate::error::{Error, Result};
use crate::problem::Residuals;

#[derive(Clone, Copy, Default)]
struct AxisMemory {
    /// Its last step, and the length of its last column.
    step: f64,
    norm: f64,
    /// Whether no step has been felt, however long.
    is_idle: bool,
}

pub struct FunctionResiduals<'a> {
    function: &'a Residuals,
    parameters: &'a [f64],
    bounds: &'a [Bound],
    backend: Option<Backend>,
    pub rows: FitRows,
    /// Under the loss, and those of the plain squares, by which steps are chosen.
    sizes: DataSizes,
    plain: DataSizes,
    /// The last columns, before any loss.
    columns: Vec<f64>,
    /// At the last point, padded with zeros.
    residuals: Vec<f64>,
    memory: Vec<AxisMemory>,
    is_central: bool,
}

impl<'a> FunctionResiduals<'a> {
    pub fn new(
        function: &'a Residuals,
        parameters: &'a [f64],
        bounds: &'a [Bound],
        loss: Option<(Loss, f64)>,
        backend: Option<Backend>,
    ) -> Result<Self> {
        let data = function(&[], parameters).map_err(Error::Function)?;
        let (weighted, weights) = data.split_at(data.len() / 2);
        let mut rows = FitRows {
            targets: weighted
                .iter()
                .zip(weights)
                .map(|(own, weight)| if *weight == 0.0 { 0.0 } else { own / weight })
                .collect(),
            weights: weights
                .iter()
                .map(|&own| if own == 0.0 { f64::MIN_POSITIVE } else { own })
                .collect(),
            scales: vec![loss.map_or(1.0, |own| own.1); weights.len()],
            ..FitRows::default()
        };
        rows.pad();
        Ok(Self {
            function,
            parameters,
            bounds,
            backend,
            sizes: rows.sizes(loss.map(|own| own.0), backend),
            plain: rows.sizes(None, backend),
            rows,
            columns: Vec::new(),
            residuals: Vec::new(),
            memory: vec![AxisMemory::default(); bounds.len()],
            is_central: false,
        })
    }

    /// Follows a jump to another place.
    pub fn forget_steps(&mut self) {
        self.memory.fill(AxisMemory::default());
        self.is_central = false;
    }

    fn call(&self, x: &[f64], spending: &mut Spending) -> Option<Vec<f64>> {
        spending.spend()?;
        let called = (self.function)(x, self.parameters)
            .map_err(|error| spending.cut = Some(Cut::Failure(Error::Function(error))));
        let mut residuals = called.ok()?;
        residuals.resize(self.sizes.points, f64::NAN);
        residuals.resize(self.sizes.points.next_multiple_of(PARTS), 0.0);
        Some(residuals)
    }

    fn length(&self, numbers: &[f64]) -> f64 {
        dot(self.backend, numbers, numbers).sqrt()
    }

    /// The step that the bounds and rounding leave, and the change in the residuals that it makes.
    fn change(
        &self,
        x: &[f64],
        variable: usize,
        step: f64,
        spending: &mut Spending,
    ) -> Option<(f64, Vec<f64>)> {
        let mut moved = x.to_vec();
        moved[variable] =
            (x[variable] + step).clamp(self.bounds[variable].lower, self.bounds[variable].upper);
        let mut change = self.call(&moved, spending)?;
        change.iter_mut().zip(&self.residuals).for_each(|(own, before)| *own -= before);
        Some((moved[variable] - x[variable], change))
    }

    /// One column by a forward difference that changes the residuals by about `wanted`.
    fn forward(
        &mut self,
        x: &[f64],
        variable: usize,
        wanted: f64,
        spending: &mut Spending,
    ) -> Option<Vec<f64>> {
        let AxisMemory { step: last, norm, is_idle } = self.memory[variable];
        let (own, Bound { lower, upper, .. }) = (x[variable], self.bounds[variable]);
        let usual = FIRST_STEP * if own == 0.0 { (upper - lower).min(1.0) } else { own.abs() };
        let limits = [4.0 * f64::EPSILON * own.abs(), (upper - own).max(own - lower)];
        let mut size = if norm > 0.0 { (wanted / norm).min(1e3 * last) } else { usual };
        let (mut side, mut has_grown) = (1.0, false);
        let mut column = vec![0.0; self.residuals.len()];
        self.memory[variable] = AxisMemory { step: size, norm: 0.0, is_idle: true };
        for tries in 1..=MOST_TRIES {
            size = size.max(limits[0]).min(limits[1]);
            let inward = if (lower..=upper).contains(&(own + side * size)) { side } else { -side };
            let (step, change) = self.change(x, variable, inward * size, spending)?;
            let length = self.length(&change);
            let next = if !length.is_finite() {
                side = -side;
                if tries % 2 == 1 { size } else { size * 1e-3 }
            } else if length == 0.0 {
                has_grown = true;
                if is_idle { size } else { size * GROWTH }
            } else {
                // A long step that at last is felt may have passed over all that matters.
                if has_grown
                    && size > 1e-3 * own.abs()
                    && length > wanted / TOLERATED
                    && length < wanted * TOLERATED
                {
                    let half = self.length(&self.change(x, variable, 0.5 * step, spending)?.1);
                    if !(1.8..2.2).contains(&(length / half)) {
                        self.memory[variable] =
                            AxisMemory { step: usual, norm: 0.0, is_idle: true };
                        return Some(vec![0.0; column.len()]);
                    }
                }
                column = change.into_iter().map(|own| own / step).collect();
                self.memory[variable] =
                    AxisMemory { step: size, norm: length / size, is_idle: false };
                let is_served = (1.0 / TOLERATED..TOLERATED).contains(&(length / wanted));
                has_grown |= length < wanted;
                if is_served { size } else { size * (wanted / length).min(GROWTH) }
            };
            if next.max(limits[0]).min(limits[1]) == size && (length.is_finite() || tries % 2 == 0)
            {
                break;
            }
            size = next;
        }
        Some(column)
    }

    /// One column by a central difference, as long as the residuals' bending allows, and its relative error.
    fn central(
        &self,
        x: &[f64],
        variable: usize,
        [wanted, noise]: [f64; 2],
        spending: &mut Spending,
    ) -> Option<Option<(Vec<f64>, f64)>> {
        let (own, Bound { lower, upper, .. }) = (x[variable], self.bounds[variable]);
        let mut size = (wanted / self.memory[variable].norm).max(4.0 * f64::EPSILON * own.abs());
        let mut best = None::<(Vec<f64>, f64)>;
        for _ in 0..MOST_TRIES {
            if size.is_nan() || size > (upper - own).min(own - lower) {
                break;
            }
            let (up, rise) = self.change(x, variable, size, spending)?;
            let (down, fall) = self.change(x, variable, -up, spending)?;
            let combined = |sign: f64| {
                rise.iter().zip(&fall).map(|(rise, fall)| rise + sign * fall).collect::<Vec<_>>()
            };
            let (change, bend) = (combined(-1.0), self.length(&combined(1.0)));
            let length = self.length(&change);
            let error = noise / length + (bend / length).powi(2);
            if !error.is_finite() || best.as_ref().is_some_and(|own| own.1 <= error) {
                break;
            }
            best = Some((change.into_iter().map(|own| own / (up - down)).collect(), error));
            if bend > STRAIGHT * length + 4.0 * noise || error < 1e-13 {
                break;
            }
            size *= CENTRAL_GROWTH;
        }
        Some(best)
    }

    fn factor_columns(
        &self,
        columns: &[f64],
        size: usize,
        triangle: &mut Triangle,
        residuals: &mut Vec<f64>,
    ) {
        let rows = self.residuals.len();
        let columns = &mut columns.to_vec();
        self.rows.reweigh(&self.sizes, self.backend, columns, [rows; 2], 0);
        columns[size * rows..][..self.sizes.points].clone_into(residuals);
        let picked: Vec<_> = (0..=size).collect();
        let mut gram = vec![0.0; picked.len() * picked.len()];
        add_gram(
            self.backend,
            ColumnBlock { numbers: columns, stride: rows, rows },
            &picked,
            &mut gram,
        );
        if !triangle.take_gram(size, &gram) {
            triangle.clear();
            triangle.absorb(self.backend, columns, [rows; 2], &picked);
        }
    }
}

impl ResidualSource for FunctionResiduals<'_> {
    fn sizes(&self) -> DataSizes {
        self.sizes
    }

    fn is_exact(&self) -> bool {
        false
    }

    fn sum_at(&mut self, x: &[f64], _: &[usize], spending: &mut Spending) -> Option<f64> {
        self.residuals = self.call(x, spending)?;
        let (own, shape) = (&self.residuals, [self.residuals.len(); 2]);
        Some(spending.judged(match self.sizes.loss {
            Some(_) => self.rows.reweigh(&self.sizes, self.backend, &mut own.clone(), shape, 0),
            None => dot(self.backend, own, own),
        }))
    }

    fn factor(
        &mut self,
        x: &[f64],
        axes: &[usize],
        triangle: &mut Triangle,
        residuals: &mut Vec<f64>,
        spending: &mut Spending,
    ) -> Option<()> {
        let (rows, misfit) = (self.residuals.len(), self.length(&self.residuals));
        let features = (self.plain.variation.sqrt() + misfit).max(1e-8 * self.plain.total.sqrt());
        let noise = |own: &Self| {
            let terms = x.iter().zip(&own.memory).map(|(x, memory)| x.abs() * memory.norm);
            f64::EPSILON * (own.plain.total.sqrt() + misfit + terms.sum::<f64>())
        };
        let mut columns = Vec::with_capacity((axes.len() + 1) * rows);
        let mut error = 1e-8f64;
        if !self.is_central {
            for &variable in axes {
                let wanted = (noise(self) * features.max(noise(self))).sqrt();
                columns.extend(self.forward(x, variable, wanted, spending)?);
            }
            columns.extend_from_slice(&self.residuals);
            self.factor_columns(&columns, axes.len(), triangle, residuals);
            error = (noise(self) / features).sqrt();
            self.is_central = triangle.least_pivot() < LEAST_FORWARD_PIVOT.max(TOLERATED * error);
        }
        if self.is_central {
            let (noise, forward_error) = (noise(self), error);
            let has_forward = !columns.is_empty();
            columns.resize(axes.len() * rows, 0.0);
            error = 0.0;
            for (column, &variable) in columns.chunks_mut(rows).zip(axes) {
                let wanted = libm::cbrt(noise * features * features);
                if let Some((own, own_error)) =
                    self.central(x, variable, [wanted, noise], spending)?
                {
                    self.memory[variable].norm = self.length(&own);
                    column.copy_from_slice(&own);
                    error = error.max(own_error);
                } else {
                    if !has_forward {
                        column.copy_from_slice(&self.forward(
                            x,
                            variable,
                            (noise * features).sqrt(),
                            spending,
                        )?);
                    }
                    error = error.max(if self.memory[variable].norm > 0.0 {
                        forward_error
                    } else {
                        0.0
                    });
                }
            }
            columns.extend_from_slice(&self.residuals);
            self.factor_columns(&columns, axes.len(), triangle, residuals);
            self.is_central = triangle.least_pivot()
                < LEAST_FORWARD_PIVOT.max(TOLERATED * (noise / features).sqrt());
        }
        triangle.dependent = triangle.dependent.max((10.0 * error).min(1e-3));
        self.columns = columns;
        Some(())
    }

    fn raw_rows(&mut self, x: &[f64], axes: &[usize], raw: &mut RawRows) -> Option<()> {
        let spending = &mut Spending::unlimited();
        self.sum_at(x, axes, spending)?;
        self.factor(x, axes, &mut Triangle::default(), &mut Vec::new(), spending)?;
        std::mem::swap(&mut raw.columns, &mut self.columns);
        self.rows.describe(self.sizes.loss, raw);
        Some(())
    }
}
