//! What a run has spent of its budget, and the best point that it has found.

use epsade_kernels::population::{Layout, lane_of};
use epsade_kernels::score::{Assessment, Score};
use serde::{Deserialize, Serialize};

use crate::counts::{Counts, OBJECTIVE};

#[derive(Clone, Serialize, Deserialize)]
pub struct Best {
    pub genes: Vec<f64>,
    /// Empty if the point was taken from the population, which keeps no values.
    pub values: Vec<f64>,
    violation: f64,
    objective: f64,
    /// The counts when it was found, itself included.
    pub counts: Counts,
}

impl Default for Best {
    fn default() -> Self {
        let Score { violation, objective } = Score::INVALID;
        Self {
            genes: Vec::new(),
            values: Vec::new(),
            violation,
            objective,
            counts: Counts::default(),
        }
    }
}

impl Best {
    /// No point, in the storage of this one.
    pub fn emptied(mut self) -> Self {
        self.genes.clear();
        self.values.clear();
        Self { genes: self.genes, values: self.values, ..Self::default() }
    }

    /// Follows a change of the tolerances.
    pub fn set_violation(&mut self, violation: f64) {
        self.violation = violation;
    }

    #[inline]
    pub fn score(&self) -> Score {
        Score { violation: self.violation, objective: self.objective }
    }
}

/// The minimized objective that counts as a hit.
#[derive(Clone, Copy)]
pub struct Goal {
    pub objective: f64,
    pub stops_the_run: bool,
}

#[derive(Clone, Default)]
pub struct Tally {
    pub counts: Counts,
    pub best: Best,
    pub evaluations_to_target: Option<u64>,
    pub budget: u64,
    pub goal: Option<Goal>,
}

/// The children of one parent, in one lane of a block of children.
pub(crate) struct LaneChildren<'a> {
    pub layout: &'a Layout,
    pub cells: &'a [f64],
    pub lane: usize,
    /// Their packed counts.
    pub evaluated: u64,
    /// The violation up to which their objectives were needed.
    pub limit: f64,
}

impl Tally {
    #[inline]
    pub fn remaining(&self) -> u64 {
        self.budget.saturating_sub(self.counts.evaluations)
    }

    /// The objective that is to be reached; minus infinity if there is none, or once it has been.
    #[inline]
    pub fn open_goal(&self) -> f64 {
        match self.goal {
            Some(goal) if self.evaluations_to_target.is_none() => goal.objective,
            _ => f64::NEG_INFINITY,
        }
    }

    #[inline]
    pub fn has_reached_target(&self) -> bool {
        self.evaluations_to_target.is_some() && self.goal.is_some_and(|goal| goal.stops_the_run)
    }

    /// Counts one point, and keeps it if it is the best so far.
    #[inline]
    pub fn count(&mut self, assessment: &Assessment, genes: &[f64], values: &[f64]) {
        self.counts.add(assessment);
        self.offer(assessment.score, self.counts, genes.iter().copied(), values.iter().copied());
    }

    /// Keeps a point if it is the best so far. `counts` include the point itself.
    #[inline]
    pub fn offer(
        &mut self,
        score: Score,
        counts: Counts,
        genes: impl Iterator<Item = f64>,
        values: impl Iterator<Item = f64> + Clone,
    ) {
        let best = &mut self.best;
        // RADE's score leaves out an infeasible point's objective, which still breaks a tie.
        let breaks_tie = || {
            score == best.score()
                && score.has_finite_violation()
                && values.clone().next() < best.values.first().copied()
        };
        if !(best.genes.is_empty() || score.precedes(best.score()) || breaks_tie()) {
            return;
        }
        best.violation = score.violation;
        best.objective = score.objective;
        best.counts = counts;
        best.genes.clear();
        best.genes.extend(genes);
        best.values.clear();
        best.values.extend(values);
        if score.violation == 0.0 && self.goal.is_some_and(|goal| score.objective <= goal.objective)
        {
            self.evaluations_to_target.get_or_insert(counts.evaluations);
        }
    }

    /// Offers each child that was born. `earlier` is what was counted in lanes before the first.
    #[inline(never)]
    pub(crate) fn offer_children(&mut self, children: LaneChildren, earlier: u64) {
        let LaneChildren { layout, cells, lane, evaluated, limit } = children;
        let width = layout.width;
        let mut counts = self.counts.plus(earlier);
        for child in cells.chunks(layout.child() * width).take((evaluated % OBJECTIVE) as usize) {
            let score = &child[layout.genes() * width + lane..];
            let assessment =
                Assessment::new(Score { violation: score[0], objective: score[width] }, limit);
            counts.add(&assessment);
            let genes = lane_of(child, width, lane, layout.variables);
            let values =
                lane_of(&child[layout.first_value() * width..], width, lane, layout.values());
            self.offer(assessment.score, counts, genes, values);
        }
    }
}
