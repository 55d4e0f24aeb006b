//! A sweep as plain data: what its description file stores, and the order of its runs.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::case_table::{CaseColumn, CaseTable};
use super::row::Value;
use crate::sorting::sort_by_key;
use crate::storage::digest;
use crate::text;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub problems: Vec<PlannedProblem>,
    pub methods: Vec<String>,
    pub seed: u64,
    pub runs: u64,
    /// Only where merged seeds are not consecutive: see [`Self::seed_ranges`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub seeds: Vec<[u64; 2]>,
    pub max_evals: Option<u64>,
    pub target: Option<String>,
    pub max_seconds: Option<f64>,
    pub history: bool,
    /// Whether rows name their active inequalities, since some problem's `source` cannot.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stores_activity: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub include: Vec<String>,
    /// The columns that this gives, if rows have them and `remarks`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub included: Option<Vec<String>>,
    pub settings: BTreeMap<String, Value>,
    /// The columns of the cases, then one key for each grid.
    pub keys: Vec<Key>,
    pub cases: CaseTable,
    pub grids: Vec<Vec<Value>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PlannedProblem {
    pub name: String,
    pub fingerprint: String,
    /// The fingerprint of a file without its comments and layout, or of functions' code. The first release stored none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub content: Option<String>,
    /// The text of a file that needs no other, in a study over parameters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    pub variables: Vec<String>,
    /// Of a problem without a `source`, where all cases have the same. An infinite one is `None`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bounds: Vec<[Option<f64>; 2]>,
    pub parameters: BTreeMap<String, f64>,
    pub maximize: bool,
    pub best_known: Option<f64>,
}

impl PlannedProblem {
    pub fn has_formulas_of(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
            || (self.content.is_some() && self.content == other.content)
    }
}

impl PartialEq for PlannedProblem {
    fn eq(&self, other: &Self) -> bool {
        self.has_formulas_of(other)
            && (&self.name, &self.variables, &self.parameters)
                == (&other.name, &other.variables, &other.parameters)
            && (self.maximize, self.best_known) == (other.maximize, other.best_known)
    }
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

impl Key {
    /// Whether it is a setting that this method lacks.
    pub fn is_idle_under(&self, method: crate::Method) -> bool {
        self.role == Role::Setting && method.settings().all(|setting| setting.name != self.name)
    }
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
            seed: self.seed_at(within / self.points()),
            point: within % self.points(),
        }
    }

    pub fn points_per_case(&self) -> u64 {
        self.grids.iter().map(|grid| grid.len() as u64).product()
    }

    /// The value of each key at a point.
    pub fn values(&self, point: u64) -> impl Iterator<Item = Value> {
        let mut stride = self.points_per_case();
        let case = self.cases.row((point / stride) as usize);
        case.chain(self.grids.iter().map(move |grid| {
            stride /= grid.len() as u64;
            grid[(point / stride % grid.len() as u64) as usize].clone()
        }))
    }

    /// [`Self::values`], with NaN for a text.
    pub fn numbers(&self, point: u64) -> impl Iterator<Item = f64> {
        self.values_by_reference(point).map(|value| value.unwrap_or(f64::NAN))
    }

    /// [`Self::values`], in the storage of another point's.
    pub fn write_values(&self, point: u64, values: &mut Vec<Value>) {
        values.resize(self.keys.len(), Value::Number(0.0));
        for (kept, value) in values.iter_mut().zip(self.values_by_reference(point)) {
            match (kept, value) {
                (Value::Text(kept), Err(text)) => text.clone_into(kept),
                (kept, value) => {
                    *kept = value.map_or_else(|text| Value::Text(text.into()), Value::Number)
                }
            }
        }
    }

    /// Each a number, or else a text.
    fn values_by_reference(&self, point: u64) -> impl Iterator<Item = Result<f64, &str>> {
        let mut stride = self.points_per_case();
        let case = (point / stride) as usize;
        let of_cases = self.cases.columns.iter().map(move |column| match column {
            CaseColumn::Values(values) => values[case].number_or_text(),
            _ => Ok(column.get(case).number_or_text().unwrap_or(f64::NAN)),
        });
        of_cases.chain(self.grids.iter().map(move |grid| {
            stride /= grid.len() as u64;
            grid[(point / stride % grid.len() as u64) as usize].number_or_text()
        }))
    }

    /// What the cases or a grid hold in this column of the rows.
    #[cfg(feature = "report")]
    pub fn values_in(&self, column: &str) -> Vec<Value> {
        let Some(key) = self.keys.iter().position(|key| key.column == column) else {
            return Vec::new();
        };
        match key.checked_sub(self.cases.columns.len()) {
            Some(grid) => self.grids[grid].clone(),
            None => self.cases.columns[key].values().collect(),
        }
    }

    /// For each key, values that include all its texts.
    pub fn texts(&self) -> impl Iterator<Item = &[Value]> {
        let of_cases = self.cases.columns.iter().map(CaseColumn::with_text);
        of_cases.chain(self.grids.iter().map(Vec::as_slice))
    }

    pub fn has_goodness(&self) -> bool {
        self.include.contains(&crate::Include::Goodness.to_string())
    }

    /// Whether the two plans may have runs in common.
    pub fn has_terms_of(&self, other: &Self) -> bool {
        (self.max_evals, self.max_seconds) == (other.max_evals, other.max_seconds)
            && (&self.target, &self.settings, &self.keys)
                == (&other.target, &other.settings, &other.keys)
            && (&self.include, &self.included) == (&other.include, &other.included)
            && self.grids.len() == other.grids.len()
    }

    /// The seeds, as ascending ranges from a first to a last.
    pub fn seed_ranges(&self) -> impl Iterator<Item = [u64; 2]> {
        let consecutive = self.seeds.is_empty().then(|| [self.seed, self.seed + (self.runs - 1)]);
        consecutive.into_iter().chain(self.seeds.iter().copied())
    }

    fn seed_at(&self, mut index: u64) -> u64 {
        for [first, last] in self.seed_ranges() {
            if index <= last - first {
                return first + index;
            }
            index -= last - first + 1;
        }
        self.seed
    }

    pub fn seed_index(&self, seed: u64) -> Option<u64> {
        let mut before = 0;
        for [first, last] in self.seed_ranges() {
            if (first..=last).contains(&seed) {
                return Some(before + (seed - first));
            }
            before += last - first + 1;
        }
        None
    }

    /// The same plan with the seeds of these ranges, which may overlap.
    pub fn with_seeds(&self, mut ranges: Vec<[u64; 2]>) -> Self {
        sort_by_key(&mut ranges, |range| *range);
        let mut seeds = Vec::<[u64; 2]>::new();
        for [first, last] in ranges {
            match seeds.last_mut() {
                Some([_, end]) if first <= end.saturating_add(1) => *end = last.max(*end),
                _ => seeds.push([first, last]),
            }
        }
        let seed = seeds[0][0];
        let runs = seeds.iter().map(|[first, last]| last - first + 1).sum();
        Self { seed, runs, seeds: if seeds.len() > 1 { seeds } else { Vec::new() }, ..self.clone() }
    }

    pub fn columns(&self) -> Arc<[String]> {
        self.keys.iter().map(|key| key.column.clone()).collect()
    }

    /// Whether a stored plan has the shape that its methods above rely on.
    pub fn is_sound(&self) -> bool {
        self.keys.len() == self.cases.columns.len() + self.grids.len()
            && (1..=crate::limits::SWEEP_RUNS).contains(&self.total())
            && self.seed.checked_add(self.runs - 1).is_some()
            && self.seeds.iter().all(|[first, last]| first <= last && last - first < self.runs)
            && self.seeds.windows(2).all(|pair| pair[0][1] < pair[1][0])
            && self.seed_ranges().map(|[first, last]| u128::from(last - first) + 1).sum::<u128>()
                == self.runs.into()
    }

    /// How `now` differs from this plan, in words; empty if it does not.
    pub fn differences(&self, now: &Self) -> String {
        let mut stored = self.clone();
        for problem in &mut stored.problems {
            let same = now
                .problems
                .iter()
                .find(|other| other.name == problem.name && other.has_formulas_of(problem));
            problem.fingerprint = same.unwrap_or(problem).fingerprint.clone();
        }
        match crate::storage::differences(&stored.aspects(), &now.aspects()) {
            named if named.is_empty() && self != now => "a problem changed".into(),
            named => named,
        }
    }

    /// Why some run of this plan is not one of `now`, in words; empty if all are.
    pub fn obstacles_to_growing(&self, now: &Self) -> String {
        fn holds<T>(all: T, some: T, identity: fn(T::Item) -> String) -> bool
        where
            T: IntoIterator,
        {
            let mut counts = HashMap::<_, isize>::new();
            for (items, step) in [(all, 1), (some, -1)] {
                for item in items {
                    *counts.entry(identity(item)).or_default() += step;
                }
            }
            counts.values().all(|&count| count >= 0)
        }

        // Whatever has only grown is made equal, so that what is left differs.
        let mut grown = self.clone();
        if self.problems.iter().all(|problem| now.problems.contains(problem)) {
            grown.problems.clone_from(&now.problems);
        }
        if holds(&now.methods, &self.methods, String::clone) {
            grown.methods.clone_from(&now.methods);
        }
        if now.with_seeds(now.seed_ranges().chain(self.seed_ranges()).collect()).runs == now.runs {
            grown = grown.with_seeds(now.seed_ranges().collect());
        }
        if holds(now.cases.rows(), self.cases.rows(), |case| digest(format!("{case:?}").as_bytes()))
        {
            grown.cases.clone_from(&now.cases);
        }
        for (grid, wider) in grown.grids.iter_mut().zip(&now.grids) {
            if holds(wider, &*grid, Value::to_string) {
                grid.clone_from(wider);
            }
        }
        grown.differences(now)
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
        add(
            "the list of seeds".into(),
            (!self.seeds.is_empty()).then(|| format!("{:?}", self.seeds)),
        );
        add("runs".into(), Some(self.runs.to_string()));
        add("max-evals".into(), self.max_evals.map(|budget| budget.to_string()));
        add("target".into(), self.target.clone());
        add("max-time".into(), self.max_seconds.map(|seconds| text::number(seconds) + "s"));
        add("history".into(), Some(self.history.to_string()));
        add("the field `active`".into(), self.stores_activity.then(|| "stored".into()));
        add("include".into(), (!self.include.is_empty()).then(|| self.include.join(",")));
        add("the list of included columns".into(), self.included.as_ref().map(|own| own.join(",")));
        add("the list of swept keys".into(), Some(format!("[{}]", self.columns().join(","))));
        let cases: String =
            self.cases.rows().map(|case| digest(format!("{case:?}").as_bytes())).collect();
        add("the cases' fingerprint".into(), Some(digest(cases.as_bytes())));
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
