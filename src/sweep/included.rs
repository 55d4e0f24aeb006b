//! The columns that a sweep's rows gain on request.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::method::{Findings, Include};
use crate::problem::Problem;

/// The column of text that follows them.
pub const REMARKS: &str = "remarks";
pub const POINTS: &str = "points";
const PREFIXES: [&str; 5] = ["value.", "multiplier.", "sensitivity.", "stderr.", "covariance."];

/// A row's part of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Included {
    #[serde(skip)]
    pub names: Arc<[String]>,
    pub numbers: Vec<f64>,
    pub remarks: String,
}

/// Equal bits, so that a row with gaps equals itself.
impl PartialEq for Included {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
        (&self.names, &self.remarks) == (&other.names, &other.remarks)
            && self.numbers.iter().zip(&other.numbers).all(is_same)
    }
}

pub fn is_included(column: &str) -> bool {
    column == POINTS || PREFIXES.iter().any(|prefix| column.starts_with(prefix))
}

fn write_name(parts: [&str; 3], name: &mut String) {
    name.clear();
    for part in parts.into_iter().filter(|part| !part.is_empty()) {
        name.extend([if name.is_empty() { "" } else { "." }, part]);
    }
}

/// Those of all these problems.
pub fn columns(problems: &[Problem], include: &[Include]) -> Vec<String> {
    let mut columns = Vec::new();
    let mut seen = std::collections::HashSet::new();
    let mut name = String::new();
    for problem in problems {
        Findings::blank(problem, include).each(problem, &mut |parts, _| {
            write_name(parts, &mut name);
            columns.extend(seen.insert(name.clone()).then(|| name.clone()));
        });
    }
    columns
}

/// Puts findings into a plan's columns.
pub struct Placer {
    pub names: Arc<[String]>,
    places: HashMap<String, usize>,
}

impl Placer {
    pub fn new(columns: &[String]) -> Self {
        Self { names: columns.into(), places: columns.iter().cloned().zip(0..).collect() }
    }

    pub fn blank(&self, remarks: String) -> Included {
        Included { names: self.names.clone(), numbers: vec![f64::NAN; self.names.len()], remarks }
    }

    pub fn place(&self, problem: &Problem, findings: &Findings) -> Included {
        let mut included = self.blank(findings.remarks.join("; "));
        let mut name = String::new();
        findings.each(problem, &mut |parts, number| {
            write_name(parts, &mut name);
            if let Some(&place) = self.places.get(&name).filter(|_| number.is_finite()) {
                included.numbers[place] = number;
            }
        });
        included
    }
}
