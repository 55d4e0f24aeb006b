//! What speaks for the best point, and how much of it ends a run.

use serde::{Deserialize, Serialize};

use super::epoch::Epoch;
use super::incumbent;
use super::rank::Rank;
use super::search::Outcome;
use crate::method::{Record, Setup};

pub struct Effort {
    /// The share of the box that a survey may leave unexplained, if a survey is enough.
    pub unseen: Option<f64>,
    /// The generations that must then find nothing better, where there are constraints.
    pub checking_generations: u64,
    /// Or this many restarts in a row have found nothing better, and all but one as many have found
    /// the best again. Without a feasible point it takes twice as many.
    restarts: u32,
    /// Or half as many have found nothing better, and neither have so many independent searches, of
    /// which `agreeing_searches` found the best again.
    pub searches: u32,
    pub agreeing_searches: u32,
    /// Branching must have finished so many trees, with so many nodes in all.
    trees: u32,
    nodes: u32,
}

impl Effort {
    pub fn of(setup: &Setup) -> Self {
        if setup.settings.is("effort", "quick") {
            Self {
                unseen: Some(0.02),
                checking_generations: 0,
                restarts: 2,
                searches: 15,
                agreeing_searches: 3,
                trees: 1,
                nodes: 30,
            }
        } else if setup.settings.is("effort", "normal") {
            Self {
                unseen: Some(0.002),
                checking_generations: 20,
                restarts: 4,
                searches: 60,
                agreeing_searches: 5,
                trees: 3,
                nodes: 150,
            }
        } else {
            Self {
                unseen: None,
                checking_generations: 0,
                restarts: 5,
                searches: 1000,
                agreeing_searches: 50,
                trees: 10,
                nodes: 2000,
            }
        }
    }
}

/// All is counted from the last time that the best point clearly improved.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Evidence {
    standing: Option<Rank>,
    is_answer: bool,
    evolutions: u32,
    pub agreeing_evolutions: u32,
    searches: u32,
    agreeing_searches: u32,
    trees: u32,
    nodes: u32,
}

impl Evidence {
    /// Starts again if the point to beat is clearly better, or is the first answer. Returns whether it did.
    pub fn follow(&mut self, record: &Record, scale: f64, accuracy: f64) -> bool {
        let best = incumbent::rank(record);
        let is_answer = record.answer.is_some();
        let is_news = self.is_answer != is_answer
            || self
                .standing
                .is_none_or(|standing| best.clearly_beats(standing.lowered(accuracy), scale));
        if is_news {
            *self = Self { standing: Some(best), is_answer, ..Self::default() };
        }
        is_news
    }

    fn is_reached_by(&self, rank: Rank, scale: f64, accuracy: f64) -> bool {
        rank.violation.is_finite()
            && self.standing.is_some_and(|best| !best.clearly_beats(rank.lowered(accuracy), scale))
    }

    pub fn count_evolution(&mut self, epoch: &Epoch, scale: f64, accuracy: f64) {
        let reached = if self.is_answer { epoch.best_on_equalities } else { epoch.best };
        self.evolutions += 1;
        self.agreeing_evolutions += u32::from(self.is_reached_by(reached, scale, accuracy));
    }

    /// Of a search from a random point.
    pub fn count_search(&mut self, setup: &Setup, outcome: &Outcome, scale: f64) {
        let found = Rank::from(outcome.point.score(setup));
        let has_arrived = outcome.is_converged && outcome.has_moved && outcome.is_feasible(setup);
        self.searches += u32::from(found.violation.is_finite());
        self.agreeing_searches +=
            u32::from(has_arrived && self.is_reached_by(found, scale, outcome.accuracy));
    }

    pub fn count_tree(&mut self, nodes: u32) {
        self.trees += 1;
        self.nodes += nodes;
    }

    pub fn has_enough_trees(&self, setup: &Setup) -> bool {
        let facts = setup.facts();
        let is_proof = facts.is_linear && self.trees > 0;
        is_proof || (self.trees >= facts.effort.trees && self.nodes >= facts.effort.nodes)
    }

    pub fn has_enough_searches(&self, setup: &Setup) -> bool {
        let effort = &setup.facts().effort;
        self.searches >= effort.searches && self.agreeing_searches >= effort.agreeing_searches
    }

    /// Why the run may stop, in plain words.
    pub fn in_words(&self, setup: &Setup) -> Option<String> {
        let facts = setup.facts();
        let Self { evolutions, agreeing_evolutions, searches, agreeing_searches, trees, .. } = self;
        let is_feasible = self.standing?.is_feasible();
        let needed = facts.effort.restarts * if is_feasible { 1 } else { 2 };
        let is_thorough = facts.effort.unseen.is_none();
        let has_evolved =
            |share: u32| *evolutions >= if is_thorough { needed } else { needed / share };
        if self.has_enough_trees(setup)
            && is_feasible
            && (has_evolved(4) || (facts.is_linear && !is_thorough))
        {
            Some(format!(
                "branching on the discrete variables, done {trees} times to its end, found no better point"
            ))
        } else if self.has_enough_searches(setup)
            && has_evolved(2)
            && setup.problem.space().grids.is_empty()
        {
            Some(format!(
                "{agreeing_searches} of the last {searches} local searches from random points ended at this optimum, and neither they nor {evolutions} evolutions found a better one"
            ))
        } else {
            let is_branching = facts.can_relax && !self.has_enough_trees(setup);
            let needed = if is_branching { 2 * needed } else { needed };
            (*evolutions >= needed && agreeing_evolutions + 1 >= needed).then(|| {
                format!("{agreeing_evolutions} of the last {evolutions} evolutions ended at this point, and none at a better one")
            })
        }
    }
}
