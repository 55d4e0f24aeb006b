//! What a point is judged by, how violation is measured, and the orders between scores.

use crate::elementary::pow;
use crate::lanes::{Lanes, Real};

/// Both parts are minimized. An invalid point has both infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score<R = f64> {
    pub violation: R,
    pub objective: R,
}

impl Score {
    pub const INVALID: Self = Self { violation: f64::INFINITY, objective: f64::INFINITY };

    /// The same score in every lane.
    #[inline(always)]
    pub fn spread<L: Lanes>(self, lanes: L) -> Score<L::Real> {
        Score { violation: lanes.real(self.violation), objective: lanes.real(self.objective) }
    }
}

impl<R: Real> Score<R> {
    #[inline(always)]
    pub fn select(mask: R::Mask, then: Self, otherwise: Self) -> Self {
        Self {
            violation: R::select(mask, then.violation, otherwise.violation),
            objective: R::select(mask, then.objective, otherwise.objective),
        }
    }

    /// Less violation, or as much and a better objective.
    #[inline(always)]
    pub fn precedes(self, other: Self) -> R::Mask {
        let is_no_worse = self.violation.at_most(other.violation);
        self.violation.less(other.violation)
            | self.objective.less_among(other.objective, is_no_worse)
    }

    /// The ε comparison: violations up to `epsilon` count as equal.
    #[inline(always)]
    pub fn beats_within(self, other: Self, epsilon: R) -> R::Mask {
        let limit = other.violation.greater(epsilon);
        let by_objective =
            self.objective.less_among(other.objective, self.violation.at_most(limit));
        by_objective | self.violation.less_among(limit, epsilon.less(limit))
    }

    /// The feasibility order: the objective decides only between feasible points.
    #[inline(always)]
    pub fn beats_by_feasibility(self, other: Self) -> R::Mask {
        let feasible = (self.violation + other.violation).equals(self.violation.splat(0.0));
        self.violation.less(other.violation) | (feasible & self.objective.less(other.objective))
    }

    #[inline(always)]
    pub fn has_finite_violation(self) -> R::Mask {
        self.violation.less(self.violation.splat(f64::INFINITY))
    }
}

/// How the constraints' excesses become one violation.
///
/// Not an enum with powers inside: the compiler reads those ahead, set or not, and valgrind objects.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Measure {
    fold: Fold,
    power: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Fold {
    Sum,
    Max,
    Powers,
    Count,
}

/// A point's objective, then its inequalities, then its equalities, as numbers or as cells.
#[derive(Clone, Copy)]
pub struct Values<'a, T, R> {
    pub stored: &'a [T],
    pub inequalities: usize,
    pub tolerance: R,
}

impl<T, R: Real> Values<'_, T, R> {
    /// How far constraint `index`, which has this value, is from being met: 0 if it is.
    #[inline(always)]
    fn excess(&self, index: usize, value: R) -> R {
        value.splat(0.0).greater(overshoot(value, index >= self.inequalities, self.tolerance))
    }
}

/// The [`Values`] of one point.
pub type PointValues<'a> = Values<'a, f64, f64>;

impl PointValues<'_> {
    pub fn excesses(&self) -> impl Iterator<Item = f64> {
        self.stored[1..].iter().enumerate().map(|(index, &value)| self.excess(index, value))
    }
}

/// What a constraint's value exceeds its limit by: at most 0 if it is met, NaN if the value is.
#[inline(always)]
pub fn overshoot<R: Real>(value: R, is_equality: bool, tolerance: R) -> R {
    if is_equality { value.abs() - tolerance } else { value }
}

impl Measure {
    pub const SUM: Self = Self { fold: Fold::Sum, power: 1.0 };
    pub const MAX: Self = Self { fold: Fold::Max, power: 1.0 };

    /// The sum of the excesses, each to this power.
    pub fn powers(power: f64) -> Self {
        if power == 1.0 { Self::SUM } else { Self { fold: Fold::Powers, power } }
    }

    /// RADE's order: the number of violated constraints, and in place of an infeasible point's
    /// objective the sum of the excesses, each to this power.
    pub fn count(power: f64) -> Self {
        Self { fold: Fold::Count, power }
    }

    #[inline(always)]
    pub fn is_sum(self) -> bool {
        self.fold == Fold::Sum
    }

    /// The score before invalid points are marked: a NaN in any value leaves one in the score.
    #[inline(always)]
    pub fn apply(self, values: PointValues) -> Score {
        self.apply_in_lanes(
            values,
            #[inline(always)]
            |value| *value,
        )
    }

    /// [`Self::apply`] to values that `load`, which must be `#[inline(always)]`, takes from memory.
    #[inline(always)]
    pub fn apply_in_lanes<T, R: Real>(
        self,
        values: Values<T, R>,
        load: impl Fn(&T) -> R,
    ) -> Score<R> {
        let objective = load(&values.stored[0]);
        let zero = objective.splat(0.0);
        let mut sum = zero;
        let mut total = zero;
        let mut count = zero;
        for (index, value) in values.stored[1..].iter().enumerate() {
            let excess = values.excess(index, load(value));
            sum = sum + excess;
            count = count.count(zero.less(excess));
            total = match self.fold {
                Fold::Sum => sum,
                Fold::Max => total.greater(excess),
                _ if self.power == 2.0 => total + excess.square(),
                _ => total + pow(excess, zero.splat(self.power)),
            };
        }
        let violated = zero.less(sum);
        match self.fold {
            Fold::Sum => Score { violation: sum, objective },
            Fold::Max => Score { violation: R::select(violated, total, sum), objective },
            Fold::Powers => {
                // A power that underflows must not make the point look feasible.
                let total = total.greater(zero.splat(f64::MIN_POSITIVE));
                Score { violation: R::select(violated, total, sum), objective }
            }
            Fold::Count => Score {
                violation: R::select(violated, count, sum),
                objective: R::select(violated & is_usable(objective), total, objective),
            },
        }
    }
}

#[inline(always)]
fn is_usable<R: Real>(objective: R) -> R::Mask {
    objective.splat(f64::NEG_INFINITY).less(objective)
}

/// A point's score as its method sees it, and what it counts as.
#[derive(Clone, Copy)]
pub struct Assessment<R: Real = f64> {
    pub score: Score<R>,
    pub needs_objective: R::Mask,
    pub invalid: R::Mask,
}

impl<R: Real> Assessment<R> {
    /// The objective has an effect only where the violation is at most `limit`.
    #[inline(always)]
    pub fn new(measured: Score<R>, limit: R) -> Self {
        let infinity = limit.splat(f64::INFINITY);
        let needs_objective = measured.violation.lesser(infinity).at_most(limit);
        let invalid =
            measured.violation.is_nan() | (needs_objective & !is_usable(measured.objective));
        let worst = Score { violation: infinity, objective: infinity };
        Self { score: Score::select(invalid, worst, measured), needs_objective, invalid }
    }
}
