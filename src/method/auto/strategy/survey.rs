//! The ends of local searches from independent random points, and what they say about the whole box.
//!
//! When n searches have ended at w distinct optima, the expected share of the box that leads to
//! another is w(w + 1) / (n(n - 1)): Boender and Rinnooy Kan's rule for stopping a multistart.

use serde::{Deserialize, Serialize};

use super::super::decisions::log;
use super::super::incumbent;
use super::super::search::{Outcome, Point};
use super::super::stopping::Census;
use super::super::structure::Structure;
use super::super::tuning::Effort;
use super::super::tuning::comparison::SAME_OBJECTIVE;
use super::super::tuning::survey::*;
use crate::method::Context;
use crate::sorting::sort_by;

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
    is_abandoned: bool,
    /// For dense searches and for interior ones: their cost in evaluations, and how many converged.
    costs: [f64; 2],
    converged: [u32; 2],
}

/// When a survey is asked whether to go on.
#[derive(Clone, Copy)]
pub enum Occasion {
    NextSearch {
        can_search: bool,
        under_way: usize,
    },
    Outcome,
    Arrival,
    /// Something else has searched from the best point, or has bettered it.
    OtherBest,
}

fn is_near(structure: &Structure, a: &[f64], b: &[f64]) -> bool {
    let agrees = |j: usize| {
        let step = structure.extents.reach(j, a[j]).min(MOST_STEP_PER_SIZE * a[j].abs().max(1.0));
        (a[j] - b[j]).abs() <= NEAR * step
    };
    (0..a.len()).all(agrees)
}

impl Optimum {
    /// Whether a point is this optimum, or a mirror image of it.
    fn is_at(&self, structure: &Structure, point: &Point, accuracy: f64) -> bool {
        let objective = self.point.values[0];
        let rounding = SAME_OBJECTIVE * objective.abs().min(MOST_OBJECTIVE_SIZE);
        (objective - point.values[0]).abs() <= rounding + self.accuracy + accuracy
            || is_near(structure, &self.point.genes, &point.genes)
    }
}

impl Survey {
    fn searches(&self) -> u32 {
        self.optima.iter().map(|optimum| optimum.searches).sum()
    }

    fn at_the_best(&self) -> u32 {
        self.optima.first().map_or(0, |best| best.searches)
    }

    pub fn attempts(&self) -> u32 {
        self.searches() + self.failures + self.invalid_starts
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned
    }

    /// How many more searches it takes, if none of them finds a new optimum.
    pub fn searches_wanted(&self, effort: &Effort) -> u32 {
        let optima = self.optima.len().max(1) as f64;
        let (needed, confirming) = match effort.unseen {
            Some(unseen) if self.optima.len() <= MOST_OPTIMA => (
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

    pub fn is_under_way(&self, effort: &Effort) -> bool {
        !self.is_abandoned && self.searches_wanted(effort) > 0
    }

    /// What it has found, if it is finished.
    pub fn census(&self, effort: &Effort) -> Option<Census> {
        (!self.is_abandoned && self.searches_wanted(effort) == 0).then(|| Census {
            searches: self.attempts() - self.invalid_starts,
            at_the_best: self.at_the_best(),
            optima: self.optima.len(),
        })
    }

    /// Whether interior searches promise to converge for less, given what one is expected to cost.
    pub fn prefers_interior(&self, expected_cost: f64) -> bool {
        let dense = self.costs[0] / f64::from(self.converged[0] + PRIOR_SEARCHES);
        let interior = self.costs[1] + f64::from(PRIOR_SEARCHES) * expected_cost;
        interior / f64::from(self.converged[1] + 1) < dense
    }

    pub fn charge(&mut self, cost: f64, is_interior: bool) {
        self.costs[usize::from(is_interior)] += cost;
    }

    /// Counts a search that is under way, if it has come close to a well-known optimum.
    pub fn absorb_arrival(&mut self, structure: &Structure, genes: &[f64]) -> bool {
        let mut known = self
            .optima
            .iter_mut()
            .filter(|optimum| optimum.is_converged && optimum.searches >= CONFIRMING_SEARCHES);
        let reached = known.find(|optimum| is_near(structure, &optimum.point.genes, genes));
        let has_arrived = reached.map(|optimum| optimum.searches += 1).is_some();
        self.converged[0] += u32::from(has_arrived);
        has_arrived
    }

    pub fn observe(&mut self, structure: &Structure, outcome: &Outcome, is_interior: bool) {
        self.converged[usize::from(is_interior)] += u32::from(outcome.is_converged);
        let end = &outcome.point;
        if !end.is_finite() {
            return self.invalid_starts += 1;
        } else if !outcome.is_feasible(&structure.program) {
            return self.failures += 1;
        }
        let mut known = self.optima.iter_mut().filter(|_| outcome.has_moved);
        match known.find(|optimum| optimum.is_at(structure, end, outcome.accuracy)) {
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

    /// The one place where a survey is given up. Returns whether it has been now.
    pub fn review(&mut self, context: &Context, occasion: Occasion) -> bool {
        let objection = (!self.is_abandoned).then(|| self.objection(context, occasion)).flatten();
        if let Some(objection) = objection {
            log(context, || format!("the survey is given up: {objection}"));
            self.is_abandoned = true;
        }
        objection.is_some()
    }

    fn objection(&self, context: &Context, occasion: Occasion) -> Option<&'static str> {
        let setup = context.setup;
        let structure = Structure::of(setup);
        let searches = self.searches();
        Some(match occasion {
            Occasion::NextSearch { can_search: false, .. } => "there is no local search",
            Occasion::NextSearch { .. } if structure.effort.unseen.is_none() => {
                "this effort wants more evidence"
            }
            Occasion::NextSearch { .. } if structure.program.has_jumps || structure.is_discrete => {
                "a search says little of what lies beyond a jump"
            }
            Occasion::NextSearch { .. } if setup.request.target.is_some() => {
                "only the target ends this run"
            }
            Occasion::NextSearch { under_way, .. } if self.is_too_costly(context, under_way) => {
                "it would take too much of the budget"
            }
            Occasion::Outcome | Occasion::Arrival if searches > MOST_SEARCHES => {
                "it has taken too many searches"
            }
            Occasion::Outcome if self.is_best_rare() => {
                "there are many optima, and the best is rare"
            }
            Occasion::Outcome if self.failures > FAILURES + FAILURES_PER_SEARCH * searches => {
                "most searches end infeasible"
            }
            Occasion::Outcome
                if self.invalid_starts > INVALID_STARTS + INVALID_STARTS_PER_SEARCH * searches =>
            {
                "the problem is undefined at most starts"
            }
            Occasion::OtherBest
                if !self.accounts_for(structure, &incumbent::point(context.record)) =>
            {
                "it has missed a better point"
            }
            _ => return None,
        })
    }

    fn is_too_costly(&self, Context { setup, .. }: &Context, under_way: usize) -> bool {
        let wanted = f64::from(self.searches_wanted(Structure::of(setup).effort));
        let attempts = f64::from(self.attempts());
        let cost = self.costs.iter().sum::<f64>() * (attempts + wanted)
            / (attempts + under_way as f64).max(PRIOR_SEARCHES.into());
        let is_budget_loose =
            setup.problem.analysis().is_some() && setup.request.max_evals.is_none();
        let share = if is_budget_loose { DEFAULT_BUDGET_SHARE } else { BUDGET_SHARE };
        wanted > 0.0 && attempts > 0.0 && cost > setup.config.budget as f64 * share
    }

    fn is_best_rare(&self) -> bool {
        let singletons = self.optima.iter().filter(|optimum| optimum.searches == 1).count() as u32;
        let is_rugged = singletons >= SINGLETONS + self.searches() / SEARCHES_PER_SINGLETON
            && self.at_the_best() < CONFIRMING_SEARCHES;
        let is_narrow =
            self.searches() > SEARCHES_FOR_RARE_BEST + SEARCHES_PER_BEST * self.at_the_best();
        self.optima.len() > MOST_OPTIMA && (is_rugged || is_narrow)
    }

    /// Whether a feasible point is no better than the best optimum, or is that optimum.
    fn accounts_for(&self, structure: &Structure, point: &Point) -> bool {
        self.optima.first().is_some_and(|best| {
            point.values[0] >= best.point.values[0] || best.is_at(structure, point, 0.0)
        })
    }
}
