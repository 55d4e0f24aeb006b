//! One run's scalar state, and the steps that it takes between generations.

use std::sync::Arc;

use epsade_kernels::population::Members;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::Pool;
use super::evaluator::Evaluator;
use crate::error::Result;
use crate::method::{Context, Control, Controller, Feedback, Observer, Probe, Setup, Step, Tally};

/// One run that is to be done.
#[derive(Clone)]
pub struct Job {
    pub number: usize,
    pub setup: Arc<Setup>,
    pub seed: u64,
}

/// With its members and their streams, all that a run needs to go on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Run {
    controller: Controller,
    pub tally: Tally,
    rng: Xoshiro256PlusPlus,
}

/// A run's surroundings, lent for one step.
pub struct Stage<'a> {
    pub setup: &'a Setup,
    pub members: Members<'a>,
    pub probe: &'a mut Probe,
}

impl Run {
    pub fn new(setup: &Setup, seed: u64) -> Self {
        Self {
            controller: (setup.method.entry().start)(setup),
            tally: Tally::new(setup, seed),
            rng: Setup::run_stream(seed),
        }
    }

    #[inline(always)]
    fn lend<'a>(&'a mut self, stage: &'a mut Stage) -> (&'a mut dyn Control, Context<'a>) {
        let (setup, members) = (stage.setup, stage.members.reborrow());
        (
            self.controller.control(),
            Context { setup, tally: &self.tally, rng: &mut self.rng, members, probe: stage.probe },
        )
    }

    /// The next step. Points to evaluate are left in the probe.
    #[inline(always)]
    pub fn plan(&mut self, stage: &mut Stage) -> Step {
        if let Some(stop) = self.tally.stop(stage.setup) {
            return Step::Stop(stop);
        }
        stage.probe.genes.clear();
        let (control, mut context) = self.lend(stage);
        control.plan(&mut context)
    }

    pub fn cut_to_budget(&self, stage: &mut Stage) {
        let affordable = usize::try_from(self.tally.remaining(stage.setup)).unwrap_or(usize::MAX);
        stage.probe.genes.truncate(affordable.saturating_mul(stage.setup.bounds.len()));
    }

    pub fn evaluate_probe(
        &mut self,
        stage: &mut Stage,
        evaluator: &mut Evaluator,
        pool: &Pool,
        observer: &mut Observer,
    ) -> Result<()> {
        self.cut_to_budget(stage);
        evaluator.rebind(&stage.setup.problem);
        evaluator.points(&stage.probe.genes, &mut stage.probe.values, &|_, _| true, pool)?;
        self.absorb_probe(stage, observer);
        Ok(())
    }

    /// Takes the values that are now in the probe.
    pub fn absorb_probe(&mut self, stage: &mut Stage, observer: &mut Observer) {
        let (setup, Probe { genes, values, scores }) = (stage.setup, &mut *stage.probe);
        scores.clear();
        for (genes, values) in
            genes.chunks(setup.bounds.len()).zip(values.chunks(setup.problem.value_count()))
        {
            let assessment = setup.assess(values, f64::INFINITY);
            self.tally.record(setup, &assessment, genes, values);
            scores.push(assessment.score);
        }
        let (control, mut context) = self.lend(stage);
        if control.absorb_points(&mut context) {
            let trace = control.trace(&context);
            self.tally.end_generation(setup, trace, observer);
        }
    }

    #[inline(always)]
    pub fn absorb_generation(
        &mut self,
        stage: &mut Stage,
        feedback: &Feedback,
        observer: &mut Observer,
    ) {
        if let Some(stint) = &feedback.stint {
            self.tally.catch_up(stage.setup, stint.generations - 1);
        }
        let (control, mut context) = self.lend(stage);
        control.absorb_generation(&mut context, feedback);
        let trace = control.trace(&context);
        self.tally.end_generation(stage.setup, trace, observer);
    }
}
