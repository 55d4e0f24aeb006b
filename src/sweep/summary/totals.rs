//! The running totals of one group.

use super::sample::Sample;
use super::statistics::{Design, Group};
use crate::error::{Error, Result};
use crate::method::{Method, Solution, Stop};

/// What the totals need of one run.
#[derive(Clone, Copy)]
pub struct RunOutcome {
    /// The position of its plan and problem in the grouping.
    pub origin: usize,
    pub is_feasible: bool,
    pub is_hit: bool,
    /// Only if it is feasible and finite.
    pub objective: Option<f64>,
    /// The evaluations up to its hit, or else all.
    pub spent_on_goal: f64,
    /// The same for runs that differ only in settings that their method lacks, where those are pooled.
    pub identity: Option<u64>,
    pub was_run: bool,
    /// Whether a method that stops by itself was stopped by the clock, or by a budget that nobody chose.
    pub is_cut_short: bool,
    to_best: [f64; 2],
    child_rates: [Option<f64>; 2],
}

impl RunOutcome {
    pub fn of(solution: &Solution, origin: usize, has_budget: bool) -> Self {
        Self {
            origin,
            identity: None,
            was_run: solution.evaluations > 0,
            is_cut_short: solution.method == Method::Auto
                && (solution.stop == Stop::MaxTime
                    || solution.stop == Stop::MaxEvals && !has_budget),
            is_feasible: solution.feasible,
            is_hit: solution.evaluations_to_target.is_some(),
            objective: solution.objective.filter(|value| solution.feasible && value.is_finite()),
            spent_on_goal: solution.evaluations_to_target.unwrap_or(solution.evaluations) as f64,
            to_best: [solution.evaluations_to_best, solution.objective_evaluations_to_best]
                .map(|count| count as f64),
            child_rates: [solution.first_child_rate, solution.second_child_rate],
        }
    }
}

#[derive(Default)]
pub struct Totals {
    /// That of the best run.
    pub origin: usize,
    pub mixes_problems: bool,
    pub maximize: bool,
    pub has_goal: bool,
    pub runs: u64,
    pub feasible: u64,
    pub hits: u64,
    spent_on_goal: f64,
    to_best: [f64; 2],
    /// For each kind of child, the sum of rates and their number.
    child_rates: [[f64; 2]; 2],
    pub objectives: Sample,
    /// That of the best feasible run.
    pub design: Option<Design>,
}

fn scratch(error: std::io::Error) -> Error {
    Error::System(format!("cannot read back a scratch file: {error}"))
}

impl Totals {
    pub fn new(origin: usize, maximize: bool) -> Self {
        Self { origin, maximize, ..Self::default() }
    }

    #[inline]
    pub fn add(&mut self, outcome: &RunOutcome, design: Option<Design>) {
        self.runs += 1;
        self.feasible += u64::from(outcome.is_feasible);
        self.hits += u64::from(outcome.is_hit);
        self.spent_on_goal += outcome.spent_on_goal;
        self.to_best[0] += outcome.to_best[0];
        self.to_best[1] += outcome.to_best[1];
        for (rate, [sum, count]) in outcome.child_rates.into_iter().zip(&mut self.child_rates) {
            *sum += rate.unwrap_or(0.0);
            *count += f64::from(rate.is_some());
        }
        let Some(objective) = outcome.objective else { return };
        if design.is_some()
            && self.best().is_none_or(|best| self.signed(objective) < self.signed(best))
        {
            self.design = design;
            self.origin = outcome.origin;
        }
        self.objectives.push(objective);
    }

    /// With the sign that is minimized.
    pub fn signed(&self, objective: f64) -> f64 {
        if self.maximize { -objective } else { objective }
    }

    fn known(&self, statistic: f64) -> Option<f64> {
        (self.objectives.count > 0 && !self.mixes_problems).then_some(statistic)
    }

    pub fn best(&self) -> Option<f64> {
        self.known(if self.maximize { self.objectives.most } else { self.objectives.least })
    }

    pub fn worst(&self) -> Option<f64> {
        self.known(if self.maximize { self.objectives.least } else { self.objectives.most })
    }

    pub fn median(&self) -> Result<Option<f64>> {
        Ok(self.objectives.median().map_err(scratch)?.and_then(|median| self.known(median)))
    }

    pub fn mean(&self) -> Option<f64> {
        self.known(self.objectives.mean)
    }

    pub fn feasible_rate(&self) -> f64 {
        self.feasible as f64 / self.runs as f64
    }

    pub fn hit_rate(&self) -> Option<f64> {
        self.has_goal.then_some(self.hits as f64 / self.runs as f64)
    }

    pub fn expected_evaluations(&self) -> Option<f64> {
        (self.hits > 0).then_some(self.spent_on_goal / self.hits as f64)
    }

    /// Every run's objective with the sign that is minimized, best first. The infeasible are infinite.
    pub fn outcomes(&self) -> Result<Vec<f64>> {
        let mut outcomes = self.objectives.sorted().map_err(scratch)?;
        if self.maximize {
            outcomes = outcomes.into_iter().rev().map(|objective| -objective).collect();
        }
        outcomes.resize(self.runs as usize, f64::INFINITY);
        Ok(outcomes)
    }

    /// Without its keys, its rank and its design.
    pub fn group(&self) -> Result<Group> {
        let runs = self.runs as f64;
        let sample = &self.objectives;
        let [first_child_rate, second_child_rate] =
            self.child_rates.map(|[sum, count]| (count > 0.0).then_some(sum / count));
        Ok(Group {
            keys: Vec::new(),
            runs: self.runs,
            feasible_rate: self.feasible_rate(),
            hit_rate: self.hit_rate(),
            best: self.best(),
            median: self.median()?,
            mean: self.mean(),
            worst: self.worst(),
            std: sample.deviation().and_then(|deviation| self.known(deviation)),
            expected_evaluations: self.expected_evaluations(),
            evaluations_to_best: self.to_best[0] / runs,
            objective_evaluations_to_best: self.to_best[1] / runs,
            first_child_rate,
            second_child_rate,
            rank: 1,
            p_value: None,
            answer: None,
        })
    }
}
