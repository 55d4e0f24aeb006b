//! A user's TOML file, and messages that point into it.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{clip, nearest};
use crate::error::Error;

/// A range of bytes.
pub type Span = Range<usize>;

/// A mistake at a place in a text.
#[derive(Debug)]
pub struct Fault {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

impl Fault {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Suggests the nearest known name, or else gives `otherwise` as the help.
    pub fn suggest<'a>(
        self,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
        otherwise: &str,
    ) -> Self {
        match nearest(name, known) {
            Some(nearest) => self.help(format!("did you mean `{nearest}`?")),
            None => self.help(otherwise),
        }
    }
}

/// A text and the name of the file that it came from.
#[derive(Debug)]
pub struct Document {
    pub origin: String,
    pub text: String,
}

impl Document {
    /// TOML wants a key such as `α` in quotes, which people who paste from a paper leave out.
    pub fn with_keys_quoted(self) -> Self {
        if self.text.is_ascii() {
            return self;
        }
        let mut text = String::with_capacity(self.text.len());
        let mut is_in_string = false;
        for line in self.text.split_inclusive('\n') {
            let key = line.split_once('=').map_or("", |(key, _)| key.trim_matches([' ', '\t']));
            let is_bare_name = !is_in_string
                && !key.is_ascii()
                && key.chars().all(|c| c.is_alphanumeric() || c == '_');
            text += &if is_bare_name {
                line.replacen(key, &format!("\"{key}\""), 1)
            } else {
                line.to_owned()
            };
            is_in_string ^= (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
        }
        Self { text, ..self }
    }

    pub fn parse(&self) -> Result<Spanned<DeTable<'_>>, Fault> {
        DeTable::parse(&self.text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let line = &self.text[self.line_around(span.start)];
            let help = if line.contains(['“', '”', '‘', '’']) {
                "use straight quotes (\"), not typographic ones"
            } else if line.contains(['\u{a0}', '−']) {
                "outside quotes, use a plain space and a plain minus sign (-)"
            } else if error.message().contains("duplicate") {
                "give each name once"
            } else {
                "the file must be TOML: text in quotes, lists in [ ], one `key = value` on a line"
            };
            Fault::new(span, error.message()).help(help)
        })
    }

    fn line_around(&self, position: usize) -> Span {
        let position = self.boundary(position);
        let start = self.text[..position].rfind('\n').map_or(0, |newline| newline + 1);
        start
            ..self.text[position..].find('\n').map_or(self.text.len(), |newline| position + newline)
    }

    fn boundary(&self, position: usize) -> usize {
        let position = position.min(self.text.len());
        (0..=position).rev().find(|&index| self.text.is_char_boundary(index)).unwrap_or(0)
    }

    /// The file, line and column, the line itself, a caret under the place, and any help.
    pub fn report(&self, fault: Fault) -> Error {
        const CONTEXT: usize = 50;
        let start = self.boundary(fault.span.start);
        let line = self.line_around(start);
        let end = self.boundary(fault.span.end.min(start + CONTEXT)).clamp(start, line.end);
        let shown = self.boundary(start.saturating_sub(CONTEXT)).max(line.start)
            ..self.boundary(end + CONTEXT).min(line.end);
        let dots = |clipped: bool| if clipped { "..." } else { "" };
        let before = dots(shown.start > line.start);
        let after = dots(shown.end < line.end);
        let excerpt = format!("{before}{}{after}", &self.text[shown.clone()]);
        let marked = before.len() + start - shown.start..before.len() + end - shown.start;

        let number = 1 + self.text[..start].matches('\n').count();
        let column = 1 + self.text[line.start..start].chars().count();
        let title = format!("{}:{number}:{column}: {}", self.origin, fault.message);
        let snippet = Snippet::source(excerpt).line_start(number);
        let group = Level::ERROR
            .no_name()
            .primary_title(title)
            .element(snippet.annotation(AnnotationKind::Primary.span(marked)))
            .elements(fault.help.map(|help| Level::HELP.message(help)));
        Error::Input(Renderer::plain().render(&[group]))
    }
}

/// A TOML value, read with messages that point at it.
#[derive(Clone, Copy)]
pub struct Item<'a>(pub &'a Spanned<DeValue<'a>>);

impl<'a> Item<'a> {
    pub fn span(self) -> Span {
        self.0.span()
    }

    pub fn value(self) -> &'a DeValue<'a> {
        self.0.get_ref()
    }

    pub fn expected(self, what: &str) -> Fault {
        Fault::new(
            self.span(),
            format!("expected {what}, found a TOML {}", self.value().type_str()),
        )
    }

    pub fn number(self) -> Result<f64, Fault> {
        let number = match self.value() {
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(integer) if integer.radix() == 10 => integer.as_str().parse().ok(),
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|whole| whole as f64),
            DeValue::String(_) => {
                return Err(self.expected("a number").help("write it without quotes"));
            }
            _ => None,
        };
        number.ok_or_else(|| self.expected("a number"))
    }

    pub fn finite(self) -> Result<f64, Fault> {
        let number = self.number()?;
        let fault = || {
            Fault::new(self.span(), "this number must be finite").help("write an ordinary number")
        };
        if number.is_finite() { Ok(number) } else { Err(fault()) }
    }

    pub fn text(self) -> Result<&'a str, Fault> {
        self.value().as_str().ok_or_else(|| self.expected("text").help("put it in double quotes"))
    }

    pub fn flag(self) -> Result<bool, Fault> {
        self.value().as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn list(self) -> Option<Vec<Self>> {
        Some(self.value().as_array()?.iter().map(Item).collect())
    }

    pub fn table(self) -> Result<Table<'a>, Fault> {
        self.value().as_table().map(Table).ok_or_else(|| self.expected("a table"))
    }
}

/// A TOML table, in the order of the file.
#[derive(Clone, Copy)]
pub struct Table<'a>(pub &'a DeTable<'a>);

impl<'a> Table<'a> {
    pub fn get(self, key: &str) -> Option<Item<'a>> {
        self.0.get(key).map(Item)
    }

    /// Each key, where it stands, and its value.
    pub fn entries(self) -> impl Iterator<Item = (&'a str, Span, Item<'a>)> {
        self.0.iter().map(|(key, value)| (key.get_ref().as_ref(), key.span(), Item(value)))
    }

    /// Refuses any key but these.
    pub fn only(self, known: &[&str]) -> Result<(), Fault> {
        match self.entries().find(|(key, ..)| !known.contains(key)) {
            None => Ok(()),
            Some((key, span, _)) => {
                let choices = format!("the keys here are {}", known.join(", "));
                let fault = Fault::new(span, format!("unknown key `{}`", clip(key)));
                Err(fault.suggest(key, known.iter().copied(), &choices))
            }
        }
    }
}
