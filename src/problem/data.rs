//! Lists and matrices of numbers that a problem's formulas read.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Result, input, require};
use crate::storage::digest;

/// A list or a matrix of numbers, for [`Problem::with_data`](crate::Problem::with_data) and
/// [`Problem::parse_with_data`](crate::Problem::parse_with_data). Clones are cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Data {
    pub(crate) values: Arc<[f64]>,
    pub(crate) columns: Option<usize>,
}

impl Data {
    /// A list, which formulas read as `t[i]`.
    pub fn list(values: impl Into<Arc<[f64]>>) -> Self {
        Self { values: values.into(), columns: None }
    }

    /// A matrix given row by row, which formulas read as `m[i, j]`.
    pub fn matrix(values: impl Into<Arc<[f64]>>, columns: usize) -> Self {
        Self { values: values.into(), columns: Some(columns) }
    }

    pub(crate) fn rows(&self) -> usize {
        self.values.len() / self.columns.unwrap_or(1)
    }

    pub(crate) fn check(&self, name: &str) -> Result<()> {
        let count = self.values.len();
        let columns = self.columns.unwrap_or(1);
        require!(count > 0, "`{name}` has no numbers");
        require!(
            count.is_multiple_of(columns),
            "the {count} numbers of `{name}` do not fill rows of {columns}"
        );
        match self.values.iter().position(|value| !value.is_finite()) {
            Some(position) => Err(input!(
                "`{name}` must hold finite numbers, but its row {} has {}",
                position / columns + 1,
                self.values[position]
            )),
            None => Ok(()),
        }
    }
}

/// Empty if there is no data, which keeps the fingerprints of problems without any.
pub(super) fn fingerprint(data: &BTreeMap<String, Data>) -> String {
    let of_each = |(name, data): (&String, &Data)| {
        format!("\n{name} {} {}", data.columns.unwrap_or(0), digest_of(&data.values))
    };
    data.iter().map(of_each).collect()
}

pub(super) fn digest_of(values: &[f64]) -> String {
    digest(&values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
}
