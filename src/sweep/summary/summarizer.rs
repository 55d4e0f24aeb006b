//! Sorting rows into groups as they stream by.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;

use super::sample::Sample;
use super::{Comparison, Group, Summary, rank_sum};
use crate::error::{Error, Result};
use crate::method::{Method, Solution};
use crate::sweep::{Plan, Role, Row, Value};
use crate::text;

const SIGNIFICANCE: f64 = 0.05;

/// What the rows of one plan do not say themselves.
struct Facts {
    /// For each problem, whether it is maximized and whether a run can hit a goal.
    problems: HashMap<String, (bool, bool)>,
    /// What the plan holds fixed, by the name under which it may be grouped.
    fixed: HashMap<String, Value>,
}

#[derive(Default)]
pub struct Tallies {
    pub keys: Vec<Option<Value>>,
    /// `None` once the group has runs of two problems.
    problem: Option<String>,
    maximize: bool,
    has_goal: bool,
    pub runs: u64,
    feasible: u64,
    hits: u64,
    spent_on_goal: f64,
    to_best: [f64; 2],
    /// For each kind of child, the sum of rates and their number.
    child_rates: [[f64; 2]; 2],
    pub objectives: Sample,
}

pub struct Summarizer {
    /// The grouping keys, and whether each makes a different problem rather than a rival for it.
    by: Vec<(String, bool)>,
    facts: Vec<Facts>,
    positions: HashMap<String, usize>,
    identity: String,
    pub groups: Vec<Tallies>,
    pub missing: u64,
}

/// A plan's fixed values, each with whether it belongs to the problem.
fn fixed_values(plan: &Plan) -> Vec<(String, Value, bool)> {
    let settings = plan.settings.iter().map(|(name, value)| (name.clone(), value.clone(), false));
    let parameters = plan
        .problems
        .iter()
        .flat_map(|problem| &problem.parameters)
        .map(|(name, value)| (name.clone(), Value::Number(*value), true));
    let budget =
        plan.max_evals.map(|budget| ("max_evals".to_owned(), Value::Number(budget as f64), false));
    settings.chain(parameters).chain(budget).collect()
}

/// The keys that tell runs apart: the swept ones, and fixed values on which the plans disagree.
fn distinguishing_keys(plans: &[&Plan]) -> Vec<(String, bool)> {
    let mut keys = vec![("problem".to_owned(), true), ("method".to_owned(), false)];
    let swept = plans
        .iter()
        .flat_map(|plan| &plan.keys)
        .map(|key| (key.column.clone(), key.role != Role::Setting));
    let fixed: Vec<_> = plans.iter().map(|plan| fixed_values(plan)).collect();
    let disputed = fixed.iter().flatten().filter(|(name, _, of_problem)| {
        let values = fixed.iter().map(|values| {
            values.iter().find(|(known, ..)| known == name).map(|(_, value, _)| value.to_string())
        });
        values.filter(|value| value.is_some() || !of_problem).collect::<BTreeSet<_>>().len() > 1
    });
    for key in swept.chain(disputed.map(|(name, _, of_problem)| (name.clone(), *of_problem))) {
        if keys.iter().all(|(known, _)| *known != key.0) {
            keys.push(key);
        }
    }
    // Cases that vary only settings are rivals on one problem, whatever their labels.
    let varies_parameters = plans
        .iter()
        .flat_map(|plan| &plan.keys[..plan.keys.len() - plan.grids.len()])
        .any(|key| key.role == Role::Parameter);
    let is_label = |name: &str| {
        plans
            .iter()
            .flat_map(|plan| &plan.keys)
            .any(|key| key.column == name && key.role == Role::Label)
    };
    keys.iter_mut()
        .filter(|(name, _)| is_label(name))
        .for_each(|(_, of_problem)| *of_problem = varies_parameters);
    keys
}

impl Summarizer {
    pub fn new(plans: &[&Plan], by: &[&str]) -> Result<Self> {
        let mut keys = distinguishing_keys(plans);
        if !by.is_empty() {
            keys.push(("seed".into(), false));
            let find = |name: &&str| {
                let unknown = || {
                    Error::Input(text::unknown(
                        "key to group by",
                        name,
                        keys.iter().map(|(known, _)| known.as_str()),
                    ))
                };
                keys.iter().find(|(known, _)| known == name).cloned().ok_or_else(unknown)
            };
            keys = by
                .iter()
                .enumerate()
                .filter(|(position, name)| !by[..*position].contains(name))
                .map(|(_, name)| find(name))
                .collect::<Result<_>>()?;
        }
        let facts = |plan: &&Plan| Facts {
            problems: plan
                .problems
                .iter()
                .map(|problem| {
                    (
                        problem.name.clone(),
                        (problem.maximize, problem.best_known.is_some() || plan.target.is_some()),
                    )
                })
                .collect(),
            fixed: fixed_values(plan).into_iter().map(|(name, value, _)| (name, value)).collect(),
        };
        Ok(Self {
            by: keys,
            facts: plans.iter().map(facts).collect(),
            positions: HashMap::new(),
            identity: String::new(),
            groups: Vec::new(),
            missing: 0,
        })
    }

    /// Adds a row of the plan at this position.
    pub fn add(&mut self, plan: usize, row: &Row) {
        let (solution, facts) = (&row.solution, &self.facts[plan]);
        let value = |(name, _): &(String, bool)| match name.as_str() {
            "problem" => Some(Value::Text(solution.problem.clone())),
            "method" => Some(Value::Text(solution.method.to_string())),
            "seed" if solution.seed >> 53 == 0 => Some(Value::Number(solution.seed as f64)),
            "seed" => Some(Value::Text(solution.seed.to_string())),
            _ => row.key(name).or(facts.fixed.get(name)).cloned(),
        };
        self.identity.clear();
        for value in self.by.iter().map(value) {
            // Writing to a string cannot fail.
            let _ = match value {
                Some(Value::Number(number)) => write!(self.identity, "{:x}\0", number.to_bits()),
                Some(Value::Text(text)) => write!(self.identity, "'{text}\0"),
                None => self.identity.write_char('\0'),
            };
        }
        let (maximize, has_goal) = facts.problems[&solution.problem];
        let position = self.positions.get(&self.identity).copied().unwrap_or_else(|| {
            let (keys, problem) =
                (self.by.iter().map(value).collect(), Some(solution.problem.clone()));
            self.groups.push(Tallies { keys, problem, maximize, ..Tallies::default() });
            self.positions.insert(self.identity.clone(), self.groups.len() - 1);
            self.groups.len() - 1
        });
        self.groups[position].add(solution, has_goal);
    }

    fn named(&self, keys: &[Option<Value>], left_out: &str) -> Vec<(String, Value)> {
        let named = self.by.iter().zip(keys).filter(|((name, _), _)| name != left_out);
        named.filter_map(|((name, _), value)| Some((name.clone(), value.clone()?))).collect()
    }

    /// The positions of the groups that agree on every key that `counts`, set by set.
    fn sets(&self, counts: impl Fn(&(String, bool)) -> bool) -> Vec<Vec<usize>> {
        let (mut sets, mut known) = (Vec::<Vec<usize>>::new(), HashMap::new());
        for (position, group) in self.groups.iter().enumerate() {
            let shared: Vec<_> = self
                .by
                .iter()
                .zip(&group.keys)
                .filter(|(key, _)| counts(key))
                .map(|(_, value)| value)
                .collect();
            let set = *known.entry(format!("{shared:?}")).or_insert(sets.len());
            sets.resize_with(sets.len().max(set + 1), Vec::new);
            sets[set].push(position);
        }
        sets
    }

    /// The rank-sum tests hold whole samples in memory, so they are made only on request.
    pub fn finish(&self, tests: bool) -> Result<Summary> {
        let mut groups: Vec<_> = self
            .groups
            .iter()
            .map(|tallies| tallies.group(self.named(&tallies.keys, "")))
            .collect::<Result<_>>()?;
        for mut rivals in self.sets(|(_, of_problem)| *of_problem) {
            let merits: HashMap<_, _> = rivals
                .iter()
                .map(|&position| (position, self.groups[position].merit(&groups[position])))
                .collect();
            rivals.sort_by(|a, b| {
                merits[a].partial_cmp(&merits[b]).unwrap_or(std::cmp::Ordering::Equal)
            });
            let leader = &self.groups[rivals[0]];
            let leading = (tests && rivals.len() > 1).then(|| leader.outcomes()).transpose()?;
            for (place, &position) in rivals.iter().enumerate() {
                let tied = place
                    .checked_sub(1)
                    .map(|before| rivals[before])
                    .filter(|before| merits[before] == merits[&position]);
                groups[position].rank = tied.map_or(place + 1, |before| groups[before].rank);
                if let Some(leading) = leading
                    .as_ref()
                    .filter(|_| place > 0 && leader.has_problem_of(&self.groups[position]))
                {
                    groups[position].p_value =
                        Some(rank_sum::test(&self.groups[position].outcomes()?, leading).1);
                }
            }
        }
        Ok(Summary { groups, missing: self.missing })
    }

    pub fn compare(&self, first: Method, second: Method) -> Result<Vec<Comparison>> {
        let mut comparisons = Vec::new();
        let method_key = self.by.iter().position(|(name, _)| name == "method").unwrap_or(0);
        for set in self.sets(|(name, _)| name != "method") {
            let of = |method: Method| {
                set.iter()
                    .map(|&position| &self.groups[position])
                    .find(|group| group.keys[method_key] == Some(Value::Text(method.to_string())))
            };
            let (Some(a), Some(b)) = (of(first), of(second)) else { continue };
            crate::error::require!(
                a.has_problem_of(b),
                "objectives of different problems cannot be ranked together; group by `problem` too"
            );
            let (u, p_value) = rank_sum::test(&a.outcomes()?, &b.outcomes()?);
            let better = (p_value < SIGNIFICANCE)
                .then_some(if 2.0 * u < a.runs as f64 * b.runs as f64 { first } else { second });
            let medians =
                [a.objectives.median().map_err(scratch)?, b.objectives.median().map_err(scratch)?];
            comparisons.push(Comparison {
                keys: self.named(&a.keys, "method"),
                methods: [first, second],
                runs: [a.runs, b.runs],
                medians,
                u,
                p_value,
                better,
            });
        }
        crate::error::require!(
            !comparisons.is_empty(),
            "no group has runs of both `{first}` and `{second}`; choose wider groups, such as by `problem`"
        );
        Ok(comparisons)
    }
}

fn scratch(error: std::io::Error) -> Error {
    Error::System(format!("cannot read back a scratch file: {error}"))
}

impl Tallies {
    fn add(&mut self, solution: &Solution, has_goal: bool) {
        self.problem.take_if(|problem| *problem != solution.problem);
        self.has_goal |= has_goal;
        self.runs += 1;
        self.feasible += u64::from(solution.feasible);
        self.hits += u64::from(solution.evaluations_to_target.is_some());
        self.spent_on_goal += solution.evaluations_to_target.unwrap_or(solution.evaluations) as f64;
        self.to_best[0] += solution.evaluations_to_best as f64;
        self.to_best[1] += solution.objective_evaluations_to_best as f64;
        for (rate, [sum, count]) in [solution.first_child_rate, solution.second_child_rate]
            .into_iter()
            .zip(&mut self.child_rates)
        {
            (*sum, *count) = (*sum + rate.unwrap_or(0.0), *count + f64::from(rate.is_some()));
        }
        if let Some(objective) =
            solution.objective.filter(|objective| solution.feasible && objective.is_finite())
        {
            self.objectives.push(objective);
        }
    }

    fn has_problem_of(&self, other: &Self) -> bool {
        self.problem.is_some() && self.problem == other.problem
    }

    /// The feasible runs' objectives, in ascending order.
    pub fn sorted_objectives(&self) -> Result<Vec<f64>> {
        self.objectives.sorted().map_err(scratch)
    }

    /// Every run's outcome, best first, with the infeasible ones last and tied.
    fn outcomes(&self) -> Result<Vec<f64>> {
        let mut outcomes = self.sorted_objectives()?;
        if self.maximize {
            outcomes = outcomes.into_iter().rev().map(|objective| -objective).collect();
        }
        outcomes.resize(self.runs as usize, f64::INFINITY);
        Ok(outcomes)
    }

    fn group(&self, keys: Vec<(String, Value)>) -> Result<Group> {
        let (runs, sample) = (self.runs as f64, &self.objectives);
        let known = |value: f64| (sample.count > 0 && self.problem.is_some()).then_some(value);
        let (best, worst) =
            if self.maximize { (sample.most, sample.least) } else { (sample.least, sample.most) };
        let [first_child_rate, second_child_rate] =
            self.child_rates.map(|[sum, count]| (count > 0.0).then_some(sum / count));
        Ok(Group {
            keys,
            runs: self.runs,
            feasible_rate: self.feasible as f64 / runs,
            hit_rate: self.has_goal.then_some(self.hits as f64 / runs),
            best: known(best),
            median: sample.median().map_err(scratch)?.and_then(known),
            mean: known(sample.mean),
            worst: known(worst),
            std: sample.deviation().and_then(known),
            expected_evaluations: (self.hits > 0).then_some(self.spent_on_goal / self.hits as f64),
            evaluations_to_best: self.to_best[0] / runs,
            objective_evaluations_to_best: self.to_best[1] / runs,
            first_child_rate,
            second_child_rate,
            rank: 1,
            p_value: None,
        })
    }

    /// Smaller is better.
    fn merit(&self, group: &Group) -> [f64; 5] {
        let signed = |objective: Option<f64>| {
            objective
                .filter(|value| !value.is_nan())
                .map_or(f64::INFINITY, |value| if self.maximize { -value } else { value })
        };
        let expected = group.expected_evaluations.unwrap_or(f64::INFINITY);
        [
            -group.feasible_rate,
            -group.hit_rate.unwrap_or(0.0),
            expected,
            signed(group.median),
            signed(group.mean),
        ]
    }
}
