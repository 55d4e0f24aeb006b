//! Methods' settings: what each allows, and the values of one run.

use crate::error::{Error, Result, input, require};
use crate::limits;
use crate::text::{self, number};

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// From the first number to the second.
    Real(f64, f64),
    /// Above zero, up to this.
    Positive(f64),
    Whole(f64, f64),
    /// Kept as an index into these.
    Choice(&'static [&'static str]),
}

#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub name: &'static str,
    pub kind: Kind,
    /// Without one, `meaning` says what happens when the setting is not given.
    pub default: Option<f64>,
    pub meaning: &'static str,
}

impl Kind {
    pub const SHARE: Self = Self::Real(0.0, 1.0);
    pub const SCALE: Self = Self::Real(0.0, 2.0);
    pub const NOT_NEGATIVE: Self = Self::Real(0.0, f64::MAX);
    pub const EXPONENT: Self = Self::Positive(100.0);
    pub const POPULATION: Self = Self::Whole(4.0, limits::POPULATION as f64);
    pub const GENERATIONS: Self = Self::Whole(1.0, 1e9);

    /// What is allowed, in words.
    pub fn allowed(self) -> String {
        match self {
            Self::Real(least, f64::MAX) => format!("a finite number from {} up", number(least)),
            Self::Real(least, most) => {
                format!("a number from {} to {}", number(least), number(most))
            }
            Self::Positive(f64::MAX) => "a finite number above 0".into(),
            Self::Positive(most) => format!("a number above 0, up to {}", number(most)),
            Self::Whole(least, most) => {
                format!("a whole number from {} to {}", number(least), number(most))
            }
            Self::Choice(choices) => choices.join(" or "),
        }
    }

    fn admits(self, value: f64) -> bool {
        match self {
            Self::Real(least, most) => (least..=most).contains(&value),
            Self::Positive(most) => value > 0.0 && value <= most,
            Self::Whole(least, most) => (least..=most).contains(&value) && value.fract() == 0.0,
            Self::Choice(_) => false,
        }
    }
}

impl Setting {
    pub const fn new(name: &'static str, kind: Kind, default: f64, meaning: &'static str) -> Self {
        Self { name, kind, default: Some(default), meaning }
    }

    pub const fn optional(name: &'static str, kind: Kind, meaning: &'static str) -> Self {
        Self { name, kind, default: None, meaning }
    }

    pub const fn population(default: f64) -> Self {
        Self::new("population", Kind::POPULATION, default, "members of the population")
    }

    pub const fn tolerance(default: f64) -> Self {
        Self::new("tolerance", Kind::NOT_NEGATIVE, default, "how far from 0 an equality may be")
    }

    /// A value as users write it.
    pub fn show(&self, value: f64) -> String {
        match self.kind {
            Kind::Choice(choices) => choices[value as usize].to_owned(),
            _ => number(value),
        }
    }

    fn parse(&self, given: &str) -> Result<f64> {
        let (value, choices) = match self.kind {
            Kind::Choice(choices) => (
                choices
                    .iter()
                    .position(|choice| choice.eq_ignore_ascii_case(given.trim()))
                    .map(|index| index as f64),
                choices,
            ),
            kind => (text::parse_number(given).filter(|&value| kind.admits(value)), &[][..]),
        };
        value.map(|value| value + 0.0).ok_or_else(|| {
            let hint = text::nearest(given, choices.iter().copied());
            let hint = hint.map(|hint| format!(" (did you mean `{hint}`?)")).unwrap_or_default();
            input!(
                "setting `{}` must be {}, not `{}`{hint}",
                self.name,
                self.kind.allowed(),
                text::clip(given)
            )
        })
    }
}

/// A value for each of a method's settings that has one.
#[derive(Clone, Debug)]
pub struct Settings {
    values: Vec<(&'static Setting, Option<f64>)>,
    pub is_tolerance_given: bool,
}

impl Settings {
    /// `unknown` words the refusal of a name that is not declared.
    pub(super) fn new<'a>(
        declared: impl Iterator<Item = &'static Setting> + Clone,
        given: impl IntoIterator<Item = (&'a str, &'a str)>,
        unknown: impl Fn(&str) -> Error,
    ) -> Result<Self> {
        let mut values: Vec<_> =
            declared.clone().map(|setting| (setting, setting.default)).collect();
        let mut is_tolerance_given = false;
        for (name, given) in given {
            is_tolerance_given |= name == "tolerance";
            let Some((setting, value)) =
                values.iter_mut().find(|(setting, _)| setting.name == name)
            else {
                return Err(unknown(name));
            };
            *value = Some(setting.parse(given)?);
        }
        let settings = Self { values, is_tolerance_given };
        for stem in declared.filter_map(|setting| setting.name.strip_suffix("_min")) {
            let [least, most] = settings.range(stem).map(number);
            require!(
                settings.range(stem).is_sorted(),
                "setting `{stem}_min` ({least}) must not exceed `{stem}_max` ({most})"
            );
        }
        Ok(settings)
    }

    /// Takes a problem's own tolerance, unless the user has given one.
    pub fn default_tolerance_to(&mut self, tolerance: f64) {
        let own = self.values.iter_mut().find(|(setting, _)| setting.name == "tolerance");
        if let Some((_, value)) = own.filter(|_| !self.is_tolerance_given) {
            *value = Some(tolerance);
            self.is_tolerance_given = true;
        }
    }

    fn find(&self, matches: impl Fn(&str) -> bool) -> Option<f64> {
        self.values.iter().find(|(setting, _)| matches(setting.name))?.1
    }

    pub fn optional(&self, name: &str) -> Option<f64> {
        self.find(|known| known == name)
    }

    /// A setting that has a default.
    pub fn number(&self, name: &str) -> f64 {
        self.optional(name).expect("the method declares this setting with a default")
    }

    /// Whether a setting with named choices is at this one.
    pub fn is(&self, name: &str, choice: &str) -> bool {
        self.values.iter().any(|&(setting, value)| match (setting.kind, value) {
            (Kind::Choice(choices), Some(index)) => {
                setting.name == name && choices[index as usize] == choice
            }
            _ => false,
        })
    }

    /// The range that a value is drawn from: `name` itself if set, else `name_min` to `name_max`.
    pub fn range(&self, name: &str) -> [f64; 2] {
        let end = |suffix: &str| self.find(|known| known.strip_prefix(name) == Some(suffix));
        ["_min", "_max"].map(|suffix| end("").or(end(suffix)).unwrap_or_default())
    }

    /// Every setting that has a value, as users write it.
    pub fn shown(&self) -> impl Iterator<Item = (&'static str, String)> {
        self.values
            .iter()
            .filter_map(|&(setting, value)| Some((setting.name, setting.show(value?))))
    }
}

/// Declares `name_min`, `name_max`, and `name` to fix the value instead.
macro_rules! drawn {
    ($name:literal, $kind:expr, $least:literal, $most:literal, $what:literal) => {
        &[
            Setting::new(concat!($name, "_min"), $kind, $least, concat!("least ", $what)),
            Setting::new(concat!($name, "_max"), $kind, $most, concat!("greatest ", $what)),
            Setting::optional($name, $kind, concat!("a fixed ", $what, ", in place of the range")),
        ]
    };
}

pub(super) use drawn;
