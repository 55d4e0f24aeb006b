//! Reading rows back, each checked against its place in the plan.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::description::Description;
use super::encode::{Encoder, guarded};
use super::format::Format;
use crate::error::{Error, Result, input, require};
use crate::method::{History, Solution};
use crate::sweep::plan::Plan;
use crate::sweep::row::{Row, Value};
use crate::text::{self, clip};

/// A result file and its description.
pub struct RowFile {
    pub path: PathBuf,
    pub plan: Plan,
    pub shard: [u64; 2],
    format: Format,
}

/// How much of a file is sound.
pub struct Extent {
    pub rows: u64,
    /// Up to the end of the last whole row, or of the header; a torn line may follow.
    pub bytes: u64,
}

impl RowFile {
    pub fn open(path: &Path) -> Result<Self> {
        let format = Format::of(path)?;
        std::fs::metadata(path).map_err(Error::at(path))?;
        let Description { plan, shard, .. } = Description::load(path)?;
        Ok(Self { path: path.to_owned(), plan, shard, format })
    }

    pub fn runs(&self) -> Range<u64> {
        self.plan.runs_of(self.shard)
    }

    /// Shows each row and its number in the plan to `each`. Only the last line may be torn.
    pub fn read(&self, each: &mut dyn FnMut(u64, &Row) -> Result<()>) -> Result<Extent> {
        self.read_from(&File::open(&self.path).map_err(Error::at(&self.path))?, each)
    }

    pub(super) fn read_from(
        &self,
        file: &File,
        each: &mut dyn FnMut(u64, &Row) -> Result<()>,
    ) -> Result<Extent> {
        let mut reader = BufReader::with_capacity(1 << 16, file);
        let path = &self.path;
        let mut line = Vec::new();
        let mut runs = self.runs();
        let mut extent = Extent { rows: 0, bytes: 0 };
        let mut decoder = Decoder::new(self);
        for number in 1.. {
            line.clear();
            reader.by_ref().read_until(b'\n', &mut line).map_err(Error::at(path))?;
            if !line.ends_with(b"\n") {
                break;
            }
            let place = || format!("{}: line {number}", path.display());
            if self.format == Format::Csv && number == 1 {
                decoder.check_header(&line).map_err(|error| error.within(place()))?;
            } else if !line.trim_ascii().is_empty() {
                let row = match decoder.row(&line) {
                    Err(_) if reader.fill_buf().map_err(Error::at(path))?.is_empty() => break,
                    row => row.map_err(|error| error.within(place()))?,
                };
                let run = runs.next().ok_or_else(|| {
                    input!(
                        "{}: the plan has no more runs, so this row is doubled or foreign",
                        place()
                    )
                })?;
                each(
                    run,
                    &self
                        .in_place(row, run, &decoder.names)
                        .map_err(|error| error.within(place()))?,
                )?;
                extent.rows += 1;
            }
            extent.bytes += line.len() as u64;
        }
        Ok(extent)
    }

    /// Checks that a row is that of `run`, and gives it the plan's own names and values.
    fn in_place(
        &self,
        (mut solution, keys): (Solution, Vec<String>),
        run: u64,
        names: &Arc<[String]>,
    ) -> Result<Row> {
        let position = self.plan.position(run);
        let problem = &self.plan.problems[position.problem].name;
        let method = &self.plan.methods[position.method];
        let values = self.plan.values(position.point);
        let is_text = |found: &str, planned: &str| found == planned || found == guarded(planned);
        let is_value = |(found, planned): (&String, &Value)| match planned {
            Value::Number(number) => text::parse_number(found) == Some(*number),
            Value::Text(text) => is_text(found, text),
        };
        let describe = |problem: &str, method: &str, seed: u64, values: Vec<String>| {
            let keys: String = names
                .iter()
                .zip(values)
                .map(|(name, value)| format!(", {name} {}", clip(&value)))
                .collect();
            format!("{}, {method}, seed {seed}{keys}", clip(problem))
        };
        require!(
            is_text(&solution.problem, problem)
                && solution.method.name() == method
                && solution.seed == position.seed
                && keys.iter().zip(&values).all(is_value),
            "expected the run ({}) but found ({}); a row is missing, doubled or foreign",
            describe(problem, method, position.seed, values.iter().map(Value::to_string).collect()),
            describe(&solution.problem, solution.method.name(), solution.seed, keys)
        );
        solution.problem.clone_from(problem);
        Ok(Row { solution, names: names.clone(), values })
    }
}

struct Decoder<'a> {
    file: &'a RowFile,
    names: Arc<[String]>,
    columns: Vec<String>,
    positions: HashMap<String, usize>,
    /// One reader serves all lines, since making one costs more than reading a line.
    csv: csv::Reader<std::io::Cursor<Vec<u8>>>,
    record: csv::StringRecord,
}

/// One line's fields.
enum ParsedLine<'a> {
    Csv(&'a Decoder<'a>),
    Json(Map<String, Json>),
}

impl<'a> Decoder<'a> {
    fn new(file: &'a RowFile) -> Self {
        let columns = Encoder::new(file.format, &file.plan).columns;
        let csv = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(std::io::Cursor::default());
        Self {
            file,
            names: file.plan.columns(),
            positions: columns.iter().cloned().zip(0..).collect(),
            columns,
            csv,
            record: csv::StringRecord::new(),
        }
    }

    fn split(&mut self, line: &[u8]) -> Result<()> {
        line.clone_into(self.csv.get_mut().get_mut());
        let rewound = self.csv.seek_raw(std::io::SeekFrom::Start(0), csv::Position::new());
        rewound
            .and_then(|()| self.csv.read_record(&mut self.record))
            .map(drop)
            .map_err(|_| input!("the line is not UTF-8 text"))
    }

    fn check_header(&mut self, line: &[u8]) -> Result<()> {
        let is_header = self.split(line).is_ok()
            && self.record.iter().eq(self.columns.iter().map(|name| guarded(name)));
        require!(
            is_header,
            "this is not the header that epsade wrote; result files are read as they were written, so edit or re-save only a copy"
        );
        Ok(())
    }

    /// A row's solution, and the text of each swept key.
    fn row(&mut self, line: &[u8]) -> Result<(Solution, Vec<String>)> {
        let fields = if self.file.format == Format::Csv {
            self.split(line)?;
            require!(
                self.record.len() == self.columns.len(),
                "the row has {} cells, and the header {}",
                self.record.len(),
                self.columns.len()
            );
            ParsedLine::Csv(self)
        } else {
            let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
            ParsedLine::Json(
                serde_json::from_slice(line)
                    .map_err(|error| input!("the line is not a JSON object: {error}"))?,
            )
        };
        let keys = self
            .names
            .iter()
            .map(|name| fields.text(name).map(String::from))
            .collect::<Result<_>>()?;
        Ok((fields.solution(&self.file.plan)?, keys))
    }
}

impl ParsedLine<'_> {
    /// A field as a CSV cell would hold it.
    fn text(&self, name: &str) -> Result<std::borrow::Cow<'_, str>> {
        let found = match self {
            Self::Csv(decoder) => {
                decoder.positions.get(name).map(|&position| decoder.record[position].into())
            }
            Self::Json(object) => object.get(name).map(|value| match value {
                Json::Null => "".into(),
                Json::String(text) => text.into(),
                other => other.to_string().into(),
            }),
        };
        found.ok_or_else(|| input!("the field `{name}` is missing"))
    }

    fn optional<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        let text = self.text(name)?;
        (!text.is_empty())
            .then(|| {
                text.parse().map_err(|_| input!("the field `{name}` cannot be `{}`", clip(&text)))
            })
            .transpose()
    }

    fn get<T: std::str::FromStr>(&self, name: &str) -> Result<T> {
        self.optional(name)?.ok_or_else(|| input!("the field `{name}` is empty"))
    }

    fn json<T: serde::de::DeserializeOwned>(&self, name: &str) -> Result<T> {
        serde_json::from_str(&self.text(name)?)
            .map_err(|error| input!("the field `{name}` is damaged: {error}"))
    }

    fn solution(&self, plan: &Plan) -> Result<Solution> {
        let problem = self.text("problem")?.into_owned();
        let x = match self {
            Self::Json(_) => self.json("x")?,
            Self::Csv(_) => {
                let planned =
                    plan.problems.iter().find(|planned| guarded(&planned.name) == problem);
                planned
                    .iter()
                    .flat_map(|planned| &planned.variables)
                    .map(|name| self.get(&format!("x.{name}")))
                    .collect::<Result<_>>()?
            }
        };
        Ok(Solution {
            problem,
            method: self.get("method")?,
            seed: self.get("seed")?,
            x,
            objective: self.optional("objective")?,
            violation: self.optional("violation")?.unwrap_or(f64::INFINITY),
            feasible: self.get("feasible")?,
            inequalities: Vec::new(),
            equalities: Vec::new(),
            stop: self.get("stop")?,
            evaluations: self.get("evaluations")?,
            objective_evaluations: self.get("objective_evaluations")?,
            invalid_evaluations: self.get("invalid_evaluations")?,
            evaluations_to_best: self.get("evaluations_to_best")?,
            objective_evaluations_to_best: self.get("objective_evaluations_to_best")?,
            evaluations_to_target: self.optional("evaluations_to_target")?,
            first_child_rate: self.optional("first_child_rate")?,
            second_child_rate: self.optional("second_child_rate")?,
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
