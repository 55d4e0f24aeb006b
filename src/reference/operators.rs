//! The references' random draws, crossovers and repairs, one number at a time.

use std::hint::select_unpredictable;

use epsade_kernels::operators::Bound;
use epsade_kernels::score::Score;
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::{Individual, Xoshiro};

/// The low `bits` of a word as a number in `[0, 1)`.
pub fn fraction(word: u64, bits: u32) -> f64 {
    (word % (1 << bits)) as f64 / (1u64 << bits) as f64
}

pub fn unit(rng: &mut impl Rng) -> f64 {
    fraction(rng.next_u64() >> 12, 52)
}

pub fn uniform(rng: &mut impl Rng, [lower, upper]: [f64; 2]) -> f64 {
    clamp(lower + unit(rng) * (upper - lower), lower, upper)
}

pub fn clamp(value: f64, lower: f64, upper: f64) -> f64 {
    let raised = if value > lower { value } else { lower };
    if raised < upper { raised } else { upper }
}

/// Four whole numbers below `ranges` from one word: its low half gives the first and the third.
pub fn picks(word: u64, ranges: [usize; 4]) -> [usize; 4] {
    let mut halves = [word as u32, (word >> 32) as u32];
    std::array::from_fn(|i| {
        let product = u64::from(halves[i % 2]) * ranges[i] as u64;
        halves[i % 2] = product as u32;
        (product >> 32) as usize
    })
}

/// Three distinct donors, none of them `excluded`, and a coordinate. Each donor is drawn from a
/// row of candidates, in which the last then takes the place of the one drawn.
pub fn donors(
    word: u64,
    size: usize,
    excluded: Option<usize>,
    dimension: usize,
) -> ([usize; 3], usize) {
    let left = size - usize::from(excluded.is_some());
    let [a, b, c, coordinate] = picks(word, [left, left - 1, left - 2, dimension]);
    let first_row = |place| if Some(place) == excluded { left } else { place };
    let second_row = |place| first_row(if place == a { left - 1 } else { place });
    let third_row = |place| second_row(if place == b { left - 2 } else { place });
    ([first_row(a), second_row(b), third_row(c)], coordinate)
}

/// Decides for each coordinate whether binomial crossover takes it. A word serves four.
pub fn binomial(rng: &mut Xoshiro, rate: f64, forced: usize, taken: &mut [bool]) {
    let threshold = (rate * 32768.0).round_ties_even() as u64;
    for four in taken.chunks_mut(4) {
        let word = rng.next_u64();
        for (field, taken) in four.iter_mut().enumerate() {
            *taken = (word >> (16 * field)) % 32768 < threshold;
        }
    }
    taken[forced] = true;
}

/// A child under construction: its coordinates, and which of them come from the mutant.
pub struct Child {
    pub x: Vec<f64>,
    pub taken: Vec<bool>,
}

impl Child {
    pub fn new(dimension: usize) -> Self {
        Self { x: vec![0.0; dimension], taken: vec![false; dimension] }
    }

    /// `a + F (b - c)`, repaired, where `taken`; the parent's coordinate elsewhere.
    pub fn cross(
        &mut self,
        population: &[Individual],
        parent: usize,
        donors: [usize; 3],
        f: f64,
        repair: impl Fn(f64, usize) -> f64,
    ) {
        let [a, b, c] = donors.map(|donor| &population[donor].x);
        let parent = &population[parent].x;
        for j in 0..self.x.len() {
            let mutant = repair(a[j] + f * (b[j] - c[j]), j);
            self.x[j] = select_unpredictable(self.taken[j], mutant, parent[j]);
        }
    }

    pub fn replace(&self, member: &mut Individual, score: Score) {
        member.x.copy_from_slice(&self.x);
        member.score = score;
    }
}

pub fn reflect(value: f64, bound: &Bound) -> f64 {
    let from_above =
        select_unpredictable(value > bound.upper, bound.upper + (bound.upper - value), value);
    select_unpredictable(value < bound.lower, bound.lower + (bound.lower - value), from_above)
}

/// Draws a value outside its range again, with word `coordinate` of the key's SplitMix64 sequence.
pub fn redraw(value: f64, [lower, upper]: [f64; 2], key: u64, coordinate: usize) -> f64 {
    if (lower..=upper).contains(&value) {
        return value;
    }
    let skipped = 0x9e37_79b9_7f4a_7c15u64.wrapping_mul(coordinate as u64);
    uniform(&mut SplitMix64::seed_from_u64(key.wrapping_add(skipped)), [lower, upper])
}

pub fn range(bound: &Bound) -> [f64; 2] {
    [bound.lower, bound.upper]
}

/// The feasibility order. A tie is not a win.
pub fn beats(a: Score, b: Score) -> bool {
    if a.violation == 0.0 && b.violation == 0.0 {
        a.objective < b.objective
    } else {
        a.violation < b.violation
    }
}
