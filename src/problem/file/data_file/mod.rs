//! A column or a matrix of numbers from a data file.

mod block;
mod choice;
mod lines;

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::path::Path;

pub use block::Block;
use block::{LineKind, is_total};
pub use choice::{FileKeys, Wanted};
use choice::{TableSearch, place_of};
pub use lines::Delimiter;
use lines::{Line, is_gap};

use crate::error::{Result, input, require};
use crate::limits;
use crate::problem::Data;
use crate::text;
use crate::text::numerals::{self, DecimalMark, Reading};
use crate::text::table::CsvRow;

/// The other columns of so many rows help to tell the decimal mark.
const SAMPLED_ROWS: usize = 200;
/// Totals are looked for among so many last rows.
const LAST_ROWS: usize = 4;
/// A longer table is no catalogue.
const MOST_LABELLED_ROWS: usize = 20_000;
const OR_SKIP: &str = "; `missing = \"skip\"` leaves such rows out";
const HOUR: f64 = 3600.0;

/// Where the wanted numbers stand.
pub struct Region {
    pub block: Block,
    columns: Range<usize>,
    width: usize,
    decimal: Option<char>,
    is_matrix: bool,
    is_by_title: bool,
    /// Whether the user has named its rows.
    is_named: bool,
}

impl Region {
    pub fn has_first_column(&self) -> bool {
        self.columns.start == 0
    }
}

/// One file's text, and the lines that are left out of all its columns.
pub struct DataFile {
    text: String,
    split: HashMap<(String, usize), Vec<Line>>,
    pub dropped: BTreeSet<usize>,
    /// Whether some column's gaps are skipped. In a file of one column they are empty lines.
    skips: bool,
}

pub struct ReadNumbers {
    pub data: Data,
    /// Of each row.
    pub lines: Vec<usize>,
    pub has_times: bool,
}

impl DataFile {
    pub fn open(path: &Path) -> Result<Self> {
        let text = text::read(path, limits::DATA_FILE_BYTES)?;
        Ok(Self { text, split: HashMap::new(), dropped: BTreeSet::new(), skips: false })
    }

    /// `all_wanted` is all that the problem reads from this file.
    pub fn region(
        &mut self,
        wanted: Wanted,
        all_wanted: &[Wanted],
        keys: &FileKeys,
    ) -> Result<Region> {
        let mut block = TableSearch { text: &self.text, split: &mut self.split, keys, all_wanted }
            .find(wanted)?;
        let mut first = self
            .rows(&block)
            .next()
            .map_or(Vec::new(), |row| row.cells().map(String::from).collect());
        if block.titles.is_none()
            && keys.has_header.is_none()
            && !matches!(wanted, Wanted::Titled(_))
        {
            let has_labels = first.first().is_some_and(String::is_empty);
            let counts_columns = first.len() > 1
                && first
                    .iter()
                    .skip(has_labels.into())
                    .zip(0..)
                    .all(|(cell, number)| *cell == number.to_string());
            let line = *block.lines.start();
            require!(
                has_labels || !counts_columns || keys.rows.is_some(),
                "row {line} may be the header that pandas writes; add `header = true` or `header = false`"
            );
            if has_labels && counts_columns {
                block.titles = Some((line, std::mem::take(&mut first)));
                block.lines = line + 1..=*block.lines.end();
            }
        }
        let titles = block.titles.as_ref().map_or(&[][..], |own| &own.1);
        let filled = |cells: &[String]| {
            cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
        };
        let width = match wanted {
            Wanted::Titled(_) => titles.len(),
            _ => filled(titles).max(filled(&first)),
        };
        let columns = match wanted {
            Wanted::Titled(title) => {
                require!(
                    !titles.is_empty(),
                    "no line has the title `{}`; give `column` a number",
                    text::clip(title)
                );
                place_of(title, titles).map(|place| place..place + 1)?
            }
            Wanted::Position(place) => {
                require!(place < width, "there is no column {}; the file has {width}", place + 1);
                place..place + 1
            }
            Wanted::All => titles.first().is_some_and(String::is_empty).into()..width,
        };
        let is_matrix = matches!(wanted, Wanted::All);
        Ok(Region {
            block,
            columns,
            width,
            decimal: keys.decimal,
            is_matrix,
            is_by_title: matches!(wanted, Wanted::Titled(_)),
            is_named: keys.rows.is_some(),
        })
    }

    fn rows<'a>(&'a self, block: &'a Block) -> impl Iterator<Item = CsvRow> + 'a {
        let Block { shape, lines, .. } = block;
        let is_comment = |row: &CsvRow| {
            row.cell(0).starts_with(lines::COMMENT_MARKS)
                && shape.kind_of(&Line::of(row, shape.delimiter)) == LineKind::Comment
        };
        let rows = shape.delimiter.rows(&self.text).skip_while(|row| row.line < *lines.start());
        rows.take_while(|row| row.line <= *lines.end()).filter(move |row| !is_comment(row))
    }

    /// Whether any line but the titles and the rows holds something.
    pub fn has_more_than(&self, Region { block, .. }: &Region) -> bool {
        let is_read = |line: usize| {
            block.lines.contains(&line) || block.titles.as_ref().is_some_and(|own| own.0 == line)
        };
        let holds_something = |line: &str| line.contains(char::is_alphanumeric);
        self.text.lines().zip(1..).any(|(line, number)| !is_read(number) && holds_something(line))
    }

    /// Leaves out each row that has a gap among these cells.
    pub fn drop_gaps(&mut self, region: &Region) {
        self.skips = true;
        let mut dropped = std::mem::take(&mut self.dropped);
        let mut previous = None;
        for row in self.rows(&region.block) {
            dropped.extend(
                region.columns.clone().any(|place| is_gap(&row.cell(place))).then_some(row.line),
            );
            if let Some(previous) = previous.replace(row.line).filter(|_| region.width == 1) {
                dropped.extend(previous + 1..row.line);
            }
        }
        self.dropped = dropped;
    }

    /// Each row's line and its text under this title, the dropped rows' too.
    pub fn labels(&self, block: &Block, title: &str) -> Result<Vec<(usize, String)>> {
        let place = place_of(title, block.titles.as_ref().map_or(&[], |own| &own.1))?;
        Ok(self.rows(block).map(|row| (row.line, row.cell(place).into_owned())).collect())
    }

    /// Names for these rows, as a catalogue has them: the first column that tells them apart, or else the first two.
    /// It must hold text, or be a first column that no parameter reads, as one of part numbers is.
    pub fn row_labels(
        &self,
        block: &Block,
        lines: &[usize],
        reads_first: bool,
    ) -> Option<Vec<String>> {
        let rows = || self.rows(block).filter(|row| lines.binary_search(&row.line).is_ok());
        let first = rows().next().filter(|_| lines.len() <= MOST_LABELLED_ROWS)?;
        let is_text = |cell: &str| !is_gap(cell) && numerals::read(cell).is_none();
        let texts = (0..first.len()).filter(|&place| is_text(&first.cell(place)));
        let leading = [0..1, 0..2].into_iter().filter(|own| !reads_first && own.end < first.len());
        texts.map(|place| place..place + 1).chain(leading).find_map(|places| {
            let mut seen = BTreeSet::new();
            let new = |row: CsvRow| {
                Some(Vec::from_iter(places.clone().map(|place| row.cell(place))).join(" "))
                    .filter(|own| !own.is_empty() && seen.insert(own.clone()))
            };
            rows().map(new).collect()
        })
    }

    pub fn read(&self, region: &Region) -> Result<ReadNumbers> {
        let delimiter = match region.block.shape.delimiter {
            Delimiter::Byte(byte) => Some(byte),
            _ => None,
        };
        let mut mark = region.decimal.map_or(DecimalMark::new(delimiter), DecimalMark::given);
        for row in self.rows(&region.block).take(SAMPLED_ROWS) {
            row.cells().for_each(|cell| mark.note(&cell));
        }
        // Most files need one pass. A second follows only if a later cell changes what earlier ones mean.
        let mut doubtful = Vec::<(char, String, f64)>::new();
        let numbers = self.each_cell(region, &mut |cell| match numerals::read(cell) {
            Some(Reading::Certain(value, shown)) if region.decimal.is_none() => {
                mark.note_mark(shown);
                Ok(value + 0.0)
            }
            Some(Reading::Either { mark, as_decimal, .. }) => {
                if doubtful.iter().all(|known| known.0 != mark) {
                    doubtful.push((mark, cell.to_owned(), as_decimal));
                }
                Ok(as_decimal)
            }
            _ => mark.number(cell),
        })?;
        let stands = |(_, cell, as_decimal): &(char, String, f64)| {
            mark.number(cell).is_ok_and(|value| value == *as_decimal)
        };
        if doubtful.iter().all(stands) {
            return Ok(numbers);
        }
        self.each_cell(region, &mut |cell| {
            mark.number(cell)
                .map_err(|error| input!("{error}, or give `decimal = \".\"` or `decimal = \",\"`"))
        })
    }

    fn each_cell(
        &self,
        region: &Region,
        read: &mut dyn FnMut(&str) -> Result<f64>,
    ) -> Result<ReadNumbers> {
        let mut values = Vec::new();
        let mut lines = Vec::<usize>::new();
        let mut has_times = false;
        let mut spacing = None;
        let is_titled_as_time = |position: usize| {
            let title = region.block.titles.as_ref().and_then(|own| own.1.get(position));
            !region.is_by_title || title.is_some_and(|own| own.to_lowercase().contains("time"))
        };
        let mut totals = Vec::<(String, usize)>::new();
        for row in self.rows(&region.block) {
            // A group that is named so has several rows.
            totals.extend(
                row.cells().find(|cell| is_total(cell)).map(|cell| (cell.into(), row.line)),
            );
            // Without delimiters, nothing says which cell of a short row is missing.
            require!(
                row.len() == region.width || !region.block.shape.delimiter.is_spaces(),
                "row {} has {} cells where the table has {}; write a gap as `NaN` and quote a label that holds a space, or name the table's `rows`",
                row.line,
                row.len(),
                region.width
            );
            if self.dropped.contains(&row.line) {
                continue;
            }
            row.check_width(region.width)?;
            // In a file of one column a gap is an empty line, unless all rows are spaced so.
            if let Some(&previous) = lines.last().filter(|_| region.width == 1 && !self.skips) {
                let step = row.line - previous;
                let (usual, first) = *spacing.get_or_insert((step, previous));
                let gap = if step > usual { previous + usual } else { first + step };
                require!(
                    step == usual,
                    "row {gap}: the cell is empty; give every row a value{OR_SKIP}"
                );
            }
            lines.push(row.line);
            for position in region.columns.clone() {
                let cell = row.cell(position);
                let value = read(&cell).or_else(|error| match numerals::seconds(&cell) {
                    Some(seconds) if passes_midnight(&values, seconds) => Err(input!("the clock passes midnight; give the time since the start, as in 24:00:10")),
                    Some(_) if region.block.shape.delimiter.is_spaces() && position > 0 && is_date(&row.cell(position - 1)) && !is_titled_as_time(position) => {
                        Err(input!("a date and its time take two columns here, so the titles may not match; give `column` a number"))
                    }
                    Some(seconds) => {
                        has_times = true;
                        Ok(seconds)
                    }
                    None if is_gap(&cell) => Err(input!("{error}{OR_SKIP}")),
                    None if cell.split(':').count() == 2 && cell.starts_with(|first: char| first.is_ascii_digit()) => {
                        Err(input!("`{}` may be hours and minutes, or minutes and seconds; write it as h:mm:ss", text::clip(&cell)))
                    }
                    None => Err(input!("{error}, or name the table's `rows`")),
                });
                values.push(value.map_err(|error| {
                    error.within(format!("row {}, column {}", row.line, position + 1))
                })?);
            }
            require!(
                values.len() <= limits::COLUMN_NUMBERS,
                "the data is past the limit of {} numbers",
                limits::COLUMN_NUMBERS
            );
        }
        let last = &lines[lines.len().saturating_sub(LAST_ROWS)..];
        let is_single =
            |own: &&(String, usize)| totals.iter().filter(|other| other.0 == own.0).count() == 1;
        if let Some((_, line)) =
            totals.iter().filter(|own| last.contains(&own.1) && !region.is_named).find(is_single)
        {
            return Err(input!(
                "row {line}: this looks like a row of totals; delete it, or name the table's `rows`"
            ));
        }
        require!(!values.is_empty(), "there are no numbers below the header");
        let data = if region.is_matrix {
            Data::matrix(values, region.columns.len())
        } else {
            Data::list(values)
        };
        Ok(ReadNumbers { data, lines, has_times })
    }
}

/// The times of a further group begin where those of the first did.
fn passes_midnight(earlier: &[f64], seconds: f64) -> bool {
    let is_late = earlier.last().is_some_and(|last| {
        (12.0 * HOUR..24.0 * HOUR).contains(&(last - seconds)) && *last < 24.0 * HOUR
    });
    is_late && seconds + HOUR < earlier[0]
}

fn is_date(cell: &str) -> bool {
    let parts = cell.split(['-', '/', '.']);
    parts.clone().count() == 3 && parts.into_iter().all(|part| part.parse::<u32>().is_ok())
}
