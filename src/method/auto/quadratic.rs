//! Convex quadratic programs, by the dual active-set method of Goldfarb and Idnani.
//!
//! It is the project's own because a run's bits depend on every operation here, in this order.

/// `lower <= normal . x <= upper`, with a normal of about unit length.
pub struct Constraint {
    pub normal: Normal,
    pub lower: f64,
    pub upper: f64,
}

pub enum Normal {
    Axis(usize),
    Dense(Vec<f64>),
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| most.max(value.abs()))
}

/// `y += factor * x`
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

impl Normal {
    fn dot(&self, x: &[f64]) -> f64 {
        match self {
            Self::Axis(axis) => x[*axis],
            Self::Dense(normal) => dot(normal, x),
        }
    }
}

/// The columns of `J`, where `J Jᵀ` is the inverse of `hessian`; none if that is not positive definite.
pub fn inverse_factor(hessian: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    let size = hessian.len();
    let mut lower = vec![vec![0.0; size]; size];
    let mut columns = Vec::<Vec<f64>>::new();
    for i in 0..size {
        for j in 0..=i {
            let rest = hessian[i][j] - dot(&lower[i][..j], &lower[j][..j]);
            lower[i][j] = if i == j { rest.sqrt() } else { rest / lower[j][j] };
        }
        if !(lower[i][i] > 0.0 && lower[i][i].is_finite()) {
            return None;
        }
        let mut column = vec![0.0; size];
        column[i] = 1.0;
        for (earlier, entry) in columns.iter().zip(&lower[i]) {
            add_scaled(&mut column[..i], -entry, earlier);
        }
        for entry in column.iter_mut() {
            *entry /= lower[i][i];
        }
        columns.push(column);
    }
    Some(columns)
}

/// A row that holds at one of its ends.
struct Active {
    row: usize,
    /// 1 at the lower end, -1 at the upper.
    side: f64,
    multiplier: f64,
    /// Its column of the triangular factor of the active normals.
    column: Vec<f64>,
}

struct ActiveSet {
    x: Vec<f64>,
    basis: Vec<Vec<f64>>,
    active: Vec<Active>,
}

/// Minimizes `gradient . x + xᵀ H x / 2` within the rows, given [`inverse_factor`] of `H`. Returns the
/// minimum and each row's multiplier, positive at its upper end; none if the rows contradict each other.
pub fn solve(
    basis: Vec<Vec<f64>>,
    gradient: &[f64],
    rows: &[Constraint],
) -> Option<(Vec<f64>, Vec<f64>)> {
    let mut x = vec![0.0; gradient.len()];
    for column in basis.iter() {
        add_scaled(&mut x, -dot(column, gradient), column);
    }
    let mut state = ActiveSet { x, basis, active: Vec::new() };
    let mut is_held = vec![false; rows.len()];
    for _ in 0..10 * (gradient.len() + rows.len().min(1000)) + 50 {
        let noise = 1e-15 * largest(state.x.iter().copied());
        let mut worst = None;
        for (index, row) in rows.iter().enumerate().filter(|(index, _)| !is_held[*index]) {
            let value = row.normal.dot(&state.x);
            let (miss, side) = if value < row.lower {
                (row.lower - value, 1.0)
            } else {
                (value - row.upper, -1.0)
            };
            if miss > worst.map_or(noise, |(most, _, _)| most) {
                worst = Some((miss, index, side));
            }
        }
        let Some((miss, row, side)) = worst else {
            state.refine(rows);
            let mut multipliers = vec![0.0; rows.len()];
            for active in state.active.iter() {
                multipliers[active.row] = -active.side * active.multiplier;
            }
            return state.x.iter().all(|x| x.is_finite()).then_some((state.x, multipliers));
        };
        is_held[row] = true;
        if !state.enforce(rows, (row, side), miss <= 1e-10 + 1e6 * noise, &mut is_held) {
            return None;
        }
    }
    None
}

impl ActiveSet {
    /// Moves until a row holds, releasing those in its way. Returns whether that was possible.
    fn enforce(
        &mut self,
        rows: &[Constraint],
        (row, side): (usize, f64),
        misses_by_rounding: bool,
        is_held: &mut [bool],
    ) -> bool {
        let Constraint { normal, lower, upper } = &rows[row];
        let mut multiplier = 0.0;
        loop {
            let count = self.active.len();
            let mut image =
                self.basis.iter().map(|column| side * normal.dot(column)).collect::<Vec<_>>();
            let mut shifts = image[..count].to_vec();
            for (position, active) in self.active.iter().enumerate().rev() {
                shifts[position] /= active.column[position];
                let shift = shifts[position];
                add_scaled(&mut shifts[..position], -shift, &active.column);
            }
            let ratios =
                self.active.iter().zip(&shifts).enumerate().filter(|(_, (_, shift))| **shift > 0.0);
            let blocking = ratios
                .map(|(position, (active, shift))| (active.multiplier.max(0.0) / shift, position))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let freedom = dot(&image[count..], &image[count..]);
            let miss = side * (if side > 0.0 { lower } else { upper } - normal.dot(&self.x));
            let full = if freedom > 1e-22 * dot(&image, &image) {
                miss.max(0.0) / freedom
            } else {
                f64::INFINITY
            };
            // Such a row that depends on the active ones is redundant, not contradictory.
            if misses_by_rounding && !full.is_finite() {
                return true;
            }
            let length = blocking.map_or(full, |(partial, _)| partial.min(full));
            if !length.is_finite() {
                return false;
            }
            if full.is_finite() {
                for (column, entry) in self.basis[count..].iter().zip(&image[count..]) {
                    add_scaled(&mut self.x, length * entry, column);
                }
            }
            for (active, shift) in self.active.iter_mut().zip(&shifts) {
                active.multiplier -= length * shift;
            }
            multiplier += length;
            if let Some((_, position)) = blocking.filter(|&(partial, _)| partial < full) {
                self.release(position);
                // Rows that were redundant may no longer be.
                is_held.fill(false);
                for active in self.active.iter() {
                    is_held[active.row] = true;
                }
                is_held[row] = true;
                continue;
            }
            for position in (count..image.len() - 1).rev() {
                image[position] = self.rotate(position, image[position], image[position + 1]);
            }
            image.truncate(count + 1);
            self.active.push(Active { row, side, multiplier, column: image });
            return true;
        }
    }

    fn release(&mut self, position: usize) {
        self.active.remove(position);
        for position in position..self.active.len() {
            let column = &self.active[position].column;
            self.rotate(position, column[position], column[position + 1]);
            self.active[position].column.truncate(position + 1);
        }
    }

    /// Turns directions `position` and the next so that `(a, b)` becomes `(length, 0)`.
    fn rotate(&mut self, position: usize, a: f64, b: f64) -> f64 {
        let length = libm::hypot(a, b);
        if b == 0.0 {
            return a;
        }
        let cosine = a / length;
        let sine = b / length;
        let turn = |x: &mut f64, y: &mut f64| {
            (*x, *y) = (cosine * *x + sine * *y, cosine * *y - sine * *x)
        };
        let (before, after) = self.basis.split_at_mut(position + 1);
        for (x, y) in before[position].iter_mut().zip(&mut after[0]) {
            turn(x, y);
        }
        for active in self.active.iter_mut().skip(position) {
            if let [x, y, ..] = &mut active.column[position..] {
                turn(x, y);
            }
        }
        length
    }

    /// The path starts at the unconstrained minimum, which may be far away; this removes the rounding
    /// that it leaves in the active rows.
    fn refine(&mut self, rows: &[Constraint]) {
        let mut weights = Vec::new();
        for Active { row, side, column, .. } in &self.active {
            let Constraint { normal, lower, upper } = &rows[*row];
            let miss = side * (if *side > 0.0 { lower } else { upper } - normal.dot(&self.x));
            weights.push((miss - dot(column, &weights)) / column[weights.len()]);
        }
        for (column, weight) in self.basis.iter().zip(weights) {
            add_scaled(&mut self.x, weight, column);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn solutions_meet_the_optimality_conditions_despite_redundant_rows() {
        let rng = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for size in (1..9).cycle().take(400) {
            let mut vector =
                || (0..size).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>();
            let roots = (0..size + 1).map(|_| vector()).collect::<Vec<_>>();
            let gradient = vector();
            let inside = vector();
            let entry = |i: usize, j: usize| {
                roots.iter().map(|root| root[i] * root[j]).sum::<f64>() + 0.01 * f64::from(i == j)
            };
            let hessian: Vec<Vec<_>> =
                (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect();
            let normals: Vec<_> = (0..size + 2).map(|_| vector()).collect();
            let row = |(index, normal): (usize, &Vec<f64>)| {
                let centre = dot(normal, &inside);
                let slack = 0.1 * (index % 3) as f64;
                Constraint {
                    normal: Normal::Dense(normal.clone()),
                    lower: centre - slack,
                    upper: centre + slack,
                }
            };
            let rows: Vec<_> = normals.iter().chain(&normals[..2]).enumerate().map(row).collect();

            let (x, multipliers) =
                solve(inverse_factor(&hessian).unwrap(), &gradient, &rows).unwrap();
            let mut residual: Vec<_> =
                hessian.iter().zip(&gradient).map(|(row, slope)| dot(row, &x) + slope).collect();
            for ((row, multiplier), normal) in
                rows.iter().zip(multipliers).zip(normals.iter().cycle())
            {
                let value = dot(normal, &x);
                assert!(row.lower - 1e-9 <= value && value <= row.upper + 1e-9);
                assert!(
                    (multiplier * (value - if multiplier > 0.0 { row.upper } else { row.lower }))
                        .abs()
                        < 1e-7
                );
                add_scaled(&mut residual, multiplier, normal);
            }
            assert!(largest(residual) < 1e-7);
        }
    }

    #[test]
    fn contradictory_rows_have_no_solution() {
        let rows = [(1.0, 2.0), (-2.0, 0.5)].map(|(lower, upper)| Constraint {
            normal: Normal::Axis(0),
            lower,
            upper,
        });
        assert!(solve(vec![vec![1.0]], &[0.0], &rows).is_none());
    }
}
