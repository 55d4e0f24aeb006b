//! A table's columns as NumPy's arrays.

use epsade::internal::{FieldColumn, RowTable, TextColumn};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::solve::history_columns;

/// Fewer swept keys get contiguous columns. So many are an array's elements, and stay views of its rows.
const LEAST_ELEMENTS: usize = 16;

fn texts<'py>(py: Python<'py>, column: &TextColumn) -> Bound<'py, PyAny> {
    let distinct: Vec<_> = column.distinct.iter().map(|text| PyString::new(py, text)).collect();
    let objects =
        column.places.iter().map(|&place| distinct[place as usize].clone().into_any().unbind());
    objects.collect::<Vec<_>>().into_pyarray(py).into_any()
}

pub fn arrays(py: Python, table: RowTable) -> PyResult<Bound<PyDict>> {
    let columns = PyDict::new(py);
    let shape = [table.rows as usize, table.swept_count()];
    let mut swept = table.swept_numbers.into_pyarray(py).reshape(shape)?.getattr("T")?;
    if shape[1] < LEAST_ELEMENTS {
        swept = swept.call_method0("copy")?;
    }
    let mut swept = swept.try_iter()?;
    for (name, column) in table.fields {
        match column {
            FieldColumn::Texts(own) => columns.set_item(name, texts(py, &own)),
            FieldColumn::Seeds(own) => columns.set_item(name, own.into_pyarray(py)),
            FieldColumn::Counts(own) => columns.set_item(name, own.into_pyarray(py)),
            FieldColumn::Numbers(own) => columns.set_item(name, own.into_pyarray(py)),
            FieldColumn::Flags(own) => columns.set_item(name, own.into_pyarray(py)),
            FieldColumn::SweptNumbers => columns.set_item(name, swept.next().transpose()?),
        }?;
    }
    for (name, column) in table.variables {
        columns.set_item(name, column.into_pyarray(py))?;
    }
    let histories =
        table.histories.iter().map(|history| Ok(history_columns(py, history)?.into_any().unbind()));
    let histories = histories.collect::<PyResult<Vec<_>>>()?;
    if !histories.is_empty() {
        columns.set_item("history", histories.into_pyarray(py))?;
    }
    Ok(columns)
}
