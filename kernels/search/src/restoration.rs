//! Feasibility restoration at a search's end: Newton steps with the gradients at hand, each aiming
//! further inside the constraints, and then moves of single variables.

use epsade_kernels::lanes::{Bits, Vector, set_lanes};
use epsade_kernels::score::overshoot;
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::feasibility::{TightRow, nudge};
use crate::linearization::Linearization;
use crate::tuning::*;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Restoration<V> {
    tries: V,
    /// In rounding errors.
    pub margin: V,
}

impl<V: Vector> Restoration<V> {
    pub fn new(zero: V) -> Self {
        Self { tries: zero, margin: zero }
    }

    #[inline(always)]
    pub fn begin(&mut self, lanes: V::Mask) {
        set_number(&mut self.tries, lanes, 0.0);
        set_number(&mut self.margin, lanes, MARGIN);
    }

    #[inline(always)]
    pub fn count_try(&mut self, lanes: V::Mask) {
        self.tries = self.tries.count(lanes);
        let margin = self.margin * MARGIN_GROWTH;
        set(&mut self.margin, lanes, margin);
    }

    #[inline(always)]
    pub fn is_first_try(&self) -> V::Mask {
        is_at(self.tries, 0.0)
    }

    #[inline(always)]
    pub fn takes_steps(&self) -> V::Mask {
        is_below(self.tries, RESTORATION_STEPS)
    }

    #[inline(always)]
    pub fn is_over(&self) -> V::Mask {
        is_at(self.tries, MOST_RESTORATIONS)
    }

    /// Sets `trial` by [`nudge`] for each violated constraint. Returns the lanes in which it has moved.
    #[inline(always)]
    pub fn nudge(
        &mut self,
        lanes: V::Mask,
        model: &Linearization<V, V::Mask>,
        trial: &mut [V],
        numbers: &mut Vec<f64>,
    ) -> V::Mask {
        let lane_numbers = lane_numbers(self.tries);
        for lane in set_lanes(lanes.bits()) {
            take_lane(numbers, &model.x, lane);
            nudge_lane(
                model,
                lane,
                (in_lane(self.tries, lane) - RESTORATION_STEPS) as usize,
                numbers,
            );
            copy_numbers(trial, is_at(lane_numbers, lane as f64), numbers);
        }
        let tries = self.tries.greater(self.tries.splat(RESTORATION_STEPS));
        set(&mut self.tries, lanes, tries);
        let mut differs = nowhere(tries);
        for (&trial, &x) in trial.iter().zip(&model.x) {
            differs = differs | !trial.equals(x);
        }
        lanes & differs
    }
}

#[cold]
#[inline(never)]
fn nudge_lane<V: Vector>(
    model: &Linearization<V, V::Mask>,
    lane: usize,
    turn: usize,
    x: &mut [f64],
) {
    let own = |cell: V| in_lane(cell, lane);
    // Where all terms of an equality vanish, no miss is small beside them, and only 0 itself meets it.
    let mut has_flushed = false;
    for (axis, x) in x.iter_mut().enumerate().filter(|_| turn == 0) {
        let [lower, upper] = model.bounds[axis].map(own);
        if *x != 0.0
            && x.abs() < f64::EPSILON * own(model.start[axis]).abs()
            && (lower..=upper).contains(&0.0)
        {
            (*x, has_flushed) = (0.0, true);
        }
    }
    if has_flushed {
        return;
    }
    let row = |(constraint, &value): (usize, &V)| {
        let is_equality = constraint >= model.dimensions.inequalities;
        let excess = overshoot(own(value), is_equality, own(model.tolerances[constraint]));
        let gradient = model.gradient(1 + constraint).iter().zip(&model.scales);
        let slopes = gradient.map(|(&slope, &scale)| own(slope) / own(scale)).enumerate();
        TightRow::of(own(value), excess, own(model.roundings[constraint]), slopes)
    };
    let rows: Vec<_> = model.values[1..].iter().enumerate().filter_map(row).collect();
    nudge(x, |axis| model.bounds[axis].map(own), |axis| own(model.scales[axis]), &rows, turn);
}
