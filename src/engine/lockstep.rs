//! The lockstep engine: a batch of runs, one in each lane. Lanes whose runs end are refilled.

use std::cell::Cell;
use std::iter::Peekable;
use std::sync::Arc;

use epsade_breeding::lockstep::{LaneRun, LaneRuns, Lockstep, MOST_VECTORS, VectorStorage};
use epsade_breeding::{Breeding, Feedback, Loops, ParameterBuffer};
use epsade_evaluation::runner::may_compile;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Backend, MAX_WIDTH};
use epsade_kernels::population::{Layout, Placement, set_lane};

use super::evaluator::Evaluator;
use super::ordered::{Ordered, SavedMember};
use super::pool::Pool;
use super::run::{Job, Run, Workspace};
use crate::error::Result;
use crate::method::{Halt, Observer, Points, Record, Setup, Solution, Step};

/// The storage of larger runs is given back after each batch.
const MOST_KEPT_BYTES: usize = 1 << 20;

/// Takes a job's number and its result, and may leave an older result in its place, for its storage.
pub type Finish<'a> = &'a mut dyn FnMut(usize, &mut Solution);

/// Whether two runs can be in one batch. Their settings and parameters may differ otherwise.
pub fn can_share_a_batch(a: &Setup, b: &Setup) -> bool {
    let kind = |setup: &Setup| (setup.method, setup.config.measure, setup.config.continuous);
    Arc::ptr_eq(&a.problem.shape, &b.problem.shape)
        && kind(a) == kind(b)
        && a.problem.bounds() == b.problem.bounds()
}

/// What becomes of lanes whose runs have ended.
#[derive(Clone, Copy)]
pub struct Policy {
    /// Jobs come in whole vectors that share a seed, and a vector is refilled only as a whole.
    pub keeps_seeds_together: bool,
    /// The last runs of a half-empty vector move to the ordered engine, which is then faster.
    pub hands_over: bool,
}

/// A job in a lane.
struct StartedJob {
    job: Job,
    run: Run,
    breeding: Breeding,
    feedback: Feedback,
}

struct LaneBatch<'a, 'o> {
    /// Any one of the runs', for what they have in common.
    setup: &'a Setup,
    layout: Layout,
    backend: Backend,
    policy: Policy,
    queue: Peekable<std::slice::Iter<'a, Job>>,
    observer: &'a mut Observer<'o>,
    finish: Finish<'a>,
    /// For each vector: its lanes' jobs, their populations, and their tolerances and constants.
    started: Vec<[Option<StartedJob>; MAX_WIDTH]>,
    storage: Vec<VectorStorage>,
    constants: Buffer,
    loops: Box<dyn Loops>,
    /// Stands in a generation until each vector puts in its own.
    blank_parameters: ParameterBuffer,
    evaluator: Evaluator,
    pool: Pool,
    spare: &'a mut SpareStorage,
}

/// What a thread keeps from one batch to the next.
#[derive(Default)]
struct SpareStorage {
    points: Points,
    recipes: Buffer,
    children: Buffer,
    /// Of runs that have ended.
    records: Vec<Record>,
    solution: Option<Solution>,
}

thread_local! {
    static SPARE: Cell<Option<Box<SpareStorage>>> = const { Cell::new(None) };
}

/// Runs jobs that can all share a batch, and whose problem is no user's function.
pub fn run(
    jobs: &[Job],
    backend: Backend,
    policy: Policy,
    observer: &mut Observer,
    finish: Finish,
) -> Result<()> {
    let Some(Job { setup, .. }) = jobs.first() else { return Ok(()) };
    let layout = setup.layout(backend.width());
    let vectors = vectors_for(setup, backend).min(jobs.len().div_ceil(layout.width));
    let mut spare = SPARE.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let mut batch = LaneBatch {
        setup,
        layout,
        backend,
        policy,
        queue: jobs.iter().peekable(),
        observer,
        finish,
        started: (0..vectors).map(|_| Default::default()).collect(),
        storage: (0..vectors).map(|_| VectorStorage::new(layout)).collect(),
        constants: Buffer::new(vectors * (1 + setup.problem.constants.len()) * layout.width),
        loops: setup.method.rules().loops(backend),
        blank_parameters: ParameterBuffer::new(layout.width),
        evaluator: Evaluator::for_run(setup, backend),
        pool: Pool::single(),
        spare: &mut spare,
    };
    loop {
        let mut vector = 0;
        while vector < batch.started.len() {
            if batch.prepare(vector)? {
                vector += 1;
            } else {
                batch.remove(vector);
            }
        }
        if batch.started.is_empty() {
            break;
        }
        batch.breed();
        batch.absorb_feedback();
    }
    if vector_bytes(setup, backend) <= MOST_KEPT_BYTES {
        let _ = SPARE.try_with(|kept| kept.set(Some(spare)));
    }
    Ok(())
}

/// The memory of one vector of these runs' populations.
pub fn vector_bytes(setup: &Setup, backend: Backend) -> usize {
    setup.config.population * backend.width() * (2 * setup.layout(1).genes() + 6) * size_of::<f64>()
}

/// Several vectors share the decoding of an interpreted tape, until their populations no longer fit
/// the cache. Compiled code is fastest with a pair of siblings at a time, or with four lone children.
fn vectors_for(setup: &Setup, backend: Backend) -> usize {
    let is_interpreted = !setup.problem.is_compiled() && !may_compile(backend);
    let children_wanted =
        if is_interpreted { 8 } else { if setup.config.children == 1 { 4 } else { 2 } };
    let fitting = (512 << 10) / vector_bytes(setup, backend);
    (children_wanted / setup.config.children).min(fitting).clamp(1, MOST_VECTORS)
}

impl LaneBatch<'_, '_> {
    /// Brings each lane of a vector to its next generation, and returns whether any has one.
    fn prepare(&mut self, vector: usize) -> Result<bool> {
        let Policy { keeps_seeds_together, hands_over } = self.policy;
        let width = self.layout.width;
        let mut refills = !keeps_seeds_together;
        loop {
            let mut busy = 0;
            for lane in 0..width {
                let mut may_refill = refills;
                busy += loop {
                    if self.advance(vector, lane)? {
                        break 1;
                    }
                    let Some(job) = self.queue.next_if(|_| may_refill) else { break 0 };
                    self.start(vector, lane, job.clone());
                    may_refill = !keeps_seeds_together;
                };
            }
            if busy > if hands_over { width / 2 } else { 0 } {
                return Ok(true);
            }
            for lane in 0..width {
                self.hand_over(vector, lane)?;
            }
            if self.queue.peek().is_none() {
                return Ok(false);
            }
            refills = true;
        }
    }

    /// The numbers in one vector's constants.
    fn constants_size(&self) -> usize {
        (1 + self.setup.problem.constants.len()) * self.layout.width
    }

    fn start(&mut self, vector: usize, lane: usize, job: Job) {
        let first = vector * self.constants_size();
        let constants = [job.setup.config.tolerance]
            .into_iter()
            .chain(job.setup.problem.constants.iter().copied());
        set_lane(&mut self.constants.reals_mut()[first..], self.layout.width, lane, constants);
        self.started[vector][lane] = Some(StartedJob {
            run: Run::in_storage_of(
                self.spare.records.pop().unwrap_or_default(),
                &job.setup,
                job.seed,
            ),
            job,
            breeding: Breeding::new(0, 0, []),
            feedback: Feedback::default(),
        });
    }

    fn remove(&mut self, vector: usize) {
        let size = self.constants_size();
        let later = (vector + 1) * size..self.started.len() * size;
        self.constants.reals_mut().copy_within(later, vector * size);
        self.started.remove(vector);
        self.storage.remove(vector);
    }

    /// Takes a lane's steps up to its next generation, and returns whether there is one.
    #[inline(always)]
    fn advance(&mut self, vector: usize, lane: usize) -> Result<bool> {
        let Some(StartedJob { job, run, breeding, .. }) = &mut self.started[vector][lane] else {
            return Ok(false);
        };
        let VectorStorage { population, parameters, .. } = &mut self.storage[vector];
        let workspace = &mut Workspace {
            setup: &job.setup,
            members: population.members(Placement::Lane(lane)),
            points: &mut self.spare.points,
            evaluator: &mut self.evaluator,
            pool: &self.pool,
            has_search_lanes: false,
        };
        loop {
            match run.plan(workspace) {
                Step::Evaluate => {
                    if let Err(unfinished) =
                        run.evaluate_points(workspace, Halt::default(), self.observer)
                    {
                        unfinished.cause?;
                    }
                }
                Step::Fail(error) => return Err(error),
                Step::AwaitLanes | Step::Searched { .. } => unreachable!("lanes hold runs here"),
                Step::Breed(next) => {
                    parameters.set_lane(self.layout.width, lane, &next);
                    *breeding = next;
                    return Ok(true);
                }
                Step::Stop(stop) => {
                    let solution = self.spare.solution.get_or_insert_with(Solution::blank);
                    run.record.finish_into(&job.setup, stop, solution);
                    (self.finish)(job.number, solution);
                    self.spare.records.push(std::mem::take(&mut run.record));
                    self.started[vector][lane] = None;
                    return Ok(false);
                }
            }
        }
    }

    fn breed(&mut self) {
        let mut slots = 0;
        let mut children = 0;
        let mut most_generations = u64::MAX;
        let mut runs: [LaneRuns; MOST_VECTORS] = Default::default();
        for (started, runs) in self.started.iter_mut().zip(&mut runs) {
            for (started, lane) in started.iter_mut().zip(runs) {
                let Some(StartedJob { job, run, breeding, feedback }) = started else { continue };
                slots = breeding.size.max(slots);
                children = breeding.children.max(children);
                most_generations =
                    most_generations.min(run.record.most_unseen_generations(&job.setup));
                *lane = Some(LaneRun { tally: &mut run.record.tally, breeding, feedback });
            }
        }
        let mut evaluation = self.evaluator.in_lanes();
        evaluation.constants.cells = self.constants.reals();
        evaluation.constants.group = children;
        let lockstep = Lockstep {
            generation: self.setup.generation(self.layout, children, &self.blank_parameters),
            slots,
            most_generations,
            evaluation,
            recipes: &mut self.spare.recipes,
            children: &mut self.spare.children,
        };
        self.loops.lockstep(lockstep, &mut self.storage, &mut runs);
    }

    fn absorb_feedback(&mut self) {
        for (started, storage) in self.started.iter_mut().zip(&mut self.storage) {
            for (lane, started) in started.iter_mut().enumerate() {
                let Some(StartedJob { job, run, feedback, .. }) = started else { continue };
                let workspace = &mut Workspace {
                    setup: &job.setup,
                    members: storage.population.members(Placement::Lane(lane)),
                    points: &mut self.spare.points,
                    evaluator: &mut self.evaluator,
                    pool: &self.pool,
                    has_search_lanes: false,
                };
                run.absorb_generation(workspace, feedback, self.observer);
            }
        }
    }

    fn hand_over(&mut self, vector: usize, lane: usize) -> Result<()> {
        let Some(StartedJob { job, run, breeding, .. }) = self.started[vector][lane].take() else {
            return Ok(());
        };
        let members = &mut self.storage[vector].population.members(Placement::Lane(lane));
        let members = SavedMember::all(members, breeding.size);
        let mut ordered =
            Ordered::restore(job.setup, run, members, self.backend, self.pool.clone());
        (self.finish)(
            job.number,
            &mut ordered.solve_from(Some(breeding), self.observer, &mut |_| Ok(()))?,
        );
        Ok(())
    }
}
