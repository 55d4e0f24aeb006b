//! Rows as columns, gathered as they come.

use std::collections::HashMap;

use super::fields::{Field, LEADING_FIELDS};
use super::row::{Row, Value};
use crate::method::History;

/// Texts, of which most repeat.
#[derive(Default)]
pub struct TextColumn {
    /// Each row's place among the distinct ones.
    pub places: Vec<u32>,
    /// In the order in which they came.
    pub distinct: Vec<String>,
    known: HashMap<String, u32>,
}

impl TextColumn {
    fn push(&mut self, text: &str) {
        let repeated = self.places.last().filter(|&&last| self.distinct[last as usize] == text);
        let place = repeated.or_else(|| self.known.get(text)).copied().unwrap_or_else(|| {
            self.distinct.push(text.into());
            *self.known.entry(text.into()).or_insert(self.distinct.len() as u32 - 1)
        });
        self.places.push(place);
    }

    pub(super) fn get(&self, row: usize) -> Option<&str> {
        Some(&self.distinct[*self.places.get(row)? as usize])
    }
}

/// A field's values are all of one kind.
#[allow(missing_docs)]
pub enum FieldColumn {
    Texts(TextColumn),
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

/// It is only a hint, since a sweep may be stopped early.
fn with_room<T>(count: usize) -> Vec<T> {
    let mut column = Vec::new();
    let _ = column.try_reserve(count);
    column
}

impl FieldColumn {
    fn for_field(field: Field, rows: usize) -> Self {
        match field {
            Field::Text(_) | Field::Key(Value::Text(_)) => {
                Self::Texts(TextColumn { places: with_room(rows), ..TextColumn::default() })
            }
            Field::Seed(_) => Self::Seeds(with_room(rows)),
            Field::Count(_) => Self::Counts(with_room(rows)),
            Field::Flag(_) => Self::Flags(with_room(rows)),
            Field::OptionalCount(_) | Field::Number(_) => Self::Numbers(with_room(rows)),
            Field::Key(_) => Self::SweptNumbers,
        }
    }

    #[inline(always)]
    fn push(&mut self, field: Field, swept_numbers: &mut Vec<f64>) {
        match (self, field) {
            (Self::Numbers(numbers), Field::Number(number)) => numbers.push(finite(number)),
            (Self::Numbers(numbers), Field::OptionalCount(count)) => {
                numbers.push(count.map_or(f64::NAN, |own| own as f64))
            }
            (Self::Counts(counts), Field::Count(count)) => counts.push(count as i64),
            (Self::Texts(texts), Field::Text(text)) => texts.push(text),
            (Self::Texts(texts), Field::Key(Value::Text(text))) => texts.push(text),
            (Self::Texts(texts), Field::Key(value)) => texts.push(&value.to_string()),
            (Self::SweptNumbers, Field::Key(value)) => {
                swept_numbers.push(value.number_or_text().unwrap_or(f64::NAN))
            }
            (Self::Seeds(seeds), Field::Seed(seed)) => seeds.push(seed),
            (Self::Flags(flags), Field::Flag(flag)) => flags.push(flag),
            _ => unreachable!("a field keeps its kind"),
        }
    }
}

/// The columns of a result file. A missing number is NaN.
#[derive(Default)]
#[allow(missing_docs)]
pub struct RowTable {
    pub fields: Vec<(String, FieldColumn)>,
    /// Row by row, since a case's array may have thousands of elements.
    pub swept_numbers: Vec<f64>,
    pub variables: Vec<(String, Vec<f64>)>,
    pub histories: Vec<History>,
    pub rows: u64,
    expected_rows: usize,
    /// Each problem's name, and the column of each of its variables.
    places: Vec<(String, Vec<usize>)>,
}

impl RowTable {
    /// For rows of these problems, each with its variables.
    pub fn new(problems: &[(&str, &[String])], expected_rows: u64) -> Self {
        let expected_rows = expected_rows as usize;
        let mut table = Self { expected_rows, ..Self::default() };
        let mut columns = HashMap::new();
        for &(problem, variables) in problems {
            let column = |name| {
                *columns.entry(name).or_insert_with(|| {
                    table.variables.push((format!("x.{name}"), with_room(expected_rows)));
                    table.variables.len() - 1
                })
            };
            let places = variables.iter().map(column).collect();
            table.places.push((problem.into(), places));
        }
        table
    }

    /// All rows have the fields of the first.
    pub fn push(&mut self, row: &Row) {
        if self.rows == 0 {
            let column = |(name, field): (&str, _)| {
                (name.into(), FieldColumn::for_field(field, self.expected_rows))
            };
            self.fields = row.fields().map(column).collect();
            self.swept_numbers = with_room(self.swept_count().saturating_mul(self.expected_rows));
        }
        // The order is that of `Row::fields`, whose names would take most of the time here.
        let mut columns = self.fields.iter_mut().map(|own| &mut own.1);
        let mut push = |field: Field| {
            columns.next().into_iter().for_each(|own| own.push(field, &mut self.swept_numbers))
        };
        let own = row.solution.field_values();
        own[..LEADING_FIELDS].iter().copied().for_each(&mut push);
        row.values.iter().for_each(|value| push(Field::Key(value)));
        own[LEADING_FIELDS..].iter().copied().for_each(&mut push);
        row.active.iter().for_each(|names| push(Field::Text(names)));
        if let Some(included) = &row.included {
            included.numbers.iter().for_each(|&number| push(Field::Number(Some(number))));
            push(Field::Text(&included.remarks));
        }
        let solution = row.solution();
        self.variables.iter_mut().for_each(|(_, column)| column.push(f64::NAN));
        let places = self.places.iter().find(|own| own.0 == solution.problem);
        for (&place, &x) in places.iter().flat_map(|own| &own.1).zip(&solution.x) {
            self.variables[place].1[self.rows as usize] = finite(Some(x));
        }
        self.histories.extend(solution.history.clone());
        self.rows += 1;
    }

    /// How many of a row's swept keys are numbers.
    pub fn swept_count(&self) -> usize {
        self.fields.iter().filter(|(_, column)| matches!(column, FieldColumn::SweptNumbers)).count()
    }
}
