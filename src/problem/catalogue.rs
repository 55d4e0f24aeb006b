//! The built-in problems: the files in `problems/`, with compiled formulas for g01 to g13.

use std::path::Path;

use super::{Problem, file};
use crate::error::{Error, Result, input, require};
use crate::text::{self, Document};

macro_rules! catalogue {
    ($($name:literal)*) => {
        &[$(($name, include_str!(concat!("../../problems/", $name, ".toml")))),*]
    };
}

const CATALOGUE: &[(&str, &str)] = catalogue! {
    "g01" "g02" "g03" "g04" "g05" "g06" "g07" "g08" "g09" "g10" "g11" "g12"
    "g13" "g14" "g15" "g16" "g17" "g18" "g19" "g20" "g21" "g22" "g23" "g24"
    "rastrigin-2" "shubert" "welded-beam" "tension-spring" "disjoint-spheres" "pressure-vessel"
};

fn position(name: &str) -> Option<usize> {
    CATALOGUE.iter().position(|(known, _)| known.eq_ignore_ascii_case(name))
}

impl Problem {
    /// A built-in problem, such as `g07` or `welded-beam`.
    pub fn builtin(name: &str) -> Result<Self> {
        let unknown = || Error::Input(text::unknown("problem", name, Self::builtin_names()));
        let (name, text) = CATALOGUE[position(name).ok_or_else(unknown)?];
        file::read(
            Document { origin: name.into(), text: text.into() },
            name,
            file::Given { is_builtin: true, ..file::Given::default() },
        )
    }

    /// The names of the built-in problems.
    pub fn builtin_names() -> impl Iterator<Item = &'static str> {
        CATALOGUE.iter().map(|(name, _)| *name)
    }

    /// The problems that a word stands for: a built-in, a range of them, or a file under `folder`.
    pub(crate) fn resolve(word: &str, folder: &Path) -> Result<Vec<Self>> {
        let path = folder.join(word);
        if position(word).is_some() {
            return Ok(vec![Self::builtin(word)?]);
        }
        if word.contains(['/', '\\'])
            || word.ends_with(".toml")
            || word.ends_with(".nl")
            || crate::storage::exists(&path)?
        {
            return Ok(vec![Self::load(path)?]);
        }
        let find = |name: &str| {
            position(name).ok_or_else(|| {
                let hint = text::nearest(name, Self::builtin_names()).map(|near| format!(" (did you mean `{near}`?)"));
                input!(
                    "unknown problem `{}`{}; give a problem file, a name from `epsade list` or a range such as g01..g13",
                    text::clip(name),
                    hint.unwrap_or_default()
                )
            })
        };
        let (first, last) = word.split_once("..").unwrap_or((word, word));
        let range = find(first)?..=find(last)?;
        require!(!range.is_empty(), "the range `{word}` is reversed; write {last}..{first}");
        CATALOGUE[range].iter().map(|(name, _)| Self::builtin(name)).collect()
    }
}
