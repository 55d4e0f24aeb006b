//! What a method learns of a generation.

use epsade_kernels::lanes::{Real, Vector};

use crate::parameters::PARAMETERS;

/// What happened in one or more generations. Only what the rules ask for is filled in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Feedback {
    /// First children, then second children.
    pub born: [u64; 2],
    pub won: [u64; 2],
    /// The sums of F and of CR over the second children that won, in parent order.
    pub successes: [f64; 2],
    pub violations: Violations,
    /// If this is set, the successes and the violations are not.
    pub adapted: Option<Adapted>,
    /// Given where lanes hold runs, since they find it for all at once.
    pub overview: Option<Overview>,
}

/// What shows cheaply whether a population has improved or collapsed.
#[derive(Clone, Copy, Debug)]
pub struct Overview {
    /// The first that no other precedes.
    pub best_slot: usize,
    /// The sum of the first variable, in the order of the slots.
    pub first_sum: f64,
}

/// Generations in a row between which the rules [adapted](crate::rules::Rules::adapt) their own
/// parameters, in lanes. Returning to scalar code costs as much as about ten cheap evaluations.
#[derive(Clone, Copy, Debug)]
pub struct Adapted {
    pub generations: u64,
    /// Those for the generation after the last.
    pub parameters: [f64; PARAMETERS],
}

/// What adaptation sees of a generation.
pub struct GenerationOutcome<R> {
    pub size: R,
    /// How many second children won, and the sums of their F and of their CR.
    pub wins: R,
    pub successes: [R; 2],
    pub violations: Violations<R>,
}

/// The violations in a population.
#[derive(Clone, Copy, Debug, Default)]
pub struct Violations<R = f64> {
    /// How many are 0.
    pub feasible: R,
    /// Infinite if none is finite.
    pub least: R,
    /// The greatest finite one.
    pub most: R,
}

impl<R: Vector> Violations<R> {
    /// Those of no members.
    #[inline(always)]
    pub fn none(zero: R) -> Self {
        Self { feasible: zero, least: zero.splat(f64::INFINITY), most: zero }
    }

    #[inline(always)]
    pub fn add(&mut self, violation: R, members: R::Mask) {
        let zero = violation.splat(0.0);
        let infinity = violation.splat(f64::INFINITY);
        let violation = R::select(members, violation, infinity);
        self.feasible = self.feasible.count(violation.equals(zero));
        self.least = self.least.lesser(violation);
        self.most = self.most.greater(R::select(violation.less(infinity), violation, zero));
    }

    #[inline(always)]
    pub fn of_all_lanes(&self) -> Violations {
        Violations {
            feasible: reduce(self.feasible, |a, b| a + b),
            least: reduce(self.least, f64::lesser),
            most: reduce(self.most, f64::greater),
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
        for (low, high) in low.iter_mut().zip(high) {
            *low = combine(*low, *high);
        }
        lanes = low;
    }
    lanes[0]
}
