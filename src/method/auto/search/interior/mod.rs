//! The search for large problems and for relaxations: a sparse primal-dual interior-point method with
//! Wächter and Biegler's filter line search.
//!
//! ```text
//! repeat:
//!     take the slopes; while the barrier problem is about solved, lower μ
//!     factor the Newton system, shifting its diagonal until the step leads downhill
//!     shorten the step until it lowers the residuals or the objective
//! land on the constraints
//! ```
//!
//! It works in the variables' own values. A discrete variable that is not fixed moves freely between
//! them: the run then evaluates the nearest allowed point, and the search reads the formulas itself.

mod barrier;
mod kkt;
mod landing;
mod newton;
mod secants;
mod slopes;

use barrier::{Barrier, FAR, pushed_inside};
pub use kkt::Kkt;
use landing::{Landed, Landing};
use newton::Newton;
use serde::{Deserialize, Serialize};
use slopes::Slopes;
pub use slopes::exact_system;

use super::vector::{is_finite, largest};
use super::{Need, Outcome, Point, Tools};
use crate::method::Setup;
use crate::problem::analysis::{Interval, Order};

const LAST_MU: f64 = 1e-9;
const MOST_SETBACKS: u32 = 5;

/// How a search is to be run.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Task {
    /// A small one stays near the start.
    pub first_mu: f64,
    /// It gives up once it is seen to end no better than this objective.
    pub cutoff: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    Solved,
    CutOff,
    Infeasible,
    Failed,
    TooDense,
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    Start,
    Differences,
    Step,
    Landing(Landing),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Interior {
    task: Task,
    phase: Phase,
    bounds: Vec<Interval>,
    is_relaxed: bool,
    pub x: Vec<f64>,
    /// The genes nearest to `x`, and the values at `x` itself.
    at: Point,
    wanted: Vec<f64>,
    slopes: Slopes,
    barrier: Barrier,
    newton: Newton,
    iterations: u32,
    relaxed_points: u64,
    setbacks: u32,
    rescalings: u32,
    /// How much lower than its objective that of the optimum may be.
    gap: f64,
    pub ending: Ending,
    has_landed: bool,
}

impl Interior {
    pub fn new(setup: &Setup, task: Task, start: &[f64], mut bounds: Vec<Interval>) -> Self {
        for bound in bounds.iter_mut().filter(|bound| bound.width() <= 1e-11 * bound.upper.abs()) {
            bound.upper = bound.lower;
        }
        let grids = &setup.problem.space().grids;
        let mut search = Self {
            task,
            phase: Phase::Start,
            is_relaxed: grids.iter().any(|(variable, _)| bounds[*variable].width() > 0.0),
            bounds,
            x: start.to_vec(),
            at: Point::default(),
            wanted: Vec::new(),
            slopes: Slopes::new(setup),
            barrier: Barrier::default(),
            newton: Newton::default(),
            iterations: 0,
            relaxed_points: 0,
            setbacks: 0,
            rescalings: 0,
            gap: 0.0,
            ending: Ending::Failed,
            has_landed: false,
        };
        search.begin();
        search
    }

    fn begin(&mut self) -> Need {
        let share = self.task.first_mu.min(0.1);
        let inside =
            self.x.iter().zip(&self.bounds).map(|(&x, &bound)| pushed_inside(x, bound, share));
        self.wanted = inside.collect();
        self.barrier = Barrier::default();
        self.newton = Newton::default();
        self.phase = Phase::Start;
        Need::Values
    }

    pub fn is_relaxed(&self) -> bool {
        self.is_relaxed
    }

    /// The objective at its end, and how much lower that of the optimum may be.
    pub fn objective(&self) -> [f64; 2] {
        [self.at.values.first().copied().unwrap_or(f64::NAN), self.gap]
    }

    pub fn outcome(&self, setup: &Setup) -> Outcome {
        let is_solved = self.ending == Ending::Solved && self.has_landed;
        let prices =
            self.barrier.weights().skip(1 + setup.problem.inequalities().len()).map(f64::abs);
        let band_gain = || setup.config.tolerance * prices.sum::<f64>() / self.barrier.scales[0];
        Outcome {
            point: if self.is_relaxed { Point::default() } else { self.at.clone() },
            is_converged: is_solved,
            has_moved: self.iterations > 1,
            accuracy: if is_solved {
                2.0 * self.objective()[1] + 1e-9 * self.at.values[0].abs()
            } else {
                0.0
            },
            band_gain: (self.has_landed && setup.facts().meets_equalities).then(band_gain),
        }
    }

    pub fn request(&self, setup: &Setup, genes: &mut Vec<f64>) {
        if let Phase::Differences = self.phase {
            return self.slopes.request_differences(&self.at.genes, &self.bounds, genes);
        }
        let first = genes.len();
        genes.extend_from_slice(&self.wanted);
        for (variable, grid) in &setup.problem.space().grids {
            genes[first + variable] = grid.nearest(self.wanted[*variable]) + 0.5;
        }
    }

    pub fn absorb(&mut self, tools: &mut Tools, genes: &[f64], values: &[f64]) -> Need {
        tools.work += self.barrier.work() + 100;
        if let Phase::Differences = self.phase {
            tools.work += values.len();
            let is_whole = self.slopes.absorb_differences(&self.at, &self.bounds, genes, values);
            return if is_whole { self.review(tools) } else { Need::Values };
        } else if !self.is_relaxed {
            return self.judge(tools, genes, values);
        }
        // At a kink a relaxation can take thousands of points, none of which is of use to the run.
        self.relaxed_points += 1;
        if self.relaxed_points > (tools.setup.config.budget / 10).max(100) {
            return self.end(tools.setup, Ending::Failed);
        }
        tools.scratch.inputs.clone_from(&self.wanted);
        tools.differentiate(Order::Values);
        let values = std::mem::take(&mut tools.scratch.entries);
        let need = self.judge(tools, genes, &values);
        tools.scratch.entries = values;
        need
    }

    fn judge(&mut self, tools: &mut Tools, genes: &[f64], values: &[f64]) -> Need {
        match &mut self.phase {
            Phase::Landing(landing) => {
                self.at.set(genes, values);
                let landed = landing.absorb(tools, &self.slopes, &self.at, &mut self.wanted);
                self.has_landed = matches!(landed, Landed::Yes);
                return if matches!(landed, Landed::NotYet) { Need::Values } else { Need::Nothing };
            }
            Phase::Start if !is_finite(values) => return Need::Nothing,
            Phase::Start => {}
            _ => match self.newton.judge(
                tools,
                &mut self.barrier,
                &self.slopes,
                self.at.values[0],
                values,
            ) {
                newton::Verdict::Accepted => self.collect_secant(tools.setup),
                newton::Verdict::TryAgain => return self.try_step(),
                newton::Verdict::Stuck => return self.recover(tools),
            },
        }
        self.x.clone_from(&self.wanted);
        self.at.set(genes, values);
        let Some(order) = self.slopes.order else {
            self.phase = Phase::Differences;
            return if self.bounds.iter().any(|bound| bound.width() > 0.0) {
                Need::Values
            } else {
                Need::Nothing
            };
        };
        if self.barrier.scales.is_empty() {
            let weights = (0..values.len()).map(|row| f64::from(row == 0));
            self.slopes.differentiate(tools, order, &self.x, weights);
        } else {
            self.slopes.differentiate(tools, order, &self.x, self.barrier.weights());
        }
        self.review(tools)
    }

    /// Notes the move, and the Lagrangian's gradient before it under the new multipliers.
    fn collect_secant(&mut self, setup: &Setup) {
        let Some(mut secants) = self.slopes.secants.take() else { return };
        for ((moved, new), old) in secants.moved.iter_mut().zip(&self.wanted).zip(&self.x) {
            *moved = new - old;
        }
        secants.change.fill(0.0);
        self.slopes.add_gradient(
            setup,
            self.barrier.weights().map(|weight| -weight),
            &mut secants.change,
        );
        self.slopes.secants = Some(secants);
    }

    /// Goes on from fresh slopes.
    fn review(&mut self, tools: &mut Tools) -> Need {
        let setup = tools.setup;
        if self.barrier.scales.is_empty() {
            let band = if setup.facts().uses_band { setup.config.tolerance } else { 0.0 };
            self.barrier = Barrier::new(
                setup,
                &self.x,
                &self.at.values,
                &self.bounds,
                &self.slopes,
                [self.task.first_mu, band],
            );
            let first_curvature = self.slopes.jacobian(setup).variables.len();
            for entry in &mut self.slopes.entries[first_curvature..] {
                *entry *= self.barrier.scales[0];
            }
        }
        if let Some(mut secants) = self.slopes.secants.take() {
            self.slopes.add_gradient(setup, self.barrier.weights(), &mut secants.change);
            for variable in (0..self.x.len()).filter(|&variable| !self.barrier.is_free(variable)) {
                secants.change[variable] = 0.0;
            }
            secants.update();
            self.slopes.secants = Some(secants);
        }
        self.iterations += 1;
        tools.work += 4 * self.barrier.work() + 2 * self.slopes.entries.len();
        self.newton.begin(setup, &mut self.barrier, &self.at.values);
        self.barrier.find_gradients(setup, &self.slopes);
        let most_iterations =
            400 + if self.slopes.secants.is_some() { 10 * self.x.len() as u32 } else { 0 };
        if self.iterations > most_iterations || largest(&self.x) > 10.0 * FAR {
            return self.end(setup, Ending::Failed);
        } else if self.newton.is_jammed() {
            return self.recover(tools);
        }
        // A larger μ keeps the bounds from cutting the steps short.
        if self.newton.is_crawling() && self.barrier.mu < self.newton.primal_error() {
            self.barrier.mu *= 10.0;
            self.newton.clear_filter();
        }
        self.phase = Phase::Step;
        while self.newton.is_stalled()
            || self.newton.primal_error().max(self.barrier.dual_error()) <= 10.0 * self.barrier.mu
        {
            if let Some(need) = self.tighten(setup) {
                return need;
            }
        }
        Need::Work
    }

    /// Follows a solved barrier problem with a harder one, unless the search ends or begins again.
    fn tighten(&mut self, setup: &Setup) -> Option<Need> {
        let barrier = &mut self.barrier;
        let scale = barrier.scales[0];
        let objective = scale * self.at.values[0];
        let lead = scale * self.task.cutoff - objective;
        barrier.dual_error();
        let gap = barrier.gap(&self.x, self.newton.residuals());
        self.gap = gap / scale;
        self.newton.clear_filter();
        if barrier.penalty_paid() - 1.5 * gap > lead {
            return Some(self.end(setup, Ending::CutOff));
        } else if barrier.pays_to_violate() && (barrier.penalty_paid() > gap || barrier.mu <= 1e-3)
        {
            if barrier.penalty >= if self.is_relaxed { 1e6 } else { 1e8 } {
                return Some(self.end(setup, Ending::Infeasible));
            }
            barrier.raise_penalty(100.0);
            barrier.mu = (barrier.mu * 100.0).min(barrier.mu.max(1.0));
            barrier.find_gradients(setup, &self.slopes);
            return Some(Need::Work);
        }
        // A relaxation need only be accurate enough to branch on.
        let is_enough = self.is_relaxed && gap < 1e-3 * objective.abs().max(1e-2).min(100.0 * lead);
        if barrier.mu > LAST_MU && !is_enough {
            barrier.mu = (barrier.mu * barrier.mu.sqrt().min(0.2)).max(LAST_MU);
            return None;
        }
        // Scales from a far start can hide what is left to gain.
        let is_hidden = |row: usize| {
            barrier.fitting_scale(setup, &self.slopes, row).min(1.0) > 100.0 * barrier.scales[row]
        };
        if self.rescalings < 3 && (0..barrier.scales.len()).any(is_hidden) {
            self.rescalings += 1;
            self.task.first_mu = self.task.first_mu.min(1e-3);
            return Some(self.begin());
        }
        Some(self.end(setup, Ending::Solved))
    }

    /// One attempt at factoring the Newton system.
    pub fn work(&mut self, tools: &mut Tools) -> Need {
        match self.newton.find_step(tools, &mut self.barrier, &self.slopes, &self.x) {
            Ok(true) => self.try_step(),
            Ok(false) => Need::Work,
            Err(ending) => self.end(tools.setup, ending),
        }
    }

    fn try_step(&mut self) -> Need {
        let moves = self.x.iter().zip(&self.barrier.step).zip(&self.bounds);
        self.wanted.clear();
        self.wanted
            .extend(moves.map(|((x, step), bound)| bound.nearest(x + self.newton.share * step)));
        Need::Values
    }

    /// After a line search that found nothing, or many steps that led nowhere.
    fn recover(&mut self, tools: &mut Tools) -> Need {
        let setup = tools.setup;
        self.phase = Phase::Step;
        if let Some(secants) = &mut self.slopes.secants {
            secants.forget();
        }
        // Rounding, a kink or the error of differences may forbid the last digits.
        if self.newton.primal_error() <= (10.0 * self.barrier.mu).max(1e-7)
            && self.barrier.mu < 1e-4
        {
            return self.tighten(setup).unwrap_or(Need::Work);
        }
        self.setbacks += 1;
        if self.setbacks > if self.is_relaxed { 2 } else { MOST_SETBACKS } {
            return self.end(setup, Ending::Failed);
        }
        self.newton.start_afresh(&mut self.barrier);
        self.barrier.find_gradients(setup, &self.slopes);
        Need::Work
    }

    fn end(&mut self, setup: &Setup, ending: Ending) -> Need {
        self.ending = ending;
        let is_close =
            matches!(ending, Ending::Solved | Ending::Failed) && self.newton.primal_error() < 1e-3;
        if self.is_relaxed || !is_close {
            return Need::Nothing;
        }
        self.wanted.clone_from(&self.x);
        for (variable, side) in self.barrier.held() {
            let Interval { lower, upper } = self.bounds[variable];
            self.wanted[variable] = if side > 0.0 { lower } else { upper };
        }
        self.phase = Phase::Landing(Landing::new(setup, self.x.clone(), !setup.facts().uses_band));
        Need::Values
    }
}
