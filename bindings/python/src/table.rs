//! Rows as columns, gathered as they come.

use std::collections::HashMap;

use epsade::internal::{Field, row_fields};
use epsade::{History, Row, Value};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::solve::history_columns;

/// Fewer swept keys get contiguous columns. So many are an array's elements, and stay views of its rows.
const LEAST_ELEMENTS: usize = 16;

/// A field's values are all of one kind.
enum FieldColumn {
    /// Each text's position among the distinct ones.
    Texts(Vec<u32>, HashMap<String, u32>),
    Seeds(Vec<u64>),
    Counts(Vec<i64>),
    Numbers(Vec<f64>),
    Flags(Vec<bool>),
    /// Its numbers are with those of the other swept keys.
    SweptNumbers,
}

fn finite(number: Option<f64>) -> f64 {
    number.filter(|number| number.is_finite()).unwrap_or(f64::NAN)
}

impl FieldColumn {
    fn for_field(field: Field) -> Self {
        match field {
            Field::Text(_) | Field::Key(Value::Text(_)) => Self::Texts(Vec::new(), HashMap::new()),
            Field::Seed(_) => Self::Seeds(Vec::new()),
            Field::Count(_) => Self::Counts(Vec::new()),
            Field::Flag(_) => Self::Flags(Vec::new()),
            Field::OptionalCount(_) | Field::Number(_) => Self::Numbers(Vec::new()),
            Field::Key(_) => Self::SweptNumbers,
        }
    }

    fn push(&mut self, field: Field) {
        match (self, field) {
            (Self::Texts(positions, distinct), Field::Text(text)) => {
                let next = distinct.len() as u32;
                let known = distinct.get(text).copied();
                positions
                    .push(known.unwrap_or_else(|| *distinct.entry(text.into()).or_insert(next)));
            }
            (column @ Self::Texts(..), Field::Key(value)) => {
                column.push(Field::Text(&value.to_string()))
            }
            (Self::Seeds(seeds), Field::Seed(seed)) => seeds.push(seed),
            (Self::Counts(counts), Field::Count(count)) => counts.push(count as i64),
            (Self::Flags(flags), Field::Flag(flag)) => flags.push(flag),
            (Self::Numbers(numbers), field) => numbers.push(finite(match field {
                Field::OptionalCount(count) => count.map(|count| count as f64),
                Field::Number(number) => number,
                _ => None,
            })),
            _ => unreachable!("a field keeps its kind"),
        }
    }

    fn into_array(self, py: Python) -> Bound<PyAny> {
        match self {
            Self::Texts(positions, distinct) => {
                let mut texts: Vec<_> = distinct
                    .into_iter()
                    .map(|(text, position)| (position, PyString::new(py, &text)))
                    .collect();
                texts.sort_unstable_by_key(|(position, _)| *position);
                let objects = positions
                    .into_iter()
                    .map(|position| texts[position as usize].1.clone().into_any().unbind());
                objects.collect::<Vec<_>>().into_pyarray(py).into_any()
            }
            Self::Seeds(seeds) => seeds.into_pyarray(py).into_any(),
            Self::Counts(counts) => counts.into_pyarray(py).into_any(),
            Self::Numbers(numbers) => numbers.into_pyarray(py).into_any(),
            Self::Flags(flags) => flags.into_pyarray(py).into_any(),
            Self::SweptNumbers => unreachable!("the table has them"),
        }
    }
}

/// The columns of a result file. A missing number is NaN.
#[derive(Default)]
pub struct RowTable {
    fields: Vec<(String, FieldColumn)>,
    /// Row by row, since a case's array may have thousands of elements.
    swept_numbers: Vec<f64>,
    pub expected_rows: u64,
    variables: Vec<(String, Vec<f64>)>,
    /// For each problem, the column of each of its variables.
    places: HashMap<String, Vec<usize>>,
    histories: Vec<History>,
    pub rows: u64,
}

impl RowTable {
    pub fn new(problems: &[(&str, &[String])]) -> Self {
        let mut table = Self::default();
        let mut columns = HashMap::new();
        for &(problem, variables) in problems {
            let column = |name| {
                *columns.entry(name).or_insert_with(|| {
                    table.variables.push((format!("x.{name}"), Vec::new()));
                    table.variables.len() - 1
                })
            };
            let places = variables.iter().map(column).collect();
            table.places.insert(problem.into(), places);
        }
        table
    }

    pub fn push(&mut self, row: &Row) {
        if self.rows == 0 {
            self.fields = row_fields(row)
                .map(|(name, field)| (name.into(), FieldColumn::for_field(field)))
                .collect();
            // It is only a hint, and a sweep may be stopped early.
            let _ = self
                .swept_numbers
                .try_reserve(self.swept_count().saturating_mul(self.expected_rows as usize));
        }
        let mut columns = self.fields.iter_mut();
        row_fields(row).for_each(|(_, field)| match (columns.next(), field) {
            (Some((_, FieldColumn::SweptNumbers)), Field::Key(&Value::Number(number))) => {
                self.swept_numbers.push(number)
            }
            (Some((_, FieldColumn::SweptNumbers)), _) => self.swept_numbers.push(f64::NAN),
            (Some((_, column)), _) => column.push(field),
            (None, _) => {}
        });
        let solution = row.solution();
        for (_, column) in &mut self.variables {
            column.push(f64::NAN);
        }
        for (&place, &x) in
            self.places.get(&solution.problem).into_iter().flatten().zip(&solution.x)
        {
            self.variables[place].1[self.rows as usize] = finite(Some(x));
        }
        self.histories.extend(solution.history.clone());
        self.rows += 1;
    }

    fn swept_count(&self) -> usize {
        self.fields.iter().filter(|(_, column)| matches!(column, FieldColumn::SweptNumbers)).count()
    }

    pub fn into_columns(self, py: Python) -> PyResult<Bound<PyDict>> {
        let columns = PyDict::new(py);
        let shape = [self.rows as usize, self.swept_count()];
        let mut swept = self.swept_numbers.into_pyarray(py).reshape(shape)?.getattr("T")?;
        if shape[1] < LEAST_ELEMENTS {
            swept = swept.call_method0("copy")?;
        }
        let mut swept = swept.try_iter()?;
        for (name, column) in self.fields {
            match column {
                FieldColumn::SweptNumbers => columns.set_item(name, swept.next().transpose()?)?,
                _ => columns.set_item(name, column.into_array(py))?,
            }
        }
        for (name, column) in self.variables {
            columns.set_item(name, column.into_pyarray(py))?;
        }
        let histories = self
            .histories
            .iter()
            .map(|history| Ok(history_columns(py, history)?.into_any().unbind()));
        let histories = histories.collect::<PyResult<Vec<_>>>()?;
        if !histories.is_empty() {
            columns.set_item("history", histories.into_pyarray(py))?;
        }
        Ok(columns)
    }
}
