//! Statistics as a table for programs. Its rows are made one at a time.

use std::collections::HashMap;

use serde_json::{Map, Value as Json, json};

use super::ranked::RankedGroups;
use super::statistics::Design;
use super::statistics::{BestDesign, Comparison, Group, Summary};
use crate::error::Result;
use crate::sweep::included::REMARKS;
use crate::sweep::row::Value;
use crate::sweep::store::{csv_bytes, guarded};

/// How people are shown a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Key,
    Plain,
    Count,
    Percent,
    Objective,
    Small,
    Variable,
    Included,
    Error,
    Names,
}

/// A column's name for programs, its heading for people, its style, and how to get it.
type Statistic<T> = (&'static str, &'static str, Style, fn(&T) -> Json);

const GROUP: &[Statistic<Group>] = &[
    ("runs", "runs", Style::Count, |group| json!(group.runs)),
    ("feasible_rate", "feasible", Style::Percent, |group| json!(group.feasible_rate)),
    ("hit_rate", "hits", Style::Percent, |group| json!(group.hit_rate)),
    ("best", "best", Style::Objective, |group| json!(group.best)),
    ("median", "median", Style::Objective, |group| json!(group.median)),
    ("mean", "mean", Style::Objective, |group| json!(group.mean)),
    ("worst", "worst", Style::Objective, |group| json!(group.worst)),
    ("std", "standard deviation", Style::Small, |group| json!(group.std)),
    ("objective_evaluations_to_best", "objective calls to best", Style::Count, |group| {
        json!(group.objective_evaluations_to_best)
    }),
    ("evaluations_to_best", "evaluations to best", Style::Count, |group| {
        json!(group.evaluations_to_best)
    }),
    ("first_child_rate", "first child wins", Style::Percent, |group| json!(group.first_child_rate)),
    ("second_child_rate", "second child wins", Style::Percent, |group| {
        json!(group.second_child_rate)
    }),
    ("expected_evaluations", "evaluations per hit", Style::Count, |group| {
        json!(group.expected_evaluations)
    }),
    ("rank", "rank", Style::Count, |group| json!(group.rank)),
    ("p_value", "p-value against rank 1", Style::Small, |group| json!(group.p_value)),
];

const COMPARISON: &[Statistic<Comparison>] = &[
    ("first", "first", Style::Plain, |test| json!(test.methods[0].name())),
    ("second", "second", Style::Plain, |test| json!(test.methods[1].name())),
    ("first_runs", "runs of first", Style::Count, |test| json!(test.runs[0])),
    ("second_runs", "runs of second", Style::Count, |test| json!(test.runs[1])),
    ("first_median", "median of first", Style::Objective, |test| json!(test.medians[0])),
    ("second_median", "median of second", Style::Objective, |test| json!(test.medians[1])),
    ("u", "pairs first lost", Style::Plain, |test| json!(test.u)),
    ("p_value", "p-value", Style::Small, |test| json!(test.p_value)),
    ("better", "better", Style::Plain, |test| json!(test.better.map(|method| method.name()))),
];

pub struct Column {
    pub name: String,
    pub heading: String,
    pub style: Style,
}

pub struct Sheet<'a> {
    pub columns: Vec<Column>,
    pub len: usize,
    pub row: Box<dyn Fn(usize) -> Result<Vec<Json>> + 'a>,
}

/// Takes some text, and returns whether more is wanted.
pub type Printer<'a> = &'a mut dyn FnMut(&str) -> Result<bool>;

/// Names in the order in which they first come.
#[derive(Default)]
struct Positions(HashMap<String, usize>);

impl Positions {
    fn of<'n>(names: impl Iterator<Item = &'n String>) -> Self {
        let mut positions = HashMap::new();
        for name in names {
            if !positions.contains_key(name) {
                positions.insert(name.clone(), positions.len());
            }
        }
        Self(positions)
    }

    fn names(&self) -> Vec<&str> {
        let mut names = vec![""; self.0.len()];
        for (name, &position) in &self.0 {
            names[position] = name;
        }
        names
    }

    fn cells<'n>(&self, named: impl Iterator<Item = (&'n String, Json)>) -> Vec<Json> {
        let mut cells = vec![Json::Null; self.0.len()];
        for (name, cell) in named {
            cells[self.0[name]] = cell;
        }
        cells
    }

    /// The keys, then the statistics.
    fn row<T>(&self, keys: &[(String, Value)], item: &T, own: &[Statistic<T>]) -> Vec<Json> {
        let mut row = self.cells(keys.iter().map(|(name, value)| match value {
            Value::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                (name, json!(*number as i64))
            }
            _ => (name, json!(value)),
        }));
        row.extend(own.iter().map(|(.., get)| get(item)));
        row
    }
}

/// A key whose name another column has gets a prefix.
fn with_keys(keys: &Positions, own: Vec<Column>) -> Vec<Column> {
    let column = |key: &str| {
        let is_taken = own.iter().any(|column| column.name == key);
        let name = if is_taken { format!("key.{key}") } else { key.to_owned() };
        Column { heading: name.clone(), name, style: Style::Key }
    };
    let mut columns: Vec<_> = keys.names().into_iter().map(column).collect();
    columns.extend(own);
    columns
}

fn columns_of<T>(own: &[Statistic<T>]) -> Vec<Column> {
    let column = |&(name, heading, style, _): &Statistic<T>| Column {
        name: name.into(),
        heading: heading.into(),
        style,
    };
    own.iter().map(column).collect()
}

fn collected(print_all: impl FnOnce(Printer) -> Result<()>) -> String {
    let mut text = String::new();
    let printed = print_all(&mut |more| {
        text += more;
        Ok(true)
    });
    printed.map(|()| text).expect("the groups are in memory")
}

impl Summary {
    /// One line for each group, below a header.
    pub fn to_csv(&self) -> String {
        collected(|print| self.sheet().print_csv(print))
    }

    /// A Markdown table.
    pub fn to_markdown(&self) -> String {
        collected(|print| self.sheet().shown()?.print_markdown(print))
    }

    /// One JSON object a line.
    pub fn to_json(&self) -> String {
        collected(|print| self.sheet().print_json(print))
    }

    pub(crate) fn sheet(&self) -> Sheet<'_> {
        let keys = self.groups.iter().flat_map(|group| &group.keys).map(|(name, _)| name);
        let answers = self.groups.iter().flat_map(|group| &group.answer);
        let variables = Positions::of(answers.flat_map(|answer| answer.variables.iter()));
        let designs = self.groups.iter().filter_map(|group| group.answer.as_ref()?.design.as_ref());
        let group = |position: usize| Ok(self.groups[position].clone());
        Sheet::of_groups(
            Positions::of(keys),
            variables,
            &mut { designs },
            self.groups.len(),
            Box::new(group),
        )
    }
}

impl RankedGroups<'_> {
    pub fn sheet(&self) -> Sheet<'_> {
        let summarizer = &self.summarizer;
        let grouping = &summarizer.grouping;
        let is_present = |key: usize| {
            (0..self.len())
                .any(|group| grouping.value(key, summarizer.codes_of(group)[key]).is_some())
        };
        let keys = grouping.by.iter().enumerate().filter(|(key, _)| is_present(*key));
        let origins = grouping.origins.iter().filter(|_| grouping.has_designs);
        Sheet::of_groups(
            Positions::of(keys.map(|(_, key)| &key.name)),
            Positions::of(origins.flat_map(|origin| &origin.problem.variables)),
            &mut summarizer.groups.iter().filter_map(|totals| totals.design.as_ref()),
            self.len(),
            Box::new(|position| self.group(position)),
        )
    }
}

impl<'a> Sheet<'a> {
    fn of_groups(
        keys: Positions,
        variables: Positions,
        designs: &mut dyn Iterator<Item = &Design>,
        len: usize,
        group: Box<dyn Fn(usize) -> Result<Group> + 'a>,
    ) -> Self {
        let mut own = columns_of(GROUP);
        let is_shown = |name: &&String| !name.starts_with("covariance.");
        let included =
            Positions::of(designs.flat_map(Design::named).map(|own| own.0).filter(is_shown));
        let has_designs = !variables.0.is_empty();
        for name in variables.names() {
            own.push(Column {
                name: format!("x.{name}"),
                heading: name.into(),
                style: Style::Variable,
            });
        }
        if has_designs {
            let heading = "active constraints".into();
            own.push(Column { name: "active".into(), heading, style: Style::Names });
            let heading = "on a bound".into();
            own.push(Column { name: "on_bounds".into(), heading, style: Style::Names });
            own.extend(included.names().into_iter().map(|name| {
                Column {
                    name: name.into(),
                    heading: name
                        .trim_start_matches("value.")
                        .replacen("stderr.", "± ", 1)
                        .replacen('.', " ", 1),
                    style: if name.starts_with("stderr.") { Style::Error } else { Style::Included },
                }
            }));
            own.push(Column { name: REMARKS.into(), heading: REMARKS.into(), style: Style::Names });
        }
        let columns = with_keys(&keys, own);
        let width = columns.len();
        let row = move |position| {
            let group = group(position)?;
            let mut row = keys.row(&group.keys, &group, GROUP);
            if let Some(BestDesign { variables: names, design: Some(design) }) = &group.answer {
                row.extend(variables.cells(names.iter().zip(design.x.iter().map(|x| json!(x)))));
                row.extend([json!(design.active), json!(design.on_bounds)]);
                let numbers = design.named().filter(|own| is_shown(&own.0));
                row.extend(included.cells(numbers.map(|(name, number)| (name, json!(number)))));
                row.push(json!(design.included.as_ref().map_or("", |own| &own.remarks)));
            }
            row.resize(width, Json::Null);
            Ok(row)
        };
        Self { columns, len, row: Box::new(row) }
    }

    pub fn of_comparisons(tests: &'a [Comparison]) -> Self {
        let keys = Positions::of(tests.iter().flat_map(|test| &test.keys).map(|(name, _)| name));
        let columns = with_keys(&keys, columns_of(COMPARISON));
        let row = move |position: usize| {
            Ok(keys.row(&tests[position].keys, &tests[position], COMPARISON))
        };
        Self { columns, len: tests.len(), row: Box::new(row) }
    }

    fn print_rows(&self, print: Printer, line: &dyn Fn(Vec<Json>) -> String) -> Result<()> {
        for position in 0..self.len {
            if !print(&line((self.row)(position)?))? {
                break;
            }
        }
        Ok(())
    }

    pub fn print_json(&self, print: Printer) -> Result<()> {
        self.print_rows(print, &|row| {
            let names = self.columns.iter().map(|column| column.name.clone());
            format!("{}\n", Json::Object(names.zip(row).collect::<Map<_, _>>()))
        })
    }

    pub fn print_csv(&self, print: Printer) -> Result<()> {
        let cell = |cell: Json| match cell {
            Json::Null => String::new(),
            Json::String(text) => guarded(&text).into_owned(),
            number => number.to_string(),
        };
        let line = |row: Vec<Json>| {
            let bytes = csv_bytes(|writer| writer.write_record(row.into_iter().map(cell)));
            String::from_utf8_lossy(&bytes).into_owned()
        };
        print(&line(self.columns.iter().map(|column| json!(column.name)).collect()))?;
        self.print_rows(print, &line)
    }
}
