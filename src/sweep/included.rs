//! The columns that a sweep's rows gain on request.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::method::{Findings, GOODNESS, Include};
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

impl Included {
    /// Takes these columns, which include its own.
    pub fn widen(&mut self, names: &Arc<[String]>) {
        if self.names.len() < names.len() {
            let number = |name| {
                self.names
                    .iter()
                    .position(|own| own == name)
                    .map_or(f64::NAN, |own| self.numbers[own])
            };
            (self.numbers, self.names) = (names.iter().map(number).collect(), names.clone());
        }
    }
}

pub fn is_included(column: &str) -> bool {
    column == POINTS
        || GOODNESS.contains(&column)
        || PREFIXES.iter().any(|prefix| column.starts_with(prefix))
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
    /// For each problem, findings that hold the column of each number, or NaN where it has none.
    places: Vec<Findings>,
    points: Option<usize>,
}

impl Placer {
    pub fn new(columns: &[String], problems: &[Problem], include: &[Include]) -> Self {
        let by_name: HashMap<_, _> = columns.iter().map(String::as_str).zip(0..).collect();
        let of_problem = |problem: &Problem| {
            // Each number is numbered first, to learn which name it has.
            let mut places = Findings::blank(problem, include);
            places.points = None;
            let mut count = 0;
            for number in places.parts_mut().into_iter().flatten() {
                (*number, count) = (count as f64, count + 1);
            }
            let mut found = vec![f64::NAN; count];
            let mut name = String::new();
            places.each(problem, &mut |parts, number| {
                write_name(parts, &mut name);
                found[number as usize] =
                    by_name.get(&*name).map_or(f64::NAN, |&own: &u32| own.into());
            });
            places
                .parts_mut()
                .into_iter()
                .flatten()
                .zip(found)
                .for_each(|(number, place)| *number = place);
            places
        };
        let points = columns.iter().position(|name| name == POINTS);
        Self { names: columns.into(), places: problems.iter().map(of_problem).collect(), points }
    }

    /// Makes them a row's, in the storage of an earlier row's.
    pub fn place(&self, problem: usize, findings: &Findings, row: &mut Option<Included>) {
        let blank =
            || Included { names: self.names.clone(), numbers: Vec::new(), remarks: String::new() };
        let Included { numbers, remarks, .. } = row.get_or_insert_with(blank);
        *remarks = findings.remarks.join("; ");
        numbers.clear();
        numbers.resize(self.names.len(), f64::NAN);
        for (part, places) in findings.parts().into_iter().zip(self.places[problem].parts()) {
            for (&number, &place) in
                part.iter().zip(places).filter(|own| own.0.is_finite() && !own.1.is_nan())
            {
                numbers[place as usize] = number;
            }
        }
        if let Some((place, points)) = self.points.zip(findings.points) {
            numbers[place] = points as f64;
        }
    }
}
