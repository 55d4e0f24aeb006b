//! Problems.

use std::collections::BTreeMap;
use std::path::PathBuf;

use epsade::{Data, Outputs, Variable};
use numpy::{
    IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArrayDyn,
};
use pyo3::prelude::*;

use crate::functions::PythonFunction;
use crate::raise;
use crate::running::Options;

#[pyclass(frozen, module = "epsade._native")]
pub struct Problem {
    pub inner: epsade::Problem,
    /// Whether evaluating it runs Python code.
    pub calls_python: bool,
}

impl Problem {
    /// The problem for one call from this thread. Each worker keeps one Python thread state for as
    /// long as it lives, and takes on the caller's context.
    pub fn for_this_caller(&self, py: Python) -> PyResult<epsade::Problem> {
        if !self.calls_python {
            return Ok(self.inner.clone());
        }
        let adopt = py.import("epsade._context")?.call_method0("capture")?.unbind();
        Ok(self.inner.with_thread_scope(move |work| {
            Python::attach(|py| {
                if let Err(error) = adopt.call0(py) {
                    error.write_unraisable(py, None);
                }
                py.detach(work);
            });
        }))
    }
}

pub fn native(problem: epsade::Result<epsade::Problem>) -> PyResult<Problem> {
    Ok(Problem { inner: problem.map_err(raise)?, calls_python: false })
}

/// Each variable's bounds, and whether it is an integer.
pub type Ranges = Vec<(f64, f64, bool)>;

pub fn named(variables: Ranges) -> Vec<(String, Variable)> {
    let variable = |((lower, upper, is_integer), number): (_, usize)| {
        let variable =
            if is_integer { Variable::integer(lower, upper) } else { Variable::real(lower, upper) };
        (format!("x[{number}]"), variable)
    };
    variables.into_iter().zip(1..).map(variable).collect()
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

type Column<'py> = Bound<'py, PyArray1<f64>>;

#[pymethods]
impl Problem {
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
    fn from_functions(
        name: String,
        variables: Ranges,
        objective: PythonFunction,
        constraints: Vec<PythonFunction>,
        vectorized: bool,
    ) -> PyResult<Self> {
        let builder = objective.add_to(with_variables(name, variables), true, vectorized);
        let builder = constraints
            .into_iter()
            .fold(builder, |builder, part| part.add_to(builder, false, vectorized));
        Ok(Self { calls_python: true, ..native(builder.build())? })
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

    fn with_parameter(&self, name: &str, value: f64) -> PyResult<Self> {
        native(self.inner.with_parameter(name, value))
    }

    fn with_data(&self, name: &str, values: PyReadonlyArrayDyn<f64>) -> PyResult<Self> {
        native(self.inner.with_data(name, data_of(&values)))
    }

    #[getter]
    fn data<'py>(&self, py: Python<'py>) -> PyResult<BTreeMap<&str, Bound<'py, PyArrayDyn<f64>>>> {
        let array = |(name, data): (_, &Data)| {
            let count = data.values().len();
            let shape =
                data.columns().map_or(vec![count], |columns| vec![count / columns, columns]);
            Ok((name, PyArray1::from_slice(py, data.values()).reshape(shape)?))
        };
        self.inner.data().map(array).collect()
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

    #[getter]
    fn maximizes(&self) -> bool {
        self.inner.maximizes()
    }

    #[getter]
    fn best_known(&self) -> Option<f64> {
        self.inner.best_known()
    }

    /// Takes one row for each variable. Gives the objective, the violation, then each constraint.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        columns: PyReadonlyArray2<f64>,
        options: Options,
    ) -> PyResult<Vec<Column<'py>>> {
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
