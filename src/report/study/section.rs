//! The charts of a study, in their order.

use super::axes::StudyAxes;
use super::cases::*;
use crate::error::Result;
use crate::method::GOODNESS;
use crate::report::page::Page;
use crate::sweep::{RankedGroups, Value};

pub fn draw(page: &mut Page, ranked: &RankedGroups) -> Result<()> {
    let summarizer = &ranked.summarizer;
    if !summarizer.grouping.has_designs {
        return Ok(());
    }
    let infeasible = summarizer.groups.iter().filter(|case| case.feasible == 0).count();
    if infeasible > 0 {
        page.warning(
            SECTION,
            &format!("In {infeasible} of {} cases no run found a feasible point.", ranked.len()),
        );
    }
    page.remark(SECTION, "The best feasible run of each case, whatever its method, settings and seed. An inequality or a bound is active if it holds the design in place.");
    summarizer.for_each_set(
        |key| key.name == "problem",
        |positions| draw_problem(page, ranked, positions),
    )?;
    page.table(SECTION, &ranked.sheet().answers()?)
}

fn draw_problem(page: &mut Page, ranked: &RankedGroups, positions: &[usize]) -> Result<()> {
    let summarizer = &ranked.summarizer;
    let cases: Vec<_> = positions.iter().map(|&position| &summarizer.groups[position]).collect();
    let problem = summarizer.grouping.origins[cases[0].origin].problem;
    let count = cases.len().min(MOST_DOTS);
    let drawn = (0..count).map(|case| case * cases.len() / count).collect();
    let has_goodness = cases.iter().any(|case| Output::Included(GOODNESS[0]).of(case).is_some());
    let study = Study {
        has_goodness,
        problem: &problem.name,
        axes: StudyAxes::of(ranked, positions),
        cases,
        drawn,
    };
    if study.axes.levels.is_empty() {
        return Ok(());
    } else if count < positions.len() && !study.axes.are_coordinates {
        page.remark(
            SECTION,
            &format!(
                "The charts of {} show {count} of its {} cases.",
                study.problem,
                positions.len()
            ),
        );
    }

    let designs = || study.cases.iter().filter_map(|case| case.design.as_ref());
    let columns = || designs().take(1).flat_map(|design| design.named()).map(|own| own.0.as_str());
    let variables = problem.variables.iter().take(MOST_VARIABLES).enumerate();
    let variables = variables.map(|(variable, name)| Output::Variable(variable, name));
    let definitions = columns().filter(|name| name.starts_with("value.")).take(MOST_DEFINITIONS);
    let outputs: Vec<_> = variables.chain(definitions.map(Output::Included)).collect();
    let is_fit = columns().any(|name| name.starts_with("stderr."));
    if !is_fit {
        study.draw_trade_off(page)?;
        study.draw(page, Output::Objective)?;
    }
    let value_of = |name: &str, case: usize| {
        let keys = summarizer.grouping.named(summarizer.codes_of(positions[case]));
        match keys.into_iter().find(|own| own.0.trim_start_matches("param.") == name) {
            Some((_, Value::Number(value))) => Some(value),
            _ => problem.parameters.get(name).copied(),
        }
    };
    let draw_holding = |page: &mut Page| {
        if !is_fit {
            study.draw_activity(page)?;
        }
        let sensitivities = columns().filter(|name| name.starts_with("sensitivity."));
        study.draw_sensitivities(page, sensitivities, &value_of)
    };
    // Among scattered cases the variables say more than the active constraints, and so come first.
    let is_cloud = study.axes.levels.len() > 1 && study.map_panels().is_none();
    if !is_cloud {
        draw_holding(page)?;
    }
    let is_known = |own: &Output| study.cases.iter().any(|case| own.of(case).is_some());
    let goodness = GOODNESS[..2].iter().map(|&own| Output::Included(own)).filter(is_known);
    for output in outputs.into_iter().chain(goodness).chain(is_fit.then_some(Output::Objective)) {
        study.draw(page, output)?;
    }
    if is_cloud { draw_holding(page) } else { Ok(()) }
}
