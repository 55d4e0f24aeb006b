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

/// A point's objective, then its inequalities, then its equalities.
pub trait Values<R>: Copy {
    fn objective(self) -> R;
    /// How far constraint `index` is from being met: 0 if it is, NaN if its value is.
    fn excess(self, index: usize) -> R;
    fn constraints(self) -> usize;
}

#[inline(always)]
pub fn inequality_excess<R: Real>(value: R) -> R {
    value.splat(0.0).greater(value)
}

#[inline(always)]
pub fn equality_excess<R: Real>(value: R, tolerance: R) -> R {
    inequality_excess(value.abs() - tolerance)
}

/// The [`Values`] of one point.
#[derive(Clone, Copy)]
pub struct PointValues<'a> {
    pub values: &'a [f64],
    pub inequalities: usize,
    pub tolerance: f64,
}

impl Values<f64> for PointValues<'_> {
    #[inline(always)]
    fn objective(self) -> f64 {
        self.values[0]
    }

    #[inline(always)]
    fn excess(self, index: usize) -> f64 {
        let value = self.values[1 + index];
        if index < self.inequalities {
            inequality_excess(value)
        } else {
            equality_excess(value, self.tolerance)
        }
    }

    #[inline(always)]
    fn constraints(self) -> usize {
        self.values.len() - 1
    }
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
    pub fn apply<R: Real>(self, values: impl Values<R>) -> Score<R> {
        let objective = values.objective();
        let zero = objective.splat(0.0);
        let (mut sum, mut total, mut count) = (zero, zero, zero);
        for index in 0..values.constraints() {
            let excess = values.excess(index);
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
