//! The search for small problems: SQP with a dense matrix and an ℓ1 merit function. Without the
//! objective, it is Newton's method on the constraints.

mod curvature;
mod linearization;
mod quadratic;
mod step;

use curvature::{Bfgs, GaussNewton, Newton, set_identity};
use epsade_kernels::score::Score;
pub(super) use linearization::FORWARD_STEP;
use linearization::Linearization;
use serde::{Deserialize, Serialize};
use step::SqpStep;
pub(super) use step::StepSolver;

use super::super::tuning::feasibility::MARGIN;
use super::NonlinearProgram;
use super::vector::{add_scaled, is_finite, largest, zero};
use super::{Need, Outcome, Point, Tools};
use crate::problem::analysis::Order;

/// The first step goes about this far, in units of the variables' scales.
const FIRST_STEP: f64 = 0.3;
/// The share of a merit weight's excess that each step keeps.
const KEPT_WEIGHT: f64 = 0.2;
const MOST_TRIALS: u32 = 10;
const MOST_NEWTON_STEPS: u32 = 3;
const MOST_RESTORATIONS: u32 = 16;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    /// A few Newton steps onto the constraints.
    Repair,
    /// A search that gives up once it is seen to end no better than this objective.
    Explore(f64),
    /// A search to the last digit.
    Polish,
    /// The same, with the band around the equalities even where the result must not use it.
    UseBand,
}

/// What the points that are out are for.
#[derive(Clone, Serialize, Deserialize)]
enum SqpPhase {
    Start,
    Differences,
    /// A point of the line search; `is_bent` once the step has been bent along the constraints.
    Trial {
        share: f64,
        tries: u32,
        is_bent: bool,
    },
    /// A Newton step.
    Restore {
        tries: u32,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sqp {
    purpose: Purpose,
    phase: SqpPhase,
    model: Linearization,
    has_derivatives: bool,
    /// The next point, unless differences are due.
    wanted: Vec<f64>,
    /// The objective is divided by this, so that nothing depends on its scale.
    objective_scale: f64,
    bfgs: Bfgs,
    has_secant: bool,
    /// Either takes the place of BFGS until it fails.
    gauss_newton: Option<GaussNewton>,
    newton: Option<Newton>,
    /// The weight of each constraint in the merit function, and their sum at the present point.
    weights: Vec<f64>,
    penalty: f64,
    step: SqpStep,
    /// The fall in merit that the linear model promises for the whole step.
    promised: f64,
    iterations: u32,
    failures: u32,
    is_converged: bool,
    /// The best point that it evaluated, with its violation and objective.
    best: Point,
    best_score: [f64; 2],
}

impl Sqp {
    pub fn new(
        program: &NonlinearProgram,
        purpose: Purpose,
        genes: Vec<f64>,
        axes: Vec<(usize, f64)>,
    ) -> Self {
        Self {
            purpose,
            phase: SqpPhase::Start,
            model: Linearization::new(
                genes.len(),
                axes,
                program.meets_equalities && !matches!(purpose, Purpose::Repair | Purpose::UseBand),
            ),
            // Differences feel a jump that is near, and derivatives do not.
            has_derivatives: program.problem.derivatives(Order::First).is_some()
                && !program.has_jumps,
            wanted: genes,
            objective_scale: 0.0,
            bfgs: Bfgs::default(),
            has_secant: false,
            gauss_newton: None,
            newton: None,
            weights: Vec::new(),
            penalty: 0.0,
            step: SqpStep::default(),
            promised: 0.0,
            iterations: 0,
            failures: 0,
            is_converged: false,
            best: Point::default(),
            best_score: [f64::INFINITY; 2],
        }
    }

    /// For an objective that is a sum of squares. Its damping goes by the axes or by its own diagonal.
    pub fn by_gauss_newton(self, damps_by_diagonal: bool) -> Self {
        Self { gauss_newton: Some(GaussNewton::new(damps_by_diagonal)), ..self }
    }

    /// For smooth formulas.
    pub fn by_newton(self, program: &NonlinearProgram) -> Self {
        Self { newton: Some(Newton::new(program.problem.value_count() - 1)), ..self }
    }

    /// The genes that it last moved to, once it has left its start.
    pub fn position(&self) -> Option<&[f64]> {
        (self.iterations > 0).then_some(&self.model.at.genes)
    }

    pub fn order(&self) -> Order {
        match (&self.gauss_newton, &self.newton) {
            (Some(_), _) => Order::GaussNewton,
            (_, Some(_)) => Order::Second,
            _ => Order::First,
        }
    }

    /// Appends the variables' values at which it needs derivatives.
    pub fn request_derivatives(&self, program: &NonlinearProgram, inputs: &mut Vec<f64>) {
        let first = inputs.len();
        inputs.extend_from_slice(&self.model.at.genes);
        program.problem.space().snap(&mut inputs[first..]);
        if let Some(newton) = &self.newton {
            inputs.push(1.0);
            inputs.extend(
                newton.multipliers.iter().map(|multiplier| multiplier * self.objective_scale),
            );
        }
    }

    pub fn request(&self, program: &NonlinearProgram, genes: &mut Vec<f64>) {
        match self.phase {
            SqpPhase::Differences => self.model.differences(program, genes),
            _ => genes.extend_from_slice(&self.wanted),
        }
    }

    pub fn outcome(&self, program: &NonlinearProgram) -> Outcome {
        let end = &self.model.at;
        let is_feasible = end.score(program).violation == 0.0;
        let multipliers = || {
            self.step.multipliers.iter().map(|multiplier| multiplier.abs() * self.objective_scale)
        };
        let inset: f64 = multipliers()
            .zip(self.model.roundings.iter().skip(1))
            .map(|(price, rounding)| price * rounding)
            .sum();
        let band: f64 = multipliers().skip(program.problem.inequalities().len()).sum();
        let accuracy = 10.0 * (self.promised.abs() * self.objective_scale + MARGIN * inset);
        let is_exact = self.model.is_exact && is_feasible && self.model.is_nearly_exact(program);
        Outcome {
            point: if is_exact { end } else { &self.best }.clone(),
            is_converged: self.is_converged,
            has_moved: self.iterations > 1,
            accuracy: if self.is_converged { accuracy } else { 0.0 },
            band_gain: is_exact.then_some(if self.step.is_relaxed {
                0.0
            } else {
                band * program.tolerance
            }),
        }
    }

    pub fn absorb(
        &mut self,
        tools: &mut Tools,
        genes: &[f64],
        values: &[f64],
        score: Score,
    ) -> Need {
        if let SqpPhase::Differences = self.phase {
            // One-sided differences that fall where the problem is undefined are taken again on both sides.
            let is_whole = self.model.differentiate(genes, values);
            tools.work += 4 * values.len();
            if !is_whole && !std::mem::replace(&mut self.model.is_central, true) {
                return Need::Values;
            }
            return self.iterate(tools);
        }
        let [violation, objective] = self.best_score;
        if self.best.genes.is_empty() || score.precedes(Score { violation, objective }) {
            self.best.set(genes, values);
            self.best_score = [score.violation, score.objective];
        }
        if let SqpPhase::Trial { share, tries, is_bent } = self.phase {
            return self.judge_trial(tools, values, share, tries, is_bent);
        } else if !is_finite(values) {
            return Need::Nothing;
        }
        self.model.at.set(genes, values);
        match (&self.phase, self.purpose) {
            (_, Purpose::Repair)
                if score.violation == 0.0 || self.iterations == MOST_NEWTON_STEPS =>
            {
                Need::Nothing
            }
            (SqpPhase::Start, _) | (_, Purpose::Repair) => self.want_slopes(),
            (SqpPhase::Restore { tries }, _) => self.restore(tools, tries + 1),
            _ => Need::Nothing,
        }
    }

    fn want_slopes(&mut self) -> Need {
        self.phase = SqpPhase::Differences;
        if self.has_derivatives { Need::Derivatives } else { Need::Values }
    }

    /// Takes the entries of its [`Self::order`]. Where they are not finite, differences may be.
    pub fn absorb_derivatives(&mut self, tools: &mut Tools, entries: &[f64]) -> Need {
        let Some(derivatives) = tools.program.problem.derivatives(self.order()) else {
            return Need::Nothing;
        };
        if !self.model.set_jacobian(&derivatives.jacobian, entries) {
            self.has_derivatives = false;
            self.fall_back_on_bfgs();
            return Need::Values;
        }
        self.set_scale();
        let entries = &entries[derivatives.jacobian.variables.len()..];
        if let Some(gauss_newton) = &mut self.gauss_newton {
            gauss_newton.set(&self.model, &derivatives.hessian, entries, self.objective_scale);
        } else if let Some(newton) = &mut self.newton {
            newton.set(&self.model, &derivatives.hessian, entries, self.objective_scale);
        }
        self.iterate(tools)
    }

    fn fall_back_on_bfgs(&mut self) {
        let had_formula = self.gauss_newton.take().is_some() | self.newton.take().is_some();
        if had_formula && self.objective_scale > 0.0 {
            self.reset_hessian();
        }
        self.has_secant = false;
    }

    fn set_scale(&mut self) {
        if self.objective_scale == 0.0 {
            let slope = largest(self.model.gradient(0));
            self.objective_scale = if slope > 0.0 { slope } else { 1.0 };
            self.reset_hessian();
        }
    }

    /// Goes on from fresh gradients.
    fn iterate(&mut self, tools: &mut Tools) -> Need {
        self.iterations += 1;
        if self.purpose == Purpose::Repair {
            return self.restore(tools, 0);
        }
        self.set_scale();
        tools.work += 200;
        let size = self.model.axes.len();
        if std::mem::take(&mut self.has_secant) {
            self.add_lagrangian_gradient(1.0);
            self.bfgs.update(size);
        }
        if self.iterations > 40 + 2 * size as u32 && self.newton.is_some() {
            self.fall_back_on_bfgs();
        }
        let is_patient = self.gauss_newton.is_some() && self.purpose == Purpose::Polish;
        if self.iterations > if is_patient { 1000 } else { 150 } + 10 * size as u32 {
            return self.restore(tools, 0);
        }
        self.start_line_search(tools)
    }

    fn reset_hessian(&mut self) {
        let slope = (largest(self.model.gradient(0)) / self.objective_scale).max(1e-8);
        self.bfgs.reset(self.model.axes.len(), slope / FIRST_STEP);
        zero(&mut self.weights, self.model.at.values.len() - 1);
    }

    fn add_lagrangian_gradient(&mut self, sign: f64) {
        add_scaled(&mut self.bfgs.change, sign / self.objective_scale, self.model.gradient(0));
        for (index, &multiplier) in (1..).zip(&self.step.multipliers) {
            if multiplier != 0.0 {
                add_scaled(&mut self.bfgs.change, sign * multiplier, self.model.gradient(index));
            }
        }
    }

    /// Solves for the SQP step, with the values that the step solver holds.
    fn solve_step(&mut self, tools: &mut Tools, is_bent: bool) -> bool {
        let solver = &mut tools.scratch.step_solver;
        let size = self.model.axes.len();
        let mut is_factored = true;
        match (&mut self.newton, &self.gauss_newton) {
            (Some(newton), _) if is_bent => {
                newton.factor_as_it_is(&self.model, solver, &mut tools.work);
            }
            (Some(newton), _) => {
                newton.factor(&self.model, &self.step.active, solver, &mut tools.work)
            }
            (_, gauss_newton) => {
                match gauss_newton {
                    Some(gauss_newton) => gauss_newton.damped(&mut solver.hessian),
                    None => solver.hessian.clone_from(&self.bfgs.matrix),
                }
                is_factored = solver.factor(size, 0.0, &mut tools.work);
            }
        }
        zero(&mut solver.gradient, self.model.stride());
        add_scaled(&mut solver.gradient, 1.0 / self.objective_scale, self.model.gradient(0));
        is_factored && solver.solve(tools.program, &self.model, MARGIN, &self.step, &mut tools.work)
    }

    fn penalty_of(&self, program: &NonlinearProgram, values: &[f64]) -> f64 {
        let values = program.problem.point_values(values, self.model.tolerance(program));
        self.weights.iter().zip(values.excesses()).map(|(weight, excess)| weight * excess).sum()
    }

    /// Adds a share of the step's predicted change to the constraints that have a weight, or to all.
    fn predict(&self, values: &mut [f64], share: f64, of_all: bool) {
        for (index, (value, weight)) in (1..).zip(values[1..].iter_mut().zip(&self.weights)) {
            if of_all || *weight > 0.0 {
                *value += share * self.model.change(index, &self.step.direction);
            }
        }
    }

    fn start_line_search(&mut self, tools: &mut Tools) -> Need {
        let program = tools.program;
        tools.scratch.step_solver.values.clone_from(&self.model.at.values);
        if !self.solve_step(tools, false) {
            return self.recover(tools);
        }
        let solver = &mut tools.scratch.step_solver;
        if let Some(newton) = &mut self.newton {
            newton.take_multipliers(&self.model, &self.step.active, &solver.answer);
        }
        std::mem::swap(&mut self.step, &mut solver.answer);
        // The multipliers of contradictory constraints are far above any that a solution has.
        if solver.answer.is_relaxed && !self.step.is_relaxed {
            self.weights.fill(0.0);
        }
        for (weight, multiplier) in self.weights.iter_mut().zip(&self.step.multipliers) {
            let needed = 1.5 * multiplier.abs();
            *weight = needed.max(needed + KEPT_WEIGHT * (*weight - needed));
        }
        let objective = self.model.at.values[0];
        let length = largest(&self.step.direction);
        let slope = self.model.change(0, &self.step.direction) / self.objective_scale;
        self.penalty = self.penalty_of(program, &solver.values);
        self.predict(&mut solver.values, 1.0, false);
        self.promised = self.penalty - self.penalty_of(program, &solver.values) - slope;

        let is_within_rounding = self.promised
            <= (f64::EPSILON * objective / self.objective_scale).abs()
            && length < 1e-4;
        if length < 1e-11 || is_within_rounding {
            self.is_converged = !self.step.is_relaxed;
            return self.restore(tools, 0);
        }
        let is_hopeless = |rival: f64| {
            length < 1e-3 && objective - 30.0 * self.promised.abs() * self.objective_scale > rival
        };
        if matches!(self.purpose, Purpose::Explore(rival) if is_hopeless(rival))
            || (self.step.is_relaxed && length < 1e-7)
        {
            return Need::Nothing;
        }
        self.model.moved(program, &self.step.direction, 1.0, &mut self.wanted);
        self.phase = SqpPhase::Trial { share: 1.0, tries: 0, is_bent: false };
        Need::Values
    }

    fn judge_trial(
        &mut self,
        tools: &mut Tools,
        values: &[f64],
        share: f64,
        tries: u32,
        is_bent: bool,
    ) -> Need {
        let program = tools.program;
        let penalty = self.penalty_of(program, values);
        // An offset in the objective cancels first.
        let rise =
            (values[0] - self.model.at.values[0]) / self.objective_scale + (penalty - self.penalty);
        let rise = if is_finite(values) { rise } else { f64::INFINITY };
        if rise < 0.0 && rise <= -1e-4 * share * self.promised {
            self.learn_from_step(share, -rise);
            self.model.at.set(&self.wanted, values);
            return self.want_slopes();
        } else if self.gauss_newton.is_some() {
            return self.recover(tools);
        }
        // A good step along curved constraints raises the penalty; bending it back is cheap.
        if tries == 0 && !is_bent && rise.is_finite() && rise - penalty < 0.0 {
            values.clone_into(&mut tools.scratch.step_solver.values);
            self.predict(&mut tools.scratch.step_solver.values, -1.0, true);
            if self.solve_step(tools, true) && !tools.scratch.step_solver.answer.is_relaxed {
                self.model.moved(
                    program,
                    &tools.scratch.step_solver.answer.direction,
                    1.0,
                    &mut self.wanted,
                );
                self.phase = SqpPhase::Trial { share, tries, is_bent: true };
                return Need::Values;
            }
        }
        let parabola = 0.5 * share * self.promised / (share * self.promised + rise);
        let shrinking = if parabola > 0.1 { parabola.min(0.5) } else { 0.1 };
        let share = share * if is_bent { 0.5 } else { shrinking };
        self.model.moved(program, &self.step.direction, share, &mut self.wanted);
        if tries == MOST_TRIALS
            || share * largest(&self.step.direction) < 1e-11
            || self.wanted == self.model.at.genes
        {
            return self.recover(tools);
        }
        self.phase = SqpPhase::Trial { share, tries: tries + 1, is_bent: false };
        Need::Values
    }

    fn learn_from_step(&mut self, share: f64, fall: f64) {
        if let Some(newton) = &mut self.newton {
            return newton.accept(share);
        } else if let Some(gauss_newton) = &mut self.gauss_newton {
            return gauss_newton.accept(&self.step.direction, fall, self.promised);
        }
        // The multipliers of contradictory constraints say nothing of the curvature at a solution.
        self.has_secant = !self.step.is_relaxed;
        zero(&mut self.bfgs.moved, self.model.stride());
        for (moved, &(variable, scale)) in self.bfgs.moved.iter_mut().zip(&self.model.axes) {
            *moved = (self.wanted[variable] - self.model.at.genes[variable]) / scale;
        }
        zero(&mut self.bfgs.change, self.model.stride());
        self.add_lagrangian_gradient(-1.0);
    }

    /// After a failed step: more damping, better gradients or a fresh matrix, whichever is likelier at fault.
    fn recover(&mut self, tools: &mut Tools) -> Need {
        if self.gauss_newton.as_mut().is_some_and(GaussNewton::reject) {
            return self.start_line_search(tools);
        }
        let had_formula = self.order() != Order::First;
        self.fall_back_on_bfgs();
        self.failures += 1;
        let is_near = !self.step.direction.is_empty() && largest(&self.step.direction) < 1e-3;
        let blames_slopes = if had_formula {
            largest(&self.step.direction) < 1e-7 && is_near
        } else {
            is_near || self.bfgs.is_fresh
        };
        if self.failures > 4 || (blames_slopes && (self.model.is_central || self.has_derivatives)) {
            self.is_converged = is_near && !self.step.is_relaxed;
            self.restore(tools, 0)
        } else if blames_slopes {
            self.model.is_central = true;
            self.want_slopes()
        } else {
            self.reset_hessian();
            self.start_line_search(tools)
        }
    }

    /// Steps onto the constraints with the gradients at hand, aiming further inside at each try. The
    /// last tries are for constraints that have no inside.
    fn restore(&mut self, tools: &mut Tools, tries: u32) -> Need {
        let program = tools.program;
        if tries == MOST_RESTORATIONS || self.model.is_feasible(program) {
            return Need::Nothing;
        }
        let solver = &mut tools.scratch.step_solver;
        let has_step = tries < MOST_RESTORATIONS / 2 && {
            set_identity(&mut solver.hessian, self.model.axes.len(), 1.0);
            zero(&mut solver.gradient, self.model.stride());
            solver.values.clone_from(&self.model.at.values);
            let margin = MARGIN * f64::from(1 << (2 * tries));
            solver.factor(self.model.axes.len(), 0.0, &mut tools.work)
                && solver.solve(program, &self.model, margin, &SqpStep::default(), &mut tools.work)
        };
        if has_step && (tries == 0 || !solver.answer.is_relaxed) {
            self.model.moved(program, &solver.answer.direction, 1.0, &mut self.wanted);
            self.phase = SqpPhase::Restore { tries };
        } else {
            self.model.nudged(program, tries as usize, &mut self.wanted);
            self.phase = SqpPhase::Restore { tries: tries.max(MOST_RESTORATIONS / 2) };
            if self.wanted == self.model.at.genes {
                return Need::Nothing;
            }
        }
        Need::Values
    }
}
