//! One run's row: its solution and its swept keys.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::included::Included;
use crate::method::Solution;
use crate::text;

/// The value of a swept key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// A parameter or a numeric setting.
    Number(f64),
    /// A named choice, a case's label, or the name of a problem or a method.
    Text(String),
}

impl Value {
    #[inline]
    pub(crate) fn number_or_text(&self) -> Result<f64, &str> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Text(text) => Err(text),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => formatter.pad(&text::number(*number)),
            Self::Text(text) => formatter.pad(text),
        }
    }
}

/// One run of a sweep.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub(crate) solution: Solution,
    pub(crate) names: Arc<[String]>,
    pub(crate) values: Vec<Value>,
    /// The names of the active inequalities, if the plan stores them.
    pub(crate) active: Option<Box<str>>,
    pub(crate) included: Option<Included>,
}

impl Row {
    /// The run's result. Files do not hold each constraint's value, so a row read from one has none.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// Each swept key, under its name in result files, with its value in this run.
    pub fn keys(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.names.iter().map(String::as_str).zip(&self.values)
    }

    /// What [`Sweep::include`](crate::Sweep::include) added, under its names in result files, such as
    /// `multiplier.stress`. A number that cannot be trusted is NaN.
    pub fn included(&self) -> impl Iterator<Item = (&str, f64)> {
        let own = self.included.iter().flat_map(|own| own.names.iter().zip(&own.numbers));
        own.map(|(name, &number)| (name.as_str(), number))
    }

    /// Why such a number is withheld, or why the case was not run.
    pub fn remarks(&self) -> &str {
        self.included.as_ref().map_or("", |own| &own.remarks)
    }

    /// The value of one swept key.
    pub fn key(&self, name: &str) -> Option<&Value> {
        self.keys().find(|(known, _)| *known == name).map(|(_, value)| value)
    }
}
