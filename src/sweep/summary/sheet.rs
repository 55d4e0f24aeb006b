//! Statistics as a table, for programs and for people.

use serde_json::{Map, Value as Json, json};

use super::statistics::{Comparison, Group, Summary};
use crate::sweep::row::Value;
use crate::sweep::store::guarded;
use crate::text;

/// How people are shown a column.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Key,
    Count,
    Percent,
    Objective,
    Small,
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
    ("std", "std", Style::Small, |group| json!(group.std)),
    ("objective_evaluations_to_best", "#func", Style::Count, |group| {
        json!(group.objective_evaluations_to_best)
    }),
    ("evaluations_to_best", "#const", Style::Count, |group| json!(group.evaluations_to_best)),
    ("first_child_rate", "1st child", Style::Percent, |group| json!(group.first_child_rate)),
    ("second_child_rate", "2nd child", Style::Percent, |group| json!(group.second_child_rate)),
    ("expected_evaluations", "evals/hit", Style::Count, |group| json!(group.expected_evaluations)),
    ("rank", "rank", Style::Count, |group| json!(group.rank)),
    ("p_value", "p vs rank 1", Style::Small, |group| json!(group.p_value)),
];

const COMPARISON: &[Statistic<Comparison>] = &[
    ("first", "first", Style::Key, |test| json!(test.methods[0].name())),
    ("second", "second", Style::Key, |test| json!(test.methods[1].name())),
    ("first_runs", "first runs", Style::Count, |test| json!(test.runs[0])),
    ("second_runs", "second runs", Style::Count, |test| json!(test.runs[1])),
    ("first_median", "first median", Style::Objective, |test| json!(test.medians[0])),
    ("second_median", "second median", Style::Objective, |test| json!(test.medians[1])),
    ("u", "U", Style::Key, |test| json!(test.u)),
    ("p_value", "p", Style::Small, |test| json!(test.p_value)),
    ("better", "better", Style::Key, |test| json!(test.better.map(|method| method.name()))),
];

pub struct Sheet {
    /// Each column's name, heading and style.
    columns: Vec<(String, String, Style)>,
    rows: Vec<Vec<Json>>,
}

/// A table for people: headings, whether each column holds numbers, and rows.
pub struct Shown {
    pub headings: Vec<(String, bool)>,
    pub rows: Vec<Vec<String>>,
}

impl Summary {
    /// One line for each group, below a header.
    pub fn to_csv(&self) -> String {
        self.sheet().to_csv()
    }

    /// A Markdown table.
    pub fn to_markdown(&self) -> String {
        self.sheet().to_markdown()
    }

    /// One JSON object a line.
    pub fn to_json(&self) -> String {
        self.sheet().to_json()
    }

    pub(crate) fn sheet(&self) -> Sheet {
        Sheet::new(&self.groups, |group| &group.keys, GROUP)
    }
}

impl Sheet {
    pub fn of_comparisons(comparisons: &[Comparison]) -> Self {
        Self::new(comparisons, |test| &test.keys, COMPARISON)
    }

    fn new<T>(items: &[T], keys_of: fn(&T) -> &[(String, Value)], own: &[Statistic<T>]) -> Self {
        let mut keys: Vec<&String> = Vec::new();
        for (name, _) in items.iter().flat_map(keys_of) {
            if !keys.contains(&name) {
                keys.push(name);
            }
        }
        let cell = |item: &T, key: &String| match keys_of(item).iter().find(|(name, _)| name == key)
        {
            Some((_, Value::Number(number))) if number.fract() == 0.0 && number.abs() < 1e15 => {
                json!(*number as i64)
            }
            found => json!(found.map(|(_, value)| value)),
        };
        let rows = items
            .iter()
            .map(|item| {
                keys.iter()
                    .map(|key| cell(item, key))
                    .chain(own.iter().map(|(.., get)| get(item)))
                    .collect()
            })
            .collect();
        let key_columns = keys.iter().map(|&key| {
            if own.iter().any(|(name, ..)| name == key) {
                format!("key.{key}")
            } else {
                key.clone()
            }
        });
        let columns = key_columns.map(|name| (name.clone(), name, Style::Key));
        Self {
            columns: columns
                .chain(
                    own.iter()
                        .map(|&(name, heading, style, _)| (name.into(), heading.into(), style)),
                )
                .collect(),
            rows,
        }
    }

    pub fn to_json(&self) -> String {
        let object = |row: &Vec<Json>| {
            self.columns
                .iter()
                .map(|(name, ..)| name.clone())
                .zip(row.iter().cloned())
                .collect::<Map<_, _>>()
        };
        self.rows.iter().map(|row| format!("{}\n", Json::Object(object(row)))).collect()
    }

    pub fn to_csv(&self) -> String {
        let cell = |cell: &Json| match cell {
            Json::Null => String::new(),
            Json::String(text) => guarded(text).into_owned(),
            number => number.to_string(),
        };
        let header = self.columns.iter().map(|(name, ..)| guarded(name).into_owned()).collect();
        let mut records = std::iter::once(header)
            .chain(self.rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>()));
        String::from_utf8_lossy(&crate::sweep::store::csv_bytes(|writer| {
            records.try_for_each(|record| writer.write_record(record))
        }))
        .into_owned()
    }

    pub fn to_markdown(&self) -> String {
        let Shown { headings, rows } = self.shown();
        let escape = |text: &String| {
            text.chars()
                .flat_map(|c| "\\|<>*`[]&".contains(c).then_some('\\').into_iter().chain([c]))
                .collect::<String>()
        };
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let rule = headings
            .iter()
            .map(|(_, is_number)| if *is_number { "--:" } else { "---" }.to_owned())
            .collect();
        let body = rows.iter().map(|row| line(row.iter().map(escape).collect()));
        [line(headings.iter().map(|(heading, _)| escape(heading)).collect()), line(rule)]
            .into_iter()
            .chain(body)
            .collect()
    }

    /// Rounded, and without the columns that say nothing.
    pub fn shown(&self) -> Shown {
        let says_something = |&position: &usize| {
            let trivial = if self.columns[position].0 == "rank" { json!(1) } else { Json::Null };
            self.columns[position].2 == Style::Objective
                || self.rows.iter().any(|row| row[position] != trivial)
        };
        let kept: Vec<_> = (0..self.columns.len()).filter(says_something).collect();
        let heading = |&position: &usize| {
            (
                self.columns[position].1.clone(),
                !self.rows.iter().any(|row| row[position].is_string()),
            )
        };
        let rows = self.rows.iter().map(|row| {
            kept.iter().map(|&position| show(&row[position], self.columns[position].2)).collect()
        });
        Shown { headings: kept.iter().map(heading).collect(), rows: rows.collect() }
    }
}

fn show(cell: &Json, style: Style) -> String {
    let Some(number) = cell.as_f64() else {
        return cell.as_str().map_or("-".into(), |text| text.replace(char::is_control, " "));
    };
    match style {
        Style::Key => text::number(number),
        Style::Count => format!("{number:.0}"),
        // A share just short of all must not read as 100%.
        Style::Percent => {
            format!("{:.1}%", if number < 1.0 { (100.0 * number).min(99.9) } else { 100.0 })
        }
        _ if number == 0.0 => "0".into(),
        Style::Objective if (1e-3..1e9).contains(&number.abs()) => format!("{number:.6}"),
        Style::Objective => format!("{number:.6e}"),
        Style::Small if (0.01..1000.0).contains(&number) => format!("{number:.3}"),
        Style::Small => format!("{number:.2e}"),
    }
}
