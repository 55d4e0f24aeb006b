//! Users' own functions, of one point or of a batch.

use epsade_kernels::float_mode::as_host;

use super::simulation::{Simulated, Simulation};
use crate::error::{BoxError, Error, Result, input};

/// What a user's function may return: a plain `T`, or a `Result` with an error of its own, which
/// ends the run and reaches the caller as [`Error::Function`].
pub trait Returned<T>: sealed::IntoResult<T> {}

impl<T, R: sealed::IntoResult<T>> Returned<T> for R {}

pub(super) mod sealed {
    use super::BoxError;

    pub trait IntoResult<T> {
        fn into_result(self) -> Result<T, BoxError>;
    }

    impl IntoResult<f64> for f64 {
        fn into_result(self) -> Result<f64, BoxError> {
            Ok(self)
        }
    }

    impl IntoResult<()> for () {
        fn into_result(self) -> Result<(), BoxError> {
            Ok(())
        }
    }

    impl<T, E: Into<BoxError>> IntoResult<T> for Result<T, E> {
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
    /// Of a fit whose objective is the sum of their squares.
    pub residuals: Option<Box<Residuals>>,
}

/// Takes the variables and the parameters. It gives weighted residuals, or under Poisson's loss the means.
/// With no variables it gives the weighted data, and then the weights.
pub type Residuals = dyn Fn(&[f64], &[f64]) -> Result<Vec<f64>, BoxError> + Send + Sync;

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
        Self {
            eager,
            lazy: None,
            guards: Vec::new(),
            maximize: false,
            allow_speculation: false,
            residuals: None,
        }
    }

    pub fn simulation(&self) -> Option<&Simulation> {
        match &self.eager.first()?.call {
            Call::Simulation(simulation) => Some(simulation),
            _ => None,
        }
    }

    /// What they are given of the parameters.
    pub(super) fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        self.simulation().map_or_else(|| parameters.to_vec(), |own| own.constants(parameters))
    }

    /// Whether there is anything to call, which under ask and tell there is not.
    pub fn can_be_called(&self) -> bool {
        self.eager.iter().all(|part| !matches!(part.call, Call::External))
    }

    /// Whether every point costs one call of each, and no more is to be gained from a batch.
    pub fn are_plain(&self) -> bool {
        let are_of_points =
            self.eager.iter().chain(&self.lazy).all(|part| matches!(part.call, Call::Point(_)));
        are_of_points && self.guards.is_empty() && !self.allow_speculation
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
        let (dimension, stride) = plan.row_sizes();
        values.fill(f64::NAN);
        if self.takes_batches() {
            let rows = Rows { points, dimension, values, stride };
            return match self.evaluate_batch(plan, rows, count, staging) {
                Ok(end) => (end, Ok(())),
                Err(error) => (0, Err(error)),
            };
        }
        // One point after another, so that a stop or an error leaves whole points behind.
        for point in 0..count {
            let x = &points[point * dimension..][..dimension];
            let values = &mut values[point * stride..][..stride];
            match plan
                .may_start(point)
                .then(|| self.evaluate_point(plan, point, x, values, staging))
            {
                Some(Ok(true)) => {}
                outcome => return (point, outcome.transpose().map(drop)),
            }
        }
        (count, Ok(()))
    }

    /// Returns whether the point was finished.
    #[inline]
    fn evaluate_point(
        &self,
        plan: &impl CallPlan,
        point: usize,
        x: &[f64],
        values: &mut [f64],
        staging: &mut Staging,
    ) -> Result<bool> {
        for part in &self.eager {
            if !part.call_at(plan, x, values, &mut staging.outputs)? && !plan.may_start(point) {
                return Ok(false);
            }
        }
        if let Some(objective) = &self.lazy
            && self.wants_objective(plan, point, values)
        {
            objective.call_at(plan, x, values, &mut staging.outputs)?;
        }
        if self.maximize {
            values[0] = -values[0];
        }
        Ok(true)
    }

    /// Where a guard forbids the call, this sets the objective.
    #[inline]
    fn wants_objective(&self, plan: &impl CallPlan, point: usize, values: &mut [f64]) -> bool {
        let is_allowed = self.guards.iter().all(|&guard| values[guard] <= 0.0);
        if !is_allowed {
            values[0] = if self.maximize { f64::NEG_INFINITY } else { f64::INFINITY };
        }
        is_allowed && (values.len() == 1 || plan.needs_objective(point, values))
    }

    /// Returns the end of the points that were finished.
    fn evaluate_batch(
        &self,
        plan: &impl CallPlan,
        mut rows: Rows,
        mut end: usize,
        staging: &mut Staging,
    ) -> Result<usize> {
        if !plan.may_start(0) {
            return Ok(0);
        }
        for part in &self.eager {
            staging.chosen.clear();
            staging.chosen.extend(0..end);
            end = part.call_at_chosen(plan, &mut rows, staging)?.unwrap_or(end);
        }
        if let Some(objective) = &self.lazy {
            staging.chosen.clear();
            for (point, values) in rows.values.chunks_mut(rows.stride).take(end).enumerate() {
                staging.chosen.extend(self.wants_objective(plan, point, values).then_some(point));
            }
            end = objective.call_at_chosen(plan, &mut rows, staging)?.unwrap_or(end);
        }
        if self.maximize {
            for values in rows.values.chunks_mut(rows.stride).take(end) {
                values[0] = -values[0];
            }
        }
        Ok(end)
    }
}

/// What decides, point by point, which functions are called.
pub(crate) trait CallPlan {
    /// How many variables and values a point has.
    fn row_sizes(&self) -> (usize, usize);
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

/// An output that a function leaves unset stays NaN, so it never passes for a met constraint.
impl Part {
    /// Returns false if a stop cut the call short.
    #[inline]
    fn call_at(
        &self,
        plan: &impl CallPlan,
        x: &[f64],
        values: &mut [f64],
        scratch: &mut Vec<f64>,
    ) -> Result<bool> {
        match (&self.call, &self.places[..]) {
            (_, []) => {}
            (Call::Point(function), &[place]) => {
                as_host(|| function(x, plan.constants(), &mut values[place..=place]))
                    .map_err(Error::Function)?;
            }
            (Call::Point(function), places) => {
                scratch.clear();
                scratch.resize(places.len(), f64::NAN);
                as_host(|| function(x, plan.constants(), scratch)).map_err(Error::Function)?;
                for (&place, output) in places.iter().zip(scratch) {
                    values[place] = *output;
                }
            }
            (Call::Simulation(simulation), _) => {
                let is_halted = &|| plan.is_halted();
                let simulated =
                    simulation.evaluate(x, plan.constants(), is_halted, scratch, values)?;
                return Ok(!matches!(simulated, Simulated::Abandoned));
            }
            (Call::Batch(_) | Call::External, _) => {
                return Err(input!(
                    "this problem has no function of its own; run it through ask and tell"
                ));
            }
        }
        Ok(true)
    }

    /// Returns the first chosen point that was not started, if there is one.
    fn call_at_chosen(
        &self,
        plan: &impl CallPlan,
        Rows { points, dimension, values, stride }: &mut Rows,
        Staging { chosen, inputs, outputs }: &mut Staging,
    ) -> Result<Option<usize>> {
        let Call::Batch(function) = &self.call else {
            for &point in chosen.iter() {
                // The first point is finished once begun.
                if point > 0 && !plan.may_start(point) {
                    return Ok(Some(point));
                }
                let x = &points[point * *dimension..][..*dimension];
                self.call_at(plan, x, &mut values[point * *stride..][..*stride], outputs)?;
            }
            return Ok(None);
        };
        if chosen.is_empty() || self.places.is_empty() {
            return Ok(None);
        }
        inputs.clear();
        for variable in 0..*dimension {
            inputs.extend(chosen.iter().map(|point| points[point * *dimension + variable]));
        }
        outputs.clear();
        outputs.resize(self.places.len() * chosen.len(), f64::NAN);
        let columns: Vec<_> = inputs.chunks(chosen.len()).collect();
        let mut results: Vec<_> = outputs.chunks_mut(chosen.len()).collect();
        as_host(|| function(&columns, plan.constants(), &mut results)).map_err(Error::Function)?;
        for (place, column) in self.places.iter().zip(&results) {
            for (point, output) in chosen.iter().zip(column.iter()) {
                values[point * *stride + place] = *output;
            }
        }
        Ok(None)
    }
}
