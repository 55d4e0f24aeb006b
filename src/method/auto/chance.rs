//! Small draws from a run's stream.

use rand_xoshiro::Xoshiro256PlusPlus;

use crate::method::uniform;

pub fn index_below(rng: &mut Xoshiro256PlusPlus, count: usize) -> usize {
    (uniform(rng, [0.0, count as f64]) as usize).min(count - 1)
}

pub fn chance(rng: &mut Xoshiro256PlusPlus, share: f64) -> bool {
    uniform(rng, [0.0, 1.0]) < share
}

pub fn one_of<T: Copy>(rng: &mut Xoshiro256PlusPlus, choices: &[T]) -> T {
    choices[index_below(rng, choices.len())]
}
