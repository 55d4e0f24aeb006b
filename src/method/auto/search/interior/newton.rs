//! One iteration of the interior search: a Newton step, and the filter that judges points along it.

use serde::{Deserialize, Serialize};

use super::super::Tools;
use super::super::vector::{is_finite, largest};
use super::barrier::Barrier;
use super::slopes::Slopes;
use super::{Ending, secants};
use crate::method::Setup;

/// After so many short steps in a row, μ is raised; after many more, the search starts afresh.
const CRAWLING_STEPS: u32 = 3;
const JAMMED_STEPS: u32 = 20;
const SHORT_STEP: f64 = 0.1;
const MOST_TRIALS: u32 = 14;
const MOST_CORRECTIONS: u32 = 2;
/// On the constraints' diagonal. Tiny pivots there drown the Hessian in rounding errors, which look like
/// wrong curvature, so a search that has needed a shift takes the larger value.
const SOFTNESS: [f64; 2] = [1e-12, 1e-8];

pub enum Verdict {
    Accepted,
    TryAgain,
    Stuck,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Newton {
    /// The system's entries.
    entries: Vec<f64>,
    /// What is added to the Hessian's diagonal, and the last such shift that was needed.
    shift: f64,
    last_shift: f64,
    residuals: Vec<f64>,
    trial_residuals: Vec<f64>,
    /// The residuals that the step removes, which differ once it is corrected for their curvature.
    aimed: Vec<f64>,
    /// The sum of the residuals' magnitudes, now and at first.
    infeasibility: f64,
    first_infeasibility: Option<f64>,
    /// The barrier problem's objective, counted from where the filter began.
    objective: f64,
    /// Pairs of infeasibility and objective. A point must be better than each in one of them.
    filter: Vec<[f64; 2]>,
    slope: f64,
    pub share: f64,
    full_share: f64,
    trials: u32,
    corrections: u32,
    /// Steps in a row that were very short, and that gained nothing.
    short_steps: u32,
    idle_steps: u32,
}

fn magnitude(residuals: &[f64]) -> f64 {
    residuals.iter().map(|residual| residual.abs()).sum()
}

impl Newton {
    pub fn begin(&mut self, setup: &Setup, barrier: &mut Barrier, values: &[f64]) {
        barrier.residuals(values, 0.0, &mut self.residuals);
        barrier.take_room(setup.problem.inequalities().len(), &mut self.residuals);
        self.infeasibility = magnitude(&self.residuals);
        self.first_infeasibility.get_or_insert(self.infeasibility.max(1.0));
        self.shift = 0.0;
    }

    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    pub fn primal_error(&self) -> f64 {
        largest(&self.residuals)
    }

    pub fn is_jammed(&self) -> bool {
        self.short_steps >= JAMMED_STEPS
    }

    pub fn is_crawling(&self) -> bool {
        self.short_steps >= CRAWLING_STEPS
    }

    pub fn is_stalled(&self) -> bool {
        self.idle_steps >= 3
    }

    pub fn clear_filter(&mut self) {
        self.filter.clear();
        self.objective = 0.0;
        self.idle_steps = 0;
        self.short_steps = 0;
    }

    pub fn start_afresh(&mut self, barrier: &mut Barrier) {
        barrier.mu = barrier.mu.max(self.primal_error().min(10.0));
        barrier.pay_for(&mut self.residuals);
        self.infeasibility = magnitude(&self.residuals);
        self.shift = self.last_shift.max(1e-4);
        self.clear_filter();
    }

    fn write_entries(&mut self, setup: &Setup, barrier: &mut Barrier, slopes: &Slopes, x: &[f64]) {
        let entries = &mut self.entries;
        entries.clear();
        let curvature = slopes.secants.as_ref().map_or(0.0, |secants| secants.diagonal);
        let softness = SOFTNESS[usize::from(self.last_shift > 0.0)];
        barrier.write_diagonal(x, [self.shift, curvature, softness], entries);
        let dense = slopes.secants.iter().flat_map(|secants| &secants.rows);
        entries.extend(dense.clone().zip([-1.0, 1.0].into_iter().cycle()).map(|(_, sign)| sign));
        let jacobian = slopes.jacobian(setup);
        for (row, &scale) in barrier.scales.iter().enumerate().skip(1) {
            let scaled = |(variable, slope): (usize, f64)| {
                if barrier.is_free(variable) { scale * slope } else { 0.0 }
            };
            entries.extend(jacobian.entries(row, &slopes.entries).map(scaled));
        }
        let hessian = slopes.hessian(setup).iter().zip(&slopes.entries[jacobian.variables.len()..]);
        let is_free =
            |&[a, b]: &[u32; 2]| barrier.is_free(a as usize) && barrier.is_free(b as usize);
        entries.extend(hessian.map(|(pair, &entry)| if is_free(pair) { entry } else { 0.0 }));
        for row in dense {
            entries.extend_from_slice(&row[..x.len()]);
        }
    }

    /// Factors the system once. Returns whether that gave a step; if not, the shift has grown.
    pub fn find_step(
        &mut self,
        tools: &mut Tools,
        barrier: &mut Barrier,
        slopes: &Slopes,
        x: &[f64],
    ) -> Result<bool, Ending> {
        self.write_entries(tools.setup, barrier, slopes, x);
        let kkt = slopes.system(tools.setup, &mut tools.scratch.kkt).ok_or(Ending::TooDense)?;
        tools.work += kkt.factor_work + 2 * barrier.work();
        let positive = x.len() + if slopes.secants.is_some() { secants::ROWS / 2 } else { 0 };
        self.aimed.clone_from(&self.residuals);
        if kkt.factor(&self.entries) == Some(positive) && self.solve(tools, barrier, slopes) {
            if self.shift > 0.0 {
                self.last_shift = self.shift;
            }
            self.full_share = self.share;
            self.slope = barrier.slope();
            self.trials = 0;
            self.corrections = 0;
            return Ok(true);
        }
        self.shift = match (self.shift, self.last_shift) {
            (0.0, 0.0) => 1e-4,
            (0.0, last) => (last / 3.0).max(1e-9),
            (shift, 0.0) => 100.0 * shift,
            (shift, _) => 8.0 * shift,
        };
        if self.shift < 1e25 { Ok(false) } else { Err(Ending::Failed) }
    }

    /// Sets the step for the aimed residuals. Returns whether it is accurate.
    fn solve(&mut self, tools: &mut Tools, barrier: &mut Barrier, slopes: &Slopes) -> bool {
        let Some(kkt) = slopes.system(tools.setup, &mut tools.scratch.kkt) else { return false };
        // A checkpoint holds no factors.
        if !kkt.is_current {
            kkt.factor(&self.entries);
        }
        barrier.write_right_side(&self.aimed);
        let (error, solves) = kkt.solve(&mut barrier.solution, 4);
        tools.work += solves * kkt.solve_work + 2 * barrier.work();
        self.share = barrier.complete_step();
        error < 1e-2 && is_finite(&barrier.step)
    }

    /// Takes the values a share of the way along the step, from a point with this objective.
    pub fn judge(
        &mut self,
        tools: &mut Tools,
        barrier: &mut Barrier,
        slopes: &Slopes,
        objective: f64,
        values: &[f64],
    ) -> Verdict {
        let inequalities = tools.setup.problem.inequalities().len();
        barrier.residuals(values, self.share, &mut self.trial_residuals);
        for residual in &mut self.trial_residuals[1..=inequalities] {
            *residual = residual.max(0.0);
        }
        let infeasibility =
            if is_finite(values) { magnitude(&self.trial_residuals) } else { f64::INFINITY };
        let rise = barrier.scales[0] * (values[0] - objective) + barrier.rise(self.share);
        let rounding = 10.0 * f64::EPSILON * (barrier.scales[0] * objective).abs();
        if self.accepts(infeasibility, rise - rounding) {
            self.objective += rise;
            let is_idle = -rise <= 100.0 * rounding + 1e-4 * barrier.mu
                && infeasibility.max(self.infeasibility) < 1e-7;
            self.idle_steps = if is_idle { self.idle_steps + 1 } else { 0 };
            self.short_steps = if self.share < SHORT_STEP { self.short_steps + 1 } else { 0 };
            barrier.advance(self.share);
            return Verdict::Accepted;
        }
        if self.trials == 0
            && infeasibility.is_finite()
            && infeasibility >= self.infeasibility
            && self.corrections < MOST_CORRECTIONS
        {
            self.corrections += 1;
            for (aimed, residual) in self.aimed.iter_mut().zip(&self.trial_residuals) {
                *aimed = self.share * *aimed + residual;
            }
            if self.solve(tools, barrier, slopes) {
                return Verdict::TryAgain;
            }
        }
        if self.trials == 0 && self.corrections > 0 {
            self.aimed.clone_from(&self.residuals);
            self.solve(tools, barrier, slopes);
        }
        self.trials += 1;
        self.share *= if self.trials < 4 { 0.5 } else { 0.25 };
        if self.trials > MOST_TRIALS { Verdict::Stuck } else { Verdict::TryAgain }
    }

    fn accepts(&mut self, infeasibility: f64, rise: f64) -> bool {
        let first = self.first_infeasibility.unwrap_or(1.0);
        let is_dominated = |&[other, objective]: &[f64; 2]| {
            infeasibility >= other && self.objective + rise >= objective
        };
        if infeasibility > 1e4 * first || rise.is_nan() || self.filter.iter().any(is_dominated) {
            return false;
        }
        let share = self.share.min(self.full_share);
        let is_about_objective =
            self.slope < 0.0 && share * self.slope * self.slope > self.infeasibility;
        if is_about_objective && self.infeasibility <= 1e-4 * first {
            return rise <= 1e-8 * share * self.slope;
        }
        let needed = [(1.0 - 1e-5) * self.infeasibility, -1e-8 * self.infeasibility];
        let is_better = infeasibility <= needed[0] || rise <= needed[1];
        if is_better && !(is_about_objective && rise < 0.0) {
            self.filter.push([needed[0], self.objective + needed[1]]);
        }
        is_better
    }
}
