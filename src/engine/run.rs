//! One run's scalar state, and the steps that it takes between generations.

use std::sync::Arc;

use epsade_breeding::Feedback;
use epsade_kernels::population::Members;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::calls::{PointBatch, Unfinished};
use super::evaluator::Evaluator;
use super::pool::Pool;
use crate::error::Result;
use crate::method::{
    Context, Control, Controller, Halt, Observer, Points, Record, Searches, Setup, Step,
};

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
    #[serde(rename = "tally")]
    pub record: Record,
    rng: Xoshiro256PlusPlus,
}

/// What an engine lends a run for one step.
pub struct Workspace<'a> {
    pub setup: &'a Setup,
    pub members: Members<'a>,
    pub points: &'a mut Points,
    pub evaluator: &'a mut Evaluator,
    pub pool: &'a Pool,
    pub has_search_lanes: bool,
}

impl Run {
    pub fn new(setup: &Setup, seed: u64) -> Self {
        Self::in_storage_of(Record::default(), setup, seed)
    }

    pub fn in_storage_of(mut record: Record, setup: &Setup, seed: u64) -> Self {
        record.restart(setup, seed);
        Self { controller: Controller::new(setup), record, rng: Setup::run_stream(seed) }
    }

    /// Readies a run that a checkpoint held.
    pub fn resume(&mut self, setup: &Setup) {
        self.record.set_limits(setup);
        self.record.start_clock(setup);
        self.record.apply_tolerances(setup);
        self.controller.control().resume(setup);
    }

    #[inline(always)]
    fn lend<'a>(&'a mut self, workspace: &'a mut Workspace) -> (&'a mut dyn Control, Context<'a>) {
        let context = Context {
            setup: workspace.setup,
            record: &mut self.record,
            rng: &mut self.rng,
            members: workspace.members.reborrow(),
            points: workspace.points,
            backend: Some(workspace.evaluator.backend()),
            has_search_lanes: workspace.has_search_lanes,
        };
        (self.controller.control(), context)
    }

    /// The next step. Points to evaluate are left in the workspace, as many as the budget allows.
    #[inline(always)]
    pub fn plan(&mut self, workspace: &mut Workspace) -> Step {
        if let Some(stop) = self.record.stop(workspace.setup) {
            return Step::Stop(stop);
        }
        workspace.points.genes.clear();
        let (control, mut context) = self.lend(workspace);
        let step = control.plan(&mut context);
        if let Step::Evaluate = step {
            let affordable = usize::try_from(self.record.tally.remaining()).unwrap_or(usize::MAX);
            workspace
                .points
                .genes
                .truncate(affordable.saturating_mul(workspace.setup.bounds.len()));
        }
        step
    }

    pub fn evaluate_points(
        &mut self,
        workspace: &mut Workspace,
        halt: Halt,
        observer: &mut Observer,
    ) -> Result<(), Box<Unfinished>> {
        let Workspace { setup, points, evaluator, pool, .. } = workspace;
        evaluator.rebind(&setup.problem);
        evaluator.points(PointBatch::new(&points.genes, halt), &mut points.values, pool)?;
        self.absorb_points(workspace, observer);
        Ok(())
    }

    /// Takes the values that the workspace's points now have.
    pub fn absorb_points(&mut self, workspace: &mut Workspace, observer: &mut Observer) {
        let setup = workspace.setup;
        let Points { genes, values, scores } = &mut *workspace.points;
        scores.clear();
        for (genes, values) in
            genes.chunks(setup.bounds.len()).zip(values.chunks(setup.problem.value_count()))
        {
            let assessment = setup.assess(values, f64::INFINITY);
            self.record.count(setup, &assessment, genes, values);
            scores.push(assessment.score);
        }
        let (control, mut context) = self.lend(workspace);
        if control.absorb_points(&mut context) {
            self.end_generation(workspace, observer);
        }
    }

    pub fn end_generation(&mut self, workspace: &mut Workspace, observer: &mut Observer) {
        let (control, context) = self.lend(workspace);
        let trace = control.trace(&context);
        self.record.end_generation(workspace.setup, trace, observer);
    }

    pub fn is_of_older_auto(&self) -> bool {
        matches!(&self.controller, Controller::Auto(auto) if auto.is_older())
    }

    pub fn searches(&mut self) -> Option<&mut Searches> {
        let Controller::Auto(auto) = &mut self.controller else { return None };
        auto.searches()
    }

    #[inline(always)]
    pub fn absorb_generation(
        &mut self,
        workspace: &mut Workspace,
        feedback: &Feedback,
        observer: &mut Observer,
    ) {
        if let Some(adapted) = &feedback.adapted {
            self.record.catch_up(workspace.setup, adapted.generations - 1);
        }
        let (control, mut context) = self.lend(workspace);
        control.absorb_generation(&mut context, feedback);
        let trace = control.trace(&context);
        self.record.end_generation(workspace.setup, trace, observer);
    }
}
