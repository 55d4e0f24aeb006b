//! Convex quadratic programs, by the dual active-set method of Goldfarb and Idnani.
//!
//! It is the project's own because a run's bits depend on every operation here, in this order.
//! Vectors have a padded length, and matrices are such vectors end to end.

use std::ops::Range;

use super::super::vector::{add_scaled, dot, is_finite, largest, padded, zero};
use crate::problem::analysis::Interval;

/// Minimize `gradient . x + xᵀ H x / 2` within the limits.
#[derive(Default)]
pub struct QuadraticProgram {
    pub size: usize,
    pub gradient: Vec<f64>,
    /// The columns of `J`, where `J Jᵀ` is the inverse of `H`. Solving uses them up.
    pub basis: Vec<f64>,
    /// Of about unit length.
    pub normals: Vec<f64>,
    /// On the product of `x` with each normal, and then on the first elements of `x`.
    pub limits: Vec<Interval>,
    /// Rows that are likely to be active, and are tried first.
    pub likely: Vec<usize>,
}

/// Calls a function with the stride as its constant, so that short loops unroll, or else with 0.
macro_rules! with_stride {
    ($size:expr, $($function:ident).+($($argument:expr),*)) => {
        match padded($size) {
            4 => $($function).+::<4>($($argument),*),
            8 => $($function).+::<8>($($argument),*),
            12 => $($function).+::<12>($($argument),*),
            16 => $($function).+::<16>($($argument),*),
            _ => $($function).+::<0>($($argument),*),
        }
    };
}

#[inline(always)]
fn stride_of<const STRIDE: usize>(size: usize) -> usize {
    if STRIDE == 0 { padded(size) } else { STRIDE }
}

/// A row that holds at one of its ends.
#[derive(Clone, Copy)]
struct Active {
    row: usize,
    /// 1 at the lower end, -1 at the upper.
    side: f64,
    multiplier: f64,
    inverse_pivot: f64,
}

#[derive(Default)]
pub struct ActiveSet {
    pub x: Vec<f64>,
    /// Multiplications done, for the caller to take.
    pub work: usize,
    size: usize,
    /// How many rows have a normal.
    dense: usize,
    active: Vec<Active>,
    /// Each active row's column of the triangular factor of the active normals.
    triangle: Vec<f64>,
    is_held: Vec<bool>,
    image: Vec<f64>,
    shifts: Vec<f64>,
    direction: Vec<f64>,
}

/// Fills `basis` for a Hessian, which is used up. Pivots are raised to `least`, and as Gill and Murray
/// do where that is not positive definite. Returns whether it was.
pub fn inverse_factor(hessian: &mut [f64], size: usize, least: f64, basis: &mut Vec<f64>) -> bool {
    zero(basis, size * padded(size));
    with_stride!(size, eliminate(hessian, size, least, basis))
}

fn eliminate<const STRIDE: usize>(
    hessian: &mut [f64],
    size: usize,
    least: f64,
    basis: &mut [f64],
) -> bool {
    let stride = stride_of::<STRIDE>(size);
    let inverse_greatest = 0.5 / largest(hessian);
    let mut is_definite = true;
    for i in 0..size {
        let (row, later_rows) = hessian[i * stride..].split_at_mut(stride);
        let (column, later_columns) = basis[i * stride..].split_at_mut(stride);
        let beside = largest(&row[i + 1..]);
        let needed = beside * beside * inverse_greatest;
        if !(row[i] > needed && row[i] > 0.5 * least) {
            is_definite = false;
            row[i] = (0.5 * row[i].abs()).max(needed).max(least);
        }
        let inverse = 1.0 / row[i];
        column[i] = 1.0;
        // Long rows are cut to the part that matters.
        let [first, end] = if STRIDE == 0 { [i / 4 * 4, i / 4 * 4 + 4] } else { [0, stride] };
        let later = later_rows.chunks_exact_mut(stride).zip(later_columns.chunks_exact_mut(stride));
        for ((later_row, later_column), &entry) in later.zip(&row[i + 1..]) {
            if entry != 0.0 {
                add_scaled(&mut later_row[first..], -entry * inverse, &row[first..]);
                add_scaled(&mut later_column[..end], -entry * inverse, &column[..end]);
            }
        }
        let root = inverse.sqrt();
        for entry in column {
            *entry *= root;
        }
    }
    is_definite
}

impl ActiveSet {
    /// Leaves the minimum in `x`. False if the limits contradict each other.
    pub fn solve(&mut self, program: &mut QuadraticProgram) -> bool {
        let size = program.size;
        self.size = size;
        self.dense = program.normals.len() / padded(size);
        for vector in [&mut self.x, &mut self.image, &mut self.shifts, &mut self.direction] {
            zero(vector, padded(size));
        }
        self.triangle.resize(size * padded(size), 0.0);
        self.active.clear();
        self.is_held.clear();
        self.is_held.resize(program.limits.len(), false);
        with_stride!(size, self.descend(program))
    }

    /// Each active row and its multiplier, which is positive at its upper end.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.active.iter().map(|active| (active.row, -active.side * active.multiplier))
    }

    fn descend<const STRIDE: usize>(&mut self, program: &mut QuadraticProgram) -> bool {
        let stride = stride_of::<STRIDE>(self.size);
        for column in program.basis.chunks_exact(stride) {
            add_scaled(&mut self.x[..stride], -dot(column, &program.gradient[..stride]), column);
        }
        let likely = program.likely.len();
        for turn in 0..likely + 10 * (self.size + program.limits.len().min(1000)) + 50 {
            let noise = 1e-15 * largest(&self.x[..stride]);
            let rows =
                program.likely.get(turn).map_or(0..program.limits.len(), |&row| row..row + 1);
            match self.most_missed::<STRIDE>(program, rows, noise) {
                Some((miss, row, side)) => {
                    self.is_held[row] = true;
                    if !self.enforce::<STRIDE>(program, row, side, miss <= 1e-10 + 1e6 * noise) {
                        return false;
                    }
                }
                None if turn < likely => {}
                None => {
                    self.refine::<STRIDE>(program);
                    return is_finite(&self.x);
                }
            }
        }
        false
    }

    #[inline(always)]
    fn product<const STRIDE: usize>(&self, program: &QuadraticProgram, row: usize) -> f64 {
        let stride = stride_of::<STRIDE>(self.size);
        match row.checked_sub(self.dense) {
            Some(axis) => self.x[axis],
            None => dot(&program.normals[row * stride..][..stride], &self.x[..stride]),
        }
    }

    #[inline(always)]
    fn miss<const STRIDE: usize>(&self, program: &QuadraticProgram, row: usize, side: f64) -> f64 {
        let Interval { lower, upper } = program.limits[row];
        side * (if side > 0.0 { lower } else { upper } - self.product::<STRIDE>(program, row))
    }

    #[inline(always)]
    fn most_missed<const STRIDE: usize>(
        &mut self,
        program: &QuadraticProgram,
        rows: Range<usize>,
        noise: f64,
    ) -> Option<(f64, usize, f64)> {
        self.work += rows.len() * (4 + self.size);
        let mut most = noise;
        let mut worst = None;
        for row in rows.filter(|&row| !self.is_held[row]) {
            let value = self.product::<STRIDE>(program, row);
            let below = program.limits[row].lower - value;
            let above = value - program.limits[row].upper;
            let miss = if below > above { below } else { above };
            if miss > most {
                most = miss;
                worst = Some((miss, row, if below > above { 1.0 } else { -1.0 }));
            }
        }
        worst
    }

    /// Moves until a row holds, releasing those in its way. Returns whether that was possible.
    #[inline(always)]
    fn enforce<const STRIDE: usize>(
        &mut self,
        program: &mut QuadraticProgram,
        row: usize,
        side: f64,
        misses_by_rounding: bool,
    ) -> bool {
        let size = self.size;
        let stride = stride_of::<STRIDE>(size);
        let mut multiplier = 0.0;
        loop {
            self.work += 3 * size * stride + 120;
            let count = self.active.len();
            let image = self.image.iter_mut().zip(program.basis.chunks_exact(stride));
            if let Some(axis) = row.checked_sub(self.dense) {
                for (entry, column) in image {
                    *entry = side * column[axis];
                }
            } else {
                let normal = &program.normals[row * stride..][..stride];
                for (entry, column) in image {
                    *entry = side * dot(normal, column);
                }
            }
            let mut freedom = 0.0;
            let free_columns = &mut program.basis[count * stride..];
            let direction = &mut self.direction[..stride];
            direction.fill(0.0);
            for (column, &entry) in free_columns.chunks_exact(stride).zip(&self.image[count..]) {
                freedom += entry * entry;
                add_scaled(direction, entry, column);
            }
            let (blocking, taken) = self.find_shifts(stride);
            let full = if freedom > 1e-22 * (freedom + taken) {
                self.miss::<STRIDE>(program, row, side).max(0.0) / freedom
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
            } else if full.is_finite() {
                add_scaled(&mut self.x[..stride], length, &self.direction[..stride]);
            }
            for (active, shift) in self.active.iter_mut().zip(&self.shifts) {
                active.multiplier -= length * shift;
            }
            multiplier += length;
            let Some((_, position)) = blocking.filter(|&(partial, _)| partial < full) else {
                self.reflect(&mut program.basis[count * stride..], freedom, stride);
                self.triangle[count * stride..][..stride].copy_from_slice(&self.image[..stride]);
                self.active.push(Active {
                    row,
                    side,
                    multiplier,
                    inverse_pivot: 1.0 / self.image[count],
                });
                return true;
            };
            self.release(&mut program.basis, position);
            // Rows that were redundant may no longer be.
            self.is_held.fill(false);
            for active in &self.active {
                self.is_held[active.row] = true;
            }
            self.is_held[row] = true;
        }
    }

    /// Finds how the active multipliers fall as the new one rises. Returns the rise at which the
    /// first reaches 0 with its position, and the squares of the image's active part.
    #[inline(always)]
    fn find_shifts(&mut self, stride: usize) -> (Option<(f64, usize)>, f64) {
        self.shifts[..stride].copy_from_slice(&self.image[..stride]);
        let mut blocking = None;
        let mut squares = 0.0;
        for (position, active) in self.active.iter().enumerate().rev() {
            squares += self.image[position] * self.image[position];
            let shift = self.shifts[position] * active.inverse_pivot;
            for (earlier, entry) in
                self.shifts[..position].iter_mut().zip(&self.triangle[position * stride..])
            {
                *earlier -= shift * entry;
            }
            self.shifts[position] = shift;
            let held = active.multiplier.max(0.0);
            if shift > 0.0 && blocking.is_none_or(|(least, _)| held <= least * shift) {
                blocking = Some((held / shift, position));
            }
        }
        (blocking, squares)
    }

    /// Householder's reflection of the free columns, after which the new normal meets only the first.
    #[inline(always)]
    fn reflect(&mut self, free_columns: &mut [f64], freedom: f64, stride: usize) {
        let image = &mut self.image[self.active.len()..];
        if free_columns.len() == stride {
            return;
        }
        let length = freedom.sqrt().copysign(image[0]);
        image[0] += length;
        let direction = &mut self.direction[..stride];
        add_scaled(direction, length, &free_columns[..stride]);
        let factor = -1.0 / (length * image[0]);
        for (column, entry) in free_columns.chunks_exact_mut(stride).zip(&*image) {
            add_scaled(column, factor * entry, direction);
        }
        image[0] = -length;
    }

    fn release(&mut self, basis: &mut [f64], position: usize) {
        let stride = padded(self.size);
        self.active.remove(position);
        let count = self.active.len();
        self.triangle.copy_within((position + 1) * stride..(count + 1) * stride, position * stride);
        for position in position..count {
            let [a, b] = [0, 1].map(|offset| self.triangle[position * stride + position + offset]);
            let inverse = 1.0 / (a * a + b * b).sqrt();
            let cosine = a * inverse;
            let sine = b * inverse;
            let turned = |x: f64, y: f64| (cosine * x + sine * y, cosine * y - sine * x);
            let (first, second) = basis[position * stride..][..2 * stride].split_at_mut(stride);
            for (x, y) in first.iter_mut().zip(second) {
                (*x, *y) = turned(*x, *y);
            }
            for column in self.triangle[position * stride..count * stride].chunks_exact_mut(stride)
            {
                (column[position], column[position + 1]) =
                    turned(column[position], column[position + 1]);
            }
            self.active[position].inverse_pivot = inverse;
        }
    }

    /// The path starts at the unconstrained minimum, which may be far away; this removes the rounding
    /// that it leaves in the active rows.
    #[inline(always)]
    fn refine<const STRIDE: usize>(&mut self, program: &QuadraticProgram) {
        let stride = stride_of::<STRIDE>(self.size);
        for (position, active) in self.active.iter().enumerate() {
            let earlier = self.shifts[..position].iter().zip(&self.triangle[position * stride..]);
            let explained: f64 = earlier.map(|(a, b)| a * b).sum();
            self.shifts[position] = (self.miss::<STRIDE>(program, active.row, active.side)
                - explained)
                * active.inverse_pivot;
        }
        for (column, weight) in
            program.basis.chunks_exact(stride).zip(&self.shifts[..self.active.len()])
        {
            add_scaled(&mut self.x[..stride], *weight, column);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus as Rng;

    use super::*;

    /// Every size that has a compiled stride, and two strides of the general code.
    const SIZES: Range<usize> = 1..23;

    fn random_vector(rng: &mut Rng, size: usize) -> Vec<f64> {
        let mut vector: Vec<_> = (0..size).map(|_| rng.random_range(-1.0..1.0)).collect();
        vector.resize(padded(size), 0.0);
        vector
    }

    /// `R Rᵀ + shift I`, for a random `R`.
    fn random_hessian(rng: &mut Rng, size: usize, shift: f64) -> Vec<f64> {
        let stride = padded(size);
        let roots: Vec<_> = (0..size).map(|_| random_vector(rng, size)).collect();
        let mut hessian = vec![0.0; size * stride];
        for i in 0..size {
            for j in 0..size {
                hessian[i * stride + j] = dot(&roots[i], &roots[j]) + shift * f64::from(i == j);
            }
        }
        hessian
    }

    /// An equality, a range, or a limit on one side or none.
    fn random_limit(rng: &mut Rng, value: f64) -> Interval {
        let mut slack = || [0.0, 0.1, 0.5, f64::INFINITY][rng.random_range(0..4)];
        Interval::new(value - slack(), value + slack())
    }

    /// A feasible program with redundant rows, and its Hessian.
    fn random_program(rng: &mut Rng, size: usize, bounded: usize) -> (QuadraticProgram, Vec<f64>) {
        let hessian = random_hessian(rng, size, 0.01);
        let inside = random_vector(rng, size);
        let count = rng.random_range(0..size + 3);
        let mut normals: Vec<_> = (0..count).map(|_| random_vector(rng, size)).collect();
        normals.extend_from_within(..count.min(2));
        let products = normals.iter().map(|normal| dot(normal, &inside));
        let values = products.chain(inside[..bounded].iter().copied());
        let limits: Vec<_> = values.map(|value| random_limit(rng, value)).collect();
        let mut program = QuadraticProgram {
            size,
            gradient: random_vector(rng, size),
            basis: Vec::new(),
            normals: normals.concat(),
            likely: (0..limits.len()).filter(|_| rng.random_range(0..4) == 0).collect(),
            limits,
        };
        assert!(inverse_factor(&mut hessian.clone(), size, 0.0, &mut program.basis));
        (program, hessian)
    }

    /// That of a bound is its axis.
    fn normal(program: &QuadraticProgram, row: usize) -> Vec<f64> {
        let stride = padded(program.size);
        match row.checked_sub(program.normals.len() / stride) {
            Some(axis) => (0..stride).map(|i| f64::from(i == axis)).collect(),
            None => program.normals[row * stride..][..stride].to_vec(),
        }
    }

    fn assert_is_optimal(solver: &ActiveSet, program: &QuadraticProgram, hessian: &[f64]) {
        let size = program.size;
        for (row, limit) in program.limits.iter().enumerate() {
            let value = dot(&normal(program, row), &solver.x);
            assert!((limit.nearest(value) - value).abs() <= 1e-9, "feasibility at size {size}");
        }
        let mut residual = program.gradient.clone();
        for (sum, row) in residual.iter_mut().zip(hessian.chunks(padded(size))) {
            *sum += dot(row, &solver.x);
        }
        for (row, multiplier) in solver.multipliers() {
            let normal = normal(program, row);
            let Interval { lower, upper } = program.limits[row];
            let gap = dot(&normal, &solver.x) - if multiplier > 0.0 { upper } else { lower };
            assert!(multiplier.abs() < 1e-9 || gap.abs() < 1e-9, "complementarity at size {size}");
            add_scaled(&mut residual, multiplier, &normal);
        }
        assert!(is_finite(&residual) && largest(&residual) < 1e-7, "stationarity at size {size}");
    }

    #[test]
    fn solutions_meet_the_optimality_conditions_despite_redundant_rows() {
        let rng = &mut Rng::seed_from_u64(1);
        // One solver serves all, so that whatever it keeps from the last program would show.
        let mut solver = ActiveSet::default();
        for size in SIZES.cycle().take(50 * SIZES.len()) {
            for bounded in [0, size / 2, size] {
                let (mut program, hessian) = random_program(rng, size, bounded);
                assert!(solver.solve(&mut program), "size {size} with {bounded} bounds");
                assert_is_optimal(&solver, &program, &hessian);
            }
        }
    }

    #[test]
    fn a_row_beyond_the_bounds_has_no_solution() {
        let rng = &mut Rng::seed_from_u64(2);
        for size in SIZES.cycle().take(10 * SIZES.len()) {
            for (margin, is_feasible) in [(-1e-6, true), (1e-6, false)] {
                let (mut program, hessian) = random_program(rng, size, 0);
                program.likely.clear();
                program.normals = random_vector(rng, size);
                let greatest: f64 = program.normals.iter().map(|entry| entry.abs()).sum();
                program.limits = vec![Interval::new(greatest + margin, f64::INFINITY)];
                program.limits.resize(1 + size, Interval::new(-1.0, 1.0));
                let mut solver = ActiveSet::default();
                assert_eq!(solver.solve(&mut program), is_feasible, "size {size}");
                if is_feasible {
                    assert_is_optimal(&solver, &program, &hessian);
                }
            }
        }
    }

    #[test]
    fn an_indefinite_hessian_is_reported_and_gets_a_finite_factor() {
        let rng = &mut Rng::seed_from_u64(3);
        for size in SIZES {
            let mut hessian = random_hessian(rng, size, 0.01);
            hessian[rng.random_range(0..size) * (padded(size) + 1)] = -1.0;
            let mut basis = Vec::new();
            assert!(!inverse_factor(&mut hessian, size, 1e-8, &mut basis));
            assert!(is_finite(&basis));
            // The factor is triangular, so this makes its product positive definite.
            assert!((0..size).all(|i| basis[i * (padded(size) + 1)] > 0.0));
        }
    }

    #[test]
    fn contradictory_rows_have_no_solution() {
        let unit = vec![1.0, 0.0, 0.0, 0.0];
        let limits = vec![Interval::new(1.0, 2.0), Interval::new(-2.0, 0.5)];
        let mut program = QuadraticProgram {
            size: 1,
            gradient: vec![0.0; 4],
            basis: unit.clone(),
            normals: unit,
            limits,
            likely: Vec::new(),
        };
        assert!(!ActiveSet::default().solve(&mut program));
    }
}
