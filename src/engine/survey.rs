//! Taking the census of a population's violations.

use epsade_kernels::lanes::{Real, Vector};

use crate::method::Census;

/// Each lane's [`Census`] so far.
#[derive(Clone, Copy)]
pub struct Survey<R>([R; 3]);

impl<R: Vector> Survey<R> {
    #[inline(always)]
    pub fn new(zero: R) -> Self {
        Self([zero, zero.splat(f64::INFINITY), zero])
    }

    #[inline(always)]
    pub fn add(&mut self, violation: R, members: R::Mask) {
        let ([feasible, least, most], zero, infinity) =
            (self.0, violation.splat(0.0), violation.splat(f64::INFINITY));
        let violation = R::select(members, violation, infinity);
        self.0 = [
            feasible.count(violation.equals(zero)),
            least.lesser(violation),
            most.greater(R::select(violation.less(infinity), violation, zero)),
        ];
    }

    #[inline(always)]
    pub fn each_lane(&self) -> Census<R> {
        let [feasible, least, most] = self.0;
        Census { feasible, least, most }
    }

    #[inline(always)]
    pub fn all_lanes(&self) -> Census {
        let [feasible, least, most] = self.0;
        Census {
            feasible: reduce(feasible, |a, b| a + b),
            least: reduce(least, f64::lesser),
            most: reduce(most, f64::greater),
        }
    }
}

/// For operations whose order does not matter.
#[inline(always)]
fn reduce<R: Vector>(vector: R, combine: impl Fn(f64, f64) -> f64) -> f64 {
    let mut array = vector.to_array();
    let mut lanes = array.as_mut();
    while lanes.len() > 1 {
        let (low, high) = lanes.split_at_mut(lanes.len() / 2);
        low.iter_mut().zip(high).for_each(|(low, high)| *low = combine(*low, *high));
        lanes = low;
    }
    lanes[0]
}
