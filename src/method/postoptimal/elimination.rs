//! Inverting a symmetric matrix that may be singular, by Goodnight's sweep operator with pivoting.

use std::ops::Range;

/// Beside a diagonal of 1, a smaller pivot is rounding.
const LEAST_PIVOT: f64 = 1e-13;
/// A row with a smaller share in a dependent one has no part in the dependence.
const LEAST_SHARE: f64 = 1e-4;

/// Among the rows that have been eliminated it holds minus their inverse.
pub struct Elimination {
    size: usize,
    entries: Vec<f64>,
    pub is_eliminated: Vec<bool>,
}

impl Elimination {
    /// The entries, row by row, are scaled to be about 1.
    pub fn new(size: usize, entries: Vec<f64>) -> Self {
        Self { size, entries, is_eliminated: vec![false; size] }
    }

    /// Eliminates as many of these rows as are independent, the largest pivot first, and counts them.
    pub fn eliminate(&mut self, rows: Range<usize>) -> usize {
        let size = self.size;
        for count in 0.. {
            let left = rows.clone().filter(|&row| !self.is_eliminated[row]);
            let pivots = left.map(|row| (self.entries[row * size + row].abs(), row));
            let Some((_, pivot)) =
                pivots.filter(|pivot| pivot.0 > LEAST_PIVOT).max_by(|a, b| a.0.total_cmp(&b.0))
            else {
                return count;
            };
            let own = self.entries[pivot * size..][..size].to_vec();
            let inverse = 1.0 / own[pivot];
            for (row, entries) in self.entries.chunks_mut(size).enumerate() {
                let factor = own[row] * inverse;
                if row == pivot {
                    entries.iter_mut().for_each(|entry| *entry *= inverse);
                    entries[pivot] = -inverse;
                } else if factor != 0.0 {
                    entries.iter_mut().zip(&own).for_each(|(entry, own)| *entry -= factor * own);
                    entries[pivot] = factor;
                }
            }
            self.is_eliminated[pivot] = true;
        }
        unreachable!("the rows run out")
    }

    /// An entry of a generalized inverse.
    pub fn inverse(&self, row: usize, column: usize) -> f64 {
        let is_known = self.is_eliminated[row] && self.is_eliminated[column];
        if is_known { -self.entries[row * self.size + column] } else { 0.0 }
    }

    /// Whether a row takes no part in any dependence among `rows`, so that all solutions agree on it.
    pub fn is_determined(&self, row: usize, mut rows: Range<usize>) -> bool {
        let is_apart = |other: usize| self.entries[row * self.size + other].abs() < LEAST_SHARE;
        self.is_eliminated[row] && rows.all(|other| self.is_eliminated[other] || is_apart(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dependence_spoils_only_the_rows_that_are_in_it() {
        let mut matrix = Elimination::new(3, vec![1.0, 1.0, 0.5, 1.0, 1.0, 0.5, 0.5, 0.5, 1.0]);
        assert_eq!(matrix.eliminate(0..3), 2);
        assert_eq!([0, 1, 2].map(|row| matrix.is_determined(row, 0..3)), [false, false, true]);
        assert!((matrix.inverse(2, 2) - 4.0 / 3.0).abs() < 1e-15);
    }
}
