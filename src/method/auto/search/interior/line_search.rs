//! One iteration of the interior search: a Newton step, and the filter that judges points along it.

use serde::{Deserialize, Serialize};

use super::super::super::tuning::interior::*;
use super::super::NonlinearProgram;
use super::super::Tools;
use super::super::vector::{is_finite, largest};
use super::barrier::Barrier;
use super::derivatives::SparseDerivatives;
use super::lbfgs;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum InteriorEnding {
    Solved,
    CutOff,
    Infeasible,
    Failed,
    TooDense,
}

pub enum Acceptance {
    Accepted,
    TryAgain,
    Stuck,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FilterLineSearch {
    /// The system's entries.
    entries: Vec<f64>,
    /// What is added to the Hessian's diagonal, and the last such correction that was needed.
    inertia_correction: f64,
    last_inertia_correction: f64,
    residuals: Vec<f64>,
    trial_residuals: Vec<f64>,
    /// The residuals that the step removes, which differ under a second-order correction.
    aimed: Vec<f64>,
    /// The sum of the residuals' magnitudes, now and at first.
    infeasibility: f64,
    first_infeasibility: Option<f64>,
    /// The barrier problem's objective, counted from where the filter began.
    objective: f64,
    /// Pairs of infeasibility and objective. A point must be better than each in one of them.
    filter: Vec<[f64; 2]>,
    slope: f64,
    pub step_length: f64,
    full_length: f64,
    trials: u32,
    second_order_corrections: u32,
    /// Steps in a row that were very short, and that gained nothing.
    short_steps: u32,
    idle_steps: u32,
}

fn magnitude(residuals: &[f64]) -> f64 {
    residuals.iter().map(|residual| residual.abs()).sum()
}

impl FilterLineSearch {
    pub fn begin(&mut self, program: &NonlinearProgram, barrier: &mut Barrier, values: &[f64]) {
        barrier.residuals(values, 0.0, &mut self.residuals);
        barrier.reset_slacks(program.problem.inequalities().len(), &mut self.residuals);
        self.infeasibility = magnitude(&self.residuals);
        self.first_infeasibility.get_or_insert(self.infeasibility.max(1.0));
        self.inertia_correction = 0.0;
    }

    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    pub fn primal_error(&self) -> f64 {
        largest(&self.residuals)
    }

    pub fn needs_restoration(&self) -> bool {
        self.short_steps >= SHORT_STEPS_TO_RESTORE
    }

    pub fn has_short_steps(&self) -> bool {
        self.short_steps >= SHORT_STEPS_TO_RAISE_MU
    }

    pub fn is_stalled(&self) -> bool {
        self.idle_steps >= IDLE_STEPS
    }

    pub fn clear_filter(&mut self) {
        self.filter.clear();
        self.objective = 0.0;
        self.idle_steps = 0;
        self.short_steps = 0;
    }

    pub fn restore(&mut self, barrier: &mut Barrier) {
        barrier.mu = barrier.mu.max(self.primal_error().min(MOST_RESTORATION_MU));
        barrier.reset_elastic_variables(&mut self.residuals);
        self.infeasibility = magnitude(&self.residuals);
        self.inertia_correction = self.last_inertia_correction.max(FIRST_CORRECTION);
        self.clear_filter();
    }

    fn write_entries(
        &mut self,
        program: &NonlinearProgram,
        barrier: &mut Barrier,
        derivatives: &SparseDerivatives,
        x: &[f64],
    ) {
        let entries = &mut self.entries;
        entries.clear();
        let curvature = derivatives.lbfgs.as_ref().map_or(0.0, |lbfgs| lbfgs.diagonal);
        let regularization = DUAL_REGULARIZATION[usize::from(self.last_inertia_correction > 0.0)];
        barrier.write_diagonal(x, [self.inertia_correction, curvature, regularization], entries);
        let dense = derivatives.lbfgs.iter().flat_map(|lbfgs| &lbfgs.rows);
        entries.extend(dense.clone().zip([-1.0, 1.0].into_iter().cycle()).map(|(_, sign)| sign));
        let jacobian = derivatives.jacobian(program);
        for (row, &scale) in barrier.scales.iter().enumerate().skip(1) {
            let scaled = |(variable, slope): (usize, f64)| {
                if barrier.is_free(variable) { scale * slope } else { 0.0 }
            };
            entries.extend(jacobian.entries(row, &derivatives.entries).map(scaled));
        }
        let hessian = derivatives
            .hessian(program)
            .iter()
            .zip(&derivatives.entries[jacobian.variables.len()..]);
        let is_free =
            |&[a, b]: &[u32; 2]| barrier.is_free(a as usize) && barrier.is_free(b as usize);
        entries.extend(hessian.map(|(pair, &entry)| if is_free(pair) { entry } else { 0.0 }));
        for row in dense {
            entries.extend_from_slice(&row[..x.len()]);
        }
    }

    /// Factors the system once. Returns whether that gave a step; if not, the inertia correction has grown.
    pub fn find_step(
        &mut self,
        tools: &mut Tools,
        barrier: &mut Barrier,
        derivatives: &SparseDerivatives,
        x: &[f64],
    ) -> Result<bool, InteriorEnding> {
        self.write_entries(tools.program, barrier, derivatives, x);
        let kkt = derivatives
            .system(tools.program, &mut tools.scratch.kkt)
            .ok_or(InteriorEnding::TooDense)?;
        tools.work += kkt.factor_work + 2 * barrier.work();
        let positive = x.len() + if derivatives.lbfgs.is_some() { lbfgs::ROWS / 2 } else { 0 };
        self.aimed.clone_from(&self.residuals);
        if kkt.factor(&self.entries) == Some(positive) && self.solve(tools, barrier, derivatives) {
            if self.inertia_correction > 0.0 {
                self.last_inertia_correction = self.inertia_correction;
            }
            self.full_length = self.step_length;
            self.slope = barrier.slope();
            self.trials = 0;
            self.second_order_corrections = 0;
            return Ok(true);
        }
        self.inertia_correction = match (self.inertia_correction, self.last_inertia_correction) {
            (0.0, 0.0) => FIRST_CORRECTION,
            (0.0, last) => (last / CORRECTION_DIVISOR).max(LEAST_CORRECTION),
            (inertia_correction, 0.0) => FIRST_CORRECTION_GROWTH * inertia_correction,
            (inertia_correction, _) => CORRECTION_GROWTH * inertia_correction,
        };
        if self.inertia_correction < MOST_CORRECTION {
            Ok(false)
        } else {
            Err(InteriorEnding::Failed)
        }
    }

    /// Sets the step for the aimed residuals. Returns whether it is accurate.
    fn solve(
        &mut self,
        tools: &mut Tools,
        barrier: &mut Barrier,
        derivatives: &SparseDerivatives,
    ) -> bool {
        let Some(kkt) = derivatives.system(tools.program, &mut tools.scratch.kkt) else {
            return false;
        };
        // A checkpoint holds no factors.
        if !kkt.is_current {
            kkt.factor(&self.entries);
        }
        barrier.write_right_side(&self.aimed);
        let (error, solves) = kkt.solve(&mut barrier.solution, MOST_SOLVES);
        tools.work += solves * kkt.solve_work + 2 * barrier.work();
        self.step_length = barrier.complete_step();
        error < MOST_RESIDUAL && is_finite(&barrier.step)
    }

    /// Takes the values of the trial point along the step, from a point with this objective.
    pub fn judge(
        &mut self,
        tools: &mut Tools,
        barrier: &mut Barrier,
        derivatives: &SparseDerivatives,
        objective: f64,
        values: &[f64],
    ) -> Acceptance {
        let inequalities = tools.program.problem.inequalities().len();
        barrier.residuals(values, self.step_length, &mut self.trial_residuals);
        for residual in &mut self.trial_residuals[1..=inequalities] {
            *residual = residual.max(0.0);
        }
        let infeasibility =
            if is_finite(values) { magnitude(&self.trial_residuals) } else { f64::INFINITY };
        let rise = barrier.scales[0] * (values[0] - objective) + barrier.rise(self.step_length);
        let rounding = ROUNDING * (barrier.scales[0] * objective).abs();
        if self.accepts(infeasibility, rise - rounding) {
            self.objective += rise;
            let is_idle = -rise <= IDLE_ROUNDINGS * rounding + IDLE_MU_SHARE * barrier.mu
                && infeasibility.max(self.infeasibility) < NEARLY_FEASIBLE;
            self.idle_steps = if is_idle { self.idle_steps + 1 } else { 0 };
            self.short_steps = if self.step_length < SHORT_STEP { self.short_steps + 1 } else { 0 };
            barrier.advance(self.step_length);
            return Acceptance::Accepted;
        }
        if self.trials == 0
            && infeasibility.is_finite()
            && infeasibility >= self.infeasibility
            && self.second_order_corrections < MOST_SECOND_ORDER_CORRECTIONS
        {
            self.second_order_corrections += 1;
            for (aimed, residual) in self.aimed.iter_mut().zip(&self.trial_residuals) {
                *aimed = self.step_length * *aimed + residual;
            }
            if self.solve(tools, barrier, derivatives) {
                return Acceptance::TryAgain;
            }
        }
        if self.trials == 0 && self.second_order_corrections > 0 {
            self.aimed.clone_from(&self.residuals);
            self.solve(tools, barrier, derivatives);
        }
        self.trials += 1;
        self.step_length *= if self.trials < HALVING_TRIALS { 0.5 } else { 0.25 };
        if self.trials > MOST_TRIALS { Acceptance::Stuck } else { Acceptance::TryAgain }
    }

    fn accepts(&mut self, infeasibility: f64, rise: f64) -> bool {
        let first = self.first_infeasibility.unwrap_or(1.0);
        let is_dominated = |&[other, objective]: &[f64; 2]| {
            infeasibility >= other && self.objective + rise >= objective
        };
        if infeasibility > MOST_INFEASIBILITY * first
            || rise.is_nan()
            || self.filter.iter().any(is_dominated)
        {
            return false;
        }
        let step_length = self.step_length.min(self.full_length);
        let switching_condition =
            self.slope < 0.0 && step_length * self.slope * self.slope > self.infeasibility;
        if switching_condition && self.infeasibility <= SMALL_INFEASIBILITY * first {
            return rise <= ARMIJO * step_length * self.slope;
        }
        let needed = [
            (1.0 - INFEASIBILITY_MARGIN) * self.infeasibility,
            -OBJECTIVE_MARGIN * self.infeasibility,
        ];
        let is_better = infeasibility <= needed[0] || rise <= needed[1];
        if is_better && !(switching_condition && rise < 0.0) {
            self.filter.push([needed[0], self.objective + needed[1]]);
        }
        is_better
    }
}
