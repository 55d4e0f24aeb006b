//! The `--cases` file: a CSV as any spreadsheet saves it.

use std::path::Path;

use super::names::Names;
use super::numerals::{self, Reading};
use super::plan::Role;
use super::row::Value;
use crate::error::{Result, input, require};
use crate::text::{self, clip};

const FILE_BYTES: u64 = 256 << 20;
/// The header is looked for among this many rows.
const HEADER_ROWS: usize = 30;
/// Columns of these names are labels even if they hold numbers.
const LABEL_NAMES: [&str; 4] = ["case", "id", "label", "name"];

#[derive(Default)]
pub struct Cases {
    pub columns: Vec<(String, Role)>,
    pub rows: Vec<Vec<Value>>,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
}

struct CsvRow {
    line: usize,
    cells: Vec<String>,
}

pub fn read(path: &Path, names: &Names) -> Result<Cases> {
    parse(&text::read(path, FILE_BYTES)?, names).map_err(|error| error.within(path.display()))
}

/// The rows that hold anything, each cell trimmed and on one line.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = CsvRow> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let clean = |cell: &str| {
        let cell =
            cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
        // A space before a quote hides it from the CSV reader.
        cell.strip_prefix('"')
            .and_then(|cell| cell.strip_suffix('"'))
            .unwrap_or(cell)
            .replace(char::is_control, " ")
    };
    let records = reader.into_records().map_while(Result::ok).map(move |record| {
        // A record's position is that of any blank lines before it.
        let (line, byte) =
            record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let blank_lines = text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        CsvRow { line: line + blank_lines, cells: record.iter().map(clean).collect() }
    });
    records.filter(|record| record.cells.iter().any(|cell| !cell.is_empty()))
}

/// The delimiter and the row that show the most known names.
fn find_header(text: &str, names: &Names) -> Option<(u8, usize)> {
    // On a tie the last wins: the lower row, and for a single column no comma, which may be decimal.
    let candidates = b",|\t;".iter().flat_map(|&delimiter| {
        records(text, delimiter)
            .take(HEADER_ROWS)
            .enumerate()
            .map(move |(row, record)| (delimiter, row, record.cells))
    });
    let mut best = None;
    for (delimiter, row, cells) in candidates {
        let known = cells.iter().filter(|cell| !names.matching(cell, true).is_empty()).count();
        let has_numbers = cells.iter().any(|cell| numerals::read(cell).is_some());
        let merit = (known, !has_numbers, cells.len(), std::cmp::Reverse(row));
        if best.as_ref().is_none_or(|(best, _)| merit >= *best) {
            best = Some((merit, (delimiter, row)));
        }
    }
    best.map(|(_, found)| found)
}

fn parse(text: &str, names: &Names) -> Result<Cases> {
    let (delimiter, header_row) = find_header(text, names)
        .ok_or_else(|| input!("the file is empty; it needs a header and one row for each case"))?;
    let mut records = records(text, delimiter).skip(header_row);
    let header = records.next().map_or(Vec::new(), |header| header.cells);
    let rows: Vec<_> = records.collect();
    require!(!rows.is_empty(), "there is no case below the header");
    for CsvRow { line, cells } in &rows {
        require!(
            cells.iter().skip(header.len()).all(String::is_empty),
            "row {line}, column {}: there are more cells than the header's {}; if a comma is decimal, separate the columns by `;` or use points",
            header.len() + 1,
            header.len()
        );
    }

    let mut cases = Cases::default();
    let mut positions = Vec::new();
    for (position, title) in header.iter().enumerate() {
        let cells: Vec<_> = rows
            .iter()
            .filter_map(|row| row.cells.get(position))
            .filter(|cell| !cell.is_empty())
            .collect();
        if !(title.is_empty() && cells.is_empty()) {
            let column = classify(title, &cells, names)
                .map_err(|error| error.within(format!("column {}", position + 1)))?;
            require!(
                !cases.columns.contains(&column),
                "column {}: `{}` is in the header twice",
                position + 1,
                column.0
            );
            cases.columns.push(column);
            positions.push(position);
        }
    }
    require!(
        cases.columns.iter().any(|(_, role)| *role != Role::Label),
        "no column is a parameter or a setting; {}",
        names.choices()
    );

    let is_number =
        |(name, role): &(String, Role)| *role != Role::Label && !names.is_choice(name, *role);
    let cell =
        |row: &'_ CsvRow, position: usize| row.cells.get(position).cloned().unwrap_or_default();
    let mut marks =
        Marks { delimiter: (header.len() > 1).then_some(delimiter), point: false, comma: false };
    for (_, &position) in
        cases.columns.iter().zip(&positions).filter(|(column, _)| is_number(column))
    {
        for row in rows.iter() {
            marks.note(&cell(row, position));
        }
    }
    for row in &rows {
        let is_last = rows.len() > 2 && cases.rows.len() + 1 == rows.len();
        let values = cases.columns.iter().zip(&positions).map(|(column, &position)| {
            match cell(row, position) {
                text if column.1 == Role::Label && is_last && text.eq_ignore_ascii_case("total") => Err(input!(
                    "row {}, column `{}`: this looks like a row of totals; delete it, or give the case another label", row.line, column.0)),
                text if column.1 == Role::Label => Ok(Value::Text(text)),
                text if !is_number(column) => Ok(Value::Text(text.to_lowercase())),
                text => marks.number(&text).map(Value::Number).map_err(|error| {
                    error.within(format!("row {}, column `{}`", row.line, column.0))
                }),
            }
        });
        cases.rows.push(values.collect::<Result<_>>()?);
        cases.lines.push(row.line);
    }
    Ok(cases)
}

/// A column of text under a name that is no key labels the cases. One of numbers is a likely typo.
fn classify(title: &str, cells: &[&String], names: &Names) -> Result<(String, Role)> {
    if !names.matching(title, true).is_empty() {
        return names.find(title, true);
    }
    let lowered = title.to_lowercase();
    require!(
        !matches!(&*lowered, "problem" | "method" | "seed"),
        "a case cannot choose the {lowered}; give that for the whole sweep, or rename the column"
    );
    let mostly_numbers = 2 * cells
        .iter()
        .filter(|cell| {
            cell.starts_with(|c: char| c.is_ascii_digit() || "+-−.".contains(c))
                && numerals::read(cell).is_some()
        })
        .count()
        >= cells.len().max(1);
    let are_choices = !cells.is_empty() && cells.iter().all(|cell| names.has_choice(cell));
    match &*lowered {
        "" => Ok(("case".into(), Role::Label)),
        name if LABEL_NAMES.contains(&name) || !(mostly_numbers || are_choices) => {
            Ok((lowered, Role::Label))
        }
        _ => names.find(title, true).map_err(|error| {
            input!("{error}; to label the cases with this column, name it `case`")
        }),
    }
}

/// What a file shows of its decimal mark.
struct Marks {
    delimiter: Option<u8>,
    point: bool,
    comma: bool,
}

impl Marks {
    fn note(&mut self, cell: &str) {
        if let Some(Reading::Certain(_, Some(mark))) = numerals::read(cell) {
            *if mark == '.' { &mut self.point } else { &mut self.comma } = true;
        }
    }

    fn number(&self, cell: &str) -> Result<f64> {
        require!(!cell.is_empty(), "the cell is empty; give every case a value");
        let reading = numerals::read(cell).ok_or_else(|| {
            input!("`{}` is not a finite number; write it without units or `%`", clip(cell))
        })?;
        let (mark, as_decimal, as_grouped) = match reading {
            Reading::Certain(number, _) => return Ok(number + 0.0),
            Reading::Either { mark, as_decimal, as_grouped } => (mark, as_decimal, as_grouped),
        };
        // Spreadsheets separate by semicolons where the comma is decimal.
        let usual = if self.delimiter == Some(b';') { ',' } else { '.' };
        match (self.point, self.comma) {
            (false, false) if mark == usual => Ok(as_decimal),
            (point, comma) if point != comma && point == (mark == '.') => Ok(as_decimal),
            (point, comma) if point != comma && mark != usual => Ok(as_grouped),
            _ => Err(input!(
                "`{cell}` is ambiguous: it may be {} or {}; write it without a thousands separator, or with another number of decimals",
                text::number(as_decimal),
                text::number(as_grouped)
            )),
        }
    }
}
