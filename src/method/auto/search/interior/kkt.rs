//! The sparse symmetric system of a Newton step, `[H Jᵀ; J -D]`, with an unknown for each variable
//! and each constraint, and some dense ones that carry a low-rank part of `H`.
//!
//! `amd` orders it and `ldl` factors it with no pivoting. Both are plain scalar code, so the bits are
//! the same on every processor.

use super::super::vector::{largest, zero};
use crate::problem::analysis::Sparsity;

/// A factorization of more multiplications would keep a run from stopping in good time.
const MOST_MULTIPLICATIONS: usize = 300_000_000;

#[derive(Clone)]
pub struct Kkt {
    pub jacobian: Sparsity,
    /// Whether the factors are those of the last search's present matrix.
    pub is_current: bool,
    /// The unknown at each position of the ordering.
    order: Vec<usize>,
    /// The ordered upper triangle, by column.
    starts: Vec<usize>,
    rows: Vec<usize>,
    numbers: Vec<f64>,
    /// Where each given entry adds to it.
    places: Vec<u32>,
    factors: Factors,
    given: Vec<f64>,
    solution: Vec<f64>,
    residual: Vec<f64>,
    pub factor_work: usize,
    pub solve_work: usize,
}

/// As `ldl` wants them.
#[derive(Clone)]
struct Factors {
    starts: Vec<usize>,
    rows: Vec<usize>,
    numbers: Vec<f64>,
    diagonal: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    counts: Vec<usize>,
    tree: Vec<Option<usize>>,
    marks: Vec<ldl::Marker>,
    indices: Vec<usize>,
    sums: Vec<f64>,
}

/// The upper triangle that has these entries: its columns' starts, its rows, and each entry's place.
fn compress(
    size: usize,
    entries: impl Iterator<Item = [usize; 2]>,
) -> (Vec<usize>, Vec<usize>, Vec<u32>) {
    let key = |[a, b]: [usize; 2]| (a.max(b) as u64) << 32 | a.min(b) as u64;
    let mut sorted: Vec<(u64, u32)> = entries.map(key).zip(0..).collect();
    sorted.sort_unstable();
    let mut starts = vec![0; size + 1];
    let mut rows = Vec::new();
    let mut places = vec![0; sorted.len()];
    for alike in sorted.chunk_by(|a, b| a.0 == b.0) {
        for &(_, entry) in alike {
            places[entry as usize] = rows.len() as u32;
        }
        rows.push(alike[0].0 as u32 as usize);
        starts[(alike[0].0 >> 32) as usize + 1] = rows.len();
    }
    (starts, rows, places)
}

impl Kkt {
    /// Entries are given in this order: the diagonal, the constraints' part of the Jacobian, the
    /// Hessian, and the dense rows. None if it is too dense to factor.
    pub fn new(
        variables: usize,
        jacobian: &Sparsity,
        hessian: &[[u32; 2]],
        dense: usize,
    ) -> Option<Self> {
        let first_dense = variables + jacobian.ends.len() - 1;
        let size = first_dense + dense;
        let mut entries: Vec<_> = (0..size).map(|unknown| [unknown; 2]).collect();
        for row in 1..jacobian.ends.len() {
            let of_row = jacobian.variables[jacobian.row(row)].iter();
            entries.extend(of_row.map(|&variable| [variable as usize, variables + row - 1]));
        }
        entries.extend(hessian.iter().map(|pair| pair.map(|variable| variable as usize)));
        let (starts, rows, _) =
            compress(first_dense, entries.iter().copied().filter(|entry| entry[0] < first_dense));
        let (mut order, ..) =
            amd::order(first_dense, &starts, &rows, &amd::Control::default()).ok()?;
        order.extend(first_dense..size);
        entries.extend(
            (first_dense..size).flat_map(|row| (0..variables).map(move |variable| [variable, row])),
        );

        let mut position = vec![0; size];
        for (place, &unknown) in order.iter().enumerate() {
            position[unknown] = place;
        }
        let (starts, rows, places) =
            compress(size, entries.iter().map(|entry| entry.map(|unknown| position[unknown])));
        let mut counts = vec![0; size];
        let mut tree = vec![None; size];
        let mut indices = vec![0; 3 * size];
        let filled = ldl::etree(size, &starts, &rows, &mut indices, &mut counts, &mut tree).ok()?;
        let multiplications = counts.iter().map(|count| count * count / 2).sum::<usize>();
        (multiplications <= MOST_MULTIPLICATIONS).then(|| Self {
            jacobian: jacobian.clone(),
            is_current: false,
            factor_work: multiplications / 2 + 6 * filled + 10 * size + 2 * places.len(),
            solve_work: 3 * filled + 3 * rows.len() + 12 * size,
            order,
            starts,
            numbers: vec![0.0; rows.len()],
            rows,
            places,
            factors: Factors {
                starts: vec![0; size + 1],
                rows: vec![0; filled],
                numbers: vec![0.0; filled],
                diagonal: vec![0.0; size],
                inverse_diagonal: vec![0.0; size],
                counts,
                tree,
                marks: vec![ldl::Marker::Unused; size],
                indices,
                sums: vec![0.0; size],
            },
            given: Vec::new(),
            solution: Vec::new(),
            residual: Vec::new(),
        })
    }

    /// Returns how many of the matrix's eigenvalues are positive, unless it is singular.
    pub fn factor(&mut self, entries: &[f64]) -> Option<usize> {
        self.numbers.fill(0.0);
        for (&place, entry) in self.places.iter().zip(entries) {
            self.numbers[place as usize] += entry;
        }
        self.is_current = true;
        let Factors {
            starts,
            rows,
            numbers,
            diagonal,
            inverse_diagonal,
            counts,
            tree,
            marks,
            indices,
            sums,
        } = &mut self.factors;
        let size = self.order.len();
        ldl::factor(
            size,
            &self.starts,
            &self.rows,
            &self.numbers,
            starts,
            rows,
            numbers,
            diagonal,
            inverse_diagonal,
            counts,
            tree,
            marks,
            indices,
            sums,
        )
        .ok()
    }

    /// Replaces the first unknowns' right-hand side by their solution. With no pivoting the factors
    /// may be poor, so it is refined. Returns the residual's share of the right-hand side, and the
    /// number of solves.
    pub fn solve(&mut self, vector: &mut [f64], most_solves: usize) -> (f64, usize) {
        let size = self.order.len();
        self.given.clear();
        self.given
            .extend(self.order.iter().map(|&unknown| vector.get(unknown).copied().unwrap_or(0.0)));
        let scale = largest(&self.given).max(1e-300);
        zero(&mut self.solution, size);
        self.residual.clone_from(&self.given);
        let mut error = f64::INFINITY;
        let mut solves = 0;
        while solves < most_solves && error > 1e-7 {
            let Factors { starts, rows, numbers, inverse_diagonal, .. } = &self.factors;
            ldl::solve(size, starts, rows, numbers, inverse_diagonal, &mut self.residual);
            for (solution, correction) in self.solution.iter_mut().zip(&self.residual) {
                *solution += correction;
            }
            solves += 1;
            self.find_residual();
            let before = std::mem::replace(&mut error, largest(&self.residual) / scale);
            if error > 0.5 * before {
                break;
            }
        }
        for (&unknown, &solution) in self.order.iter().zip(&self.solution) {
            if let Some(entry) = vector.get_mut(unknown) {
                *entry = solution;
            }
        }
        (error, solves)
    }

    fn find_residual(&mut self) {
        self.residual.copy_from_slice(&self.given);
        for (column, ends) in self.starts.windows(2).enumerate() {
            // A column's last entry is on the diagonal.
            let above = ends[0]..ends[1] - 1;
            let own = self.solution[column];
            let mut sum = self.numbers[above.end] * own;
            for (&row, number) in self.rows[above.clone()].iter().zip(&self.numbers[above]) {
                self.residual[row] -= number * own;
                sum += number * self.solution[row];
            }
            self.residual[column] -= sum;
        }
    }
}
