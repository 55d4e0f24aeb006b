//! The keys that tell the runs of one or more plans apart.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::sweep::case_data::FINGERPRINT;
use crate::sweep::fields::FIELDS;
use crate::sweep::plan::{Plan, PlannedProblem, Role};
use crate::sweep::row::Value;

/// What plans may differ in besides their settings and parameters.
const TERMS: [&str; 4] = ["max_evals", "max_time", "target", "fingerprint"];

#[derive(Clone)]
pub struct GroupKey {
    pub name: String,
    /// Whether another value makes another problem, rather than a rival on the same one.
    pub is_of_problem: bool,
    pub is_parameter: bool,
}

impl GroupKey {
    pub fn new(name: impl Into<String>, is_of_problem: bool) -> Self {
        Self { name: name.into(), is_of_problem, is_parameter: false }
    }

    fn of_parameter(name: impl Into<String>) -> Self {
        Self { is_parameter: true, ..Self::new(name, true) }
    }
}

/// Names fixed values as the rows would if they were swept.
pub struct Naming<'a> {
    swept: HashMap<(&'a str, Role), &'a str>,
    /// The role of each name, unless it has several.
    roles: HashMap<&'a str, Option<Role>>,
    problems: Vec<&'a PlannedProblem>,
}

impl<'a> Naming<'a> {
    pub fn new(plans: &[&'a Plan]) -> Self {
        let mut swept = HashMap::new();
        let mut roles = HashMap::new();
        for plan in plans {
            swept.extend(plan.keys.iter().map(|key| ((&*key.name, key.role), &*key.column)));
            let parameters = plan.problems.iter().flat_map(|problem| problem.parameters.keys());
            let names = (plan.keys.iter().map(|key| (&key.name, key.role)))
                .chain(plan.settings.keys().map(|name| (name, Role::Setting)))
                .chain(parameters.map(|name| (name, Role::Parameter)));
            for (name, role) in names {
                roles.entry(name.as_str()).or_insert(Some(role)).take_if(|known| *known != role);
            }
        }
        Self { swept, roles, problems: plans.iter().flat_map(|plan| &plan.problems).collect() }
    }

    fn of(&self, name: &str, role: Role) -> String {
        let is_free =
            self.roles[name].is_some() && !FIELDS.contains(&name) && !TERMS.contains(&name);
        match self.swept.get(&(name, role)) {
            Some(&column) => column.into(),
            None if is_free => name.into(),
            None => format!("{}{name}", role.prefix()),
        }
    }

    /// One fingerprint for all that are of the same formulas. A text may be linked to another only
    /// through a third, if the first release stored it.
    fn fingerprint<'p>(&'p self, problem: &'p PlannedProblem) -> &'p str {
        let same = |problem: &'p PlannedProblem| {
            self.problems.iter().copied().filter(move |other| other.has_formulas_of(problem))
        };
        let linked = same(problem).flat_map(same).map(|other| other.fingerprint.as_str());
        linked.min().unwrap_or(&problem.fingerprint)
    }

    /// What a plan holds fixed for one of its problems.
    pub fn fixed_values(&self, plan: &Plan, problem: &PlannedProblem) -> Vec<(GroupKey, Value)> {
        let settings = plan.settings.iter().map(|(name, value)| {
            (GroupKey::new(self.of(name, Role::Setting), false), value.clone())
        });
        let parameters = problem.parameters.iter().map(|(name, &value)| {
            (GroupKey::of_parameter(self.of(name, Role::Parameter)), Value::Number(value))
        });
        let terms = [
            (plan.max_evals.map(|budget| Value::Number(budget as f64)), false),
            (plan.max_seconds.map(Value::Number), false),
            (plan.target.clone().map(Value::Text), true),
            (Some(Value::Text(self.fingerprint(problem).chars().take(8).collect())), true),
        ];
        let terms = TERMS.into_iter().zip(terms).filter_map(|(name, (value, is_of_problem))| {
            Some((GroupKey::new(name, is_of_problem), value?))
        });
        settings.chain(parameters).chain(terms).collect()
    }

    /// The swept keys, and the fixed values on which plans with a problem in common disagree.
    pub fn distinguishing_keys(&self, plans: &[&Plan]) -> Vec<GroupKey> {
        let mut keys = vec![GroupKey::new("problem", true), GroupKey::new("method", false)];
        // Cases that vary only settings are rivals on one problem, whatever their labels.
        let mut case_keys =
            plans.iter().flat_map(|plan| &plan.keys[..plan.keys.len() - plan.grids.len()]);
        let cases_vary_parameters =
            case_keys.any(|key| key.role == Role::Parameter || key.name == FINGERPRINT);
        let swept = plans.iter().flat_map(|plan| &plan.keys).map(|key| match key.role {
            Role::Parameter => GroupKey::of_parameter(&key.column),
            _ if key.name == FINGERPRINT => GroupKey::of_parameter(&key.column),
            role => GroupKey::new(&key.column, role == Role::Label && cases_vary_parameters),
        });

        let mut by_problem = BTreeMap::<&str, Vec<_>>::new();
        for (plan, problem) in
            plans.iter().flat_map(|plan| plan.problems.iter().map(move |problem| (plan, problem)))
        {
            by_problem.entry(&problem.name).or_default().push(self.fixed_values(plan, problem));
        }
        keys.extend(swept.chain(by_problem.values().flat_map(|versions| disputed(versions))));
        let mut seen = HashSet::new();
        keys.retain(|key| seen.insert(key.name.clone()));
        keys
    }
}

/// The keys that some lists of fixed values lack, or give another value.
fn disputed(lists: &[Vec<(GroupKey, Value)>]) -> impl Iterator<Item = GroupKey> {
    let mut holders = HashMap::<_, usize>::new();
    for (key, value) in lists.iter().flatten() {
        *holders.entry((&key.name, value.to_string())).or_default() += 1;
    }
    let is_disputed = move |(key, value): &&(GroupKey, Value)| {
        holders[&(&key.name, value.to_string())] < lists.len()
    };
    lists.iter().flatten().filter(is_disputed).map(|(key, _)| key.clone())
}
