//! Statistics as a table for people: rounded, and without the columns that say nothing.

use serde_json::Value as Json;

use super::sheet::{Column, Printer, Sheet, Style};
use crate::error::Result;
use crate::sorting::sort_by_key;
use crate::sweep::case_data::FINGERPRINT;
use crate::text;

/// With more keys than this that are elements of arrays, none of those is shown.
const MOST_ELEMENTS: usize = 6;
const MOST_VARIABLES: usize = 40;
/// What stays beside the keys and the design where only the answers are wanted.
const OF_ANSWERS: [&str; 2] = ["feasible_rate", "best"];

#[derive(Clone)]
pub struct Heading {
    pub text: String,
    pub is_number: bool,
    /// Whether its cells say what a row is of.
    pub is_key: bool,
    /// Whether they give a case's design, which stays beside its keys.
    pub is_answer: bool,
}

impl Heading {
    pub fn of_row_numbers() -> Self {
        Self { text: "row".into(), is_number: true, is_key: true, is_answer: false }
    }
}

pub struct Shown<'a> {
    pub headings: Vec<Heading>,
    pub len: usize,
    pub row: Box<dyn Fn(usize) -> Result<Vec<String>> + 'a>,
}

/// What the cells of one column have among them.
#[derive(Clone, Copy, Default)]
struct Content {
    says_something: bool,
    has_text: bool,
    last: Option<f64>,
    /// Whether rounding would make neighbours look alike.
    needs_all_digits: bool,
}

impl<'a> Sheet<'a> {
    pub fn shown(self) -> Result<Shown<'a>> {
        self.shown_with(&|_| true)
    }

    /// Only the keys, the best objective and its design.
    #[cfg(feature = "report")]
    pub fn answers(self) -> Result<Shown<'a>> {
        self.shown_with(&Column::is_of_answer)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    fn contents(&self) -> Result<Vec<Content>> {
        let mut contents = vec![Content::default(); self.columns.len()];
        let runs = self.position("runs");
        let is_study = self.position("active").is_some();
        for position in 0..self.len {
            let row = (self.row)(position)?;
            let is_one_run = runs.is_some_and(|runs| row[runs] == 1);
            for ((content, cell), column) in contents.iter_mut().zip(&row).zip(&self.columns) {
                content.has_text |= cell.is_string();
                if let (Style::Key, Some(number)) = (column.style, cell.as_f64()) {
                    let is_close =
                        |last: f64| last != number && (last - number).abs() < 1e-5 * number.abs();
                    content.needs_all_digits |= content.last.replace(number).is_some_and(is_close);
                }
                content.says_something |= match (column.name.as_str(), column.style) {
                    ("rank", _) => *cell != 1,
                    ("feasible_rate", _) if is_study => *cell != 1.0,
                    ("objective_evaluations_to_best" | "evaluations_to_best", _)
                        if is_one_run && is_study =>
                    {
                        false
                    }
                    ("runs" | "median" | "mean" | "worst" | "p_value", _) if is_one_run => false,
                    ("better", _) | (_, Style::Objective | Style::Variable) => true,
                    (_, Style::Names) => cell.as_str().is_some_and(|names| !names.is_empty()),
                    _ => !cell.is_null(),
                };
            }
        }
        Ok(contents)
    }

    fn shown_with(self, is_wanted: &dyn Fn(&Column) -> bool) -> Result<Shown<'a>> {
        let contents = self.contents()?;
        let is_element = |column: &Column| column.style == Style::Key && column.name.ends_with(']');
        let hides_elements =
            self.columns.iter().filter(|column| is_element(column)).count() > MOST_ELEMENTS;
        let keys = self.columns.iter().filter(|column| column.style == Style::Key);
        let is_label = |name: &str| !["problem", "method", FINGERPRINT].contains(&name);
        let is_numbered = hides_elements
            || (self.position(FINGERPRINT).is_some() && !{ keys }.any(|key| is_label(&key.name)));
        let mut variables = 0;
        let mut kept: Vec<_> = (0..self.columns.len()).collect();
        kept.retain(|&position| {
            let column = &self.columns[position];
            variables += usize::from(column.style == Style::Variable);
            contents[position].says_something
                && is_wanted(column)
                && column.name != FINGERPRINT
                && !(hides_elements && is_element(column))
                && !(column.style == Style::Variable && variables > MOST_VARIABLES)
        });
        // A study's answer comes before the statistics of its runs.
        if variables > 0 {
            sort_by_key(&mut kept, |&position| {
                let column = &self.columns[position];
                let of_error = column.name.strip_prefix("stderr.");
                let beside = of_error.and_then(|name| self.position(&format!("x.{name}")));
                (
                    !column.is_of_answer(),
                    column.is_slope(),
                    column.style == Style::Names,
                    beside.unwrap_or(position),
                    position,
                )
            });
        }
        let heading = |&position: &usize| Heading {
            text: self.columns[position].heading.replace(char::is_control, " "),
            is_number: !contents[position].has_text,
            is_key: self.columns[position].style == Style::Key,
            is_answer: variables > 0
                && self.columns[position].is_of_answer()
                && !self.columns[position].is_slope(),
        };
        let numbering =
            is_numbered.then(|| Heading { is_answer: variables > 0, ..Heading::of_row_numbers() });
        let headings = numbering.into_iter().chain(kept.iter().map(heading)).collect();
        let len = self.len;
        let row = move |number: usize| {
            let row = (self.row)(number)?;
            let cells = kept.iter().map(|&position| match row[position].as_f64() {
                Some(number) if contents[position].needs_all_digits => text::number(number),
                _ => show(&row[position], self.columns[position].style),
            });
            Ok(is_numbered.then(|| (number + 1).to_string()).into_iter().chain(cells).collect())
        };
        Ok(Shown { headings, len, row: Box::new(row) })
    }
}

impl Column {
    fn is_slope(&self) -> bool {
        self.style == Style::Included && !self.name.starts_with("value.") && self.name.contains('.')
    }

    fn is_of_answer(&self) -> bool {
        matches!(
            self.style,
            Style::Key | Style::Variable | Style::Included | Style::Error | Style::Names
        ) || OF_ANSWERS.contains(&&*self.name)
    }
}

impl Shown<'_> {
    /// A heading that ends in `>` is of a column of numbers.
    pub fn of(headings: &[&str], rows: Vec<Vec<String>>) -> Self {
        let heading = |text: &&str| Heading {
            text: text.trim_end_matches('>').to_owned(),
            is_number: text.ends_with('>'),
            is_key: false,
            is_answer: false,
        };
        let headings = headings.iter().map(heading).collect();
        Self {
            headings,
            len: rows.len(),
            row: Box::new(move |position| Ok(rows[position].clone())),
        }
    }

    pub fn print_markdown(&self, print: Printer) -> Result<()> {
        let escape = |text: String| {
            text.chars()
                .flat_map(|c| "\\|<>*`[]&".contains(c).then_some('\\').into_iter().chain([c]))
                .collect::<String>()
        };
        let line = |cells: Vec<String>| {
            format!("| {} |\n", cells.into_iter().map(escape).collect::<Vec<_>>().join(" | "))
        };
        let rule = |heading: &Heading| if heading.is_number { "--:" } else { "---" }.to_owned();
        print(&line(self.headings.iter().map(|heading| heading.text.clone()).collect()))?;
        print(&line(self.headings.iter().map(rule).collect()))?;
        for position in 0..self.len {
            if !print(&line((self.row)(position)?))? {
                break;
            }
        }
        Ok(())
    }
}

fn show(cell: &Json, style: Style) -> String {
    let Some(number) = cell.as_f64() else {
        return match cell.as_str() {
            Some("") if style == Style::Names => "none".into(),
            text => text.map_or("-".into(), |text| text.replace(char::is_control, " ")),
        };
    };
    match style {
        Style::Key | Style::Plain | Style::Names if number.fract() == 0.0 => text::number(number),
        Style::Key | Style::Plain | Style::Names | Style::Variable => text::digits(number, 6),
        Style::Included => text::digits(number, 5),
        Style::Count => format!("{number:.0}"),
        Style::Percent => text::percent(number),
        Style::Objective => text::digits(number, 7),
        Style::Small | Style::Error => text::digits(number, 2),
    }
}
