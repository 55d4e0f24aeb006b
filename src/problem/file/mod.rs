//! Problem files.

mod content;
mod variables;

use std::collections::BTreeSet;
use std::sync::Arc;

use epsade_evaluation::gsuite::Compiled;
use toml::de::DeValue;

use super::formula::{Node, Program, Scalar, Symbol, Unroller, is_name};
use super::{Problem, Shape, Source, Space};
use crate::error::Result;
use crate::text::{Document, Fault, Item, Span, Table, clip};

const TOP_KEYS: [&str; 8] = [
    "name",
    "minimize",
    "maximize",
    "best_known",
    "constraints",
    "variables",
    "parameters",
    "definitions",
];

/// The file that a problem came from, kept because some parameters reshape its formulas.
pub(crate) struct Origin {
    document: Arc<Document>,
    pub is_builtin: bool,
    /// The parameters that set a range or an index.
    structural: BTreeSet<usize>,
    lists: Vec<String>,
}

impl Origin {
    pub fn text(&self) -> &str {
        &self.document.text
    }

    pub fn content_fingerprint(&self) -> String {
        let root = self.document.parse().expect("the file has been parsed before");
        crate::storage::digest(content::canonical(Table(root.get_ref())).as_bytes())
    }

    pub fn has_list(&self, name: &str) -> bool {
        self.lists.iter().any(|list| list == name)
    }

    pub fn is_structural(&self, parameter: usize) -> bool {
        self.structural.contains(&parameter)
    }

    pub fn read_again(&self, name: &str, parameters: &[f64]) -> Result<Problem> {
        Reader::new(&self.document, parameters)
            .problem(name, self.is_builtin)
            .map_err(|fault| self.document.report(fault))
    }
}

/// `stem` names the problem unless the file does. A built-in uses its compiled formulas, if any.
pub(super) fn read(document: Document, stem: &str, is_builtin: bool) -> Result<Problem> {
    let document = Arc::new(document.with_keys_quoted());
    Reader::new(&document, &[]).problem(stem, is_builtin).map_err(|fault| document.report(fault))
}

struct Reader<'a> {
    document: &'a Arc<Document>,
    /// Values that replace those of the file's parameters.
    overrides: &'a [f64],
    unroller: Unroller,
    space: Space,
    parameters: Vec<String>,
    lists: Vec<String>,
}

impl<'a> Reader<'a> {
    fn new(document: &'a Arc<Document>, overrides: &'a [f64]) -> Self {
        Self {
            document,
            overrides,
            unroller: Unroller::default(),
            space: Space::default(),
            parameters: Vec::new(),
            lists: Vec::new(),
        }
    }

    fn problem(mut self, stem: &str, is_builtin: bool) -> Result<Problem, Fault> {
        let _mode = epsade_kernels::float_mode::standard();
        let root = self.document.parse()?;
        let top = Table(root.get_ref());
        top.only(&TOP_KEYS).map_err(|fault| match top.get("problems") {
            Some(_) => {
                fault.help("this looks like a plan; give it to a sweep as the argument `plan`")
            }
            None => fault,
        })?;
        check_placement(top)?;
        let name = top.get("name").map_or(Ok(stem), Item::text)?;
        let best_known = top.get("best_known").map(Item::finite).transpose()?;
        let (objective, maximize) = objective(top)?;

        for (key, span, item) in entries(top, "variables")? {
            let symbol = variables::read(key, item, &mut self.space, &mut self.unroller.graph)?;
            self.define(key, span, symbol)?;
        }
        if self.space.len() == 0 {
            let fault = Fault::new(
                top.get("variables").map_or(0..0, Item::span),
                "the problem has no variables",
            );
            return Err(fault.help("add a [variables] table with lines such as `x = [0, 1]`"));
        }
        for (key, span, item) in entries(top, "parameters")? {
            let symbol = self.parameter(key, item)?;
            self.define(key, span, symbol)?;
        }
        self.definitions(entries(top, "definitions")?)?;
        let objective = self.expression(objective)?;
        top.get("constraints").map_or(Ok(()), |constraints| self.constraints(constraints))?;

        let Unroller { mut graph, constraints, parameters: values, structural, .. } = self.unroller;
        let outputs = constraints.outputs(&mut graph, objective, maximize);
        if graph.is_full() {
            return Err(Fault::new(
                0..0,
                format!(
                    "the problem is past the limit of {} operations",
                    crate::limits::OPERATIONS
                ),
            ));
        }
        let source = match Compiled::named(name).filter(|_| is_builtin) {
            Some(compiled) => Source::Compiled(compiled),
            None => {
                Source::Formulas(Program::compile(&graph, self.space.len(), values.len(), &outputs))
            }
        };
        let (inequalities, equalities) = constraints.names();

        let file =
            Origin { document: self.document.clone(), is_builtin, structural, lists: self.lists };
        let shape = Shape {
            name: name.to_owned(),
            space: self.space,
            maximize,
            best_known,
            inequalities,
            equalities,
            parameters: self.parameters,
            source,
            file: Some(file),
        };
        Ok(Problem::new(Arc::new(shape), values))
    }

    fn define(&mut self, name: &str, span: Span, symbol: Symbol) -> Result<(), Fault> {
        let shown = clip(name);
        if !is_name(name) || matches!(name, "for" | "in") {
            let fault = Fault::new(span, format!("`{shown}` cannot be used as a name in formulas"));
            Err(fault.help(
                "use letters, digits and `_`, beginning with a letter; `for` and `in` are taken",
            ))
        } else if !self.unroller.scope.define(name, symbol) {
            Err(Fault::new(span, format!("`{shown}` is defined twice")).help("rename one of them"))
        } else {
            Ok(())
        }
    }

    fn parameter(&mut self, name: &str, item: Item) -> Result<Symbol, Fault> {
        let Some(items) = item.list() else {
            let index = self.parameters.len();
            let in_file = item.finite().map_err(|fault| match item.value() {
                DeValue::String(_) => {
                    fault.help("write a number without quotes; a formula goes under [definitions]")
                }
                _ => fault,
            })?;
            self.parameters.push(name.to_owned());
            self.unroller.parameters.push(self.overrides.get(index).copied().unwrap_or(in_file));
            return Ok(Symbol::Single(self.unroller.graph.insert(Node::Parameter(index as u32))));
        };
        self.lists.push(name.to_owned());
        let numbers =
            |items: &[Item]| items.iter().map(|item| item.finite().map(Scalar::Known)).collect();
        if items.first().is_none_or(|first| !first.value().is_array()) {
            return Ok(Symbol::List(numbers(&items)?));
        }
        let rows = items
            .iter()
            .map(|row| numbers(&row.list().ok_or_else(|| row.expected("a list of numbers"))?));
        Ok(Symbol::Rows(rows.collect::<Result<_, _>>()?))
    }

    fn definitions(&mut self, definitions: Vec<(&str, Span, Item)>) -> Result<(), Fault> {
        self.unroller.scope.upcoming =
            definitions.iter().rev().map(|(name, ..)| (*name).to_owned()).collect();
        for (name, span, item) in definitions {
            let value = self.expression(item)?;
            self.define(name, span, Symbol::Single(value))?;
            self.unroller.scope.upcoming.pop();
        }
        Ok(())
    }

    fn expression(&mut self, item: Item) -> Result<Scalar, Fault> {
        if matches!(item.value(), DeValue::Integer(_) | DeValue::Float(_)) {
            return item.finite().map(Scalar::Known);
        }
        self.unroller.expression(item.text()?).map_err(|fault| self.relocate(fault, item))
    }

    fn constraints(&mut self, constraints: Item) -> Result<(), Fault> {
        let named: Vec<(String, Item)> = match constraints.list() {
            Some(items) => items
                .into_iter()
                .zip(1..)
                .map(|(item, number)| (format!("c{number}"), item))
                .collect(),
            None => {
                let help = "write constraints = [\"...\"], or a [constraints] table of named ones";
                let table = constraints
                    .table()
                    .map_err(|_| constraints.expected("a list or a table").help(help))?;
                table.entries().map(|(name, _, item)| (name.to_owned(), item)).collect()
            }
        };
        for (name, item) in named {
            self.unroller
                .constraint(&name, item.text()?)
                .map_err(|fault| self.relocate(fault, item))?;
        }
        Ok(())
    }

    /// Moves a fault from its place in a formula to its place in the file.
    fn relocate(&self, fault: Fault, item: Item) -> Fault {
        let span = item.span();
        let raw = &self.document.text[item.span()];
        let place = |offset: usize| span.start + offset_in_source(raw, offset);
        Fault { span: place(fault.span.start)..place(fault.span.end), ..fault }
    }
}

/// Where byte `offset` of a TOML string's value stands in its source, quotes and escapes included.
fn offset_in_source(raw: &str, offset: usize) -> usize {
    let opening =
        ["\"\"\"\n", "'''\n", "\"\"\"", "'''"].into_iter().find(|quotes| raw.starts_with(quotes));
    let mut position = opening.map_or(1, str::len);
    let mut decoded = 0;
    while decoded < offset && position < raw.len() {
        let rest = &raw.as_bytes()[position..];
        let code = |digits: usize| {
            let value = raw
                .get(position + 2..position + 2 + digits)
                .and_then(|hex| u32::from_str_radix(hex, 16).ok());
            (2 + digits, value.and_then(char::from_u32).map_or(1, char::len_utf8))
        };
        let (written, meant) = match rest {
            _ if raw.starts_with('\'') => (1, 1),
            [b'\\', b'x', ..] => code(2),
            [b'\\', b'u', ..] => code(4),
            [b'\\', b'U', ..] => code(8),
            [b'\\', next, ..] if next.is_ascii_whitespace() => {
                (rest.len() - rest[1..].trim_ascii_start().len(), 0)
            }
            [b'\\', ..] => (2, 1),
            _ => (1, 1),
        };
        position += written;
        decoded += meant;
    }
    position
}

fn entries<'a>(top: Table<'a>, key: &str) -> Result<Vec<(&'a str, Span, Item<'a>)>, Fault> {
    let Some(item) = top.get(key) else { return Ok(Vec::new()) };
    let table = item.table().map_err(|fault| {
        fault.help(format!("write [{key}] on a line of its own, and the entries below it"))
    })?;
    Ok(table.entries().collect())
}

/// TOML gives a key to the table above it, so a top key written too low would be taken for a name.
fn check_placement(top: Table) -> Result<(), Fault> {
    for (header, _, item) in top.entries() {
        let Ok(table) = item.table() else { continue };
        for (key, span, item) in table.entries() {
            let is_misplaced = match key {
                "name" => item.value().is_str() && matches!(header, "variables" | "parameters"),
                _ => matches!(key, "minimize" | "maximize" | "best_known" | "constraints"),
            };
            if is_misplaced {
                let fault = Fault::new(
                    span,
                    format!("`{key}` stands below [{header}], so TOML makes it part of that table"),
                );
                return Err(fault.help(format!(
                    "move `{key} = ...` to the top of the file, above the first [table]"
                )));
            }
        }
    }
    Ok(())
}

/// The objective's formula, and whether it is maximized.
fn objective(top: Table<'_>) -> Result<(Item<'_>, bool), Fault> {
    match (top.get("minimize"), top.get("maximize")) {
        (Some(item), None) => Ok((item, false)),
        (None, Some(item)) => Ok((item, true)),
        (Some(_), Some(item)) => Err(Fault::new(item.span(), "the problem has two objectives")
            .help("keep either `minimize` or `maximize`")),
        (None, None) => Err(Fault::new(0..0, "the problem has no objective")
            .help("add minimize = \"...\" or maximize = \"...\" at the top")),
    }
}
