//! Rows as epsade wrote them, in any order, each found in its plan.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::decode::{Decoder, FieldReader, ParsedLine};
use super::description::Description;
use super::encode::{Encoder, guarded};
use super::format::Format;
use crate::error::{Error, Result, input, require};
use crate::sweep::lookup::{Lookup, looks_like};
use crate::sweep::plan::Plan;
use crate::sweep::row::Row;
use crate::sweep::run_set::RunSet;
use crate::text::clip;

/// A result file and its description.
pub struct RowFile {
    pub path: PathBuf,
    pub plan: Plan,
    pub shard: [u64; 2],
    pub(super) format: Format,
}

/// Where a row stands.
pub struct Place {
    pub run: u64,
    pub bytes: Range<u64>,
}

/// What a file holds.
pub struct Contents {
    pub runs: RunSet,
    /// Up to the end of the last whole row, or of the header; a torn line may follow.
    pub bytes: u64,
}

/// Numbers the rows of one plan as they come.
pub struct Numbering<'a> {
    plan: &'a Plan,
    range: Range<u64>,
    /// Only rows out of order need it.
    lookup: OnceCell<Lookup<'a>>,
    next: u64,
    pub seen: RunSet,
}

impl<'a> Numbering<'a> {
    pub fn new(plan: &'a Plan, shard: [u64; 2]) -> Self {
        let range = plan.runs_of(shard);
        Self { plan, next: range.start, range, lookup: OnceCell::new(), seen: RunSet::default() }
    }

    fn is_next(&self, Row { solution, values, .. }: &Row) -> bool {
        self.range.contains(&self.next) && !self.seen.contains(self.next) && {
            let position = self.plan.position(self.next);
            solution.seed == position.seed
                && solution.problem == self.plan.problems[position.problem].name
                && solution.method.name() == self.plan.methods[position.method]
                && self
                    .plan
                    .values(position.point)
                    .zip(values)
                    .all(|(own, read)| own == *read || looks_like(&own, read))
        }
    }

    /// The row's run, if the plan has one like it that has not been seen. Its keys become the plan's own.
    pub fn number(&mut self, row: &mut Row) -> Result<u64> {
        let mut run = self.next;
        if !self.is_next(row) {
            let mut runs = self.lookup.get_or_init(|| Lookup::new(self.plan)).runs_like(row);
            runs.retain(|run| self.range.contains(run));
            run = runs.iter().copied().find(|&run| !self.seen.contains(run)).ok_or_else(|| {
                let keys: String = row
                    .keys()
                    .map(|(name, value)| format!(", {name} {}", clip(&value.to_string())))
                    .collect();
                let fault =
                    if runs.is_empty() { "foreign: the plan has no such run" } else { "doubled" };
                let crate::Solution { problem, method, seed, .. } = &row.solution;
                input!("the run ({}, {method}, seed {seed}{keys}) is {fault}", clip(problem))
            })?;
        }
        row.values.clear();
        row.values.extend(self.plan.values(run % self.plan.points()));
        self.seen.insert(run);
        self.next = run + 1;
        Ok(run)
    }
}

impl RowFile {
    pub fn open(path: &Path) -> Result<Self> {
        let format = Format::of(path)?;
        std::fs::metadata(path).map_err(Error::at(path))?;
        let description = Description::load(path)?.ok_or_else(|| {
            input!(
                "{}: its description, {}, is missing; keep the two files together",
                path.display(),
                Description::path(path).display()
            )
        })?;
        Ok(Self::described(path, format, description))
    }

    pub(super) fn described(
        path: &Path,
        format: Format,
        Description { plan, shard, .. }: Description,
    ) -> Self {
        Self { path: path.to_owned(), plan, shard, format }
    }

    pub fn runs(&self) -> Range<u64> {
        self.plan.runs_of(self.shard)
    }

    /// Shows each row and its place to `each`. Only the last line may be torn.
    pub fn read(&self, each: &mut dyn FnMut(Place, &Row) -> Result<()>) -> Result<Contents> {
        self.read_from(&File::open(&self.path).map_err(Error::at(&self.path))?, each)
    }

    pub(super) fn read_from(
        &self,
        file: &File,
        each: &mut dyn FnMut(Place, &Row) -> Result<()>,
    ) -> Result<Contents> {
        let path = &self.path;
        let mut reader = BufReader::with_capacity(1 << 16, file);
        let mut splitter = LineSplitter::new(self);
        let decoder = Decoder::new(&self.plan, self.format);
        let mut numbering = Numbering::new(&self.plan, self.shard);
        let mut line = Vec::new();
        let mut bytes = 0;
        for number in 1.. {
            line.clear();
            reader.read_until(b'\n', &mut line).map_err(Error::at(path))?;
            if !line.ends_with(b"\n") {
                break;
            }
            let located = |error: Error| error.within(format!("{}: line {number}", path.display()));
            if self.format == Format::Csv && number == 1 {
                splitter.check_header(&line).map_err(located)?;
            } else if !line.trim_ascii().is_empty() {
                let row = splitter
                    .split(&line)
                    .and_then(|line| decoder.row(&FieldReader { line: &line, mark: None }));
                let mut row = match row {
                    Err(_)
                        if splitter.split(&line).is_err()
                            && reader.fill_buf().map_err(Error::at(path))?.is_empty() =>
                    {
                        break;
                    }
                    row => row.map_err(|error| located(input!("{error}; {NOT_AS_WRITTEN}")))?,
                };
                let run = numbering.number(&mut row).map_err(located)?;
                each(Place { run, bytes: bytes..bytes + line.len() as u64 }, &row)?;
            }
            bytes += line.len() as u64;
        }
        Ok(Contents { runs: numbering.seen, bytes })
    }
}

const NOT_AS_WRITTEN: &str = "a file that another program saved again can be summarized, but not resumed or merged, since its numbers may be rounded";

struct LineSplitter {
    format: Format,
    columns: Vec<String>,
    positions: HashMap<String, usize>,
    /// One reader serves all lines, since making one costs more than reading a line.
    csv: csv::Reader<std::io::Cursor<Vec<u8>>>,
    record: csv::StringRecord,
}

impl LineSplitter {
    fn new(file: &RowFile) -> Self {
        let columns = Encoder::new(file.format, &file.plan).columns;
        Self {
            format: file.format,
            positions: columns.iter().cloned().zip(0..).collect(),
            columns,
            csv: csv::ReaderBuilder::new()
                .has_headers(false)
                .flexible(true)
                .from_reader(std::io::Cursor::default()),
            record: csv::StringRecord::new(),
        }
    }

    fn read_record(&mut self, line: &[u8]) -> Result<()> {
        line.clone_into(self.csv.get_mut().get_mut());
        let rewound = self.csv.seek_raw(std::io::SeekFrom::Start(0), csv::Position::new());
        rewound
            .and_then(|()| self.csv.read_record(&mut self.record))
            .map(drop)
            .map_err(|_| input!("the line is not UTF-8 text"))
    }

    fn check_header(&mut self, line: &[u8]) -> Result<()> {
        let is_header = self.read_record(line).is_ok()
            && self.record.iter().eq(self.columns.iter().map(|name| guarded(name)));
        require!(is_header, "this is not the header that epsade wrote; {NOT_AS_WRITTEN}");
        Ok(())
    }

    fn split(&mut self, line: &[u8]) -> Result<ParsedLine<'_>> {
        if self.format == Format::JsonLines {
            return ParsedLine::of_json(line);
        }
        self.read_record(line)?;
        require!(
            self.record.len() == self.columns.len(),
            "the row has {} cells, and the header {}",
            self.record.len(),
            self.columns.len()
        );
        Ok(ParsedLine::Csv {
            cells: self.record.iter().map(Into::into).collect(),
            positions: &self.positions,
        })
    }
}
