//! A column or a matrix of numbers from a CSV file.

use std::collections::BTreeSet;
use std::path::Path;

use super::spaced;
use crate::error::{Error, Result, input, require};
use crate::limits;
use crate::problem::Data;
use crate::text::numerals::{self, DecimalMark, Reading};
use crate::text::table::{self, CsvRow};
use crate::text::{self, clip};

/// The other columns of so many rows help to tell the decimal mark.
const SAMPLED_ROWS: usize = 200;
const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

const OR_SKIP: &str = "; `missing = \"skip\"` leaves such rows out";
const GAPS: [&str; 10] = ["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "?"];

pub enum Wanted<'a> {
    Titled(&'a str),
    /// Counted from 0.
    Position(usize),
    All,
}

/// Where the numbers stand in a file.
struct Region {
    delimiter: u8,
    /// The rows above them.
    skipped: usize,
    columns: std::ops::Range<usize>,
    width: usize,
}

/// One file's text, and the lines that are left out of all its columns.
pub struct DataFile {
    text: String,
    pub dropped: BTreeSet<usize>,
    /// Whether some column's gaps are skipped. In a file of one column they are empty lines.
    skips: bool,
}

/// Numbers, and the line of each row of them.
pub type Lined = (Data, Vec<usize>);

impl DataFile {
    pub fn open(path: &Path) -> Result<Self> {
        let text = text::read(path, limits::DATA_FILE_BYTES)?;
        let text =
            spaced::with_tabs(&text).map_err(|error| error.within(path.display()))?.unwrap_or(text);
        Ok(Self { text, dropped: BTreeSet::new(), skips: false })
    }

    /// Leaves out each row that has a gap among these cells.
    pub fn drop_gaps(&mut self, wanted: &Wanted, has_header: Option<bool>) -> Result<()> {
        let region = region(&self.text, wanted, has_header)?;
        self.skips = true;
        let mut previous = None;
        for row in table::rows(&self.text, region.delimiter).skip(region.skipped) {
            let is_gap = |position| GAPS.contains(&&*row.cell(position).to_lowercase());
            self.dropped.extend(region.columns.clone().any(is_gap).then_some(row.line));
            if let Some(previous) = previous.replace(row.line).filter(|_| region.width == 1) {
                self.dropped.extend(previous + 1..row.line);
            }
        }
        Ok(())
    }

    /// `has_header` settles whether a first row of numbers is a header.
    pub fn read(&self, wanted: &Wanted, has_header: Option<bool>) -> Result<Lined> {
        let region = region(&self.text, wanted, has_header)?;
        let (values, lines) = numbers(self, &region)?;
        require!(!values.is_empty(), "there are no numbers below the header");
        let data = match wanted {
            Wanted::All => Data::matrix(values, region.columns.len()),
            _ => Data::list(values),
        };
        Ok((data, lines))
    }

    /// Each row's line and its text under this title, the dropped rows' too.
    pub fn labels(&self, title: &str) -> Result<Vec<(usize, String)>> {
        let region = below_title(&self.text, title)?;
        let rows = table::rows(&self.text, region.delimiter).skip(region.skipped);
        Ok(rows.map(|row| (row.line, row.cell(region.columns.start).into_owned())).collect())
    }
}

fn region(text: &str, wanted: &Wanted, has_header: Option<bool>) -> Result<Region> {
    let region = match *wanted {
        Wanted::Titled(title) => below_title(text, title)?,
        Wanted::Position(position) => {
            let all = whole_table(text, has_header)?;
            require!(
                position < all.width,
                "there is no column {}; the file has {}",
                position + 1,
                all.width
            );
            Region { columns: position..position + 1, ..all }
        }
        Wanted::All => whole_table(text, has_header)?,
    };
    table::check_quotes(text, region.delimiter)?;
    Ok(region)
}

fn below_title(text: &str, title: &str) -> Result<Region> {
    let lowered = title.trim().to_lowercase();
    let is_exact = |cell: &str| cell == title.trim();
    let is_like = |cell: &str| cell.to_lowercase() == lowered;
    let has_unit =
        |cell: &str| cell.split_once(['(', '[']).is_some_and(|(name, _)| is_like(name.trim_end()));
    let (delimiter, number) = table::find_header(text, &|cell| is_like(cell) || has_unit(cell))
        .ok_or_else(|| input!("the file is empty"))?;
    let header =
        table::rows(text, delimiter).nth(number).expect("the header was found among these rows");
    for is_meant in [&is_exact as &dyn Fn(&str) -> bool, &is_like, &has_unit] {
        let found: Vec<_> =
            (0..header.len()).filter(|&position| is_meant(&header.cell(position))).collect();
        match found[..] {
            [] => {}
            [position] => {
                return Ok(Region {
                    delimiter,
                    skipped: number + 1,
                    columns: position..position + 1,
                    width: header.len(),
                });
            }
            [first, second, ..] => {
                return Err(input!(
                    "columns {} and {} are both `{}`; give `column` the number of one",
                    first + 1,
                    second + 1,
                    clip(title)
                ));
            }
        }
    }
    let titles: Vec<_> = header.cells().map(|cell| clip(&cell)).collect();
    Err(Error::Input(text::unknown("column", title, titles.iter().map(String::as_str))))
}

/// Rows of text at the top are a header. A first column under an empty title holds the rows' labels.
fn whole_table(text: &str, has_header: Option<bool>) -> Result<Region> {
    let is_number = |cell: &str| numerals::read(cell).is_some();
    // A comma may be decimal or group thousands, so any other delimiter between numbers comes first.
    let parts_numbers = |&delimiter: &u8| {
        table::rows(text, delimiter)
            .take(30)
            .any(|row| row.len() > 1 && row.cells().any(|cell| is_number(&cell)))
    };
    let delimiter = b"\t;|".iter().copied().find(parts_numbers).unwrap_or(b',');
    let top: Vec<_> = table::rows(text, delimiter).take(30).collect();
    let mut skipped = top
        .iter()
        .position(|row| row.cells().any(|cell| is_number(&cell)))
        .ok_or_else(|| input!("the file has no numbers in its first rows"))?;
    if has_header == Some(false) {
        skipped = 0;
    } else if skipped == 0 {
        let has_labels = top[0].cell(0).is_empty();
        let counts_columns = top[0]
            .cells()
            .skip(has_labels.into())
            .zip(0..)
            .all(|(cell, number)| cell == number.to_string());
        require!(
            has_header.is_some() || has_labels || !counts_columns || top[0].len() == 1,
            "row {} may be the header that pandas writes; add `header = true` or `header = false`",
            top[0].line
        );
        skipped = usize::from(has_header.unwrap_or(has_labels && counts_columns));
    }
    let header = skipped.checked_sub(1).map(|last| &top[last]);
    let filled = |row: &CsvRow| {
        (0..row.len()).rfind(|&position| !row.cell(position).is_empty()).map_or(0, |last| last + 1)
    };
    let width = header.into_iter().chain(top.get(skipped)).map(filled).max().unwrap_or(1);
    let has_labels = header.is_some_and(|header| header.cell(0).is_empty());
    Ok(Region { delimiter, skipped, columns: has_labels.into()..width, width })
}

fn numbers(file: &DataFile, region: &Region) -> Result<(Vec<f64>, Vec<usize>)> {
    let text = &file.text;
    let mut mark = DecimalMark::new((region.width > 1).then_some(region.delimiter));
    for row in table::rows(text, region.delimiter).skip(region.skipped).take(SAMPLED_ROWS) {
        for cell in row.cells() {
            mark.note(&cell);
        }
    }
    // Most files need one pass. A second follows only if a later cell changes what earlier ones mean.
    let mut doubtful = Vec::<(char, String, f64)>::new();
    let values = each_cell(file, region, &mut |cell| match numerals::read(cell) {
        Some(Reading::Certain(value, shown)) => {
            mark.note_mark(shown);
            Ok(value + 0.0)
        }
        Some(Reading::Either { mark, as_decimal, .. }) => {
            if doubtful.iter().all(|known| known.0 != mark) {
                doubtful.push((mark, cell.to_owned(), as_decimal));
            }
            Ok(as_decimal)
        }
        None => mark.number(cell),
    })?;
    if doubtful
        .iter()
        .all(|(_, cell, as_decimal)| mark.number(cell).is_ok_and(|value| value == *as_decimal))
    {
        return Ok(values);
    }
    each_cell(file, region, &mut |cell| mark.number(cell))
}

fn each_cell(
    file: &DataFile,
    region: &Region,
    read: &mut dyn FnMut(&str) -> Result<f64>,
) -> Result<(Vec<f64>, Vec<usize>)> {
    let mut values = Vec::new();
    let mut lines = Vec::new();
    let mut previous: Option<CsvRow> = None;
    let mut spacing = None;
    for row in table::rows(&file.text, region.delimiter).skip(region.skipped) {
        if file.dropped.contains(&row.line) {
            continue;
        }
        row.check_width(region.width)?;
        lines.push(row.line);
        // In a file of one column a gap is an empty line, unless all rows are spaced so.
        if let Some(previous) = previous.filter(|_| region.width == 1 && !file.skips) {
            let step = row.line - previous.line;
            let (usual, first) = *spacing.get_or_insert((step, previous.line));
            let gap = if step > usual { previous.line + usual } else { first + step };
            require!(
                step == usual,
                "row {gap}: the cell is empty; give every row a value{OR_SKIP}"
            );
        }
        for position in region.columns.clone() {
            let cell = row.cell(position);
            values.push(read(&cell).map_err(|error| {
                let is_gap = GAPS.contains(&&*cell.to_lowercase());
                let error = if is_gap { input!("{error}{OR_SKIP}") } else { error };
                error.within(format!("row {}, column {}", row.line, position + 1))
            })?);
        }
        require!(
            values.len() <= limits::COLUMN_NUMBERS,
            "the data is past the limit of {} numbers",
            limits::COLUMN_NUMBERS
        );
        previous = Some(row);
    }
    let is_total = |cell: &str| TOTALS.contains(&&*cell.trim_end_matches(':').to_lowercase());
    match previous.filter(|last| last.cells().any(|cell| is_total(&cell))) {
        Some(last) => Err(input!("row {}: this looks like a row of totals; delete it", last.line)),
        None => Ok((values, lines)),
    }
}
