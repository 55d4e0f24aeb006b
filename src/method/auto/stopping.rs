//! The stopping rule: a pure function of the evidence.

use std::fmt;

use super::evidence::Evidence;
use super::structure::Structure;
use super::tuning::stopping::{
    INFEASIBLE_RESTARTS_FACTOR, RESTARTS_DIVISOR_WITH_SEARCHES, RESTARTS_DIVISOR_WITH_TREES,
    UNBRANCHED_RESTARTS_FACTOR,
};

/// What a finished survey has found.
#[derive(Clone, Copy)]
pub struct Census {
    pub searches: u32,
    pub at_the_best: u32,
    pub optima: usize,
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
        let is_enough = age.restarts > 0 || (census.suffices && is_checked);
        return is_enough.then_some(Grounds::Survey(census));
    }

    let is_feasible = evidence.standing?.is_feasible();
    let restarts = effort.restarts * if is_feasible { 1 } else { INFEASIBLE_RESTARTS_FACTOR };
    let is_thorough = effort.unseen.is_none();
    let has_evolved = |divisor: u32| {
        evidence.evolutions >= if is_thorough { restarts } else { restarts / divisor }
    };
    let has_trees = has_enough_trees(structure, evidence);
    let is_proven = structure.program.is_linear && !is_thorough;
    if has_trees && is_feasible && (is_proven || has_evolved(RESTARTS_DIVISOR_WITH_TREES)) {
        return Some(Grounds::Trees(*evidence));
    }
    if has_enough_searches(structure, evidence)
        && has_evolved(RESTARTS_DIVISOR_WITH_SEARCHES)
        && !structure.is_discrete
    {
        return Some(Grounds::Searches(*evidence));
    }
    let is_branching = structure.can_relax && !has_trees;
    let restarts = restarts * if is_branching { UNBRANCHED_RESTARTS_FACTOR } else { 1 };
    (evidence.evolutions >= restarts && evidence.agreeing_evolutions + 1 >= restarts)
        .then_some(Grounds::Evolutions(*evidence))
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
            Self::Survey(Census { searches, at_the_best, optima, suffices }) => {
                write!(
                    words,
                    "{at_the_best} of {searches} local searches from random points ended at this optimum or were closing in on it, and "
                )?;
                match optima.saturating_sub(1) {
                    0 => write!(words, "none found another")?,
                    1 => write!(words, "the others found one worse optimum")?,
                    count => write!(words, "the others found {count} worse optima")?,
                }
                if !suffices {
                    write!(words, "; an evolution found no better one")?;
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
