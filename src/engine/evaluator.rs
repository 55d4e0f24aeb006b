//! A problem behind one call for each batch.

use std::sync::Arc;
use std::time::{Duration, Instant};

use epsade_evaluation::scoring::measured_by;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::{Constants, Evaluate, Evaluation};
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::{Layout, lane_of, set_lane};
use epsade_kernels::score::{Measure, Score};
use rayon::prelude::*;

use super::pool::Pool;
use crate::error::Result;
use crate::method::Setup;
use crate::problem::{DEFAULT_TOLERANCE, Problem, Source, Staging};

/// Below this, handing a batch to other threads costs about as much as it saves.
const WORTH_SHARING: Duration = Duration::from_micros(150);
/// How many vectors of points are staged at a time.
pub const STAGED_VECTORS: usize = 8;

/// Says, from a point's index and its constraints' values, whether its objective is needed.
pub type Need<'a> = &'a (dyn Fn(usize, &[f64]) -> bool + Sync);

/// How points are evaluated and scored.
#[derive(Clone, Copy)]
struct Scoring {
    backend: Backend,
    layout: Layout,
    /// Whether points arrive as genes, to be snapped onto their grids.
    snaps: bool,
    measure: Measure,
    tolerance: f64,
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
    staging: Staging,
    /// What one point took when last measured. It decides where work runs, never its result.
    cost: Option<Duration>,
}

impl Evaluator {
    fn new(problem: &Problem, scoring: Scoring) -> Self {
        let Scoring { backend, layout, snaps, measure, .. } = scoring;
        let in_lanes = match &problem.shape.source {
            Source::Compiled(compiled) => Some(compiled.evaluator(backend, layout)),
            Source::Formulas(program) => {
                let grids = if snaps { problem.space().grids.clone() } else { Vec::new() };
                Some(program.tape.clone().interpreter(backend, layout, grids))
            }
            Source::Functions(_) => None,
        };
        let mut evaluator = Self {
            problem: problem.clone(),
            scoring,
            in_lanes: in_lanes.map(|problem| measured_by(measure, problem, backend, layout)),
            constants: Buffer::default(),
            staged: Buffer::default(),
            snapped: Vec::new(),
            staging: Staging::default(),
            cost: None,
        };
        evaluator.spread_constants();
        evaluator
    }

    /// One that takes points as they are, on a variable's grid or not.
    pub fn for_points(problem: &Problem, backend: Backend) -> Self {
        let layout = problem.layout(backend.width(), false);
        let tolerance = DEFAULT_TOLERANCE;
        Self::new(
            problem,
            Scoring { backend, layout, snaps: false, measure: Measure::SUM, tolerance },
        )
    }

    /// One that scores children as a run's method does.
    pub fn for_run(setup: &Setup, backend: Backend) -> Self {
        let scoring = Scoring {
            backend,
            layout: setup.layout(backend.width()),
            snaps: true,
            measure: setup.config.measure,
            tolerance: setup.config.tolerance,
        };
        Self::new(&setup.problem, scoring)
    }

    /// Another for the same problem, for another thread.
    pub fn sibling(&self) -> Self {
        Self::new(&self.problem, self.scoring)
    }

    pub fn layout(&self) -> Layout {
        self.scoring.layout
    }

    /// Takes on a problem of the same shape, whose parameters may differ.
    pub fn rebind(&mut self, problem: &Problem) {
        if !Arc::ptr_eq(&self.problem.constants, &problem.constants) {
            self.problem = problem.clone();
            self.spread_constants();
        }
    }

    fn spread_constants(&mut self) {
        let width = self.scoring.layout.width;
        self.constants.grow((1 + self.problem.constants.len()) * width);
        let constants =
            std::iter::once(&self.scoring.tolerance).chain(self.problem.constants.iter());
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

    /// Evaluates points row by row, over the pool if they are costly enough.
    pub fn points(
        &mut self,
        genes: &[f64],
        values: &mut Vec<f64>,
        need: Need,
        pool: &Pool,
    ) -> Result<()> {
        let dimension = self.scoring.layout.variables;
        let stride = self.scoring.layout.values();
        let count = genes.len() / dimension;
        values.resize(count * stride, 0.0);
        let takes_batches = self.problem.functions().map(|functions| functions.takes_batches());
        let grain = if takes_batches.is_none() { self.scoring.layout.width } else { 1 };
        if count <= grain
            || self.problem.work().is_some_and(|work| count * work < 100_000)
            || pool.threads() == 1
        {
            return self.rows(genes, values, need);
        }
        // The first point of all is timed alone, so that a costly first population is shared too.
        let mut done = 0;
        if self.cost.is_none() && takes_batches != Some(true) {
            self.cost = Some(
                self.timed(&genes[..grain * dimension], &mut values[..grain * stride], need)?
                    / grain as u32,
            );
            done = grain;
        }
        let genes = &genes[done * dimension..];
        let values = &mut values[done * stride..];
        let left = count - done;
        let spent = if self.cost.is_some_and(|cost| cost * left as u32 > WORTH_SHARING) {
            let pieces = pool.threads() * if takes_batches == Some(false) { 8 } else { 1 };
            let size = left.div_ceil(pieces).next_multiple_of(grain);
            let pieces = genes
                .par_chunks(size * dimension)
                .zip(values.par_chunks_mut(size * stride))
                .enumerate();
            let times = pieces.with_max_len(1).map(|(piece, (genes, values))| {
                self.sibling().timed(genes, values, &|point, values| {
                    need(done + piece * size + point, values)
                })
            });
            pool.workers()?.install(|| times.sum::<Result<Duration>>())?
        } else {
            self.timed(genes, values, &|point, values| need(done + point, values))?
        };
        self.cost = Some(spent / left as u32);
        Ok(())
    }

    fn timed(&mut self, genes: &[f64], values: &mut [f64], need: Need) -> Result<Duration> {
        let started = Instant::now();
        self.rows(genes, values, need)?;
        Ok(started.elapsed())
    }

    /// Evaluates points row by row on this thread.
    pub fn rows(&mut self, genes: &[f64], values: &mut [f64], need: Need) -> Result<()> {
        let layout @ Layout { width, variables, .. } = self.scoring.layout;
        if let Some(functions) = self.problem.functions() {
            self.snapped.clear();
            self.snapped.extend_from_slice(genes);
            if self.scoring.snaps {
                for point in self.snapped.chunks_mut(variables) {
                    self.problem.space().snap(point);
                }
            }
            return functions.evaluate(
                genes.len() / variables,
                &self.snapped,
                values,
                need,
                &mut self.staging,
            );
        }
        let mut staged = std::mem::take(&mut self.staged);
        let record = layout.child() * width;
        let batch = STAGED_VECTORS * width;
        for (genes, values) in
            genes.chunks(batch * variables).zip(values.chunks_mut(batch * layout.values()))
        {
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
                for (lane, row) in rows.chunks_mut(layout.values()).enumerate() {
                    let cells = &child[layout.first_value() * width..];
                    for (value, computed) in
                        row.iter_mut().zip(lane_of(cells, width, lane, layout.values()))
                    {
                        *value = computed;
                    }
                }
            }
        }
        self.staged = staged;
        Ok(())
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
