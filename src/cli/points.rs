//! The points that `eval` reads: one on each line, under a header if there is one.

use crate::error::{Result, input, require};
use crate::text::numerals::DecimalMark;
use crate::text::table::{self, CsvRow};
use crate::text::{self, clip};

pub struct PointReader<'a> {
    names: &'a [String],
    /// The last header's delimiter and length, and each variable's column in it.
    header: Option<(u8, usize, Vec<usize>)>,
}

impl<'a> PointReader<'a> {
    pub fn new(names: &'a [String]) -> Self {
        Self { names, header: None }
    }

    /// None for a blank line, a comment or a header.
    pub fn point(&mut self, line: &str) -> Result<Option<Vec<f64>>> {
        let own_delimiter = || {
            b";\t".iter().copied().find(|&delimiter| line.trim().as_bytes().contains(&delimiter))
        };
        let delimiter =
            self.header.as_ref().map(|header| header.0).or_else(own_delimiter).unwrap_or(b',');
        let line = if self.header.is_some() {
            line
        } else {
            line.trim().trim_end_matches(delimiter as char)
        };
        let row = CsvRow::of_line(line, delimiter);
        if line.trim_start().starts_with("# ") || row.cells().all(|cell| cell.is_empty()) {
            return Ok(None);
        }
        require!(table::check_quotes(line, delimiter).is_ok(), "a quote is opened and not closed");
        let values = self.values(&row, delimiter);
        if values.is_err()
            && let Some(columns) = self.columns_in(&row)?
        {
            self.header = Some((delimiter, row.len(), columns));
            return Ok(None);
        }
        values.map(Some)
    }

    fn values(&self, row: &CsvRow, delimiter: u8) -> Result<Vec<f64>> {
        let count = self.names.len();
        match &self.header {
            Some((_, length, _)) => require!(
                row.cells().skip(*length).all(|cell| cell.is_empty()),
                "there are more values than the header's {length}"
            ),
            None => require!(
                row.len() == count,
                "expected {count} comma-separated values, one for each variable, but got {}",
                row.len()
            ),
        }
        let value = |(variable, name): (usize, &String)| {
            let cell = row.cell(self.header.as_ref().map_or(variable, |header| header.2[variable]));
            let number = match text::parse_number(&cell) {
                Some(number) => number,
                None if cell.contains(',') => {
                    let mut mark = DecimalMark::new(Some(delimiter));
                    mark.note(&cell);
                    mark.number(&cell).map_err(|error| error.within(format!("`{name}`")))?
                }
                None => f64::NAN,
            };
            Some(number)
                .filter(|number| number.is_finite())
                .ok_or_else(|| input!("`{name}` must be a finite number, not `{}`", clip(&cell)))
        };
        self.names.iter().enumerate().map(value).collect()
    }

    /// Each variable's column, if the row names any of them. Other columns are left alone, so that a
    /// result file can be read.
    fn columns_in(&self, row: &CsvRow) -> Result<Option<Vec<usize>>> {
        let titles: Vec<_> = row.cells().collect();
        let columns_of = |name: &String| {
            let prefixed = format!("x.{name}");
            let forms: [&dyn Fn(&str) -> bool; 3] =
                [&|title| title == prefixed, &|title| title == name, &|title| {
                    title.trim_start_matches("x.").eq_ignore_ascii_case(name)
                        && !self.names.iter().any(|other| other == title)
                }];
            let matching = |is_match: &&dyn Fn(&str) -> bool| {
                (0..titles.len()).filter(|&column| is_match(&titles[column])).collect::<Vec<_>>()
            };
            forms.iter().map(matching).find(|columns| !columns.is_empty()).unwrap_or_default()
        };
        let found: Vec<_> = self.names.iter().map(columns_of).collect();
        if found.iter().all(Vec::is_empty) {
            return Ok(None);
        }
        let only = |(name, columns): (&String, Vec<usize>)| match columns[..] {
            [column] => Ok(column),
            [] => Err(input!("the header has no column for the variable `{name}`")),
            _ => Err(input!("`{name}` is in the header twice")),
        };
        self.names.iter().zip(found).map(only).collect::<Result<_>>().map(Some)
    }
}
