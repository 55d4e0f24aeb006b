//! The linear problem of one step, in some of the variables, each scaled by its column's norm as in Moré's MINPACK.

use super::triangle::Triangle;
use super::tuning::search::RADIUS_SHARE;

#[derive(Default)]
pub struct StepSolver {
    /// The columns that the step may move.
    pub free: Vec<usize>,
    /// For each column. Those of others than the free are given.
    pub step: Vec<f64>,
    /// The length of the free part, scaled, and whether damping has shortened it.
    pub length: f64,
    pub is_damped: bool,
    /// The triangle of the free columns and the right side, by row.
    reduced: Vec<f64>,
    scaled: Vec<f64>,
    spare: Vec<f64>,
}

impl StepSolver {
    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.reduced[row * (self.free.len() + 1)..][..self.free.len() + 1]
    }

    /// Givens' rotations take the triangle's rows into the damping's.
    fn reduce(&mut self, triangle: &Triangle, inverse_scales: &[f64], damping: f64) {
        self.reduce_with(triangle, inverse_scales, damping, 1.0);
    }

    /// The scaled steps of the free columns that undo the given steps of the others.
    pub fn making_up(&mut self, triangle: &Triangle, inverse_scales: &[f64]) -> Vec<f64> {
        self.reduce_with(triangle, inverse_scales, 0.0, 0.0);
        self.solve(inverse_scales);
        self.scaled.clone()
    }

    /// The residuals count by this factor.
    fn reduce_with(
        &mut self,
        triangle: &Triangle,
        inverse_scales: &[f64],
        damping: f64,
        residuals: f64,
    ) {
        let Self { free, step, reduced, spare: row, .. } = self;
        let (size, width) = (triangle.size, free.len() + 1);
        reduced.clear();
        if damping == 0.0 && free.len() == size {
            for index in 0..size {
                let own = triangle.row(index);
                reduced
                    .extend(own.iter().zip(inverse_scales).map(|(entry, inverse)| entry * inverse));
                reduced.push(own[size]);
            }
            return;
        }
        reduced.resize(free.len() * width, 0.0);
        reduced.iter_mut().step_by(width + 1).for_each(|diagonal| *diagonal = damping.sqrt());
        free.iter().for_each(|&column| step[column] = 0.0);
        for index in 0..size {
            let own = triangle.row(index);
            let first = free.partition_point(|&column| column < index);
            let given: f64 =
                own[index..].iter().zip(&step[index..]).map(|(entry, step)| entry * step).sum();
            row.clear();
            row.resize(first, 0.0);
            row.extend(free[first..].iter().map(|&column| own[column] * inverse_scales[column]));
            row.push(residuals * own[size] + given);
            for place in first..free.len() {
                let upper = &mut reduced[place * width..][place..width];
                let length = (upper[0] * upper[0] + row[place] * row[place]).sqrt();
                if row[place] == 0.0 || length == 0.0 {
                    continue;
                }
                let inverse = 1.0 / length;
                let [cosine, sine] = [upper[0] * inverse, row[place] * inverse];
                for (upper, lower) in upper.iter_mut().zip(&mut row[place..]) {
                    (*upper, *lower) =
                        (cosine * *upper + sine * *lower, cosine * *lower - sine * *upper);
                }
            }
        }
    }

    /// Solves the reduced triangle for a right side, in place.
    pub fn substitute(&self, numbers: &mut [f64]) {
        for index in (0..numbers.len()).rev() {
            let row = self.row(index);
            let known: f64 =
                row[index + 1..].iter().zip(&numbers[index + 1..]).map(|(a, b)| a * b).sum();
            numbers[index] = (numbers[index] - known) / row[index];
        }
    }

    /// The same with its transpose.
    pub fn substitute_transposed(&self, numbers: &mut [f64]) {
        for index in 0..numbers.len() {
            let row = self.row(index);
            let own = numbers[index] / row[index];
            numbers[index] = own;
            numbers[index + 1..]
                .iter_mut()
                .zip(&row[index + 1..])
                .for_each(|(later, entry)| *later -= own * entry);
        }
    }

    fn solve(&mut self, inverse_scales: &[f64]) {
        let count = self.free.len();
        let mut scaled = std::mem::take(&mut self.scaled);
        scaled.clear();
        scaled.extend((0..count).map(|index| -self.row(index)[count]));
        self.substitute(&mut scaled);
        for (&column, own) in self.free.iter().zip(&scaled) {
            self.step[column] = own * inverse_scales[column];
        }
        self.length = scaled.iter().map(|own| own * own).sum::<f64>().sqrt();
        self.scaled = scaled;
    }

    /// Gauss-Newton's step, and what it gains. A column that depends on earlier ones is no longer free.
    pub fn gauss_newton(&mut self, triangle: &Triangle, inverse_scales: &[f64]) -> f64 {
        loop {
            self.reduce(triangle, inverse_scales, 0.0);
            let is_dependent = |(place, &column): (usize, &usize)| {
                self.row(place)[place].abs()
                    <= triangle.dependent * triangle.norms[column] * inverse_scales[column]
            };
            let Some(place) = self.free.iter().enumerate().position(is_dependent) else { break };
            self.step[self.free.remove(place)] = 0.0;
        }
        self.is_damped = false;
        self.solve(inverse_scales);
        let count = self.free.len();
        (0..count).map(|index| self.row(index)[count]).map(|own| own * own).sum()
    }

    /// Follows [`Self::gauss_newton`]. Hebden's iteration finds the damping that gives the step this length.
    pub fn shorten_to(&mut self, radius: f64, triangle: &Triangle, inverse_scales: &[f64]) {
        const MOST_ITERATIONS: usize = 10;
        if self.length <= (1.0 + RADIUS_SHARE) * radius {
            return;
        }
        let slopes =
            self.free.iter().map(|&column| triangle.gradient(column) * inverse_scales[column]);
        let mut most = 2.0 * slopes.map(|own| own * own).sum::<f64>().sqrt() / radius;
        let (mut least, mut damping) = (0.0, 0.0);
        self.is_damped = true;
        for _ in 0..MOST_ITERATIONS {
            let mut direction = std::mem::take(&mut self.spare);
            direction.clear();
            direction.extend(self.scaled.iter().map(|own| own / self.length));
            self.substitute_transposed(&mut direction);
            damping += (self.length - radius)
                / radius
                / direction.iter().map(|own| own * own).sum::<f64>();
            self.spare = direction;
            if !(damping > least && damping < most) {
                damping = (least * most).sqrt().max(1e-3 * most);
            }
            self.reduce(triangle, inverse_scales, damping);
            self.solve(inverse_scales);
            if (self.length - radius).abs() <= RADIUS_SHARE * radius {
                return;
            }
            *(if self.length > radius { &mut least } else { &mut most }) = damping;
        }
        let share = (radius / self.length).min(1.0);
        self.free.iter().for_each(|&column| self.step[column] *= share);
        self.length *= share;
    }
}
