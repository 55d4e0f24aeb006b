//! Users' text: decoding it, pointing into it, and wording messages about it.

mod document;
mod encoding;
mod note;
pub mod numerals;
pub mod table;
mod wording;

pub use document::{Document, Fault, Item, Span, Table};
pub use encoding::{decode, read};
pub use note::Note;
pub use wording::{clip, nearest, unknown};

/// The shortest text that reads back as `value`.
pub fn number(value: f64) -> String {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(value);
    text.strip_suffix(".0").unwrap_or(text).to_owned()
}

/// Rounded to this many significant digits, but never to zeros that would pass for exact.
pub fn digits(value: f64, count: usize) -> String {
    if (10f64.powi(count as i32)..1e9).contains(&value.abs()) {
        return format!("{value:.0}");
    }
    let rounded: f64 = format!("{value:.*e}", count - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        number(rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// A share just short of all, or just above none, never reads as that.
pub fn percent(share: f64) -> String {
    let is_between = 0.0 < share && share < 1.0;
    digits(
        if is_between { (1000.0 * share).round().clamp(1.0, 999.0) / 10.0 } else { 100.0 * share },
        4,
    ) + "%"
}

/// For `#[serde(with)]`: a choice as its name.
pub mod by_name {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(
        choice: &impl std::fmt::Display,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&choice.to_string())
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: std::str::FromStr<Err = crate::Error>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// Reads a number as people type it, with `_` between digits or a typographic minus.
pub fn parse_number(text: &str) -> Option<f64> {
    let text = text.trim();
    text.parse().ok().or_else(|| text.replace('_', "").replace('−', "-").parse().ok())
}

/// Reads a count such as `100000`, `100_000` or `1e5`.
pub fn parse_count(text: &str) -> crate::Result<u64> {
    let is_exact = |number: &f64| number.fract() == 0.0 && (0.0..=9e15).contains(number);
    let count = text
        .trim()
        .replace('_', "")
        .parse()
        .ok()
        .or(parse_number(text).filter(is_exact).map(|number| number as u64));
    count.ok_or_else(|| {
        crate::error::input!("expected a whole number from 0 up, not `{}`", clip(text))
    })
}

/// Reads a time such as `30s`, `5m` or `1h 30m`; a bare number is seconds.
pub fn parse_duration(text: &str) -> crate::Result<std::time::Duration> {
    let seconds =
        parse_number(text).and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or(humantime::parse_duration(text).ok()).filter(|time| !time.is_zero());
    time.ok_or_else(|| {
        crate::error::input!(
            "expected a time above 0, such as 500ms, 30s or 5m, not `{}`",
            clip(text)
        )
    })
}

/// Declares a public enum whose variants are known to users by name.
macro_rules! named_enum {
    ($(#[$meta:meta])* $type:ident, $what:literal { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type { $($(#[$doc])* $variant,)* }

        impl $type {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name used on the command line and in files.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                let found = Self::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(name.trim()));
                let names = Self::ALL.iter().map(|known| known.name());
                found.copied().ok_or_else(|| $crate::Error::Input($crate::text::unknown($what, name, names)))
            }
        }
    };
}

pub(crate) use named_enum;
