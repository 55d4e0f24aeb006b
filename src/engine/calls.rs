//! A batch of points that is to be evaluated, and what is left of one that was cut short.

use epsade_kernels::score::{Assessment, Measure};

use crate::error::Error;
use crate::method::{Halt, Stop};
use crate::problem::{CallPlan, Problem};
use epsade_kernels::tolerances::Tolerances;

#[derive(Clone, Copy)]
pub struct PointBatch<'a> {
    /// Row by row.
    pub genes: &'a [f64],
    /// For each point, the violation up to which its objective is needed. Empty if it always is.
    pub limits: &'a [f64],
    pub halt: Halt<'a>,
}

impl<'a> PointBatch<'a> {
    pub fn new(genes: &'a [f64], halt: Halt<'a>) -> Self {
        Self { genes, limits: &[], halt }
    }
}

/// A batch that a stop or an error ended.
pub struct Unfinished {
    /// Whether each point has its values.
    pub evaluated: Vec<bool>,
    pub cause: Result<Stop, Error>,
}

impl Unfinished {
    pub fn new(evaluated: Vec<bool>, error: Option<Error>, halt: &Halt) -> Box<Self> {
        // A flag may have been cleared again since it was seen.
        let cause = error.map_or_else(|| Ok(halt.reason().unwrap_or(Stop::Interrupted)), Err);
        Box::new(Self { evaluated, cause })
    }
}

/// The outcome of a batch whose first `done` points have their values.
pub fn finished(
    done: usize,
    count: usize,
    error: Option<Error>,
    halt: &Halt,
) -> Result<(), Box<Unfinished>> {
    if done == count {
        return Ok(());
    }
    Err(Unfinished::new((0..count).map(|point| point < done).collect(), error, halt))
}

/// The calls for the part of a batch that begins with point `first`.
pub struct Calls<'a> {
    pub problem: &'a Problem,
    pub measure: Measure,
    pub tolerances: &'a Tolerances,
    pub batch: PointBatch<'a>,
    pub first: usize,
    /// Whether another thread has met an error in this batch.
    pub has_failed: &'a dyn Fn() -> bool,
}

impl CallPlan for Calls<'_> {
    #[inline]
    fn row_sizes(&self) -> (usize, usize) {
        (self.problem.space().len(), self.problem.value_count())
    }

    #[inline]
    fn constants(&self) -> &[f64] {
        &self.problem.constants
    }

    fn is_halted(&self) -> bool {
        self.batch.halt.reason().is_some() || (self.has_failed)()
    }

    #[inline]
    fn may_start(&self, point: usize) -> bool {
        self.batch.halt.allows(self.first + point) && !(self.has_failed)()
    }

    #[inline]
    fn needs_objective(&self, point: usize, values: &[f64]) -> bool {
        self.batch.limits.get(self.first + point).is_none_or(|&limit| {
            let measured =
                self.tolerances.score(self.measure, values, self.problem.inequalities().len());
            Assessment::new(measured, limit).needs_objective
        })
    }
}
