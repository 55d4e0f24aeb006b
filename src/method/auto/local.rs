//! The local search: SQP with damped BFGS updates and an ℓ1 merit function, as a state machine that
//! pauses for each batch of points. Without the objective, it is Newton's method on the constraints.

use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use super::linearization::{Linearization, Move, Point, identity};
use super::quadratic::{add_scaled, dot, inverse_factor, largest};
use crate::method::{Points, Setup};

/// The first step goes about this far, in units of the variables' scales.
const FIRST_STEP: f64 = 0.3;
const MOST_TRIALS: u32 = 10;
const MOST_NEWTON_STEPS: u32 = 3;
const MOST_RESTORATIONS: u32 = 10;
/// Steps aim this many rounding errors inside the constraints.
const MARGIN: f64 = 4.0;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    /// A few Newton steps onto the constraints.
    Repair,
    /// A search that gives up once it is seen to end no better than this objective.
    Explore(f64),
    /// A search to the last digit.
    Polish,
    /// The same, with no band around the equalities.
    MeetEqualities,
}

/// What the points that are out are for.
#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    Start,
    Differences,
    /// A point of the line search; `corrected` once the step has been bent along the constraints.
    Trial {
        share: f64,
        tries: u32,
        corrected: bool,
    },
    /// A Newton step.
    Restore {
        tries: u32,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Local {
    purpose: Purpose,
    phase: Phase,
    model: Linearization,
    /// The next point, unless differences are due.
    wanted: Vec<f64>,
    /// The objective is divided by this, so that nothing depends on its scale.
    objective_scale: f64,
    hessian: Vec<Vec<f64>>,
    is_hessian_fresh: bool,
    /// The weight of each constraint in the merit function.
    weights: Vec<f64>,
    step: Move,
    /// The fall in merit that the linear model promises for the whole step.
    promised: f64,
    /// The last move, and the Lagrangian's gradient before it.
    secant: Option<(Vec<f64>, Vec<f64>)>,
    iterations: u32,
    failures: u32,
    /// Whether the search ended because it had nothing left to gain.
    pub converged: bool,
    /// The best point that it evaluated.
    pub best: Point,
}

impl Local {
    pub fn new(purpose: Purpose, genes: Vec<f64>, axes: Vec<(usize, f64)>) -> Self {
        Self {
            purpose,
            phase: Phase::Start,
            model: Linearization::new(axes, purpose == Purpose::MeetEqualities),
            wanted: genes,
            objective_scale: 0.0,
            hessian: Vec::new(),
            is_hessian_fresh: true,
            weights: Vec::new(),
            step: Move::default(),
            promised: 0.0,
            secant: None,
            iterations: 0,
            failures: 0,
            converged: false,
            best: Point::default(),
        }
    }

    pub fn score(&self, setup: &Setup) -> Score {
        setup.assess(&self.best.values, f64::INFINITY).score
    }

    /// The last point that it moved to.
    pub fn position(&self) -> &Point {
        &self.model.at
    }

    pub fn has_moved(&self) -> bool {
        self.iterations > 1
    }

    pub fn request(&self, setup: &Setup, genes: &mut Vec<f64>) {
        match self.phase {
            Phase::Differences => self.model.differences(setup, genes),
            _ => genes.extend_from_slice(&self.wanted),
        }
    }

    /// Takes the values of what was requested, and returns whether the search goes on.
    pub fn absorb(&mut self, setup: &Setup, points: &Points) -> bool {
        if let Phase::Differences = self.phase {
            // One-sided differences that fall where the problem is undefined are taken again on both sides.
            let is_whole = self.model.differentiate(&points.genes, &points.values);
            return (!is_whole && !std::mem::replace(&mut self.model.is_central, true))
                || self.iterate(setup);
        }
        let point = Point { genes: points.genes.clone(), values: points.values.clone() };
        if self.best.genes.is_empty() || points.scores[0].precedes(self.score(setup)) {
            self.best = point.clone();
        }
        let is_feasible = points.scores[0].violation == 0.0;
        match self.phase {
            Phase::Trial { share, tries, corrected } => {
                self.judge_trial(setup, point, share, tries, corrected)
            }
            _ if !point.is_finite() => false,
            Phase::Restore { tries } if self.purpose != Purpose::Repair => {
                self.model.at = point;
                self.restore(setup, tries + 1)
            }
            _ => {
                self.model.at = point;
                self.phase = Phase::Differences;
                self.purpose != Purpose::Repair
                    || (!is_feasible && self.iterations < MOST_NEWTON_STEPS)
            }
        }
    }

    /// Goes on from fresh gradients.
    fn iterate(&mut self, setup: &Setup) -> bool {
        self.iterations += 1;
        if self.purpose == Purpose::Repair {
            return self.restore(setup, 0);
        }
        if self.objective_scale == 0.0 {
            let slope = largest(self.model.gradients[0].iter().copied());
            self.objective_scale = if slope > 0.0 { slope } else { 1.0 };
            self.reset_hessian();
        }
        if let Some((moved, before)) = self.secant.take() {
            let mut change = self.lagrangian_gradient();
            add_scaled(&mut change, -1.0, &before);
            self.update_hessian(&moved, change);
        }
        if self.iterations > 150 + 10 * self.model.axes.len() as u32 {
            return self.restore(setup, 0);
        }
        self.start_line_search(setup)
    }

    fn reset_hessian(&mut self) {
        let slope = largest(self.gradient()).max(1e-8);
        self.hessian = identity(self.model.axes.len(), slope / FIRST_STEP);
        self.is_hessian_fresh = true;
        self.weights = vec![0.0; self.model.gradients.len() - 1];
    }

    fn gradient(&self) -> Vec<f64> {
        self.model.gradients[0].iter().map(|slope| slope / self.objective_scale).collect()
    }

    fn lagrangian_gradient(&self) -> Vec<f64> {
        let mut gradient = self.gradient();
        for (multiplier, slopes) in self.step.multipliers.iter().zip(&self.model.gradients[1..]) {
            add_scaled(&mut gradient, *multiplier, slopes);
        }
        gradient
    }

    /// Powell's damping keeps the matrix positive definite whatever the curvature seen.
    fn update_hessian(&mut self, moved: &[f64], mut change: Vec<f64>) {
        let seen = dot(moved, &change);
        if std::mem::take(&mut self.is_hessian_fresh) && seen > 0.0 {
            let curvature = (seen / dot(moved, moved)).max(0.1 * self.hessian[0][0]);
            self.hessian = identity(moved.len(), curvature);
        }
        let image: Vec<_> = self.hessian.iter().map(|row| dot(row, moved)).collect();
        let expected = dot(moved, &image);
        if seen < 0.2 * expected {
            let share = 0.8 * expected / (expected - seen);
            for (change, image) in change.iter_mut().zip(&image) {
                *change = share * *change + (1.0 - share) * image;
            }
        }
        let seen = dot(moved, &change);
        if expected > 0.0 && seen > 0.0 {
            for (i, row) in self.hessian.iter_mut().enumerate() {
                add_scaled(row, change[i] / seen, &change);
                add_scaled(row, -image[i] / expected, &image);
            }
        }
    }

    /// The SQP step for constraints that have `values` where it is zero.
    fn quadratic_step(&self, setup: &Setup, values: &[f64]) -> Option<Move> {
        self.model.step(setup, &inverse_factor(&self.hessian)?, &self.gradient(), values, MARGIN)
    }

    fn penalty(&self, setup: &Setup, values: &[f64]) -> f64 {
        let values = setup.problem.point_values(values, self.model.tolerance(setup));
        self.weights.iter().zip(values.excesses()).map(|(weight, excess)| weight * excess).sum()
    }

    /// The merit of these values less that of the present point, so that an offset cancels first.
    fn rise(&self, setup: &Setup, values: &[f64]) -> f64 {
        let here = &self.model.at.values;
        (values[0] - here[0]) / self.objective_scale
            + (self.penalty(setup, values) - self.penalty(setup, here))
    }

    /// The linear model's values after a step from a point with these.
    fn predicted(&self, values: &[f64], share: f64) -> Vec<f64> {
        values
            .iter()
            .zip(&self.model.gradients)
            .map(|(value, slopes)| value + share * dot(slopes, &self.step.direction))
            .collect()
    }

    fn start_line_search(&mut self, setup: &Setup) -> bool {
        let Some(step) = self.quadratic_step(setup, &self.model.at.values) else {
            return self.recover(setup);
        };
        for (weight, multiplier) in self.weights.iter_mut().zip(&step.multipliers) {
            let needed = 1.5 * multiplier.abs();
            *weight = needed.max(0.5 * (*weight + needed));
        }
        self.step = step;
        let here = &self.model.at.values;
        let length = largest(self.step.direction.iter().copied());
        let slope = dot(&self.gradient(), &self.step.direction);
        self.promised =
            self.penalty(setup, here) - self.penalty(setup, &self.predicted(here, 1.0)) - slope;

        let is_within_rounding =
            self.promised <= (f64::EPSILON * here[0] / self.objective_scale).abs() && length < 1e-4;
        if length < 1e-11 || is_within_rounding {
            self.converged = !self.step.is_relaxed;
            return self.restore(setup, 0);
        }
        let is_hopeless = |rival: f64| {
            length < 1e-3 && here[0] - 30.0 * self.promised.abs() * self.objective_scale > rival
        };
        if matches!(self.purpose, Purpose::Explore(rival) if is_hopeless(rival))
            || (self.step.is_relaxed && length < 1e-7)
        {
            return false;
        }
        self.try_point(
            self.model.moved(setup, &self.step.direction, 1.0),
            Phase::Trial { share: 1.0, tries: 0, corrected: false },
        )
    }

    fn try_point(&mut self, genes: Vec<f64>, phase: Phase) -> bool {
        self.wanted = genes;
        self.phase = phase;
        true
    }

    fn judge_trial(
        &mut self,
        setup: &Setup,
        point: Point,
        share: f64,
        tries: u32,
        corrected: bool,
    ) -> bool {
        let rise = if point.is_finite() { self.rise(setup, &point.values) } else { f64::INFINITY };
        if rise < 0.0 && rise <= -1e-4 * share * self.promised {
            let moved = self.model.axes.iter().map(|&(variable, scale)| {
                (point.genes[variable] - self.model.at.genes[variable]) / scale
            });
            // The multipliers of contradictory constraints say nothing of the curvature at a solution.
            self.secant =
                (!self.step.is_relaxed).then(|| (moved.collect(), self.lagrangian_gradient()));
            self.model.at = point;
            self.phase = Phase::Differences;
            return true;
        }
        // A good step along curved constraints raises the penalty; bending it back is cheap.
        if tries == 0
            && !corrected
            && rise.is_finite()
            && rise - self.penalty(setup, &point.values) < 0.0
            && let Some(bent) = self
                .quadratic_step(setup, &self.predicted(&point.values, -1.0))
                .filter(|bent| !bent.is_relaxed)
        {
            return self.try_point(
                self.model.moved(setup, &bent.direction, 1.0),
                Phase::Trial { share, tries, corrected: true },
            );
        }
        let parabola = 0.5 * share * self.promised / (share * self.promised + rise);
        let shrinking = if parabola > 0.1 { parabola.min(0.5) } else { 0.1 };
        let share = share * if corrected { 0.5 } else { shrinking };
        let genes = self.model.moved(setup, &self.step.direction, share);
        if tries == MOST_TRIALS
            || share * largest(self.step.direction.iter().copied()) < 1e-11
            || genes == self.model.at.genes
        {
            return self.recover(setup);
        }
        self.try_point(genes, Phase::Trial { share, tries: tries + 1, corrected: false })
    }

    /// After a failed step: first better gradients or a fresh matrix, whichever is likelier at fault.
    fn recover(&mut self, setup: &Setup) -> bool {
        self.failures += 1;
        let is_near =
            !self.step.direction.is_empty() && largest(self.step.direction.iter().copied()) < 1e-3;
        if self.failures > 4 || (self.model.is_central && (is_near || self.is_hessian_fresh)) {
            self.converged = is_near && !self.step.is_relaxed;
            self.restore(setup, 0)
        } else if is_near || self.is_hessian_fresh {
            self.model.is_central = true;
            self.phase = Phase::Differences;
            true
        } else {
            self.reset_hessian();
            self.start_line_search(setup)
        }
    }

    /// Steps onto the constraints with the gradients at hand, aiming further inside at each try.
    fn restore(&mut self, setup: &Setup, tries: u32) -> bool {
        if tries == MOST_RESTORATIONS || self.model.is_feasible(setup) {
            return false;
        }
        let step = self.model.newton_step(setup, MARGIN * f64::from(1 << (2 * tries)));
        let genes = step
            .filter(|step| tries == 0 || !step.is_relaxed)
            .map(|step| self.model.moved(setup, &step.direction, 1.0));
        genes.is_some_and(|genes| self.try_point(genes, Phase::Restore { tries }))
    }
}
