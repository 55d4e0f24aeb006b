//! The record of one run: its tally, its generations and their history, and the rules that stop it.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::time::Instant;

use epsade_breeding::{Best, Counts, Goal, Tally};
use epsade_kernels::float_mode::as_host;
use epsade_kernels::score::{Assessment, Measure, Score};
use epsade_kernels::scratch::SpareNumbers;
use serde::{Deserialize, Serialize};

use super::{Failure, Halt, History, Setup, Solution, Stop, Trace};
use crate::error::Error;
use crate::limits;
use crate::problem::Problem;

pub type Observer<'a> = Option<&'a mut (dyn FnMut(&Progress) -> ControlFlow<()> + Send)>;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "SavedRecord", into = "SavedRecord")]
pub struct Record {
    pub seed: u64,
    pub tally: Tally,
    pub generations: u64,
    /// What is reported in place of the best point, which only gains from the band around equalities.
    pub answer: Option<Answer>,
    /// Why `auto` has stopped, in plain words.
    pub evidence: Option<Cow<'static, str>>,
    pub has_tried_every_point: bool,
    pub auto: AutoRecord,
    /// For each inequality of functions, the sum of the logarithms of its sizes at the first points, and their number.
    magnitudes: Vec<(f64, u32)>,
    /// The method's state after the last generation.
    trace: Trace,
    history: Option<History>,
    deadline: Option<Instant>,
    observer_stopped: bool,
    /// The evaluations that the request's meter has been told of.
    metered: u64,
    /// An earlier run's, for its storage.
    pub spare_answer: Answer,
    /// Of the best point, if least squares has found it.
    pub fit: super::FitErrors,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Answer {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
    pub counts: Counts,
    /// It stands for the best point until that has a lower objective than this.
    #[serde(default)]
    pub floor: f64,
}

/// What only `auto` adds to a record.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct AutoRecord {
    pub derivative_evaluations: u64,
    /// What the default budget has grown by.
    pub extra_budget: u64,
    /// The parts of the method that are left out, in plain words.
    pub omissions: Vec<String>,
    /// The evaluations spent when the best point last became clearly better.
    pub improved_at: u64,
    /// The evaluations spent when that was last looked at.
    pub followed_at: u64,
    /// Whether a local search has converged there since.
    pub is_local_optimum: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub differences: Option<super::KeptDifferences>,
    /// Those that the run has measured, for each equality.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tolerances: Vec<f64>,
}

impl AutoRecord {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A [`Record`] as checkpoints hold it.
#[derive(Serialize, Deserialize)]
struct SavedRecord {
    seed: u64,
    counts: Counts,
    generations: u64,
    best: Best,
    evaluations_to_target: Option<u64>,
    trace: Trace,
    history: Option<History>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    answer: Option<Answer>,
    #[serde(default, skip_serializing_if = "AutoRecord::is_empty")]
    auto: AutoRecord,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    magnitudes: Vec<(f64, u32)>,
}

impl From<Record> for SavedRecord {
    fn from(
        Record { seed, tally, generations, trace, history, answer, auto, magnitudes, .. }: Record,
    ) -> Self {
        let Tally { counts, best, evaluations_to_target, .. } = tally;
        Self {
            seed,
            counts,
            generations,
            best,
            evaluations_to_target,
            trace,
            history,
            answer,
            auto,
            magnitudes,
        }
    }
}

impl From<SavedRecord> for Record {
    fn from(saved: SavedRecord) -> Self {
        let SavedRecord {
            seed,
            counts,
            generations,
            best,
            evaluations_to_target,
            trace,
            history,
            answer,
            auto,
            magnitudes,
        } = saved;
        let tally = Tally { counts, best, evaluations_to_target, ..Tally::default() };
        Self {
            seed,
            tally,
            generations,
            trace,
            history,
            answer,
            auto,
            magnitudes,
            ..Self::default()
        }
    }
}

impl Record {
    pub fn new(setup: &Setup, seed: u64) -> Self {
        let mut record = Self::default();
        record.restart(setup, seed);
        record
    }

    /// Becomes that of a new run, in the same storage.
    pub fn restart(&mut self, setup: &Setup, seed: u64) {
        let Self {
            tally,
            answer,
            spare_answer,
            mut fit,
            auto: AutoRecord { mut tolerances, .. },
            ..
        } = std::mem::take(self);
        tolerances.clear();
        self.seed = seed;
        self.history = setup.request.history.then(History::default);
        self.tally.best = tally.best.emptied();
        self.spare_answer = answer.unwrap_or(spare_answer);
        self.auto.tolerances = tolerances;
        fit.inverse.clear();
        self.fit = fit;
        self.set_limits(setup);
        self.start_clock(setup);
    }

    /// Takes the budget and the goal, which a checkpoint does not hold.
    pub fn set_limits(&mut self, setup: &Setup) {
        let stops_the_run = setup.request.target.is_some();
        self.tally.budget = setup.config.budget + self.auto.extra_budget;
        self.tally.goal = setup.goal.map(|objective| Goal { objective, stops_the_run });
    }

    /// Puts the measured tolerances in force, and judges the best point by them.
    pub fn apply_tolerances(&mut self, setup: &Setup) {
        setup.tolerances.set(&self.auto.tolerances);
        let best = &mut self.tally.best;
        if setup.tolerances.are_measured()
            && best.score().violation.is_finite()
            && !best.values.is_empty()
        {
            best.set_violation(setup.measure(&best.values).violation);
            if let Score { violation: 0.0, objective } = best.score() {
                self.note_feasible(objective);
            }
        }
    }

    /// Counts a point that is no child of a vector loop.
    #[inline]
    pub fn count(&mut self, setup: &Setup, assessment: &Assessment, genes: &[f64], values: &[f64]) {
        if self.tally.counts.evaluations < setup.config.population as u64
            && setup.problem.functions().is_some()
        {
            self.magnitudes.resize(setup.problem.inequalities().len(), (0.0, 0));
            for ((sum, count), value) in
                self.magnitudes.iter_mut().zip(&values[1..]).filter(|own| own.1.is_normal())
            {
                *sum += libm::log(value.abs());
                *count += 1;
            }
        }
        self.tally.count(assessment, genes, values);
    }

    /// Follows a feasible point that the tally did not see as one.
    pub fn note_feasible(&mut self, objective: f64) {
        if objective <= self.tally.open_goal() {
            self.tally.evaluations_to_target = Some(self.tally.counts.evaluations);
        }
    }

    pub fn start_clock(&mut self, setup: &Setup) {
        self.deadline =
            setup.request.max_time.and_then(|allowed| Instant::now().checked_add(allowed));
    }

    #[inline(always)]
    pub fn end_generation(&mut self, setup: &Setup, trace: Trace, observer: &mut Observer) {
        self.generations += 1;
        self.trace = trace;
        if self.history.is_some() {
            self.extend_history(setup);
        }
        // Told of every cheap generation, the meter would be what all threads wait for.
        if setup.request.meter.is_some()
            && self.tally.counts.evaluations - self.metered > (self.tally.budget / 256).min(8192)
        {
            self.advance_meter(setup, self.tally.counts.evaluations);
        }
        if let Some(observer) = observer {
            self.observer_stopped =
                as_host(|| observer(&Progress { setup, record: self })).is_break();
        }
    }

    fn advance_meter(&mut self, setup: &Setup, evaluations: u64) {
        if let Some(meter) = &setup.request.meter {
            let planned = |evaluations: u64| evaluations.min(setup.config.budget);
            meter.fetch_add(planned(evaluations) - planned(self.metered), Ordering::Relaxed);
        }
        self.metered = evaluations;
    }

    /// The result of a run that has stopped.
    pub fn finish(&mut self, setup: &Setup, stop: Stop) -> Solution {
        let mut solution = Solution::blank();
        self.finish_into(setup, stop, &mut solution);
        solution
    }

    /// [`Self::finish`], in the storage of another run's result.
    pub fn finish_into(&mut self, setup: &Setup, stop: Stop, solution: &mut Solution) {
        self.advance_meter(setup, self.tally.budget.max(self.metered));
        self.write_solution(setup, stop, solution);
    }

    pub fn failure(&self, setup: &Setup, error: Error) -> Failure {
        let has_points = self.tally.counts.evaluations > 0;
        Failure {
            error,
            best: has_points.then(|| Box::new(self.solution(setup, Stop::Interrupted))),
        }
    }

    #[inline]
    pub fn halt<'a>(&self, setup: &'a Setup) -> Halt<'a> {
        Halt {
            request: Some(&setup.request),
            deadline: self.deadline,
            spares_first_point: self.tally.counts.evaluations == 0,
        }
    }

    fn extend_history(&mut self, setup: &Setup) {
        let Some(mut history) = self.history.take() else { return };
        if self.tally.counts.evaluations > unsampled_until(setup, &history) {
            self.sample(setup, &mut history);
        }
        self.history = Some(history);
    }

    /// The most generations that may pass unseen. All fit the budget, and no sample is missed.
    #[inline]
    pub fn most_unseen_generations(&self, setup: &Setup) -> u64 {
        let Setup { config, request, .. } = setup;
        let is_allowed = config.adapts_in_lanes && !request.shows_every_generation;
        let Some(work) = setup.problem.work().filter(|_| is_allowed) else { return 1 };
        let unsampled = self.history.as_ref().map_or(u64::MAX, |history| {
            unsampled_until(setup, history).saturating_sub(self.tally.counts.evaluations)
        });
        let unchecked = limits::UNCHECKED_WORK / (work as u64 + limits::LEAST_WORK);
        let evaluations = self.tally.remaining().min(unsampled).min(unchecked);
        (evaluations / (config.population * config.children) as u64).max(1)
    }

    /// Counts generations that passed unseen. A best point from them may still lack its values.
    pub fn catch_up(&mut self, Setup { problem, .. }: &Setup, generations: u64) {
        self.generations += generations;
        let Best { genes, values, .. } = &mut self.tally.best;
        if values.is_empty() {
            let mut x = SpareNumbers::of(genes);
            problem.space().snap(&mut x);
            values.resize(problem.value_count(), 0.0);
            problem.evaluate_point(&x, &mut SpareNumbers::take(), values);
        }
    }

    fn sample(&self, setup: &Setup, history: &mut History) {
        let (objective, violation) = self.reported(setup);
        history.evaluations.push(self.tally.counts.evaluations);
        history.objective.push(objective.unwrap_or(f64::NAN));
        history.violation.push(violation);
        history.epsilon.push(self.trace.epsilon.unwrap_or(f64::NAN));
        history.f.push(self.trace.f.unwrap_or(f64::NAN));
        history.cr.push(self.trace.cr.unwrap_or(f64::NAN));
    }

    /// The rules that are checked between generations. No run stops before its first point.
    #[inline(always)]
    pub fn stop(&self, setup: &Setup) -> Option<Stop> {
        if self.tally.counts.evaluations == 0 {
            None
        } else if self.tally.has_reached_target() {
            Some(Stop::Target)
        } else if self.tally.remaining() == 0 {
            Some(Stop::MaxEvals)
        } else if self.observer_stopped && !setup.request.is_interrupted() {
            Some(Stop::Callback)
        } else {
            self.halt(setup).reason()
        }
    }

    /// Keeps whichever differences were taken nearer to the point to report.
    pub fn keep_differences(&mut self, problem: &Problem, taken: super::KeptDifferences) {
        let mut x = self.result().0.to_vec();
        problem.space().snap(&mut x);
        let distance = |own: &super::KeptDifferences| own.distance(problem, &x);
        if self.auto.differences.as_ref().is_none_or(|kept| distance(&taken) <= distance(kept)) {
            self.auto.differences = Some(taken);
        }
    }

    pub fn current_answer(&self) -> Option<&Answer> {
        let best = self.tally.best.score();
        let misses_target = |answer: &Answer| {
            self.tally.has_reached_target()
                && self.tally.goal.is_some_and(|goal| answer.values[0] > goal.objective)
        };
        let stands = |answer: &&Answer| answer.floor <= best.objective && !misses_target(answer);
        self.answer.as_ref().filter(|answer| best.violation > 0.0 || stands(answer))
    }

    /// The genes and values of the point to report, and the counts when it was found.
    fn result(&self) -> (&[f64], &[f64], Counts) {
        let best = &self.tally.best;
        match self.current_answer() {
            Some(answer) => (&answer.genes, &answer.values, answer.counts),
            None => (&best.genes, &best.values, best.counts),
        }
    }

    /// The best point's objective in the user's sign, and its plain sum of violations.
    fn reported(&self, setup: &Setup) -> (Option<f64>, f64) {
        let values = self.result().1;
        let measured = match self.current_answer() {
            Some(_) => Score { violation: 0.0, objective: values[0] },
            None => {
                setup.tolerances.score(Measure::SUM, values, setup.problem.inequalities().len())
            }
        };
        let Assessment { score, invalid, .. } = Assessment::new(measured, f64::INFINITY);
        ((!invalid).then(|| setup.problem.signed(score.objective)), score.violation)
    }

    /// The result so far. At least one point must have been recorded.
    pub fn solution(&self, setup: &Setup, stop: Stop) -> Solution {
        let mut solution = Solution::blank();
        self.write_solution(setup, stop, &mut solution);
        solution
    }

    fn write_solution(&self, setup: &Setup, stop: Stop, solution: &mut Solution) {
        let problem = &setup.problem;
        let (genes, values, counts) = self.result();
        let (inequalities, equalities) = values[1..].split_at(problem.inequalities().len());
        let rate = |child: usize| {
            let born = self.trace.born[child];
            (born > 0).then(|| self.trace.won[child] as f64 / born as f64)
        };
        problem.name().clone_into(&mut solution.problem);
        solution.method = setup.method;
        solution.seed = self.seed;
        genes.clone_into(&mut solution.x);
        problem.space().snap(&mut solution.x);
        (solution.objective, solution.violation) = self.reported(setup);
        solution.feasible = solution.violation == 0.0;
        inequalities.clone_into(&mut solution.inequalities);
        equalities.clone_into(&mut solution.equalities);
        solution.stop = stop;
        solution.evaluations = self.tally.counts.evaluations;
        solution.objective_evaluations = self.tally.counts.objective_evaluations;
        solution.invalid_evaluations = self.tally.counts.invalid;
        solution.evaluations_to_best = counts.evaluations;
        solution.objective_evaluations_to_best = counts.objective_evaluations;
        solution.evaluations_to_target = self.tally.evaluations_to_target;
        solution.first_child_rate = rate(0);
        solution.second_child_rate = rate(1);
        solution.history.clone_from(&self.history);
        if let Some(history) = &mut solution.history
            && history.evaluations.last() != Some(&self.tally.counts.evaluations)
        {
            self.sample(setup, history);
        }

        let unstored = &mut solution.unstored;
        unstored.evidence.clone_from(&self.evidence);
        unstored.fit.take(&self.fit);
        unstored.has_tried_every_point = self.has_tried_every_point;
        unstored.omissions.clone_from(&self.auto.omissions);
        unstored.derivative_evaluations = Some(self.auto.derivative_evaluations);
        unstored.improved_at =
            (counts.evaluations <= self.auto.followed_at).then_some(self.auto.improved_at);
        unstored.is_local_optimum = self.auto.is_local_optimum;
        unstored.differences.clone_from(&self.auto.differences);
        unstored.tolerances.clone_from(&self.auto.tolerances);
        let size = |&(sum, count): &(f64, u32)| {
            if count > 0 { libm::exp(sum / f64::from(count)) } else { 0.0 }
        };
        unstored.inequality_sizes = self.magnitudes.iter().map(size).collect();
    }
}

/// The history is sampled densely at first, then about a hundred times over the budget.
fn unsampled_until(setup: &Setup, history: &History) -> u64 {
    let last = history.evaluations.last().copied().unwrap_or(0);
    last + (last / 8).min(setup.config.budget / 100)
}

/// What an observer sees after each generation.
pub struct Progress<'a> {
    setup: &'a Setup,
    record: &'a Record,
}

impl Progress<'_> {
    /// The generations finished, the first population among them.
    pub fn generations(&self) -> u64 {
        self.record.generations
    }

    /// The evaluations spent.
    pub fn evaluations(&self) -> u64 {
        self.record.tally.counts.evaluations
    }

    /// The run's budget.
    pub fn max_evals(&self) -> u64 {
        self.record.tally.budget
    }

    /// The result so far, with the reason [`Stop::Interrupted`].
    pub fn solution(&self) -> Solution {
        let _mode = epsade_kernels::float_mode::standard();
        self.record.solution(self.setup, Stop::Interrupted)
    }
}
