//! The iteration of the interior-point method.

use serde::{Deserialize, Serialize};

use super::super::super::tuning::comparison::SAME_OBJECTIVE;
use super::super::super::tuning::interior::*;
use super::super::vector::{is_finite, largest};
use super::super::{Need, NonlinearProgram, Outcome, Point, Tools};
use super::barrier::{Barrier, pushed_inside};
use super::derivatives::SparseDerivatives;
use super::line_search::{Acceptance, FilterLineSearch, InteriorEnding};
use super::projection::{Projected, Projection, constraints_at};
use crate::problem::analysis::{Interval, Order};

/// How a search is to be run.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct InteriorTask {
    /// A small one stays near the start.
    pub first_mu: f64,
    /// It gives up once it is seen to end no better than this objective.
    pub cutoff: f64,
}

#[derive(Clone, Serialize, Deserialize)]
enum InteriorPhase {
    Start,
    Differences,
    Step,
    Projection(Projection),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Interior {
    task: InteriorTask,
    phase: InteriorPhase,
    bounds: Vec<Interval>,
    is_relaxed: bool,
    /// This, the bounds and the point that is wanted are in the program's units.
    x: Vec<f64>,
    /// The genes nearest to `x`, and the values at `x` itself.
    at: Point,
    wanted: Vec<f64>,
    derivatives: SparseDerivatives,
    barrier: Barrier,
    line_search: FilterLineSearch,
    iterations: u32,
    relaxed_points: u64,
    restorations: u32,
    rescalings: u32,
    /// How much lower than its objective that of the optimum may be.
    gap: f64,
    pub ending: InteriorEnding,
    is_projected: bool,
}

impl Interior {
    pub fn new(
        program: &NonlinearProgram,
        task: InteriorTask,
        start: &[f64],
        mut bounds: Vec<Interval>,
    ) -> Self {
        for (bound, &unit) in bounds.iter_mut().zip(&program.units) {
            *bound = bound.in_units_of(unit);
            if bound.width() <= LEAST_WIDTH * bound.upper.abs() {
                bound.upper = bound.lower;
            }
        }
        let grids = &program.problem.space().grids;
        let mut search = Self {
            task,
            phase: InteriorPhase::Start,
            is_relaxed: grids.iter().any(|(variable, _)| bounds[*variable].width() > 0.0),
            bounds,
            x: start.iter().zip(&program.units).map(|(x, unit)| x / unit).collect(),
            at: Point::default(),
            wanted: Vec::new(),
            derivatives: SparseDerivatives::new(program),
            barrier: Barrier::default(),
            line_search: FilterLineSearch::default(),
            iterations: 0,
            relaxed_points: 0,
            restorations: 0,
            rescalings: 0,
            gap: 0.0,
            ending: InteriorEnding::Failed,
            is_projected: false,
        };
        search.begin();
        search
    }

    fn begin(&mut self) -> Need {
        let share = self.task.first_mu.min(BOUND_PUSH[1]);
        let inside =
            self.x.iter().zip(&self.bounds).map(|(&x, &bound)| pushed_inside(x, bound, share));
        self.wanted = inside.collect();
        self.barrier = Barrier::default();
        self.line_search = FilterLineSearch::default();
        self.phase = InteriorPhase::Start;
        Need::Values
    }

    /// Where it stands, with no variable put on its grid.
    pub fn position<'a>(&'a self, program: &'a NonlinearProgram) -> impl Iterator<Item = f64> {
        self.x.iter().zip(&program.units).map(|(x, unit)| x * unit)
    }

    fn wanted_point<'a>(&'a self, program: &'a NonlinearProgram) -> impl Iterator<Item = f64> {
        self.wanted.iter().zip(&program.units).map(|(x, unit)| x * unit)
    }

    pub fn is_relaxed(&self) -> bool {
        self.is_relaxed
    }

    /// The objective at its end, and how much lower that of the optimum may be.
    pub fn objective(&self) -> [f64; 2] {
        [self.at.values.first().copied().unwrap_or(f64::NAN), self.gap]
    }

    pub fn outcome(&self, program: &NonlinearProgram) -> Outcome {
        let mut outcome = Outcome { has_moved: self.iterations > 1, ..Outcome::default() };
        if self.is_relaxed {
            return outcome;
        }
        outcome.point = self.at.clone();
        if let Some(scale) = self.barrier.scales.first() {
            let x: Vec<_> =
                self.at.genes.iter().zip(&program.units).map(|(x, unit)| x / unit).collect();
            outcome.constraints = constraints_at(program, &self.derivatives, &self.at, &x);
            for (own, weight) in outcome.constraints.iter_mut().zip(self.barrier.weights().skip(1))
            {
                own.multiplier = weight / scale;
            }
        }
        outcome.band_gain = (self.is_projected && program.meets_equalities).then_some(0.0);
        outcome.is_converged = self.ending == InteriorEnding::Solved
            && (self.is_projected || outcome.misses_by_rounding(program));
        if outcome.is_converged {
            outcome.accuracy = ACCURACY_GAPS * self.gap + SAME_OBJECTIVE * self.at.values[0].abs();
        }
        outcome
    }

    pub fn request(&self, program: &NonlinearProgram, genes: &mut Vec<f64>) {
        if let InteriorPhase::Differences = self.phase {
            return self.derivatives.request_differences(
                &self.at.genes,
                &self.bounds,
                &program.units,
                genes,
            );
        }
        let first = genes.len();
        genes.extend(self.wanted_point(program));
        for (variable, grid) in &program.problem.space().grids {
            genes[first + variable] = grid.nearest(self.wanted[*variable]) + 0.5;
        }
    }

    pub fn absorb(&mut self, tools: &mut Tools, genes: &[f64], values: &[f64]) -> Need {
        tools.work += self.barrier.work() + 100;
        if let InteriorPhase::Differences = self.phase {
            tools.work += values.len();
            let is_whole = self.derivatives.absorb_differences(
                &self.at,
                &self.bounds,
                &tools.program.units,
                genes,
                values,
            );
            return if is_whole { self.review(tools) } else { Need::Values };
        } else if !self.is_relaxed {
            return self.judge(tools, genes, values);
        }

        self.relaxed_points += 1;
        if self.relaxed_points > tools.program.most_relaxed_points {
            return self.end(tools.program, InteriorEnding::Failed);
        }
        tools.scratch.inputs.clear();
        tools.scratch.inputs.extend(self.wanted_point(tools.program));
        tools.differentiate(Order::Values);
        let values = std::mem::take(&mut tools.scratch.entries);
        let need = self.judge(tools, genes, &values);
        tools.scratch.entries = values;
        need
    }

    fn judge(&mut self, tools: &mut Tools, genes: &[f64], values: &[f64]) -> Need {
        match &mut self.phase {
            InteriorPhase::Projection(projection) => {
                self.at.set(genes, values);
                let projected =
                    projection.absorb(tools, &self.derivatives, &self.at, &mut self.wanted);
                self.is_projected = matches!(projected, Projected::Yes);
                return if matches!(projected, Projected::NotYet) {
                    Need::Values
                } else {
                    Need::Nothing
                };
            }
            InteriorPhase::Start if !is_finite(values) => return Need::Nothing,
            InteriorPhase::Start => {}
            _ => match self.line_search.judge(
                tools,
                &mut self.barrier,
                &self.derivatives,
                self.at.values[0],
                values,
            ) {
                Acceptance::Accepted => self.collect_secant(tools.program),
                Acceptance::TryAgain => return self.try_step(),
                Acceptance::Stuck => return self.recover(tools),
            },
        }
        self.x.clone_from(&self.wanted);
        self.at.set(genes, values);
        let Some(order) = self.derivatives.order else {
            self.phase = InteriorPhase::Differences;
            return if self.bounds.iter().any(|bound| bound.width() > 0.0) {
                Need::Values
            } else {
                Need::Nothing
            };
        };
        if self.barrier.scales.is_empty() {
            let weights = (0..values.len()).map(|row| f64::from(row == 0));
            self.derivatives.differentiate(tools, order, &self.x, weights);
        } else {
            self.derivatives.differentiate(tools, order, &self.x, self.barrier.weights());
        }
        self.review(tools)
    }

    /// Notes the move, and the Lagrangian's gradient before it under the new multipliers.
    fn collect_secant(&mut self, program: &NonlinearProgram) {
        let Some(mut lbfgs) = self.derivatives.lbfgs.take() else { return };
        for ((moved, new), old) in lbfgs.moved.iter_mut().zip(&self.wanted).zip(&self.x) {
            *moved = new - old;
        }
        lbfgs.change.fill(0.0);
        self.derivatives.add_gradient(
            program,
            self.barrier.weights().map(|weight| -weight),
            &mut lbfgs.change,
        );
        self.derivatives.lbfgs = Some(lbfgs);
    }

    /// Goes on from fresh derivatives.
    fn review(&mut self, tools: &mut Tools) -> Need {
        let program = tools.program;
        if self.barrier.scales.is_empty() {
            let band = program.given_tolerance();
            self.barrier = Barrier::new(
                program,
                &self.x,
                &self.at.values,
                &self.bounds,
                &self.derivatives,
                [self.task.first_mu, band],
            );
            let first_curvature = self.derivatives.jacobian(program).variables.len();
            for entry in &mut self.derivatives.entries[first_curvature..] {
                *entry *= self.barrier.scales[0];
            }
        }
        if let Some(mut lbfgs) = self.derivatives.lbfgs.take() {
            self.derivatives.add_gradient(program, self.barrier.weights(), &mut lbfgs.change);
            for variable in (0..self.x.len()).filter(|&variable| !self.barrier.is_free(variable)) {
                lbfgs.change[variable] = 0.0;
            }
            lbfgs.update();
            self.derivatives.lbfgs = Some(lbfgs);
        }
        self.iterations += 1;
        tools.work += 4 * self.barrier.work() + 2 * self.derivatives.entries.len();
        self.line_search.begin(program, &mut self.barrier, &self.at.values);
        self.barrier.find_gradients(program, &self.derivatives);
        let most_iterations = MOST_ITERATIONS
            + if self.derivatives.lbfgs.is_some() {
                ITERATIONS_PER_VARIABLE * self.x.len() as u32
            } else {
                0
            };
        if self.iterations > most_iterations || largest(&self.x) > DIVERGED {
            return self.end(program, InteriorEnding::Failed);
        } else if self.line_search.needs_restoration() {
            return self.recover(tools);
        }
        // A larger μ keeps the bounds from cutting the steps short.
        if self.line_search.has_short_steps() && self.barrier.mu < self.line_search.primal_error() {
            self.barrier.mu *= MU_GROWTH;
            self.line_search.clear_filter();
        }
        self.phase = InteriorPhase::Step;
        while self.line_search.is_stalled()
            || self.line_search.primal_error().max(self.barrier.dual_error())
                <= BARRIER_TOLERANCE * self.barrier.mu
        {
            if let Some(need) = self.tighten(program) {
                return need;
            }
        }
        Need::Work
    }

    /// Follows a solved barrier problem with a harder one, unless the search ends or begins again.
    fn tighten(&mut self, program: &NonlinearProgram) -> Option<Need> {
        let barrier = &mut self.barrier;
        let scale = barrier.scales[0];
        let objective = scale * self.at.values[0];
        let lead = scale * self.task.cutoff - objective;
        barrier.dual_error();
        let gap = barrier.gap(&self.x, self.line_search.residuals());
        self.gap = gap / scale;
        self.line_search.clear_filter();
        if barrier.penalty_paid() - CUTOFF_GAPS * gap > lead {
            return Some(self.end(program, InteriorEnding::CutOff));
        } else if barrier.pays_to_violate()
            && (barrier.penalty_paid() > gap || barrier.mu <= DECIDED_MU)
        {
            if barrier.penalty >= if self.is_relaxed { MOST_RELAXED_PENALTY } else { MOST_PENALTY }
            {
                return Some(self.end(program, InteriorEnding::Infeasible));
            }
            barrier.raise_penalty(PENALTY_GROWTH);
            barrier.mu = (barrier.mu * PENALTY_GROWTH).min(barrier.mu.max(1.0));
            barrier.find_gradients(program, &self.derivatives);
            return Some(Need::Work);
        }
        // A relaxation need only be accurate enough to branch on.
        let is_enough = self.is_relaxed
            && gap
                < RELAXED_GAP
                    * objective.abs().max(LEAST_RELAXED_OBJECTIVE).min(RELAXED_LEADS * lead);
        if barrier.mu > LAST_MU && !is_enough {
            barrier.mu = (barrier.mu * barrier.mu.sqrt().min(MU_FACTOR)).max(LAST_MU);
            return None;
        }
        // Scales from a far start can hide what is left to gain.
        let is_hidden = |row: usize| {
            barrier.fitting_scale(program, &self.derivatives, &self.at.values, row).min(1.0)
                > STALE_SCALE * barrier.scales[row]
        };
        if self.rescalings < MOST_RESCALINGS && (0..barrier.scales.len()).any(is_hidden) {
            self.rescalings += 1;
            self.task.first_mu = self.task.first_mu.min(RESCALING_MU);
            return Some(self.begin());
        }
        let mut lacking =
            (0..self.x.len()).filter(|&variable| self.derivatives.lacks_slope[variable]);
        let is_blind = lacking.any(|variable| barrier.is_free(variable));
        Some(
            self.end(
                program,
                if is_blind { InteriorEnding::Failed } else { InteriorEnding::Solved },
            ),
        )
    }

    /// One attempt at factoring the Newton system.
    pub fn work(&mut self, tools: &mut Tools) -> Need {
        match self.line_search.find_step(tools, &mut self.barrier, &self.derivatives, &self.x) {
            Ok(true) => self.try_step(),
            Ok(false) => Need::Work,
            Err(ending) => self.end(tools.program, ending),
        }
    }

    fn try_step(&mut self) -> Need {
        let moves = self.x.iter().zip(&self.barrier.step).zip(&self.bounds);
        self.wanted.clear();
        self.wanted.extend(
            moves.map(|((x, step), bound)| bound.nearest(x + self.line_search.step_length * step)),
        );
        Need::Values
    }

    /// After a line search that found nothing, or many steps that led nowhere.
    fn recover(&mut self, tools: &mut Tools) -> Need {
        let program = tools.program;
        self.phase = InteriorPhase::Step;
        if let Some(lbfgs) = &mut self.derivatives.lbfgs {
            lbfgs.forget();
        }
        // Rounding, a kink or the error of differences may forbid the last digits.
        if self.line_search.primal_error()
            <= (BARRIER_TOLERANCE * self.barrier.mu).max(NEARLY_FEASIBLE)
            && self.barrier.mu < ACCEPTABLE_MU
        {
            return self.tighten(program).unwrap_or(Need::Work);
        }
        self.restorations += 1;
        if self.restorations
            > if self.is_relaxed { MOST_RELAXED_RESTORATIONS } else { MOST_RESTORATIONS }
        {
            return self.end(program, InteriorEnding::Failed);
        }
        self.line_search.restore(&mut self.barrier);
        self.barrier.find_gradients(program, &self.derivatives);
        Need::Work
    }

    fn end(&mut self, program: &NonlinearProgram, ending: InteriorEnding) -> Need {
        self.ending = ending;
        let is_close = matches!(ending, InteriorEnding::Solved | InteriorEnding::Failed)
            && self.line_search.primal_error() < PROJECTED_INFEASIBILITY;
        if self.is_relaxed || !is_close {
            return Need::Nothing;
        }
        self.wanted.clone_from(&self.x);
        for (variable, side) in self.barrier.active_bounds() {
            let Interval { lower, upper } = self.bounds[variable];
            self.wanted[variable] = if side > 0.0 { lower } else { upper };
        }
        self.phase = InteriorPhase::Projection(Projection::new(
            program,
            self.x.clone(),
            program.tolerances.are_measured(),
        ));
        Need::Values
    }
}
