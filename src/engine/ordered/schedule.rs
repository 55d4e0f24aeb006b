//! Choosing how one run's generations are taken. Each schedule keeps its own storage.

use epsade_breeding::ordered::{RunState, Window};
use epsade_breeding::{Breeding, Feedback};
use epsade_kernels::buffer::Buffer;
use epsade_kernels::population::Layout;
use epsade_kernels::turns::MOST_THREADS;

use super::block::Invariants;
use super::lent_run::{Cause, LentRun};
use super::releases::Releases;
use super::waves::{WaveStorage, Waves};
use super::workers::WorkerTeam;
use crate::engine::pool::Pool;
use crate::error::Result;
use crate::limits;
use crate::method::Halt;
use crate::problem::Problem;

/// How a generation is taken. All give the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// One block after another, building stale children again.
    Window,
    /// The pool's threads take chunks of this many blocks in turn.
    Pipeline(usize),
    /// The whole generation in waves, evaluating only the stale children again.
    Waves,
    /// In batches of the children that are sure to count.
    Exact,
}

impl Schedule {
    fn choose(
        problem: &Problem,
        layout: Layout,
        size: usize,
        children: usize,
        pool: &Pool,
    ) -> Self {
        let work = problem.work().unwrap_or(0);
        let block_work = children * (work + 4 * layout.variables);
        // A chunk must take longer than handing over the turn, yet be so small a share of the
        // population that few parents go stale.
        let chunk = 3600usize.div_ceil(block_work.max(1));
        match problem.functions() {
            Some(functions) if functions.allow_speculation => Self::Waves,
            Some(_) => Self::Exact,
            None if problem.has_loops() => Self::Exact,
            None if work > 5000 + 50 * layout.child() => Self::Waves,
            None if block_work > 300
                && 20 * chunk * layout.width <= size
                && most_workers(layout, size, pool) > 1 =>
            {
                Self::Pipeline(chunk)
            }
            None => Self::Window,
        }
    }
}

/// The threads of a pipeline. All but the first hold a copy of the population.
fn most_workers(layout: Layout, size: usize, pool: &Pool) -> usize {
    let copies = limits::COPIED_BYTES / (size * layout.genes() * size_of::<f64>());
    pool.threads().min(1 + copies).min(MOST_THREADS)
}

#[derive(Default)]
struct WindowStorage {
    recipes: Buffer,
    children: Buffer,
}

#[derive(Default)]
pub struct Schedules {
    window: WindowStorage,
    pipeline: WorkerTeam,
    waves: WaveStorage,
    pub(super) exact: Releases,
    /// Tests set these two, to try each schedule and to show that staleness matters.
    pub forced: Option<Schedule>,
    pub ignores_stale: bool,
}

impl Schedules {
    pub(super) fn choose(
        &self,
        fixed: &Invariants,
        [size, children]: [usize; 2],
        pool: &Pool,
    ) -> Schedule {
        self.forced.unwrap_or_else(|| {
            Schedule::choose(&fixed.setup.problem, fixed.layout, size, children, pool)
        })
    }

    pub(super) fn forget_evaluators(&mut self) {
        self.pipeline = WorkerTeam::default();
    }

    pub(super) fn breed(
        &mut self,
        lent: LentRun,
        breeding: &Breeding,
        halt: Halt,
    ) -> Result<Feedback, Cause> {
        let Breeding { size, children, .. } = *breeding;
        let schedule = self.choose(lent.fixed, [size, children], lent.pool);
        if schedule == Schedule::Exact {
            return self.exact.breed(lent, breeding, halt);
        }
        let LentRun { fixed, population, record, evaluator, pool, .. } = lent;
        let blocks = size.div_ceil(fixed.layout.width);
        fixed.parameters.set_all(fixed.layout.width, breeding);
        let steps = fixed.steps(breeding);
        let minds_stale = !self.ignores_stale && steps.generation.continuous;
        let may_end_budget = record.tally.remaining() < (size * children) as u64;
        let most_generations = match schedule {
            Schedule::Window => record.most_unseen_generations(steps.setup),
            // A paused pipeline looks at the clock after each generation.
            _ => 1,
        };
        let mut run =
            RunState { population, tally: &mut record.tally, feedback: Feedback::default() };
        let team = &mut self.pipeline;
        match schedule {
            Schedule::Pipeline(chunk) if !may_end_budget && !team.backoff.is_paused() => {
                team.start_workers(evaluator, most_workers(fixed.layout, size, pool));
                team.breed(&steps, &mut run, blocks, chunk, pool, minds_stale).map_err(Err)?;
                return Ok(run.feedback);
            }
            Schedule::Waves => {
                let WaveStorage { due, blocks } = &mut self.waves;
                let waves = Waves { size, due, evaluator, blocks, pool, halt, minds_stale };
                waves.breed(steps, &mut run).map_err(|unfinished| unfinished.cause)?;
            }
            _ => {
                let window = Window {
                    blocks,
                    most_generations,
                    recipes: &mut self.window.recipes,
                    children: &mut self.window.children,
                    evaluation: evaluator.in_lanes(),
                    minds_stale,
                    may_end_budget,
                };
                steps.loops.window(&steps.generation, &mut run, window);
            }
        }
        team.has_current_mirrors = false;
        Ok(run.feedback)
    }
}
