//! The parts of the method that a problem rules out, for the result's explanation.

use super::decisions::log;
use super::structure::Structure;
use super::tuning::budget::LEAST_PER_DIFFERENCE;
use crate::method::Context;
use crate::problem::analysis::Order;

pub fn omit(context: &mut Context, words: &str) {
    log(context, || words.into());
    context.record.auto.omissions.push(words.into());
}

/// Notes those that show before the run. Returns whether it can have local searches.
pub fn note_omissions(context: &mut Context) -> bool {
    let setup = context.setup;
    let structure = Structure::of(setup);
    let reals = structure.program.reals.len();
    let has_derivatives = setup.problem.derivatives(Order::First).is_some();
    let is_affordable =
        has_derivatives || LEAST_PER_DIFFERENCE * reals as f64 <= setup.config.budget as f64;
    let omissions = [
        (
            !is_affordable,
            "the local search was left out, since the budget is too small for so many variables",
        ),
        (
            setup.problem.analysis().is_some() && !has_derivatives,
            "exact derivatives were left out, since the formulas are too large or fold data by other than a sum",
        ),
        (
            has_derivatives && structure.program.has_jumps,
            "differences stood in for exact derivatives, since the formulas jump",
        ),
    ];
    context.record.auto.omissions.clear();
    omissions.into_iter().filter(|own| own.0).for_each(|own| omit(context, own.1));
    reals > 0 && is_affordable
}

/// Once assignments are left to evolution.
pub fn note_lack_of_branching(context: &mut Context) {
    const WORDS: &str = "branching was left out, since the formulas jump between discrete values, as a catalogue does, or are too dense";
    let structure = Structure::of(context.setup);
    if structure.is_discrete
        && !structure.can_branch()
        && context.setup.problem.derivatives(Order::First).is_some()
        && !context.record.auto.omissions.iter().any(|own| own == WORDS)
    {
        omit(context, WORDS);
    }
}
