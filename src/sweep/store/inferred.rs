//! A plan for rows whose description is missing, from the rows themselves.

use std::collections::{BTreeMap, HashSet};

use super::decode::{FieldReader, ParsedLine};
use crate::error::Result;
use crate::method::Method;
use crate::problem::Problem;
use crate::sweep::case_table::CaseTable;
use crate::sweep::fields::{ACTIVE, FIELDS, LEADING_FIELDS};
use crate::sweep::included::{REMARKS, is_included};
use crate::sweep::plan::{Key, Plan, PlannedProblem, Role};
use crate::sweep::row::Value;
use crate::text::Note;

/// A key's text, and its number if it is one.
type KeyCell = (String, Option<f64>);

#[derive(Default)]
pub struct Inference {
    /// Empty until the first line of JSON.
    columns: Vec<String>,
    keys: Vec<String>,
    problems: Vec<PlannedProblem>,
    methods: Vec<Method>,
    seeds: HashSet<u64>,
    /// The distinct sets of keys, in the order in which they appear.
    points: Vec<Vec<KeyCell>>,
    known_points: HashSet<Vec<String>>,
    has_hits: bool,
}

fn is_foreign(column: &str) -> bool {
    // An index that pandas or R wrote has no name.
    !(FIELDS.contains(&column)
        || column.starts_with("x.")
        || column.is_empty()
        || column.starts_with("Unnamed: "))
}

impl Inference {
    pub fn new(columns: Option<&[String]>) -> Self {
        let mut inference = Self::default();
        inference.take_columns(columns.unwrap_or_default().to_vec());
        inference
    }

    /// Swept keys stand between the seed and the objective, unless the columns have been moved.
    fn take_columns(&mut self, columns: Vec<String>) {
        let own = columns.iter().filter(|column| FIELDS.contains(&column.as_str()));
        let are_in_order =
            own.zip(FIELDS).take(LEADING_FIELDS + 2).all(|(found, expected)| found == expected);
        let position =
            |name: &str| columns.iter().position(|column| column == name).filter(|_| are_in_order);
        let between =
            &columns[position("seed").unwrap_or(0)..position("objective").unwrap_or(columns.len())];
        self.keys = between.iter().filter(|column| is_foreign(column)).cloned().collect();
        self.columns = columns;
    }

    pub fn add(&mut self, fields: &FieldReader) -> Result<()> {
        let line = fields.line;
        if let (ParsedLine::Json(object), true) = (line, self.columns.is_empty()) {
            self.take_columns(object.keys().cloned().collect());
        }
        let method = line.text("method")?.parse()?;
        let name = line.text("problem")?;
        let seed = fields.count("seed")?;
        let cell =
            |key: &String| Ok((line.text(key)?.into_owned(), fields.number(key).ok().flatten()));
        let point: Vec<KeyCell> = self.keys.iter().map(cell).collect::<Result<_>>()?;

        self.has_hits |= fields.number("evaluations_to_target")?.is_some();
        self.seeds.insert(seed);
        if !self.methods.contains(&method) {
            self.methods.push(method);
        }
        if self.problems.iter().all(|problem| problem.name != name) {
            let has_value =
                |column: &&String| fields.number(column).is_ok_and(|value| value.is_some());
            let variables = self
                .columns
                .iter()
                .filter(has_value)
                .filter_map(|column| column.strip_prefix("x."));
            self.problems.push(assumed_problem(&name, variables.map(String::from).collect()));
        }
        if self.known_points.insert(point.iter().map(|(text, _)| text.clone()).collect()) {
            self.points.push(point);
        }
        Ok(())
    }

    /// `None` if there were no rows.
    pub fn plan(self, notes: &mut Vec<Note>) -> Option<Plan> {
        let is_numeric = |key: usize| self.points.iter().all(|point| point[key].1.is_some());
        let are_numeric: Vec<_> = (0..self.keys.len()).map(is_numeric).collect();
        let value = |((text, number), is_numeric): (&KeyCell, &bool)| match number {
            Some(number) if *is_numeric => Value::Number(*number),
            _ => Value::Text(text.clone()),
        };
        let points: Vec<Vec<_>> = self
            .points
            .iter()
            .map(|point| point.iter().zip(&are_numeric).map(value).collect())
            .collect();
        let mut plan = Plan {
            problems: self.problems.clone(),
            methods: self.methods.iter().map(Method::to_string).collect(),
            seed: 0,
            runs: 1,
            seeds: Vec::new(),
            max_evals: None,
            target: self.has_hits.then(|| "known".into()),
            max_seconds: None,
            history: self.columns.iter().any(|column| column == "history"),
            stores_activity: self.stores_activity(),
            include: Vec::new(),
            included: self.included(),
            settings: BTreeMap::new(),
            keys: self
                .keys
                .iter()
                .zip(are_numeric)
                .map(|(column, is_numeric)| self.key(column, is_numeric))
                .collect(),
            cases: CaseTable::default(),
            grids: (0..self.keys.len())
                .map(|key| distinct(points.iter().map(|point| &point[key])))
                .collect(),
        };
        // Keys that vary together were cases, not grids.
        if plan.points() > 2 * points.len() as u64 {
            plan.grids.clear();
            plan.cases = CaseTable::of_rows(&points);
        }
        notes.extend(self.assumptions());
        (!self.seeds.is_empty())
            .then(|| plan.with_seeds(self.seeds.iter().map(|&seed| [seed, seed]).collect()))
    }

    fn stores_activity(&self) -> bool {
        let has_it = |names: &[String]| names.iter().any(|name| name == ACTIVE);
        has_it(&self.columns) && !has_it(&self.keys)
    }

    fn included(&self) -> Option<Vec<String>> {
        let own = || self.columns.iter().filter(|column| !self.keys.contains(column));
        let columns = own().filter(|column| is_included(column)).cloned().collect();
        own().any(|column| column == REMARKS).then_some(columns)
    }

    fn key(&self, column: &str, is_numeric: bool) -> Key {
        let prefixed = [Role::Setting, Role::Parameter, Role::Label]
            .into_iter()
            .find_map(|role| Some((column.strip_prefix(role.prefix())?, role)));
        let is_setting = self
            .methods
            .iter()
            .flat_map(|method| method.settings())
            .any(|setting| setting.name == column);
        let (name, role) = prefixed.unwrap_or(match (is_setting, is_numeric) {
            (true, _) => (column, Role::Setting),
            (false, true) => (column, Role::Parameter),
            (false, false) => (column, Role::Label),
        });
        Key { name: name.into(), role, column: column.into() }
    }

    fn assumptions(&self) -> Vec<Note> {
        let quoted = |names: Vec<&String>| {
            names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
        };
        let unknown = self
            .problems
            .iter()
            .map(|problem| &problem.name)
            .filter(|name| Problem::builtin(name).is_err());
        let included = self.included();
        let ignored = self.columns.iter().filter(|column| {
            let is_read =
                included.as_ref().is_some_and(|own| own.contains(column) || *column == REMARKS);
            is_foreign(column) && !is_read && !self.keys.contains(column) && *column != ACTIVE
        });
        let lists = [
            (
                Note::Warning as fn(String) -> Note,
                "these problems are assumed to be minimized",
                quoted(unknown.collect()),
            ),
            (
                Note::Remark,
                "these columns are taken as swept keys",
                quoted(self.keys.iter().collect()),
            ),
            (Note::Remark, "these columns are ignored", quoted(ignored.collect())),
        ];
        let lists = lists
            .into_iter()
            .filter(|(.., names)| !names.is_empty())
            .map(|(note, what, names)| note(format!("{what}: {names}")));
        let general = "its description (.meta.json) is missing, so its rows are assumed to share their settings, budget and target";
        [Note::Remark(general.into())].into_iter().chain(lists).collect()
    }
}

/// A built-in's name says which way it is optimized, and what a hit is.
fn assumed_problem(name: &str, variables: Vec<String>) -> PlannedProblem {
    let builtin = Problem::builtin(name).ok();
    PlannedProblem {
        name: name.into(),
        fingerprint: builtin.as_ref().map_or("unknown".into(), Problem::fingerprint),
        content: None,
        source: None,
        variables,
        bounds: Vec::new(),
        parameters: BTreeMap::new(),
        maximize: builtin.as_ref().is_some_and(Problem::maximizes),
        best_known: builtin.and_then(|problem| problem.best_known()),
    }
}

fn distinct<'a>(values: impl Iterator<Item = &'a Value>) -> Vec<Value> {
    let mut seen = HashSet::new();
    values.filter(|value| seen.insert(value.to_string())).cloned().collect()
}
