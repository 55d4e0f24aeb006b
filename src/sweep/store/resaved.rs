//! Result files for reading only. Another program may have saved them again, and their description
//! may be gone.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use super::decode::{Decoder, FieldReader, ParsedLine};
use super::description::Description;
use super::format::Format;
use super::inferred::Inference;
use super::row_file::{Numbering, RowFile};
use crate::error::{Error, Result, input, require};
use crate::sweep::fields::{ACTIVE, FIELDS};
use crate::sweep::row::Row;
use crate::sweep::run_set::RunSet;
use crate::text::numerals::DecimalMark;
use crate::text::{self, Note, table};

/// Rows as epsade wrote them are streamed, whatever their size. Others are decoded whole.
const FILE_BYTES: u64 = 4 << 30;

pub struct ResultFile {
    pub rows: RowFile,
    /// Whether its plan was stored, and not inferred from the rows.
    pub is_described: bool,
    resaved: Option<Resaved>,
    /// What had to be assumed.
    pub notes: Vec<Note>,
}

/// A file's text, and how its lines hold their fields.
struct Resaved {
    text: String,
    csv: Option<CsvForm>,
    mark: DecimalMark,
}

struct CsvForm {
    delimiter: u8,
    header_row: usize,
    columns: Vec<String>,
}

type EachLine<'a> = &'a mut dyn FnMut(&FieldReader) -> Result<()>;

impl Resaved {
    fn load(path: &Path, format: Format, notes: &mut Vec<Note>) -> Result<Self> {
        let text = text::read(path, FILE_BYTES)?;
        let mut resaved = Self { text, csv: None, mark: DecimalMark::of_points() };
        if format == Format::Csv {
            resaved.find_form().map_err(|error| error.within(path.display()))?;
        }
        if !resaved.text.is_empty() && !resaved.text.ends_with('\n') {
            notes.push(Note::Remark(
                "its last line has no line end; it counts only if all its fields are there".into(),
            ));
        }
        Ok(resaved)
    }

    fn find_form(&mut self) -> Result<()> {
        let is_field = |title: &str| FIELDS.contains(&&*title.to_lowercase());
        let Some((delimiter, header_row)) = table::find_header(&self.text, &is_field) else {
            return Ok(());
        };
        let whole_lines = self.text.rfind('\n').map_or(0, |end| end + 1);
        table::check_quotes(&self.text[..whole_lines], delimiter)?;
        let mut rows = table::rows(&self.text, delimiter).skip(header_row);
        let title = |title: std::borrow::Cow<str>| {
            if is_field(&title) { title.to_lowercase() } else { title.into() }
        };
        let columns: Vec<_> =
            rows.next().iter().flat_map(|header| header.cells()).map(title).collect();
        require!(
            columns.iter().any(|column| column == "objective"),
            "this is no result file: it has no column `objective`"
        );
        for (position, column) in columns.iter().enumerate() {
            require!(
                column.is_empty() || !columns[..position].contains(column),
                "`{column}` is in the header twice"
            );
        }
        let holds_fractions = |column: &str| {
            column.starts_with("x.")
                || column.ends_with("_rate")
                || ["objective", "violation"].contains(&column)
        };
        self.mark = DecimalMark::new(Some(delimiter));
        for row in rows {
            for (_, cell) in
                columns.iter().zip(row.cells()).filter(|(column, _)| holds_fractions(column))
            {
                self.mark.note(&cell);
            }
        }
        self.csv = Some(CsvForm { delimiter, header_row, columns });
        Ok(())
    }

    fn each_line(&self, path: &Path, each: EachLine) -> Result<()> {
        let unended = (!self.text.ends_with('\n')).then(|| self.text.lines().count());
        let mut take = |number: usize, line: Result<ParsedLine>| match line
            .and_then(|line| each(&FieldReader { line: &line, mark: Some(self.mark) }))
        {
            Err(Error::Input(_)) if Some(number) == unended => Ok(()),
            outcome => {
                outcome.map_err(|error| error.within(format!("{}: line {number}", path.display())))
            }
        };
        let Some(CsvForm { delimiter, header_row, columns }) = &self.csv else {
            for (number, line) in
                (1..).zip(self.text.lines()).filter(|(_, line)| !line.trim().is_empty())
            {
                take(number, ParsedLine::of_json(line.as_bytes()))?;
            }
            return Ok(());
        };
        let positions: &HashMap<_, _> = &columns.iter().cloned().zip(0..).collect();
        for row in table::rows(&self.text, *delimiter).skip(header_row + 1) {
            let is_cut = Some(row.line) == unended && row.len() < columns.len();
            // Files that were joined repeat their header.
            if !is_cut && !row.cell(positions["objective"]).eq_ignore_ascii_case("objective") {
                let cells = row.cells().collect();
                take(
                    row.line,
                    row.check_width(columns.len()).map(|()| ParsedLine::Csv { cells, positions }),
                )?;
            }
        }
        Ok(())
    }
}

/// Whether every line is whole and in epsade's own form.
fn is_as_written(rows: &RowFile) -> Result<bool> {
    let path = &rows.path;
    let mut file = File::open(path).map_err(Error::at(path))?;
    let mut last = [0];
    let ends_a_line = file.seek(SeekFrom::End(-1)).and_then(|_| file.read_exact(&mut last)).is_ok()
        && last == *b"\n";
    match rows.read(&mut |_, _| Ok(())) {
        Ok(_) => Ok(ends_a_line),
        Err(Error::Input(_)) => Ok(false),
        Err(error) => Err(error),
    }
}

impl ResultFile {
    pub fn open(path: &Path) -> Result<Self> {
        let format = Format::of(path)?;
        std::fs::metadata(path).map_err(Error::at(path))?;
        let mut notes = Vec::new();
        let Some(description) = Description::load(path)? else {
            let resaved = Resaved::load(path, format, &mut notes)?;
            let mut inference = Inference::new(resaved.csv.as_ref().map(|csv| &csv.columns[..]));
            resaved.each_line(path, &mut |fields| inference.add(fields))?;
            let plan = inference.plan(&mut notes).ok_or_else(|| {
                input!(
                    "{}: it has no rows, and its description, {}, is missing",
                    path.display(),
                    Description::path(path).display()
                )
            })?;
            let rows = RowFile::described(path, format, Description::new(plan, [1, 1]));
            return Ok(Self { rows, is_described: false, resaved: Some(resaved), notes });
        };
        let mut rows = RowFile::described(path, format, description);
        let resaved = if is_as_written(&rows)? {
            None
        } else {
            Some(Resaved::load(path, format, &mut notes)?)
        };
        if let Some(CsvForm { columns, .. }) =
            resaved.as_ref().and_then(|resaved| resaved.csv.as_ref())
        {
            // A history is long, and so the first column that people delete.
            rows.plan.history &= columns.iter().any(|column| column == "history");
            rows.plan.stores_activity &= columns.iter().any(|column| column == ACTIVE);
            rows.plan.included.take_if(|_| !columns.iter().any(|column| column == "remarks"));
            if let Some(included) = &mut rows.plan.included {
                included.retain(|name| columns.contains(name));
            }
        }
        if resaved.as_ref().is_some_and(|resaved| resaved.text.ends_with('\n')) {
            notes.push(Note::Remark("it is not as epsade wrote it; its columns were found by name, and its numbers may be rounded".into()));
        }
        Ok(Self { rows, is_described: true, resaved, notes })
    }

    /// Shows each row to `each`, and returns their runs.
    pub fn read(&self, each: &mut dyn FnMut(&Row)) -> Result<RunSet> {
        let RowFile { path, plan, shard, .. } = &self.rows;
        let Some(resaved) = &self.resaved else {
            let contents = self.rows.read(&mut |_, row| {
                each(row);
                Ok(())
            });
            return Ok(contents?.runs);
        };
        let decoder = Decoder::new(plan, self.rows.format);
        let mut numbering = Numbering::new(plan, *shard);
        resaved.each_line(path, &mut |fields| {
            let mut row = decoder.row(fields)?;
            numbering.number(&mut row)?;
            each(&row);
            Ok(())
        })?;
        Ok(numbering.seen)
    }
}
