//! Numbers as spreadsheets write them, with either decimal mark and with grouped thousands.

use super::clip;
use crate::error::{Result, input, require};

/// What a cell's text says by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// The number, and the decimal mark that it shows the file to use, if any.
    Certain(f64, Option<char>),
    /// Such as `1,234`: the first number if `mark` is the decimal mark, the second if it groups.
    Either { mark: char, as_decimal: f64, as_grouped: f64 },
}

pub fn read(cell: &str) -> Option<Reading> {
    if let Some(number) = number(cell) {
        let may_group = cell.len() >= 5 && cell.as_bytes()[cell.len() - 4] == b'.';
        if !may_group {
            return Some(Reading::Certain(number, cell.contains('.').then_some('.')));
        }
    }
    let text = cell.replace('−', "-").replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
    let (mark, other) = match text.rfind([',', '.']).map(|position| text.as_bytes()[position]) {
        Some(b',') => (',', '.'),
        Some(_) => ('.', ','),
        None => {
            return number(&ungrouped(&text, ' ')?).map(|number| Reading::Certain(number, None));
        }
    };
    let as_decimal = text.rsplit_once(mark).and_then(|(whole, fraction)| {
        number(&format!(
            "{}.{fraction}",
            ungrouped(whole, if whole.contains(' ') { ' ' } else { other })?
        ))
    });
    match (as_decimal, ungrouped(&text, mark).as_deref().and_then(number)) {
        (Some(as_decimal), Some(as_grouped)) => {
            Some(Reading::Either { mark, as_decimal, as_grouped })
        }
        (Some(number), None) => Some(Reading::Certain(number, Some(mark))),
        (None, grouped) => grouped.map(|number| Reading::Certain(number, Some(other))),
    }
}

/// An elapsed time, such as `26:00:30`, `0:00:01,5`, `1.02:00:30` or `1 day, 2:00:30`.
pub fn seconds(cell: &str) -> Option<f64> {
    let before_clock = &cell[..cell.find(':')?];
    for mark in [".", " days, ", " day, ", " days "] {
        if let Some((days, _)) = before_clock.split_once(mark) {
            return Some(
                86_400.0 * f64::from(days.parse::<u32>().ok()?)
                    + seconds(&cell[days.len() + mark.len()..])?,
            );
        }
    }
    let (hours, rest) = cell.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (whole, fraction) = seconds.split_once(['.', ',']).unwrap_or((seconds, "0"));
    let are_digits = [hours, minutes, whole, fraction].into_iter().all(is_digits);
    let [hours, minutes, seconds] =
        [number(hours)?, number(minutes)?, number(&format!("{whole}.{fraction}"))?];
    (are_digits && whole.len() == 2 && minutes < 60.0 && seconds < 60.0)
        .then_some(3600.0 * hours + 60.0 * minutes + seconds)
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// The digits without their separators, if these stand where thousands' separators do.
fn ungrouped(text: &str, separator: char) -> Option<String> {
    let Some((head, tail)) = text.split_once(separator) else { return Some(text.to_owned()) };
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let head = head.trim_start_matches(['-', '+']);
    let leads = (1..=3).contains(&head.len()) && is_digits(head) && !head.starts_with('0');
    (leads && tail.split(separator).all(|group| group.len() == 3 && is_digits(group)))
        .then(|| text.replace(separator, ""))
}

/// What a file shows of its decimal mark.
#[derive(Clone, Copy)]
pub struct DecimalMark {
    delimiter: Option<u8>,
    point: bool,
    comma: bool,
    given: Option<char>,
}

impl DecimalMark {
    /// `delimiter` is `None` for a file of one column.
    pub fn new(delimiter: Option<u8>) -> Self {
        Self { delimiter, point: false, comma: false, given: None }
    }

    /// For a file whose format fixes the point.
    pub fn of_points() -> Self {
        Self { delimiter: None, point: true, comma: false, given: None }
    }

    pub fn given(mark: char) -> Self {
        Self { given: Some(mark), ..Self::new(None) }
    }

    pub fn note(&mut self, cell: &str) {
        if let Some(Reading::Certain(_, shown)) = read(cell) {
            self.note_mark(shown);
        }
    }

    pub fn note_mark(&mut self, shown: Option<char>) {
        self.point |= shown == Some('.');
        self.comma |= shown == Some(',');
    }

    pub fn number(&self, cell: &str) -> Result<f64> {
        require!(!cell.is_empty(), "the cell is empty; give every row a value");
        let reading = read(cell).ok_or_else(|| {
            input!("`{}` is not a finite number; write it without units or `%`", clip(cell))
        })?;
        let (mark, as_decimal, as_grouped) = match reading {
            Reading::Certain(_, Some(shown)) if self.given.is_some_and(|given| given != shown) => {
                return Err(input!(
                    "`{}` does not have the given `decimal` mark; write all numbers alike",
                    clip(cell)
                ));
            }
            Reading::Certain(number, _) => return Ok(number + 0.0),
            Reading::Either { mark, as_decimal, as_grouped } => (mark, as_decimal, as_grouped),
        };
        // Spreadsheets separate by semicolons where the comma is decimal.
        let usual = if self.delimiter == Some(b';') { ',' } else { '.' };
        match (self.point, self.comma) {
            _ if self.given.is_some() => {
                Ok(if self.given == Some(mark) { as_decimal } else { as_grouped })
            }
            (false, false) if mark == usual => Ok(as_decimal),
            (point, comma) if point != comma && point == (mark == '.') => Ok(as_decimal),
            (point, comma) if point != comma && mark != usual => Ok(as_grouped),
            _ => Err(input!(
                "`{cell}` is ambiguous: it may be {} or {}; write it without a thousands separator, or with another number of decimals",
                super::number(as_decimal),
                super::number(as_grouped)
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Reading::*;
    use super::*;

    #[test]
    fn reads_what_is_certain_and_marks_what_is_not() {
        assert_eq!(read("2,5"), Some(Certain(2.5, Some(','))));
        assert_eq!(read("0.125"), Some(Certain(0.125, Some('.'))));
        assert_eq!(read("−1.234,5"), Some(Certain(-1234.5, Some(','))));
        assert_eq!(read("1,234,567"), Some(Certain(1234567.0, Some('.'))));
        assert_eq!(read("1\u{a0}234"), Some(Certain(1234.0, None)));
        assert_eq!(read("1,5E-03"), Some(Certain(0.0015, Some(','))));
        assert_eq!(read("1,250"), Some(Either { mark: ',', as_decimal: 1.25, as_grouped: 1250.0 }));
        for text in ["", "5%", "1 2", "1,2,3", "nan", "inf", "01/02/2024", "1.2.2024"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
