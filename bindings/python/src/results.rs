//! Result files.

use std::path::PathBuf;

use epsade::{Method, Value, internal};
use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::raise;
use crate::table::arrays;

#[pyclass(frozen, module = "epsade._native")]
pub struct NativeResults(epsade::Results);

/// Each with whether it is a warning.
pub type Notes = Vec<(bool, String)>;

pub fn notes(notes: &[internal::Note]) -> Notes {
    notes.iter().map(|note| (note.is_warning(), note.words().into())).collect()
}

/// One column of a summary. It holds numbers until its first text.
#[derive(Default)]
struct Cells {
    numbers: Vec<f64>,
    texts: Vec<(usize, String)>,
}

impl Cells {
    fn push(&mut self, cell: Option<Value>) {
        self.numbers.push(if let Some(Value::Number(number)) = cell { number } else { f64::NAN });
        if let Some(Value::Text(text)) = cell {
            self.texts.push((self.numbers.len() - 1, text));
        }
    }

    fn into_array(self, py: Python) -> PyResult<Bound<PyAny>> {
        if self.texts.is_empty() {
            return Ok(self.numbers.into_pyarray(py).into_any());
        }
        let object = |number: f64| Some(number).filter(|number| !number.is_nan()).into_py_any(py);
        let mut objects = self.numbers.into_iter().map(object).collect::<PyResult<Vec<_>>>()?;
        for (position, text) in self.texts {
            objects[position] = pyo3::types::PyString::intern(py, &text).into_any().unbind();
        }
        Ok(objects.into_pyarray(py).into_any())
    }
}

#[pymethods]
impl NativeResults {
    #[new]
    fn new(py: Python, paths: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| epsade::Results::open(paths)).map(Self).map_err(raise)
    }

    fn notes(&self) -> Notes {
        notes(&internal::notes_of_results(&self.0))
    }

    /// The columns of one file, its description, and how many runs are missing.
    fn table<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyDict>, Option<String>, u64)> {
        let (problems, description) = internal::results_layout(&self.0);
        let mut table = internal::RowTable::new(&problems, 0);
        let missing = py.detach(|| self.0.read(|row| table.push(row))).map_err(raise)?;
        Ok((arrays(py, table)?, description, missing))
    }

    /// The columns, and how many runs are missing.
    fn summary<'py>(
        &self,
        py: Python<'py>,
        by: Vec<String>,
        compared: Vec<String>,
    ) -> PyResult<(Bound<'py, PyDict>, u64)> {
        let by: Vec<_> = by.iter().map(|key| key.trim()).collect();
        let compared = compared
            .iter()
            .map(|name| name.parse())
            .collect::<Result<Vec<Method>, _>>()
            .map_err(raise)?;
        let mut cells = Vec::<Cells>::new();
        let summarize = || {
            internal::summary_cells(&self.0, &by, &compared, &mut |row| {
                cells.resize_with(row.len(), Cells::default);
                for (column, cell) in cells.iter_mut().zip(row) {
                    column.push(cell);
                }
            })
        };
        let (names, missing) = py.detach(summarize).map_err(raise)?;
        cells.resize_with(names.len(), Cells::default);
        let columns = PyDict::new(py);
        for (name, column) in names.into_iter().zip(cells) {
            columns.set_item(name, column.into_array(py)?)?;
        }
        Ok((columns, missing))
    }

    fn report(&self, py: Python, out: PathBuf) -> PyResult<()> {
        py.detach(|| internal::write_report(&self.0, &out)).map_err(raise)
    }
}
