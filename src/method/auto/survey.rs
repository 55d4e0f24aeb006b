//! Local searches from independent random points, and what their ends say about the whole box.
//!
//! When n searches have ended at w distinct optima, the expected share of the box that leads to
//! another is w(w + 1) / (n(n - 1)): Boender and Rinnooy Kan's rule for stopping a multistart.

use serde::{Deserialize, Serialize};

use super::extent::reach;
use super::linearization::Point;
use super::local::Local;
use crate::method::Setup;

/// With more optima than this, evolution is the better way to find the best.
const MOST_OPTIMA: usize = 6;
/// The best optimum must have been reached so often. From then on a search that nears an optimum is
/// counted without being finished.
const CONFIRMING_SEARCHES: u32 = 3;
const MOST_SEARCHES: u32 = 200;
/// Points this close, in units of a long step, are the same optimum.
const NEAR: f64 = 1e-4;

#[derive(Clone, Serialize, Deserialize)]
struct Optimum {
    point: Point,
    searches: u32,
    is_converged: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Survey {
    /// Best first.
    optima: Vec<Optimum>,
    /// Searches that found no feasible point, and those whose start was invalid.
    failures: u32,
    invalid_starts: u32,
    pub is_abandoned: bool,
}

fn is_near(setup: &Setup, a: &[f64], b: &[f64]) -> bool {
    let agrees = |j: usize| {
        (a[j] - b[j]).abs() <= NEAR * reach(setup, j, a[j]).min(10.0 * a[j].abs().max(1.0))
    };
    (0..a.len()).all(agrees)
}

/// Whether two searches found the same optimum, or mirror images of it.
fn is_same(setup: &Setup, a: &Point, b: &Point) -> bool {
    (a.values[0] - b.values[0]).abs() <= 1e-9 * a.values[0].abs().min(1e4)
        || is_near(setup, &a.genes, &b.genes)
}

impl Survey {
    fn searches(&self) -> u32 {
        self.optima.iter().map(|optimum| optimum.searches).sum()
    }

    pub fn attempts(&self) -> u32 {
        self.searches() + self.failures + self.invalid_starts
    }

    /// Whether at most `unseen` of the box is expected to lead to an optimum not yet found.
    pub fn is_conclusive(&self, unseen: f64) -> bool {
        let optima = self.optima.len() as f64;
        let searches = f64::from(self.searches());
        !self.is_abandoned
            && self
                .optima
                .first()
                .is_some_and(|best| best.is_converged && best.searches >= CONFIRMING_SEARCHES)
            && optima * (optima + 1.0) <= unseen * searches * (searches - 1.0)
    }

    /// Counts a search that is under way, if it has come close to a well-known optimum.
    pub fn absorb_arrival(&mut self, setup: &Setup, genes: &[f64]) -> bool {
        let mut known = self
            .optima
            .iter_mut()
            .filter(|optimum| optimum.is_converged && optimum.searches >= CONFIRMING_SEARCHES);
        let reached = known.find(|optimum| is_near(setup, &optimum.point.genes, genes));
        let has_arrived = reached.map(|optimum| optimum.searches += 1).is_some();
        self.is_abandoned |= self.searches() > MOST_SEARCHES;
        has_arrived
    }

    pub fn absorb(&mut self, setup: &Setup, local: &Local) {
        let end = &local.best;
        if !end.is_finite() {
            self.invalid_starts += 1;
        } else if local.score(setup).violation > 0.0 {
            self.failures += 1;
        } else {
            // A search that cannot leave a plateau says nothing of what lies beyond it.
            let same = self
                .optima
                .iter_mut()
                .find(|optimum| local.has_moved() && is_same(setup, &optimum.point, end));
            match same {
                Some(optimum) => {
                    optimum.searches += 1;
                    optimum.is_converged |= local.converged;
                    if end.values[0] < optimum.point.values[0] {
                        optimum.point = end.clone();
                    }
                }
                None => self.optima.push(Optimum {
                    point: end.clone(),
                    searches: 1,
                    is_converged: local.converged && local.has_moved(),
                }),
            }
            self.optima.sort_by(|a, b| a.point.values[0].total_cmp(&b.point.values[0]));
        }
        self.is_abandoned |= self.optima.len() > MOST_OPTIMA
            || self.searches() > MOST_SEARCHES
            || self.failures > 10 + 2 * self.searches()
            || self.invalid_starts > 100 + 20 * self.searches();
    }

    /// Whether a feasible point is no better than the best optimum, or is that optimum.
    pub fn accounts_for(&self, setup: &Setup, point: &Point) -> bool {
        self.optima.first().is_some_and(|best| {
            point.values[0] >= best.point.values[0] || is_same(setup, &best.point, point)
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
