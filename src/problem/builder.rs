//! Problems from users' own functions.

use std::sync::Arc;

use super::function::{Call, Functions, Outputs, Part, Returned};
use super::{Problem, Shape, Source, Space, Variable};
use crate::error::{Result, input, require};
use crate::limits;

/// Builds a [`Problem`] from closures.
///
/// A function sees only points inside the box and on their grids, and exactly those that the result
/// counts. An objective given apart from the constraints is skipped where the method does not need it.
///
/// ```
/// use epsade::{Problem, Solver, Variable};
///
/// let problem = Problem::builder()
///     .variables("x", 2, Variable::real(-2.0, 2.0))
///     .minimize(|x| x[0] + x[1])
///     .inequality("disc", |x| x[0] * x[0] + x[1] * x[1] - 2.0)
///     .build()?;
/// let solution = Solver::new().solve(&problem)?;
/// assert!(solution.feasible && (solution.x[0] + 1.0).abs() < 1e-3);
/// # Ok::<(), epsade::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct ProblemBuilder {
    name: Option<String>,
    variables: Vec<(String, Variable)>,
    best_known: Option<f64>,
    /// Each function, with the name of its constraint if it is a single one.
    functions: Vec<(Outputs, Option<String>, Call)>,
    allow_speculation: bool,
    parameters: Vec<(String, f64)>,
    guards: Vec<usize>,
    /// For the inequalities and for the equalities, in place of their numbers.
    pub(crate) constraint_names: Option<[Vec<String>; 2]>,
    pub(crate) stated_fit: Option<super::StatedFit>,
    pub(crate) residuals: Option<Box<super::function::Residuals>>,
}

/// The elements of an array of variables, stopping just past the limit.
pub(super) fn elements(
    name: &str,
    count: usize,
    variable: Variable,
) -> impl Iterator<Item = (String, Variable)> {
    (1..=count.min(limits::VARIABLES + 1)).map(move |i| (format!("{name}[{i}]"), variable.clone()))
}

impl Problem {
    /// Starts a problem whose values come from functions of your own.
    pub fn builder() -> ProblemBuilder {
        ProblemBuilder::default()
    }
}

impl ProblemBuilder {
    /// The name that results carry.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The best objective known.
    pub fn best_known(self, objective: f64) -> Self {
        Self { best_known: Some(objective), ..self }
    }

    /// Adds a variable.
    pub fn variable(mut self, name: impl Into<String>, variable: Variable) -> Self {
        self.variables.push((name.into(), variable));
        self
    }

    /// Adds `count` like variables, named `name[1]` and so on.
    pub fn variables(mut self, name: &str, count: usize, variable: Variable) -> Self {
        self.variables.extend(elements(name, count, variable));
        self
    }

    /// The objective to minimize.
    pub fn minimize<R: Returned<f64>>(
        self,
        objective: impl Fn(&[f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.single(Outputs::minimize(), None, objective)
    }

    /// The objective to maximize.
    pub fn maximize<R: Returned<f64>>(
        self,
        objective: impl Fn(&[f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.single(Outputs::maximize(), None, objective)
    }

    /// Adds the constraint `g(x) <= 0`.
    pub fn inequality<R: Returned<f64>>(
        self,
        name: impl Into<String>,
        g: impl Fn(&[f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.single(Outputs::constraints().inequalities(1), Some(name.into()), g)
    }

    /// Adds the constraint `h(x) = 0`, to be met within the method's `tolerance`.
    pub fn equality<R: Returned<f64>>(
        self,
        name: impl Into<String>,
        h: impl Fn(&[f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.single(Outputs::constraints().equalities(1), Some(name.into()), h)
    }

    fn single<R: Returned<f64>>(
        mut self,
        outputs: Outputs,
        name: Option<String>,
        function: impl Fn(&[f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        let call = move |x: &[f64], _: &[f64], out: &mut [f64]| {
            function(x).into_result().map(|value| out[0] = value)
        };
        self.functions.push((outputs, name, Call::Point(Box::new(call))));
        self
    }

    /// Adds a function that computes several values of one point together.
    ///
    /// ```
    /// # use epsade::{Outputs, Problem, Variable};
    /// let problem = Problem::builder()
    ///     .variable("side", Variable::real(0.0, 3.0))
    ///     .point_function(Outputs::maximize().inequalities(1), |x, out| {
    ///         let area = x[0] * x[0];
    ///         out.copy_from_slice(&[area * x[0], 6.0 * area - 24.0]);
    ///     })
    ///     .build()?;
    /// assert_eq!(problem.evaluate(&[[2.0]])?.objective, [8.0]);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn point_function<R: Returned<()>>(
        self,
        outputs: Outputs,
        function: impl Fn(&[f64], &mut [f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.point_function_of_parameters(outputs, move |x, _, out| function(x, out))
    }

    /// The same, with the parameters' values after the variables'.
    pub(crate) fn point_function_of_parameters<R: Returned<()>>(
        mut self,
        outputs: Outputs,
        function: impl Fn(&[f64], &[f64], &mut [f64]) -> R + Send + Sync + 'static,
    ) -> Self {
        let call = move |x: &[f64], parameters: &[f64], out: &mut [f64]| {
            function(x, parameters, out).into_result()
        };
        self.functions.push((outputs, None, Call::Point(Box::new(call))));
        self
    }

    /// Adds a function of many points. It gets one column for each variable, and fills one column
    /// for each output.
    pub fn batch_function<R: Returned<()>>(
        self,
        outputs: Outputs,
        function: impl Fn(&[&[f64]], &mut [&mut [f64]]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.batch_function_of_parameters(outputs, move |x, _, out| function(x, out))
    }

    /// The same, with the parameters' values after the variables'.
    pub(crate) fn batch_function_of_parameters<R: Returned<()>>(
        mut self,
        outputs: Outputs,
        function: impl Fn(&[&[f64]], &[f64], &mut [&mut [f64]]) -> R + Send + Sync + 'static,
    ) -> Self {
        let call = move |x: &[&[f64]], parameters: &[f64], out: &mut [&mut [f64]]| {
            function(x, parameters, out).into_result()
        };
        self.functions.push((outputs, None, Call::Batch(Box::new(call))));
        self
    }

    /// The parameters of the functions that take them.
    pub(crate) fn parameters(self, parameters: Vec<(String, f64)>) -> Self {
        Self { parameters, ..self }
    }

    /// Keeps an objective that is given apart from being called where one of these inequalities fails.
    pub(crate) fn guard_objective(self, inequalities: &[usize]) -> Self {
        Self { guards: inequalities.iter().map(|index| index + 1).collect(), ..self }
    }

    /// Declares values that you compute yourself, in a [`Session`](crate::Session).
    pub fn external(mut self, outputs: Outputs) -> Self {
        self.functions.push((outputs, None, Call::External));
        self
    }

    /// Lets the functions be called for points that are then discarded and not counted. Batches
    /// become larger and fewer; the result stays the same.
    pub fn allow_speculation(self) -> Self {
        Self { allow_speculation: true, ..self }
    }

    /// Checks the whole and makes the problem.
    pub fn build(self) -> Result<Problem> {
        let _mode = epsade_kernels::float_mode::standard();
        let space = Space::from_variables(&self.variables)?;
        require!(
            self.best_known.is_none_or(f64::is_finite),
            "the best known objective must be finite"
        );
        let mut senses = self.functions.iter().filter_map(|(outputs, ..)| outputs.maximize);
        let maximize = senses.next().ok_or_else(|| {
            input!("the problem has no objective; give one to minimize or maximize")
        })?;
        require!(senses.next().is_none(), "the problem has two objectives; give exactly one");
        let total = |count: fn(&Outputs) -> usize| {
            self.functions
                .iter()
                .fold(0usize, |sum, (outputs, ..)| sum.saturating_add(count(outputs)))
        };
        let first_equality = total(|outputs| outputs.inequalities).saturating_add(1);
        require!(
            first_equality.saturating_add(total(|outputs| outputs.equalities))
                <= limits::CONSTRAINTS + 1,
            "the problem is past the limit of {} constraints",
            limits::CONSTRAINTS
        );

        let mut inequalities = Vec::new();
        let mut equalities = Vec::new();
        let mut functions = Functions {
            eager: Vec::new(),
            lazy: None,
            guards: self.guards,
            residuals: self.residuals,
            maximize,
            allow_speculation: self.allow_speculation,
        };
        for (outputs, name, call) in self.functions {
            let mut places = Vec::from_iter(outputs.maximize.map(|_| 0));
            let kinds = [
                (&mut inequalities, outputs.inequalities, 1, 'g'),
                (&mut equalities, outputs.equalities, first_equality, 'h'),
            ];
            for (names, count, first, letter) in kinds {
                for _ in 0..count {
                    places.push(first + names.len());
                    names.push(
                        name.clone().unwrap_or_else(|| format!("{letter}{}", names.len() + 1)),
                    );
                }
            }
            match places[..] {
                [0] => functions.lazy = Some(Part { call, places }),
                _ => functions.eager.push(Part { call, places }),
            }
        }
        let (parameters, values) = self.parameters.into_iter().unzip();
        let [inequalities, equalities] =
            self.constraint_names.unwrap_or([inequalities, equalities]);
        let shape = Shape {
            stated_fit: self.stated_fit,
            auxiliary: Default::default(),
            name: self.name.unwrap_or_else(|| "problem".into()),
            space: Arc::new(space),
            maximize,
            best_known: self.best_known,
            inequalities,
            equalities,
            parameters,
            source: Source::Functions(functions),
            analysis: None,
            is_traced: false,
            tolerance: None,
            file: None,
            data_fingerprint: String::new(),
        };
        Ok(Problem::new(Arc::new(shape), values))
    }
}
