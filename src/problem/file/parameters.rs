//! The `[parameters]` table of a problem file.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use toml::de::DeValue;

use super::csv_data::{DataFile, Wanted};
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
    /// For each list from a data file: that file, and the line of each row.
    pub sources: BTreeMap<String, (PathBuf, Arc<[usize]>)>,
    /// The lists whose gaps leave their rows out.
    pub skipping: BTreeSet<String>,
    /// How many rows each data file has lost so.
    pub skipped: BTreeMap<String, usize>,
    /// Values that replace those of single parameters.
    pub values: HashMap<String, f64>,
    /// What computes its `outputs`.
    pub simulator: Option<Arc<dyn Simulator>>,
}

pub struct Parameters {
    pub given: Given,
    pub names: Vec<String>,
    /// Each list's rank and how many numbers it has.
    pub lists: BTreeMap<String, (usize, usize)>,
    /// The names that opening a list would add to `names`.
    pub elements: Vec<String>,
    files: BTreeMap<PathBuf, DataFile>,
}

impl Parameters {
    pub fn new(given: Given) -> Self {
        Self {
            given,
            names: Vec::new(),
            lists: BTreeMap::new(),
            elements: Vec::new(),
            files: BTreeMap::new(),
        }
    }

    /// To be called for every parameter before any is read, since a gap takes its row from all columns.
    pub fn find_gaps(&mut self, name: &str, item: Item) -> Result<(), Fault> {
        let Some((table, missing)) =
            item.table().ok().and_then(|own| Some((own, own.get("missing")?)))
        else {
            return Ok(());
        };
        if missing.text().ok() != Some("skip") {
            return Err(missing.expected("\"skip\""));
        }
        self.given.skipping.insert(name.to_owned());
        if !self.given.data.contains_key(name) {
            let (_, count) = self.with_file(item, table, |file, wanted, has_header| {
                file.drop_gaps(wanted, has_header).map(|()| file.dropped.len())
            })?;
            let file = table.get("file").map_or(Ok(""), Item::text)?;
            self.given.skipped.extend((count > 0).then(|| (file.to_owned(), count)));
        }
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
        } else if let Ok(table) = item.table() {
            let (path, (data, lines)) =
                self.with_file(item, table, |file, wanted, has_header| {
                    file.read(wanted, has_header)
                })?;
            self.given.sources.insert(name.to_owned(), (path, lines.into()));
            self.given.data.insert(name.to_owned(), data.clone());
            return Ok(self.of_data(name, data, unroller));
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

    fn with_file<T>(
        &mut self,
        item: Item,
        table: Table,
        work: impl FnOnce(&mut DataFile, &Wanted, Option<bool>) -> crate::Result<T>,
    ) -> Result<(PathBuf, T), Fault> {
        table.only(&["file", "column", "header", "missing"])?;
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
        let has_header = table.get("header").map(Item::flag).transpose()?;
        let path = self.given.folder.join(file.text()?);
        let at_item = |error: crate::Error| Fault::new(item.span(), error.to_string());
        let file = match self.files.entry(path.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(DataFile::open(&path).map_err(at_item)?),
        };
        let outcome = work(file, &wanted, has_header).map_err(|error| error.within(path.display()));
        Ok((path, outcome.map_err(at_item)?))
    }
}
