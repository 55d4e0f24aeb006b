//! What was run, in words.

use std::collections::BTreeSet;

use super::page::Page;
use crate::sorting;
use crate::sweep::{Key, Plan, Role};
use crate::text::number;

const MOST_NAMES: usize = 8;

fn listed(names: Vec<String>) -> String {
    match names.len() {
        ..=MOST_NAMES => names.join(", "),
        count => format!("{}, ... ({count} in all)", names[..MOST_NAMES].join(", ")),
    }
}

fn described(plan: &Plan) -> String {
    let problems = listed(plan.problems.iter().map(|problem| problem.name.clone()).collect());
    let seeds = if plan.runs == 1 {
        format!("seed {}", plan.seed)
    } else {
        format!("{} seeds from {}", plan.runs, plan.seed)
    };
    let mut parts = vec![format!("Plan: {problems}, by {}", plan.methods.join(", ")), seeds];
    parts.extend((plan.cases.len() > 0).then(|| format!("{} cases", plan.cases.len())));
    for (key, grid) in plan.keys[plan.cases.columns.len()..].iter().zip(&plan.grids) {
        let lacks = |name: &&String| name.parse().is_ok_and(|method| key.is_idle_under(method));
        let lacking: Vec<_> = plan.methods.iter().filter(lacks).cloned().collect();
        let remark = if lacking.is_empty() {
            String::new()
        } else {
            format!(" (no setting of {})", lacking.join(", "))
        };
        let values = listed(grid.iter().map(super::axis::rounded).collect());
        parts.push(format!("{} = {values}{remark}", key.column));
    }
    parts.extend(plan.settings.iter().map(|(name, value)| format!("{name} = {value}")));
    parts.push(plan.max_evals.map_or("each method's default budget".into(), |budget| {
        format!("a budget of {budget} evaluations")
    }));
    parts.extend(plan.max_seconds.map(|seconds| format!("at most {} s", number(seconds))));
    parts.extend(plan.target.as_ref().map(|target| format!("target {target}")));
    parts.join("; ") + "."
}

/// `versions` are those that ran the sweeps, where their descriptions say so.
pub fn state<'a>(page: &mut Page, plans: &[&Plan], versions: impl Iterator<Item = &'a str>) {
    let versions = sorting::distinct(versions);
    if versions.is_empty() {
        return page.remark("", "The plan, the budget and the version that ran it are not known.");
    }
    let plans = sorting::distinct(plans.iter().map(|plan| described(plan)));
    page.remark("", &format!("{} Run by epsade {}.", plans.join(" "), versions.join(" and ")));
}

/// The end of a caption that names the swept keys of this kind; empty if there are none.
pub fn pooled(plans: &[&Plan], is_pooled: impl Fn(&Key) -> bool) -> String {
    let mut names = BTreeSet::new();
    for plan in plans {
        for (key, place) in plan.keys.iter().zip(0..).filter(|own| is_pooled(own.0)) {
            let is_case = place < plan.cases.columns.len() && key.role != Role::Setting;
            names.insert(if is_case { "the cases" } else { key.column.as_str() });
        }
    }
    if names.is_empty() {
        String::new()
    } else {
        format!("; pooled over {}", Vec::from_iter(names).join(", "))
    }
}
