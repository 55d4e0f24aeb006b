//! A data file's lines under one delimiter, each with the places of its numbers and its words.

use crate::text::numerals;
use crate::text::table::{self, CsvRow};

const GAPS: [&str; 10] = ["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "?"];
const FAILED_READINGS: &str = "over overflow overload overrange ovrflw ovf ovld ol under underflow err error fail failed sat saturated invalid inf -inf nd n.d. bdl blq";
pub const COMMENT_MARKS: [char; 2] = ['#', '%'];

/// What follows the mark in a spreadsheet's `#DIV/0!` or `#NAME?`, which is no comment.
fn is_error_value(rest: &str) -> bool {
    rest.ends_with(['!', '?'])
        && rest.starts_with(char::is_uppercase)
        && !rest.contains(|own: char| own.is_lowercase() || own == ' ')
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    Spaces,
    /// Two or more, so that a cell may hold single ones.
    WideSpaces,
    /// A file of one column.
    None,
}

impl Delimiter {
    pub const ALL: [Self; 7] = [
        Self::Byte(b'\t'),
        Self::Byte(b';'),
        Self::Byte(b'|'),
        Self::Byte(b','),
        Self::Spaces,
        Self::WideSpaces,
        Self::None,
    ];

    /// As the key `delimiter` has it.
    pub fn written(self) -> String {
        match self {
            Self::Byte(byte) => char::from(byte).into(),
            Self::Spaces => " ".into(),
            Self::WideSpaces => "  ".into(),
            Self::None => String::new(),
        }
    }

    pub fn of(written: &str) -> Option<Self> {
        let byte =
            <[u8; 1]>::try_from(written.as_bytes()).ok().filter(|own| !b"\"\n\r".contains(&own[0]));
        Self::ALL
            .into_iter()
            .find(|own| own.written() == written)
            .or(byte.map(|own| Self::Byte(own[0])))
    }

    pub fn is_spaces(self) -> bool {
        matches!(self, Self::Spaces | Self::WideSpaces)
    }

    /// The rows that hold anything.
    pub fn rows(self, text: &str) -> Box<dyn Iterator<Item = CsvRow> + '_> {
        if !self.is_spaces() {
            return Box::new(table::rows(text, if let Self::Byte(byte) = self { byte } else { 0 }));
        }
        let lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
        Box::new(lines.map(move |(line, number)| {
            let start = line.as_ptr().addr() - text.as_ptr().addr();
            CsvRow::of_cells(number, start, spaced_cells(line, self == Self::WideSpaces))
        }))
    }
}

/// A unit in brackets belongs to the title before it, and quotes hold spaces.
fn spaced_cells(line: &str, is_wide: bool) -> Vec<&str> {
    let mut cells = Vec::new();
    let mut start = 0;
    let (mut is_quoted, mut depth) = (false, 0u32);
    for (at, byte) in line.bytes().enumerate() {
        is_quoted ^= byte == b'"';
        depth =
            (depth + u32::from(b"([".contains(&byte))).saturating_sub(b")]".contains(&byte).into());
        let follows_cell = byte.is_ascii_whitespace()
            && line[..at].ends_with(|last: char| !last.is_ascii_whitespace());
        if follows_cell && !is_quoted && depth == 0 {
            let next = line[at..].trim_ascii_start();
            let is_short = is_wide && line.len() - at - next.len() == 1 && byte == b' ';
            if !is_short && !next.is_empty() && !next.starts_with(['(', '[']) {
                cells.push(&line[std::mem::replace(&mut start, at)..at]);
            }
        }
    }
    cells.push(&line[start..]);
    cells
}

pub fn is_gap(cell: &str) -> bool {
    GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}

/// What instruments and spreadsheets write in place of a number.
pub fn is_failed_reading(cell: &str) -> bool {
    cell.starts_with(['<', '>'])
        || cell.strip_prefix('#').is_some_and(is_error_value)
        || FAILED_READINGS.split(' ').any(|own| cell.eq_ignore_ascii_case(own))
}

/// One bit for each column. Those past the last bit share it.
pub type ColumnSet = u64;

pub fn column_bit(position: usize) -> ColumnSet {
    1 << position.min(63)
}

#[derive(Clone, Copy)]
pub struct Line {
    pub number: u32,
    /// Its first byte in the text.
    pub start: u32,
    pub width: u32,
    pub numbers: ColumnSet,
    pub words: ColumnSet,
    /// Whether it begins with a comment mark, and whether that can be no part of a label.
    pub is_marked: bool,
    pub is_comment: bool,
}

impl Line {
    pub fn of(row: &CsvRow, delimiter: Delimiter) -> Self {
        let (mut numbers, mut words) = (0, 0);
        for (position, cell) in row.cells().enumerate() {
            if cell.contains(|letter: char| letter.is_ascii_digit())
                && (numerals::read(&cell).is_some() || numerals::seconds(&cell).is_some())
            {
                numbers |= column_bit(position);
            } else if !is_gap(&cell) {
                words |= column_bit(position);
            }
        }
        let first = row.cell(0);
        let rest = first.trim_start_matches(COMMENT_MARKS);
        let is_marked = rest.len() < first.len() && !is_gap(&first) && !is_error_value(rest);
        let is_comment =
            is_marked && (delimiter.is_spaces() || rest.is_empty() || rest.starts_with(' '));
        Self {
            number: row.line as u32,
            start: row.start as u32,
            width: row.len() as u32,
            numbers,
            words,
            is_marked,
            is_comment,
        }
    }

    pub fn begins_with_word(&self) -> bool {
        self.words & 1 == 1
    }
}
