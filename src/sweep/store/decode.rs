//! From the fields of one line to a row.

use std::borrow::Cow;
use std::collections::HashMap;
use std::str::FromStr;
use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::encode::guarded;
use super::format::Format;
use crate::error::{Result, input};
use crate::method::{History, Solution};
use crate::sweep::fields::ACTIVE;
use crate::sweep::included::{Included, REMARKS};
use crate::sweep::plan::Plan;
use crate::sweep::row::{Row, Value};
use crate::text::clip;
use crate::text::numerals::{self, DecimalMark, Reading};

/// One line's fields.
pub enum ParsedLine<'a> {
    Csv { cells: Vec<Cow<'a, str>>, positions: &'a HashMap<String, usize> },
    Json(Map<String, Json>),
}

impl ParsedLine<'_> {
    pub fn of_json(line: &[u8]) -> Result<Self> {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        serde_json::from_slice(line)
            .map(Self::Json)
            .map_err(|error| input!("the line is not a JSON object: {error}"))
    }

    /// A field as a CSV cell would hold it.
    pub fn text(&self, name: &str) -> Result<Cow<'_, str>> {
        let found = match self {
            Self::Csv { cells, positions } => positions
                .get(name)
                .map(|&position| cells.get(position).map_or("", |cell| cell).into()),
            Self::Json(object) => object.get(name).map(|value| match value {
                Json::Null => "".into(),
                Json::String(text) => text.into(),
                other => other.to_string().into(),
            }),
        };
        found.ok_or_else(|| input!("the field `{name}` is missing"))
    }
}

/// Reads a line's fields in the forms that epsade writes, or in any that other programs do.
pub struct FieldReader<'a> {
    pub line: &'a ParsedLine<'a>,
    /// `None` for epsade's own forms alone.
    pub mark: Option<DecimalMark>,
}

impl FieldReader<'_> {
    fn parsed<T>(&self, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        let text = self.line.text(name)?;
        if text.is_empty()
            || (self.mark.is_some() && ["NA", "NaN", "nan", "null", "None"].contains(&&*text))
        {
            return Ok(None);
        }
        parse(&text)
            .map(Some)
            .ok_or_else(|| input!("the field `{name}` cannot be `{}`", clip(&text)))
    }

    fn required<T>(name: &str, value: Result<Option<T>>) -> Result<T> {
        value?.ok_or_else(|| input!("the field `{name}` is empty"))
    }

    fn word<T: FromStr>(&self, name: &str) -> Result<T> {
        Self::required(name, self.parsed(name, |text| text.parse().ok()))
    }

    fn flag(&self, name: &str) -> Result<bool> {
        let any_form = |text: &str| match &*text.to_lowercase() {
            // Spreadsheets write these in their user's language.
            "true" | "1" | "1.0" | "wahr" | "vrai" | "verdadero" | "vero" | "waar" => Some(true),
            "false" | "0" | "0.0" | "falsch" | "faux" | "falso" | "onwaar" => Some(false),
            _ => None,
        };
        Self::required(
            name,
            self.parsed(name, |text| text.parse().ok().or_else(|| self.mark.and(any_form(text)))),
        )
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        let Some(mark) = self.mark else { return self.parsed(name, |text| text.parse().ok()) };
        let number = self.parsed(name, |text| Some(mark.number(text)))?.transpose();
        number.map_err(|error| error.within(format!("the field `{name}`")))
    }

    fn optional_count(&self, name: &str) -> Result<Option<u64>> {
        let any_form = |text: &str| {
            let number = match numerals::read(text)? {
                Reading::Certain(number, _) | Reading::Either { as_grouped: number, .. } => number,
            };
            (number.fract() == 0.0 && (0.0..=9e15).contains(&number)).then_some(number as u64)
        };
        self.parsed(name, |text| text.parse().ok().or_else(|| self.mark.and(any_form(text))))
    }

    pub fn count(&self, name: &str) -> Result<u64> {
        Self::required(name, self.optional_count(name))
    }

    fn json<T: serde::de::DeserializeOwned>(&self, name: &str) -> Result<T> {
        serde_json::from_str(&self.line.text(name)?)
            .map_err(|error| input!("the field `{name}` is damaged: {error}"))
    }

    fn solution(&self, plan: &Plan) -> Result<Solution> {
        let name = self.line.text("problem")?;
        let planned = plan
            .problems
            .iter()
            .find(|planned| planned.name == name || guarded(&planned.name) == name);
        // A case that was not run has no point.
        let objective = self.number("objective")?;
        let absent = (objective.is_none() && plan.included.is_some()).then_some(f64::NAN);
        let variable = |name: &String| {
            let column = format!("x.{name}");
            Self::required(&column, self.number(&column).map(|own| own.or(absent)))
        };
        let x = match self.line {
            ParsedLine::Json(_) if absent.is_some() => {
                let x: Vec<Option<f64>> = self.json("x")?;
                x.into_iter().map(|own| own.unwrap_or(f64::NAN)).collect()
            }
            ParsedLine::Json(_) => self.json("x")?,
            ParsedLine::Csv { .. } => planned
                .iter()
                .flat_map(|planned| &planned.variables)
                .map(variable)
                .collect::<Result<_>>()?,
        };
        Ok(Solution {
            unstored: Default::default(),
            problem: planned.map_or(name.into_owned(), |planned| planned.name.clone()),
            method: self.word("method")?,
            seed: self.count("seed")?,
            x,
            objective,
            violation: self.number("violation")?.unwrap_or(f64::INFINITY),
            feasible: self.flag("feasible")?,
            inequalities: Vec::new(),
            equalities: Vec::new(),
            stop: self.word("stop")?,
            evaluations: self.count("evaluations")?,
            objective_evaluations: self.count("objective_evaluations")?,
            invalid_evaluations: self.count("invalid_evaluations")?,
            evaluations_to_best: self.count("evaluations_to_best")?,
            objective_evaluations_to_best: self.count("objective_evaluations_to_best")?,
            evaluations_to_target: self.optional_count("evaluations_to_target")?,
            first_child_rate: self.number("first_child_rate")?,
            second_child_rate: self.number("second_child_rate")?,
            history: plan.history.then(|| self.history()).transpose()?,
        })
    }

    /// JSON has `null` where the history has a number that is not finite.
    fn history(&self) -> Result<History> {
        let columns: HashMap<String, Vec<Option<f64>>> = self.json("history")?;
        let length = columns.get("evaluations").map_or(0, Vec::len);
        let column = |name: &str| match columns.get(name) {
            Some(column) if column.len() == length => {
                Ok(column.iter().map(|value| value.unwrap_or(f64::NAN)).collect::<Vec<_>>())
            }
            _ => Err(input!("the history's `{name}` is missing or of another length")),
        };
        Ok(History {
            evaluations: column("evaluations")?.into_iter().map(|count| count as u64).collect(),
            objective: column("objective")?,
            violation: column("violation")?,
            epsilon: column("epsilon")?,
            f: column("f")?,
            cr: column("cr")?,
        })
    }
}

/// Reads the rows of one plan.
pub struct Decoder<'a> {
    plan: &'a Plan,
    names: Arc<[String]>,
    included: Option<Arc<[String]>>,
    /// For each key that holds text, its values by the forms that they may take in a file.
    texts: Vec<Option<HashMap<String, Value>>>,
}

/// A label such as `007` comes back from a spreadsheet as the number 7.
fn as_number(text: &str) -> Option<String> {
    text.parse().ok().map(crate::text::number)
}

impl<'a> Decoder<'a> {
    pub fn new(plan: &'a Plan, format: Format) -> Self {
        let is_guarded = format == Format::Csv;
        let forms = |values: &[Value]| {
            let texts = || {
                values.iter().filter_map(|value| {
                    if let Value::Text(text) = value { Some((text, value)) } else { None }
                })
            };
            let as_numbers =
                texts().filter_map(|(text, value)| Some((as_number(text)?, value.clone())));
            // Later forms win, so a label's own cell is never taken for another label.
            let as_given = texts().map(|(text, value)| (text.clone(), value.clone()));
            let as_written = texts()
                .filter(|_| is_guarded)
                .map(|(text, value)| (guarded(text).into(), value.clone()));
            Some(as_numbers.chain(as_given).chain(as_written).collect::<HashMap<_, _>>())
                .filter(|forms| !forms.is_empty())
        };
        let included = plan.included.as_deref().map(Arc::from);
        Self { plan, included, names: plan.columns(), texts: plan.texts().map(forms).collect() }
    }

    pub fn row(&self, fields: &FieldReader) -> Result<Row> {
        let value = |(name, texts): (&String, &Option<HashMap<String, Value>>)| match texts {
            None => FieldReader::required(name, fields.number(name)).map(Value::Number),
            Some(texts) => {
                let text = fields.line.text(name)?;
                let known = texts.get(&*text).or_else(|| texts.get(&as_number(&text)?));
                Ok(known.cloned().unwrap_or(Value::Text(text.into())))
            }
        };
        let values = self.names.iter().zip(&self.texts).map(value).collect::<Result<_>>()?;
        let active = self
            .plan
            .stores_activity
            .then(|| fields.line.text(ACTIVE).map(Box::from))
            .transpose()?;
        let included = self.included.as_ref().map(|names| -> Result<_> {
            let numbers = names.iter().map(|name| Ok(fields.number(name)?.unwrap_or(f64::NAN)));
            let numbers = numbers.collect::<Result<_>>()?;
            Ok(Included {
                names: names.clone(),
                numbers,
                remarks: fields.line.text(REMARKS)?.into(),
            })
        });
        let included = included.transpose()?;
        Ok(Row {
            solution: fields.solution(self.plan)?,
            names: self.names.clone(),
            values,
            active,
            included,
        })
    }
}
