//! One run's result in words and tables.

use std::collections::HashMap;

use super::table::table;
use crate::method::{Setup, Solution};
use crate::problem::Limit;
use crate::sorting::sort_by_key;
use crate::text::number;

/// An equality that is missed by less than this share of its tolerance is simply met.
const UNREMARKED_SHARE: f64 = 1e-3;

/// Of more constraints than this, the inactive ones are only counted.
const MOST_CONSTRAINTS: usize = 100;

/// Ten significant digits; `--json` has them all.
fn rounded(value: f64) -> String {
    number(format!("{value:.9e}").parse().unwrap_or(value) + 0.0)
}

/// Six, for what has fewer that are sure. A dash stands for one that is withheld.
fn estimate(value: f64) -> String {
    if value.is_nan() {
        "-".into()
    } else {
        rounded(format!("{value:.5e}").parse().unwrap_or(value))
    }
}

fn section(titles: &[&str], rows: Vec<Vec<String>>) -> String {
    if rows.is_empty() { String::new() } else { format!("\n{}", table(titles, rows)) }
}

fn variables(setup: &Setup, solution: &Solution) -> String {
    let space = setup.problem.space();
    let labels: HashMap<_, _> = setup.problem.labels_at(&solution.x).collect();
    let row = |(variable, &value): (usize, &f64)| {
        let (lower, upper) = space.bounds[variable];
        let place = match space.bound_at(variable, value) {
            _ if lower == upper => "fixed",
            Some(Limit::Lower) => "at its lower bound",
            Some(_) => "at its upper bound",
            None => "",
        };
        let label = labels.get(&variable).copied();
        let place = label.into_iter().chain((!place.is_empty()).then_some(place));
        let place = place.collect::<Vec<_>>().join(", ");
        let error = solution.stderr().get(variable).copied().map(estimate);
        let bounds = format!("[{}, {}]", number(lower), number(upper));
        let cells = [space.names[variable].clone(), rounded(value)].into_iter();
        cells.chain(error).chain([bounds, place]).collect()
    };
    let mut titles = vec!["variable", "value>", "standard error>", "bounds", ""];
    let Some(points) = solution.points() else {
        titles.remove(2);
        return table(&titles, solution.x.iter().enumerate().map(row));
    };
    table(&titles, solution.x.iter().enumerate().map(row))
        + &format!("The fit has {points} points.\n")
}

/// Constraints are shown in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    Failed,
    Holding,
    Slack,
}

fn constraints(setup: &Setup, solution: &Solution) -> String {
    let problem = &setup.problem;
    let margins = problem.activity_margins(
        &solution.x,
        &solution.inequalities,
        solution.seen_slopes(problem),
    );
    let inequalities = solution.inequalities.iter().zip(margins).map(|(&g, margin)| {
        let (urgency, state) = match -g {
            _ if g.is_nan() => (Urgency::Failed, "undefined"),
            slack if slack < 0.0 && !solution.feasible => (Urgency::Failed, "violated"),
            slack if slack <= margin => (Urgency::Holding, "active"),
            _ => (Urgency::Slack, "inactive"),
        };
        (urgency, ["inequality".into(), rounded(-g), state.into()])
    });
    let equalities = solution.equalities.iter().enumerate().map(|(equality, h)| {
        let measured = solution.unstored.tolerances.get(equality).copied();
        let tolerance = measured.unwrap_or(setup.config.tolerance);
        let (urgency, state) = match h.abs() {
            miss if miss.is_nan() => (Urgency::Failed, "undefined".into()),
            miss if miss > tolerance && !solution.feasible => {
                (Urgency::Failed, format!("violated by {}", estimate(miss)))
            }
            miss if miss > UNREMARKED_SHARE * tolerance => {
                (Urgency::Holding, format!("met within {miss:.1e}"))
            }
            _ => (Urgency::Holding, "met".into()),
        };
        (urgency, ["equality".into(), String::new(), state])
    });
    let names = problem.inequalities().iter().chain(problem.equalities());
    let rows = names.zip(inequalities.chain(equalities)).enumerate().map(
        |(place, (name, (urgency, cells)))| {
            let multiplier = solution.multipliers().get(place).copied().unwrap_or(f64::NAN);
            (urgency, [name.clone(), estimate(multiplier)].into_iter().chain(cells).collect())
        },
    );
    let mut rows: Vec<(Urgency, Vec<String>)> = rows.collect();
    sort_by_key(&mut rows, |row| row.0);
    let left_out = match rows.len() > MOST_CONSTRAINTS {
        true => rows.extract_if(.., |row| row.0 == Urgency::Slack).count(),
        false => 0,
    };
    let titles = ["constraint", "multiplier>", "kind", "slack>", "state"];
    let text = section(&titles, rows.into_iter().map(|row| row.1).collect());
    match left_out {
        0 => text,
        count => {
            format!("{text}{count} inactive inequalities are not shown; --json has them all.\n")
        }
    }
}

pub fn describe(setup: &Setup, solution: &Solution) -> String {
    let problem = &setup.problem;
    let name = &solution.problem;
    let mut text = match solution.objective {
        None => format!(
            "No feasible point was found for {name}: every point was invalid (NaN, or an infinitely good objective). The first one:\n\n"
        ),
        Some(_) if !solution.feasible => {
            format!(
                "No feasible point was found for {name}. The least violating one, with violation {}:\n\n",
                rounded(solution.violation)
            )
        }
        Some(objective) if objective.is_infinite() => {
            format!("No point with a finite objective was found for {name}. One of the others:\n\n")
        }
        Some(_) => format!("The best feasible point found for {name}:\n\n"),
    };
    if let Some(objective) = solution.objective {
        let known = problem
            .best_known()
            .map(|best| format!("; best known {}", rounded(best)))
            .unwrap_or_default();
        text += &format!(
            "objective  {}  ({}{known})\n\n",
            rounded(objective),
            if problem.maximizes() { "maximized" } else { "minimized" }
        );
    }

    text += &variables(setup, solution);
    text += &constraints(setup, solution);
    let definitions = solution.definitions().map(|(name, value)| vec![name.into(), rounded(value)]);
    text += &section(&["definition", "value>"], definitions.collect());
    let parameters = solution.sensitivities().map(|(name, slope)| {
        let value = problem.parameters().find(|own| own.0 == name).map_or(f64::NAN, |own| own.1);
        vec![name.into(), rounded(value), estimate(slope)]
    });
    let mut parameters: Vec<_> = parameters.collect();
    parameters.sort_unstable();
    text += &section(&["parameter", "value>", "sensitivity>"], parameters);

    let why = solution.explanation();
    let Solution {
        method, seed, stop, evaluations, evaluations_to_best, invalid_evaluations, ..
    } = solution;
    let invalid = if *invalid_evaluations > 0 {
        format!(", {invalid_evaluations} of them invalid")
    } else {
        String::new()
    };
    let derivatives = match solution.derivative_evaluations() {
        None | Some(0) => String::new(),
        Some(count) => format!(", {count} with derivatives"),
    };
    format!(
        "{text}\nStopped: {stop} ({why}).\nMethod {method}, seed {seed}: {evaluations} evaluations{invalid}{derivatives}; this point came at {evaluations_to_best}.\n"
    )
}
