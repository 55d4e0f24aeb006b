//! Sorting rows into groups as they stream by.

use std::collections::HashMap;
use std::fmt::Write;

use super::keys::{GroupKey, Naming};
use super::rank_sum;
use super::sample::Sample;
use super::statistics::{Comparison, Group, Summary};
use crate::error::{Error, Result};
use crate::method::{Method, Solution};
use crate::sweep::plan::{Plan, PlannedProblem};
use crate::sweep::row::{Row, Value};
use crate::text;

const SIGNIFICANCE: f64 = 0.05;

/// What the rows of one plan and one problem do not say themselves.
struct Unstated {
    maximize: bool,
    has_goal: bool,
    /// The fixed values, by the names under which they may be grouped.
    fixed: HashMap<String, Value>,
}

/// The running totals of one group.
#[derive(Default)]
pub struct Totals {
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
    by: Vec<GroupKey>,
    /// For each plan, by the problem's name.
    unstated: Vec<HashMap<String, Unstated>>,
    positions: HashMap<String, usize>,
    identity: String,
    pub groups: Vec<Totals>,
    pub missing: u64,
}

impl Summarizer {
    pub fn new(plans: &[&Plan], by: &[&str]) -> Result<Self> {
        let naming = Naming::new(plans);
        let mut keys = naming.distinguishing_keys(plans);
        if !by.is_empty() {
            keys.push(GroupKey::new("seed", false));
            let find = |name: &&str| {
                let known = keys.iter().map(|key| key.name.as_str());
                let unknown = || Error::Input(text::unknown("key to group by", name, known));
                keys.iter().find(|key| key.name == *name).cloned().ok_or_else(unknown)
            };
            let once =
                by.iter().enumerate().filter(|(position, name)| !by[..*position].contains(name));
            keys = once.map(|(_, name)| find(name)).collect::<Result<_>>()?;
        }
        let unstated = |plan: &&Plan| {
            let of_problem = |problem: &PlannedProblem| Unstated {
                maximize: problem.maximize,
                has_goal: problem.best_known.is_some() || plan.target.is_some(),
                fixed: (naming.fixed_values(plan, problem).into_iter())
                    .map(|(key, value)| (key.name, value))
                    .collect(),
            };
            plan.problems
                .iter()
                .map(|problem| (problem.name.clone(), of_problem(problem)))
                .collect()
        };
        Ok(Self {
            by: keys,
            unstated: plans.iter().map(unstated).collect(),
            positions: HashMap::new(),
            identity: String::new(),
            groups: Vec::new(),
            missing: 0,
        })
    }

    /// Adds a row of the plan at this position.
    pub fn add(&mut self, plan: usize, row: &Row) {
        let solution = &row.solution;
        let &Unstated { maximize, has_goal, ref fixed } = &self.unstated[plan][&solution.problem];
        let value = |GroupKey { name, .. }: &GroupKey| match name.as_str() {
            "problem" => Some(Value::Text(solution.problem.clone())),
            "method" => Some(Value::Text(solution.method.to_string())),
            "seed" if solution.seed >> 53 == 0 => Some(Value::Number(solution.seed as f64)),
            "seed" => Some(Value::Text(solution.seed.to_string())),
            _ => row.key(name).or(fixed.get(name)).cloned(),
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
        let position = self.positions.get(&self.identity).copied().unwrap_or_else(|| {
            let keys = self.by.iter().map(value).collect();
            let problem = Some(solution.problem.clone());
            self.groups.push(Totals { keys, problem, maximize, ..Totals::default() });
            self.positions.insert(self.identity.clone(), self.groups.len() - 1);
            self.groups.len() - 1
        });
        self.groups[position].add(solution, has_goal);
    }

    fn named(&self, keys: &[Option<Value>], left_out: &str) -> Vec<(String, Value)> {
        let named = self.by.iter().zip(keys).filter(|(key, _)| key.name != left_out);
        named.filter_map(|(key, value)| Some((key.name.clone(), value.clone()?))).collect()
    }

    /// The positions of the groups that agree on every key that `counts`, set by set.
    fn sets(&self, counts: impl Fn(&GroupKey) -> bool) -> Vec<Vec<usize>> {
        let mut sets = Vec::<Vec<usize>>::new();
        let mut known = HashMap::new();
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
            .map(|totals| totals.group(self.named(&totals.keys, "")))
            .collect::<Result<_>>()?;
        for mut rivals in self.sets(|key| key.is_of_problem) {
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
        Ok(Summary { groups, missing: self.missing, notes: Vec::new() })
    }

    pub fn compare(&self, first: Method, second: Method) -> Result<Vec<Comparison>> {
        let mut comparisons = Vec::new();
        let method_key = self.by.iter().position(|key| key.name == "method").unwrap_or(0);
        for set in self.sets(|key| key.name != "method") {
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

impl Totals {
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
            *sum += rate.unwrap_or(0.0);
            *count += f64::from(rate.is_some());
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
        let runs = self.runs as f64;
        let sample = &self.objectives;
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
