//! Rows as bytes. Every row is one line, and every number reads back to the same bits.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{FIELDS, Format, LEADING_FIELDS, PLAIN_FIELDS};
use crate::method::Solution;
use crate::sweep::{Plan, Row, Value};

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

#[derive(Clone, Copy)]
enum Cell<'a> {
    Text(&'a str),
    Count(Option<u64>),
    Number(Option<f64>),
    Flag(bool),
    Key(&'a Value),
}

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Text(text) => text.serialize(serializer),
            Self::Count(count) => count.serialize(serializer),
            Self::Number(number) => number.serialize(serializer),
            Self::Flag(flag) => flag.serialize(serializer),
            Self::Key(&Value::Number(number)) if number.fract() == 0.0 && number.abs() < 1e15 => {
                (number as i64).serialize(serializer)
            }
            Self::Key(value) => value.serialize(serializer),
        }
    }
}

/// Every field but `x` and `history`, in order.
fn cells<'a>(
    solution: &'a Solution,
    keys: impl Iterator<Item = (&'a str, &'a Value)>,
) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
    let count = |count| Cell::Count(Some(count));
    let own: [_; PLAIN_FIELDS] = [
        Cell::Text(&solution.problem),
        Cell::Text(solution.method.name()),
        count(solution.seed),
        Cell::Number(solution.objective),
        Cell::Number(Some(solution.violation)),
        Cell::Flag(solution.feasible),
        Cell::Text(solution.stop.name()),
        count(solution.evaluations),
        count(solution.objective_evaluations),
        count(solution.invalid_evaluations),
        count(solution.evaluations_to_best),
        count(solution.objective_evaluations_to_best),
        Cell::Count(solution.evaluations_to_target),
        Cell::Number(solution.first_child_rate),
        Cell::Number(solution.second_child_rate),
    ];
    let own = FIELDS.into_iter().zip(own);
    own.clone()
        .take(LEADING_FIELDS)
        .chain(keys.map(|(name, value)| (name, Cell::Key(value))))
        .chain(own.skip(LEADING_FIELDS))
}

struct Object<'a>(&'a Solution, Option<&'a Row>);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (Self(solution, row), mut map) = (self, serializer.serialize_map(None)?);
        cells(solution, row.iter().flat_map(|row| row.keys()))
            .try_for_each(|(name, cell)| map.serialize_entry(name, &cell))?;
        map.serialize_entry("x", &solution.x)?;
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
        let (mut names, mut positions) = (Vec::new(), HashMap::new());
        for name in plan.problems.iter().flat_map(|problem| &problem.variables) {
            positions.entry(name).or_insert_with(|| {
                names.push(format!("x.{name}"));
                names.len() - 1
            });
        }
        let variables = plan.problems.iter().map(|problem| {
            let mut places = vec![None; names.len()];
            problem
                .variables
                .iter()
                .enumerate()
                .for_each(|(variable, name)| places[positions[name]] = Some(variable));
            (problem.name.clone(), places)
        });
        let variables = variables.collect();
        let own =
            |range: std::ops::Range<usize>| FIELDS[range].iter().map(|name| (*name).to_owned());
        let columns = own(0..LEADING_FIELDS)
            .chain(plan.columns().to_vec())
            .chain(own(LEADING_FIELDS..PLAIN_FIELDS))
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

    pub fn encode(&self, rows: &[Row]) -> Vec<u8> {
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
        let (solution, mut text) = (&row.solution, Vec::with_capacity(32));
        let x = self.variables[&solution.problem].iter().map(|place| {
            Cell::Number(place.and_then(|variable| solution.x.get(variable).copied()))
        });
        for cell in cells(solution, row.keys()).map(|(_, cell)| cell).chain(x) {
            text.clear();
            match cell {
                Cell::Text(words) => text.extend_from_slice(guarded(words).as_bytes()),
                Cell::Key(Value::Text(words)) => text.extend_from_slice(guarded(words).as_bytes()),
                Cell::Count(None) => {}
                Cell::Number(number) if !number.is_some_and(f64::is_finite) => {}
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
