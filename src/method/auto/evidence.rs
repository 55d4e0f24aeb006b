//! What speaks for the point to beat, and when two results count as the same.

use serde::{Deserialize, Serialize};

use super::incumbent;
use super::rank::{self, Rank};
use super::search::{NonlinearProgram, Outcome};
use super::tuning::comparison::{CUTOFF_GAP, GAIN_SCALE, MOST_SCALE, UNIT_SHARE};
use super::tuning::probes::{POLE_ROUNDING, SUSPECT_LEAD};
use super::tuning::stopping::UNBOUNDED_LEAD;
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
    /// Whole trees that count, those of them that are proofs, and those that have failed or missed the best point.
    pub trees: u32,
    pub proving_trees: u32,
    pub missing_trees: u32,
    pub nodes: u32,
}

/// How finely objectives are told apart.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Resolution {
    /// The least objective in the first population, its scale there, and that as it now counts.
    first_least: f64,
    first_scale: f64,
    pub scale: f64,
    /// How many random points there have been, while all have had this one objective.
    pub flat: Option<(u64, f64)>,
    /// That of the search that last reached the point to beat.
    pub accuracy: f64,
}

impl Resolution {
    pub fn absorb_population(&mut self, points: &Points) {
        if self.first_scale == 0.0 {
            let mut objectives =
                points.values.iter().step_by(points.values.len() / points.scores.len());
            let (count, level) = self.flat.unwrap_or((0, points.values[0]));
            let is_flat = objectives.all(|&objective| objective == level);
            self.flat = is_flat.then_some((count + points.scores.len() as u64, level));
            self.first_scale = rank::objective_scale(&points.scores).unwrap_or(0.0);
            self.first_least =
                points.scores.iter().map(|score| score.objective).fold(f64::INFINITY, f64::min);
            self.scale = self.first_scale;
        }
    }

    pub fn follow(&mut self, best: Rank) {
        // On a plateau beside a well, the first population sees nothing of its depth.
        let of_gain = GAIN_SCALE * (self.first_least - best.objective);
        let scale = if best.is_feasible() && of_gain.is_finite() {
            of_gain.max(self.first_scale)
        } else {
            self.first_scale
        };
        self.scale = scale.min(MOST_SCALE * best.objective.abs().max(self.unit()));
    }

    /// What stands for the size of an objective that is near 0.
    fn unit(self) -> f64 {
        self.first_least.abs().min(self.first_scale) * UNIT_SHARE
    }

    /// Whether a feasible objective is so far below the first population's that it has no floor.
    pub fn is_unbounded(self, best: Rank) -> bool {
        best.is_feasible() && best.objective < -UNBOUNDED_LEAD * self.first_scale
    }

    /// The scale without what has been gained since the first population, which a pole makes huge.
    pub fn ordinary_scale(self) -> f64 {
        self.scale.min(self.first_scale).max(POLE_ROUNDING * self.scale)
    }

    /// Whether an objective is so far below the first population's that it may be at a pole.
    pub fn is_suspect(self, best: Rank) -> bool {
        best.is_feasible() && self.first_least - best.objective > SUSPECT_LEAD * self.first_scale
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
