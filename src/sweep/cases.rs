//! The `--cases` file: a CSV as any spreadsheet saves it.

use std::borrow::Cow;
use std::path::Path;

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
    pub rows: Vec<Vec<Value>>,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
    /// How the columns were taken, where a user might not expect it.
    pub notes: Vec<String>,
}

pub fn read(path: &Path, names: &Names) -> Result<Cases> {
    parse(&text::read(path, FILE_BYTES)?, names).map_err(|error| error.within(path.display()))
}

fn parse(text: &str, names: &Names) -> Result<Cases> {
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
    for (position, title) in header.cells().enumerate() {
        let cells: Vec<_> =
            rows.iter().map(|row| row.cell(position)).filter(|cell| !cell.is_empty()).collect();
        if title.is_empty() && cells.is_empty() {
            continue;
        }
        let place = format!("column {}", position + 1);
        let column = classify(&title, &cells, names).map_err(|error| error.within(&place))?;
        require!(
            !cases.columns.contains(&column),
            "{place}: `{}` is in the header twice",
            column.0
        );
        if column.1 != Role::Label && key_in(&title, names) != Some(&title) {
            cases.notes.push(format!(
                "the column `{title}` gives `{}`; its unit is not converted",
                column.0
            ));
        }
        cases.columns.push(column);
        positions.push(position);
    }
    let labels: Vec<_> = cases
        .columns
        .iter()
        .filter(|(_, role)| *role == Role::Label)
        .map(|(name, _)| format!("`{name}`"))
        .collect();
    require!(
        labels.len() < cases.columns.len(),
        "no column is a parameter or a setting; {}",
        names.choices()
    );
    if !labels.is_empty() {
        cases.notes.push(format!(
            "these columns only label the cases, and set nothing: {}",
            labels.join(", ")
        ));
    }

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
        cases.rows.push(cases.columns.iter().zip(&positions).map(value).collect::<Result<_>>()?);
        cases.lines.push(row.line);
    }
    Ok(cases)
}

/// The part of a title that names a key: all of it, or what stands before a unit, as in `Volume (m3)`.
fn key_in<'t>(title: &'t str, names: &Names) -> Option<&'t str> {
    let before_units =
        title.match_indices(['(', '[', '{', '/']).rev().map(|(end, _)| title[..end].trim_end());
    [title].into_iter().chain(before_units).find(|name| !names.matching(name, true).is_empty())
}

/// A column of text under a name that is no key labels the cases. One of numbers is a likely typo.
fn classify(title: &str, cells: &[Cow<str>], names: &Names) -> Result<(String, Role)> {
    if let Some(name) = key_in(title, names) {
        return names.find(name, true);
    }
    let lowered = title.to_lowercase();
    require!(
        !matches!(&*lowered, "problem" | "method" | "seed"),
        "a case cannot choose the {lowered}; give that for the whole sweep, or rename the column"
    );
    if title.is_empty() {
        return Ok(("case".into(), Role::Label));
    }
    let are_mostly = |is_so: &dyn Fn(&str) -> bool| {
        2 * cells.iter().filter(|cell| is_so(cell)).count() >= cells.len().max(1)
    };
    let are_numbers = are_mostly(&|cell| {
        cell.starts_with(|c: char| c.is_ascii_digit() || "+-−.".contains(c))
            && numerals::read(cell).is_some()
    });
    let are_choices = !cells.is_empty() && cells.iter().all(|cell| names.has_choice(cell));
    // Such as `10 m3` or `$2.50`.
    let are_quantities = are_mostly(&|cell| {
        cell.trim_start_matches(|c: char| !c.is_alphanumeric())
            .starts_with(|c: char| c.is_ascii_digit())
    });
    let hint = "to label the cases with this column, name it `case`";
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
