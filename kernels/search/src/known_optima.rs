//! Optima that other searches have found, so that a search which is bound for one can end.

use epsade_kernels::lanes::{Mask, Vector};
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::linearization::Linearization;
use crate::task::{Dimensions, SqpTask};
use crate::tuning::{KEPT_DISTANCE, KEPT_GAP, KNOWN_OPTIMA};

#[derive(Clone, Serialize, Deserialize)]
pub struct KnownOptima<V> {
    /// As in [`SqpTask::known`].
    numbers: Vec<V>,
    count: V,
    /// The number, from 1, of the one that the search is bound for.
    arrival: V,
}

impl<V: Vector> KnownOptima<V> {
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        let numbers = vec![zero; KNOWN_OPTIMA * (1 + 2 * dimensions.axes)];
        Self { numbers, count: zero, arrival: zero }
    }

    #[inline(always)]
    pub fn load(&mut self, lane: V::Mask, task: &SqpTask) {
        copy_numbers(&mut self.numbers, lane, &task.known);
        set_number(&mut self.count, lane, (task.known.len() / (1 + 2 * task.axes.len())) as f64);
        set_number(&mut self.arrival, lane, 0.0);
    }

    /// Returns the lanes whose step to `trial` has closed in on an optimum, in place and in value.
    /// Nearness alone would not do, since a rugged function has other optima close by.
    #[inline(always)]
    pub fn judge(
        &mut self,
        lanes: V::Mask,
        from: &Linearization<V, V::Mask>,
        trial: &[V],
        objective: V,
        is_feasible: V::Mask,
    ) -> V::Mask {
        let zero = objective.splat(0.0);
        for (index, optimum) in self.numbers.chunks_exact(1 + 2 * trial.len()).enumerate() {
            let gap = objective - optimum[0];
            let closing = (lanes & is_above(self.count, index as f64))
                .unless(is_feasible & is_below(gap, 0.0));
            let most_gap = (from.values[0] - optimum[0]).abs() * KEPT_GAP;
            let closing = gap.abs().at_most_among(most_gap, closing);
            if !closing.any() {
                continue;
            }
            let [mut before, mut after] = [zero; 2];
            for (axis, &[place, weight]) in optimum[1..].as_chunks().0.iter().enumerate() {
                before = ((from.x[axis] - place).abs() * weight).greater(before);
                after = ((trial[axis] - place).abs() * weight).greater(after);
            }
            let most = (before * KEPT_DISTANCE).lesser(zero.splat(1.0));
            set_number(&mut self.arrival, after.at_most_among(most, closing), (index + 1) as f64);
        }
        lanes & is_above(self.arrival, 0.0)
    }

    #[inline(always)]
    pub fn arrival(&self, lane: usize) -> Option<usize> {
        (in_lane(self.arrival, lane) as usize).checked_sub(1)
    }
}
