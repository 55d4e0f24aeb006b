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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus as Rng;

    use super::*;

    type Matrix = Vec<Vec<f64>>;

    /// A system, and the row and column of each entry that it is given.
    fn random_pattern(
        rng: &mut Rng,
        variables: usize,
        constraints: usize,
        dense: usize,
    ) -> (Kkt, Vec<[usize; 2]>) {
        let size = variables + constraints + dense;
        let density = rng.random_range(0.0..0.6);
        let mut pattern: Vec<_> = (0..size).map(|unknown| [unknown; 2]).collect();
        let mut jacobian = Sparsity::default();
        for row in 0..=constraints {
            for variable in (0..variables).filter(|_| rng.random_bool(density)) {
                jacobian.variables.push(variable as u32);
                // The objective's row is no part of the system.
                if row > 0 {
                    pattern.push([variable, variables + row - 1]);
                }
            }
            jacobian.ends.push(jacobian.variables.len() as u32);
        }
        // In either triangle, on the diagonal, and repeated.
        let hessian: Vec<_> = (0..rng.random_range(0..=2 * variables))
            .map(|_| [(); 2].map(|()| rng.random_range(0..variables as u32)))
            .collect();
        pattern.extend(hessian.iter().map(|pair| pair.map(|variable| variable as usize)));
        for row in size - dense..size {
            pattern.extend((0..variables).map(|variable| [variable, row]));
        }
        (Kkt::new(variables, &jacobian, &hessian, dense).unwrap(), pattern)
    }

    fn dense_matrix(size: usize, pattern: &[[usize; 2]], entries: &[f64]) -> Matrix {
        let mut matrix = vec![vec![0.0; size]; size];
        for (&[i, j], entry) in pattern.iter().zip(entries) {
            matrix[i][j] += entry;
            matrix[j][i] = matrix[i][j];
        }
        matrix
    }

    /// The eigenvalues and an eigenvector for each, by Jacobi's rotations.
    fn eigendecomposition(mut matrix: Matrix) -> (Vec<f64>, Matrix) {
        let size = matrix.len();
        let axis = |i: usize| (0..size).map(|j| f64::from(i == j)).collect();
        let mut vectors: Matrix = (0..size).map(axis).collect();
        let pairs = (0..size).flat_map(|q| (0..q).map(move |p| (p, q)));
        for (p, q) in std::iter::repeat_n(pairs, 12).flatten() {
            if matrix[p][q].abs() < 1e-18 {
                continue;
            }
            let angle = 0.5 * libm::atan(2.0 * matrix[p][q] / (matrix[q][q] - matrix[p][p]));
            let (sine, cosine) = libm::sincos(angle);
            let rotated = |a: f64, b: f64| (cosine * a - sine * b, sine * a + cosine * b);
            for k in 0..size {
                (matrix[p][k], matrix[q][k]) = rotated(matrix[p][k], matrix[q][k]);
                (vectors[p][k], vectors[q][k]) = rotated(vectors[p][k], vectors[q][k]);
            }
            for row in &mut matrix {
                (row[p], row[q]) = rotated(row[p], row[q]);
            }
        }
        ((0..size).map(|i| matrix[i][i]).collect(), vectors)
    }

    /// Asserts the inertia and one solution, and returns the number of positive eigenvalues.
    fn assert_matches_dense(
        kkt: &mut Kkt,
        entries: &[f64],
        matrix: Matrix,
        right: &[f64],
    ) -> usize {
        let (eigenvalues, eigenvectors) = eigendecomposition(matrix);
        let positive = eigenvalues.iter().filter(|&&eigenvalue| eigenvalue > 0.0).count();
        assert_eq!(kkt.factor(entries), Some(positive));

        let mut expected = vec![0.0; right.len()];
        for (eigenvalue, vector) in eigenvalues.iter().zip(&eigenvectors) {
            let component: f64 = vector.iter().zip(right).map(|(a, b)| a * b).sum();
            for (sum, entry) in expected.iter_mut().zip(vector) {
                *sum += component / eigenvalue * entry;
            }
        }
        let mut found = right.to_vec();
        let (residual, _) = kkt.solve(&mut found, 4);
        assert!(residual <= 1e-7, "the residual is {residual:e}");
        let least = eigenvalues.iter().fold(f64::INFINITY, |least, value| least.min(value.abs()));
        let error = (residual + 1e-12) * eigenvalues.len() as f64 / least;
        let tolerance = error * (1.0 + largest(&expected));
        for (found, expected) in found.iter().zip(&expected) {
            assert!((found - expected).abs() <= tolerance, "{found} and {expected}");
        }
        positive
    }

    #[test]
    fn solutions_and_inertia_match_a_dense_decomposition() {
        let rng = &mut Rng::seed_from_u64(1);
        let mut wrong_inertias = 0;
        for dense in [0, 0, 2, 12].repeat(50) {
            let variables = rng.random_range(1..15);
            let constraints = rng.random_range(0..=variables);
            let sparse = variables + constraints;
            let (mut kkt, pattern) = random_pattern(rng, variables, constraints, dense);
            // One pattern is factored again and again, as under inertia correction.
            for shift in [0.0, 1.0, 100.0] {
                let mut entries: Vec<f64> =
                    pattern.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
                for (unknown, entry) in entries[..sparse + dense].iter_mut().enumerate() {
                    *entry = match unknown {
                        _ if unknown < variables => *entry + shift,
                        _ if unknown < sparse => -libm::exp10(rng.random_range(-8.0..1.0)),
                        _ => [-1.0, 1.0][(unknown - sparse) % 2],
                    };
                }
                let matrix = dense_matrix(sparse + dense, &pattern, &entries);
                let right: Vec<_> = (0..sparse).map(|_| rng.random_range(-1.0..1.0)).collect();
                let positive = assert_matches_dense(&mut kkt, &entries, matrix, &right);
                let is_convex = positive == variables + dense / 2;
                assert!(is_convex || shift < 100.0);
                wrong_inertias += usize::from(!is_convex);
            }
        }
        assert!(wrong_inertias > 100, "only {wrong_inertias} systems needed correction");
    }

    #[test]
    fn a_singular_matrix_has_no_inertia_and_spoils_no_later_factors() {
        let jacobian = Sparsity { ends: vec![0], variables: Vec::new() };
        let mut kkt = Kkt::new(2, &jacobian, &[[1, 0]], 0).unwrap();
        assert_eq!(kkt.factor(&[1.0, 4.0, 2.0]), None);
        assert_eq!(kkt.factor(&[2.0, 4.0, 2.0]), Some(2));
        let mut vector = [4.0, 6.0];
        assert_eq!(kkt.solve(&mut vector, 4), (0.0, 1));
        assert_eq!(vector, [1.0, 1.0]);
    }
}
