//! The stopping rule: a pure function of the evidence.

use std::fmt;

use super::evidence::Evidence;
use super::search::NonlinearProgram;
use super::structure::Structure;
use super::tuning::probes::FLAT_POINTS;
use super::tuning::stopping::{
    INFEASIBLE_RESTARTS_FACTOR, RESTARTS_DIVISOR_WITH_SEARCHES, TREES_PER_MISS,
    UNBRANCHED_RESTARTS_FACTOR,
};
use super::tuning::survey::MANY_OPTIMA;
use crate::method::Stop;
use crate::problem::analysis::Analysis;

/// What a finished survey has found.
#[derive(Clone, Copy)]
pub struct Census {
    pub searches: u32,
    pub at_the_best: u32,
    pub optima: usize,
    /// Further starts from which the way to the best is downhill.
    pub descents: u32,
    /// Whether it needs no evolution to confirm it, and whether the problem is known to have one optimum.
    pub suffices: bool,
    pub is_proof: bool,
}

/// What the first phase has come to.
#[derive(Clone, Copy, Default)]
pub struct Surveyed {
    /// Given if every assignment has been ruled out or searched: how often.
    pub assignments: Option<u32>,
    /// Whether that took no search.
    pub is_ruled_out: bool,
    pub census: Option<Census>,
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
    /// With how often each assignment was searched, if there are any.
    Survey(Census, Option<u32>),
    /// There is no real variable, and each point has been tried or ruled out.
    Exhaustion,
    /// No point is feasible, and an evolution has looked for the least violation.
    Infeasibility,
    ConvexTree,
    Trees(Evidence),
    Searches(Evidence),
    Evolutions(Evidence),
}

pub fn grounds(
    structure: &Structure,
    evidence: &Evidence,
    Surveyed { assignments, is_ruled_out, census }: Surveyed,
    age: Age,
) -> Option<Grounds> {
    let (effort, program) = (structure.effort, &structure.program);
    if let Some(census) = census {
        // Constraints can lead all searches into the feasible region at the same place.
        let is_checked = program.problem.value_count() == 1
            || !program.is_small
            || age.generation >= effort.checking_generations;
        let is_enough = census.is_proof
            || age.restarts > u32::from(census.optima > MANY_OPTIMA)
            || (census.suffices && is_checked);
        return is_enough.then_some(Grounds::Survey(census, assignments));
    }

    let is_feasible = evidence.standing?.is_feasible();
    let is_thorough = effort.unseen.is_none();
    if is_feasible && assignments.is_some() && program.reals.is_empty() {
        return Some(Grounds::Exhaustion);
    } else if !is_feasible && is_ruled_out && evidence.evolutions > 0 {
        return Some(Grounds::Infeasibility);
    } else if is_feasible && !is_thorough && evidence.proving_trees > 0 {
        return Some(Grounds::ConvexTree);
    }
    let restarts = effort.restarts * if is_feasible { 1 } else { INFEASIBLE_RESTARTS_FACTOR };
    let has_evolved = evidence.evolutions
        >= if is_thorough { restarts } else { restarts / RESTARTS_DIVISOR_WITH_SEARCHES };
    // Trees speak for the assignment alone. The real variables need the evidence that they would need without it.
    let has_trees = assignments.is_some() || has_enough_trees(structure, evidence);
    if has_evolved && (program.reals.is_empty() || has_enough_searches(structure, evidence)) {
        if !structure.is_discrete || assignments.is_some() {
            return Some(Grounds::Searches(*evidence));
        } else if has_trees && is_feasible {
            return Some(Grounds::Trees(*evidence));
        }
    }
    // Among discrete variables alone, trees that miss the best point are the mark of a rugged problem.
    let has_prospect = evidence.missing_trees < effort.trees || program.reals.is_empty();
    let is_branching = structure.can_relax && !has_trees && has_prospect;
    let restarts = restarts * if is_branching { UNBRANCHED_RESTARTS_FACTOR } else { 1 };
    (evidence.evolutions >= restarts && evidence.agreeing_evolutions + 1 >= restarts)
        .then_some(Grounds::Evolutions(*evidence))
}

/// How a run ends whose random points have all had one objective, if they are enough.
pub fn if_flat(program: &NonlinearProgram, points: u64, objective: f64) -> Option<(Stop, String)> {
    let analysis = program.problem.analysis();
    if analysis.is_some() && program.implied_bounds().iter().all(|own| own.width() == 0.0) {
        return Some((Stop::Converged, "the constraints leave only this point".into()));
    }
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
    let effort = structure.effort;
    let wanted = effort.trees + TREES_PER_MISS * evidence.missing_trees;
    evidence.proving_trees > 0 || (evidence.trees >= wanted && evidence.nodes >= effort.nodes)
}

pub fn has_enough_searches(structure: &Structure, evidence: &Evidence) -> bool {
    evidence.searches >= structure.effort.searches
        && evidence.agreeing_searches >= structure.effort.agreeing_searches
}

impl fmt::Display for Grounds {
    fn fmt(&self, words: &mut fmt::Formatter) -> fmt::Result {
        if let Self::Survey(_, Some(passes)) = *self {
            let times = if passes > 1 { format!(" {passes} times") } else { String::new() };
            write!(
                words,
                "each choice of the discrete variables was ruled out by its bounds or searched{times}; with the best one, "
            )?;
        }
        match *self {
            Self::Survey(Census { is_proof: true, .. }, _) => write!(
                words,
                "the problem is convex, in its variables or in their logarithms, so this local optimum is the best"
            ),
            Self::Exhaustion => write!(words, "each point was tried, or ruled out by its bounds"),
            Self::Infeasibility => write!(
                words,
                "the bounds of the formulas show that no choice of the discrete variables is feasible"
            ),
            Self::ConvexTree => write!(
                words,
                "branching on the discrete variables ran to its end, and its relaxations are convex, so no point is better"
            ),
            Self::Survey(Census { searches, at_the_best, optima, descents, suffices, .. }, _) => {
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
                "branching on the discrete variables, done {trees} times to its end, found this point again and no better one"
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
