//! Which settings matter most: the share of the runs' variance that each explains alone.

use std::collections::BTreeMap;

use super::gaps::MeasuredRun;
use crate::sorting::sort_by;

/// In powers of ten: a run that misses counts as so much slower, and one that is infeasible as this gap.
const COST_OF_A_MISS: f64 = 2.0;
const GAP_IF_INFEASIBLE: f64 = 6.0;

/// The count, the sum and the sum of squares.
#[derive(Clone, Copy, Default)]
struct Sums([f64; 3]);

impl Sums {
    fn add(&mut self, value: f64) {
        self.0 = [self.0[0] + 1.0, self.0[1] + value, self.0[2] + value * value];
    }

    fn squared_deviations(&self) -> f64 {
        (self.0[2] - self.0[1] * self.0[1] / self.0[0]).max(0.0)
    }
}

/// Of one method on one problem.
#[derive(Default)]
pub struct Importance {
    hits: f64,
    speed: Variance,
    gap: Variance,
}

#[derive(Default)]
struct Variance {
    all: Sums,
    /// By factor, then by its level.
    levels: BTreeMap<usize, BTreeMap<usize, Sums>>,
}

impl Importance {
    /// `levels` has the run's level of each factor.
    pub fn add(&mut self, run: &MeasuredRun, levels: &[(usize, usize)]) {
        let miss = if run.outcome.is_hit { 0.0 } else { COST_OF_A_MISS };
        self.hits += f64::from(run.outcome.is_hit);
        self.speed.add(run.outcome.spent_on_goal.log10() + miss, levels);
        self.gap.add(
            run.gap().map_or(GAP_IF_INFEASIBLE, |gap| gap.log10().min(GAP_IF_INFEASIBLE)),
            levels,
        );
    }

    /// What is explained, and each factor's share. Where most runs hit, their gaps say little.
    pub fn shares(&self) -> (&'static str, Vec<(usize, f64)>) {
        match 2.0 * self.hits > self.speed.all.0[0] {
            true => ("the evaluations to a hit", self.speed.shares()),
            false => ("the gap to the best", self.gap.shares()),
        }
    }
}

impl Variance {
    fn add(&mut self, cost: f64, levels: &[(usize, usize)]) {
        self.all.add(cost);
        for &(factor, level) in levels {
            self.levels.entry(factor).or_default().entry(level).or_default().add(cost);
        }
    }

    /// Each factor's ω², which leaves out what chance would explain, the greatest first.
    fn shares(&self) -> Vec<(usize, f64)> {
        let total = self.all.squared_deviations();
        let share = |(&factor, levels): (&usize, &BTreeMap<usize, Sums>)| {
            let count = levels.len() as f64;
            let runs: f64 = levels.values().map(|sums| sums.0[0]).sum();
            let within: f64 = levels.values().map(Sums::squared_deviations).sum();
            let noise = within / (runs - count);
            let share = (total - within - (count - 1.0) * noise) / (total + noise);
            let is_measurable =
                count > 1.0 && runs > count && runs == self.all.0[0] && total > 1e-6 * runs;
            is_measurable.then(|| (factor, share.clamp(0.0, 1.0)))
        };
        let mut shares: Vec<_> = self.levels.iter().filter_map(share).collect();
        sort_by(&mut shares, |a, b| b.1.total_cmp(&a.1));
        shares
    }
}
