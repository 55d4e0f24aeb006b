//! Taking a run one value at a time, and stopping it anywhere to save it.

use std::collections::BTreeMap;
use std::sync::Arc;

use epsade_breeding::Breeding;

use super::driver::Ordered;
use super::snapshot::{OpenStep, Pending, Snapshot};
use crate::engine::execution::Machine;
use crate::engine::run::Run;
use crate::error::{Result, input, require};
use crate::method::{Observer, Setup, Solution, Step, Stop};

/// Is called between steps, with a way to take a snapshot.
pub type BetweenSteps<'a> = &'a mut (dyn FnMut(&mut dyn FnMut() -> Snapshot) -> Result<()> + Send);

pub struct Resumable {
    pub ordered: Ordered,
    pending: Pending,
    /// The points that can be evaluated and have no values yet, by their position in the open step.
    ready: BTreeMap<usize, Vec<f64>>,
}

fn snapshot(ordered: &mut Ordered, pending: &Pending) -> Snapshot {
    Snapshot { run: ordered.run.clone(), members: ordered.members(), pending: pending.clone() }
}

impl Resumable {
    pub fn new(setup: Arc<Setup>, seed: u64, machine: Machine) -> Self {
        let ordered = Ordered::new(setup, seed, machine.backend, machine.pool);
        Self { ordered, pending: Pending::default(), ready: BTreeMap::new() }
    }

    pub fn restore(setup: Arc<Setup>, snapshot: Snapshot, machine: Machine) -> Self {
        let Snapshot { mut run, members, pending } = snapshot;
        run.record.set_limits(&setup);
        run.record.start_clock(&setup);
        let ordered = Ordered::restore(setup, run, members, machine.backend, machine.pool);
        let mut restored = Self { ordered, pending, ready: BTreeMap::new() };
        if let Some(step) = restored.pending.open.take() {
            restored.open(step);
        }
        restored
    }

    pub fn setup(&self) -> &Arc<Setup> {
        self.ordered.setup()
    }

    pub fn snapshot(&mut self) -> Snapshot {
        snapshot(&mut self.ordered, &self.pending)
    }

    /// Evaluates what the open step still lacks, and runs on until a rule stops the run.
    pub fn solve(&mut self, observer: &mut Observer, between: BetweenSteps) -> Result<Solution> {
        while !self.close_if_complete(observer) {
            let (numbers, points): (Vec<_>, Vec<_>) = self.ready().unzip();
            let genes = points.concat();
            let mut values = Vec::new();
            self.ordered.with_run(|_, workspace| {
                workspace.evaluator.points(&genes, &mut values, &|_, _| true, workspace.pool)
            })?;
            let values = values.chunks(self.setup().problem.value_count());
            for (number, values) in numbers.into_iter().zip(values) {
                self.tell(number, values.to_vec())?;
            }
        }
        self.ordered
            .solve(observer, &mut |ordered| between(&mut || snapshot(ordered, &self.pending)))
    }

    fn open(&mut self, step: OpenStep) {
        match &step {
            OpenStep::Generation(breeding) => self.ordered.begin_exact(breeding),
            OpenStep::Points(genes) => {
                let points =
                    genes.chunks(self.setup().bounds.len()).map(<[f64]>::to_vec).enumerate();
                self.ready = points
                    .filter(|(position, _)| !self.pending.told.contains_key(position))
                    .collect();
            }
        }
        self.pending.open = Some(step);
    }

    /// Takes the open step as far as its values allow, and returns whether that closed it.
    fn close_if_complete(&mut self, observer: &mut Observer) -> bool {
        let positions = match self.pending.open {
            None => return true,
            Some(OpenStep::Points(_)) if !self.ready.is_empty() => return false,
            Some(OpenStep::Points(ref genes)) => {
                self.ordered.with_run(|run, workspace| {
                    workspace.points.genes.clone_from(genes);
                    workspace.points.values =
                        self.pending.told.values().flatten().copied().collect();
                    run.absorb_points(workspace, observer);
                });
                self.pending.told.len()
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
        self.pending = Pending {
            first_number: self.pending.first_number + positions as u64,
            ..Pending::default()
        };
        true
    }

    /// Lists the released children as ready. Returns whether some had been told before a snapshot,
    /// and were told again instead.
    fn take_released(&mut self, breeding: &Breeding) -> bool {
        let due = std::mem::take(&mut self.ordered.due);
        let mut has_retold = false;
        for (&(slot, index), genes) in
            due.places.iter().zip(due.genes.chunks(self.setup().bounds.len()))
        {
            let position = slot * breeding.children + index;
            if let Some(values) = self.pending.told.get(&position) {
                self.ordered.tell(breeding, slot, index, values);
                has_retold = true;
            } else {
                self.ready.insert(position, genes.to_vec());
            }
        }
        self.ordered.due = due;
        has_retold
    }

    /// Goes on until values are needed, or returns why the run is over.
    pub fn advance(&mut self) -> Option<Stop> {
        while self.close_if_complete(&mut None) {
            let step = match self.ordered.with_run(Run::plan) {
                Step::Stop(stop) => return Some(stop),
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
        self.ready
            .iter()
            .map(|(position, genes)| (self.pending.first_number + *position as u64, &genes[..]))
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
            number.checked_sub(self.pending.first_number).map(|position| position as usize);
        let Some(position) = position.filter(|position| self.ready.remove(position).is_some())
        else {
            return Err(input!(
                "point {number} awaits no values: it was never asked for, or has been told already"
            ));
        };
        if let Some(OpenStep::Generation(breeding)) = &self.pending.open {
            self.ordered.tell(
                breeding,
                position / breeding.children,
                position % breeding.children,
                &values,
            );
        }
        self.pending.told.insert(position, values);
        Ok(())
    }

    /// The result of the steps that are closed, if there are any.
    pub fn solution(&self, stop: Stop) -> Option<Solution> {
        let record = &self.ordered.run.record;
        (record.tally.counts.evaluations > 0).then(|| record.solution(self.setup(), stop))
    }
}
