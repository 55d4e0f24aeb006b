//! Moving between a vector and its single lanes.

use crate::lanes::{Lanes, MAX_WIDTH, Real, Vector};

/// One value for each lane of any back end.
pub type PerLane<T> = [T; MAX_WIDTH];

#[inline(always)]
pub fn load_words<L: Lanes>(lanes: L, words: &PerLane<u64>) -> L::Word {
    lanes.read(bytemuck::cast_slice(words)).to_word()
}

#[inline(always)]
pub fn store_words<L: Lanes>(vector: L::Word) -> PerLane<u64> {
    bytemuck::cast(store(L::Real::from_word(vector)))
}

#[inline(always)]
pub fn store<R: Vector>(vector: R) -> PerLane<f64> {
    let mut numbers = [0.0; MAX_WIDTH];
    let array = vector.to_array();
    numbers[..array.as_ref().len()].copy_from_slice(array.as_ref());
    numbers
}

#[inline(always)]
pub fn at<R: Vector>(vector: R, lane: usize) -> f64 {
    vector.to_array().as_ref()[lane]
}

#[inline(always)]
pub fn word_at<L: Lanes>(vector: L::Word, lane: usize) -> u64 {
    at(L::Real::from_word(vector), lane).to_bits()
}

#[inline(always)]
pub fn sum<L: Lanes>(vector: L::Word) -> u64 {
    L::Real::from_word(vector).to_array().as_ref().iter().map(|lane| lane.to_bits()).sum()
}
