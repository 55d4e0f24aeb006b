//! Selection: comparing one block's children with their parents.

use epsade_kernels::lanes::{Lanes, Mask, Real, Word};
use epsade_kernels::score::{Assessment, Score};

use super::Breeder;
use crate::counts::{EVALUATION, OBJECTIVE, PARENT};
use crate::rules::Rules;

/// The outcome for each parent of a block.
#[derive(Clone, Copy)]
pub struct Selection<L: Lanes> {
    /// The packed counts of the children that were born.
    pub evaluated: L::Word,
    /// How many children are invalid, unless none is.
    pub invalid: Option<L::Word>,
    /// The violation up to which a child's objective was needed.
    pub limit: L::Real,
    pub replaces: L::Mask,
    /// The best child's index among the children.
    pub choice: L::Word,
    pub best_child: Score<L::Real>,
}

impl<L: Lanes> Selection<L> {
    /// Those of `winners` whose best child precedes `best`, which is feasible.
    #[inline(always)]
    pub fn surpasses(&self, best: Score<L::Real>, winners: L::Mask) -> L::Mask {
        let are_feasible = self.best_child.violation.at_most_among(best.violation, winners);
        self.best_child.objective.less_among(best.objective, are_feasible)
    }
}

impl<L: Lanes, R: Rules, const QUADS: usize> Breeder<'_, L, R, QUADS> {
    /// Each lane may have at most `allowance` children, if that is given. Whether one is born depends
    /// only on those before it, so the scores of later ones may be missing.
    #[inline(always)]
    pub fn select(
        &self,
        parent: Score<L::Real>,
        allowance: Option<L::Word>,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) -> Selection<L> {
        // The sum is a NaN or minus infinity if any point is invalid, and those are rare.
        let mut sum = self.lanes.real(-0.0);
        for index in 0..self.children() {
            let Score { violation, objective } = self.child_score(children, index);
            sum = sum + (violation + objective);
        }
        let all = self.lanes.word(self.children() as u64);
        if allowance.is_none() && self.lanes.real(f64::NEG_INFINITY).less(sum).all() {
            return self.compare_in_order::<false>(parent, all, recipes, children);
        }
        rarely();
        self.compare_in_order::<true>(parent, allowance.unwrap_or(all), recipes, children)
    }

    /// The lanes that may have a child that is the best point so far.
    #[inline(always)]
    pub fn may_improve(&self, best: Score<L::Real>, children: &[L::Cell]) -> L::Mask {
        let mut improves = self.lanes.mask(0);
        for index in 0..self.children() {
            let score = self.child_score(children, index);
            improves = improves | score.precedes(best);
            if R::COUNTS_VIOLATIONS {
                let is_infeasible = self.lanes.real(0.0).less(score.violation);
                improves = improves | is_infeasible.unless(best.precedes(score));
            }
        }
        improves
    }

    #[inline(always)]
    fn child_score(&self, children: &[L::Cell], index: usize) -> Score<L::Real> {
        let cells = &children[index * self.child_cells() + 4 * self.quads()..][..2];
        Score { violation: self.lanes.load(&cells[0]), objective: self.lanes.load(&cells[1]) }
    }

    #[inline(always)]
    fn compare_in_order<const MAY_BE_INVALID: bool>(
        &self,
        parent: Score<L::Real>,
        allowance: L::Word,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) -> Selection<L> {
        let lanes = self.lanes;
        let parameters = self.parameters();
        let zero = self.lanes.word(0);
        let none = self.lanes.mask(0);
        let allowance = R::planned(lanes, recipes, allowance);
        let limit = R::objective_limit(parameters, parent);
        let mut selection = Selection::<L> {
            evaluated: zero,
            invalid: MAY_BE_INVALID.then_some(zero),
            limit,
            replaces: none,
            choice: zero,
            best_child: parent,
        };
        for index in 0..self.children() {
            let number = lanes.word(index as u64);
            let mut score = self.child_score(children, index);
            let mut born = number.less(allowance);
            if R::STOPS_AT_FIRST_LEAD {
                born = born.unless(selection.replaces);
            }
            let mut needs_objective = score.violation.at_most(limit);
            if let Some(invalid) = &mut selection.invalid {
                let assessment = Assessment::new(score, limit);
                *invalid = invalid.count(born & assessment.invalid);
                score = assessment.score;
                needs_objective = assessment.needs_objective;
            }
            let step = EVALUATION + if index == 0 { PARENT } else { 0 };
            let step =
                L::Word::select(needs_objective, lanes.word(step + OBJECTIVE), lanes.word(step));
            selection.evaluated =
                L::Word::select(born, selection.evaluated + step, selection.evaluated);

            let leads = born
                & R::leads(
                    parameters,
                    index,
                    score,
                    if R::STOPS_AT_FIRST_LEAD { parent } else { selection.best_child },
                );
            selection.best_child = Score::select(leads, score, selection.best_child);
            selection.choice = L::Word::select(leads, number, selection.choice);
            selection.replaces = selection.replaces | leads;
        }
        selection.replaces =
            R::replaces(parameters, recipes, selection.replaces, selection.best_child, parent);
        selection
    }
}

/// Tells the compiler that a branch is seldom taken.
#[cold]
fn rarely() {}
