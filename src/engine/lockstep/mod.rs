//! The lockstep engine: many runs, one in each lane, whose parent `i` advances together.

mod best;
mod books;
mod flight;
mod functions;
mod generation;

use std::iter::Peekable;
use std::sync::Arc;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Backend, MAX_WIDTH};
use epsade_kernels::population::{Layout, Population, Seat, set_lane};

use super::breeder::{Dials, recording_cells};
use super::evaluator::Evaluator;
use super::run::{Job, Run, Stage};
use super::{Ordered, Pool, Snapshot, kernels};
use crate::error::Result;
use crate::method::{Breeding, Feedback, Observer, Probe, Setup, Solution, Step};

/// The most vectors of runs in one pack.
const MOST_SQUADS: usize = 8;

/// Whether two runs can be in one pack. Their settings and parameters may differ otherwise.
pub fn can_share_a_pack(a: &Setup, b: &Setup) -> bool {
    let terms = |setup: &Setup| (setup.method, setup.terms.measure, setup.terms.continuous);
    Arc::ptr_eq(&a.problem.shape, &b.problem.shape) && terms(a) == terms(b)
}

/// What becomes of lanes whose runs have ended.
#[derive(Clone, Copy)]
pub struct Policy {
    /// Jobs come in whole vectors that share a seed, and a vector is refilled only as a whole.
    pub keeps_seeds_together: bool,
    /// The last runs of a half-empty vector move to the ordered engine, which is then faster.
    pub hands_over: bool,
}

struct Lane {
    job: Job,
    run: Run,
    breeding: Breeding,
    feedback: Feedback,
}

type Runs = [Option<Lane>; MAX_WIDTH];

/// One vector of runs.
struct Squad {
    lanes: Runs,
    population: Population,
    dials: Dials,
    /// What lanes that share their seed drew for a vector's worth of slots.
    recording: Buffer,
}

pub struct Pack {
    /// Any one of the runs', for what they have in common.
    setup: Arc<Setup>,
    layout: Layout,
    backend: Backend,
    squads: Vec<Squad>,
    /// Stands in a frame until each squad puts in its own.
    blank_dials: Dials,
    evaluator: Evaluator,
    pool: Pool,
    probe: Probe,
    recipes: Buffer,
    children: Buffer,
    /// Each lane's tolerance and constants of the problem, squad by squad.
    constants: Buffer,
}

/// Runs jobs that can all share a pack, handing each result to `finish` as it comes.
pub fn run(
    jobs: &[Job],
    backend: Backend,
    policy: Policy,
    observer: &mut Observer,
    finish: &mut dyn FnMut(usize, Solution),
) -> Result<()> {
    let Some(first) = jobs.first() else { return Ok(()) };
    let (setup, layout) = (first.setup.clone(), first.setup.layout(backend.width()));
    let kernels = kernels::compiled(backend, setup.method);
    let squad = |_| Squad {
        lanes: Default::default(),
        population: Population::new(layout),
        dials: Dials::new(layout.width),
        recording: Buffer::new(recording_cells(layout.variable_quads()) * layout.width),
    };
    let squads: Vec<_> = (0..squads_for(&setup, backend).min(jobs.len().div_ceil(layout.width)))
        .map(squad)
        .collect();
    let mut pack = Pack {
        layout,
        backend,
        blank_dials: Dials::new(layout.width),
        evaluator: Evaluator::for_run(&setup, backend),
        pool: Pool::single(),
        probe: Probe::default(),
        recipes: Buffer::default(),
        children: Buffer::default(),
        constants: Buffer::new(squads.len() * (1 + setup.problem.constants.len()) * layout.width),
        squads,
        setup,
    };
    let mut queue = jobs.iter().peekable();
    loop {
        let mut squad = 0;
        while squad < pack.squads.len() {
            if pack.prepare(squad, &mut queue, policy, observer, finish)? {
                squad += 1;
            } else {
                pack.remove(squad);
            }
        }
        if pack.squads.is_empty() {
            return Ok(());
        }
        kernels.lockstep(&mut pack)?;
        for Squad { lanes, population, .. } in &mut pack.squads {
            for (position, lane) in lanes.iter_mut().enumerate() {
                if let Some(Lane { job, run, feedback, .. }) = lane {
                    let stage = &mut Stage {
                        setup: &job.setup,
                        members: population.members(Seat::Lane(position)),
                        probe: &mut pack.probe,
                    };
                    run.absorb_generation(stage, feedback, observer);
                }
            }
        }
    }
}

/// The memory of one vector of these runs' populations.
pub fn squad_bytes(setup: &Setup, backend: Backend) -> usize {
    setup.terms.population * backend.width() * (2 * setup.layout(1).genes() + 6) * size_of::<f64>()
}

/// Several vectors hide each other's latency and share the decoding of a tape, until their
/// populations no longer fit the cache.
fn squads_for(setup: &Setup, backend: Backend) -> usize {
    let vectors_wanted = if setup.problem.is_compiled() { 2 } else { 8 };
    let bytes = squad_bytes(setup, backend);
    (vectors_wanted / setup.terms.children).min((512 << 10) / bytes).clamp(1, MOST_SQUADS)
}

type Queue<'a> = Peekable<std::slice::Iter<'a, Job>>;

impl Pack {
    /// Brings each lane of a squad to its next generation, and returns whether any has one.
    fn prepare(
        &mut self,
        squad: usize,
        queue: &mut Queue,
        policy: Policy,
        observer: &mut Observer,
        finish: &mut dyn FnMut(usize, Solution),
    ) -> Result<bool> {
        let (width, mut refills) = (self.layout.width, !policy.keeps_seeds_together);
        loop {
            let mut live = 0;
            for position in 0..width {
                let mut may_refill = refills;
                live += loop {
                    if self.advance(squad, position, observer, finish)? {
                        break 1;
                    }
                    let Some(job) = queue.next_if(|_| may_refill) else { break 0 };
                    self.seat(squad, position, job.clone());
                    may_refill = !policy.keeps_seeds_together;
                };
            }
            if live > if policy.hands_over { width / 2 } else { 0 } {
                return Ok(true);
            }
            (0..width)
                .try_for_each(|position| self.hand_over(squad, position, observer, finish))?;
            if queue.peek().is_none() {
                return Ok(false);
            }
            refills = true;
        }
    }

    fn seat(&mut self, squad: usize, position: usize, job: Job) {
        let (width, constants) = (self.layout.width, &job.setup.problem.constants);
        set_lane(
            &mut self.constants.reals_mut()[squad * (1 + constants.len()) * width..],
            width,
            position,
            [job.setup.terms.tolerance].into_iter().chain(constants.iter().copied()),
        );
        let (run, breeding) = (Run::new(&job.setup, job.seed), Breeding::new(0, 0, []));
        self.squads[squad].lanes[position] =
            Some(Lane { job, run, breeding, feedback: Feedback::default() });
    }

    fn remove(&mut self, squad: usize) {
        let size = (1 + self.setup.problem.constants.len()) * self.layout.width;
        self.constants
            .reals_mut()
            .copy_within((squad + 1) * size..self.squads.len() * size, squad * size);
        self.squads.remove(squad);
    }

    /// Takes a lane's steps up to its next generation, and returns whether there is one.
    #[inline(always)]
    fn advance(
        &mut self,
        squad: usize,
        position: usize,
        observer: &mut Observer,
        finish: &mut dyn FnMut(usize, Solution),
    ) -> Result<bool> {
        let Squad { lanes, population, dials, .. } = &mut self.squads[squad];
        let Some(Lane { job, run, breeding, .. }) = &mut lanes[position] else { return Ok(false) };
        let stage = &mut Stage {
            setup: &job.setup,
            members: population.members(Seat::Lane(position)),
            probe: &mut self.probe,
        };
        loop {
            match run.plan(stage) {
                Step::Evaluate => {
                    run.evaluate_probe(stage, &mut self.evaluator, &self.pool, observer)?
                }
                Step::Breed(next) => {
                    dials.set_lane(self.layout.width, position, &next);
                    *breeding = next;
                    return Ok(true);
                }
                Step::Stop(stop) => {
                    finish(job.number, run.tally.solution(&job.setup, stop));
                    lanes[position] = None;
                    return Ok(false);
                }
            }
        }
    }

    fn hand_over(
        &mut self,
        squad: usize,
        position: usize,
        observer: &mut Observer,
        finish: &mut dyn FnMut(usize, Solution),
    ) -> Result<()> {
        let Squad { lanes, population, .. } = &mut self.squads[squad];
        let Some(Lane { job, run, breeding, .. }) = lanes[position].take() else { return Ok(()) };
        let snapshot =
            Snapshot::new(run, &mut population.members(Seat::Lane(position)), breeding.size);
        let mut ordered = Ordered::restore(job.setup, snapshot, self.backend, self.pool.clone());
        ordered.take_generation(&breeding, observer)?;
        finish(job.number, ordered.solve(observer, &mut |_| Ok(()))?);
        Ok(())
    }
}
