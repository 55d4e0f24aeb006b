//! Users' own functions, of one point or of a batch.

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

type PointFunction = dyn Fn(&[f64], &mut [f64]) -> Result<(), BoxError> + Send + Sync;
type BatchFunction = dyn Fn(&[&[f64]], &mut [&mut [f64]]) -> Result<(), BoxError> + Send + Sync;

pub(super) enum Call {
    Point(Box<PointFunction>),
    Batch(Box<BatchFunction>),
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
    /// Whether any of them takes a whole batch in one call.
    pub fn takes_batches(&self) -> bool {
        self.eager.iter().chain(&self.lazy).any(|part| matches!(part.call, Call::Batch(_)))
    }

    /// Evaluates `count` points, row by row. `needs_objective` sees each point's index and values
    /// once its constraints are known.
    pub fn evaluate(
        &self,
        count: usize,
        points: &[f64],
        values: &mut [f64],
        needs_objective: impl Fn(usize, &[f64]) -> bool,
        staging: &mut Staging,
    ) -> Result<()> {
        let dimension = points.len() / count.max(1);
        let stride = values.len() / count.max(1);
        values.fill(f64::NAN);
        staging.chosen.clear();
        staging.chosen.extend(0..count);
        for part in &self.eager {
            part.evaluate(points, dimension, values, stride, staging)?;
        }
        if let Some(objective) = &self.lazy {
            staging
                .chosen
                .retain(|&point| needs_objective(point, &values[point * stride..][..stride]));
            objective.evaluate(points, dimension, values, stride, staging)?;
        }
        if self.maximize {
            for objective in values.iter_mut().step_by(stride.max(1)) {
                *objective = -*objective;
            }
        }
        Ok(())
    }
}

impl Part {
    /// An output that the function leaves unset stays NaN, so it never passes for a met constraint.
    fn evaluate(
        &self,
        points: &[f64],
        dimension: usize,
        values: &mut [f64],
        stride: usize,
        staging: &mut Staging,
    ) -> Result<()> {
        let Staging { chosen, inputs, outputs } = staging;
        match &self.call {
            _ if chosen.is_empty() || self.places.is_empty() => {}
            Call::Point(function) => {
                for &point in chosen.iter() {
                    outputs.clear();
                    outputs.resize(self.places.len(), f64::NAN);
                    function(&points[point * dimension..][..dimension], outputs)
                        .map_err(Error::Function)?;
                    for (place, output) in self.places.iter().zip(outputs.iter()) {
                        values[point * stride + place] = *output;
                    }
                }
            }
            Call::Batch(function) => {
                inputs.clear();
                for variable in 0..dimension {
                    inputs.extend(chosen.iter().map(|point| points[point * dimension + variable]));
                }
                outputs.clear();
                outputs.resize(self.places.len() * chosen.len(), f64::NAN);
                let columns: Vec<_> = inputs.chunks(chosen.len()).collect();
                let mut results: Vec<_> = outputs.chunks_mut(chosen.len()).collect();
                function(&columns, &mut results).map_err(Error::Function)?;
                for (place, column) in self.places.iter().zip(&results) {
                    for (point, output) in chosen.iter().zip(column.iter()) {
                        values[point * stride + place] = *output;
                    }
                }
            }
            Call::External => {
                return Err(input!(
                    "this problem has no function of its own; run it through ask and tell"
                ));
            }
        }
        Ok(())
    }
}
