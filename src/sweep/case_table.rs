//! A plan's cases, by column, so that a case's array takes eight bytes a number and is never copied.

use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use super::row::Value;

/// One key's value in each case.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum CaseColumn {
    /// Numbers alone.
    Numbers(Arc<[f64]>),
    /// One element of an array. All cases' arrays lie one after another, each `stride` long.
    Element { arrays: Arc<[f64]>, position: usize, stride: usize },
    /// With some text.
    Values(Arc<[Value]>),
}

impl CaseColumn {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Element { arrays, stride, .. } => arrays.len() / stride,
            Self::Values(values) => values.len(),
        }
    }

    #[inline]
    pub(crate) fn get(&self, case: usize) -> Value {
        match self {
            Self::Numbers(numbers) => Value::Number(numbers[case]),
            Self::Element { arrays, position, stride } => {
                Value::Number(arrays[case * stride + position])
            }
            Self::Values(values) => values[case].clone(),
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = Value> + Clone {
        (0..self.len()).map(|case| self.get(case))
    }

    /// Its values, unless all are numbers.
    pub(crate) fn with_text(&self) -> &[Value] {
        if let Self::Values(values) = self { values } else { &[] }
    }
}

impl PartialEq for CaseColumn {
    fn eq(&self, other: &Self) -> bool {
        self.values().eq(other.values())
    }
}

impl FromIterator<Value> for CaseColumn {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let values: Vec<_> = values.into_iter().collect();
        let number = |value: &Value| if let Value::Number(own) = value { Some(*own) } else { None };
        let numbers: Option<_> = values.iter().map(number).collect();
        numbers.map_or_else(|| Self::Values(values.into()), Self::Numbers)
    }
}

/// Files store it as a list of rows. Its columns have one length.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "Vec<Vec<Value>>")]
pub struct CaseTable {
    pub columns: Vec<CaseColumn>,
}

impl CaseTable {
    /// The rows have one length.
    pub fn of_rows(rows: &[Vec<Value>]) -> Self {
        let column = |key: usize| rows.iter().map(|row| row[key].clone()).collect();
        Self { columns: (0..rows.first().map_or(0, Vec::len)).map(column).collect() }
    }

    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, CaseColumn::len)
    }

    pub fn row(&self, case: usize) -> impl Iterator<Item = Value> {
        self.columns.iter().map(move |column| column.get(case))
    }

    pub fn rows(&self) -> impl Iterator<Item = Vec<Value>> {
        (0..self.len()).map(|case| self.row(case).collect())
    }
}

impl TryFrom<Vec<Vec<Value>>> for CaseTable {
    type Error = &'static str;

    fn try_from(rows: Vec<Vec<Value>>) -> Result<Self, Self::Error> {
        let is_even = rows.iter().all(|row| row.len() == rows[0].len());
        is_even.then(|| Self::of_rows(&rows)).ok_or("its sizes do not fit together")
    }
}

impl Serialize for CaseTable {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows())
    }
}
