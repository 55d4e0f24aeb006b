//! Rows as bytes. Every row is one line, and every number reads back to the same bits.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::format::Format;
use crate::method::Solution;
use crate::sweep::fields::{ACTIVE, FIELDS, Field, LEADING_FIELDS, PLAIN_FIELDS};
use crate::sweep::included::REMARKS;
use crate::sweep::plan::Plan;
use crate::sweep::row::{Row, Value};

/// A spreadsheet takes a cell that begins with one of these for a formula, or drops the last.
const GUARDED: [char; 5] = ['=', '+', '-', '@', '\''];

/// Text for a CSV cell: on one line, and behind an apostrophe if it could pass for a formula.
pub fn guarded(text: &str) -> Cow<'_, str> {
    let text = if text.contains(char::is_control) {
        text.replace(char::is_control, " ").into()
    } else {
        Cow::from(text)
    };
    if text.trim_start().starts_with(GUARDED) { format!("'{text}").into() } else { text }
}

impl Serialize for Field<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Text(text) => text.serialize(serializer),
            Self::Seed(count) | Self::Count(count) => count.serialize(serializer),
            Self::OptionalCount(count) => count.serialize(serializer),
            Self::Number(number) => number.serialize(serializer),
            Self::Flag(flag) => flag.serialize(serializer),
            Self::Key(&Value::Number(number)) if number.fract() == 0.0 && number.abs() < 1e15 => {
                (number as i64).serialize(serializer)
            }
            Self::Key(value) => value.serialize(serializer),
        }
    }
}

/// An object that keeps the order of its entries.
struct Named<'a>(Vec<(&'a str, f64)>);

impl Serialize for Named<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().copied())
    }
}

struct Object<'a>(&'a Solution, Option<&'a Row>);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(solution, row) = self;
        let mut map = serializer.serialize_map(None)?;
        let fields: &mut dyn Iterator<Item = _> = match row {
            Some(row) => &mut row.fields(),
            None => &mut solution.fields(),
        };
        for (name, field) in fields {
            map.serialize_entry(name, &field)?;
        }
        map.serialize_entry("x", &solution.x)?;
        // Files hold none of these.
        if row.is_none() && solution.derivative_evaluations().is_some() {
            map.serialize_entry("inequalities", &solution.inequalities)?;
            map.serialize_entry("equalities", &solution.equalities)?;
            map.serialize_entry("derivative_evaluations", &solution.derivative_evaluations())?;
            map.serialize_entry("explanation", &solution.explanation())?;
        }
        if row.is_none() && solution.findings().len() > 0 {
            map.serialize_entry("definitions", &Named(solution.definitions().collect()))?;
            map.serialize_entry("multipliers", solution.multipliers())?;
            map.serialize_entry("sensitivities", &Named(solution.sensitivities().collect()))?;
            let is_fit = !solution.stderr().is_empty();
            let rows: Vec<_> = solution.covariance().chunks(solution.x.len()).collect();
            map.serialize_entry("stderr", &is_fit.then(|| solution.stderr()))?;
            map.serialize_entry("covariance", &is_fit.then_some(rows))?;
            map.serialize_entry("points", &solution.points())?;
        }
        if let Some(history) = &solution.history {
            map.serialize_entry("history", history)?;
        }
        map.end()
    }
}

/// Writing these types to memory cannot fail.
fn push_json(bytes: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(bytes, value).expect("the value has only text keys");
}

impl Solution {
    /// The result's fields as one JSON object, as `epsade solve --json` prints them. A number that
    /// is not finite is `null`.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&Object(self, None)).expect("the value has only text keys")
    }
}

/// The lines of consecutive runs, which stand one after another.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub first_run: u64,
    pub runs: u64,
    pub bytes: u64,
}

#[derive(Default)]
pub struct EncodedRows {
    pub bytes: Vec<u8>,
    pub stretches: Vec<Stretch>,
}

#[derive(Clone)]
pub struct Encoder {
    format: Format,
    /// The CSV's columns.
    pub(super) columns: Vec<String>,
    /// For each problem, and each of the `x.` columns, which of its variables goes there.
    variables: HashMap<String, Vec<Option<usize>>>,
}

impl Encoder {
    pub(super) fn new(format: Format, plan: &Plan) -> Self {
        let mut names = Vec::new();
        let mut positions = HashMap::new();
        for name in plan.problems.iter().flat_map(|problem| &problem.variables) {
            positions.entry(name).or_insert_with(|| {
                names.push(format!("x.{name}"));
                names.len() - 1
            });
        }
        let variables = plan.problems.iter().map(|problem| {
            let mut places = vec![None; names.len()];
            for (variable, name) in problem.variables.iter().enumerate() {
                places[positions[name]] = Some(variable);
            }
            (problem.name.clone(), places)
        });
        let variables = variables.collect();
        let own =
            |range: std::ops::Range<usize>| FIELDS[range].iter().map(|name| (*name).to_owned());
        let columns = own(0..LEADING_FIELDS)
            .chain(plan.columns().to_vec())
            .chain(own(LEADING_FIELDS..PLAIN_FIELDS))
            .chain(plan.stores_activity.then(|| ACTIVE.into()))
            .chain(plan.included.iter().flat_map(|own| own.iter().cloned().chain([REMARKS.into()])))
            .chain(names)
            .chain(plan.history.then(|| "history".into()));
        Self { format, columns: columns.collect(), variables }
    }

    pub(super) fn header(&self) -> Vec<u8> {
        match self.format {
            Format::Csv => csv_bytes(|writer| {
                writer.write_record(self.columns.iter().map(|name| guarded(name).into_owned()))
            }),
            Format::JsonLines => Vec::new(),
        }
    }

    /// `runs` begins with the rows' numbers in the plan.
    pub fn encode_runs(&self, mut rows: &[Row], runs: &[u64]) -> EncodedRows {
        let mut encoded = EncodedRows::default();
        for consecutive in runs[..rows.len()].chunk_by(|a, b| a + 1 == *b) {
            let own;
            (own, rows) = rows.split_at(consecutive.len());
            let bytes = self.encode(own);
            encoded.stretches.push(Stretch {
                first_run: consecutive[0],
                runs: own.len() as u64,
                bytes: bytes.len() as u64,
            });
            encoded.bytes.extend(bytes);
        }
        encoded
    }

    fn encode(&self, rows: &[Row]) -> Vec<u8> {
        if self.format == Format::Csv {
            return csv_bytes(|writer| rows.iter().try_for_each(|row| self.write_csv(row, writer)));
        }
        let mut bytes = Vec::new();
        for row in rows {
            push_json(&mut bytes, &Object(&row.solution, Some(row)));
            bytes.push(b'\n');
        }
        bytes
    }

    fn write_csv(&self, row: &Row, writer: &mut csv::Writer<Vec<u8>>) -> csv::Result<()> {
        let solution = &row.solution;
        let mut text = Vec::with_capacity(32);
        let x = self.variables[&solution.problem].iter().map(|place| {
            Field::Number(place.and_then(|variable| solution.x.get(variable).copied()))
        });
        for cell in row.fields().map(|(_, cell)| cell).chain(x) {
            text.clear();
            match cell {
                Field::Text(words) => text.extend_from_slice(guarded(words).as_bytes()),
                Field::Key(Value::Text(words)) => text.extend_from_slice(guarded(words).as_bytes()),
                Field::OptionalCount(None) => {}
                Field::Number(number) if !number.is_some_and(f64::is_finite) => {}
                _ => push_json(&mut text, &cell),
            }
            writer.write_field(&text)?;
        }
        if let Some(history) = &solution.history {
            text.clear();
            push_json(&mut text, history);
            writer.write_field(&text)?;
        }
        writer.write_record(None::<&[u8]>)
    }
}

pub fn csv_bytes(write: impl FnOnce(&mut csv::Writer<Vec<u8>>) -> csv::Result<()>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    write(&mut writer)
        .ok()
        .and_then(|()| writer.into_inner().ok())
        .expect("writing to memory cannot fail")
}
