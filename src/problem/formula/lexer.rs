//! Cuts a formula into tokens, taking a paper's typography as it comes.

use super::graph::Relation;
use crate::text::{Fault, Span};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// One of `+ - * / ^ ( ) [ ] ,`.
    Symbol(char),
    Relation(Relation),
    /// A whole exponent in raised digits.
    Superscript(f64),
    /// `..`
    Range,
    End,
}

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    (c.is_alphanumeric() || c == '_') && (c.is_ascii() || !SUPERSCRIPTS.contains(c))
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

#[derive(Clone)]
pub struct Lexer<'a> {
    text: &'a str,
    position: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    /// Goes on from this byte.
    pub fn seek(&mut self, position: usize) {
        self.position = position;
    }

    fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !belongs(c)).unwrap_or(rest.len())];
        self.position += taken.len();
        taken
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        self.position += if found { text.len() } else { 0 };
        found
    }

    pub fn token(&mut self) -> Result<(Token<'a>, Span), Fault> {
        let end_of_last = self.position;
        self.take_while(|c| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\u{2061}'));
        let start = self.position;
        let rest = self.rest();
        let Some(first) = rest.chars().next() else {
            return Ok((Token::End, end_of_last..end_of_last));
        };
        let token = if first.is_ascii_digit()
            || (first == '.' && rest[1..].starts_with(|c: char| c.is_ascii_digit()))
        {
            self.number()?
        } else if starts_name(first) {
            Token::Name(self.take_while(continues_name))
        } else if first == '⁻' || SUPERSCRIPTS.contains(first) {
            self.superscript()?
        } else {
            self.position += first.len_utf8();
            self.symbol(first).ok_or_else(|| unexpected(first, start..self.position))?
        };
        Ok((token, start..self.position))
    }

    fn symbol(&mut self, first: char) -> Option<Token<'a>> {
        Some(match first {
            '*' if self.eat("*") => Token::Symbol('^'),
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | '[' | ']' | ',' => Token::Symbol(first),
            '−' | '–' | '‐' | '‑' => Token::Symbol('-'),
            '×' | '·' | '⋅' | '∙' | '∗' => Token::Symbol('*'),
            '÷' | '∕' | '⁄' => Token::Symbol('/'),
            '<' if self.eat("=") => Token::Relation(Relation::AtMost),
            '>' if self.eat("=") => Token::Relation(Relation::AtLeast),
            '=' if self.eat("=") => Token::Relation(Relation::Equal),
            '!' if self.eat("=") => Token::Relation(Relation::Unequal),
            '<' => Token::Relation(Relation::Less),
            '>' => Token::Relation(Relation::Greater),
            '≤' | '⩽' | '≦' => Token::Relation(Relation::AtMost),
            '≥' | '⩾' | '≧' => Token::Relation(Relation::AtLeast),
            '≠' => Token::Relation(Relation::Unequal),
            '.' if self.eat(".") => Token::Range,
            '∈' => Token::Name("in"),
            '√' => Token::Name("sqrt"),
            _ => return None,
        })
    }

    fn number(&mut self) -> Result<Token<'a>, Fault> {
        let start = self.position;
        let is_digit = |c: char| c.is_ascii_digit();
        let digits = |lexer: &mut Self| {
            while !lexer.take_while(is_digit).is_empty()
                && lexer.rest().strip_prefix('_').is_some_and(|after| after.starts_with(is_digit))
            {
                lexer.position += 1;
            }
        };
        digits(self);
        if !self.rest().starts_with("..") && self.eat(".") {
            digits(self);
        }
        if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
            if unsigned.starts_with(is_digit) {
                self.position = self.text.len() - unsigned.len();
                digits(self);
            }
        }
        let number = crate::text::parse_number(&self.text[start..self.position]);
        let fault = || {
            Fault::new(start..self.position, "this number is too large")
                .help("numbers go up to 1.8e308")
        };
        number.filter(|number| number.is_finite()).map(Token::Number).ok_or_else(fault)
    }

    fn superscript(&mut self) -> Result<Token<'a>, Fault> {
        let start = self.position;
        let sign = if self.eat("⁻") { -1.0 } else { 1.0 };
        let digits = self.take_while(|c| SUPERSCRIPTS.contains(c));
        if digits.is_empty() {
            return Err(unexpected('⁻', start..self.position));
        }
        let values =
            digits.chars().filter_map(|digit| SUPERSCRIPTS.chars().position(|c| c == digit));
        Ok(Token::Superscript(
            sign * values.fold(0.0, |number, digit| 10.0 * number + digit as f64),
        ))
    }
}

fn unexpected(character: char, span: Span) -> Fault {
    let help = match character {
        '=' => "write `==` for an equality, or `<=` or `>=` for an inequality",
        '|' => "write abs(x) for an absolute value",
        '{' | '}' => "use round brackets to group, and square ones to index",
        '%' => "write a - b * floor(a / b) for a remainder",
        '&' | ';' => "write each constraint on its own, or a chain such as `1 <= x <= 2`",
        '#' => "a comment goes outside the quotes",
        '∑' | '∏' => "write sum(i in 1..n, ...) or prod(i in 1..n, ...)",
        _ => "the operators are + - * / ^ and the comparisons <= >= ==",
    };
    Fault::new(span, format!("unexpected `{}`", character.escape_debug())).help(help)
}
