//! One run in scalar code: its individuals, its streams and its counted evaluations.

use epsade_kernels::random::stream_seed;
use epsade_kernels::score::Score;
use rand::SeedableRng;
pub use rand_xoshiro::Xoshiro256PlusPlus as Xoshiro;

use crate::error::{Error, Result};
use crate::method::{Halt, Observer, Record, Setup, Stop, Trace};
use crate::problem::{CallPlan, Staging};

pub struct Individual {
    pub x: Vec<f64>,
    pub score: Score,
}

impl Clone for Individual {
    fn clone(&self) -> Self {
        Self { x: self.x.clone(), score: self.score }
    }

    /// Reuses the storage, which a derived `Clone` would not.
    fn clone_from(&mut self, other: &Self) {
        self.x.clone_from(&other.x);
        self.score = other.score;
    }
}

/// What every method needs: evaluation with its counts, and the run's own stream.
pub struct ScalarRun<'a, 'o> {
    pub setup: &'a Setup,
    pub record: Record,
    pub rng: Xoshiro,
    observer: Observer<'o>,
    point: Vec<f64>,
    /// Those of the last point evaluated.
    pub values: Vec<f64>,
    registers: Vec<f64>,
    staging: Staging,
    /// Why a point was not evaluated. An error then carries the method out of its loops.
    pub halted: Option<Stop>,
    first_values: &'a [f64],
}

struct OnePoint<'a> {
    setup: &'a Setup,
    limit: f64,
    halt: Halt<'a>,
}

impl CallPlan for OnePoint<'_> {
    #[inline]
    fn row_sizes(&self) -> (usize, usize) {
        (self.setup.problem.space().len(), self.setup.problem.value_count())
    }

    fn constants(&self) -> &[f64] {
        &self.setup.problem.constants
    }

    fn is_halted(&self) -> bool {
        self.halt.reason().is_some()
    }

    fn may_start(&self, point: usize) -> bool {
        self.halt.allows(point)
    }

    fn needs_objective(&self, _: usize, values: &[f64]) -> bool {
        self.setup.assess(values, self.limit).needs_objective
    }
}

impl<'a, 'o> ScalarRun<'a, 'o> {
    pub fn new(
        setup: &'a Setup,
        seed: u64,
        observer: Observer<'o>,
        first_values: &'a [f64],
    ) -> Self {
        Self {
            setup,
            record: Record::new(setup, seed),
            rng: Setup::run_stream(seed),
            observer,
            point: Vec::new(),
            values: vec![0.0; setup.problem.value_count()],
            registers: Vec::new(),
            staging: Staging::default(),
            halted: None,
            first_values,
        }
    }

    pub fn has_budget(&self) -> bool {
        self.record.tally.remaining() > 0
    }

    /// Evaluates and counts one point. Its objective is needed only up to a violation of `limit`.
    pub fn evaluate(&mut self, genes: &[f64], limit: f64) -> Result<Score> {
        let Self { setup, point, values, .. } = self;
        point.clear();
        point.extend_from_slice(genes);
        setup.problem.space().snap(point);
        let first = self.record.tally.counts.evaluations as usize * values.len();
        match setup.problem.functions() {
            _ if first < self.first_values.len() => {
                let count = values.len();
                values.copy_from_slice(&self.first_values[first..][..count]);
            }
            Some(functions) => {
                let plan = OnePoint { setup, limit, halt: self.record.halt(setup) };
                let (done, outcome) =
                    functions.evaluate(&plan, point, values, 1, &mut self.staging);
                outcome?;
                if done == 0 {
                    self.halted = plan.halt.reason().or(Some(Stop::Interrupted));
                    return Err(Error::System("the run was halted".into()));
                }
            }
            None => setup.problem.evaluate_point(point, &mut self.registers, values),
        }
        let assessment = setup.assess(values, limit);
        self.record.count(setup, &assessment, genes, values);
        Ok(assessment.score)
    }

    /// A uniform population, or as much of one as the budget allows.
    pub fn new_population(&mut self) -> Result<Vec<Individual>> {
        let mut genes = Vec::new();
        let is_first = self.record.tally.counts.evaluations == 0;
        self.setup.draw_population(
            &mut self.rng,
            self.setup.config.population,
            is_first,
            &mut genes,
        );
        let points =
            genes.chunks(self.setup.bounds.len()).take(self.record.tally.remaining() as usize);
        points
            .map(|x| Ok(Individual { x: x.to_vec(), score: self.evaluate(x, f64::INFINITY)? }))
            .collect()
    }

    /// One stream for each slot of the population.
    pub fn slot_streams(&self) -> Vec<Xoshiro> {
        let seeds = (1..=self.setup.config.population as u64)
            .map(|slot| stream_seed(self.record.seed, slot));
        seeds.map(Xoshiro::seed_from_u64).collect()
    }

    /// Returns the reason to stop, if there is one.
    pub fn end_generation(&mut self, trace: Trace) -> Option<Stop> {
        let is_observed = self.record.generations == 0 && !self.first_values.is_empty();
        let mut nobody = None;
        self.record.end_generation(
            self.setup,
            trace,
            if is_observed { &mut nobody } else { &mut self.observer },
        );
        self.record.stop(self.setup)
    }
}
