//! Problems.

use std::collections::BTreeMap;
use std::path::PathBuf;

use epsade::internal::{self, NlFile};
use epsade::{Data, Outputs, Variable};
use numpy::{
    IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArrayDyn,
};
use pyo3::prelude::*;
use pyo3::types::PyString;

use crate::errors::raise;
use crate::functions::{self, Keywords, PythonFunction};
use crate::running::Options;

#[pyclass(frozen, module = "epsade._native")]
pub struct NativeProblem {
    pub inner: epsade::Problem,
    /// Whether evaluating it runs Python code.
    pub calls_python: bool,
}

impl NativeProblem {
    /// The problem for one call from this thread. Each worker keeps one Python thread state for as
    /// long as it lives, and takes on the caller's context.
    pub fn for_this_caller(&self, py: Python) -> PyResult<epsade::Problem> {
        if !self.calls_python {
            return Ok(self.inner.clone());
        }
        let adopt = py.import("epsade._context")?.call_method0("capture")?.unbind();
        Ok(internal::with_thread_scope(&self.inner, move |work| {
            Python::attach(|py| {
                if let Err(error) = adopt.call0(py) {
                    error.write_unraisable(py, None);
                }
                py.detach(work);
            });
        }))
    }
}

pub fn native(problem: epsade::Result<epsade::Problem>) -> PyResult<NativeProblem> {
    Ok(NativeProblem { inner: problem.map_err(raise)?, calls_python: false })
}

/// Each variable's name and bounds, whether it is an integer, its start, and whether it is searched by magnitude.
pub type Ranges = Vec<(String, f64, f64, bool, Option<f64>, bool)>;

/// The fields of an [`NlFile`].
type NlParts = (String, Vec<u8>, String, String);

pub fn named(variables: Ranges) -> Vec<(String, Variable)> {
    let variable =
        |(name, lower, upper, is_integer, start, is_log): (_, _, _, _, Option<f64>, _)| {
            let between = if is_integer { Variable::integer } else { Variable::real };
            let variable = start.into_iter().fold(between(lower, upper), Variable::start);
            (name, if is_log { variable.log() } else { variable })
        };
    variables.into_iter().map(variable).collect()
}

fn with_variables(name: String, variables: Ranges) -> epsade::ProblemBuilder {
    let builder = epsade::Problem::builder().name(name);
    named(variables)
        .into_iter()
        .fold(builder, |builder, (name, variable)| builder.variable(name, variable))
}

fn data_of(array: &PyReadonlyArrayDyn<f64>) -> Data {
    let array = array.as_array();
    let values: Vec<_> = array.iter().copied().collect();
    match *array.shape() {
        [_, columns] => Data::matrix(values, columns),
        _ => Data::list(values),
    }
}

type NumberArray<'py> = Bound<'py, PyArray1<f64>>;

#[pymethods]
impl NativeProblem {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        native(py.detach(|| epsade::Problem::load(path)))
    }

    #[staticmethod]
    fn parse(
        py: Python,
        text: &str,
        data: BTreeMap<String, PyReadonlyArrayDyn<f64>>,
    ) -> PyResult<Self> {
        let data: Vec<_> =
            data.iter().map(|(name, array)| (name.as_str(), data_of(array))).collect();
        native(py.detach(|| epsade::Problem::parse_with_data(text, &data)))
    }

    #[staticmethod]
    fn builtin(name: &str) -> PyResult<Self> {
        native(epsade::Problem::builtin(name))
    }

    #[staticmethod]
    fn names_in_range(range: &str) -> PyResult<Vec<String>> {
        let problems = internal::problems_named(range).map_err(raise)?;
        Ok(problems.iter().map(|problem| problem.name().into()).collect())
    }

    fn can_set(&self, name: &str) -> bool {
        internal::can_set(&self.inner, name)
    }

    fn is_parameter(&self, name: &str) -> bool {
        self.inner.parameters().any(|own| own.0 == name)
    }

    #[staticmethod]
    fn read_nl(path: PathBuf) -> PyResult<NlParts> {
        let NlFile { name, bytes, columns, rows } = NlFile::load(&path).map_err(raise)?;
        Ok((name, bytes, columns, rows))
    }

    #[staticmethod]
    fn from_nl(py: Python, parts: NlParts) -> PyResult<Self> {
        let (name, bytes, columns, rows) = parts;
        native(py.detach(|| NlFile { name, bytes, columns, rows }.problem()))
    }

    /// The first part is the objective.
    #[staticmethod]
    #[allow(clippy::too_many_arguments, reason = "a pickle holds them as a tuple")]
    fn from_functions(
        py: Python,
        name: String,
        variables: Ranges,
        parts: Vec<PythonFunction>,
        vectorized: bool,
        keywords: Vec<(Py<PyString>, Vec<usize>, bool)>,
        parameters: Vec<(String, f64)>,
        residuals: Option<(Py<PyAny>, bool, String, f64, bool)>,
        maximize: bool,
        names: Option<[Vec<String>; 2]>,
    ) -> PyResult<Self> {
        let keywords = Keywords::from(keywords);
        let calls_python = parts.iter().any(|part| part.calls_python(py));
        let mut builder = internal::with_parameters_and_guards(
            with_variables(name, variables),
            parameters,
            &functions::guards(&parts),
        );
        for (position, part) in parts.into_iter().enumerate() {
            let objective = if maximize { Outputs::maximize() } else { Outputs::minimize() };
            builder = part.add_to(
                py,
                builder,
                (position == 0).then_some(objective),
                vectorized,
                keywords.clone(),
            );
        }
        builder = names.into_iter().fold(builder, internal::with_constraint_names);
        if let Some((function, has_guess, loss, scale, is_complex)) = residuals {
            builder = internal::with_residuals(
                builder,
                functions::residuals(function, keywords),
                internal::StatedFit::new(has_guess, &loss, scale, is_complex),
            );
        }
        Ok(Self { calls_python, ..native(builder.build())? })
    }

    #[getter]
    fn work(&self) -> usize {
        internal::work(&self.inner)
    }

    #[staticmethod]
    fn external(
        name: String,
        variables: Ranges,
        maximize: bool,
        inequalities: usize,
        equalities: usize,
    ) -> PyResult<Self> {
        let outputs = if maximize { Outputs::maximize() } else { Outputs::minimize() };
        native(
            with_variables(name, variables)
                .external(outputs.inequalities(inequalities).equalities(equalities))
                .build(),
        )
    }

    fn with_parameters(&self, values: Vec<(String, f64)>) -> PyResult<Self> {
        let values: Vec<_> = values
            .iter()
            .map(|(name, value)| (name.as_str(), std::slice::from_ref(value)))
            .collect();
        Ok(Self {
            calls_python: self.calls_python,
            ..native(internal::with_values(&self.inner, &values))?
        })
    }

    fn with_data(&self, name: &str, values: PyReadonlyArrayDyn<f64>) -> PyResult<Self> {
        native(self.inner.with_data(name, data_of(&values)))
    }

    #[getter]
    fn data<'py>(&self, py: Python<'py>) -> PyResult<BTreeMap<&str, Bound<'py, PyArrayDyn<f64>>>> {
        let array = |(name, data): (_, &Data)| {
            let (values, columns) = internal::data_parts(data);
            let count = values.len();
            let shape = columns.map_or(vec![count], |columns| vec![count / columns, columns]);
            Ok((name, PyArray1::from_slice(py, values).reshape(shape)?))
        };
        internal::data(&self.inner).map(array).collect()
    }

    #[getter]
    fn name(&self) -> &str {
        self.inner.name()
    }

    #[getter]
    fn text(&self) -> Option<&str> {
        self.inner.text()
    }

    /// Of the variables, the inequalities and the equalities.
    #[getter]
    fn names(&self) -> (Vec<String>, Vec<String>, Vec<String>) {
        (
            self.inner.variables().to_vec(),
            self.inner.inequalities().to_vec(),
            self.inner.equalities().to_vec(),
        )
    }

    #[getter]
    fn bounds(&self) -> Vec<(f64, f64)> {
        self.inner.bounds().to_vec()
    }

    #[getter]
    fn parameters(&self) -> Vec<(&str, f64)> {
        self.inner.parameters().collect()
    }

    /// Those of [`Self::parameters`], without their names.
    #[getter]
    fn parameter_values<'py>(&self, py: Python<'py>) -> NumberArray<'py> {
        PyArray1::from_iter(py, self.inner.parameters().map(|own| own.1))
    }

    /// The same problem with these values for all its parameters.
    fn with_parameter_values(&self, values: numpy::PyReadonlyArray1<f64>) -> PyResult<Self> {
        Ok(Self {
            calls_python: self.calls_python,
            ..native(internal::with_all_parameters(&self.inner, values.as_slice()?))?
        })
    }

    #[getter]
    fn has_fit_rows(&self) -> bool {
        internal::has_fit_rows(&self.inner)
    }

    #[getter]
    fn maximizes(&self) -> bool {
        self.inner.maximizes()
    }

    #[getter]
    fn best_known(&self) -> Option<f64> {
        self.inner.best_known()
    }

    /// For each value of formulas at a point, about its rounding error.
    fn roundings(&self, x: Vec<f64>) -> Option<Vec<f64>> {
        internal::roundings(&self.inner, &x)
    }

    /// Takes one row for each variable. Gives the objective, the violation, then each constraint.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        columns: PyReadonlyArray2<f64>,
        options: Options,
    ) -> PyResult<Vec<NumberArray<'py>>> {
        // Other threads may write to the array once the lock is released, so it is copied.
        let columns: Vec<_> =
            columns.as_array().rows().into_iter().map(|column| column.to_vec()).collect();
        let execution = options.execution(self.calls_python)?;
        let problem = self.for_this_caller(py)?;
        let values = py.detach(|| problem.evaluate_with(&columns, execution)).map_err(raise)?;
        let columns = [values.objective, values.violation]
            .into_iter()
            .chain(values.inequalities)
            .chain(values.equalities);
        Ok(columns.map(|column| column.into_pyarray(py)).collect())
    }
}
