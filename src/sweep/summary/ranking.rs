//! Which group, or which method, is better. Objectives that differ by no more than rounding tie.

use super::rank_sum;
use super::statistics::Comparison;
use super::summarizer::Summarizer;
use super::totals::Totals;
use crate::error::{Result, require};
use crate::method::Method;
use crate::sorting::sort_by;
use crate::sweep::row::Value;

pub const SIGNIFICANCE: f64 = 0.05;

/// The least difference from this objective that counts.
pub fn tie_margin(objective: f64) -> f64 {
    1e-8 * objective.abs().min(f64::MAX)
}

/// Gives values that tie the least among them.
fn level_ties<'v>(values: impl Iterator<Item = &'v mut f64>) {
    let mut values: Vec<_> = values.collect();
    sort_by(&mut values, |a, b| a.total_cmp(b));
    let mut least = f64::NEG_INFINITY;
    for value in values {
        if *value - least > tie_margin(least) {
            least = *value;
        }
        *value = least;
    }
}

/// U and the p-value.
fn test(first: &Totals, second: &Totals) -> Result<(f64, f64)> {
    let mut samples = [first.outcomes()?, second.outcomes()?];
    level_ties(samples.iter_mut().flatten());
    Ok(rank_sum::test(&samples[0], &samples[1]))
}

/// Holm's step-down correction of the p-values of a family of tests.
pub fn holm(mut p_values: Vec<&mut f64>) {
    sort_by(&mut p_values, |a, b| a.total_cmp(b));
    let mut least: f64 = 0.0;
    for (left, p_value) in (1..=p_values.len()).rev().zip(p_values) {
        least = least.max(left as f64 * *p_value).min(1.0);
        *p_value = least;
    }
}

/// Smaller is better. The last two are objectives.
fn merit(totals: &Totals) -> Result<[f64; 5]> {
    let signed = |objective: Option<f64>| {
        objective
            .filter(|value| !value.is_nan())
            .map_or(f64::INFINITY, |value| totals.signed(value))
    };
    Ok([
        -totals.feasible_rate(),
        -totals.hit_rate().unwrap_or(0.0),
        totals.expected_evaluations().unwrap_or(f64::INFINITY),
        signed(totals.median()?),
        signed(totals.mean()),
    ])
}

impl Summarizer<'_> {
    /// Each group's rank, and with `tests` its p-value. Those hold whole samples in memory.
    pub fn ranks(&self, tests: bool) -> Result<Vec<(usize, Option<f64>)>> {
        let mut ranks = vec![(1, None); self.groups.len()];
        let rank_rivals = |positions: &[usize]| -> Result<()> {
            let with_merit = |&position: &usize| Ok((merit(&self.groups[position])?, position));
            let mut rivals = positions.iter().map(with_merit).collect::<Result<Vec<_>>>()?;
            for objective in [3, 4] {
                level_ties(rivals.iter_mut().map(|(merit, _)| &mut merit[objective]));
            }
            sort_by(&mut rivals, |a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            let leader = rivals[0].1;
            for (place, pair) in (2..).zip(rivals.windows(2)) {
                let [(merit_before, before), (merit, position)] = [pair[0], pair[1]];
                ranks[position].0 = if merit == merit_before { ranks[before].0 } else { place };
                if tests && self.are_of_one_problem([leader, position]) {
                    ranks[position].1 = Some(test(&self.groups[position], &self.groups[leader])?.1);
                }
            }
            Ok(())
        };
        self.for_each_set(|key| key.is_of_problem, rank_rivals)?;
        Ok(ranks)
    }

    /// Each pair of the methods. Within a group, the p-values have Holm's correction for their number.
    pub fn compare(&self, methods: &[Method]) -> Result<Vec<Comparison>> {
        let mut comparisons = Vec::new();
        let grouping = &self.grouping;
        let key = grouping.by.iter().position(|key| key.name == "method").unwrap_or(0);
        let compare_within = |positions: &[usize]| {
            let of = |method: Method| {
                let name = Some(Value::Text(method.to_string()));
                positions
                    .iter()
                    .copied()
                    .find(|&group| grouping.value(key, self.codes_of(group)[key]) == name)
            };
            let pairs = methods.iter().enumerate().flat_map(|(place, &first)| {
                methods[place + 1..].iter().map(move |&second| [first, second])
            });
            let begun = comparisons.len();
            for methods in pairs {
                let [Some(a), Some(b)] = methods.map(of) else { continue };
                require!(
                    self.are_of_one_problem([a, b]),
                    "objectives of different problems cannot be ranked together; group by `problem` too"
                );
                let mut keys = grouping.named(self.codes_of(a));
                keys.retain(|(name, _)| name != "method");
                let [a, b] = [&self.groups[a], &self.groups[b]];
                let (u, p_value) = test(a, b)?;
                let better = Some(methods[usize::from(2.0 * u >= a.runs as f64 * b.runs as f64)]);
                let medians = [a.median()?, b.median()?];
                comparisons.push(Comparison {
                    keys,
                    methods,
                    runs: [a.runs, b.runs],
                    medians,
                    u,
                    p_value,
                    better,
                });
            }
            let own: &mut [Comparison] = &mut comparisons[begun..];
            holm(own.iter_mut().map(|test| &mut test.p_value).collect());
            for test in own {
                test.better.take_if(|_| test.p_value >= SIGNIFICANCE);
            }
            Ok(())
        };
        self.for_each_set(|key| key.name != "method", compare_within)?;
        require!(
            !comparisons.is_empty(),
            "no group has runs of both `{}` and `{}`; choose wider groups, such as by `problem`",
            methods[0],
            methods[1]
        );
        Ok(comparisons)
    }
}
