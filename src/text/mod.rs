//! Users' text: decoding it, pointing into it, and wording messages about it.

mod document;
mod encoding;
pub mod numerals;
pub mod table;

pub use document::{Document, Fault, Item, Span, Table};
pub use encoding::{decode, read};

/// The known name that `name` most likely stands for.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = clip(name).to_lowercase();
    let allowed = name.chars().count().div_ceil(3);
    let scored = known.into_iter().filter(|known| known.len() <= 4 * CLIPPED).filter_map(|known| {
        let lowered = known.to_lowercase();
        let distance = strsim::osa_distance(&name, &lowered);
        let abbreviates = name.len() >= 3 && lowered.starts_with(&name);
        (distance <= allowed || abbreviates).then_some((distance, known))
    });
    scored.min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

/// One line that refuses `name`, with the nearest known name and the choices.
pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let mut message = format!("unknown {what} `{}`", clip(name));
    if let Some(nearest) = nearest(name, known.iter().copied()) {
        message += &format!(" (did you mean `{nearest}`?)");
    }
    match known.len() {
        0 => message + "; there are none",
        1..=40 => format!("{message}; choose from {}", known.join(", ")),
        _ => message,
    }
}

const CLIPPED: usize = 60;

/// A piece of input made fit for one line of a message.
pub fn clip(text: &str) -> String {
    let printable = text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c });
    let mut clipped: String = printable.take(CLIPPED).collect();
    if text.chars().nth(CLIPPED).is_some() {
        clipped.push('…');
    }
    clipped
}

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
