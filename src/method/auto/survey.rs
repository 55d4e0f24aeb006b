//! Local searches from independent random points, and what their ends say about the whole box.
//!
//! When n searches have ended at w distinct optima, the expected share of the box that leads to
//! another is w(w + 1) / (n(n - 1)): Boender and Rinnooy Kan's rule for stopping a multistart.

use serde::{Deserialize, Serialize};

use super::evidence::Effort;
use super::extent::reach;
use super::search::{Outcome, Point};
use crate::method::Setup;
use crate::sorting::sort_by;

/// With more optima than this, the best must be found often, and an evolution must confirm it.
const MOST_OPTIMA: usize = 3;
/// The best optimum must have been reached so often. From then on a search that nears an optimum is
/// counted without being finished.
const CONFIRMING_SEARCHES: u32 = 3;
const MOST_SEARCHES: u32 = 200;
/// Points this close, in units of a long step, are the same optimum.
const NEAR: f64 = 1e-3;

#[derive(Clone, Serialize, Deserialize)]
struct Optimum {
    point: Point,
    searches: u32,
    is_converged: bool,
    accuracy: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Survey {
    /// Best first.
    optima: Vec<Optimum>,
    /// Searches that found no feasible point, and those whose start was invalid.
    failures: u32,
    invalid_starts: u32,
    pub is_abandoned: bool,
    /// For dense searches and for interior ones: their cost in evaluations, and how many converged.
    pub costs: [f64; 2],
    converged: [u32; 2],
}

fn is_near(setup: &Setup, a: &[f64], b: &[f64]) -> bool {
    let agrees = |j: usize| {
        (a[j] - b[j]).abs() <= NEAR * reach(setup, j, a[j]).min(10.0 * a[j].abs().max(1.0))
    };
    (0..a.len()).all(agrees)
}

impl Optimum {
    /// Whether a point is this optimum, or a mirror image of it.
    fn is_at(&self, setup: &Setup, point: &Point, accuracy: f64) -> bool {
        let objective = self.point.values[0];
        (objective - point.values[0]).abs()
            <= 1e-9 * objective.abs().min(1e4) + self.accuracy + accuracy
            || is_near(setup, &self.point.genes, &point.genes)
    }
}

impl Survey {
    fn searches(&self) -> u32 {
        self.optima.iter().map(|optimum| optimum.searches).sum()
    }

    pub fn attempts(&self) -> u32 {
        self.searches() + self.failures + self.invalid_starts
    }

    /// Whether it takes evolution to be sure.
    pub fn has_many_optima(&self) -> bool {
        self.optima.len() > MOST_OPTIMA
    }

    fn is_best_rare(&self) -> bool {
        let found_once = self.optima.iter().filter(|optimum| optimum.searches == 1).count() as u32;
        let best = self.optima.first().map_or(0, |best| best.searches);
        self.has_many_optima()
            && (found_once >= 6 + self.searches() / 4 && best < 3
                || self.searches() > 30 + 15 * best)
    }

    /// How many more searches it takes, if none of them finds a new optimum.
    pub fn searches_wanted(&self, effort: &Effort) -> u32 {
        let optima = self.optima.len().max(1) as f64;
        let (needed, confirming) = match effort.unseen {
            Some(unseen) if !self.has_many_optima() => (
                (0.5 + (0.25 + optima * (optima + 1.0) / unseen).sqrt()).ceil() as u32,
                CONFIRMING_SEARCHES,
            ),
            _ => (effort.searches, effort.agreeing_searches),
        };
        let is_confirmed = self
            .optima
            .first()
            .is_some_and(|best| best.is_converged && best.searches >= confirming);
        needed.saturating_sub(self.searches()).max(u32::from(!is_confirmed))
    }

    /// Whether interior searches promise to converge for less, given what one is expected to cost.
    pub fn prefers_interior(&self, expected_cost: f64) -> bool {
        let dense = self.costs[0] / f64::from(self.converged[0] + 2);
        (self.costs[1] + 2.0 * expected_cost) / f64::from(self.converged[1] + 1) < dense
    }

    /// Counts a search that is under way, if it has come close to a well-known optimum.
    pub fn absorb_arrival(&mut self, setup: &Setup, genes: &[f64]) -> bool {
        let mut known = self
            .optima
            .iter_mut()
            .filter(|optimum| optimum.is_converged && optimum.searches >= CONFIRMING_SEARCHES);
        let reached = known.find(|optimum| is_near(setup, &optimum.point.genes, genes));
        let has_arrived = reached.map(|optimum| optimum.searches += 1).is_some();
        self.converged[0] += u32::from(has_arrived);
        self.is_abandoned |= self.searches() > MOST_SEARCHES;
        has_arrived
    }

    pub fn absorb(&mut self, setup: &Setup, outcome: &Outcome, is_interior: bool) {
        self.converged[usize::from(is_interior)] += u32::from(outcome.is_converged);
        let end = &outcome.point;
        if !end.is_finite() {
            self.invalid_starts += 1;
        } else if !outcome.is_feasible(setup) {
            self.failures += 1;
        } else {
            let same = self
                .optima
                .iter_mut()
                .find(|optimum| outcome.has_moved && optimum.is_at(setup, end, outcome.accuracy));
            match same {
                Some(optimum) => {
                    optimum.searches += 1;
                    optimum.is_converged |= outcome.is_converged;
                    if end.values[0] < optimum.point.values[0] {
                        optimum.point = end.clone();
                    }
                }
                None => self.optima.push(Optimum {
                    point: end.clone(),
                    searches: 1,
                    is_converged: outcome.is_converged && outcome.has_moved,
                    accuracy: outcome.accuracy,
                }),
            }
            sort_by(&mut self.optima, |a, b| a.point.values[0].total_cmp(&b.point.values[0]));
        }
        self.is_abandoned |= self.is_best_rare()
            || self.searches() > MOST_SEARCHES
            || self.failures > 10 + 2 * self.searches()
            || self.invalid_starts > 100 + 20 * self.searches();
    }

    /// Whether a feasible point is no better than the best optimum, or is that optimum.
    pub fn accounts_for(&self, setup: &Setup, point: &Point) -> bool {
        self.optima.first().is_some_and(|best| {
            point.values[0] >= best.point.values[0] || best.is_at(setup, point, 0.0)
        })
    }

    pub fn in_words(&self) -> String {
        let others = match self.optima.len().saturating_sub(1) {
            0 => "none found another".into(),
            1 => "the others found one worse optimum".into(),
            count => format!("the others found {count} worse optima"),
        };
        let best = self.optima.first().map_or(0, |best| best.searches);
        format!(
            "{best} of {} local searches from random points ended at this optimum, and {others}",
            self.attempts() - self.invalid_starts
        )
    }
}
