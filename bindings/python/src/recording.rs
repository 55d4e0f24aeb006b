//! The graph that the tracer builds.

use epsade::internal::{StatedFit, TracedGraph};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::raise;
use crate::problem::{NativeProblem, Ranges, named, native};

#[pyclass(module = "epsade._native")]
pub struct Recording(TracedGraph);

#[pymethods]
impl Recording {
    #[new]
    fn new() -> Self {
        Self(TracedGraph::default())
    }

    fn state_fit(&mut self, has_guess: bool, is_complex: bool) {
        self.0.state_fit(StatedFit { has_guess, loss: None, is_complex });
    }

    fn fingerprint(&self) -> String {
        self.0.fingerprint()
    }

    fn know_as(&mut self, fingerprint: String) {
        self.0.know_as(fingerprint);
    }

    fn variable(&mut self, index: u32) -> PyResult<u32> {
        self.0.variable(index).map_err(raise)
    }

    fn parameter(&mut self, name: String, value: f64) -> PyResult<u32> {
        self.0.parameter(name, value).map_err(raise)
    }

    fn parameter_column(
        &mut self,
        name: &str,
        shape: Vec<usize>,
        values: PyReadonlyArray1<f64>,
    ) -> PyResult<u32> {
        self.0.parameter_column(name, &shape, values.as_slice()?).map_err(raise)
    }

    fn number(&mut self, value: f64) -> PyResult<u32> {
        self.0.number(value).map_err(raise)
    }

    fn column(&mut self, values: PyReadonlyArray1<f64>) -> PyResult<u32> {
        self.0.column(values.as_slice()?.into()).map_err(raise)
    }

    fn apply(&mut self, name: &str, operands: Vec<u32>) -> PyResult<u32> {
        self.0.apply(name, &operands).map_err(raise)
    }

    fn fold(&mut self, name: &str, node: u32) -> PyResult<u32> {
        self.0.fold(name, node).map_err(raise)
    }

    fn take(&mut self, node: u32, rows: PyReadonlyArray1<usize>) -> PyResult<u32> {
        self.0.take(node, rows.as_slice()?).map_err(raise)
    }

    fn chosen(&mut self, index: u32, entries: Vec<u32>) -> PyResult<u32> {
        self.0.chosen(index, &entries).map_err(raise)
    }

    fn can_map(&self, node: u32) -> PyResult<bool> {
        self.0.can_map(node).map_err(raise)
    }

    fn mapped(
        &mut self,
        node: u32,
        rows: usize,
        numbers: PyReadonlyArray1<f64>,
        is_convolution: bool,
    ) -> PyResult<u32> {
        self.0.mapped(node, rows, numbers.as_slice()?, is_convolution).map_err(raise)
    }

    fn present(&mut self, place: usize) -> PyResult<u32> {
        self.0.present(place).map_err(raise)
    }

    fn system(
        &mut self,
        first_time: u32,
        tolerance: Option<f64>,
        states: Vec<[u32; 3]>,
    ) -> PyResult<u32> {
        self.0.system(first_time, tolerance, &states).map_err(raise)
    }

    fn state_at(&mut self, system: u32, state: usize, time: u32) -> PyResult<u32> {
        self.0.state_at(system, state, time).map_err(raise)
    }

    fn rates_at(&self, rates: Vec<u32>, present: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.rates_at(&rates, &present).map_err(raise)
    }

    fn integrated<'py>(
        &mut self,
        py: Python<'py>,
        states: Vec<u32>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(py, self.0.integrated(&states).map_err(raise)?))
    }

    fn has_rows(&self, node: u32) -> PyResult<bool> {
        self.0.has_rows(node).map_err(raise)
    }

    #[pyo3(signature = (name, variables, outputs, inequalities, equalities, maximize = false))]
    fn problem(
        &mut self,
        name: String,
        variables: Ranges,
        outputs: Vec<u32>,
        inequalities: Vec<String>,
        equalities: Vec<String>,
        maximize: bool,
    ) -> PyResult<NativeProblem> {
        native(self.0.problem(
            name,
            &named(variables),
            &outputs,
            inequalities,
            equalities,
            maximize,
        ))
    }
}
