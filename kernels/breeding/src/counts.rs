//! Counting evaluations: of a whole run, and in lanes while generations are being taken.

use epsade_kernels::lanes::Word;
use epsade_kernels::score::Assessment;
use serde::{Deserialize, Serialize};

use crate::feedback::Feedback;
use crate::{MOST_CHILDREN, MOST_MEMBERS};

/// In lanes three counts share a word, so that one addition keeps them all. These are their units.
pub const EVALUATION: u64 = 1;
pub const OBJECTIVE: u64 = 1 << 23;
pub const PARENT: u64 = 1 << 46;
const _: () = assert!(MOST_MEMBERS * MOST_CHILDREN < OBJECTIVE as usize);
const _: () = assert!(MOST_MEMBERS as u64 <= Counts::MOST_PACKED_PARENTS);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub evaluations: u64,
    pub objective_evaluations: u64,
    pub invalid: u64,
}

impl Counts {
    /// The most parents that the generations of one call to the loops may have in all.
    pub const MOST_PACKED_PARENTS: u64 = (1 << 17) - 1;

    #[inline]
    pub fn add(&mut self, assessment: &Assessment) {
        self.evaluations += 1;
        self.objective_evaluations += u64::from(assessment.needs_objective);
        self.invalid += u64::from(assessment.invalid);
    }

    /// These and one lane of [`PackedCounts::evaluated`].
    #[inline(always)]
    pub(crate) fn plus(self, word: u64) -> Self {
        Self {
            evaluations: self.evaluations + word % OBJECTIVE,
            objective_evaluations: self.objective_evaluations + word % PARENT / OBJECTIVE,
            ..self
        }
    }
}

/// The evaluations in a packed word.
#[inline(always)]
pub fn evaluations<W: Word>(packed: W) -> W {
    packed & packed.splat(OBJECTIVE - 1)
}

/// What has been counted in lanes, and is not yet in a run's [`Counts`].
#[derive(Clone, Copy)]
pub struct PackedCounts<W> {
    /// Evaluations, objectives and parents.
    pub evaluated: W,
    pub invalid: W,
    /// Winners: first children in the low half, second ones in the high half.
    pub won: W,
}

impl<W: Word> PackedCounts<W> {
    #[inline(always)]
    pub fn new(zero: W) -> Self {
        Self { evaluated: zero, invalid: zero, won: zero }
    }

    #[inline(always)]
    pub fn add(&mut self, evaluated: W, invalid: Option<W>, settled: W::Mask) {
        self.evaluated = W::select(settled, self.evaluated + evaluated, self.evaluated);
        if let Some(invalid) = invalid {
            self.invalid = W::select(settled, self.invalid + invalid, self.invalid);
        }
    }

    /// Counts the winners, and returns those that are second children.
    #[inline(always)]
    pub fn add_winners(&mut self, winners: W::Mask, choice: W) -> W::Mask {
        let is_second = choice.equals(choice.splat(1));
        let unit = W::select(is_second, choice.splat(1 << 32), choice.splat(1));
        self.won = W::select(winners, self.won + unit, self.won);
        winners & is_second
    }

    #[inline(always)]
    pub fn second_wins(&self) -> W {
        self.won.right(32)
    }
}

impl PackedCounts<u64> {
    #[inline(always)]
    pub fn unpack_into(self, counts: &mut Counts, feedback: &mut Feedback) {
        *counts = counts.plus(self.evaluated);
        counts.invalid += self.invalid;
        let parents = self.evaluated / PARENT;
        feedback.born[0] += parents;
        feedback.born[1] += self.evaluated % OBJECTIVE - parents;
        feedback.won[0] += self.won % (1 << 32);
        feedback.won[1] += self.won >> 32;
    }
}
