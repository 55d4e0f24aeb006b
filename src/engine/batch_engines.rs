//! The engines of one worker, which keep their lanes and storage from one group of runs to the next.

use std::cell::Cell;
use std::sync::Arc;

use super::execution::{Engine, Machine};
use super::jobs::{run_jobs, shares_search_lanes, starts_with_least_squares};
use super::lockstep::Finish;
use super::pool::Pool;
use super::run::Job;
use crate::method::{Failure, FitOutcome, FitSolver, LoneSearches, Record, Setup, Solution, Stop};
use crate::problem::Shape;

/// So many short runs fill the lanes well, and their setups stay in the cache.
const LONE_SEARCHES_TOGETHER: usize = 64;

thread_local! {
    /// For a loop of lone runs.
    static KEPT: Cell<Option<Box<BatchEngines>>> = const { Cell::new(None) };
}

pub struct BatchEngines {
    pub machine: Machine,
    /// With the problem's shape and the variables that are fixed, which the lanes are made for.
    lone: Option<(Arc<Shape>, Vec<bool>, LoneSearches)>,
    record: Record,
    solution: Solution,
    is_done: Vec<bool>,
}

fn fixed(setup: &Setup) -> impl Iterator<Item = bool> {
    setup.bounds.iter().map(|bound| bound.lower == bound.upper)
}

impl BatchEngines {
    pub fn new(machine: Machine) -> Self {
        Self {
            machine,
            lone: None,
            record: Record::default(),
            solution: Solution::blank(),
            is_done: Vec::new(),
        }
    }

    fn is_fit(&self, setup: &Setup) -> bool {
        self.machine.engine != Engine::Reference
            && setup.request.decision_log.is_none()
            && setup.problem.functions().is_none()
            && starts_with_least_squares(setup)
    }

    fn is_lone_search(&self, setup: &Setup) -> bool {
        shares_search_lanes(setup, &self.machine) && LoneSearches::suit(setup)
    }

    /// A run that is one plain local search, in the lanes that this thread keeps. None if it takes more.
    pub fn lone_search(job: &Job, machine: &Machine) -> Option<Solution> {
        if !shares_search_lanes(&job.setup, machine) || !LoneSearches::suit(&job.setup) {
            return None;
        }
        let is_alike = |own: &Self| own.machine.backend.name() == machine.backend.name();
        let kept = KEPT.try_with(Cell::take).ok().flatten().filter(|own| is_alike(own));
        let mut engines = kept.unwrap_or_else(|| {
            Box::new(Self::new(Machine { pool: Pool::single(), ..machine.clone() }))
        });
        let mut result = None;
        engines.run_lone_searches(&mut vec![job.clone()], &mut |_, solution| {
            result = Some(std::mem::replace(solution, Solution::blank()))
        });
        let _ = KEPT.try_with(|kept| kept.set(Some(engines)));
        result
    }

    /// How many runs like this one are best given at once.
    pub fn runs_together(&self, setup: &Setup) -> usize {
        match () {
            _ if self.is_fit(setup) => 1,
            _ if self.is_lone_search(setup) => LONE_SEARCHES_TOGETHER,
            _ => usize::MAX,
        }
    }

    /// Takes all the jobs out, and hands each result to `finish` with the job's number.
    pub fn run(&mut self, jobs: &mut Vec<Job>, finish: Finish) -> Result<(), Failure> {
        if let [Job { number, setup, seed }] = &jobs[..]
            && self.is_fit(setup)
        {
            // A case that least squares leaves undecided is begun again by the whole of `auto`.
            self.record.restart(setup, *seed);
            if let FitOutcome::Stop(stop) =
                FitSolver::solve(setup, &mut self.record, Some(self.machine.backend))?
            {
                self.record.finish_into(setup, stop, &mut self.solution);
                finish(*number, &mut self.solution);
                jobs.clear();
            }
        } else if jobs.len() > 1 && self.is_lone_search(&jobs[0].setup) {
            self.run_lone_searches(jobs, finish);
        }
        match jobs.is_empty() {
            true => Ok(()),
            false => run_jobs(std::mem::take(jobs), &self.machine, &mut None, finish),
        }
    }

    /// Leaves the jobs that need more.
    fn run_lone_searches(&mut self, jobs: &mut Vec<Job>, finish: Finish) {
        let is_for = |shape: &Arc<Shape>, own: &[bool], setup: &Setup| {
            Arc::ptr_eq(shape, &setup.problem.shape) && fixed(setup).eq(own.iter().copied())
        };
        let first = &jobs[0].setup;
        self.lone.take_if(|(shape, own, _)| !is_for(shape, own, first));
        let (shape, own, searches) = self.lone.get_or_insert_with(|| {
            (
                first.problem.shape.clone(),
                fixed(first).collect(),
                LoneSearches::new(first, self.machine.backend),
            )
        });
        self.is_done.clear();
        self.is_done.resize(jobs.len(), false);
        let mut waiting = (jobs.iter().enumerate())
            .filter(|(_, job)| is_for(shape, own, &job.setup) && LoneSearches::suit(&job.setup));
        loop {
            while !searches.is_full()
                && !first.request.is_interrupted()
                && let Some((place, job)) = waiting.next()
            {
                searches.start(place, &job.setup, job.seed);
            }
            if searches.is_idle() {
                break;
            }
            searches.work(
                |place| &jobs[place].setup,
                |place, record| {
                    record.finish_into(&jobs[place].setup, Stop::Converged, &mut self.solution);
                    finish(jobs[place].number, &mut self.solution);
                    self.is_done[place] = true;
                },
            );
        }
        searches.release_setups();
        let mut is_done = self.is_done.iter();
        jobs.retain(|_| is_done.next() == Some(&false));
    }
}
