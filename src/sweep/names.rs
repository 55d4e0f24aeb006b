//! The settings and parameters that a sweep's keys may name.

use std::cell::OnceCell;
use std::collections::HashSet;

use super::plan::Role;
use crate::error::{Error, Result, input};
use crate::method::{Kind, Method, Setting};
use crate::problem::Problem;
use crate::text;

pub struct Names<'a> {
    problems: &'a [Problem],
    methods: &'a [Method],
    /// Each number of a long curve has a name, so they are listed only when one is looked for.
    keys: OnceCell<KeyIndex<'a>>,
}

struct KeyIndex<'a> {
    all: Vec<(&'a str, Role)>,
    known: HashSet<(&'a str, Role)>,
}

impl<'a> Names<'a> {
    pub fn new(problems: &'a [Problem], methods: &'a [Method]) -> Self {
        Self { problems, methods, keys: OnceCell::new() }
    }

    fn keys(&self) -> &KeyIndex<'a> {
        self.keys.get_or_init(|| Self::index(self.problems, self.methods))
    }

    fn index(problems: &'a [Problem], methods: &'a [Method]) -> KeyIndex<'a> {
        let parameters =
            problems.iter().flat_map(Problem::parameters).map(|(name, _)| (name, Role::Parameter));
        let settings = methods.iter().flat_map(|method| method.settings());
        let elements = problems.iter().flat_map(Problem::elements);
        let mut seen = HashSet::new();
        let all = parameters
            .chain(settings.map(|setting| (setting.name, Role::Setting)))
            .chain(elements.map(|name| (name.as_str(), Role::Parameter)))
            .filter(|&key| seen.insert(key))
            .collect();
        KeyIndex { all, known: seen }
    }

    fn settings(&self) -> impl Iterator<Item = &'static Setting> {
        self.methods.iter().flat_map(|method| method.settings())
    }

    /// The keys that `given` may mean. With `any_case`, an exact match still comes first.
    pub fn matching<'g>(&'g self, given: &'g str, any_case: bool) -> Vec<(&'g str, Role)> {
        let lowered = given.to_lowercase();
        let is_named = |given: &str, name: &str, role: Role| {
            given == name || given.strip_prefix(role.prefix()) == Some(name)
        };
        let known = |role: Role| {
            let names = [Some(given), given.strip_prefix(role.prefix())].into_iter().flatten();
            names.filter_map(move |name| self.keys().known.get(&(name, role)).copied())
        };
        let mut exact: Vec<_> = known(Role::Parameter).chain(known(Role::Setting)).collect();
        // A setting that came after the first release leaves its bare name to a parameter.
        if given == "effort" && exact.len() > 1 {
            exact.retain(|&(_, role)| role == Role::Parameter);
        }
        if !exact.is_empty() || !any_case {
            return exact;
        }
        self.keys()
            .all
            .iter()
            .copied()
            .filter(|&(name, role)| {
                is_named(&lowered.replace(' ', "_"), &name.to_lowercase(), role)
            })
            .collect()
    }

    pub fn find(&self, given: &str, any_case: bool) -> Result<(String, Role)> {
        match self.matching(given, any_case)[..] {
            [(name, role)] => Ok((name.to_owned(), role)),
            [(first, first_role), (second, second_role), ..] => Err(input!(
                "`{given}` is ambiguous; write `{}{first}` or `{}{second}`",
                first_role.prefix(),
                second_role.prefix()
            )),
            [] => {
                let bare = given.trim_start_matches(Role::Parameter.prefix());
                let lists = self.problems.iter().find(|problem| problem.has_list(bare));
                lists.map_or(Ok(0), |problem| problem.parameter_index(bare))?;
                Err(Error::Input(text::unknown(
                    "setting or parameter",
                    given,
                    self.keys().all.iter().copied().map(|(name, _)| name),
                )))
            }
        }
    }

    /// A key whose name, perhaps misspelt, is among the words of a title.
    pub fn mentioned_in(&self, title: &str) -> Option<&str> {
        let words = |text: &str| {
            let lowered = text.to_lowercase();
            lowered
                .split(|letter: char| !letter.is_alphanumeric())
                .filter(|word| !word.is_empty())
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let title = words(title);
        let is_close =
            |(a, b): (&String, &String)| a == b || (b.len() > 4 && strsim::osa_distance(a, b) == 1);
        self.keys().all.iter().copied().map(|(name, _)| name).find(|name| {
            let name = words(name);
            !name.is_empty()
                && title.windows(name.len()).any(|part| part.iter().zip(&name).all(is_close))
        })
    }

    pub fn choices(&self) -> String {
        format!(
            "the header may name {}",
            self.keys()
                .all
                .iter()
                .copied()
                .take(40)
                .map(|(name, _)| name)
                .collect::<Vec<_>>()
                .join(", ")
        )
    }

    pub fn kind(&self, name: &str, role: Role) -> Option<Kind> {
        self.settings()
            .find(|setting| role == Role::Setting && setting.name == name)
            .map(|setting| setting.kind)
    }

    pub fn is_choice(&self, name: &str, role: Role) -> bool {
        matches!(self.kind(name, role), Some(Kind::Choice(_)))
    }

    /// Whether some setting has this text among its choices.
    pub fn has_choice(&self, text: &str) -> bool {
        self.settings()
            .any(|setting| matches!(setting.kind, Kind::Choice(choices) if choices.contains(&text)))
    }
}
