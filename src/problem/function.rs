//! Users' own functions, of one point or of a batch.

use std::ops::Range;

use epsade_kernels::float_mode::as_host;

use super::simulation::{Simulated, Simulation};
use crate::error::{BoxError, Error, Result, input};

/// What a user's function may return: a plain `T`, or a `Result` with an error of its own, which
/// ends the run and reaches the caller as [`Error::Function`].
pub trait Returned<T>: sealed::Sealed<T> {}

impl<T, R: sealed::Sealed<T>> Returned<T> for R {}

pub(super) mod sealed {
    use super::BoxError;

    pub trait Sealed<T> {
        fn into_result(self) -> Result<T, BoxError>;
    }

    impl Sealed<f64> for f64 {
        fn into_result(self) -> Result<f64, BoxError> {
            Ok(self)
        }
    }

    impl Sealed<()> for () {
        fn into_result(self) -> Result<(), BoxError> {
            Ok(())
        }
    }

    impl<T, E: Into<BoxError>> Sealed<T> for Result<T, E> {
        fn into_result(self) -> Result<T, BoxError> {
            self.map_err(Into::into)
        }
    }
}

/// Which values a function computes: its objective if it has one, its inequalities `g <= 0`, then
/// its equalities `h = 0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outputs {
    /// Whether the objective is maximized, if there is one.
    pub(super) maximize: Option<bool>,
    pub(super) inequalities: usize,
    pub(super) equalities: usize,
}

impl Outputs {
    /// An objective to minimize.
    pub fn minimize() -> Self {
        Self { maximize: Some(false), ..Self::constraints() }
    }

    /// An objective to maximize.
    pub fn maximize() -> Self {
        Self { maximize: Some(true), ..Self::constraints() }
    }

    /// No objective.
    pub fn constraints() -> Self {
        Self { maximize: None, inequalities: 0, equalities: 0 }
    }

    /// With this many inequalities.
    #[must_use]
    pub fn inequalities(self, inequalities: usize) -> Self {
        Self { inequalities, ..self }
    }

    /// With this many equalities.
    #[must_use]
    pub fn equalities(self, equalities: usize) -> Self {
        Self { equalities, ..self }
    }
}

/// Each takes the variables, the parameters and the place for its outputs.
type PointFunction = dyn Fn(&[f64], &[f64], &mut [f64]) -> Result<(), BoxError> + Send + Sync;
type BatchFunction =
    dyn Fn(&[&[f64]], &[f64], &mut [&mut [f64]]) -> Result<(), BoxError> + Send + Sync;

pub(super) enum Call {
    Point(Box<PointFunction>),
    Batch(Box<BatchFunction>),
    Simulation(Box<Simulation>),
    /// The caller computes the values, through ask and tell.
    External,
}

/// One function, and where each of its outputs goes among a point's values.
pub(super) struct Part {
    pub call: Call,
    pub places: Vec<usize>,
}

pub(crate) struct Functions {
    /// Called for every point.
    pub(super) eager: Vec<Part>,
    /// An objective given apart, called only where it is needed.
    pub(super) lazy: Option<Part>,
    /// The values that must be at most 0 for it to be called. Elsewhere it is infinitely bad.
    pub(super) guards: Vec<usize>,
    pub(super) maximize: bool,
    pub allow_speculation: bool,
}

/// Reusable room for the arguments of users' functions.
#[derive(Default)]
pub(crate) struct Staging {
    chosen: Vec<usize>,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl Functions {
    /// Its formulas give all the values, the objective with the sign that is minimized.
    pub(super) fn of_simulation(simulation: Simulation) -> Self {
        let places = (0..simulation.formulas.values.tape.outputs).collect();
        let eager = vec![Part { call: Call::Simulation(Box::new(simulation)), places }];
        Self { eager, lazy: None, guards: Vec::new(), maximize: false, allow_speculation: false }
    }

    /// What they are given of the parameters.
    pub(super) fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        match self.eager.first().map(|part| &part.call) {
            Some(Call::Simulation(simulation)) => simulation.formulas.constants(parameters),
            _ => parameters.to_vec(),
        }
    }

    /// Whether any of them takes a whole batch in one call.
    pub fn takes_batches(&self) -> bool {
        self.eager.iter().chain(&self.lazy).any(|part| matches!(part.call, Call::Batch(_)))
    }

    /// Evaluates points row by row, for as long as `plan` lets calls start. Returns how many of the
    /// first points have all their values, and the error that ended the work, if one did.
    pub fn evaluate(
        &self,
        plan: &impl CallPlan,
        points: &[f64],
        values: &mut [f64],
        count: usize,
        staging: &mut Staging,
    ) -> (usize, Result<()>) {
        let dimension = points.len() / count.max(1);
        let stride = values.len() / count.max(1);
        values.fill(f64::NAN);
        let mut rows = Rows { points, dimension, values, stride };
        // One point after another, so that a stop or an error leaves whole points behind.
        let size = if self.takes_batches() { count.max(1) } else { 1 };
        for first in (0..count).step_by(size) {
            match self.evaluate_range(plan, &mut rows, first..first + size, staging) {
                Ok(end) if end == first + size => {}
                Ok(end) => return (end, Ok(())),
                Err(error) => return (first, Err(error)),
            }
        }
        (count, Ok(()))
    }

    /// Returns the end of the points that were finished.
    fn evaluate_range(
        &self,
        plan: &impl CallPlan,
        rows: &mut Rows,
        Range { start, mut end }: Range<usize>,
        staging: &mut Staging,
    ) -> Result<usize> {
        if !plan.may_start(start) {
            return Ok(start);
        }
        // The first point is finished once begun.
        let may_start = |point| point == start || plan.may_start(point);
        for part in &self.eager {
            staging.chosen.clear();
            staging.chosen.extend(start..end);
            end = part.evaluate(plan, rows, may_start, staging)?.unwrap_or(end);
        }
        if let Some(objective) = &self.lazy {
            staging.chosen.clear();
            for point in start..end {
                let values = &mut rows.values[point * rows.stride..][..rows.stride];
                if !self.guards.iter().all(|&guard| values[guard] <= 0.0) {
                    values[0] = if self.maximize { f64::NEG_INFINITY } else { f64::INFINITY };
                } else if plan.needs_objective(point, values) {
                    staging.chosen.push(point);
                }
            }
            end = objective.evaluate(plan, rows, may_start, staging)?.unwrap_or(end);
        }
        if self.maximize {
            for point in start..end {
                let objective = &mut rows.values[point * rows.stride];
                *objective = -*objective;
            }
        }
        Ok(end)
    }
}

/// What decides, point by point, which functions are called.
pub(crate) trait CallPlan {
    fn constants(&self) -> &[f64];
    fn may_start(&self, point: usize) -> bool;
    /// Whether the run is to stop, even if its first point is still wanted.
    fn is_halted(&self) -> bool;
    /// `values` has the point's constraints.
    fn needs_objective(&self, point: usize, values: &[f64]) -> bool;
}

struct Rows<'a> {
    points: &'a [f64],
    dimension: usize,
    values: &'a mut [f64],
    stride: usize,
}

impl Part {
    /// Returns the first chosen point that was not started, if there is one. An output that the
    /// function leaves unset stays NaN, so it never passes for a met constraint.
    fn evaluate(
        &self,
        plan: &impl CallPlan,
        Rows { points, dimension, values, stride }: &mut Rows,
        may_start: impl Fn(usize) -> bool,
        staging: &mut Staging,
    ) -> Result<Option<usize>> {
        let Staging { chosen, inputs, outputs } = staging;
        match &self.call {
            _ if chosen.is_empty() || self.places.is_empty() => {}
            Call::Point(function) => {
                for &point in chosen.iter() {
                    if !may_start(point) {
                        return Ok(Some(point));
                    }
                    outputs.clear();
                    outputs.resize(self.places.len(), f64::NAN);
                    let x = &points[point * *dimension..][..*dimension];
                    as_host(|| function(x, plan.constants(), outputs)).map_err(Error::Function)?;
                    for (place, output) in self.places.iter().zip(outputs.iter()) {
                        values[point * *stride + place] = *output;
                    }
                }
            }
            Call::Batch(function) => {
                inputs.clear();
                for variable in 0..*dimension {
                    inputs.extend(chosen.iter().map(|point| points[point * *dimension + variable]));
                }
                outputs.clear();
                outputs.resize(self.places.len() * chosen.len(), f64::NAN);
                let columns: Vec<_> = inputs.chunks(chosen.len()).collect();
                let mut results: Vec<_> = outputs.chunks_mut(chosen.len()).collect();
                as_host(|| function(&columns, plan.constants(), &mut results))
                    .map_err(Error::Function)?;
                for (place, column) in self.places.iter().zip(&results) {
                    for (point, output) in chosen.iter().zip(column.iter()) {
                        values[point * *stride + place] = *output;
                    }
                }
            }
            Call::Simulation(simulation) => {
                for &point in chosen.iter() {
                    let x = &points[point * *dimension..][..*dimension];
                    let simulated = simulation.evaluate(
                        plan,
                        x,
                        inputs,
                        &mut values[point * *stride..][..*stride],
                    )?;
                    if matches!(simulated, Simulated::Abandoned) && !plan.may_start(point) {
                        return Ok(Some(point));
                    }
                }
            }
            Call::External => {
                return Err(input!(
                    "this problem has no function of its own; run it through ask and tell"
                ));
            }
        }
        Ok(None)
    }
}
