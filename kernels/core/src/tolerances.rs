//! How far each equality may be from 0 and still count as met.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::lanes::Real;
use crate::score::{Measure, PointValues, Score, overshoot};

#[derive(Clone, Debug)]
pub enum Tolerances {
    /// One for all equalities, from the user or from a paper.
    Given(f64),
    /// One for each, which a single run sets between its steps. Clones share them.
    Measured(Arc<[AtomicU64]>),
}

impl Tolerances {
    /// All are 0 at first.
    pub fn measured(equalities: usize) -> Self {
        Self::Measured((0..equalities).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline]
    pub fn are_measured(&self) -> bool {
        matches!(self, Self::Measured(_))
    }

    #[inline(always)]
    pub fn of(&self, equality: usize) -> f64 {
        match self {
            Self::Given(all) => *all,
            Self::Measured(each) => f64::from_bits(each[equality].load(Ordering::Relaxed)),
        }
    }

    /// Given ones stay as they are.
    pub fn set(&self, tolerances: &[f64]) {
        if let Self::Measured(each) = self {
            for (own, tolerance) in each.iter().zip(tolerances) {
                own.store(tolerance.to_bits(), Ordering::Relaxed);
            }
        }
    }

    /// Readies measured ones for another run.
    pub fn reset(&self) {
        if let Self::Measured(each) = self {
            each.iter().for_each(|own| own.store(0, Ordering::Relaxed));
        }
    }

    /// The score of one point before invalid points are marked. Measured ones go with [`Measure::SUM`].
    #[inline]
    pub fn score(&self, measure: Measure, stored: &[f64], inequalities: usize) -> Score {
        match *self {
            Self::Given(tolerance) => {
                measure.apply(PointValues { stored, inequalities, tolerance })
            }
            Self::Measured(_) => Score {
                violation: violation(
                    &stored[1..],
                    inequalities,
                    0.0,
                    |value| *value,
                    |own| self.of(own),
                ),
                objective: stored[0],
            },
        }
    }
}

/// The sum of the constraints' excesses. Both closures must be `#[inline(always)]` in lanes.
#[inline(always)]
pub fn violation<T, R: Real>(
    constraints: &[T],
    inequalities: usize,
    zero: R,
    load: impl Fn(&T) -> R,
    tolerance_of: impl Fn(usize) -> R,
) -> R {
    let mut sum = zero;
    for (index, value) in constraints.iter().enumerate() {
        let is_equality = index >= inequalities;
        let tolerance = if is_equality { tolerance_of(index - inequalities) } else { zero };
        sum = sum + zero.greater(overshoot(load(value), is_equality, tolerance));
    }
    sum
}
