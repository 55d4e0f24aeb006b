//! Taking one run from step to step, each generation under the schedule that suits it.

use std::sync::Arc;

use epsade_breeding::ordered::{RunState, TentativeRows, Window};
use epsade_breeding::{Breeding, Feedback, Loops, ParameterBuffer};
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Layout, Placement, Population};

use super::block::{BlockSteps, ParentBlock, open_tentative_rows, settle_all};
use super::due::DueChildren;
use super::exact::Exact;
use super::schedule::Schedule;
use super::snapshot::SavedMember;
use super::waves::Waves;
use super::workers::WorkerTeam;
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::engine::run::{Run, Workspace};
use crate::error::Result;
use crate::method::{Observer, Points, Setup, Solution, Step};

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
        };
        step(&mut self.run, &mut workspace)
    }

    /// Runs until a rule stops it. `after_step` is called wherever a snapshot can be taken.
    pub fn solve(
        &mut self,
        observer: &mut Observer,
        after_step: &mut (dyn FnMut(&mut Self) -> Result<()> + Send),
    ) -> Result<Solution> {
        let pool = self.pool.clone();
        let config = self.setup().config;
        let is_threaded =
            matches!(self.schedule(config.population, config.children), Schedule::Pipeline(_));
        let mut solve = || loop {
            match self.with_run(Run::plan) {
                Step::Stop(stop) => return Ok(self.run.record.solution(self.setup(), stop)),
                Step::Evaluate => {
                    self.with_run(|run, workspace| run.evaluate_points(workspace, observer))?
                }
                Step::Breed(breeding) => self.take_generation(&breeding, observer)?,
            }
            after_step(self)?;
        };
        // Generations are too short to wake the pool for each, so the run moves into it.
        if is_threaded { pool.workers()?.install(solve) } else { solve() }
    }

    pub fn take_generation(&mut self, breeding: &Breeding, observer: &mut Observer) -> Result<()> {
        let feedback = self.breed(breeding)?;
        self.with_run(|run, workspace| run.absorb_generation(workspace, &feedback, observer));
        Ok(())
    }

    fn schedule(&self, size: usize, children: usize) -> Schedule {
        let Invariants { setup, layout, .. } = &self.fixed;
        self.forced.unwrap_or_else(|| {
            Schedule::choose(&setup.problem, *layout, size, children, &self.pool)
        })
    }

    fn breed(&mut self, breeding: &Breeding) -> Result<Feedback> {
        let Breeding { size, children, .. } = *breeding;
        let schedule = self.schedule(size, children);
        if schedule == Schedule::Exact {
            return self.breed_exactly(breeding);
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
            Schedule::Pipeline(chunk) if !may_end_budget && !self.team.is_paused() => {
                self.team.start_workers(&self.evaluator, &self.pool);
                self.team.breed(&steps, &mut run, blocks, chunk, &self.pool, minds_stale)?;
                return Ok(run.feedback);
            }
            Schedule::Waves => {
                let waves = Waves {
                    size,
                    due: &mut self.due,
                    evaluator: &mut self.evaluator,
                    blocks: &mut self.blocks,
                    pool: &self.pool,
                    minds_stale,
                };
                waves.breed(steps, &mut run)?;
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

    fn breed_exactly(&mut self, breeding: &Breeding) -> Result<Feedback> {
        self.begin_exact(breeding);
        loop {
            if let Some(feedback) = self.release(breeding) {
                return Ok(feedback);
            }
            let steps = self.fixed.steps(breeding);
            self.due.evaluate(steps.setup, &self.blocks, &mut self.evaluator, &self.pool)?;
            let values = self.due.values.chunks(self.fixed.layout.values());
            for (&(slot, index), values) in self.due.places.iter().zip(values) {
                self.exact.tell(&steps, &mut self.blocks, slot, index, values);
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
        self.exact.release(steps, &mut self.population, &mut self.blocks, tally.remaining());
        self.due.collect(steps, &self.population, &mut self.blocks);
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
