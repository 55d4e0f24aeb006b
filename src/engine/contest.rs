//! Judging one block's children against their parents, and counting what happened.

use epsade_kernels::lanes::{Lanes, Real};
use epsade_kernels::population::{Layout, lane_of};
use epsade_kernels::score::{
    Assessment, Measure, Score, Values, equality_excess, inequality_excess,
};

use super::breeder::Breeder;
use crate::method::{Census, Counts, Feedback, Rules, Setup, Tally};

/// The outcome for each parent of a block. Counts are kept as numbers, which every back end adds
/// and compares quickly.
#[derive(Clone, Copy)]
pub struct Verdict<L: Lanes> {
    pub born: L::Real,
    pub objectives: L::Real,
    pub invalid: L::Real,
    /// The violation up to which a child's objective was needed.
    pub limit: L::Real,
    pub replaces: L::Mask,
    /// The champion's index among the children.
    pub choice: L::Real,
    pub champion: Score<L::Real>,
    /// The lanes with a child that may be the best point so far.
    pub improves: L::Mask,
}

/// A vector of children's score under [`Measure::Sum`].
#[inline(always)]
pub fn summed_violation<L: Lanes>(
    lanes: L,
    layout: &Layout,
    values: &[L::Cell],
    tolerance: L::Real,
) -> Score<L::Real> {
    let (inequalities, equalities) = values[1..layout.values()].split_at(layout.inequalities);
    let mut violation = lanes.real(0.0);
    for cell in inequalities {
        violation = violation + inequality_excess(lanes.load(cell));
    }
    for cell in equalities {
        violation = violation + equality_excess(lanes.load(cell), tolerance);
    }
    Score { violation, objective: lanes.load(&values[0]) }
}

#[derive(Clone, Copy)]
struct CellValues<'a, L: Lanes> {
    lanes: L,
    cells: &'a [L::Cell],
    inequalities: usize,
    tolerance: L::Real,
}

impl<L: Lanes> Values<L::Real> for CellValues<'_, L> {
    #[inline(always)]
    fn objective(self) -> L::Real {
        self.lanes.load(&self.cells[0])
    }

    #[inline(always)]
    fn excess(self, index: usize) -> L::Real {
        let value = self.lanes.load(&self.cells[1 + index]);
        if index < self.inequalities {
            inequality_excess(value)
        } else {
            equality_excess(value, self.tolerance)
        }
    }

    #[inline(always)]
    fn constraints(self) -> usize {
        self.cells.len() - 1
    }
}

/// The other measures, out of line.
#[inline(never)]
fn measure_apart<L: Lanes>(
    lanes: L,
    measure: Measure,
    inequalities: usize,
    cells: &[L::Cell],
    tolerance: &L::Cell,
    score: &mut [L::Cell],
) {
    lanes.vectorize(
        #[inline(always)]
        || {
            let measured = measure.apply(CellValues {
                lanes,
                cells,
                inequalities,
                tolerance: lanes.load(tolerance),
            });
            (score[0], score[1]) = (lanes.cell(measured.violation), lanes.cell(measured.objective));
        },
    );
}

impl<L: Lanes, R: Rules> Breeder<'_, L, R> {
    /// Measures a vector of children, and leaves the score in its last two cells.
    #[inline(always)]
    fn measure(&self, child: &mut [L::Cell]) -> Score<L::Real> {
        let (lanes, layout) = (self.lanes, &self.layout);
        let (values, score) = child[layout.genes()..].split_at_mut(layout.values());
        if R::COUNTS_VIOLATIONS || !matches!(self.measure, Measure::Sum) {
            measure_apart(
                lanes,
                self.measure,
                layout.inequalities,
                values,
                &lanes.cell(self.tolerance()),
                score,
            );
            return Score { violation: lanes.load(&score[0]), objective: lanes.load(&score[1]) };
        }
        let measured = summed_violation(lanes, layout, values, self.tolerance());
        (score[0], score[1]) = (lanes.cell(measured.violation), lanes.cell(measured.objective));
        measured
    }

    /// Each lane may have at most `allowance` children. Whether one is born depends only on those
    /// before it, so the values of later ones may be missing.
    #[inline(always)]
    pub fn judge(
        &self,
        parent: Score<L::Real>,
        best: Score<L::Real>,
        allowance: L::Real,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) -> Verdict<L> {
        let (lanes, knobs, zero) = (self.lanes, self.knobs(), self.lanes.real(0.0));
        let (allowance, limit) =
            (allowance.lesser(R::planned(lanes, recipes)), R::objective_limit(knobs, parent));
        let none = lanes.mask(0);
        let mut verdict = Verdict::<L> {
            born: zero,
            objectives: zero,
            invalid: zero,
            limit,
            replaces: none,
            choice: zero,
            champion: parent,
            improves: none,
        };
        for index in 0..self.children() {
            let mut born = lanes.real(index as f64).less(allowance);
            if R::STOPS_AT_FIRST_LEAD {
                born = born & !verdict.replaces;
            }
            let measured =
                self.measure(&mut children[index * self.layout.child()..][..self.layout.child()]);
            let Assessment { score, needs_objective, invalid } = Assessment::new(measured, limit);
            verdict.born = verdict.born.count(born);
            verdict.objectives = verdict.objectives.count(born & needs_objective);
            verdict.invalid = verdict.invalid.count(born & invalid);

            let mut improves = score.precedes(best);
            if R::COUNTS_VIOLATIONS {
                improves = improves | (zero.less(score.violation) & !best.precedes(score));
            }
            verdict.improves = verdict.improves | (born & improves);

            let leads = born
                & R::leads(
                    knobs,
                    index,
                    score,
                    if R::STOPS_AT_FIRST_LEAD { parent } else { verdict.champion },
                );
            verdict.champion = Score::select(leads, score, verdict.champion);
            verdict.choice = L::Real::select(leads, lanes.real(index as f64), verdict.choice);
            verdict.replaces = verdict.replaces | leads;
        }
        verdict.replaces = verdict.replaces & R::replaces(knobs, recipes, verdict.champion, parent);
        verdict
    }
}

/// Offers the `born` children of one parent as the best point. `counts` are those before the first.
#[inline(never)]
pub fn offer_children(
    setup: &Setup,
    tally: &mut Tally,
    layout: &Layout,
    children: &[f64],
    lane: usize,
    [born, limit]: [f64; 2],
    mut counts: Counts,
) {
    let (width, record) = (layout.width, layout.child() * layout.width);
    for index in 0..born as usize {
        let child = &children[index * record..][..record];
        let measured = Score {
            violation: child[record - 2 * width + lane],
            objective: child[record - width + lane],
        };
        let assessment = Assessment::new(measured, limit);
        counts.add(&assessment);
        let genes = lane_of(child, width, lane, layout.variables);
        let values = lane_of(&child[layout.genes() * width..], width, lane, layout.values());
        tally.offer(setup, assessment.score, counts, genes, values);
    }
}

/// Each lane's counts within one generation.
#[derive(Clone, Copy)]
pub struct Ledger<R> {
    pub evaluations: R,
    pub objectives: R,
    invalid: R,
    parents: R,
    won: [R; 2],
    pub successes: [R; 2],
}

impl<R: Real> Ledger<R> {
    #[inline(always)]
    pub fn new(zero: R) -> Self {
        Self {
            evaluations: zero,
            objectives: zero,
            invalid: zero,
            parents: zero,
            won: [zero; 2],
            successes: [zero; 2],
        }
    }

    /// Adds the lanes in `settled`.
    #[inline(always)]
    pub fn add<L: Lanes<Real = R, Mask = R::Mask>>(
        &mut self,
        verdict: &Verdict<L>,
        settled: R::Mask,
    ) {
        self.evaluations = R::select(settled, self.evaluations + verdict.born, self.evaluations);
        self.objectives = R::select(settled, self.objectives + verdict.objectives, self.objectives);
        self.invalid = R::select(settled, self.invalid + verdict.invalid, self.invalid);
        self.parents = self.parents.count(settled & self.parents.splat(0.0).less(verdict.born));
    }

    /// Counts the winners, and returns those that are second children.
    #[inline(always)]
    pub fn add_winners(&mut self, winners: R::Mask, choice: R) -> R::Mask {
        let is_first = choice.equals(choice.splat(0.0));
        self.won = [self.won[0].count(winners & is_first), self.won[1].count(winners & !is_first)];
        winners & !is_first
    }

    /// Adds the counts that `read` makes of each vector to a run's accounts.
    #[inline(always)]
    pub fn post(&self, read: impl Fn(&R) -> f64, counts: &mut Counts, feedback: &mut Feedback) {
        let whole = |count: &R| read(count) as i64 as u64;
        let (evaluations, parents) = (whole(&self.evaluations), whole(&self.parents));
        counts.evaluations += evaluations;
        counts.objective_evaluations += whole(&self.objectives);
        counts.invalid += whole(&self.invalid);
        feedback.born = [feedback.born[0] + parents, feedback.born[1] + evaluations - parents];
        feedback.won =
            [feedback.won[0] + whole(&self.won[0]), feedback.won[1] + whole(&self.won[1])];
    }
}

/// Each lane's [`Census`] so far.
#[derive(Clone, Copy)]
pub struct Survey<R>([R; 3]);

impl<R: Real> Survey<R> {
    #[inline(always)]
    pub fn new(zero: R) -> Self {
        Self([zero, zero.splat(f64::INFINITY), zero])
    }

    #[inline(always)]
    pub fn add(&mut self, score: Score<R>, members: R::Mask) {
        let ([feasible, least, most], violation) = (self.0, score.violation);
        self.0 = [
            feasible.count(members & violation.equals(violation.splat(0.0))),
            R::select(members, least.lesser(violation), least),
            R::select(members & score.has_finite_violation(), most.greater(violation), most),
        ];
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Census {
        Census {
            feasible: at(&self.0[0], lane),
            least: at(&self.0[1], lane),
            most: at(&self.0[2], lane),
        }
    }

    #[inline(always)]
    pub fn all_lanes(&self) -> Census {
        let [feasible, least, most] = &self.0;
        Census {
            feasible: sum(feasible),
            least: reduce(least, f64::lesser),
            most: reduce(most, f64::greater),
        }
    }
}

#[inline(always)]
pub fn at<R: Real>(vector: &R, lane: usize) -> f64 {
    vector.to_array().as_ref()[lane]
}

/// The sum of whole numbers, whose order does not matter.
#[inline(always)]
pub fn sum<R: Real>(vector: &R) -> f64 {
    reduce(vector, |a, b| a + b)
}

#[inline(always)]
fn reduce<R: Real>(vector: &R, combine: impl Fn(f64, f64) -> f64) -> f64 {
    let mut array = vector.to_array();
    let mut lanes = array.as_mut();
    while lanes.len() > 1 {
        let (low, high) = lanes.split_at_mut(lanes.len() / 2);
        low.iter_mut().zip(high).for_each(|(low, high)| *low = combine(*low, *high));
        lanes = low;
    }
    lanes[0]
}
