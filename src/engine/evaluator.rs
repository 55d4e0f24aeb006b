//! A problem behind one call for each batch.

use std::sync::Arc;

use epsade_evaluation::row_sharing::RowSharing;
use epsade_evaluation::scoring::measured_by;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate, Evaluation};
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Layout, lane_of, set_lane};
use epsade_kernels::score::{Measure, Score};
use epsade_kernels::tolerances::Tolerances;
use rayon::prelude::*;

use super::callers::Callers;
use super::calls::{Calls, PointBatch, Unfinished, finished};
use super::pool::Pool;
use crate::error::Result;
use crate::method::{Halt, Setup};
use crate::problem::{Problem, Source};

/// Instructions times points below which handing a batch to other threads costs more than it saves.
const WORTH_SHARING_WORK: usize = 400_000;
/// How many vectors of points are staged at a time.
pub const STAGED_VECTORS: usize = 8;

/// How points are evaluated and scored.
#[derive(Clone)]
struct Scoring {
    backend: Backend,
    layout: Layout,
    /// Whether points arrive as genes, to be snapped onto their grids.
    snaps: bool,
    measure: Measure,
    tolerances: Tolerances,
}

/// The storage that one thread needs to evaluate one problem.
pub struct Evaluator {
    problem: Problem,
    scoring: Scoring,
    /// None for users' functions, which are given single points.
    in_lanes: Option<Box<dyn Evaluate>>,
    /// The tolerance and the problem's constants, each across a whole cell.
    constants: Buffer,
    staged: Buffer,
    snapped: Vec<f64>,
    callers: Callers,
}

impl Evaluator {
    fn new(problem: &Problem, scoring: Scoring) -> Self {
        let Scoring { backend, layout, snaps, measure, .. } = scoring;
        let in_lanes = match &problem.shape.source {
            Source::Compiled(compiled) => Some(compiled.evaluator(backend, layout)),
            Source::Formulas(program) => {
                let grids = if snaps { problem.space().grids.clone() } else { Vec::new() };
                Some(program.evaluator(backend, layout, grids))
            }
            Source::Functions(_) => None,
        };
        let scored = |problem| measured_by(measure, &scoring.tolerances, problem, backend, layout);
        let mut evaluator = Self {
            problem: problem.clone(),
            in_lanes: in_lanes.map(scored),
            scoring,
            constants: Buffer::default(),
            staged: Buffer::default(),
            snapped: Vec::new(),
            callers: Callers::default(),
        };
        evaluator.spread_constants();
        evaluator
    }

    /// One that takes points as they are, on a variable's grid or not.
    pub fn for_points(problem: &Problem, backend: Backend) -> Self {
        let layout = problem.layout(backend.width(), false);
        let tolerances = Tolerances::Given(problem.shape.tolerance.unwrap_or(0.0));
        Self::new(
            problem,
            Scoring { backend, layout, snaps: false, measure: Measure::SUM, tolerances },
        )
    }

    /// One that scores children as a run's method does.
    pub fn for_run(setup: &Setup, backend: Backend) -> Self {
        let scoring = Scoring {
            backend,
            layout: setup.layout(backend.width()),
            snaps: true,
            measure: setup.config.measure,
            tolerances: setup.tolerances.clone(),
        };
        Self::new(&setup.problem, scoring)
    }

    /// Another for the same problem, for another thread.
    pub fn sibling(&self) -> Self {
        Self::new(&self.problem, self.scoring.clone())
    }

    pub fn backend(&self) -> Backend {
        self.scoring.backend
    }

    pub fn layout(&self) -> Layout {
        self.scoring.layout
    }

    /// Takes on a problem of the same shape, whose parameters may differ.
    pub fn rebind(&mut self, problem: &Problem) {
        if !Arc::ptr_eq(&self.problem.constants, &problem.constants) {
            // The shape's count of clones is left alone, since all threads share it.
            self.problem.parameters = problem.parameters.clone();
            self.problem.constants = problem.constants.clone();
            self.spread_constants();
        }
    }

    fn spread_constants(&mut self) {
        let width = self.scoring.layout.width;
        self.constants.grow((1 + self.problem.constants.len()) * width);
        let tolerance = self.scoring.tolerances.of(0);
        let constants = std::iter::once(&tolerance).chain(self.problem.constants.iter());
        for (cell, constant) in self.constants.reals_mut().chunks_mut(width).zip(constants) {
            cell.fill(*constant);
        }
    }

    /// A compiled or formula problem, as the vector loops call it.
    pub fn in_lanes(&mut self) -> Evaluation<'_> {
        let count = 1 + self.problem.constants.len();
        Evaluation {
            problem: self.in_lanes.as_deref_mut().expect("users' functions never get vectors"),
            constants: Constants { cells: self.constants.reals(), count, group: usize::MAX },
        }
    }

    /// Evaluates whole vectors of children.
    pub fn vectors(&mut self, children: &mut [f64]) {
        let Evaluation { problem, constants } = self.in_lanes();
        problem.evaluate(&constants, children);
    }

    /// Evaluates a batch, over the pool's threads if it is costly enough.
    pub fn points(
        &mut self,
        batch: PointBatch,
        values: &mut Vec<f64>,
        pool: &Pool,
    ) -> Result<(), Box<Unfinished>> {
        let count = batch.genes.len() / self.scoring.layout.variables;
        values.resize(count * self.scoring.layout.values(), 0.0);
        match self.problem.work() {
            None => self.call_functions(batch, values, count, pool),
            Some(work)
                if count <= self.scoring.layout.width
                    || count * work < WORTH_SHARING_WORK
                    || pool.threads() == 1 =>
            {
                let done = self.rows(batch.genes, values, batch.halt);
                finished(done, count, None, &batch.halt)
            }
            Some(_) => self.share_rows(batch, values, count, pool),
        }
    }

    /// How many threads call the problem's functions point by point, if that is how it is evaluated.
    pub fn callers(&self, pool: &Pool) -> Option<usize> {
        let functions = self.problem.functions().filter(|functions| !functions.takes_batches());
        functions.map(|_| if self.callers.are_cheap() { 1 } else { pool.threads() })
    }

    pub fn has_trivial_calls(&self) -> bool {
        self.callers.are_trivial()
    }

    fn share_rows(
        &self,
        batch: PointBatch,
        values: &mut [f64],
        count: usize,
        pool: &Pool,
    ) -> Result<(), Box<Unfinished>> {
        let layout = self.scoring.layout;
        let together = if self.problem.has_loops() { 1 } else { layout.width };
        let size = count.div_ceil(pool.threads()).next_multiple_of(together);
        let pieces = batch
            .genes
            .par_chunks(size * layout.variables)
            .zip(values.par_chunks_mut(size * layout.values()));
        let done = pieces.with_max_len(1).map(|(genes, values)| {
            let _alone = RowSharing::among(None);
            self.sibling().rows(genes, values, batch.halt)
        });
        let done: Vec<_> = match pool.workers() {
            Ok(workers) => workers.install(|| done.collect()),
            Err(error) => return finished(0, count, Some(error), &batch.halt),
        };
        if done.iter().sum::<usize>() == count {
            return Ok(());
        }
        let evaluated = (0..count).map(|point| point % size < done[point / size]).collect();
        Err(Unfinished::new(evaluated, None, &batch.halt))
    }

    /// Evaluates formulas row by row on this thread, and returns how many points it finished.
    fn rows(&mut self, genes: &[f64], values: &mut [f64], halt: Halt) -> usize {
        let layout @ Layout { width, variables, .. } = self.scoring.layout;
        let mut staged = std::mem::take(&mut self.staged);
        let record = layout.child() * width;
        let size = STAGED_VECTORS * width;
        let mut done = 0;
        for (genes, values) in
            genes.chunks(size * variables).zip(values.chunks_mut(size * layout.values()))
        {
            if !halt.allows(done) {
                break;
            }
            let vectors = genes.chunks(width * variables);
            staged.grow(vectors.len() * record);
            let children = &mut staged.reals_mut()[..vectors.len() * record];
            for (child, points) in children.chunks_mut(record).zip(vectors) {
                // Spare lanes repeat a point: stale numbers could send a function down its slow path.
                for (lane, point) in points.chunks(variables).cycle().take(width).enumerate() {
                    set_lane(child, width, lane, point.iter().copied());
                }
            }
            self.vectors(children);
            for (child, rows) in
                children.chunks(record).zip(values.chunks_mut(width * layout.values()))
            {
                let cells = &child[layout.first_value() * width..];
                for (lane, row) in rows.chunks_mut(layout.values()).enumerate() {
                    for (value, computed) in
                        row.iter_mut().zip(lane_of(cells, width, lane, layout.values()))
                    {
                        *value = computed;
                    }
                }
            }
            done += genes.len() / variables;
        }
        self.staged = staged;
        done
    }

    fn call_functions(
        &mut self,
        batch: PointBatch,
        values: &mut [f64],
        count: usize,
        pool: &Pool,
    ) -> Result<(), Box<Unfinished>> {
        let Self { problem, scoring, snapped, callers, .. } = self;
        let mut batch = batch;
        if scoring.snaps && !problem.space().grids.is_empty() {
            batch.genes.clone_into(snapped);
            for point in snapped.chunks_mut(scoring.layout.variables) {
                problem.space().snap(point);
            }
            batch.genes = snapped;
        }
        let Scoring { measure, ref tolerances, .. } = *scoring;
        let calls = Calls { problem, measure, tolerances, batch, first: 0, has_failed: &|| false };
        callers.call(calls, values, count, pool)
    }
}

/// Gives one lane of a vector of children its values, and the score that they make.
pub fn set_values(setup: &Setup, layout: &Layout, child: &mut [f64], lane: usize, values: &[f64]) {
    let Score { violation, objective } = setup.measure(values);
    set_lane(
        &mut child[layout.genes() * layout.width..],
        layout.width,
        lane,
        [violation, objective].into_iter().chain(values.iter().copied()),
    );
}
