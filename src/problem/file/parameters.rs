//! The `[parameters]` table of a problem file.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::DeValue;

use super::data_file::{Block, DataFile, Delimiter, FileKeys, Region, Wanted};
use crate::problem::formula::{Node, Scalar, Symbol, Unroller};
use crate::problem::{Data, Simulator};
use crate::text::{Fault, Item, Table};

/// The elements of a longer list or matrix cannot be set one by one.
const MOST_SETTABLE_ELEMENTS: usize = 1000;

/// What a file is read with, besides its text.
#[derive(Clone, Default)]
pub struct Given {
    pub is_builtin: bool,
    /// Where its data files are.
    pub folder: PathBuf,
    /// Lists and matrices that replace or add to the file's. Data files join them as they are read.
    pub data: BTreeMap<String, Data>,
    /// The lists whose elements are parameters of their own, such as `w[2]`.
    pub opened: BTreeSet<String>,
    /// For each list from a data file.
    pub sources: BTreeMap<String, Arc<DataSource>>,
    /// The lists whose gaps leave their rows out.
    pub skipping: BTreeSet<String>,
    /// The problem file and its data files.
    pub paths: BTreeSet<PathBuf>,
    /// How the data files were read, where a user might not expect it.
    pub notes: BTreeSet<String>,
    /// Values that replace those of single parameters.
    pub values: HashMap<String, f64>,
    /// What computes its `outputs`.
    pub simulator: Option<Arc<dyn Simulator>>,
}

pub struct DataSource {
    pub path: PathBuf,
    pub block: Block,
    /// Of each row.
    pub lines: Vec<usize>,
    pub labels: Option<Arc<[String]>>,
}

/// A parameter's table that names a data file.
struct DataRequest<'a> {
    name: &'a str,
    item: Item<'a>,
    file: &'a str,
    wanted: Wanted<'a>,
    keys: FileKeys,
    skips_gaps: bool,
}

impl<'a> DataRequest<'a> {
    fn new(name: &'a str, item: Item<'a>, table: Table<'a>) -> Result<Self, Fault> {
        table.only(&["file", "column", "header", "missing", "delimiter", "decimal", "rows"])?;
        let file = table.get("file").ok_or_else(|| {
            Fault::new(item.span(), "this table names no `file`")
                .help("write { file = \"data.csv\", column = \"t\" }")
        })?;
        let wanted = match table.get("column") {
            None => Wanted::All,
            Some(title) if title.value().is_str() => Wanted::Titled(title.text()?),
            Some(number) => match number.number() {
                Ok(position) if position >= 1.0 && position.fract() == 0.0 => {
                    Wanted::Position(position as usize - 1)
                }
                _ => return Err(number.expected("a column's title, or its number from 1")),
            },
        };
        fn parsed<T>(
            item: Option<Item>,
            expected: &str,
            parse: impl Fn(&str) -> Option<T>,
        ) -> Result<Option<T>, Fault> {
            item.map(|own| own.text().ok().and_then(parse).ok_or_else(|| own.expected(expected)))
                .transpose()
        }
        let lines = |text: &str| {
            let (first, last) = text.split_once("..")?;
            let last =
                if last.trim().is_empty() { usize::MAX } else { last.trim().parse().ok()? };
            Some(first.trim().parse().ok()?..=last)
                .filter(|rows| *rows.start() > 0 && !rows.is_empty())
        };
        let keys = FileKeys {
            delimiter: parsed(
                table.get("delimiter"),
                "one character in quotes, such as \";\", \"\\t\" or \" \"",
                Delimiter::of,
            )?,
            decimal: parsed(table.get("decimal"), "\".\" or \",\"", |own| {
                own.parse().ok().filter(|mark| ['.', ','].contains(mark))
            })?,
            rows: parsed(
                table.get("rows"),
                "the first and the last line, counted from 1, as in \"122..218\"",
                lines,
            )?,
            has_header: table.get("header").map(Item::flag).transpose()?,
        };
        let skips_gaps =
            parsed(table.get("missing"), "\"skip\"", |own| (own == "skip").then_some(()))?
                .is_some();
        Ok(Self { name, item, file: file.text()?, wanted, keys, skips_gaps })
    }
}

pub struct Parameters {
    pub given: Given,
    pub names: Vec<String>,
    /// Each list's rank and how many numbers it has.
    pub lists: BTreeMap<String, (usize, usize)>,
    /// The names that opening a list would add to `names`.
    pub elements: Vec<String>,
}

impl Parameters {
    pub fn new(given: Given) -> Self {
        Self { given, names: Vec::new(), lists: BTreeMap::new(), elements: Vec::new() }
    }

    /// Reads the data files, before any parameter is read.
    pub fn read_files<'a>(
        &mut self,
        declared: impl Iterator<Item = (&'a str, Item<'a>)>,
    ) -> Result<(), Fault> {
        let mut files = BTreeMap::<PathBuf, Vec<DataRequest>>::new();
        for (name, item) in declared {
            let Ok(table) = item.table() else { continue };
            let request = DataRequest::new(name, item, table)?;
            self.given.skipping.extend(request.skips_gaps.then(|| name.to_owned()));
            if !self.given.data.contains_key(name) {
                files.entry(self.given.folder.join(request.file)).or_default().push(request);
            }
        }
        files.iter().try_for_each(|(path, requests)| self.read_file(path, requests))
    }

    /// A gap takes its row from all columns, so all are found before any is read.
    fn read_file(&mut self, path: &Path, requests: &[DataRequest]) -> Result<(), Fault> {
        let fault = |request: &DataRequest, error: crate::Error| {
            Fault::new(request.item.span(), error.to_string())
        };
        let mut file = DataFile::open(path).map_err(|error| fault(&requests[0], error))?;
        let fault = |request, error: crate::Error| fault(request, error.within(path.display()));
        let all_wanted: Vec<_> = requests.iter().map(|own| own.wanted).collect();
        let mut regions = Vec::<Region>::new();
        for request in requests {
            // These two are the same for a whole file, so they need be given only once.
            let keys = FileKeys {
                delimiter: request
                    .keys
                    .delimiter
                    .or(requests.iter().find_map(|own| own.keys.delimiter)),
                decimal: request.keys.decimal.or(requests.iter().find_map(|own| own.keys.decimal)),
                ..request.keys.clone()
            };
            let region = file
                .region(request.wanted, &all_wanted, &keys)
                .map_err(|error| fault(request, error))?;
            if request.skips_gaps {
                file.drop_gaps(&region);
            }
            regions.push(region);
        }
        let reads_first = regions.iter().any(Region::has_first_column);
        for (request, region) in requests.iter().zip(regions) {
            let DataRequest { name, file: shown, .. } = request;
            let read = file.read(&region).map_err(|error| fault(request, error))?;
            let (first, last) = region.block.lines.clone().into_inner();
            let notes = &mut self.given.notes;
            let is_part = request.keys.rows.is_none() && file.has_more_than(&region);
            notes.extend(is_part.then(|| format!("lines {first} to {last} of {shown} were read")));
            notes.extend(
                read.has_times.then(|| format!("the times of `{name}` were read as seconds")),
            );
            let labels = file.row_labels(&region.block, &read.lines, reads_first).map(Arc::from);
            let source =
                DataSource { path: path.into(), block: region.block, lines: read.lines, labels };
            self.given.sources.insert((*name).to_owned(), source.into());
            self.given.data.insert((*name).to_owned(), read.data);
        }
        self.given.notes.extend(match (file.dropped.len(), requests[0].file) {
            (0, _) => None,
            (1, shown) => Some(format!("1 row of {shown} has a gap, and is left out")),
            (count, shown) => Some(format!("{count} rows of {shown} have gaps, and are left out")),
        });
        self.given.paths.extend(std::path::absolute(path));
        Ok(())
    }

    pub fn read(
        &mut self,
        name: &str,
        item: Item,
        unroller: &mut Unroller,
    ) -> Result<Symbol, Fault> {
        if let Some(data) = self.given.data.get(name) {
            return Ok(self.of_data(name, data.clone(), unroller));
        }
        let Some(items) = item.list() else {
            let in_file = item.finite().map_err(|fault| match item.value() {
                DeValue::String(_) => fault.help("write a number without quotes; a formula goes under [definitions], and data as { file = \"data.csv\", column = \"t\" }"),
                _ => fault,
            })?;
            return Ok(Symbol::Single(self.single(name.to_owned(), in_file, unroller)));
        };
        let numbers =
            |items: &[Item]| items.iter().map(|item| item.finite().map(Scalar::Known)).collect();
        let symbol = if items.first().is_none_or(|first| !first.value().is_array()) {
            Symbol::List(numbers(&items)?)
        } else {
            let rows = items
                .iter()
                .map(|row| numbers(&row.list().ok_or_else(|| row.expected("a list of numbers"))?));
            Symbol::Rows(rows.collect::<Result<_, _>>()?)
        };
        Ok(self.list(name, symbol, unroller))
    }

    pub fn of_data(&mut self, name: &str, data: Data, unroller: &mut Unroller) -> Symbol {
        self.list(name, Symbol::Data(data), unroller)
    }

    fn single(&mut self, name: String, in_file: f64, unroller: &mut Unroller) -> Scalar {
        unroller.parameters.push(self.given.values.get(&name).copied().unwrap_or(in_file));
        self.names.push(name);
        unroller.graph.insert(Node::Parameter(self.names.len() as u32 - 1))
    }

    fn list(&mut self, name: &str, symbol: Symbol, unroller: &mut Unroller) -> Symbol {
        let is_matrix = symbol.rank() == 2;
        let columns = |row: usize| if is_matrix { symbol.len(Some(row)) } else { 1 };
        let count = (0..symbol.len(None)).map(columns).sum();
        self.lists.insert(name.to_owned(), (symbol.rank(), count));
        let is_opened = self.given.opened.contains(name);
        if count > MOST_SETTABLE_ELEMENTS && !is_opened {
            return symbol;
        }
        let mut rows = vec![Vec::new(); symbol.len(None)];
        for (row, elements) in rows.iter_mut().enumerate() {
            for column in 0..columns(row) {
                let element = if is_matrix {
                    format!("{name}[{},{}]", row + 1, column + 1)
                } else {
                    format!("{name}[{}]", row + 1)
                };
                match symbol.get([row, column]) {
                    Scalar::Known(value) if is_opened => {
                        elements.push(self.single(element, value, unroller))
                    }
                    _ => self.elements.push(element),
                }
            }
        }
        match is_opened {
            false => symbol,
            true if is_matrix => Symbol::Rows(rows),
            true => Symbol::List(rows.concat()),
        }
    }
}
