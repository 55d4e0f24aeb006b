//! Taking one run from step to step, each generation under the schedule that suits it.

use std::sync::Arc;

use epsade_breeding::ordered::{RunState, TentativeRows, Window};
use epsade_breeding::{Breeding, Feedback, Loops, ParameterBuffer};
use epsade_evaluation::row_sharing::RowSharing;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Layout, Placement, Population};

use super::block::{BlockSteps, ParentBlock, open_tentative_rows, settle_all};
use super::due::DueChildren;
use super::exact::Exact;
use super::schedule::{Schedule, most_workers};
use super::snapshot::{OpenStep, Pending, SavedMember};
use super::waves::Waves;
use super::workers::WorkerTeam;
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::engine::run::{Run, Workspace};
use crate::error::Result;
use crate::method::{Failure, Halt, Observer, Points, SearchLanes, Setup, Solution, Step, Stop};

/// Why a step was cut short.
pub type Cause = Result<Stop>;
type AfterStep<'a> = &'a mut (dyn FnMut(&mut Ordered) -> Result<()> + Send);

/// What stays the same within a generation.
struct Invariants {
    setup: Arc<Setup>,
    layout: Layout,
    loops: Box<dyn Loops>,
    parameters: ParameterBuffer,
    tentative: Option<TentativeRows>,
}

impl Invariants {
    fn steps(&self, breeding: &Breeding) -> BlockSteps<'_> {
        BlockSteps {
            setup: &self.setup,
            loops: self.loops.as_ref(),
            generation: self.setup.generation(self.layout, breeding.children, &self.parameters),
            tentative: self.tentative,
        }
    }
}

pub struct Ordered {
    fixed: Invariants,
    pub run: Run,
    /// The step that ask and tell is in, or that was cut short.
    pub(super) pending: Pending,
    population: Population,
    points: Points,
    evaluator: Evaluator,
    pool: Pool,
    /// The window's.
    recipes: Buffer,
    children: Buffer,
    /// Those of waves, and of the exact schedule.
    blocks: Vec<ParentBlock>,
    pub(super) due: DueChildren,
    exact: Exact,
    team: WorkerTeam,
    /// Tests set these two, to try each schedule and to show that staleness matters.
    pub forced: Option<Schedule>,
    pub minds_stale: bool,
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
            fixed: Invariants {
                layout: population.layout,
                loops: setup.method.rules().loops(backend),
                parameters: ParameterBuffer::new(backend.width()),
                tentative: None,
                setup,
            },
            run,
            pending: Pending::default(),
            population,
            points: Points::default(),
            pool,
            recipes: Buffer::default(),
            children: Buffer::default(),
            blocks: Vec::new(),
            due: DueChildren::default(),
            exact: Exact::default(),
            team: WorkerTeam::default(),
            forced: None,
            minds_stale: true,
        }
    }

    pub fn setup(&self) -> &Arc<Setup> {
        &self.fixed.setup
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
        let schedule = self.schedule(setup.config.population, setup.config.children);
        let shares_rows = setup.problem.has_long_loops() && pool.threads() > 1;
        let uses_pool = shares_rows || matches!(schedule, Schedule::Pipeline(_));
        let workers = uses_pool.then(|| pool.workers()).transpose()?;
        let mut planned = planned;
        let mut solve = || {
            let _sharing = RowSharing::among(workers.cloned());
            let mut lanes = None;
            loop {
                if let Some(solution) =
                    self.solve_until_lanes(planned.take(), observer, after_step)?
                {
                    return Ok(solution);
                }
                let backend = self.evaluator.backend();
                if !self.declines_lone_search() {
                    let lanes = lanes.get_or_insert_with(|| SearchLanes::new(&setup, backend));
                    self.search(lanes, 0);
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
            self.team = WorkerTeam::default();
        }
        self.run = Run::new(&setup, seed);
        self.pending = Pending::default();
        self.fixed.setup = setup;
    }

    /// `run` is the caller's number for this one.
    pub fn offer_searches(&mut self, lanes: &mut SearchLanes, run: usize) {
        if let Some(searches) = self.run.searches() {
            lanes.take_from(run, &self.fixed.setup, searches);
        }
    }

    pub fn take_delivery(&mut self, lanes: &mut SearchLanes, lane: usize) {
        if let Some(searches) = self.run.searches() {
            lanes.deliver(lane, searches);
        }
    }

    /// Whether it has stopped waiting for the lanes. A run that is halted waits for nothing.
    pub fn can_go_on(&mut self) -> bool {
        let is_halted = self.run.record.halt(&self.fixed.setup).reason().is_some();
        let Some(searches) = self.run.searches().filter(|searches| searches.await_lanes()) else {
            return true;
        };
        if is_halted {
            searches.decline_first();
        }
        is_halted
    }

    /// One search is sooner done in scalar code, where rows of data fill the lanes.
    pub fn declines_lone_search(&mut self) -> bool {
        let lone = self.run.searches().filter(|searches| searches.is_lone());
        lone.map(|searches| searches.decline_first()).is_some()
    }

    /// Works in lanes that no other run uses, until this one can go on.
    fn search(&mut self, lanes: &mut SearchLanes, run: usize) {
        while !self.can_go_on() {
            self.offer_searches(lanes, run);
            for (lane, _) in lanes.run() {
                self.take_delivery(lanes, lane);
            }
        }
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
        match self.breed(breeding, halt) {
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
                    let slot = position / breeding.children;
                    let block = &self.blocks[slot / self.fixed.layout.width];
                    let lane = slot % self.fixed.layout.width;
                    let genes = block.genes(
                        &self.fixed.steps(breeding),
                        position % breeding.children,
                        lane,
                    );
                    (genes.collect(), block.preview.limit[lane])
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

    fn schedule(&self, size: usize, children: usize) -> Schedule {
        let Invariants { setup, layout, .. } = &self.fixed;
        self.forced.unwrap_or_else(|| {
            Schedule::choose(&setup.problem, *layout, size, children, &self.pool)
        })
    }

    fn breed(&mut self, breeding: &Breeding, halt: Halt) -> Result<Feedback, Cause> {
        let Breeding { size, children, .. } = *breeding;
        let schedule = self.schedule(size, children);
        if schedule == Schedule::Exact {
            return self.breed_exactly(breeding, halt);
        }
        let blocks = size.div_ceil(self.fixed.layout.width);
        self.fixed.parameters.set_all(self.fixed.layout.width, breeding);
        let steps = self.fixed.steps(breeding);
        let minds_stale = self.minds_stale && steps.generation.continuous;
        let may_end_budget = self.run.record.tally.remaining() < (size * children) as u64;
        let most_generations = match schedule {
            Schedule::Window => self.run.record.most_unseen_generations(steps.setup),
            // A paused pipeline looks at the clock after each generation.
            _ => 1,
        };
        let mut run = RunState {
            population: &mut self.population,
            tally: &mut self.run.record.tally,
            feedback: Feedback::default(),
        };
        match schedule {
            Schedule::Pipeline(chunk) if !may_end_budget && !self.team.backoff.is_paused() => {
                self.team.start_workers(
                    &self.evaluator,
                    most_workers(self.fixed.layout, size, &self.pool),
                );
                self.team
                    .breed(&steps, &mut run, blocks, chunk, &self.pool, minds_stale)
                    .map_err(Err)?;
                return Ok(run.feedback);
            }
            Schedule::Waves => {
                let waves = Waves {
                    size,
                    due: &mut self.due,
                    evaluator: &mut self.evaluator,
                    blocks: &mut self.blocks,
                    pool: &self.pool,
                    halt,
                    minds_stale,
                };
                waves.breed(steps, &mut run).map_err(|unfinished| unfinished.cause)?;
            }
            _ => {
                let window = Window {
                    blocks,
                    most_generations,
                    recipes: &mut self.recipes,
                    children: &mut self.children,
                    evaluation: self.evaluator.in_lanes(),
                    minds_stale,
                    may_end_budget,
                };
                steps.loops.window(&steps.generation, &mut run, window);
            }
        }
        self.team.has_current_mirrors = false;
        Ok(run.feedback)
    }

    fn breed_exactly(&mut self, breeding: &Breeding, halt: Halt) -> Result<Feedback, Cause> {
        self.begin_exact(breeding);
        let callers = self.evaluator.callers(&self.pool);
        self.exact.takes_turns = callers == Some(1);
        loop {
            if let Some(feedback) = self.release(breeding) {
                return Ok(feedback);
            }
            let steps = &self.fixed.steps(breeding);
            self.due.keep_whole_rounds(steps, &mut self.blocks, callers.unwrap_or(1));
            let unfinished = self.due.evaluate(&mut self.evaluator, halt, &self.pool).err();
            let values = self.due.values.chunks(self.fixed.layout.values());
            for (point, (&(slot, index), values)) in self.due.places.iter().zip(values).enumerate()
            {
                if unfinished.as_ref().is_none_or(|unfinished| unfinished.evaluated[point]) {
                    self.exact.tell(steps, &mut self.blocks, slot, index, values);
                }
            }
            if let Some(unfinished) = unfinished {
                let width = self.fixed.layout.width;
                for (slot, index) in self.exact.told(steps) {
                    let values = self.blocks[slot / width].values(steps, index, slot % width);
                    self.pending.told.insert(slot * breeding.children + index, values);
                }
                return Err(unfinished.cause);
            }
        }
    }

    pub(super) fn begin_exact(&mut self, breeding: &Breeding) {
        let blocks = breeding.size.div_ceil(self.fixed.layout.width);
        self.fixed.parameters.set_all(self.fixed.layout.width, breeding);
        self.blocks.resize_with(blocks, ParentBlock::default);
        self.fixed.tentative =
            open_tentative_rows(&self.fixed.steps(breeding), &mut self.population, blocks);
        self.exact.begin(
            &self.fixed.steps(breeding),
            &self.population,
            &mut self.blocks,
            breeding.size,
        );
    }

    /// Collects the children that have just become ready. Commits the generation if it is complete.
    pub(super) fn release(&mut self, breeding: &Breeding) -> Option<Feedback> {
        let steps = &self.fixed.steps(breeding);
        let tally = &mut self.run.record.tally;
        let seen =
            self.exact.release(steps, &mut self.population, &mut self.blocks, tally.remaining());
        self.due.collect(steps, &self.population, &mut self.blocks[seen]);
        self.exact.is_complete().then(|| {
            let mut run =
                RunState { population: &mut self.population, tally, feedback: Feedback::default() };
            settle_all(steps, &self.blocks, &mut run);
            run.feedback
        })
    }

    /// Gives a released child its values.
    pub(super) fn tell(&mut self, breeding: &Breeding, slot: usize, index: usize, values: &[f64]) {
        self.exact.tell(&self.fixed.steps(breeding), &mut self.blocks, slot, index, values);
    }
}
