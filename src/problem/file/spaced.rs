//! Columns that are separated by spaces, as instruments write them.

use crate::error::{Result, require};
use crate::text::numerals;

const SAMPLED_LINES: usize = 200;

fn is_number(cell: &str) -> bool {
    !cell.ends_with(',') && numerals::read(cell).is_some()
}

fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%'])
}

/// A unit in brackets belongs to the title before it, and quotes hold spaces.
fn cells(line: &str) -> Vec<String> {
    let mut cells = Vec::<String>::new();
    for word in line.split_ascii_whitespace() {
        let is_open = |cell: &str| {
            cell.matches('"').count() % 2 == 1
                || cell.matches(['(', '[']).count() > cell.matches([')', ']']).count()
        };
        match cells.last_mut() {
            Some(last) if word.starts_with(['(', '[']) || is_open(last) => {
                *last += &format!(" {word}")
            }
            _ => cells.push(word.into()),
        }
    }
    cells
}

/// The same lines with tabs between their cells, if only spaces separate them.
pub fn with_tabs(text: &str) -> Result<Option<String>> {
    let lines = || text.lines().map(str::trim);
    let sample: Vec<_> = lines()
        .filter(|line| !is_comment(line) && line.split_ascii_whitespace().any(is_number))
        .take(SAMPLED_LINES)
        .collect();
    let has_delimiter = |line: &&str| {
        let is_listed = |word: &str| word.contains(',') && !is_number(word);
        line.contains(['\t', ';', '|']) || line.split_ascii_whitespace().any(is_listed)
    };
    let is_spaced = |line: &&&str| !has_delimiter(line) && cells(line).len() > 1;
    let spaced: Vec<_> = sample.iter().filter(is_spaced).collect();
    // Spaces may also group the thousands in a file of one column.
    if 2 * spaced.len() <= sample.len() || spaced.iter().all(|line| is_number(line)) {
        return Ok(None);
    }

    let width = spaced.last().map_or(0, |line| cells(line).len());
    let mut tabbed = String::with_capacity(text.len());
    let mut has_begun = false;
    for (line, number) in lines().zip(1..) {
        let own = cells(line.trim_start_matches(['#', '%']));
        let is_row =
            !is_comment(line) && own.len() == width && own.iter().any(|cell| is_number(cell));
        let is_preamble = !has_begun && !own.iter().all(|cell| is_number(cell));
        // Without delimiters, nothing says which cell of a short row is missing.
        require!(
            is_preamble || is_comment(line) || own.is_empty() || own.len() == width,
            "row {number} has {} cells where others have {width}; write a gap as `NaN`",
            own.len()
        );
        has_begun |= is_row;
        let is_header = !has_begun && own.len() == width && !own.iter().any(|cell| is_number(cell));
        if is_header || (has_begun && !is_comment(line)) {
            tabbed += &own.join("\t");
        }
        tabbed.push('\n');
    }
    Ok(Some(tabbed))
}
