//! The triangular factor R of a Jacobian with its residuals beside it. Its last column is Qᵀr.

use epsade_evaluation::rows::{add_scaled, dot};
use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;

use super::tuning::algebra::*;

/// Repeats an expression for each small size, so that its loops are unrolled.
macro_rules! unrolled {
    ($size:ident => $body:expr) => {
        unrolled!($size => $body; 1 2 3 4 5 6 7)
    };
    ($size:ident => $body:expr; $($small:literal)*) => {
        match $size {
            $($small => {
                let $size = $small;
                $body
            })*
            _ => $body,
        }
    };
}

#[derive(Default)]
pub struct Triangle {
    /// The columns of slopes.
    pub size: usize,
    /// By row, each of `size + 1` numbers.
    entries: Vec<f64>,
    /// The length of each column of slopes.
    pub norms: Vec<f64>,
    /// A column that others explain but for this share is dependent.
    pub dependent: f64,
}

impl Triangle {
    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * (self.size + 1)..][..self.size + 1]
    }

    /// Half the slope of the sum of squares.
    pub fn gradient(&self, column: usize) -> f64 {
        (0..=column).map(|row| self.row(row)).map(|row| row[column] * row[self.size]).sum()
    }

    /// By how much a step lowers the sum of squares, if the residuals are linear.
    pub fn gain(&self, step: &[f64]) -> f64 {
        let of_row = |index: usize| {
            let row = self.row(index);
            let change: f64 =
                row[index..].iter().zip(&step[index..]).map(|(entry, step)| entry * step).sum();
            -change * (2.0 * row[self.size] + change)
        };
        (0..self.size).map(of_row).sum()
    }

    /// The least share of a column that the earlier ones do not explain.
    pub fn least_pivot(&self) -> f64 {
        let felt = (0..self.size).filter(|&own| self.norms[own] > 0.0);
        felt.map(|own| self.row(own)[own].abs() / self.norms[own]).fold(1.0, f64::min)
    }

    /// Cholesky's factor of the columns' products. False if those have lost too many digits.
    pub fn take_gram(&mut self, size: usize, gram: &[f64]) -> bool {
        self.size = size;
        self.dependent = DEPENDENT;
        self.entries.resize(size * (size + 1), 0.0);
        self.norms.resize(size, 0.0);
        unrolled!(size => cholesky(size, gram, &mut self.entries, &mut self.norms))
    }

    /// Gauss-Newton's step in all columns, and what it gains. None if some column is idle or dependent.
    pub fn full_step(&self, step: &mut [f64]) -> Option<f64> {
        let size = self.size;
        unrolled!(size => self.substitute(size, step))
    }

    #[inline(always)]
    fn substitute(&self, size: usize, step: &mut [f64]) -> Option<f64> {
        let (entries, norms, step) =
            (&self.entries[..size * (size + 1)], &self.norms[..size], &mut step[..size]);
        let mut gain = 0.0;
        for index in (0..size).rev() {
            let row = &entries[index * (size + 1)..][..size + 1];
            (row[index].abs() > self.dependent * norms[index]).then_some(())?;
            let inverse = -1.0 / row[index];
            step[index] = (index + 1..size)
                .rev()
                .fold(row[size], |sum, later| sum + row[later] * step[later])
                * inverse;
            gain += row[size] * row[size];
        }
        Some(gain)
    }

    /// Readies it for [`Self::absorb`], after [`Self::take_gram`] has given it the norms.
    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    /// Takes in further rows by Householder's reflections. They are the `picked` columns, which are spent.
    pub fn absorb(
        &mut self,
        backend: Option<Backend>,
        columns: &mut [f64],
        [stride, rows]: [usize; 2],
        picked: &[usize],
    ) {
        let width = self.size + 1;
        for index in 0..self.size {
            let (before, after) = columns.split_at_mut((picked[index] + 1) * stride);
            let own = &before[picked[index] * stride..][..rows];
            let row = &mut self.entries[index * width..][..width];
            let below = dot(backend, own, own);
            if !below.is_normal() {
                continue;
            }
            let length = (row[index] * row[index] + below).sqrt().copysign(row[index]);
            let head = row[index] + length;
            for later in index + 1..width {
                let other = &mut after[(picked[later] - picked[index] - 1) * stride..][..rows];
                let factor = -(head * row[later] + dot(backend, own, other)) / length / head;
                row[later] += factor * head;
                add_scaled(backend, other, factor, own);
            }
            row[index] = -length;
        }
    }
}

/// The roots are taken last, so that no elimination waits for one.
#[inline(always)]
fn cholesky(size: usize, gram: &[f64], entries: &mut [f64], norms: &mut [f64]) -> bool {
    let width = size + 1;
    let (gram, entries, norms) =
        (&gram[..size * width], &mut entries[..size * width], &mut norms[..size]);
    entries.copy_from_slice(gram);
    (0..size).for_each(|own| norms[own] = gram[own * (width + 1)].sqrt());
    for index in 0..size {
        let (row, below) = entries[index * width..].split_at_mut(width);
        let (pivot, diagonal) = (row[index], gram[index * (width + 1)]);
        if diagonal == 0.0 {
            row.fill(0.0);
            continue;
        } else if pivot < LEAST_NORMAL_PIVOT * diagonal || !pivot.is_finite() {
            return false;
        }
        let inverse = 1.0 / pivot;
        for later in index + 1..size {
            let (factor, other) =
                (row[later] * inverse, &mut below[(later - index - 1) * width..][..width]);
            (later..width).for_each(|column| other[column] -= factor * row[column]);
        }
        let root = inverse.sqrt();
        (index..width).for_each(|column| row[column] *= root);
    }
    true
}

/// Gauss and Jordan's inverse of a symmetric matrix. A column whose pivot is not clearly positive gets zeros.
pub fn invert(matrix: &mut [f64], size: usize) {
    let mut diagonal = SpareNumbers::take();
    diagonal.extend((0..size).map(|index| matrix[index * (size + 1)].abs()));
    for index in 0..size {
        let pivot = matrix[index * (size + 1)];
        let inverse =
            if pivot > 1e-10 * diagonal[index] && pivot.is_normal() { 1.0 / pivot } else { 0.0 };
        matrix[index * (size + 1)] = 1.0;
        matrix[index * size..][..size].iter_mut().for_each(|entry| *entry *= inverse);
        for row in (0..size).filter(|&row| row != index) {
            let factor = std::mem::take(&mut matrix[row * size + index]);
            (0..size).for_each(|column| {
                matrix[row * size + column] -= factor * matrix[index * size + column]
            });
        }
    }
}
