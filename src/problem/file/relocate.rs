//! Where a place in a formula stands in the file that quotes it.

use crate::text::{Document, Fault, Item};

/// Moves a fault from its place in a formula to its place in the file.
pub fn relocate(document: &Document, fault: Fault, item: Item) -> Fault {
    let span = item.span();
    let raw = &document.text[item.span()];
    let place = |offset: usize| span.start + offset_in_source(raw, offset);
    Fault { span: place(fault.span.start)..place(fault.span.end), ..fault }
}

/// Where byte `offset` of a TOML string's value stands in its source, quotes and escapes included.
fn offset_in_source(raw: &str, offset: usize) -> usize {
    let opening =
        ["\"\"\"\n", "'''\n", "\"\"\"", "'''"].into_iter().find(|quotes| raw.starts_with(quotes));
    let mut position = opening.map_or(1, str::len);
    let mut decoded = 0;
    while decoded < offset && position < raw.len() {
        let rest = &raw.as_bytes()[position..];
        let code = |digits: usize| {
            let value = raw
                .get(position + 2..position + 2 + digits)
                .and_then(|hex| u32::from_str_radix(hex, 16).ok());
            (2 + digits, value.and_then(char::from_u32).map_or(1, char::len_utf8))
        };
        let (written, meant) = match rest {
            _ if raw.starts_with('\'') => (1, 1),
            [b'\\', b'x', ..] => code(2),
            [b'\\', b'u', ..] => code(4),
            [b'\\', b'U', ..] => code(8),
            [b'\\', next, ..] if next.is_ascii_whitespace() => {
                (rest.len() - rest[1..].trim_ascii_start().len(), 0)
            }
            [b'\\', ..] => (2, 1),
            _ => (1, 1),
        };
        position += written;
        decoded += meant;
    }
    position
}
