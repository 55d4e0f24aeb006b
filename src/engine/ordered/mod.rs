//! The ordered engine: one run, whose lanes hold consecutive parents.

mod accounts;
mod brood;
mod exact;
mod gathered;
mod leg;
mod relay;
mod staleness;
mod stepwise;
mod waves;
mod window;

use std::sync::Arc;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Population, Seat};

pub(super) use accounts::{Accounts, census, slots_of};
use brood::{Litter, Tools, open_tentative_rows};
use exact::Exact;
use gathered::Gathered;
pub(super) use leg::Runner;
use relay::Relay;
pub(super) use relay::Track;
pub use stepwise::Snapshot;
use waves::Waves;
pub(super) use window::Window;

use super::Pool;
use super::breeder::{Dials, Frame};
use super::evaluator::Evaluator;
use super::kernels::{self, Kernels, Tentative};
use super::run::{Run, Stage};
use crate::error::Result;
use crate::method::{Breeding, Feedback, Observer, Probe, Setup, Solution, Step};

/// How a generation is taken. All give the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// One block after another, building stale children again.
    Window,
    /// The pool's threads take legs of this many blocks in turn.
    Relay(usize),
    /// The whole generation in waves, evaluating only the stale children.
    Waves,
    /// In batches of the children that are sure to count.
    Exact,
}

pub struct Ordered {
    pub setup: Arc<Setup>,
    run: Run,
    population: Population,
    probe: Probe,
    kernels: Box<dyn Kernels>,
    evaluator: Evaluator,
    pool: Pool,
    dials: Dials,
    recipes: Buffer,
    children: Buffer,
    litters: Vec<Litter>,
    gathered: Gathered,
    exact: Exact,
    relay: Relay,
    tentative: Option<Tentative>,
    pending: stepwise::Pending,
    /// Tests set these two, to try each schedule and to show that staleness matters.
    pub forced: Option<Schedule>,
    pub minds_stale: bool,
}

/// Binds `$tools` for a generation of `$self`, leaving its other fields free to be borrowed.
macro_rules! tools {
    ($tools:ident, $self:ident, $breeding:expr) => {
        let frame =
            Frame::new(&$self.setup, $self.population.layout, $breeding.children, &$self.dials);
        let $tools = Tools {
            setup: &$self.setup,
            kernels: $self.kernels.as_ref(),
            frame: &frame,
            tentative: $self.tentative,
        };
    };
}

macro_rules! accounts {
    ($self:ident) => {
        Accounts {
            setup: &$self.setup,
            population: &mut $self.population,
            tally: &mut $self.run.tally,
            feedback: Feedback::default(),
        }
    };
}

macro_rules! stage {
    ($self:ident) => {
        &mut Stage {
            setup: &$self.setup,
            members: $self.population.members(Seat::Whole),
            probe: &mut $self.probe,
        }
    };
}

use {stage, tools};

impl Ordered {
    pub fn new(setup: Arc<Setup>, seed: u64, backend: Backend, pool: Pool) -> Self {
        Self::with_run(Run::new(&setup, seed), setup, backend, pool)
    }

    fn with_run(run: Run, setup: Arc<Setup>, backend: Backend, pool: Pool) -> Self {
        let layout = setup.layout(backend.width());
        Self {
            run,
            population: Population::new(layout),
            probe: Probe::default(),
            kernels: kernels::compiled(backend, setup.method),
            evaluator: Evaluator::for_run(&setup, backend),
            pool,
            dials: Dials::new(layout.width),
            recipes: Buffer::default(),
            children: Buffer::default(),
            litters: Vec::new(),
            gathered: Gathered::default(),
            exact: Exact::default(),
            relay: Relay::default(),
            tentative: None,
            pending: stepwise::Pending::default(),
            forced: None,
            minds_stale: true,
            setup,
        }
    }

    /// Runs until a rule stops it. `after_step` is called wherever a snapshot can be taken.
    pub fn solve(
        &mut self,
        observer: &mut Observer,
        after_step: &mut (dyn FnMut(&mut Self) -> Result<()> + Send),
    ) -> Result<Solution> {
        let (pool, terms) = (self.pool.clone(), self.setup.terms);
        let is_threaded =
            matches!(self.schedule(terms.population, terms.children), Schedule::Relay(_));
        let mut solve = || {
            self.finish_pending(observer)?;
            loop {
                match self.run.plan(stage!(self)) {
                    Step::Stop(stop) => return Ok(self.run.tally.solution(&self.setup, stop)),
                    Step::Evaluate => self.run.evaluate_probe(
                        stage!(self),
                        &mut self.evaluator,
                        &self.pool,
                        observer,
                    )?,
                    Step::Breed(breeding) => self.take_generation(&breeding, observer)?,
                }
                after_step(self)?;
            }
        };
        // Generations are too short to wake the pool for each, so the run moves into it.
        if is_threaded { pool.workers()?.install(solve) } else { solve() }
    }

    pub(super) fn take_generation(
        &mut self,
        breeding: &Breeding,
        observer: &mut Observer,
    ) -> Result<()> {
        let feedback = self.breed(breeding)?;
        self.run.absorb_generation(stage!(self), &feedback, observer);
        Ok(())
    }

    fn schedule(&self, size: usize, children: usize) -> Schedule {
        let (layout, work) = (self.population.layout, self.setup.problem.work().unwrap_or(0));
        // A leg must outlast passing the baton, yet be so small a share that few parents go stale.
        let block_work = children * (work + 4 * layout.variables);
        let leg = 3600usize.div_ceil(block_work.max(1));
        match (self.forced, self.setup.problem.functions()) {
            (Some(forced), _) => forced,
            (_, Some(functions)) if functions.allow_speculation => Schedule::Waves,
            (_, Some(_)) => Schedule::Exact,
            _ if work > 5000 + 50 * layout.child() => Schedule::Waves,
            _ if block_work > 300 && 20 * leg * layout.width <= size && self.pool.threads() > 1 => {
                Schedule::Relay(leg)
            }
            _ => Schedule::Window,
        }
    }

    fn breed(&mut self, breeding: &Breeding) -> Result<Feedback> {
        let (Breeding { size, children, .. }, width) = (*breeding, self.population.layout.width);
        let (schedule, blocks) = (self.schedule(size, children), size.div_ceil(width));
        if schedule == Schedule::Exact {
            self.begin_exact(breeding);
            return self.finish_exact(breeding);
        }
        self.dials.set_all(width, breeding);
        tools!(tools, self, breeding);
        let (minds_stale, mut accounts) =
            (self.minds_stale && self.setup.terms.continuous, accounts!(self));
        let (evaluator, pool) = (&mut self.evaluator, &self.pool);

        let may_end_budget = accounts.tally.remaining(&self.setup) < (size * children) as u64;
        if let Schedule::Relay(leg) = schedule
            && !may_end_budget
            && !self.relay.is_resting()
        {
            self.relay.breed(
                tools,
                &mut accounts,
                [blocks, leg],
                (evaluator, pool),
                minds_stale,
            )?;
            return Ok(accounts.feedback);
        }
        self.relay.is_current = false;
        if schedule != Schedule::Waves {
            let (recipe, child) = tools.frame.record_sizes();
            self.recipes.grow(window::BATCH / width * children * recipe);
            self.children.grow(children * child);
            let (recipes, children) = (&mut self.recipes, &mut self.children);
            // A resting relay looks at the clock after each generation.
            let longest_stint = if schedule == Schedule::Window {
                accounts.tally.longest_stint(&self.setup)
            } else {
                1
            };
            tools.kernels.window(
                tools.frame,
                &mut accounts,
                Window {
                    blocks,
                    longest_stint,
                    recipes,
                    children,
                    evaluator,
                    minds_stale,
                    may_end_budget,
                },
            );
        } else {
            let (gathered, litters) = (&mut self.gathered, &mut self.litters);
            Waves { size, gathered, evaluator, litters, pool, minds_stale }
                .breed(tools, &mut accounts)?;
        }
        Ok(accounts.feedback)
    }

    fn begin_exact(&mut self, breeding: &Breeding) {
        let width = self.population.layout.width;
        let blocks = breeding.size.div_ceil(width);
        self.dials.set_all(width, breeding);
        self.kernels.update_mirror(&mut self.population);
        self.litters.resize_with(blocks, Litter::default);
        tools!(tools, self, breeding);
        self.tentative = open_tentative_rows(tools.frame, &mut self.population, blocks);
        self.exact.begin(
            Tools { tentative: self.tentative, ..tools },
            &self.population,
            &mut self.litters,
            breeding.size,
        );
    }

    /// Gathers the children that have just become ready. Commits the generation if it is complete.
    fn release(&mut self, breeding: &Breeding) -> Option<Feedback> {
        tools!(tools, self, breeding);
        self.exact.release(
            tools,
            &mut self.population,
            &mut self.litters,
            self.run.tally.remaining(&self.setup),
        );
        self.gathered.collect(tools, &self.population, &mut self.litters);
        self.exact.is_complete().then(|| {
            let mut accounts = accounts!(self);
            self.litters.iter_mut().for_each(|litter| litter.settle(tools, &mut accounts));
            Feedback {
                census: tools.kernels.census(tools.frame, accounts.population, self.litters.len()),
                ..accounts.feedback
            }
        })
    }

    fn finish_exact(&mut self, breeding: &Breeding) -> Result<Feedback> {
        loop {
            if let Some(feedback) = self.release(breeding) {
                return Ok(feedback);
            }
            self.gathered.evaluate(&self.setup, &self.litters, &mut self.evaluator, &self.pool)?;
            tools!(tools, self, breeding);
            let layout = &tools.frame.layout;
            for (&(litter, index, lane), values) in
                self.gathered.places.iter().zip(self.gathered.values.chunks(layout.values()))
            {
                self.exact.tell(
                    tools,
                    &mut self.litters,
                    litter * layout.width + lane,
                    index,
                    values,
                );
            }
        }
    }
}
