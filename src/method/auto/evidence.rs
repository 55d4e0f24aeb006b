//! What speaks for the point to beat, and when two results count as the same.

use serde::{Deserialize, Serialize};

use super::incumbent;
use super::rank::{self, Rank};
use super::search::{NonlinearProgram, Outcome};
use super::tuning::comparison::{CUTOFF_GAP, MOST_SCALE};
use crate::method::{Points, Record};
use epsade_search::Purpose;

/// All is counted from the last time that the point to beat clearly improved.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Evidence {
    pub standing: Option<Rank>,
    /// Whether that point meets its equalities to rounding.
    pub is_answer: bool,
    pub evolutions: u32,
    pub agreeing_evolutions: u32,
    pub searches: u32,
    pub agreeing_searches: u32,
    pub trees: u32,
    pub nodes: u32,
}

/// How finely objectives are told apart.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Resolution {
    /// The objective's scale in the first population, and as it now counts.
    first_scale: f64,
    pub scale: f64,
    /// That of the search that last reached the point to beat.
    pub accuracy: f64,
}

impl Resolution {
    pub fn absorb_population(&mut self, points: &Points) {
        if self.first_scale == 0.0 {
            self.first_scale = rank::objective_scale(&points.scores).unwrap_or(0.0);
            self.scale = self.first_scale;
        }
    }

    pub fn follow(&mut self, best: Rank) {
        self.scale = self.first_scale.min(MOST_SCALE * best.objective.abs().max(1.0));
    }

    /// Whether one result is better than another by more than their errors.
    pub fn separates(self, better: Rank, worse: Rank) -> bool {
        better.clearly_beats(worse.lowered(self.accuracy), self.scale)
    }

    /// That of a search which need not be finished unless it may beat `best`.
    pub fn purpose_against(self, best: Rank) -> Purpose {
        match best.is_feasible() {
            true => {
                Purpose::Explore(best.objective + self.accuracy + CUTOFF_GAP * best.objective.abs())
            }
            false => Purpose::Polish,
        }
    }
}

impl Evidence {
    /// Starts again if the point to beat is clearly better, or is the first answer. Returns whether it did.
    pub fn follow(&mut self, record: &Record, resolution: Resolution) -> bool {
        let best = incumbent::rank(record);
        let is_answer = record.answer.is_some();
        let is_news = self.is_answer != is_answer
            || self.standing.is_none_or(|standing| resolution.separates(best, standing));
        if is_news {
            *self = Self { standing: Some(best), is_answer, ..Self::default() };
        }
        is_news
    }

    fn is_reached_by(&self, rank: Rank, resolution: Resolution) -> bool {
        rank.violation.is_finite()
            && self.standing.is_some_and(|best| !resolution.separates(best, rank))
    }

    pub fn count_evolution(&mut self, reached: Rank, resolution: Resolution) {
        self.evolutions += 1;
        self.agreeing_evolutions += u32::from(self.is_reached_by(reached, resolution));
    }

    /// Of a search from a random point.
    pub fn count_search(
        &mut self,
        program: &NonlinearProgram,
        outcome: &Outcome,
        resolution: Resolution,
    ) {
        let found = Rank::from(outcome.point.score(program));
        let has_arrived = outcome.is_converged && outcome.has_moved && outcome.is_feasible(program);
        let resolution = Resolution { accuracy: outcome.accuracy, ..resolution };
        self.searches += u32::from(found.violation.is_finite());
        self.agreeing_searches += u32::from(has_arrived && self.is_reached_by(found, resolution));
    }

    pub fn count_tree(&mut self, nodes: u32) {
        self.trees += 1;
        self.nodes += nodes;
    }
}
