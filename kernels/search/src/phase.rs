//! What each lane's search does next.

use epsade_kernels::lanes::Real;
use serde::{Deserialize, Serialize};

use crate::algebra::{is_at, is_below, set_number};

#[derive(Clone, Copy)]
pub enum Phase {
    // These three wait for the values of the trial point.
    Start,
    Trial,
    RestorationTrial,
    Derivatives,
    // These three wait for a quadratic program.
    Step,
    SecondOrderCorrection,
    Restoration,
    Backtracking,
    /// After a step that has failed.
    Recovery,
    Done,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Phases<V>(V);

impl<V: Real> Phases<V> {
    #[inline(always)]
    pub fn all_done(any: V) -> Self {
        Self(any.splat(number(Phase::Done)))
    }

    #[inline(always)]
    pub fn at(self, phase: Phase) -> V::Mask {
        is_at(self.0, number(phase))
    }

    #[inline(always)]
    pub fn awaiting_values(self) -> V::Mask {
        is_below(self.0, number(Phase::Derivatives))
    }

    #[inline(always)]
    pub fn go(&mut self, lanes: V::Mask, phase: Phase) {
        set_number(&mut self.0, lanes, number(phase));
    }
}

#[inline(always)]
fn number(phase: Phase) -> f64 {
    f64::from(phase as u8)
}
