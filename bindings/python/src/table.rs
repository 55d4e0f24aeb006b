//! A sweep's rows as columns.

use std::collections::HashMap;

use epsade::{Field, Problem, Row, Value};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::solve::history_columns;

/// One field of every row. All of a field's values are of one kind, so only one list fills.
#[derive(Default)]
struct FieldValues {
    texts: Vec<String>,
    seeds: Vec<u64>,
    counts: Vec<i64>,
    numbers: Vec<f64>,
    flags: Vec<bool>,
}

impl FieldValues {
    fn push(&mut self, field: Field) {
        match field {
            Field::Text(text) => self.texts.push(text.into()),
            Field::Seed(seed) => self.seeds.push(seed),
            Field::Count(count) => self.counts.push(count as i64),
            Field::OptionalCount(count) => {
                self.push(Field::Number(count.map(|count| count as f64)))
            }
            Field::Number(number) => {
                self.numbers.push(number.filter(|number| number.is_finite()).unwrap_or(f64::NAN));
            }
            Field::Flag(flag) => self.flags.push(flag),
            Field::Key(Value::Number(number)) => self.numbers.push(*number),
            Field::Key(value) => self.texts.push(value.to_string()),
        }
    }

    fn add_to(self, table: &Bound<PyDict>, name: &str) -> PyResult<()> {
        let py = table.py();
        if !self.texts.is_empty() {
            table.set_item(name, self.texts)
        } else if !self.seeds.is_empty() {
            table.set_item(name, self.seeds.into_pyarray(py))
        } else if !self.counts.is_empty() {
            table.set_item(name, self.counts.into_pyarray(py))
        } else if !self.flags.is_empty() {
            table.set_item(name, self.flags.into_pyarray(py))
        } else {
            table.set_item(name, self.numbers.into_pyarray(py))
        }
    }
}

/// The columns of a result file. A missing number is NaN.
pub fn columns<'py, 'p>(
    py: Python<'py>,
    rows: &[Row],
    problems: impl Iterator<Item = &'p Problem>,
) -> PyResult<Bound<'py, PyDict>> {
    let table = PyDict::new(py);
    let first_fields = rows.first().into_iter().flat_map(Row::fields);
    let mut fields: Vec<_> = first_fields.map(|(name, _)| (name, FieldValues::default())).collect();
    for row in rows {
        for ((_, values), (_, field)) in fields.iter_mut().zip(row.fields()) {
            values.push(field);
        }
    }
    for (name, values) in fields {
        values.add_to(&table, name)?;
    }

    let mut names = Vec::new();
    let mut places = HashMap::<&str, HashMap<&str, usize>>::new();
    for problem in problems {
        for (place, name) in problem.variables().iter().enumerate() {
            names.extend((!places.contains_key(name.as_str())).then_some(name.as_str()));
            places.entry(name).or_default().insert(problem.name(), place);
        }
    }
    for name in names {
        let mut values = FieldValues::default();
        for solution in rows.iter().map(Row::solution) {
            let place = places[name].get(solution.problem.as_str());
            values.push(Field::Number(place.map(|&place| solution.x[place])));
        }
        values.add_to(&table, &format!("x.{name}"))?;
    }

    let histories = rows.iter().flat_map(|row| &row.solution().history);
    let histories =
        histories.map(|history| history_columns(py, history)).collect::<PyResult<Vec<_>>>()?;
    if !histories.is_empty() {
        table.set_item("history", histories)?;
    }
    Ok(table)
}
