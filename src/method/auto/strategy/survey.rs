//! The ends of local searches from independent random points, and what they say about the whole box.
//!
//! When n searches have ended at w distinct optima, the expected share of the box that leads to
//! another is w(w + 1) / (n(n - 1)): Boender and Rinnooy Kan's rule for stopping a multistart.

use serde::{Deserialize, Serialize};

use super::super::decisions::log;
use super::super::search::{DenseSearch, Outcome, Point};
use super::super::stopping::Census;
use super::super::structure::Structure;
use super::super::tuning::comparison::SAME_OBJECTIVE;
use super::super::tuning::survey::*;
use crate::method::Context;
use crate::sorting::sort_by;

#[derive(Clone, Serialize, Deserialize)]
struct Optimum {
    /// How many were found before it.
    number: u32,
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
    has_missed_a_better_point: bool,
    is_abandoned: bool,
    /// How many more searches it takes, if none of them finds a new optimum.
    pub wanted: u32,
    /// Given once starts have been tested: how many descend to the first optimum, and the searches that then suffice.
    descents: Option<[u32; 2]>,
    /// The tested starts that do not, the best last.
    pub doubtful_starts: Vec<Vec<f64>>,
    /// For dense searches and for interior ones: their cost in evaluations, and how many converged.
    costs: [f64; 2],
    converged: [u32; 2],
}

fn is_near(structure: &Structure, a: &[f64], b: &[f64]) -> bool {
    (0..a.len()).all(|j| (a[j] - b[j]).abs() <= NEAR * structure.extents.long_step(j, a[j]))
}

impl Optimum {
    fn tolerance(&self) -> f64 {
        SAME_OBJECTIVE * self.point.values[0].abs().min(MOST_OBJECTIVE_SIZE) + self.accuracy
    }

    /// Whether a point is this optimum, or a mirror image of it.
    fn is_at(&self, structure: &Structure, point: &Point, accuracy: f64) -> bool {
        let gap = (self.point.values[0] - point.values[0]).abs();
        gap <= self.tolerance() + accuracy || is_near(structure, &self.point.genes, &point.genes)
    }
}

impl Survey {
    pub fn new(structure: &Structure) -> Self {
        let mut survey = Self::default();
        survey.count_wanted(structure);
        survey
    }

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

    /// How many searches in all would let it stand without an evolution, if any number would.
    fn searches_to_suffice(&self, structure: &Structure) -> Option<u32> {
        let unseen = structure.effort.unseen?;
        let needed = |optima: usize| {
            (0.5 + (0.25 + (optima * (optima + 1)) as f64 / unseen).sqrt()).ceil() as u32
        };
        (self.optima.len() <= MOST_OPTIMA).then(|| needed(self.optima.len().max(1)))
    }

    /// Whether the problem has but one optimum, and the searches bear that out so far.
    fn is_proof(&self, structure: &Structure) -> bool {
        matches!(self.optima[..], [] | [Optimum { is_converged: true, .. }])
            && structure.program.is_convex()
    }

    fn count_wanted(&mut self, structure: &Structure) {
        if self.is_proof(structure) {
            self.wanted = CONVEX_SEARCHES.saturating_sub(self.searches());
            return;
        }
        let sufficient = self.searches_to_suffice(structure);
        let suffices = sufficient.is_some();
        let (needed, confirming) = match sufficient {
            Some(needed) => (needed, CONFIRMING_SEARCHES),
            None => (structure.effort.searches, structure.effort.agreeing_searches),
        };
        let is_confirmed = self
            .optima
            .first()
            .is_some_and(|best| best.is_converged && best.searches >= confirming);
        let needed = match self.descents {
            Some([_, enough]) if self.optima.len() == 1 => needed.min(enough),
            // With constraints and few optima, some generations look for narrow basins instead.
            _ if suffices && structure.program.problem.value_count() > 1 => needed,
            _ => needed.max(structure.cheap_searches),
        };
        self.wanted = needed.saturating_sub(self.searches()).max(u32::from(!is_confirmed));
    }

    /// How many more searches come before the test for descents, if that may still spare some.
    pub fn searches_before_descents(&self, structure: &Structure) -> Option<u32> {
        let problem = &structure.program.problem;
        let is_costly = problem.analysis().is_none() && problem.value_count() == 1;
        let is_plain = self.optima.len() <= 1 && self.optima.iter().all(|only| only.is_converged);
        (is_costly && is_plain && self.descents.is_none())
            .then(|| SEARCHES_BEFORE_DESCENTS.saturating_sub(self.searches()))
    }

    /// Appends a start, and points on its way to the optimum.
    pub fn push_descent(&self, start: &[f64], genes: &mut Vec<f64>) {
        for share in DESCENT_SHARES {
            let ends = start.iter().zip(&self.optima[0].point.genes);
            genes.extend(ends.map(|(&from, &to)| {
                (from + share * (to - from)).clamp(from.min(to), from.max(to))
            }));
        }
    }

    pub fn observe_descents(&mut self, structure: &Structure, points: &Point) {
        let least = self.optima[0].point.values[0];
        let dimension = structure.program.bounds.len();
        let paths = points.values.chunks(DESCENT_SHARES.len());
        let mut doubtful: Vec<_> = paths
            .zip(points.genes.chunks(DESCENT_SHARES.len() * dimension))
            .filter(|(values, _)| values[0].is_finite())
            .collect();
        let tested = doubtful.len();
        doubtful.retain(|(values, _)| !values.iter().chain([&least]).is_sorted_by(|a, b| a > b));
        sort_by(&mut doubtful, |a, b| b.0[0].total_cmp(&a.0[0]));
        self.descents = Some(
            [tested - doubtful.len(), self.searches() as usize + doubtful.len()]
                .map(|count| count as u32),
        );
        self.doubtful_starts =
            doubtful.iter().map(|(_, genes)| genes[..dimension].to_vec()).collect();
        self.count_wanted(structure);
    }

    pub fn is_under_way(&self) -> bool {
        !self.is_abandoned && self.wanted > 0
    }

    /// What it has found, if it is finished.
    pub fn census(&self, structure: &Structure) -> Option<Census> {
        (!self.is_abandoned && self.wanted == 0).then(|| Census {
            searches: self.attempts() - self.invalid_starts,
            at_the_best: self.at_the_best(),
            optima: self.optima.len(),
            descents: self
                .descents
                .filter(|_| self.optima.len() == 1)
                .map_or(0, |[count, _]| count),
            is_proof: self.is_proof(structure),
            suffices: self.searches_to_suffice(structure).is_some(),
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

    pub fn has_converged(&self) -> bool {
        self.optima.iter().any(|optimum| optimum.is_converged)
    }

    /// Lets a search end as soon as it is bound for one of the best optima.
    pub fn tell_of_optima(&self, structure: &Structure, search: &mut DenseSearch) {
        let converged = self.optima.iter().filter(|optimum| optimum.is_converged);
        for (name, Optimum { number, point, .. }) in search.known.iter_mut().zip(converged) {
            *name = *number;
            search.task.known.push(point.values[0]);
            for &real in &structure.program.reals {
                let place = point.genes[real];
                search
                    .task
                    .known
                    .extend([place, 1.0 / (APPROACH * structure.extents.long_step(real, place))]);
            }
        }
    }

    pub fn observe_arrival(&mut self, structure: &Structure, number: u32) {
        self.converged[0] += 1;
        for optimum in &mut self.optima {
            optimum.searches += u32::from(optimum.number == number);
        }
        self.count_wanted(structure);
    }

    pub fn observe_best(&mut self, structure: &Structure, best: &Point) {
        self.has_missed_a_better_point |= !self.accounts_for(structure, best);
    }

    pub fn observe(&mut self, structure: &Structure, outcome: &Outcome, is_interior: bool) {
        self.converged[usize::from(is_interior)] += u32::from(outcome.is_converged);
        let end = &outcome.point;
        if !end.is_finite() {
            return self.invalid_starts += 1;
        } else if !outcome.is_feasible(&structure.program) {
            return self.failures += 1;
        }
        // A start on a plateau says nothing, unless no plateau can lie above an optimum.
        let is_telling = outcome.has_moved || structure.program.is_convex();
        let mut known = self.optima.iter_mut().filter(|_| is_telling);
        match known.find(|optimum| optimum.is_at(structure, end, outcome.accuracy)) {
            Some(optimum) => {
                optimum.searches += 1;
                optimum.is_converged |= outcome.is_converged;
                if end.values[0] < optimum.point.values[0] {
                    optimum.point.set(&end.genes, &end.values);
                }
            }
            None => self.optima.push(Optimum {
                number: self.optima.len() as u32,
                point: end.clone(),
                searches: 1,
                is_converged: outcome.is_converged && is_telling,
                accuracy: outcome.accuracy,
            }),
        }
        sort_by(&mut self.optima, |a, b| a.point.values[0].total_cmp(&b.point.values[0]));
        self.count_wanted(structure);
    }

    /// The one place where a survey is given up. `side_by_side` searches have paid a part of their cost.
    pub fn review(&mut self, context: &Context, can_search: bool, side_by_side: usize) {
        if !self.is_abandoned
            && let Some(objection) = self.objection(context, can_search, side_by_side)
        {
            log(context, || format!("the survey is given up: {objection}"));
            self.is_abandoned = true;
        }
    }

    fn objection(
        &self,
        context: &Context,
        can_search: bool,
        side_by_side: usize,
    ) -> Option<&'static str> {
        let structure = Structure::of(context.setup);
        let searches = self.searches();
        let is_best_rare = self.optima.len() > MOST_OPTIMA
            && searches > SEARCHES_FOR_RARE_BEST + SEARCHES_PER_BEST * self.at_the_best();
        Some(if !can_search {
            "there is no local search"
        } else if structure.effort.unseen.is_none() {
            "this effort wants more evidence"
        } else if structure.program.has_jumps {
            "a search says little of what lies beyond a jump"
        } else if structure.is_discrete && self.optima.len() > 1 {
            "the best assignment has several optima, and so may the others"
        } else if context.setup.request.target.is_some() {
            "only the target ends this run"
        } else if self.has_missed_a_better_point {
            "it has missed a better point"
        } else if is_best_rare {
            "there are many optima, and the best is rare"
        } else if self.failures > FAILURES + FAILURES_PER_SEARCH * searches {
            "most searches end infeasible"
        } else if self.invalid_starts > INVALID_STARTS + INVALID_STARTS_PER_SEARCH * searches {
            "the problem is undefined at most starts"
        } else if searches > MOST_SEARCHES + structure.cheap_searches
            || self.is_too_costly(context, side_by_side)
        {
            "it would take too much of the budget"
        } else {
            return None;
        })
    }

    fn is_too_costly(&self, Context { setup, .. }: &Context, under_way: usize) -> bool {
        let wanted = f64::from(self.wanted);
        let attempts = f64::from(self.attempts());
        let cost = self.costs.iter().sum::<f64>() * (attempts + wanted)
            / (attempts + under_way as f64).max(PRIOR_SEARCHES.into());
        let is_budget_loose =
            setup.problem.analysis().is_some() && setup.request.max_evals.is_none();
        let share = if is_budget_loose { DEFAULT_BUDGET_SHARE } else { BUDGET_SHARE };
        wanted > 0.0 && attempts > 0.0 && cost > setup.config.budget as f64 * share
    }

    /// Whether a feasible point is no better than the best optimum, or is that optimum.
    fn accounts_for(&self, structure: &Structure, point: &Point) -> bool {
        self.optima.first().is_some_and(|best| {
            point.values[0] >= best.point.values[0] || best.is_at(structure, point, 0.0)
        })
    }
}
