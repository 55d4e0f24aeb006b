//! The screen: a model's curves at some hundred spread points, on which each case is projected.
//!
//! The curves do not depend on the targets, so cases with the same abscissae and weights share them. They are
//! computed in the same way for a case alone.

use epsade_evaluation::rows::{ColumnBlock, add_dots, add_gram, dot};
use epsade_kernels::operators::Bound;

use super::curve::Curve;
use super::marquardt::within;
use super::region::SearchRegion;
use super::sample::{FitRows, are_same};
use super::triangle::invert;
use super::tuning::global::*;
use crate::method::Halt;

/// Starts for searches, each with the sum that it has once its linear variables are solved for.
#[derive(Default)]
pub struct Screened {
    pub sums: Vec<f64>,
    /// One after another, and likewise their places in the unit cube.
    pub points: Vec<f64>,
    pub shares: Vec<f64>,
}

impl Screened {
    /// Takes out the best, and those around it.
    pub fn take_best(&mut self, x: &mut [f64]) -> Option<()> {
        let count = self.sums.len();
        let least = self
            .sums
            .iter()
            .fold(f64::INFINITY, |least, &own| if own < least { own } else { least });
        let best = self.sums.iter().position(|&own| own == least && own.is_finite())?;
        x.copy_from_slice(&self.points[best * x.len()..][..x.len()]);
        let dimensions = self.shares.len() / count;
        let radius = 1.2 * libm::pow(count as f64, -1.0 / dimensions as f64).min(0.2);
        let centre = &self.shares[best * dimensions..][..dimensions];
        for (sum, shares) in self.sums.iter_mut().zip(self.shares.chunks_exact(dimensions)) {
            if shares.iter().zip(centre).all(|(a, b)| (a - b).abs() < radius) {
                *sum = f64::INFINITY;
            }
        }
        Some(())
    }
}

#[derive(Default)]
pub struct Screen {
    /// All that the curves depend on.
    key: Vec<f64>,
    next_key: Vec<f64>,
    rows: FitRows,
    /// The distinct weighted curves.
    curves: Vec<f64>,
    /// For each point, which of those go with each linear variable, and then with none.
    parts: Vec<u32>,
    /// For each point, the products of its parts, and the inverse of those of the linear ones.
    grams: Vec<f64>,
    inverses: Vec<f64>,
    pub candidates: Screened,
    data: Vec<f64>,
    products: Vec<f64>,
}

impl Screen {
    /// Takes a case's rows. False if its curves are not those of the last case, and must be made.
    pub fn load(
        &mut self,
        curve: &Curve,
        whole: &FitRows,
        start: &[f64],
        bounds: &[Bound],
    ) -> bool {
        self.rows.thin_from(whole, SCREEN_ROWS);
        let key = &mut self.next_key;
        key.clear();
        key.extend(
            bounds.iter().flat_map(|own| [own.lower, own.upper]).chain([whole.count as f64]),
        );
        for part in self.rows.abscissae.iter().map(Vec::as_slice).chain([
            &self.rows.weights,
            &self.rows.terms,
            curve.constants(),
            start,
        ]) {
            key.extend_from_slice(part);
        }
        self.data.clear();
        self.data.extend(
            self.rows
                .targets
                .iter()
                .zip(&self.rows.weights)
                .map(|(target, weight)| target * weight),
        );
        self.rows.targets.fill(0.0);
        std::mem::swap(&mut self.key, &mut self.next_key);
        are_same(&self.key, &self.next_key)
    }

    /// Its rows, with targets of 0.
    pub fn rows(&self) -> &FitRows {
        &self.rows
    }

    /// `x` has the variables that are neither linear nor drawn.
    pub fn make(
        &mut self,
        curve: &mut Curve,
        region: &mut SearchRegion,
        x: &mut [f64],
        [linear, drawn]: [&[usize]; 2],
        halt: Halt,
    ) {
        let Self { rows, curves, parts, grams, inverses, candidates, .. } = self;
        let (length, size) = (rows.weights.len(), linear.len());
        let count = SCREEN_POINTS[drawn.len().min(SCREEN_POINTS.len() - 1)]
            .min(SCREEN_NUMBERS / (length * (size + 1)));
        [&mut *curves, grams, inverses, &mut candidates.points, &mut candidates.shares]
            .into_iter()
            .for_each(Vec::clear);
        parts.clear();
        candidates.sums.resize(count, 0.0);
        linear.iter().for_each(|&variable| x[variable] = 0.0);
        let picked: Vec<_> = linear.iter().copied().chain([x.len()]).collect();
        let backend = curve.backend;
        for number in 0..count {
            region.draw(number, drawn, x, &mut candidates.shares);
            candidates.points.extend_from_slice(x);
        }
        curve.is_sketched = true;
        for (number, x) in candidates.points.chunks(x.len()).enumerate() {
            if number % FORESEEN_POINTS == 0 {
                if halt.reason().is_some() {
                    self.key.clear();
                    return candidates.sums.fill(f64::INFINITY);
                }
                curve.foresee(
                    &candidates.points
                        [number * x.len()..count.min(number + FORESEEN_POINTS) * x.len()],
                );
            }
            grams.resize(grams.len() + picked.len() * picked.len(), 0.0);
            let gram = &mut grams[number * picked.len() * picked.len()..];
            curve.each_block(rows, x, |numbers, [stride, rows], _| {
                let block = ColumnBlock { numbers, stride, rows };
                add_gram(backend, block, &picked, gram);
                for (place, &column) in picked.iter().enumerate() {
                    let first = parts
                        .get(place)
                        .filter(|_| number > 0)
                        .map(|&own: &u32| (own, &curves[own as usize * length..][..length]));
                    match first.filter(|first| first.1 == block.column(column)) {
                        Some((own, _)) => parts.push(own),
                        None => {
                            parts.push((curves.len() / length) as u32);
                            curves.extend_from_slice(block.column(column));
                        }
                    }
                }
            });
            for (a, b) in (0..=size).flat_map(|a| (0..a).map(move |b| (a, b))) {
                gram[a * (size + 1) + b] = gram[b * (size + 1) + a];
            }
            inverses.extend(gram.chunks(size + 1).take(size).flat_map(|row| &row[..size]));
            invert(&mut inverses[number * size * size..], size);
        }
    }

    /// Gives each candidate its linear variables and its sum, for the case that is loaded.
    pub fn project(&mut self, curve: &Curve, linear: &[usize], bounds: &[Bound]) {
        let Self { data, products, candidates, .. } = self;
        let (length, size) = (data.len(), linear.len());
        products.clear();
        products.resize(self.curves.len() / length, 0.0);
        add_dots(
            curve.backend,
            data,
            ColumnBlock { numbers: &self.curves, stride: length, rows: length },
            products,
        );
        let total = dot(curve.backend, data, data);
        let each =
            self.parts.chunks_exact(size + 1).zip(self.grams.chunks_exact((size + 1) * (size + 1)));
        let points = candidates.points.chunks_exact_mut(bounds.len()).zip(&mut candidates.sums);
        for (number, ((parts, gram), (x, sum))) in each.zip(points).enumerate() {
            let fixed = &gram[size * (size + 1)..];
            let right = |place: usize| products[parts[place] as usize] - fixed[place];
            for (place, &variable) in linear.iter().enumerate() {
                let inverse = &self.inverses[(number * size + place) * size..][..size];
                let best =
                    inverse.iter().enumerate().map(|(other, entry)| entry * right(other)).sum();
                x[variable] = within(best, bounds[variable]);
            }
            *sum = total - 2.0 * products[parts[size] as usize] + fixed[size];
            for (place, &variable) in linear.iter().enumerate() {
                let image: f64 = gram[place * (size + 1)..]
                    .iter()
                    .zip(linear)
                    .map(|(entry, &other)| entry * x[other])
                    .sum();
                *sum += x[variable] * (image - 2.0 * right(place));
            }
        }
    }
}
