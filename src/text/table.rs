//! Tables in CSV files, as any spreadsheet saves them.

use std::borrow::Cow;

use super::numerals;
use crate::error::{Result, input};

/// The header is looked for among this many rows.
const HEADER_ROWS: usize = 1000;

/// A row that holds something.
pub struct CsvRow {
    pub line: usize,
    /// Its first byte in the text.
    pub start: usize,
    record: csv::StringRecord,
}

impl CsvRow {
    #[cfg(feature = "cli")]
    pub fn of_line(line: &str, delimiter: u8) -> Self {
        // Making a reader costs far more than reading a line, and only quotes need one.
        let quoted = line.contains('"').then(|| rows(line, delimiter).next()).flatten();
        quoted.unwrap_or_else(|| Self::of_cells(1, 0, line.split(delimiter as char)))
    }

    pub fn of_cells<'a>(
        line: usize,
        start: usize,
        cells: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        Self { line, start, record: cells.into_iter().collect() }
    }

    pub fn len(&self) -> usize {
        self.record.len()
    }

    /// Trimmed and on one line; empty past the row's end.
    pub fn cell(&self, position: usize) -> Cow<'_, str> {
        let is_padding =
            |letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}');
        let cell = self.record.get(position).unwrap_or_default().trim_matches(is_padding);
        // A space before a quote hides it from the CSV reader.
        let cell = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
        if cell.contains(char::is_control) {
            cell.replace(char::is_control, " ").into()
        } else {
            cell.into()
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(|position| self.cell(position))
    }

    /// Refuses a row with values to the right of the header's last column.
    pub fn check_width(&self, columns: usize) -> Result<()> {
        match self.cells().skip(columns).all(|cell| cell.is_empty()) {
            true => Ok(()),
            false => Err(input!(
                "row {}, column {}: there are more cells than the header's {columns}; if a comma is decimal, separate the columns by `;` or use points",
                self.line,
                columns + 1
            )),
        }
    }
}

/// The rows that hold anything. Lines of `text` end in `\n`.
pub fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = CsvRow> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let rows = reader.into_records().map_while(Result::ok).map(move |record| {
        // A record's position is that of any blank lines before it.
        let start = record.position().cloned().unwrap_or_else(csv::Position::new);
        let rest = &text.as_bytes()[start.byte() as usize..];
        let blank_lines = rest.iter().take_while(|&&byte| byte == b'\n').count();
        CsvRow {
            line: start.line() as usize + blank_lines,
            start: start.byte() as usize + blank_lines,
            record,
        }
    });
    rows.filter(|row| row.cells().any(|cell| !cell.is_empty()))
}

/// The delimiter, and the number of the row that shows the most known names.
pub fn find_header(text: &str, is_known: &dyn Fn(&str) -> bool) -> Option<(u8, usize)> {
    let mut best = None;
    // On a tie the last wins: for a single column no comma, which may be decimal.
    for &delimiter in b",|\t;" {
        for (number, row) in rows(text, delimiter).take(HEADER_ROWS).enumerate() {
            let known = row.cells().filter(|cell| is_known(cell)).count();
            let has_numbers = row.cells().any(|cell| numerals::read(&cell).is_some());
            let merit = (known, !has_numbers, row.len(), std::cmp::Reverse(number));
            if best.is_none_or(|(best, _)| merit >= best) {
                best = Some((merit, (delimiter, number)));
            }
        }
    }
    best.map(|(_, found)| found)
}

/// Refuses a quote that is left open. The CSV reader would take the rows below it for one cell.
pub fn check_quotes(text: &str, delimiter: u8) -> Result<()> {
    let bytes = text.as_bytes();
    let is_boundary = |byte: u8| byte == delimiter || byte == b'\n';
    let next_quote = |from: usize| text[from..].find('"').map(|offset| from + offset);
    let mut position = 0;
    while let Some(opening) = next_quote(position) {
        position = opening + 1;
        if opening > 0 && !is_boundary(bytes[opening - 1]) {
            continue;
        }
        let mut closing = next_quote(position);
        while let Some(doubled) = closing.filter(|&quote| bytes.get(quote + 1) == Some(&b'"')) {
            closing = next_quote(doubled + 2);
        }
        // Text right after the closing quote shows that it really opens a later cell.
        let ends_its_cell = |quote: usize| {
            bytes[quote + 1..]
                .iter()
                .find(|&&byte| byte != b' ')
                .is_none_or(|&byte| is_boundary(byte))
        };
        match closing {
            Some(quote) if ends_its_cell(quote) || !text[opening..quote].contains('\n') => {
                position = quote + 1
            }
            _ => {
                let line = 1 + text[..opening].matches('\n').count();
                return Err(input!(
                    "line {line}: a quote is opened and not closed; close it, or delete it"
                ));
            }
        }
    }
    Ok(())
}
