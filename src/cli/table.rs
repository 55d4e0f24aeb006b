//! Tables that fit a terminal. Long texts are wrapped, and columns that still do not fit go below.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::error::Result;
use crate::sweep::{Heading, Shown};

const WIDTH: usize = 80;
const GAP: usize = 2;
/// A column of text is wrapped to no less than this.
const NARROWEST_TEXT: usize = 18;
/// Keys that take more than this are not repeated; the rows are numbered instead.
const WIDEST_KEYS: usize = 40;
const WIDEST_STUDY: usize = 240;

/// Lines of at most this width, broken between words where there are any.
fn wrapped(text: &str, width: usize) -> Vec<&str> {
    let mut lines = Vec::new();
    let mut rest = text;
    while rest.len() > width && rest.width() > width {
        let mut taken = 0;
        let overflows = |(_, letter): &(usize, char)| {
            taken += letter.width().unwrap_or(0);
            taken > width
        };
        let Some((end, _)) = rest.char_indices().find(overflows).filter(|(end, _)| *end > 0) else {
            break;
        };
        let end =
            if rest[end..].starts_with(' ') { end } else { rest[..end].rfind(' ').unwrap_or(end) };
        lines.push(&rest[..end]);
        rest = rest[end..].trim_start();
    }
    lines.push(rest);
    lines
}

pub fn paragraph(text: &str) -> String {
    wrapped(text, WIDTH).join("\n") + "\n"
}

#[derive(Clone)]
struct PrintedColumn {
    /// Its place among the cells of a row. Past them is the number of the row.
    cell: usize,
    heading: Heading,
    width: usize,
    /// The text of all its cells, if they have the same.
    constant: Option<String>,
}

impl PrintedColumn {
    fn of_row_numbers(rows: usize) -> Self {
        let width = rows.to_string().len().max(3);
        Self { cell: usize::MAX, heading: Heading::of_row_numbers(), width, constant: None }
    }
}

fn width_of(columns: &[PrintedColumn]) -> usize {
    columns.iter().map(|column| column.width + GAP).sum::<usize>().saturating_sub(GAP)
}

fn measured(shown: &Shown) -> Result<Vec<PrintedColumn>> {
    let column = |(cell, heading): (usize, &Heading)| {
        let width = heading.text.split(' ').map(UnicodeWidthStr::width).max().unwrap_or(0);
        PrintedColumn { cell, heading: heading.clone(), width, constant: None }
    };
    let mut columns: Vec<_> = shown.headings.iter().enumerate().map(column).collect();
    for position in 0..shown.len {
        for (column, cell) in columns.iter_mut().zip((shown.row)(position)?) {
            column.width = column.width.max(cell.width());
            if position == 0 {
                column.constant = Some(cell);
            } else {
                column.constant.take_if(|constant| *constant != cell);
            }
        }
    }
    Ok(columns)
}

/// The columns with their texts wrapped so that they fit, if that is enough.
fn narrowed(columns: &[PrintedColumn], width: usize) -> Option<Vec<PrintedColumn>> {
    let mut columns = columns.to_vec();
    while width_of(&columns) > width {
        let texts = columns
            .iter_mut()
            .filter(|column| !column.heading.is_number && column.width > NARROWEST_TEXT);
        texts.max_by_key(|column| column.width)?.width -= 1;
    }
    Some(columns)
}

/// A study's cases and designs stay in one table, even a wide one. The statistics of its runs follow.
fn split(columns: Vec<PrintedColumn>, rows: usize) -> Vec<Vec<PrintedColumn>> {
    let is_answer = |column: &&PrintedColumn| column.heading.is_answer;
    let answers: Vec<_> = columns.iter().filter(is_answer).cloned().collect();
    let first = [WIDTH, WIDEST_STUDY].into_iter().find_map(|width| narrowed(&answers, width));
    let Some(mut first) = first.filter(|first| !first.is_empty()) else {
        return stacked(columns, rows);
    };
    let mut others = columns;
    others.retain(|column| column.heading.is_key || !column.heading.is_answer);
    let has_statistics = others.iter().any(|column| !column.heading.is_key);
    let keys: Vec<_> = others.iter().filter(|column| column.heading.is_key).cloned().collect();
    if has_statistics && width_of(&keys) > WIDEST_KEYS {
        first.insert(0, PrintedColumn::of_row_numbers(rows));
        others.retain(|column| !column.heading.is_key);
    }
    [first]
        .into_iter()
        .chain(if has_statistics { stacked(others, rows) } else { Vec::new() })
        .collect()
}

/// Sets of columns that fit, each beginning with what tells the rows apart.
fn stacked(columns: Vec<PrintedColumn>, rows: usize) -> Vec<Vec<PrintedColumn>> {
    let (mut keys, mut others): (Vec<_>, Vec<_>) =
        columns.into_iter().partition(|column| column.heading.is_key);
    if width_of(&keys) > WIDEST_KEYS || (keys.is_empty() && rows > 1) {
        let number = PrintedColumn::of_row_numbers(rows);
        others.splice(..0, std::mem::replace(&mut keys, vec![number]));
    }
    let mut blocks = vec![keys.clone()];
    for mut column in others {
        column.width = column.width.min(WIDTH - GAP - width_of(&keys));
        if blocks.last().is_some_and(|block| width_of(block) + GAP + column.width > WIDTH) {
            blocks.push(keys.clone());
        }
        blocks.last_mut().expect("there is a first").push(column);
    }
    blocks
}

/// Headings stand at the bottom of their lines, and other cells at the top.
fn lines(
    columns: &[PrintedColumn],
    text_of: &dyn Fn(&PrintedColumn) -> String,
    is_heading: bool,
) -> String {
    let texts: Vec<_> = columns.iter().map(text_of).collect();
    let cells: Vec<_> =
        columns.iter().zip(&texts).map(|(column, text)| wrapped(text, column.width)).collect();
    let height = cells.iter().map(Vec::len).max().unwrap_or(0);
    let mut text = String::new();
    for line in 0..height {
        for (column, cell) in columns.iter().zip(&cells) {
            let own = if is_heading { (line + cell.len()).checked_sub(height) } else { Some(line) };
            let part = own.and_then(|own| cell.get(own)).unwrap_or(&"");
            let room = column.width.saturating_sub(part.width());
            let before = if column.heading.is_number { room } else { 0 };
            text.extend(std::iter::repeat_n(' ', before));
            text += part;
            text.extend(std::iter::repeat_n(' ', room - before + GAP));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

pub fn print(shown: &Shown, print: &mut dyn FnMut(&str) -> Result<bool>) -> Result<()> {
    let mut columns = measured(shown)?;
    let is_shared = |column: &mut PrintedColumn| column.heading.is_key && column.constant.is_some();
    if width_of(&columns) > WIDTH {
        let named = |column: PrintedColumn| {
            format!("{} {}", column.heading.text, column.constant.unwrap_or_default())
        };
        let shared: Vec<_> = columns.extract_if(.., is_shared).map(named).collect();
        if !shared.is_empty() {
            print(&(paragraph(&shared.join(", ")) + "\n"))?;
        }
    }
    let blocks =
        narrowed(&columns, WIDTH).map_or_else(|| split(columns, shown.len), |all| vec![all]);
    for (number, mut block) in blocks.into_iter().enumerate() {
        for position in 0..block.len() {
            let wanted = block[position].heading.text.width().saturating_sub(block[position].width);
            if width_of(&block) + wanted <= WIDTH {
                block[position].width += wanted;
            }
        }
        print(if number == 0 { "" } else { "\n" })?;
        print(&lines(&block, &|column| column.heading.text.clone(), true))?;
        for position in 0..shown.len {
            let row = (shown.row)(position)?;
            let cell = |column: &PrintedColumn| {
                row.get(column.cell).cloned().unwrap_or_else(|| (position + 1).to_string())
            };
            if !print(&lines(&block, &cell, false))? {
                return Ok(());
            }
        }
    }
    Ok(())
}

pub fn text(shown: &Shown) -> String {
    let mut text = String::new();
    let printed = print(shown, &mut |more| {
        text += more;
        Ok(true)
    });
    printed.map(|()| text).expect("the rows are in memory")
}

/// See [`Shown::of`].
pub fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    text(&Shown::of(headings, rows.into_iter().collect()))
}
