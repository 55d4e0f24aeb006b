//! A sweep's cases, from Python's arrays.

use std::sync::Arc;

use epsade::internal::{self, CaseColumn, CaseData, DataColumn, DataTarget, Limit};
use epsade::{Sweep, Value};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum GivenColumn<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    /// The titles of an array's elements, and a row of finite numbers for each case.
    Arrays(Vec<String>, PyReadonlyArray2<'py, f64>),
    Texts(Vec<String>),
}

/// Single precision is widened here, so that Python need not hold a copy.
#[derive(FromPyObject)]
enum Floats<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

/// `_cases.Ragged`
#[derive(FromPyObject)]
struct Ragged<'py> {
    values: Floats<'py>,
    ends: PyReadonlyArray1<'py, usize>,
}

/// `_cases.Cases`
#[derive(FromPyObject)]
pub struct GivenCases<'py> {
    columns: Option<Vec<(String, GivenColumn<'py>)>>,
    indices: usize,
    labels: Vec<(String, GivenColumn<'py>)>,
    arrays: Vec<(String, Ragged<'py>)>,
    limits: [Option<Ragged<'py>>; 3],
    least_points: usize,
    abscissa: PyReadonlyArray1<'py, f64>,
}

fn columns(given: &[(String, GivenColumn)]) -> PyResult<Vec<(String, CaseColumn)>> {
    let mut all = Vec::new();
    for (title, column) in given {
        match column {
            GivenColumn::Numbers(numbers) => {
                let numbers = numbers.as_array().iter().copied().collect();
                all.push((title.clone(), CaseColumn::Numbers(numbers)));
            }
            GivenColumn::Arrays(titles, arrays) => {
                let arrays: Arc<[f64]> = arrays.as_slice()?.into();
                let stride = titles.len();
                let element =
                    |position| CaseColumn::Element { arrays: arrays.clone(), position, stride };
                all.extend(titles.iter().cloned().zip((0..).map(element)));
            }
            GivenColumn::Texts(texts) => {
                all.push((title.clone(), texts.iter().cloned().map(Value::Text).collect()));
            }
        }
    }
    Ok(all)
}

impl Ragged<'_> {
    fn column(&self, target: DataTarget) -> PyResult<DataColumn> {
        let values = match &self.values {
            Floats::Double(values) => values.as_slice()?.into(),
            Floats::Single(values) => {
                values.as_slice()?.iter().map(|&own| f64::from(own)).collect()
            }
        };
        Ok(DataColumn::new(target, values, self.ends.as_slice()?.into()))
    }
}

impl GivenCases<'_> {
    pub fn add_to(&self, mut sweep: Sweep) -> PyResult<Sweep> {
        if let Some(given) = &self.columns {
            sweep = internal::with_case_columns(sweep, columns(given)?, self.indices);
        }
        let arrays =
            self.arrays.iter().map(|(name, own)| own.column(DataTarget::Parameter(name.clone())));
        let limits = self.limits.iter().zip([Limit::Lower, Limit::Upper, Limit::Start]);
        let limits =
            limits.filter_map(|(own, limit)| Some(own.as_ref()?.column(DataTarget::Limit(limit))));
        let data = CaseData {
            columns: arrays.chain(limits).collect::<PyResult<_>>()?,
            least_points: self.least_points,
            abscissa: self.abscissa.as_array().iter().copied().collect(),
            labels: columns(&self.labels)?,
        };
        Ok(internal::with_case_data(sweep, data))
    }
}
