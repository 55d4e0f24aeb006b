//! Taking a run one value at a time, and stopping it anywhere to save it.

use std::collections::BTreeMap;
use std::sync::Arc;

use epsade_breeding::Breeding;

use super::driver::Ordered;
use super::snapshot::{OpenStep, Pending, Snapshot};
use crate::engine::calls::PointBatch;
use crate::engine::execution::Machine;
use crate::engine::run::{Run, Workspace};
use crate::error::{Result, input, require};
use crate::method::{Failure, Observer, Setup, Solution, Step, Stop};

/// Is called between steps, with the evaluations so far and a way to take a snapshot.
pub type BetweenSteps<'a> =
    &'a mut (dyn FnMut(u64, &mut dyn FnMut() -> Snapshot) -> Result<()> + Send);

pub struct Resumable {
    pub ordered: Ordered,
    /// The points that can be evaluated and have no values yet, by their position in the open step.
    ready: BTreeMap<usize, Vec<f64>>,
    uncut: Uncut,
}

fn snapshot(ordered: &mut Ordered, uncut: &Option<Box<Snapshot>>) -> Snapshot {
    let mut pending = ordered.pending.clone();
    // A stop leaves a run's first point without values if it cuts its call short. It is tried again.
    if ordered.run.record.tally.counts.evaluations == 0
        && pending.told.len() == 1
        && ordered.setup().problem.is_simulated()
    {
        pending.told.retain(|_, values| !values[0].is_nan());
    }
    Snapshot { run: ordered.run.clone(), members: ordered.members(), pending, uncut: uncut.clone() }
}

/// The last state from which a larger budget can go on.
#[derive(Default)]
struct Uncut {
    snapshot: Option<Box<Snapshot>>,
    /// The run was restored after that state, from a checkpoint that did not hold it.
    is_lost: bool,
}

impl Uncut {
    /// No step may be open.
    fn update(&mut self, ordered: &mut Ordered) {
        let setup = ordered.setup();
        let is_near_the_end = setup.may_end_next_step(ordered.run.record.tally.remaining());
        if is_near_the_end
            && self.snapshot.is_none()
            && !self.is_lost
            && setup.needs_budget().is_none()
        {
            self.snapshot = Some(Box::new(snapshot(ordered, &None)));
        }
    }
}

impl Resumable {
    pub fn new(setup: Arc<Setup>, seed: u64, machine: Machine) -> Self {
        let ordered = Ordered::new(setup, seed, machine.backend, machine.pool);
        Self { ordered, ready: BTreeMap::new(), uncut: Uncut::default() }
    }

    pub fn restore(setup: Arc<Setup>, snapshot: Snapshot, machine: Machine) -> Self {
        let Snapshot { mut run, members, pending, uncut } = snapshot;
        run.resume(&setup);
        let mut ordered = Ordered::restore(setup, run, members, machine.backend, machine.pool);
        ordered.pending = pending;
        let is_lost = ordered.setup().may_end_next_step(ordered.run.record.tally.remaining());
        let uncut = Uncut { snapshot: uncut, is_lost };
        let mut restored = Self { ordered, ready: BTreeMap::new(), uncut };
        if let Some(step) = restored.ordered.pending.open.take() {
            restored.open(step);
        }
        restored
    }

    pub fn setup(&self) -> &Arc<Setup> {
        self.ordered.setup()
    }

    pub fn evaluations(&self) -> u64 {
        self.ordered.run.record.tally.counts.evaluations + self.ordered.pending.told.len() as u64
    }

    pub fn snapshot(&mut self) -> Snapshot {
        snapshot(&mut self.ordered, &self.uncut.snapshot)
    }

    /// Evaluates what the open step still lacks, and runs on until a rule stops the run.
    pub fn solve(
        &mut self,
        observer: &mut Observer,
        between: BetweenSteps,
    ) -> Result<Solution, Failure> {
        let setup = self.setup().clone();
        while !self.close_if_complete(observer) {
            let (numbers, points): (Vec<_>, Vec<_>) = self.ready().unzip();
            let genes = points.concat();
            let batch = PointBatch::new(&genes, self.ordered.run.record.halt(&setup));
            let mut values = Vec::new();
            let outcome = self.ordered.with_run(|_, workspace| {
                workspace.evaluator.points(batch, &mut values, workspace.pool)
            });
            for (point, values) in values.chunks(setup.problem.value_count()).enumerate() {
                if outcome.as_ref().err().is_none_or(|unfinished| unfinished.evaluated[point]) {
                    self.tell(numbers[point], values.to_vec())?;
                }
            }
            if let Err(unfinished) = outcome {
                return self.ordered.conclude(unfinished.cause);
            }
        }
        let Self { ordered, uncut, .. } = self;
        ordered.solve(observer, &mut |ordered| {
            uncut.update(ordered);
            between(ordered.run.record.tally.counts.evaluations, &mut || {
                snapshot(ordered, &uncut.snapshot)
            })
        })
    }

    fn open(&mut self, step: OpenStep) {
        match &step {
            OpenStep::Generation(breeding) => {
                let (schedules, mut run) = self.ordered.lend();
                schedules.exact.begin(&mut run, breeding);
            }
            OpenStep::Points(genes) => {
                let points =
                    genes.chunks(self.setup().bounds.len()).map(<[f64]>::to_vec).enumerate();
                self.ready = points
                    .filter(|(position, _)| !self.ordered.pending.told.contains_key(position))
                    .collect();
            }
        }
        self.ordered.pending.open = Some(step);
    }

    /// Takes the open step as far as its values allow, and returns whether that closed it.
    fn close_if_complete(&mut self, observer: &mut Observer) -> bool {
        let positions = match self.ordered.pending.open {
            None => return true,
            Some(OpenStep::Points(_)) if !self.ready.is_empty() => return false,
            Some(OpenStep::Points(ref mut genes)) => {
                let genes = std::mem::take(genes);
                let values = self.ordered.pending.told.values().flatten().copied().collect();
                self.ordered.with_run(|run, workspace| {
                    workspace.points.genes = genes;
                    workspace.points.values = values;
                    run.absorb_points(workspace, observer);
                });
                self.ordered.pending.told.len()
            }
            Some(OpenStep::Generation(breeding)) => loop {
                if let Some(feedback) = self.ordered.release(&breeding) {
                    self.ordered.with_run(|run, workspace| {
                        run.absorb_generation(workspace, &feedback, observer)
                    });
                    break breeding.size * breeding.children;
                }
                if !self.take_released(&breeding) {
                    return false;
                }
            },
        };
        self.ordered.pending = Pending {
            first_number: self.ordered.pending.first_number + positions as u64,
            ..Pending::default()
        };
        self.uncut.update(&mut self.ordered);
        true
    }

    /// Lists the released children as ready. Returns whether some had been told before a snapshot,
    /// and were told again instead.
    fn take_released(&mut self, breeding: &Breeding) -> bool {
        let due = std::mem::take(&mut self.ordered.schedules.exact.due);
        let mut has_retold = false;
        for (&(slot, index), genes) in
            due.places.iter().zip(due.genes.chunks(self.setup().bounds.len()))
        {
            let position = slot * breeding.children + index;
            if let Some(values) = self.ordered.pending.told.get(&position).cloned() {
                self.ordered.tell(breeding, position, &values);
                has_retold = true;
            } else {
                self.ready.insert(position, genes.to_vec());
            }
        }
        self.ordered.schedules.exact.due = due;
        has_retold
    }

    /// Goes on until values are needed, or returns why the run is over.
    pub fn advance(&mut self) -> Option<Stop> {
        while self.close_if_complete(&mut None) {
            let plan = |run: &mut Run, workspace: &mut Workspace| {
                workspace.has_search_lanes = false;
                run.plan(workspace)
            };
            let step = match self.ordered.with_run(plan) {
                Step::AwaitLanes | Step::Searched { .. } => {
                    unreachable!("the caller evaluates every point")
                }
                Step::Stop(stop) => return Some(stop),
                Step::Fail(_) => return Some(Stop::Interrupted),
                Step::Evaluate => OpenStep::Points(
                    self.ordered.with_run(|_, workspace| workspace.points.genes.clone()),
                ),
                Step::Breed(breeding) => OpenStep::Generation(breeding),
            };
            self.open(step);
        }
        None
    }

    /// The number and genes of each point that can be evaluated and has no values yet.
    pub fn ready(&self) -> impl Iterator<Item = (u64, &[f64])> {
        self.ready.iter().map(|(position, genes)| {
            (self.ordered.pending.first_number + *position as u64, &genes[..])
        })
    }

    /// Takes one point's values, its objective with the minimized sign.
    pub fn tell(&mut self, number: u64, values: Vec<f64>) -> Result<()> {
        let expected = self.setup().problem.value_count();
        require!(
            values.len() == expected,
            "expected {expected} values (the objective, then each inequality, then each equality), but got {}",
            values.len()
        );
        let position =
            number.checked_sub(self.ordered.pending.first_number).map(|position| position as usize);
        let Some(position) = position.filter(|position| self.ready.remove(position).is_some())
        else {
            return Err(input!(
                "point {number} awaits no values: it was never asked for, or has been told already"
            ));
        };
        if let Some(OpenStep::Generation(breeding)) = self.ordered.pending.open {
            self.ordered.tell(&breeding, position, &values);
        }
        self.ordered.pending.told.insert(position, values);
        Ok(())
    }

    /// The result of the steps that are closed, if there are any.
    pub fn solution(&self, stop: Stop) -> Option<Solution> {
        let record = &self.ordered.run.record;
        (record.tally.counts.evaluations > 0).then(|| record.solution(self.setup(), stop))
    }
}
