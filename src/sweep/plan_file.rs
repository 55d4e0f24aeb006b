//! Plan files: a sweep's flags in TOML.

use std::path::Path;

use toml::de::DeValue;

use super::options::Sweep;
use crate::error::Result;
use crate::problem::Problem;
use crate::text::{self, Document, Fault, Item, Table};

const KEYS: [&str; 14] = [
    "problems",
    "methods",
    "seed",
    "runs",
    "max_evals",
    "target",
    "max_time",
    "history",
    "cases",
    "group",
    "include",
    "set",
    "param",
    "grid",
];

impl Sweep {
    /// Reads a plan file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref())
    }
}

fn read(path: &Path) -> Result<Sweep> {
    let document = Document {
        origin: path.display().to_string(),
        text: text::read(path, crate::limits::FILE_BYTES)?,
    };
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut problems = Vec::new();
    let mut sweep =
        parse(&document, folder, &mut problems).map_err(|fault| document.report(fault))?;
    sweep.plan_file = Some(path.into());
    // A problem file's own message points into that file, so it is not wrapped in the plan's.
    for word in problems {
        sweep.problems.extend(
            Problem::resolve(&word, folder).map_err(|error| error.within(&document.origin))?,
        );
    }
    Ok(sweep)
}

fn parse(document: &Document, folder: &Path, problems: &mut Vec<String>) -> Result<Sweep, Fault> {
    let root = document.parse()?;
    let mut sweep = Sweep::new();
    let top = Table(root.get_ref());
    top.only(&KEYS)?;
    for (key, _, item) in top.entries() {
        let at_item = |error: crate::Error| Fault::new(item.span(), error.to_string());
        sweep = match key {
            "problems" => {
                *problems = words(item)?;
                sweep
            }
            "methods" => words(item)?
                .iter()
                .try_fold(sweep, |sweep, name| name.parse().map(|method| sweep.method(method)))
                .map_err(at_item)?,
            "seed" => sweep.seed(text::parse_count(&word(item)?).map_err(at_item)?),
            "runs" => sweep.runs(text::parse_count(&word(item)?).map_err(at_item)?),
            "max_evals" => sweep.max_evals(text::parse_count(&word(item)?).map_err(at_item)?),
            "target" => sweep.target(word(item)?.parse::<crate::Target>().map_err(at_item)?),
            "max_time" => sweep.max_time(text::parse_duration(&word(item)?).map_err(at_item)?),
            "group" => sweep.group(words(item)?),
            "include" => (words(item)?.iter().flat_map(|list| list.split(',')))
                .try_fold(sweep, |sweep, name| name.parse().map(|part| sweep.include(part)))
                .map_err(at_item)?,
            "history" => sweep.history(item.flag()?),
            "cases" => sweep.cases(folder.join(item.text()?)),
            _ => entries(key, item)?.into_iter().try_fold(sweep, |sweep, (name, item)| {
                Ok(match key {
                    "set" => sweep.set(name, word(item)?),
                    "param" => {
                        let items = item.list().unwrap_or(vec![item]);
                        sweep.numbers(
                            name,
                            items.into_iter().map(Item::finite).collect::<Result<_, _>>()?,
                        )
                    }
                    _ => sweep.grid(name, words(item)?.iter().flat_map(|spec| spec.split(','))),
                })
            })?,
        };
    }
    Ok(sweep)
}

/// A table's entries. In TOML `param.c` is a nested table, which is flattened again.
fn entries<'a>(header: &str, item: Item<'a>) -> Result<Vec<(String, Item<'a>)>, Fault> {
    let mut entries = Vec::new();
    for (name, span, item) in item.table()?.entries() {
        match item.table() {
            Ok(nested) => entries
                .extend(nested.entries().map(|(inner, _, item)| (format!("{name}.{inner}"), item))),
            Err(_)
                if header != "param"
                    && KEYS.contains(&name)
                    && !matches!(name, "set" | "param" | "grid" | "group" | "include") =>
            {
                let fault = Fault::new(
                    span,
                    format!(
                        "`{name}` stands below [{header}], so TOML makes it part of that table"
                    ),
                );
                return Err(fault.help(format!("move `{name} = ...` above the first [table]; for a parameter of that name write param.{name}")));
            }
            Err(_) => entries.push((name.to_owned(), item)),
        }
    }
    Ok(entries)
}

/// A number or a text, as it would be typed after a flag.
fn word(item: Item) -> Result<String, Fault> {
    match item.value() {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(integer) if integer.radix() == 10 => Ok(integer.as_str().to_owned()),
        _ => item.number().map(text::number),
    }
}

fn words(item: Item) -> Result<Vec<String>, Fault> {
    item.list().unwrap_or_else(|| vec![item]).into_iter().map(word).collect()
}
