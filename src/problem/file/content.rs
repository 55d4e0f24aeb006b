//! A problem file without its comments and layout. Stored fingerprints rest on this form, so it never
//! changes for a file that a release could read.

use std::fmt::Write;

use toml::de::DeValue;

use crate::sorting::sort_by_key;
use crate::text::{Item, Table, number};

/// The tables whose order is that of a point, of its values, or of evaluation.
const ORDERED: [&str; 4] = ["variables", "constraints", "definitions", "states"];

pub fn canonical(top: Table) -> String {
    let mut text = String::new();
    // The name is stored beside the fingerprint, and may come from the path instead.
    for (key, item) in entries(top, false).into_iter().filter(|(key, _)| *key != "name") {
        let is_empty = item.list().is_some_and(|list| list.is_empty())
            || item.table().is_ok_and(|table| table.entries().next().is_none());
        if !is_empty {
            text += key;
            write(&mut text, item, ORDERED.contains(&key), true);
        }
    }
    text
}

fn entries<'a>(table: Table<'a>, is_ordered: bool) -> Vec<(&'a str, Item<'a>)> {
    let mut entries: Vec<_> = table.entries().map(|(key, _, item)| (key, item)).collect();
    if !is_ordered {
        sort_by_key(&mut entries, |(key, _)| *key);
    }
    entries
}

fn write(text: &mut String, item: Item, is_ordered: bool, is_top: bool) {
    if let Some(items) = item.list() {
        text.push('[');
        for item in items {
            write(text, item, false, false);
        }
        text.push(']');
    } else if let Ok(table) = item.table() {
        match &entries(table, is_ordered)[..] {
            &[("bounds", bounds)] if !is_top => write(text, bounds, false, false),
            // Data counts by its content, wherever it is kept.
            entries if !is_top && entries.iter().any(|(key, _)| *key == "file") => text.push('@'),
            entries => {
                text.push('{');
                for &(key, item) in entries {
                    push_quoted(text, key);
                    write(text, item, false, false);
                }
                text.push('}');
            }
        }
    } else {
        match item.value() {
            DeValue::String(words) => push_quoted(text, &without_layout(words)),
            DeValue::Boolean(flag) => push_quoted(text, &flag.to_string()),
            _ => *text += &(item.number().map(number).unwrap_or_default() + ","),
        }
    }
}

fn push_quoted(text: &mut String, words: &str) {
    // Writing to a string cannot fail.
    let _ = write!(text, "{}:{words}", words.len());
}

/// A space stays only where it parts two words.
fn without_layout(formula: &str) -> String {
    let is_of_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut text = String::with_capacity(formula.len());
    for piece in formula.split_whitespace() {
        if text.ends_with(is_of_word) && piece.starts_with(is_of_word) {
            text.push(' ');
        }
        text += piece;
    }
    text
}
