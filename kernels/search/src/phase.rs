//! What each lane's search does next. Every change of phase is here: one table for each event, whose first
//! line that fits a lane decides.

use epsade_kernels::lanes::{Mask, Real};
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
    fn turn<const N: usize>(&mut self, table: [(V::Mask, Phase); N]) {
        for line in 1..=N {
            let (lanes, phase) = table[N - line];
            set_number(&mut self.0, lanes, number(phase));
        }
    }

    #[inline(always)]
    pub fn start(&mut self, lanes: V::Mask) {
        self.turn([(lanes, Phase::Start)]);
    }

    #[inline(always)]
    pub fn abandon(&mut self, lanes: V::Mask) {
        self.turn([(lanes, Phase::Done)]);
    }

    #[inline(always)]
    pub fn after_values(&mut self, seen: ValuesSeen<V::Mask>) {
        self.turn([
            (seen.ending, Phase::Done),
            (seen.moving & seen.restoring, Phase::Restoration),
            (seen.moving, Phase::Derivatives),
            (seen.avoiding_bounds, Phase::Step),
            (seen.correcting, Phase::SecondOrderCorrection),
            (self.at(Phase::Trial), Phase::Backtracking),
        ]);
    }

    #[inline(always)]
    pub fn after_derivatives(&mut self, lanes: V::Mask, restoring: V::Mask) {
        self.turn([(restoring, Phase::Restoration), (lanes, Phase::Step)]);
    }

    #[inline(always)]
    pub fn after_backtracking(&mut self, moved: V::Mask) {
        self.turn([(moved, Phase::Trial), (self.at(Phase::Backtracking), Phase::Recovery)]);
    }

    #[inline(always)]
    pub fn after_recovery(&mut self, ending: V::Mask, differencing: V::Mask) {
        self.turn([
            (ending, Phase::Restoration),
            (differencing, Phase::Derivatives),
            (self.at(Phase::Recovery), Phase::Step),
        ]);
    }

    /// A lane that is neither solved nor failed asks again, with its constraints relaxed.
    #[inline(always)]
    pub fn after_subproblem(&mut self, found: StepFound<V::Mask>) {
        self.turn([
            (found.spent, Phase::Restoration),
            (found.hopeless, Phase::Done),
            (found.solved & self.at(Phase::Restoration), Phase::RestorationTrial),
            (found.solved, Phase::Trial),
            (found.failed & self.at(Phase::SecondOrderCorrection), Phase::Backtracking),
            (found.failed & self.at(Phase::Step), Phase::Recovery),
        ]);
    }

    #[inline(always)]
    pub fn after_nudge(&mut self, lanes: V::Mask, moved: V::Mask) {
        self.turn([(moved, Phase::RestorationTrial), (lanes, Phase::Done)]);
    }

    #[inline(always)]
    pub fn after_restoration(&mut self, is_over: V::Mask) {
        self.turn([(self.at(Phase::Restoration) & is_over, Phase::Done)]);
    }
}

/// The lanes that a trial point's values concern.
pub struct ValuesSeen<M: Mask> {
    pub ending: M,
    pub moving: M,
    pub restoring: M,
    /// These two are among the rejected ones.
    pub avoiding_bounds: M,
    pub correcting: M,
}

pub struct StepFound<M: Mask> {
    pub solved: M,
    pub failed: M,
    /// Among the solved ones: those with nothing left to gain, and those that give up.
    pub spent: M,
    pub hopeless: M,
}

#[inline(always)]
fn number(phase: Phase) -> f64 {
    f64::from(phase as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(phase: Phase, event: impl Fn(&mut Phases<f64>)) -> f64 {
        let mut phases = Phases(number(phase));
        event(&mut phases);
        phases.0
    }

    #[test]
    fn a_rejected_trial_is_corrected_before_it_is_shortened() {
        let rejected = |avoiding_bounds, correcting| {
            let seen = || ValuesSeen {
                ending: false,
                moving: false,
                restoring: false,
                avoiding_bounds,
                correcting,
            };
            after(Phase::Trial, |own| own.after_values(seen()))
        };
        assert_eq!(rejected(false, false), number(Phase::Backtracking));
        assert_eq!(rejected(false, true), number(Phase::SecondOrderCorrection));
        assert_eq!(rejected(true, true), number(Phase::Step));
    }

    #[test]
    fn a_search_that_has_converged_restores_feasibility_even_if_it_is_beaten() {
        let found = || StepFound { solved: true, failed: false, spent: true, hopeless: true };
        assert_eq!(
            after(Phase::Step, |own| own.after_subproblem(found())),
            number(Phase::Restoration)
        );
    }

    #[test]
    fn a_lane_that_an_event_does_not_concern_keeps_its_phase() {
        let found = || StepFound { solved: false, failed: false, spent: false, hopeless: false };
        for phase in [Phase::Step, Phase::Derivatives, Phase::Done] {
            let events = |own: &mut Phases<f64>| {
                own.after_subproblem(found());
                own.after_backtracking(false);
                own.after_recovery(false, false);
                own.after_restoration(true);
            };
            assert_eq!(after(phase, events), number(phase));
        }
    }
}
