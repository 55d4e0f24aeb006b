//! A sweep as plain data: what its description file stores, and the order of its runs.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::row::Value;
use crate::storage::digest;
use crate::text;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub problems: Vec<PlannedProblem>,
    pub methods: Vec<String>,
    pub seed: u64,
    pub runs: u64,
    pub max_evals: Option<u64>,
    pub target: Option<String>,
    pub max_seconds: Option<f64>,
    pub history: bool,
    pub settings: BTreeMap<String, Value>,
    /// The columns of the cases, then one key for each grid.
    pub keys: Vec<Key>,
    pub cases: Vec<Vec<Value>>,
    pub grids: Vec<Vec<Value>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlannedProblem {
    pub name: String,
    pub fingerprint: String,
    pub variables: Vec<String>,
    pub parameters: BTreeMap<String, f64>,
    pub maximize: bool,
    pub best_known: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Setting,
    Parameter,
    Label,
}

impl Role {
    /// Tells a key apart from another field of its name.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Setting => "set.",
            Self::Parameter => "param.",
            Self::Label => "case.",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    pub name: String,
    pub role: Role,
    /// Its field in the rows.
    pub column: String,
}

/// Where a run stands in its plan.
#[derive(Clone, Copy)]
pub struct Position {
    pub problem: usize,
    pub method: usize,
    pub seed: u64,
    /// The case and grid point.
    pub point: u64,
}

impl Plan {
    /// Cases times grid points.
    pub fn points(&self) -> u64 {
        self.grids.iter().fold(self.cases.len().max(1) as u64, |points, grid| {
            points.saturating_mul(grid.len() as u64)
        })
    }

    /// The runs of one method on one problem.
    pub fn block(&self) -> u64 {
        self.points().saturating_mul(self.runs)
    }

    pub fn total(&self) -> u64 {
        self.block().saturating_mul((self.problems.len() * self.methods.len()) as u64)
    }

    pub fn runs_of(&self, [index, count]: [u64; 2]) -> Range<u64> {
        let cut =
            |part: u64| (u128::from(self.total()) * u128::from(part) / u128::from(count)) as u64;
        cut(index - 1)..cut(index)
    }

    pub fn position(&self, run: u64) -> Position {
        let pair = (run / self.block()) as usize;
        let within = run % self.block();
        let problem = pair / self.methods.len();
        let method = pair % self.methods.len();
        Position {
            problem,
            method,
            seed: self.seed + within / self.points(),
            point: within % self.points(),
        }
    }

    /// The value of each key at a point.
    pub fn values(&self, mut point: u64) -> Vec<Value> {
        let mut values = Vec::with_capacity(self.keys.len());
        for grid in self.grids.iter().rev() {
            values.push(grid[(point % grid.len() as u64) as usize].clone());
            point /= grid.len() as u64;
        }
        values.extend(self.cases.get(point as usize).into_iter().flatten().rev().cloned());
        values.reverse();
        values
    }

    /// Whether the two plans may have runs in common.
    pub fn has_terms_of(&self, other: &Self) -> bool {
        (self.max_evals, self.max_seconds) == (other.max_evals, other.max_seconds)
            && (&self.target, &self.settings, &self.keys)
                == (&other.target, &other.settings, &other.keys)
            && self.cases == other.cases
    }

    /// The number of a run of `other`, whose terms are the same, if this plan has that run too.
    pub fn number_of(&self, other: &Self, run: u64) -> Option<u64> {
        let Position { problem, method, seed, point } = other.position(run);
        let problem = self.problems.iter().position(|own| *own == other.problems[problem])?;
        let method = self.methods.iter().position(|own| *own == other.methods[method])?;
        let seed = seed.checked_sub(self.seed).filter(|&seed| seed < self.runs)?;
        let values = other.values(point);
        let mut point = point / (other.points() / other.cases.len().max(1) as u64);
        for (grid, value) in self.grids.iter().zip(&values[values.len() - self.grids.len()..]) {
            point = point * grid.len() as u64 + grid.iter().position(|own| own == value)? as u64;
        }
        Some(
            (problem * self.methods.len() + method) as u64 * self.block()
                + seed * self.points()
                + point,
        )
    }

    pub fn columns(&self) -> Arc<[String]> {
        self.keys.iter().map(|key| key.column.clone()).collect()
    }

    /// Whether a stored plan has the shape that its methods above rely on.
    pub fn is_sound(&self) -> bool {
        let case_columns = self.keys.len().checked_sub(self.grids.len());
        let cases_fit = case_columns.is_some_and(|columns| {
            self.cases.iter().all(|case| case.len() == columns)
                && (columns == 0 || !self.cases.is_empty())
        });
        cases_fit
            && (1..=crate::limits::SWEEP_RUNS).contains(&self.total())
            && self.seed.checked_add(self.runs - 1).is_some()
    }

    /// How `now` differs from this plan, in words; empty if it does not.
    pub fn differences(&self, now: &Self) -> String {
        match crate::storage::differences(&self.aspects(), &now.aspects()) {
            named if named.is_empty() && self != now => "a problem changed".into(),
            named => named,
        }
    }

    fn aspects(&self) -> BTreeMap<String, String> {
        let list = |items: &mut dyn Iterator<Item = String>| items.collect::<Vec<_>>().join(",");
        let mut aspects = BTreeMap::new();
        let mut add =
            |name: String, value: Option<String>| aspects.extend(value.map(|value| (name, value)));
        add(
            "the list of problems".into(),
            Some(list(&mut self.problems.iter().map(|problem| problem.name.clone()))),
        );
        add("the list of methods".into(), Some(self.methods.join(",")));
        add("seed".into(), Some(self.seed.to_string()));
        add("runs".into(), Some(self.runs.to_string()));
        add("max-evals".into(), self.max_evals.map(|budget| budget.to_string()));
        add("target".into(), self.target.clone());
        add("max-time".into(), self.max_seconds.map(|seconds| text::number(seconds) + "s"));
        add("history".into(), Some(self.history.to_string()));
        add("the list of swept keys".into(), Some(format!("[{}]", self.columns().join(","))));
        add("the cases' fingerprint".into(), Some(digest(format!("{:?}", self.cases).as_bytes())));
        for (name, value) in &self.settings {
            add(format!("setting `{name}`"), Some(value.to_string()));
        }
        for (key, grid) in self.keys.iter().rev().zip(self.grids.iter().rev()) {
            add(
                format!("grid `{}`", key.column),
                Some(list(&mut grid.iter().map(Value::to_string))),
            );
        }
        for PlannedProblem { name, fingerprint, parameters, .. } in &self.problems {
            add(format!("problem `{name}`'s fingerprint"), Some(fingerprint.clone()));
            for (parameter, value) in parameters {
                add(format!("parameter `{parameter}` of `{name}`"), Some(text::number(*value)));
            }
        }
        aspects
    }
}
