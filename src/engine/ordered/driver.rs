//! Taking one run from step to step, each generation under the schedule that suits it.

use std::sync::Arc;

use epsade_breeding::{Breeding, Feedback};
use epsade_evaluation::row_sharing::RowSharing;
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Placement, Population};

use super::block::Invariants;
use super::lent_run::{Cause, LentRun};
use super::schedule::{Schedule, Schedules};
use super::snapshot::{OpenStep, Pending, SavedMember};
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::engine::run::{Run, Workspace};
use crate::engine::search_driver::SearchDriver;
use crate::error::Result;
use crate::method::{Failure, Halt, Observer, Points, Setup, Solution, Step};

type AfterStep<'a> = &'a mut (dyn FnMut(&mut Ordered) -> Result<()> + Send);

pub struct Ordered {
    fixed: Invariants,
    pub run: Run,
    /// The step that ask and tell is in, or that was cut short.
    pub(super) pending: Pending,
    population: Population,
    points: Points,
    evaluator: Evaluator,
    pool: Pool,
    pub schedules: Schedules,
}

impl Ordered {
    pub fn new(setup: Arc<Setup>, seed: u64, backend: Backend, pool: Pool) -> Self {
        let run = Run::new(&setup, seed);
        let layout = setup.layout(backend.width());
        Self::with_population(setup, run, Population::new(layout), backend, pool)
    }

    pub fn restore(
        setup: Arc<Setup>,
        run: Run,
        saved: Vec<SavedMember>,
        backend: Backend,
        pool: Pool,
    ) -> Self {
        let mut population = Population::new(setup.layout(backend.width()));
        let members = &mut population.members(Placement::Whole);
        members.reserve(saved.len());
        for (slot, member) in saved.iter().enumerate() {
            member.restore(members, slot);
        }
        Self::with_population(setup, run, population, backend, pool)
    }

    fn with_population(
        setup: Arc<Setup>,
        run: Run,
        population: Population,
        backend: Backend,
        pool: Pool,
    ) -> Self {
        Self {
            evaluator: Evaluator::for_run(&setup, backend),
            fixed: Invariants::new(setup, population.layout, backend),
            run,
            pending: Pending::default(),
            population,
            points: Points::default(),
            pool,
            schedules: Schedules::default(),
        }
    }

    pub fn setup(&self) -> &Arc<Setup> {
        &self.fixed.setup
    }

    pub fn run_and_setup(&mut self) -> (&mut Run, &Arc<Setup>) {
        (&mut self.run, &self.fixed.setup)
    }

    pub(super) fn members(&mut self) -> Vec<SavedMember> {
        let size = self.population.unmirrored.len() * self.fixed.layout.width;
        SavedMember::all(&mut self.population.members(Placement::Whole), size)
    }

    /// Does something to the run that needs its workspace.
    #[inline(always)]
    pub(super) fn with_run<T>(&mut self, step: impl FnOnce(&mut Run, &mut Workspace) -> T) -> T {
        let mut workspace = Workspace {
            setup: &self.fixed.setup,
            members: self.population.members(Placement::Whole),
            points: &mut self.points,
            evaluator: &mut self.evaluator,
            pool: &self.pool,
            has_search_lanes: true,
        };
        step(&mut self.run, &mut workspace)
    }

    /// Runs until a rule stops it. `after_step` is called wherever a snapshot can be taken.
    pub fn solve(
        &mut self,
        observer: &mut Observer,
        after_step: AfterStep,
    ) -> Result<Solution, Failure> {
        self.solve_from(None, observer, after_step)
    }

    /// [`Self::solve`], after a generation that has been planned already.
    pub fn solve_from(
        &mut self,
        planned: Option<Breeding>,
        observer: &mut Observer,
        after_step: AfterStep,
    ) -> Result<Solution, Failure> {
        let pool = self.pool.clone();
        let setup = self.setup().clone();
        let size = [setup.config.population, setup.config.children];
        let schedule = self.schedules.choose(&self.fixed, size, &pool);
        let shares_rows = setup.problem.has_long_loops() && pool.threads() > 1;
        let uses_pool = shares_rows || matches!(schedule, Schedule::Pipeline(_));
        let workers = uses_pool.then(|| pool.workers()).transpose()?;
        let mut planned = planned;
        let mut solve = || {
            let _sharing = RowSharing::among(workers.cloned());
            let mut searches = None;
            loop {
                if let Some(solution) =
                    self.solve_until_lanes(planned.take(), observer, after_step)?
                {
                    return Ok(solution);
                }
                let backend = self.evaluator.backend();
                if !self.run.declines_lone_search() {
                    let driver = searches.get_or_insert_with(|| SearchDriver::new(&setup, backend));
                    driver.serve_alone(&mut self.run, &setup);
                }
            }
        };
        // Steps are too short to wake the pool for each, so the run moves into it. A user's observer
        // must stay on the caller's thread.
        match workers.filter(|_| !setup.request.shows_every_generation) {
            Some(workers) => workers.install(solve),
            None => solve(),
        }
    }

    /// Another run of the same problem and tolerance, in this one's storage.
    pub fn restart(&mut self, setup: Arc<Setup>, seed: u64) {
        if setup.tolerances.are_measured() {
            self.evaluator = Evaluator::for_run(&setup, self.evaluator.backend());
            self.schedules.forget_evaluators();
        }
        self.run = Run::new(&setup, seed);
        self.pending = Pending::default();
        self.fixed.setup = setup;
    }

    /// Runs until a rule stops it, or until it waits for a search in lanes.
    pub fn solve_until_lanes(
        &mut self,
        planned: Option<Breeding>,
        observer: &mut Observer,
        after_step: AfterStep,
    ) -> Result<Option<Solution>, Failure> {
        let setup = &self.setup().clone();
        let mut planned = planned.map(Step::Breed);
        loop {
            let halt = self.run.record.halt(setup);
            let cut_short = match planned.take().unwrap_or_else(|| self.with_run(Run::plan)) {
                Step::Stop(stop) => return Ok(Some(self.run.record.finish(setup, stop))),
                Step::Fail(error) => Err(Err(error)),
                Step::AwaitLanes => return Ok(None),
                Step::Searched { is_seen } => {
                    if is_seen {
                        self.with_run(|run, workspace| run.end_generation(workspace, observer));
                    }
                    Ok(())
                }
                Step::Evaluate => self.evaluate_points(halt, observer),
                Step::Breed(breeding) => self.take_generation(&breeding, halt, observer),
            };
            if let Err(cause) = cut_short {
                return self.conclude(cause).map(Some);
            }
            after_step(self).map_err(|error| self.run.record.failure(setup, error))?;
        }
    }

    /// Takes a published method's first step. Returns its points' values if their calls were cheap.
    pub fn first_values_if_cheap(
        &mut self,
        observer: &mut Observer,
    ) -> Result<Option<Vec<f64>>, Cause> {
        let setup = &self.setup().clone();
        if let Step::Evaluate = self.with_run(Run::plan) {
            self.evaluate_points(self.run.record.halt(setup), observer)?;
        }
        // A function may give up at once on hopeless points, and be costly at all others.
        let is_typical = self.points.values.iter().all(|value| value.is_finite());
        let is_cheap = is_typical
            && self.evaluator.has_trivial_calls()
            && self.run.record.stop(setup).is_none();
        Ok(is_cheap.then(|| std::mem::take(&mut self.points.values)))
    }

    fn evaluate_points(&mut self, halt: Halt, observer: &mut Observer) -> Result<(), Cause> {
        self.with_run(|run, workspace| run.evaluate_points(workspace, halt, observer)).map_err(
            |unfinished| {
                let values =
                    self.points.values.chunks(self.fixed.layout.values()).map(<[f64]>::to_vec);
                self.pending.told =
                    values.enumerate().filter(|(point, _)| unfinished.evaluated[*point]).collect();
                self.pending.open = Some(OpenStep::Points(self.points.genes.clone()));
                unfinished.cause
            },
        )
    }

    fn take_generation(
        &mut self,
        breeding: &Breeding,
        halt: Halt,
        observer: &mut Observer,
    ) -> Result<(), Cause> {
        let (schedules, run) = self.lend();
        match schedules.breed(run, breeding, halt) {
            Ok(feedback) => {
                self.with_run(|run, workspace| {
                    run.absorb_generation(workspace, &feedback, observer)
                });
                Ok(())
            }
            Err(cause) => {
                self.pending.open = Some(OpenStep::Generation(*breeding));
                Err(cause)
            }
        }
    }

    /// The end of a run whose open step was cut short. Its result counts the points that were told.
    pub fn conclude(&self, cause: Cause) -> Result<Solution, Failure> {
        let setup = self.setup();
        let mut record = self.run.record.clone();
        for (&position, values) in &self.pending.told {
            let (genes, limit) = match &self.pending.open {
                Some(OpenStep::Points(genes)) => (
                    genes[position * setup.bounds.len()..][..setup.bounds.len()].to_vec(),
                    f64::INFINITY,
                ),
                Some(OpenStep::Generation(breeding)) => {
                    self.schedules.exact.child(&self.fixed.steps(breeding), position)
                }
                None => break,
            };
            record.tally.count(&setup.assess(values, limit), &genes, values);
        }
        match cause {
            Ok(stop) => Ok(record.finish(setup, stop)),
            Err(error) => Err(record.failure(setup, error)),
        }
    }

    pub(super) fn lend(&mut self) -> (&mut Schedules, LentRun<'_>) {
        let run = LentRun {
            fixed: &mut self.fixed,
            population: &mut self.population,
            record: &mut self.run.record,
            evaluator: &mut self.evaluator,
            pool: &self.pool,
            told: &mut self.pending.told,
        };
        (&mut self.schedules, run)
    }

    /// Collects the children that have just become ready. Commits the generation if it is complete.
    pub(super) fn release(&mut self, breeding: &Breeding) -> Option<Feedback> {
        let (schedules, mut run) = self.lend();
        schedules.exact.release(&mut run, breeding)
    }

    /// Gives a released child its values.
    pub(super) fn tell(&mut self, breeding: &Breeding, position: usize, values: &[f64]) {
        self.schedules.exact.tell(&self.fixed.steps(breeding), position, values);
    }
}
