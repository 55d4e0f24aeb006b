//! The searches of one case, and the one rule that says which of their optima is returned.

use epsade_evaluation::loss::Loss;
use epsade_kernels::operators::Bound;

use super::marquardt::{FitPoint, Marquardt, SearchEnding, SearchTerms};
use super::source::{ResidualSource, Spending};
use super::tuning::global::*;
use super::tuning::search::{MOST_EXPLORING_POINTS, MOST_POINTS_PER_VARIABLE};
use crate::sorting::sort_by;

#[derive(Default)]
pub struct Optima {
    pub marquardt: Marquardt,
    /// The variables that are not fixed: all, the linear ones, and the others.
    pub axes: Vec<usize>,
    pub linear: Vec<usize>,
    pub shaping: Vec<usize>,
    pub bounds: Vec<Bound>,
    pub start: Vec<f64>,
    /// The next search's.
    pub point: FitPoint,
    /// The least so far; of equal ones, that nearest the start.
    pub best: FitPoint,
    /// The optimum beside the start, if that is not the best.
    beside_start: Option<FitPoint>,
    spare: FitPoint,
    pub is_best_beside_start: bool,
    pub searches: u32,
    /// How many of them have ended at the best sum.
    pub finds: u32,
    pub freedom: usize,
    pub least_gain: f64,
    pub takes_last_step: bool,
}

impl Optima {
    /// Follows the setting of its variables.
    pub fn begin(&mut self, points: usize) {
        self.spare = self.beside_start.take().unwrap_or_else(|| std::mem::take(&mut self.spare));
        self.best.x.clone_from(&self.start);
        self.point.x.clone_from(&self.start);
        (self.best.sum, self.best.ending, self.best.rounding, self.best.found_at) =
            (f64::INFINITY, SearchEnding::Undefined, 0.0, 1);
        self.best.is_exact = false;
        (self.searches, self.finds, self.is_best_beside_start) = (0, 0, false);
        self.freedom = points.saturating_sub(self.axes.len());
    }

    pub fn mean_square(&self) -> f64 {
        self.best.sum / self.freedom.max(1) as f64
    }

    /// Whether the best sum is mere rounding.
    pub fn is_exact(&self) -> bool {
        self.best.is_exact || self.best.sum == 0.0
    }

    fn search(
        &mut self,
        source: &mut dyn ResidualSource,
        is_cautious: bool,
        is_exploring: bool,
        spending: &mut Spending,
    ) {
        let usual = MOST_POINTS_PER_VARIABLE * (self.axes.len() as u32 + 1);
        let rival = if is_exploring {
            self.best.sum + SAME_OPTIMUM * self.mean_square()
        } else {
            f64::INFINITY
        };
        let most_points = if is_exploring { MOST_EXPLORING_POINTS } else { usual };
        let terms = SearchTerms {
            axes: &self.axes,
            bounds: &self.bounds,
            is_cautious,
            rival,
            least_gain: self.least_gain,
            takes_last_step: self.takes_last_step,
            most_points,
        };
        self.marquardt.search(source, &mut self.point, terms, spending);
        if is_exploring
            && self.point.ending == SearchEnding::Unfinished
            && self.point.sum < self.best.sum
            && spending.remaining() > 0
        {
            self.marquardt.search(
                source,
                &mut self.point,
                SearchTerms { most_points: usual, ..terms },
                spending,
            );
        }
        self.searches += 1;
    }

    /// A bold search, as MINPACK's. If that throws the start away, a cautious one follows.
    pub fn search_from_start(&mut self, source: &mut dyn ResidualSource, spending: &mut Spending) {
        for is_cautious in [false, true] {
            self.point.x.clone_from(&self.start);
            if is_cautious && source.is_exact() {
                self.marquardt.solve_linear(
                    source,
                    &mut self.point,
                    &self.linear,
                    &self.bounds,
                    spending,
                );
            }
            self.search(source, is_cautious, false, spending);
            let FitPoint { ending, has_idle, has_lost, .. } = self.point;
            // The second search must be clearly better, since a flat curve has idle variables anywhere.
            if !is_cautious || self.point.sum < self.best.sum - SAME_OPTIMUM * self.mean_square() {
                self.is_best_beside_start = false;
                self.is_best_beside_start = self.offer() || self.searches == 1;
            }
            let is_sound =
                ending == SearchEnding::Converged && !has_lost && !(has_idle && source.is_exact());
            if is_sound || ending == SearchEnding::Undefined || self.is_exact() {
                return;
            }
        }
    }

    /// From `self.point.x`. Returns whether it has found a clearly better optimum.
    pub fn explore(&mut self, source: &mut dyn ResidualSource, spending: &mut Spending) -> bool {
        let before = self.best.sum - SAME_OPTIMUM * self.mean_square();
        self.search(source, false, true, spending);
        self.offer() && (self.best.sum < before || before.is_nan())
    }

    /// Returns whether the last search's end is now the best.
    fn offer(&mut self) -> bool {
        let Self { point, best, start, .. } = self;
        let mean_square = best.sum.min(point.sum) / self.freedom.max(1) as f64;
        let rounding = 1e4 * best.rounding.min(point.rounding);
        let gap = (point.sum - best.sum).abs();
        let is_found_again = gap <= SAME_OPTIMUM * mean_square + rounding;
        let distance = |own: &FitPoint| -> f64 {
            let apart = |(x, start): (&f64, &f64)| {
                if x == start { 0.0 } else { (x - start).abs() / (x.abs() + start.abs()) }
            };
            own.x.iter().zip(&*start).map(apart).sum()
        };
        let is_better =
            match gap <= SAME_SUM * best.sum + rounding && best.ending == SearchEnding::Converged {
                true => {
                    point.ending == SearchEnding::Converged
                        && !self.is_best_beside_start
                        && distance(point) < distance(best) - 1e-3
                }
                false => point.sum < best.sum,
            };
        self.finds = if is_found_again {
            self.finds + 1
        } else if is_better {
            1
        } else {
            self.finds
        };
        if is_better {
            std::mem::swap(point, best);
            if std::mem::take(&mut self.is_best_beside_start) {
                self.beside_start = Some(std::mem::replace(point, std::mem::take(&mut self.spare)));
            }
            point.x.resize(start.len(), 0.0);
        }
        is_better
    }

    /// Negated variables often draw the same curve, as a peak's width and area do. This tries the start's signs.
    pub fn restore_signs(
        &mut self,
        source: &mut dyn ResidualSource,
        spending: &mut Spending,
    ) -> Option<()> {
        for place in 0..self.shaping.len() {
            let variable = self.shaping[place];
            let (value, Bound { lower, upper, .. }) =
                (self.best.x[variable], self.bounds[variable]);
            if value * self.start[variable] < 0.0 && (lower..=upper).contains(&-value) {
                self.point.x.clone_from(&self.best.x);
                self.point.x[variable] = -value;
                let sum = self.marquardt.solve_linear(
                    source,
                    &mut self.point,
                    &self.linear,
                    &self.bounds,
                    spending,
                )?;
                let is_same = sum
                    <= self.best.sum
                        + SAME_OPTIMUM * self.mean_square()
                        + 1e-12 * source.sizes().total;
                if is_same
                    || (!source.is_exact() && self.negate_one_more(source, variable, spending)?)
                {
                    self.explore(source, spending);
                }
            }
        }
        Some(())
    }

    /// Where the linear variables are not known, each other negative one is tried.
    fn negate_one_more(
        &mut self,
        source: &mut dyn ResidualSource,
        first: usize,
        spending: &mut Spending,
    ) -> Option<bool> {
        for &other in
            self.axes.iter().filter(|&&own| own > first && self.best.x[own] * self.start[own] < 0.0)
        {
            let Bound { lower, upper, .. } = self.bounds[other];
            self.point.x[other] = (-self.best.x[other]).clamp(lower, upper);
            if source.sum_at(&self.point.x, &[], spending)? <= self.best.sum * (1.0 + SAME_SUM) {
                return Some(true);
            }
            self.point.x[other] = self.best.x[other];
        }
        Some(false)
    }

    pub fn optimum_beside_start(&self) -> Option<&[f64]> {
        let own =
            if self.is_best_beside_start { Some(&self.best) } else { self.beside_start.as_ref() };
        own.filter(|own| own.ending == SearchEnding::Converged).map(|own| &own.x[..])
    }

    /// The rule. With a guess, the optimum beside it is kept unless another is better by more than chance would give.
    /// A loss that grows without limit gains much from a curve through a few wild outliers, and that does not count.
    pub fn choose(&mut self, has_guess: bool, loss: Option<Loss>) {
        let margin = CLEAR_GAIN * self.mean_square() * f64::from(self.freedom > 0);
        let gain_on_outliers = |beside: &FitPoint| -> f64 {
            if !matches!(loss, Some(Loss::SoftL1 | Loss::Huber)) {
                return 0.0;
            }
            let rows = beside.residuals.iter().zip(&self.best.residuals);
            let mut gains: Vec<_> = rows.map(|(own, other)| own * own - other * other).collect();
            sort_by(&mut gains, |a, b| b.total_cmp(a));
            gains.iter().take(self.axes.len()).map(|gain| gain.max(0.0)).sum()
        };
        let is_kept = |beside: &FitPoint| {
            beside.ending == SearchEnding::Converged
                && beside.sum - gain_on_outliers(beside) <= self.best.sum + margin
        };
        if has_guess
            && self.beside_start.as_ref().is_some_and(is_kept)
            && let Some(beside) = &mut self.beside_start
        {
            std::mem::swap(beside, &mut self.best);
            self.is_best_beside_start = true;
        }
    }
}
