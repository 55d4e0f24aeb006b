//! A problem behind one call for each batch.

use std::sync::Arc;
use std::time::{Duration, Instant};

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Backend, Lanes};
use epsade_kernels::population::{Layout, lane_of, set_lane};
use epsade_kernels::score::{Measure, Score};
use epsade_kernels::scoring::{Constants, Inputs, rescore};
use epsade_kernels::tape::Tape;
use epsade_kernels::{dispatch, gsuite};
use rayon::prelude::*;

use super::Pool;
use crate::error::Result;
use crate::method::Setup;
use crate::problem::{DEFAULT_TOLERANCE, Problem, Source, Staging};

/// Below this, handing a batch to other threads costs about as much as it saves.
const WORTH_SHARING: Duration = Duration::from_micros(150);
/// How many vectors of points are staged at a time.
pub const STAGED_VECTORS: usize = 8;

/// Says, from a point's index and its constraints' values, whether its objective is needed.
pub type Need<'a> = &'a (dyn Fn(usize, &[f64]) -> bool + Sync);

/// The storage that one thread needs to evaluate one problem.
pub struct Evaluator {
    problem: Problem,
    backend: Backend,
    pub layout: Layout,
    /// Whether points arrive as genes, to be snapped onto their grids.
    pub snaps: bool,
    measure: Measure,
    /// The tolerance and the problem's constants, each across a whole cell.
    constants: Buffer,
    registers: Buffer,
    staged: Buffer,
    snapped: Vec<f64>,
    staging: Staging,
    /// What one point took when last measured. It decides where work runs, never its result.
    cost: Option<Duration>,
}

impl Evaluator {
    pub fn new(problem: &Problem, backend: Backend, layout: Layout) -> Self {
        let [constants, registers, staged] = std::array::from_fn(|_| Buffer::default());
        let (problem, snapped, staging) = (problem.clone(), Vec::new(), Staging::default());
        let mut evaluator = Self {
            problem,
            backend,
            layout,
            snaps: true,
            measure: Measure::SUM,
            constants,
            registers,
            staged,
            snapped,
            staging,
            cost: None,
        };
        evaluator.spread_constants(DEFAULT_TOLERANCE);
        evaluator
    }

    /// One that scores children as a run's method does.
    pub fn for_run(setup: &Setup, backend: Backend) -> Self {
        let mut evaluator = Self::new(&setup.problem, backend, setup.layout(backend.width()));
        evaluator.spread_constants(setup.terms.tolerance);
        Self { measure: setup.terms.measure, ..evaluator }
    }

    /// Another for the same problem, for another thread.
    pub fn sibling(&self) -> Self {
        Self {
            snaps: self.snaps,
            measure: self.measure,
            constants: self.constants.clone(),
            ..Self::new(&self.problem, self.backend, self.layout)
        }
    }

    /// Takes on a problem of the same shape, whose parameters may differ.
    pub fn rebind(&mut self, problem: &Problem) {
        if !Arc::ptr_eq(&self.problem.constants, &problem.constants) {
            self.problem = problem.clone();
            self.spread_constants(self.constants.reals()[0]);
        }
    }

    fn spread_constants(&mut self, tolerance: f64) {
        self.constants.grow((1 + self.problem.constants.len()) * self.layout.width);
        let constants = std::iter::once(&tolerance).chain(self.problem.constants.iter());
        self.constants
            .reals_mut()
            .chunks_mut(self.layout.width)
            .zip(constants)
            .for_each(|(cell, constant)| cell.fill(*constant));
    }

    /// Readies a compiled or formula problem for many calls. `per_lane` gives each lane its own
    /// constants, for each so many vectors. In a stint, the constraints' values may be left out.
    #[inline(always)]
    pub fn prepare<'a, L: Lanes>(
        &'a mut self,
        lanes: L,
        per_lane: Option<(&'a Buffer, usize)>,
        is_stint: bool,
    ) -> Prepared<'a, L> {
        let (cells, group) = per_lane.unwrap_or((&self.constants, usize::MAX));
        let constants =
            Constants { cells: cells.cells::<L>(), count: 1 + self.problem.constants.len(), group };
        let formulas = match &self.problem.shape.source {
            Source::Compiled(compiled) => {
                Formulas::Compiled(compiled.functions(!(is_stint && self.measure.is_sum())))
            }
            Source::Formulas(program) => Formulas::Tape(&program.tape, &mut self.registers),
            Source::Functions(_) => {
                unreachable!("users' functions are given single points, not vectors")
            }
        };
        let grids = if self.snaps { &self.problem.space().grids[..] } else { &[] };
        let shortcut = match formulas {
            Formulas::Compiled(functions) if self.measure.is_sum() && group > 1 => {
                Some((functions, &constants.cells[0]))
            }
            _ => None,
        };
        Prepared {
            lanes,
            shortcut,
            formulas,
            measure: self.measure,
            inputs: Inputs { layout: self.layout, stride: self.layout.child(), grids, constants },
        }
    }

    /// Evaluates whole vectors of children on the evaluator's own back end.
    pub fn vectors(&mut self, children: &mut [f64]) {
        dispatch!(self.backend, lanes => self.prepare(lanes, None, false).run(bytemuck::cast_slice_mut(children)));
    }

    /// Evaluates points row by row, over the pool if they are costly enough.
    pub fn points(
        &mut self,
        genes: &[f64],
        values: &mut Vec<f64>,
        need: Need,
        pool: &Pool,
    ) -> Result<()> {
        let (dimension, stride) = (self.layout.variables, self.layout.values());
        let count = genes.len() / dimension;
        values.resize(count * stride, 0.0);
        let takes_batches = self.problem.functions().map(|functions| functions.takes_batches());
        let grain = if takes_batches.is_none() { self.layout.width } else { 1 };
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
        let (genes, values, left) =
            (&genes[done * dimension..], &mut values[done * stride..], count - done);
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
        let layout @ Layout { width, variables, .. } = self.layout;
        if let Some(functions) = self.problem.functions() {
            self.snapped.clear();
            self.snapped.extend_from_slice(genes);
            if self.snaps {
                self.snapped
                    .chunks_mut(variables)
                    .for_each(|point| self.problem.space().snap(point));
            }
            return functions.evaluate(
                genes.len() / variables,
                &self.snapped,
                values,
                need,
                &mut self.staging,
            );
        }
        let (mut staged, record, batch) =
            (std::mem::take(&mut self.staged), layout.child() * width, STAGED_VECTORS * width);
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
                    row.iter_mut()
                        .zip(lane_of(
                            &child[layout.first_value() * width..],
                            width,
                            lane,
                            layout.values(),
                        ))
                        .for_each(|(to, from)| *to = from);
                }
            }
        }
        self.staged = staged;
        Ok(())
    }
}

enum Formulas<'a, L: Lanes> {
    Compiled(gsuite::Functions<L>),
    Tape(&'a Tape, &'a mut Buffer),
}

pub struct Prepared<'a, L: Lanes> {
    lanes: L,
    /// A compiled problem and its tolerance, if those are all that the first two vectors need.
    shortcut: Option<(gsuite::Functions<L>, &'a L::Cell)>,
    formulas: Formulas<'a, L>,
    measure: Measure,
    inputs: Inputs<'a, L::Cell>,
}

impl<L: Lanes> Prepared<'_, L> {
    /// [`Self::run`], for this many vectors: a number that the compiler should know.
    #[inline(always)]
    pub fn run_few(&mut self, vectors: usize, children: &mut [L::Cell]) {
        match (vectors, self.shortcut) {
            (1, Some((functions, tolerance))) => {
                (functions.single)(self.lanes, children, (tolerance, tolerance))
            }
            (2, Some((functions, tolerance))) => {
                (functions.pair)(self.lanes, children, (tolerance, tolerance))
            }
            _ => self.run(children),
        }
    }

    /// Fills in the values and scores of whole vectors of children.
    #[inline(never)]
    pub fn run(&mut self, children: &mut [L::Cell]) {
        match &mut self.formulas {
            Formulas::Compiled(functions) => functions.evaluate(self.lanes, &self.inputs, children),
            Formulas::Tape(tape, registers) => {
                tape.evaluate(self.lanes, &self.inputs, registers, children)
            }
        }
        if !self.measure.is_sum() {
            rescore(self.lanes, self.measure, &self.inputs, children);
        }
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

/// Evaluates at least `count` points that are already in lanes, and returns how many: the limit
/// that no engine can pass.
#[cfg(feature = "cli")]
pub fn arithmetic_alone(problem: &Problem, execution: super::Execution, count: u64) -> Result<u64> {
    let (backend, _) = execution.resolve()?;
    let layout = problem.layout(backend.width(), false);
    let (mut evaluator, record) =
        (Evaluator::new(problem, backend, layout), layout.child() * layout.width);
    let (mut children, bounds) =
        (Buffer::new(STAGED_VECTORS * record), problem.space().gene_bounds(false));
    let rng = &mut Setup::run_stream(1);
    for child in children.reals_mut().chunks_mut(record).take(STAGED_VECTORS) {
        for lane in 0..layout.width {
            set_lane(
                child,
                layout.width,
                lane,
                bounds.iter().map(|bound| crate::method::uniform(rng, [bound.lower, bound.upper])),
            );
        }
    }
    let batch = (STAGED_VECTORS * layout.width) as u64;
    for _ in 0..count.div_ceil(batch) {
        evaluator
            .vectors(std::hint::black_box(&mut children.reals_mut()[..STAGED_VECTORS * record]));
    }
    Ok(count.next_multiple_of(batch))
}
