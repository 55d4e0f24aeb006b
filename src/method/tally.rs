//! One run's accounts: its counts, its best point, its history and the rules that stop it.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::time::Instant;

use epsade_kernels::score::{Assessment, Measure, Score};
use serde::{Deserialize, Serialize};

use super::{History, Progress, Setup, Solution, Stop, Trace};
use crate::limits;

pub type Observer<'a> = Option<&'a mut (dyn FnMut(&Progress) -> ControlFlow<()> + Send)>;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub evaluations: u64,
    pub objective_evaluations: u64,
    pub invalid: u64,
}

impl Counts {
    #[inline]
    pub fn add(&mut self, assessment: &Assessment) {
        self.evaluations += 1;
        self.objective_evaluations += u64::from(assessment.needs_objective);
        self.invalid += u64::from(assessment.invalid);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Best {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
    violation: f64,
    objective: f64,
    counts: Counts,
}

impl Best {
    #[inline]
    pub fn score(&self) -> Score {
        Score { violation: self.violation, objective: self.objective }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tally {
    pub seed: u64,
    pub counts: Counts,
    pub generations: u64,
    pub best: Best,
    evaluations_to_target: Option<u64>,
    /// The method's state after the last generation.
    trace: Trace,
    history: Option<History>,
    #[serde(skip)]
    deadline: Option<Instant>,
    #[serde(skip)]
    observer_stopped: bool,
}

impl Tally {
    pub fn new(setup: &Setup, seed: u64) -> Self {
        let Score { violation, objective } = Score::INVALID;
        let best = Best {
            genes: Vec::new(),
            values: Vec::new(),
            violation,
            objective,
            counts: Counts::default(),
        };
        let mut tally = Self {
            seed,
            counts: Counts::default(),
            generations: 0,
            best,
            evaluations_to_target: None,
            trace: Trace::default(),
            history: setup.request.history.then(History::default),
            deadline: None,
            observer_stopped: false,
        };
        tally.start_clock(setup);
        tally
    }

    pub fn start_clock(&mut self, setup: &Setup) {
        self.deadline =
            setup.request.max_time.and_then(|allowed| Instant::now().checked_add(allowed));
    }

    #[inline]
    pub fn remaining(&self, setup: &Setup) -> u64 {
        setup.terms.budget.saturating_sub(self.counts.evaluations)
    }

    /// Counts one point, and keeps it if it is the best so far.
    #[inline]
    pub fn record(
        &mut self,
        setup: &Setup,
        assessment: &Assessment,
        genes: &[f64],
        values: &[f64],
    ) {
        self.counts.add(assessment);
        self.offer(
            setup,
            assessment.score,
            self.counts,
            genes.iter().copied(),
            values.iter().copied(),
        );
    }

    /// Keeps a point if it is the best so far. `counts` include the point itself.
    #[inline]
    pub fn offer(
        &mut self,
        setup: &Setup,
        score: Score,
        counts: Counts,
        genes: impl Iterator<Item = f64>,
        values: impl Iterator<Item = f64> + Clone,
    ) {
        let best = &mut self.best;
        // RADE's score leaves out an infeasible point's objective, which still breaks a tie.
        let breaks_tie = || {
            score == best.score()
                && score.has_finite_violation()
                && values.clone().next() < best.values.first().copied()
        };
        if !(best.genes.is_empty() || score.precedes(best.score()) || breaks_tie()) {
            return;
        }
        (best.violation, best.objective, best.counts) = (score.violation, score.objective, counts);
        best.genes.clear();
        best.genes.extend(genes);
        best.values.clear();
        best.values.extend(values);
        if score.violation == 0.0 && setup.goal.is_some_and(|goal| score.objective <= goal) {
            self.evaluations_to_target.get_or_insert(counts.evaluations);
        }
    }

    /// [`Self::offer`] for a member of the population, whose values are no longer at hand.
    pub fn offer_member(
        &mut self,
        setup: &Setup,
        score: Score,
        counts: Counts,
        genes: impl Iterator<Item = f64>,
    ) {
        self.offer(setup, score, counts, genes, std::iter::empty());
        self.evaluate_best(setup);
    }

    fn evaluate_best(&mut self, Setup { problem, .. }: &Setup) {
        let mut x = self.best.genes.clone();
        problem.space().snap(&mut x);
        self.best.values.resize(problem.value_count(), 0.0);
        problem.evaluate_point(&x, &mut Vec::new(), &mut self.best.values);
    }

    /// The objective that is to be reached; minus infinity if there is none, or once it has been.
    #[inline]
    pub fn open_goal(&self, setup: &Setup) -> f64 {
        setup.goal.filter(|_| self.evaluations_to_target.is_none()).unwrap_or(f64::NEG_INFINITY)
    }

    #[inline(always)]
    pub fn end_generation(&mut self, setup: &Setup, trace: Trace, observer: &mut Observer) {
        self.generations += 1;
        self.trace = trace;
        if self.history.is_some() {
            self.extend_history(setup);
        }
        if let Some(observer) = observer {
            self.observer_stopped = observer(&Progress { setup, tally: self }).is_break();
        }
    }

    fn extend_history(&mut self, setup: &Setup) {
        let Some(mut history) = self.history.take() else { return };
        if self.counts.evaluations > unsampled_until(setup, &history) {
            self.sample(setup, &mut history);
        }
        self.history = Some(history);
    }

    /// The most generations that may pass unseen. All fit the budget, and no sample is missed.
    #[inline]
    pub fn longest_stint(&self, setup: &Setup) -> u64 {
        let Setup { terms, request, .. } = setup;
        let is_allowed = terms.allows_stints && !request.shows_every_generation;
        let Some(work) = setup.problem.work().filter(|_| is_allowed) else { return 1 };
        let unsampled = self.history.as_ref().map_or(u64::MAX, |history| {
            unsampled_until(setup, history).saturating_sub(self.counts.evaluations)
        });
        let evaluations = self
            .remaining(setup)
            .min(unsampled)
            .min(limits::STINT_WORK / (work as u64 + limits::LEAST_WORK));
        (evaluations / (terms.population * terms.children) as u64).max(1)
    }

    /// Counts the generations of a stint that passed unseen, and fills in the best point's constraints.
    pub fn catch_up(&mut self, setup: &Setup, generations: u64) {
        self.generations += generations;
        if setup.problem.is_compiled() {
            self.evaluate_best(setup);
        }
    }

    #[inline]
    pub fn has_reached_target(&self, setup: &Setup) -> bool {
        setup.request.target.is_some() && self.evaluations_to_target.is_some()
    }

    fn sample(&self, setup: &Setup, history: &mut History) {
        let (objective, violation) = self.reported(setup);
        history.evaluations.push(self.counts.evaluations);
        history.objective.push(objective.unwrap_or(f64::NAN));
        history.violation.push(violation);
        history.epsilon.push(self.trace.epsilon.unwrap_or(f64::NAN));
        history.f.push(self.trace.f.unwrap_or(f64::NAN));
        history.cr.push(self.trace.cr.unwrap_or(f64::NAN));
    }

    /// The rules that are checked between generations. No run stops before its first point.
    #[inline(always)]
    pub fn stop(&self, setup: &Setup) -> Option<Stop> {
        let request = &setup.request;
        if self.counts.evaluations == 0 {
            None
        } else if self.has_reached_target(setup) {
            Some(Stop::Target)
        } else if self.remaining(setup) == 0 {
            Some(Stop::MaxEvals)
        } else if request.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            Some(Stop::Interrupted)
        } else if self.observer_stopped {
            Some(Stop::Callback)
        } else {
            self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Stop::MaxTime)
        }
    }

    /// The best point's objective in the user's sign, and its plain sum of violations.
    fn reported(&self, setup: &Setup) -> (Option<f64>, f64) {
        let values = setup.problem.point_values(&self.best.values, setup.terms.tolerance);
        let Assessment { score, invalid, .. } =
            Assessment::new(Measure::SUM.apply(values), f64::INFINITY);
        ((!invalid).then(|| setup.problem.signed(score.objective)), score.violation)
    }

    /// The result so far. At least one point must have been recorded.
    pub fn solution(&self, setup: &Setup, stop: Stop) -> Solution {
        let (problem, (objective, violation)) = (&setup.problem, self.reported(setup));
        let mut x = self.best.genes.clone();
        problem.space().snap(&mut x);
        let (inequalities, equalities) =
            self.best.values[1..].split_at(problem.inequalities().len());
        let mut history = self.history.clone();
        if let Some(history) = history
            .as_mut()
            .filter(|history| history.evaluations.last() != Some(&self.counts.evaluations))
        {
            self.sample(setup, history);
        }
        let rate = |child: usize| {
            let (won, born) = (self.trace.won[child], self.trace.born[child]);
            (born > 0).then(|| won as f64 / born as f64)
        };
        Solution {
            problem: problem.name().to_owned(),
            method: setup.method,
            seed: self.seed,
            x,
            objective,
            violation,
            feasible: violation == 0.0,
            inequalities: inequalities.to_vec(),
            equalities: equalities.to_vec(),
            stop,
            evaluations: self.counts.evaluations,
            objective_evaluations: self.counts.objective_evaluations,
            invalid_evaluations: self.counts.invalid,
            evaluations_to_best: self.best.counts.evaluations,
            objective_evaluations_to_best: self.best.counts.objective_evaluations,
            evaluations_to_target: self.evaluations_to_target,
            first_child_rate: rate(0),
            second_child_rate: rate(1),
            history,
        }
    }
}

/// The history is sampled densely at first, then about a hundred times over the budget.
fn unsampled_until(setup: &Setup, history: &History) -> u64 {
    let last = history.evaluations.last().copied().unwrap_or(0);
    last + (last / 8).min(setup.terms.budget / 100)
}
