//! A sweep's cases: a CSV as any spreadsheet saves it, or columns from a program.

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::case_data::{CaseData, FINGERPRINT, labels_of};
use super::case_table::{CaseColumn, CaseTable};
use super::names::Names;
use super::plan::Role;
use super::row::Value;
use crate::error::{Result, input, require};
use crate::text::numerals::{self, DecimalMark};
use crate::text::{self, clip, table};

const FILE_BYTES: u64 = 256 << 20;
/// Columns of these names are labels even if they hold numbers.
const LABEL_NAMES: [&str; 4] = ["case", "id", "label", "name"];

#[derive(Default)]
pub struct Cases {
    pub columns: Vec<(String, Role)>,
    pub table: CaseTable,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
    /// How the columns were taken, where a user might not expect it.
    pub notes: Vec<String>,
    pub(super) seen: HashSet<(String, Role)>,
}

#[derive(Clone, Debug)]
pub enum CaseSource {
    File(PathBuf),
    /// With how many of the first come from an index.
    Columns(Arc<[(String, CaseColumn)]>, usize),
}

impl CaseSource {
    /// Unless the cases have data of their own, some column must set something.
    pub fn read(&self, names: &Names, has_data: bool) -> Result<Cases> {
        let cases = match self {
            Self::File(path) => parse(&text::read(path, FILE_BYTES)?, names, has_data),
            Self::Columns(columns, indices) => of_columns(columns, *indices, names, has_data),
        };
        cases.map_err(|error| error.within(self))
    }
}

impl std::fmt::Display for CaseSource {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(formatter),
            Self::Columns(..) => formatter.write_str("cases"),
        }
    }
}

impl Cases {
    /// `cells` are those that are not empty.
    fn add_column(
        &mut self,
        position: usize,
        title: &str,
        cells: &[Cow<str>],
        names: &Names,
    ) -> Result<()> {
        let place = format!("column {}", position + 1);
        let column = classify(title, cells, names).map_err(|error| error.within(&place))?;
        require!(
            self.seen.insert(column.clone()),
            "{place}: `{}` is in the header twice",
            column.0
        );

        if column.1 == Role::Setting && !title.starts_with(Role::Setting.prefix()) {
            self.notes.push(format!(
                "the column `{title}` sets the solver's setting `{}`, and nothing in the problem",
                column.0
            ));
        } else if column.1 == Role::Parameter && key_in(title, names) != Some(title) {
            self.notes.push(format!(
                "the column `{title}` gives `{}`; its unit is not converted",
                column.0
            ));
        }
        self.columns.push(column);
        Ok(())
    }

    /// Adds the data's labels, and its fingerprint.
    pub fn label_with(&mut self, data: &CaseData) -> Result<()> {
        require!(
            self.columns.is_empty() || self.table.len() == data.len(),
            "there are {} cases, but data, starts or bounds for {}",
            self.table.len(),
            data.len()
        );
        for (name, column) in
            data.labels.iter().cloned().chain([(FINGERPRINT.into(), data.fingerprints())])
        {
            self.columns.push((name, Role::Label));
            self.table.columns.push(column);
        }
        Ok(())
    }

    fn note_labels(&mut self, names: &Names, has_data: bool) -> Result<()> {
        let labels = self.columns.iter().filter(|(_, role)| *role == Role::Label);
        let labels: Vec<_> = labels.map(|(name, _)| format!("`{name}`")).collect();
        require!(
            has_data || labels.len() < self.columns.len(),
            "no column is a parameter or a setting; {}",
            names.choices()
        );
        if !labels.is_empty() {
            self.notes.push(format!(
                "these columns only label the cases, and set nothing: {}",
                labels.join(", ")
            ));
        }
        Ok(())
    }
}

fn of_columns(
    columns: &[(String, CaseColumn)],
    indices: usize,
    names: &Names,
    has_data: bool,
) -> Result<Cases> {
    let count = columns.first().map_or(0, |(_, values)| values.len());
    require!(count > 0, "there is no case");
    let mut cases = Cases { lines: (1..=count).collect(), ..Cases::default() };
    for (position, (title, values)) in columns.iter().enumerate() {
        require!(
            values.len() == count,
            "`{title}` has {} values, and `{}` has {count}",
            values.len(),
            columns[0].0
        );
        let shown = if key_in(title, names).is_some() { 0 } else { 100 };
        let sample: Vec<_> =
            values.values().take(shown).map(|value| value.to_string().into()).collect();
        // Numbers in an index label the cases, where in a column they would be taken for a slip.
        let is_index =
            position < indices && classify(title, &sample, names).is_err() && are_numbers(&sample);
        let title =
            &if is_index { format!("{}{title}", Role::Label.prefix()) } else { title.clone() };
        cases.add_column(position, title, &sample, names)?;
        if numeric_label(title, &sample).is_some() {
            let texts: Vec<_> = values.values().map(|value| value.to_string()).collect();
            cases.table.columns.push(labels_of(texts.iter().map(String::as_str)));
            continue;
        }
        let (name, role) = &cases.columns[position];
        let is_choice = names.is_choice(name, *role);
        let taken = |(value, line): (Value, usize)| {
            let number = match &value {
                Value::Number(number) => Some(*number).filter(|number| number.is_finite()),
                Value::Text(text) => text::parse_number(text),
            };
            match number {
                _ if *role == Role::Label => Ok(Value::Text(value.to_string())),
                _ if is_choice => Ok(Value::Text(value.to_string().to_lowercase())),
                Some(number) => Ok(Value::Number(number)),
                None => Err(input!(
                    "row {line}, column `{name}`: expected a finite number, not `{}`",
                    clip(&value.to_string())
                )),
            }
        };
        let is_ready = *role == Role::Parameter
            && match values {
                CaseColumn::Numbers(all) => all.iter().all(|each| each.is_finite()),
                // Whoever gives arrays has checked them whole, which is far quicker.
                CaseColumn::Element { .. } => true,
                CaseColumn::Values(_) => false,
            };
        cases.table.columns.push(match is_ready {
            true => values.clone(),
            false => values.values().zip(1..).map(taken).collect::<Result<_>>()?,
        });
    }
    cases.note_labels(names, has_data)?;
    Ok(cases)
}

fn parse(text: &str, names: &Names, has_data: bool) -> Result<Cases> {
    let (delimiter, header_row) = table::find_header(text, &|title| key_in(title, names).is_some())
        .ok_or_else(|| input!("the file is empty; it needs a header and one row for each case"))?;
    table::check_quotes(text, delimiter)?;
    let rows: Vec<_> = table::rows(text, delimiter).skip(header_row).collect();
    let [header, rows @ ..] = &rows[..] else {
        unreachable!("the header was found among these rows")
    };
    require!(!rows.is_empty(), "there is no case below the header");
    for row in rows {
        row.check_width(header.len())?;
    }

    let mut cases = Cases::default();
    let mut positions = Vec::new();
    let mut numeric = Vec::new();
    for (position, title) in header.cells().enumerate() {
        let cells: Vec<_> =
            rows.iter().map(|row| row.cell(position)).filter(|cell| !cell.is_empty()).collect();
        if title.is_empty() && cells.is_empty() {
            continue;
        }
        cases.add_column(position, &title, &cells, names)?;
        numeric.extend(numeric_label(&title, &cells).map(|_| (positions.len(), position)));
        positions.push(position);
    }
    cases.note_labels(names, has_data)?;

    let is_number =
        |(name, role): &(String, Role)| *role != Role::Label && !names.is_choice(name, *role);
    let mut mark = DecimalMark::new((header.len() > 1).then_some(delimiter));
    for (_, &position) in
        cases.columns.iter().zip(&positions).filter(|(column, _)| is_number(column))
    {
        for row in rows {
            mark.note(&row.cell(position));
        }
    }
    let mut values = Vec::new();
    for (number, row) in (1..).zip(rows) {
        let may_be_totals = rows.len() > 2 && number == rows.len();
        let value = |(column, &position): (&(String, Role), &usize)| {
            let text = row.cell(position);
            let value = match column.1 {
                Role::Label if may_be_totals && text.eq_ignore_ascii_case("total") => Err(input!(
                    "this looks like a row of totals; delete it, or give the case another label"
                )),
                Role::Label => Ok(Value::Text(text.into())),
                _ if is_number(column) => mark.number(&text).map(Value::Number),
                _ => Ok(Value::Text(text.to_lowercase())),
            };
            value.map_err(|error| error.within(format!("row {}, column `{}`", row.line, column.0)))
        };
        values.push(cases.columns.iter().zip(&positions).map(value).collect::<Result<_>>()?);
        cases.lines.push(row.line);
    }
    cases.table = CaseTable::of_rows(&values);
    for (column, position) in numeric {
        let texts: Vec<_> = rows.iter().map(|row| row.cell(position)).collect();
        cases.table.columns[column] = labels_of(texts.iter().map(|text| &**text));
    }
    Ok(cases)
}

/// The part of a title that names a key: all of it, or what stands before a parameter's unit, as in `Volume (m3)`.
fn key_in<'t>(title: &'t str, names: &Names) -> Option<&'t str> {
    let before_units =
        title.match_indices(['(', '[', '{', '/']).rev().map(|(end, _)| title[..end].trim_end());
    let is_parameter =
        |name: &&str| names.matching(name, true).iter().any(|key| key.1 == Role::Parameter);
    let is_key = |name: &&str| !names.matching(name, true).is_empty();
    Some(title).filter(is_key).or_else(|| { before_units }.find(is_parameter))
}

fn are_mostly(cells: &[Cow<str>], is_so: &dyn Fn(&str) -> bool) -> bool {
    2 * cells.iter().filter(|cell| is_so(cell)).count() >= cells.len().max(1)
}

fn are_numbers(cells: &[Cow<str>]) -> bool {
    are_mostly(cells, &|cell| {
        cell.starts_with(|c: char| c.is_ascii_digit() || "+-−.".contains(c))
            && numerals::read(cell).is_some()
    })
}

/// The name in `case.NAME`, above numbers.
fn numeric_label<'t>(title: &'t str, cells: &[Cow<str>]) -> Option<&'t str> {
    title.strip_prefix(Role::Label.prefix()).filter(|_| are_numbers(cells))
}

/// A column of text under a name that is no key labels the cases. One of numbers is a likely typo.
fn classify(title: &str, cells: &[Cow<str>], names: &Names) -> Result<(String, Role)> {
    if let Some(name) = key_in(title, names) {
        // A title with a unit is never a setting's.
        let prefix = Role::Parameter.prefix();
        let is_plain = name == title || name.starts_with(prefix);
        return names.find(&if is_plain { name.into() } else { format!("{prefix}{name}") }, true);
    } else if let Some(name) = numeric_label(title, cells) {
        return Ok((name.into(), Role::Label));
    }
    let lowered = title.to_lowercase();
    require!(
        !matches!(&*lowered, "problem" | "method" | "seed"),
        "a case cannot choose the {lowered}; give that for the whole sweep, or rename the column"
    );
    if title.is_empty() {
        return Ok(("case".into(), Role::Label));
    }
    let are_numbers = are_numbers(cells);
    let are_choices = !cells.is_empty() && cells.iter().all(|cell| names.has_choice(cell));
    // Such as `10 m3` or `$2.50`.
    let are_quantities = are_mostly(cells, &|cell| {
        cell.trim_start_matches(|c: char| !c.is_alphanumeric())
            .starts_with(|c: char| c.is_ascii_digit())
    });
    let hint =
        "to label the cases with this column, name it `case`, or put `case.` before its name";
    if LABEL_NAMES.contains(&&*lowered) {
        return Ok((lowered, Role::Label));
    }
    if let Some(key) = names.mentioned_in(title).filter(|_| are_quantities && !are_numbers) {
        return Err(input!(
            "`{}` seems to give `{key}`; name it so and write its numbers without units, or, {hint}",
            clip(title)
        ));
    }
    match are_numbers || are_choices {
        true => names.find(title, true).map_err(|error| input!("{error}; {hint}")),
        false => Ok((lowered, Role::Label)),
    }
}
