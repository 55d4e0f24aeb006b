//! Taking a run one value at a time, and stopping it anywhere to save it.

use std::collections::BTreeMap;
use std::sync::Arc;

use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Members, Seat};
use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::brood::Tools;
use super::{Ordered, stage, tools};
use crate::engine::Pool;
use crate::engine::breeder::Frame;
use crate::engine::run::{Run, Stage};
use crate::error::{Result, input, require};
use crate::method::{Breeding, Observer, Setup, Solution, Step, Stop};

/// A step that has been planned and still lacks values.
#[derive(Clone, Serialize, Deserialize)]
enum Open {
    /// The points' genes, row by row.
    Points(Vec<f64>),
    Generation(Breeding),
}

/// The state of ask and tell. A point's number is `first_number` plus its position in its step.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pending {
    first_number: u64,
    open: Option<Open>,
    /// The values told in the open step, by position.
    told: BTreeMap<usize, Vec<f64>>,
    /// The points that can be evaluated and have no values yet, by position.
    #[serde(skip)]
    ready: BTreeMap<usize, Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
struct Member {
    genes: Vec<f64>,
    traits: Vec<f64>,
    violation: f64,
    objective: f64,
    stream: [u64; 4],
}

/// A run in a form that no engine or instruction set has shaped. An open generation is kept as it
/// began, with the values told since; going on tells them again.
#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    run: Run,
    members: Vec<Member>,
    pending: Pending,
}

impl Snapshot {
    pub(in crate::engine) fn new(run: Run, members: &mut Members, size: usize) -> Self {
        let member = |slot| {
            let (Score { violation, objective }, stream) =
                (members.score(slot), members.stream(slot));
            Member {
                genes: members.genes(slot).collect(),
                traits: members.traits(slot).collect(),
                violation,
                objective,
                stream,
            }
        };
        Self { run, members: (0..size).map(member).collect(), pending: Pending::default() }
    }
}

impl Ordered {
    pub fn snapshot(&mut self) -> Snapshot {
        let size = self.population.unmirrored.len() * self.population.layout.width;
        Snapshot {
            pending: self.pending.clone(),
            ..Snapshot::new(self.run.clone(), &mut self.population.members(Seat::Whole), size)
        }
    }

    pub fn restore(setup: Arc<Setup>, snapshot: Snapshot, backend: Backend, pool: Pool) -> Self {
        let mut ordered = Self::with_run(snapshot.run, setup, backend, pool);
        let mut members = ordered.population.members(Seat::Whole);
        members.reserve(snapshot.members.len());
        for (slot, Member { genes, traits, violation, objective, stream }) in
            snapshot.members.into_iter().enumerate()
        {
            members.set(slot, &genes, Score { violation, objective });
            members.set_traits(slot, &traits);
            members.set_stream(slot, stream);
        }
        ordered.pending = snapshot.pending;
        if let Some(open) = ordered.pending.open.take() {
            ordered.open(open);
        }
        ordered
    }

    pub fn restart_clock(&mut self) {
        self.run.tally.start_clock(&self.setup);
    }

    fn open(&mut self, open: Open) {
        match &open {
            Open::Generation(breeding) => self.begin_exact(breeding),
            Open::Points(genes) => {
                let points = genes.chunks(self.setup.bounds.len()).map(<[f64]>::to_vec).enumerate();
                self.pending.ready = points
                    .filter(|(position, _)| !self.pending.told.contains_key(position))
                    .collect();
            }
        }
        self.pending.open = Some(open);
    }

    /// Takes the open step as far as its values allow, and returns whether that closed it.
    fn close_if_complete(&mut self, observer: &mut Observer) -> bool {
        let positions = match self.pending.open {
            None => return true,
            Some(Open::Points(_)) if !self.pending.ready.is_empty() => return false,
            Some(Open::Points(ref genes)) => {
                self.probe.genes.clone_from(genes);
                self.probe.values = self.pending.told.values().flatten().copied().collect();
                self.run.absorb_probe(stage!(self), observer);
                self.pending.told.len()
            }
            Some(Open::Generation(breeding)) => loop {
                if let Some(feedback) = self.release(&breeding) {
                    self.run.absorb_generation(stage!(self), &feedback, observer);
                    break breeding.size * breeding.children;
                }
                tools!(tools, self, breeding);
                let (layout, mut has_retold) = (&tools.frame.layout, false);
                for (&(litter, index, lane), genes) in
                    self.gathered.places.iter().zip(self.gathered.genes.chunks(layout.variables))
                {
                    let slot = litter * layout.width + lane;
                    let position = slot * breeding.children + index;
                    if let Some(values) = self.pending.told.get(&position) {
                        self.exact.tell(tools, &mut self.litters, slot, index, values);
                        has_retold = true;
                    } else {
                        self.pending.ready.insert(position, genes.to_vec());
                    }
                }
                if !has_retold {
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

    /// Goes on until values are needed, or returns why the run is over.
    pub fn advance(&mut self) -> Option<Stop> {
        while self.close_if_complete(&mut None) {
            match self.run.plan(stage!(self)) {
                Step::Stop(stop) => return Some(stop),
                Step::Evaluate => {
                    self.run.cut_to_budget(stage!(self));
                    self.open(Open::Points(self.probe.genes.clone()));
                }
                Step::Breed(breeding) => self.open(Open::Generation(breeding)),
            }
        }
        None
    }

    /// The number and genes of each point that can be evaluated and has no values yet.
    pub fn ready(&self) -> impl Iterator<Item = (u64, &[f64])> {
        self.pending
            .ready
            .iter()
            .map(|(position, genes)| (self.pending.first_number + *position as u64, &genes[..]))
    }

    /// Takes one point's values, its objective with the minimized sign.
    pub fn tell(&mut self, number: u64, values: Vec<f64>) -> Result<()> {
        let expected = self.setup.problem.value_count();
        require!(
            values.len() == expected,
            "expected {expected} values (the objective, then each inequality, then each equality), but got {}",
            values.len()
        );
        let position =
            number.checked_sub(self.pending.first_number).map(|position| position as usize);
        let position = position.filter(|position| self.pending.ready.remove(position).is_some());
        let position = position.ok_or_else(|| {
            input!(
                "point {number} awaits no values: it was never asked for, or has been told already"
            )
        })?;
        if let Some(Open::Generation(breeding)) = self.pending.open {
            tools!(tools, self, breeding);
            self.exact.tell(
                tools,
                &mut self.litters,
                position / breeding.children,
                position % breeding.children,
                &values,
            );
        }
        self.pending.told.insert(position, values);
        Ok(())
    }

    /// Evaluates what a restored run's open step still lacks.
    pub(super) fn finish_pending(&mut self, observer: &mut Observer) -> Result<()> {
        while !self.close_if_complete(observer) {
            let (numbers, points): (Vec<_>, Vec<_>) = self.ready().unzip();
            let (genes, mut values) = (points.concat(), Vec::new());
            self.evaluator.points(&genes, &mut values, &|_, _| true, &self.pool)?;
            let stride = self.setup.problem.value_count();
            numbers
                .into_iter()
                .zip(values.chunks(stride))
                .try_for_each(|(number, values)| self.tell(number, values.to_vec()))?;
        }
        Ok(())
    }

    /// The result of the steps that are closed, if there are any.
    pub fn solution(&self, stop: Stop) -> Option<Solution> {
        (self.run.tally.counts.evaluations > 0).then(|| self.run.tally.solution(&self.setup, stop))
    }
}
