//! Judging one block's children against their parents, and counting what happened.

use epsade_kernels::lanes::{Lanes, Mask, Real, Vector, Word};
use epsade_kernels::population::{Layout, lane_of};
use epsade_kernels::score::{Assessment, Score};

use super::breeder::Breeder;
use crate::limits;
use crate::method::{Census, Counts, Feedback, Rules, Setup, Tally};

/// Three counts of one generation share a word, so that one addition keeps them all.
const EVALUATION: u64 = 1;
const OBJECTIVE: u64 = 1 << 23;
const PARENT: u64 = 1 << 46;
const _: () = assert!(
    (limits::POPULATION * limits::OFFSPRING) < OBJECTIVE as usize && limits::POPULATION < 1 << 17
);

/// The evaluations in a word of counts.
#[inline(always)]
pub fn evaluations<W: Word>(counts: W) -> W {
    counts & counts.splat(OBJECTIVE - 1)
}

/// Adds a word of counts to a run's own.
#[inline(always)]
pub fn add_counts(counts: Counts, word: u64) -> Counts {
    let (evaluations, objectives) = (word % OBJECTIVE, word % PARENT / OBJECTIVE);
    Counts {
        evaluations: counts.evaluations + evaluations,
        objective_evaluations: counts.objective_evaluations + objectives,
        ..counts
    }
}

/// The outcome for each parent of a block.
#[derive(Clone, Copy)]
pub struct Verdict<L: Lanes> {
    pub counts: L::Word,
    /// How many children are invalid, unless none is.
    pub invalid: Option<L::Word>,
    /// The violation up to which a child's objective was needed.
    pub limit: L::Real,
    pub replaces: L::Mask,
    /// The champion's index among the children.
    pub choice: L::Word,
    pub champion: Score<L::Real>,
    /// The lanes that may have a child that is the best point so far.
    pub improves: L::Mask,
}

impl<L: Lanes, R: Rules, const QUADS: usize> Breeder<'_, L, R, QUADS> {
    /// Each lane may have at most `allowance` children, if that is given. Whether one is born depends
    /// only on those before it, so the scores of later ones may be missing.
    #[inline(always)]
    pub fn judge(
        &self,
        parent: Score<L::Real>,
        best: Score<L::Real>,
        allowance: Option<L::Word>,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) -> Verdict<L> {
        // The sum is a NaN or minus infinity if any point is invalid, and those are rare.
        let mut sum = self.lanes.real(-0.0);
        for index in 0..self.children() {
            let Score { violation, objective } = self.child_score(children, index);
            sum = sum + (violation + objective);
        }
        let all = self.lanes.word(self.children() as u64);
        if allowance.is_none() && self.lanes.real(f64::NEG_INFINITY).less(sum).all() {
            return self.contest::<false>(parent, best, all, recipes, children);
        }
        rarely();
        self.contest::<true>(parent, best, allowance.unwrap_or(all), recipes, children)
    }

    #[inline(always)]
    fn child_score(&self, children: &[L::Cell], index: usize) -> Score<L::Real> {
        let cells = &children[index * self.child_cells() + 4 * self.quads()..][..2];
        Score { violation: self.lanes.load(&cells[0]), objective: self.lanes.load(&cells[1]) }
    }

    #[inline(always)]
    fn contest<const MAY_BE_INVALID: bool>(
        &self,
        parent: Score<L::Real>,
        best: Score<L::Real>,
        allowance: L::Word,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) -> Verdict<L> {
        let (lanes, knobs, zero, none) =
            (self.lanes, self.knobs(), self.lanes.word(0), self.lanes.mask(0));
        let (allowance, limit) =
            (R::planned(lanes, recipes, allowance), R::objective_limit(knobs, parent));
        let mut verdict = Verdict::<L> {
            counts: zero,
            invalid: MAY_BE_INVALID.then_some(zero),
            limit,
            replaces: none,
            choice: zero,
            champion: parent,
            improves: none,
        };
        for index in 0..self.children() {
            let (number, mut score) = (lanes.word(index as u64), self.child_score(children, index));
            let mut born = number.less(allowance);
            if R::STOPS_AT_FIRST_LEAD {
                born = born.unless(verdict.replaces);
            }
            let mut needs_objective = score.violation.at_most(limit);
            if let Some(invalid) = &mut verdict.invalid {
                let assessment = Assessment::new(score, limit);
                *invalid = invalid.count(born & assessment.invalid);
                (score, needs_objective) = (assessment.score, assessment.needs_objective);
            }
            let step = EVALUATION + if index == 0 { PARENT } else { 0 };
            let step =
                L::Word::select(needs_objective, lanes.word(step + OBJECTIVE), lanes.word(step));
            verdict.counts = L::Word::select(born, verdict.counts + step, verdict.counts);

            verdict.improves = verdict.improves | score.precedes(best);
            if R::COUNTS_VIOLATIONS {
                verdict.improves = verdict.improves
                    | lanes.real(0.0).less(score.violation).unless(best.precedes(score));
            }
            let leads = born
                & R::leads(
                    knobs,
                    index,
                    score,
                    if R::STOPS_AT_FIRST_LEAD { parent } else { verdict.champion },
                );
            verdict.champion = Score::select(leads, score, verdict.champion);
            verdict.choice = L::Word::select(leads, number, verdict.choice);
            verdict.replaces = verdict.replaces | leads;
        }
        verdict.replaces = R::replaces(knobs, recipes, verdict.replaces, verdict.champion, parent);
        verdict
    }
}

/// Tells the compiler that a branch is seldom taken.
#[cold]
fn rarely() {}

/// One parent's part of a [`Verdict`].
pub struct Family {
    pub lane: usize,
    pub counts: u64,
    pub limit: f64,
}

/// Offers one parent's children as the best point. `counts` are those before the first.
#[inline(never)]
pub fn offer_children(
    setup: &Setup,
    tally: &mut Tally,
    layout: Layout,
    children: &[f64],
    Family { lane, counts: born, limit }: Family,
    mut counts: Counts,
) {
    let width = layout.width;
    for child in children.chunks(layout.child() * width).take((born % OBJECTIVE) as usize) {
        let score = &child[layout.genes() * width + lane..];
        let assessment =
            Assessment::new(Score { violation: score[0], objective: score[width] }, limit);
        counts.add(&assessment);
        let values = lane_of(&child[layout.first_value() * width..], width, lane, layout.values());
        tally.offer(
            setup,
            assessment.score,
            counts,
            lane_of(child, width, lane, layout.variables),
            values,
        );
    }
}

/// Each lane's counts within one generation.
#[derive(Clone, Copy)]
pub struct Ledger<W> {
    pub counts: W,
    invalid: W,
    /// Winners: first children in the low half, second ones in the high half.
    won: W,
}

impl<W: Word> Ledger<W> {
    #[inline(always)]
    pub fn new(zero: W) -> Self {
        Self { counts: zero, invalid: zero, won: zero }
    }

    #[inline(always)]
    pub fn add<L: Lanes<Word = W, Mask = W::Mask>>(
        &mut self,
        verdict: &Verdict<L>,
        settled: W::Mask,
    ) {
        self.counts = W::select(settled, self.counts + verdict.counts, self.counts);
        if let Some(invalid) = verdict.invalid {
            self.invalid = W::select(settled, self.invalid + invalid, self.invalid);
        }
    }

    /// Counts the winners, and returns those that are second children.
    #[inline(always)]
    pub fn add_winners(&mut self, winners: W::Mask, choice: W) -> W::Mask {
        let is_second = choice.equals(choice.splat(1));
        self.won = W::select(
            winners,
            self.won + W::select(is_second, choice.splat(1 << 32), choice.splat(1)),
            self.won,
        );
        winners & is_second
    }

    #[inline(always)]
    pub fn second_wins(&self) -> W {
        self.won.right(32)
    }

    /// The three vectors of counts, in the order in which [`post`] takes a word of each.
    #[inline(always)]
    pub fn vectors(&self) -> [W; 3] {
        [self.counts, self.invalid, self.won]
    }
}

/// Adds the words of a [`Ledger`] to a run's accounts.
#[inline(always)]
pub fn post([word, invalid, won]: [u64; 3], counts: &mut Counts, feedback: &mut Feedback) {
    *counts = Counts { invalid: counts.invalid + invalid, ..add_counts(*counts, word) };
    let (evaluations, parents) = (word % OBJECTIVE, word / PARENT);
    feedback.born = [feedback.born[0] + parents, feedback.born[1] + evaluations - parents];
    feedback.won = [feedback.won[0] + won % (1 << 32), feedback.won[1] + (won >> 32)];
}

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
