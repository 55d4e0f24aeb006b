//! Which group a row is of. Threads share this, and reduce their rows to what the totals need.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::keys::{GroupKey, Naming};
use super::statistics::Design;
use super::totals::RunOutcome;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::sweep::plan::{Plan, PlannedProblem, Role};
use crate::sweep::row::{Row, Value};
use crate::text;

/// A key's value in one word: a number's bits, a seed, or a NaN that holds a text's position.
pub type Code = u64;

const FIRST_TEXT: Code = 0xfff9 << 48;
const ABSENT: Code = Code::MAX;

#[derive(Clone, Copy)]
enum KeySource {
    Fixed(Code),
    /// The swept key at this position.
    Swept(usize),
    Method,
    Seed,
}

/// One problem of one plan.
pub struct Origin<'a> {
    pub plan: &'a Plan,
    pub problem: &'a PlannedProblem,
    /// The same for all the problems of one name.
    pub name_code: Code,
    sources: Vec<KeySource>,
    /// For each method that has some: the pooled keys that are settings which it lacks.
    idle_keys: Vec<(Method, Vec<usize>)>,
}

impl Origin<'_> {
    pub fn has_goal(&self) -> bool {
        self.problem.best_known.is_some() || self.plan.target.is_some()
    }

    /// The swept parameters among a group's keys.
    pub fn parameters(&self, codes: &[Code]) -> impl Iterator<Item = (&str, f64)> {
        self.sources.iter().zip(codes).filter_map(|(source, &code)| match *source {
            KeySource::Swept(key) if self.plan.keys[key].role == Role::Parameter => {
                Some((self.plan.keys[key].name.as_str(), f64::from_bits(code)))
            }
            _ => None,
        })
    }
}

/// Rows, reduced.
#[derive(Default)]
pub struct Digest {
    /// Row by row.
    pub codes: Vec<Code>,
    pub outcomes: Vec<RunOutcome>,
    /// Empty unless groups have designs.
    pub designs: Vec<Design>,
}

pub struct Grouping<'a> {
    pub by: Vec<GroupKey>,
    pub origins: Vec<Origin<'a>>,
    /// Whether parameters vary, and each group has one value of each.
    pub has_designs: bool,
    /// For each plan, its origins by the problem's name.
    positions: Vec<HashMap<&'a str, usize>>,
    texts: Texts,
}

#[derive(Default)]
struct Texts {
    all: Vec<String>,
    codes: HashMap<String, Code>,
}

impl Texts {
    fn add(&mut self, text: &str) -> Code {
        *self.codes.entry(text.into()).or_insert_with(|| {
            self.all.push(text.into());
            FIRST_TEXT + self.all.len() as Code - 1
        })
    }

    fn add_value(&mut self, value: &Value) -> Code {
        match value {
            Value::Number(number) => number.to_bits(),
            Value::Text(text) => self.add(text),
        }
    }

    fn code(&self, text: &str) -> Code {
        self.codes.get(text).copied().unwrap_or(ABSENT)
    }
}

/// The keys of `by` among `all` and the seed, each once.
fn chosen(all: &[GroupKey], by: &[&str]) -> Result<Vec<GroupKey>> {
    let seed = GroupKey::new("seed", false);
    let known = || all.iter().chain([&seed]);
    let mut keys = Vec::<GroupKey>::new();
    for &name in by {
        let names = known().map(|key| key.name.as_str());
        let unknown = || Error::Input(text::unknown("key to group by", name, names));
        let key = known().find(|key| key.name == name).ok_or_else(unknown)?;
        if keys.iter().all(|earlier| earlier.name != name) {
            keys.push(key.clone());
        }
    }
    Ok(keys)
}

fn idle_keys(plan: &Plan, by: &[GroupKey]) -> Vec<(Method, Vec<usize>)> {
    let of_method = |method: Method| {
        let is_idle = |&key: &usize| {
            plan.keys[key].is_idle_under(method)
                && by.iter().all(|own| own.name != plan.keys[key].column)
        };
        (method, (0..plan.keys.len()).filter(is_idle).collect::<Vec<_>>())
    };
    let methods = plan.methods.iter().filter_map(|name| name.parse().ok());
    methods.map(of_method).filter(|own| !own.1.is_empty()).collect()
}

impl<'a> Grouping<'a> {
    /// With no keys named, by all but the seed.
    pub fn new(plans: &[&'a Plan], by: &[&str]) -> Result<Self> {
        let naming = Naming::new(plans);
        let all = naming.distinguishing_keys(plans);
        let by = if by.is_empty() { all.clone() } else { chosen(&all, by)? };
        Ok(Self::by_keys(plans, &naming, &all, by))
    }

    /// One group for each problem and set of its parameters, and with `methods` for each method.
    pub fn by_case(plans: &[&'a Plan], methods: bool) -> Self {
        let naming = Naming::new(plans);
        let all = naming.distinguishing_keys(plans);
        let by = all
            .iter()
            .filter(|key| key.is_of_problem || (methods && key.name == "method"))
            .cloned()
            .collect();
        Self::by_keys(plans, &naming, &all, by)
    }

    fn by_keys(plans: &[&'a Plan], naming: &Naming, all: &[GroupKey], by: Vec<GroupKey>) -> Self {
        let mut texts = Texts::default();
        let mut origins = Vec::new();
        let mut positions = Vec::new();
        for &plan in plans {
            for value in plan.texts().flatten() {
                texts.add_value(value);
            }
            for method in &plan.methods {
                texts.add(method);
            }
            let names = plan.problems.iter().map(|problem| problem.name.as_str());
            positions.push(names.zip(origins.len()..).collect());
            for problem in &plan.problems {
                let name_code = texts.add(&problem.name);
                let mut sources = HashMap::new();
                for (key, value) in naming.fixed_values(plan, problem) {
                    sources.insert(key.name, KeySource::Fixed(texts.add_value(&value)));
                }
                let swept = plan.keys.iter().map(|key| key.column.clone());
                sources.extend(swept.zip((0..).map(KeySource::Swept)));
                sources.insert("problem".into(), KeySource::Fixed(name_code));
                sources.insert("method".into(), KeySource::Method);
                sources.insert("seed".into(), KeySource::Seed);
                let source =
                    |key: &GroupKey| *sources.get(&key.name).unwrap_or(&KeySource::Fixed(ABSENT));
                origins.push(Origin {
                    plan,
                    problem,
                    name_code,
                    sources: by.iter().map(source).collect(),
                    idle_keys: idle_keys(plan, &by),
                });
            }
        }
        let parameters = |keys: &[GroupKey]| keys.iter().filter(|key| key.is_parameter).count();
        let has_designs = parameters(all) > 0 && parameters(&by) == parameters(all);
        Self { by, origins, has_designs, positions, texts }
    }

    /// Adds a row of the plan at this position.
    pub fn digest(&self, plan: usize, row: &Row, digest: &mut Digest) {
        let solution = &row.solution;
        let origin = self.positions[plan][solution.problem.as_str()];
        digest.codes.extend(self.origins[origin].sources.iter().map(|source| match *source {
            KeySource::Fixed(code) => code,
            KeySource::Swept(key) => match &row.values[key] {
                Value::Number(number) => number.to_bits(),
                Value::Text(text) => self.texts.code(text),
            },
            KeySource::Method => self.texts.code(solution.method.name()),
            KeySource::Seed => solution.seed,
        }));
        let idle = self.origins[origin].idle_keys.iter().find(|own| own.0 == solution.method);
        let identity = idle.map(|(_, idle)| {
            let others = row.values.iter().enumerate().filter(|(key, _)| !idle.contains(key));
            let others: Vec<_> = others.map(|(_, value)| value.to_string()).collect();
            BuildHasherDefault::<DefaultHasher>::new().hash_one((
                origin,
                solution.method,
                solution.seed,
                others,
            ))
        });
        let mut outcome =
            RunOutcome::of(solution, origin, self.origins[origin].plan.max_evals.is_some());
        outcome.identity = identity;
        digest.outcomes.push(outcome);
        if self.has_designs {
            digest.designs.push(Design {
                x: solution.x.as_slice().into(),
                active: row.active.clone(),
                included: row.included.clone().map(Box::new),
                on_bounds: None,
                achieved: Box::default(),
            });
        }
    }

    pub fn value(&self, key: usize, code: Code) -> Option<Value> {
        match code {
            _ if self.by[key].name != "seed" && code >= FIRST_TEXT => {
                self.texts.all.get((code - FIRST_TEXT) as usize).cloned().map(Value::Text)
            }
            _ if self.by[key].name != "seed" => Some(Value::Number(f64::from_bits(code))),
            seed if seed >> 53 == 0 => Some(Value::Number(seed as f64)),
            seed => Some(Value::Text(seed.to_string())),
        }
    }

    /// Those that the group has.
    pub fn named(&self, codes: &[Code]) -> Vec<(String, Value)> {
        let named =
            |(key, &code): (usize, _)| Some((self.by[key].name.clone(), self.value(key, code)?));
        codes.iter().enumerate().filter_map(named).collect()
    }
}
