//! The stopping rule: a pure function of the evidence.

use std::fmt;

use super::evidence::Evidence;
use super::structure::Structure;
use super::tuning::probes::FLAT_POINTS;
use super::tuning::stopping::{
    INFEASIBLE_RESTARTS_FACTOR, RESTARTS_DIVISOR_WITH_SEARCHES, UNBRANCHED_RESTARTS_FACTOR,
};
use super::tuning::survey::MANY_OPTIMA;
use crate::method::Stop;
use crate::problem::Problem;
use crate::problem::analysis::Analysis;

/// What a finished survey has found.
#[derive(Clone, Copy)]
pub struct Census {
    pub searches: u32,
    pub at_the_best: u32,
    pub optima: usize,
    /// Further starts from which the way to the best is downhill.
    pub descents: u32,
    /// Whether it needs no evolution to confirm it.
    pub suffices: bool,
}

/// How far the evolution has come.
#[derive(Clone, Copy)]
pub struct Age {
    pub restarts: u32,
    pub generation: u64,
}

/// Why a run may stop.
#[derive(Clone, Copy)]
pub enum Grounds {
    Survey(Census),
    Trees(Evidence),
    Searches(Evidence),
    Evolutions(Evidence),
}

pub fn grounds(
    structure: &Structure,
    evidence: &Evidence,
    census: Option<Census>,
    age: Age,
) -> Option<Grounds> {
    let effort = structure.effort;
    if let Some(census) = census {
        // Constraints can lead all searches into the feasible region at the same place.
        let is_checked = structure.program.problem.value_count() == 1
            || !structure.program.is_small
            || age.generation >= effort.checking_generations;
        let is_enough = age.restarts > u32::from(census.optima > MANY_OPTIMA)
            || (census.suffices && is_checked);
        return is_enough.then_some(Grounds::Survey(census));
    }

    let is_feasible = evidence.standing?.is_feasible();
    let restarts = effort.restarts * if is_feasible { 1 } else { INFEASIBLE_RESTARTS_FACTOR };
    let is_thorough = effort.unseen.is_none();
    let has_evolved = |divisor: u32| {
        evidence.evolutions >= if is_thorough { restarts } else { restarts / divisor }
    };
    let has_trees = has_enough_trees(structure, evidence);
    if has_trees && is_feasible && structure.program.is_linear && !is_thorough {
        return Some(Grounds::Trees(*evidence));
    }
    // Trees on relaxations that may not be convex speak for the assignment alone. The real variables
    // need the evidence that they would need without it.
    let has_searches =
        structure.program.reals.is_empty() || has_enough_searches(structure, evidence);
    if has_searches && has_evolved(RESTARTS_DIVISOR_WITH_SEARCHES) {
        if !structure.is_discrete {
            return Some(Grounds::Searches(*evidence));
        } else if has_trees && is_feasible {
            return Some(Grounds::Trees(*evidence));
        }
    }
    let is_branching = structure.can_relax && !has_trees;
    let restarts = restarts * if is_branching { UNBRANCHED_RESTARTS_FACTOR } else { 1 };
    (evidence.evolutions >= restarts && evidence.agreeing_evolutions + 1 >= restarts)
        .then_some(Grounds::Evolutions(*evidence))
}

/// How a run ends whose random points have all had one objective, if they are enough.
pub fn if_flat(problem: &Problem, points: u64, objective: f64) -> Option<(Stop, String)> {
    let analysis = problem.analysis();
    let is_constant = analysis.is_some_and(Analysis::has_constant_objective);
    if !is_constant && points < FLAT_POINTS[usize::from(analysis.is_some())] {
        return None;
    }
    Some(match (objective.is_finite(), is_constant) {
        (false, _) => (
            Stop::Stalled,
            format!(
                "the objective is infinite at all {points} random points, so there is no answer"
            ),
        ),
        (true, true) => (
            Stop::Converged,
            "the objective is constant, so any feasible point is as good as this one".into(),
        ),
        (true, false) => (
            Stop::Converged,
            format!(
                "the objective had the same value at all {points} random points, so nothing speaks for this one but that it is feasible"
            ),
        ),
    })
}

pub fn has_enough_trees(structure: &Structure, evidence: &Evidence) -> bool {
    let is_proof = structure.program.is_linear && evidence.trees > 0;
    is_proof
        || (evidence.trees >= structure.effort.trees && evidence.nodes >= structure.effort.nodes)
}

pub fn has_enough_searches(structure: &Structure, evidence: &Evidence) -> bool {
    evidence.searches >= structure.effort.searches
        && evidence.agreeing_searches >= structure.effort.agreeing_searches
}

impl fmt::Display for Grounds {
    fn fmt(&self, words: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Survey(Census { searches, at_the_best, optima, descents, suffices }) => {
                write!(
                    words,
                    "{at_the_best} of {searches} local searches from random points ended at this optimum or were closing in on it, and "
                )?;
                match optima.saturating_sub(1) {
                    0 => write!(words, "none found another")?,
                    1 => write!(words, "the others found one worse optimum")?,
                    count => write!(words, "the others found {count} worse optima")?,
                }
                if descents > 0 {
                    write!(words, "; from {descents} further points the way here is downhill")?;
                }
                if !suffices {
                    write!(words, "; evolution found no better one")?;
                }
                Ok(())
            }
            Self::Trees(Evidence { trees, .. }) => write!(
                words,
                "branching on the discrete variables, done {trees} times to its end, found no better point"
            ),
            Self::Searches(Evidence { searches, agreeing_searches, evolutions, .. }) => write!(
                words,
                "{agreeing_searches} of the last {searches} local searches from random points ended at this optimum, and neither they nor {evolutions} evolutions found a better one"
            ),
            Self::Evolutions(Evidence { evolutions, agreeing_evolutions, .. }) => write!(
                words,
                "{agreeing_evolutions} of the last {evolutions} evolutions ended at this point, and none at a better one"
            ),
        }
    }
}
