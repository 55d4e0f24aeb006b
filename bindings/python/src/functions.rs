//! Python functions and linear constraints as parts of a problem.

use std::sync::Arc;

use epsade::{Outputs, ProblemBuilder, internal};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyString, PyTuple};

use crate::compiled::CompiledFunction;

/// An output `sign * (value - side)`, where `value` is one of a function's: its index, sign and side.
type Pick = (usize, f64, f64);

/// Each parameter's keyword and shape, and whether it is an `int` while it is whole.
pub type Keywords = Arc<[(Py<PyString>, Vec<usize>, bool)]>;

/// `_constraints.Part`
#[derive(FromPyObject)]
pub struct PythonFunction {
    /// None for a linear constraint.
    function: Option<Py<PyAny>>,
    args: Py<PyTuple>,
    /// Turns what the function returned into a float array of the right size, or raises.
    coerce: Option<Py<PyAny>>,
    /// A linear constraint's rows, as columns and coefficients.
    rows: Vec<Vec<(usize, f64)>>,
    size: usize,
    inequalities: Vec<Pick>,
    equalities: Vec<Pick>,
    /// The inequalities that must hold wherever the objective is called.
    guards: Vec<usize>,
}

/// Those of all the parts, counted among the problem's inequalities.
pub fn guards(parts: &[PythonFunction]) -> Vec<usize> {
    let mut guards = Vec::new();
    let mut first = 0;
    for part in parts {
        guards.extend(part.guards.iter().map(|guard| first + guard));
        first += part.inequalities.len();
    }
    guards
}

fn keyword_arguments<'py>(
    py: Python<'py>,
    keywords: &Keywords,
    mut values: &[f64],
) -> PyResult<Option<Bound<'py, PyDict>>> {
    if keywords.is_empty() {
        return Ok(None);
    }
    let arguments = PyDict::new(py);
    for (name, shape, is_count) in keywords.iter() {
        let own;
        (own, values) = values.split_at(shape.iter().product());
        match shape[..] {
            [] if *is_count && own[0] as i64 as f64 == own[0] => {
                arguments.set_item(name, own[0] as i64)
            }
            [] => arguments.set_item(name, own[0]),
            _ => arguments.set_item(name, PyArray1::from_slice(py, own).reshape(&shape[..])?),
        }?;
    }
    Ok(Some(arguments))
}

/// A function that takes what the objective does, and returns an array of floats.
pub fn residuals(function: Py<PyAny>, keywords: Keywords) -> Box<epsade::internal::Residuals> {
    Box::new(move |x, parameters| {
        let call = |py: Python| {
            let keywords = keyword_arguments(py, &keywords, parameters)?;
            let returned = function.call(py, (PyArray1::from_slice(py, x),), keywords.as_ref())?;
            Ok(returned.extract::<numpy::PyReadonlyArray1<f64>>(py)?.as_array().to_vec())
        };
        Python::attach(call).map_err(|error: PyErr| error.into())
    })
}

impl PythonFunction {
    fn compiled(&self, py: Python) -> Option<Py<CompiledFunction>> {
        self.function.as_ref()?.bind(py).cast().ok().cloned().map(Bound::unbind)
    }

    pub fn calls_python(&self, py: Python) -> bool {
        self.function.is_some() && self.compiled(py).is_none()
    }

    pub fn add_to(
        self,
        py: Python,
        builder: ProblemBuilder,
        objective: Option<Outputs>,
        vectorized: bool,
        keywords: Keywords,
    ) -> ProblemBuilder {
        let is_objective = objective.is_some();
        let outputs = match objective {
            Some(outputs) => outputs,
            None => Outputs::constraints()
                .inequalities(self.inequalities.len())
                .equalities(self.equalities.len()),
        };
        let picks = if is_objective {
            vec![(0, 1.0, 0.0)]
        } else {
            [&self.inequalities[..], &self.equalities].concat()
        };
        if self.function.is_none() {
            return builder.point_function(outputs, move |x, out| {
                for (out, &(row, sign, side)) in out.iter_mut().zip(&picks) {
                    *out = sign
                        * (self.rows[row]
                            .iter()
                            .map(|&(column, factor)| factor * x[column])
                            .sum::<f64>()
                            - side);
                }
            });
        }
        if let Some(compiled) = self.compiled(py) {
            return internal::point_function(builder, outputs, move |x, parameters, out| {
                let value = compiled.get().call(x, parameters);
                for (out, &(_, sign, side)) in out.iter_mut().zip(&picks) {
                    *out = sign * (value - side);
                }
            });
        }
        if !vectorized {
            return internal::point_function(builder, outputs, move |x, parameters, out| {
                Python::attach(|py| {
                    let keywords = keyword_arguments(py, &keywords, parameters)?;
                    self.call(PyArray1::from_slice(py, x).into_any(), keywords, None, |values| {
                        for (out, &(row, sign, side)) in out.iter_mut().zip(&picks) {
                            *out = sign * (values[row] - side);
                        }
                    })
                })
            });
        }
        internal::batch_function(builder, outputs, move |columns, parameters, out| {
            Python::attach(|py| {
                let count = columns[0].len();
                let x = PyArray1::from_vec(py, columns.concat()).reshape([columns.len(), count])?;
                let keywords = keyword_arguments(py, &keywords, parameters)?;
                self.call(x.into_any(), keywords, Some(count), |values| {
                    for (out, &(row, sign, side)) in out.iter_mut().zip(&picks) {
                        for (out, value) in out.iter_mut().zip(&values[row * count..]) {
                            *out = sign * (value - side);
                        }
                    }
                })
            })
        })
    }

    /// Shows `take` the function's values, row by row. `points` is given for a vectorized call.
    fn call(
        &self,
        x: Bound<PyAny>,
        keywords: Option<Bound<PyDict>>,
        points: Option<usize>,
        take: impl FnOnce(&[f64]),
    ) -> PyResult<()> {
        let py = x.py();
        let args = self.args.bind(py);
        let (Some(function), Some(coerce)) = (&self.function, &self.coerce) else {
            return Err(PyValueError::new_err("the part has no function"));
        };
        // A function that runs no bytecode would never see Ctrl-C.
        py.check_signals()?;
        let returned = if args.is_empty() {
            function.bind(py).call((x,), keywords.as_ref())?
        } else {
            let all = std::iter::once(x).chain(args.iter()).collect::<Vec<_>>();
            function.bind(py).call(PyTuple::new(py, all)?, keywords.as_ref())?
        };
        // The usual forms are read here; all else goes through Python, which words the errors.
        if points.is_none() {
            if let (1, Ok(number)) = (self.size, returned.cast::<PyFloat>()) {
                take(&[number.value()]);
                return Ok(());
            }
            let floats =
                returned.cast::<pyo3::types::PyList>().ok().filter(|list| list.len() == self.size);
            if let Some(values) = floats.and_then(|list| {
                list.iter()
                    .map(|item| Some(item.cast::<PyFloat>().ok()?.value()))
                    .collect::<Option<Vec<_>>>()
            }) {
                take(&values);
                return Ok(());
            }
        }
        let fits = |array: &PyReadonlyArrayDyn<f64>| {
            array.is_c_contiguous()
                && array.as_slice().is_ok()
                && array.shape().iter().copied().eq([self.size]
                    .into_iter()
                    .filter(|&size| size > 1 || points.is_none())
                    .chain(points))
        };
        // A subclass may mask some of its values.
        let is_plain = returned.is_exact_instance_of::<PyUntypedArray>();
        let array = match returned
            .extract::<PyReadonlyArrayDyn<f64>>()
            .ok()
            .filter(|array| is_plain && fits(array))
        {
            Some(array) => array,
            None => coerce.bind(py).call1((returned, points))?.extract()?,
        };
        take(array.as_slice()?);
        Ok(())
    }
}
