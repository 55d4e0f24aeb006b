//! The search: sequential quadratic programming with a line search. Without the objective, it is
//! Newton's method on the constraints.
//!
//! ```text
//! repeat:
//!     take the derivatives, and update the Hessian model
//!     solve the quadratic program; if its constraints contradict each other, relax them
//!     stop if the step promises nothing
//!     try the step, then its second-order correction, then ever shorter parts of it
//!     if none is accepted: better derivatives or a fresh matrix
//! restore feasibility
//! ```
//!
//! One round is [`Sqp::absorb_values`], [`Sqp::absorb_derivatives`] and [`Sqp::advance`]. It solves one
//! quadratic program for all lanes. A lane that needs a second waits for the next round, which costs
//! less than making the others wait.

use epsade_kernels::lanes::{Bits, Vector};
use serde::{Deserialize, Serialize};

use crate::algebra::*;
use crate::ending::{are_stationary, describe_end};
use crate::hessian::HessianModel;
use crate::known_optima::KnownOptima;
use crate::line_search::LineSearch;
use crate::linearization::Linearization;
use crate::phase::{Phase, Phases, StepFound, ValuesSeen};
use crate::restoration::Restoration;
use crate::subproblem::{Question, Subproblem};
use crate::tally::SearchTally;
use crate::task::{Dimensions, Pattern, Purpose, SqpEnd, SqpTask};
use crate::tuning::*;

#[derive(Clone, Serialize, Deserialize)]
pub struct Sqp<V, M> {
    pub phases: Phases<V>,
    /// The point whose values are wanted.
    pub trial: Vec<V>,
    pub model: Linearization<V, M>,
    pub hessian: HessianModel<V, M>,
    line_search: LineSearch<V, M>,
    restoration: Restoration<V>,
    pub tally: SearchTally<V>,

    /// The constraints' values for the next quadratic program, and whether that is to be relaxed.
    offsets: Vec<V>,
    must_relax: M,
    /// Whether derivatives come from differences, and whether those are central.
    pub by_differences: M,
    pub is_central: M,
    is_repair: M,
    /// It gives up once it is seen to end no better than this objective.
    rival: V,
    known: KnownOptima<V>,
    iterations: V,
    failures: V,
    is_converged: M,
    #[serde(skip)]
    numbers: Vec<f64>,
}

impl<V: Vector<Mask = M>, M: Bits> Sqp<V, M> {
    #[inline(always)]
    pub fn new(zero: V, dimensions: Dimensions) -> Self {
        let none = nowhere(zero);
        Self {
            phases: Phases::all_done(zero),
            trial: vec![zero; dimensions.axes],
            model: Linearization::new(zero, dimensions),
            hessian: HessianModel::new(zero, dimensions),
            line_search: LineSearch::new(zero, dimensions),
            restoration: Restoration::new(zero),
            tally: SearchTally::new(zero, dimensions),
            offsets: vec![zero; dimensions.constraints()],
            must_relax: none,
            by_differences: none,
            is_central: none,
            is_repair: none,
            rival: zero,
            known: KnownOptima::new(zero, dimensions),
            iterations: zero,
            failures: zero,
            is_converged: none,
            numbers: Vec::new(),
        }
    }

    /// Starts a search in one lane.
    #[inline(always)]
    pub fn load(&mut self, lane: M, task: &SqpTask) {
        self.phases.start(lane);
        self.model.load(lane, task);
        self.hessian.load(lane, task.hessian);
        self.line_search.load(lane);
        self.tally.load(lane);
        copy(&mut self.trial, lane, &self.model.x);
        self.known.load(lane, task);
        let rival = if let Purpose::Explore(rival) = task.purpose { rival } else { f64::INFINITY };
        set_number(&mut self.rival, lane, rival);
        set_number(&mut self.iterations, lane, 0.0);
        set_number(&mut self.failures, lane, 0.0);
        set_flag(&mut self.is_repair, lane, only_if(lane, task.purpose == Purpose::Repair));
        self.must_relax = self.must_relax.unless(lane);
        self.by_differences = self.by_differences.unless(lane);
        self.is_central = self.is_central.unless(lane);
        self.is_converged = self.is_converged.unless(lane);
    }

    /// Takes the values of the trial point, in the lanes that wait for them.
    #[inline(always)]
    pub fn absorb_values(&mut self, values: &[V]) {
        let waiting = self.phases.awaiting_values();
        let trying = self.phases.at(Phase::Trial);
        let restoring = self.phases.at(Phase::RestorationTrial).unless(self.is_repair);
        let is_feasible = self.tally.count(waiting, &self.model, &self.trial, values);
        let finite = are_finite(values);

        let judgement = self.line_search.judge(trying, &self.model, values, finite);
        let accepted = judgement.accepted;
        self.learn_from_step(accepted);
        let (rejected, correcting) = (trying.unless(accepted), judgement.worth_correcting);
        let mut avoiding_bounds = rejected;
        if rejected.any() {
            for (row, offset) in self.offsets.iter_mut().enumerate() {
                let predicted = dot(&self.line_search.step, self.model.gradient(1 + row));
                set(offset, correcting, values[1 + row] - predicted);
            }
            avoiding_bounds = self.model.avoid_bounds(rejected.unless(finite), &self.trial);
        }

        let arriving = self.known.judge(accepted, &self.model, &self.trial, values[0], is_feasible);
        let moving = accepted | (waiting.unless(trying) & finite);
        copy(&mut self.model.x, moving, &self.trial);
        copy(&mut self.model.values, moving, values);
        self.restoration.count_try(restoring);
        let is_repaired = self.is_repair & (is_feasible | is_at(self.iterations, REPAIR_STEPS));
        let ending = waiting.unless(trying | finite) | (moving & is_repaired) | arriving;
        self.phases.after_values(ValuesSeen {
            ending,
            moving,
            restoring,
            avoiding_bounds,
            correcting,
        });
    }

    #[inline(always)]
    fn learn_from_step(&mut self, accepted: M) {
        let Self { hessian, line_search, .. } = self;
        let newton = accepted & hessian.is_newton;
        if newton.any() {
            hessian.accept_newton(newton, line_search.length);
        }
        // The multipliers of contradictory constraints say nothing of the curvature at a solution.
        let bfgs = accepted.unless(hessian.is_newton | line_search.is_relaxed);
        if bfgs.any() {
            hessian.begin_secant(bfgs, &self.model, &self.trial, &line_search.multipliers);
        }
    }

    /// Takes exact derivatives. A lane in which they are not finite goes on by differences, and still
    /// waits. Only the lanes that have a formula read the Hessian's entries.
    #[inline(always)]
    pub fn absorb_derivatives(&mut self, pattern: &Pattern, entry: impl Fn(u32) -> V) {
        let waiting = self.phases.at(Phase::Derivatives);
        self.tally.derivative_evaluations = self.tally.derivative_evaluations.count(waiting);
        let finite = self.model.set_jacobian(waiting, pattern, &entry);
        self.by_differences = self.by_differences | waiting.unless(finite);
        let first = self.model.follow_gradients(finite);
        let with_formula = finite & self.hessian.is_newton;
        if with_formula.any() {
            self.hessian.set_formula(with_formula, &self.model, pattern, &entry);
        }
        self.iterate(finite, first, nowhere(self.rival));
    }

    /// Follows the caller's putting differences in the model's gradients.
    #[inline(always)]
    pub fn absorb_differences(&mut self) {
        let waiting = self.phases.at(Phase::Derivatives);
        let first = self.model.follow_gradients(waiting);
        self.iterate(waiting, first, waiting & self.hessian.is_newton);
    }

    /// Goes on from fresh gradients, which are the `first` of some lanes.
    #[inline(always)]
    fn iterate(&mut self, lanes: M, first: M, losing_formula: M) {
        let size = self.trial.len() as f64;
        self.iterations = self.iterations.count(lanes);
        self.tally.work = self.tally.work + within(lanes, self.rival.splat(ITERATION_WORK));
        self.hessian.update_bfgs(lanes, &self.model, &self.line_search.multipliers);

        let most = MOST_NEWTON_ITERATIONS + NEWTON_ITERATIONS_PER_VARIABLE * size;
        let is_slow = lanes & self.hessian.is_newton & is_above(self.iterations, most);
        let had_formula = self.hessian.fall_back_on_bfgs(is_slow | losing_formula);
        self.reset_bfgs(had_formula | first.unless(self.hessian.is_newton));

        let is_over = is_above(self.iterations, MOST_ITERATIONS + ITERATIONS_PER_VARIABLE * size);
        let restoring = lanes & (is_over | self.is_repair);
        self.restoration.begin(restoring);
        self.phases.after_derivatives(lanes, restoring);
    }

    #[inline(always)]
    fn reset_bfgs(&mut self, lanes: M) {
        if lanes.any() {
            self.hessian.reset_bfgs(lanes, &self.model);
            fill(&mut self.line_search.weights, lanes, 0.0);
        }
    }

    /// Does the arithmetic that leads to the next trial points.
    #[inline(always)]
    pub fn advance(&mut self, subproblem: &mut Subproblem<V>) {
        let backtracking = self.phases.at(Phase::Backtracking);
        if backtracking.any() {
            self.backtrack(backtracking);
        }
        let recovering = self.phases.at(Phase::Recovery);
        if recovering.any() {
            self.recover(recovering);
        }
        self.end_restoration();

        let stepping = self.phases.at(Phase::Step);
        let correcting = self.phases.at(Phase::SecondOrderCorrection);
        let restoring = self.phases.at(Phase::Restoration);
        let projecting = restoring & self.restoration.takes_steps();
        let asking = stepping | correcting | projecting;
        let mut nudging = restoring.unless(projecting);
        if asking.any() {
            copy(&mut self.offsets, !correcting, &self.model.values[1..]);
            let relaxing = self.must_relax & asking;
            let question = Question {
                lanes: asking,
                projecting,
                relaxing,
                offsets: &self.offsets,
                margin: V::select(projecting, self.restoration.margin, self.rival.splat(MARGIN)),
                activity: &self.line_search.activity,
            };
            let solved = subproblem.solve(&question, &self.model, &mut self.hessian);
            self.tally.work = self.tally.work + within(asking, subproblem.work);

            let may_relax = stepping | (projecting & self.restoration.is_first_try());
            self.must_relax = (solved.infeasible & may_relax).unless(relaxing);
            let failed = asking.unless(solved.optimal | self.must_relax);
            nudging = nudging | (failed & projecting);

            self.model.moved(
                solved.optimal,
                &subproblem.program.x,
                self.rival.splat(1.0),
                &mut self.trial,
            );
            self.line_search.is_corrected =
                self.line_search.is_corrected | (solved.optimal & correcting);
            let [spent, hopeless] =
                self.begin_line_search(solved.optimal & stepping, relaxing, subproblem);
            self.phases.after_subproblem(StepFound {
                solved: solved.optimal,
                failed,
                spent,
                hopeless,
            });
            self.end_restoration();
        }
        if nudging.any() {
            let moved =
                self.restoration.nudge(nudging, &self.model, &mut self.trial, &mut self.numbers);
            self.phases.after_nudge(nudging, moved);
        }
    }

    /// Takes a new step, and returns the lanes in which it promises nothing, and too little.
    #[inline(always)]
    fn begin_line_search(&mut self, lanes: M, relaxed: M, subproblem: &Subproblem<V>) -> [M; 2] {
        if (lanes & self.hessian.is_newton).any() {
            self.take_newton_multipliers(lanes, relaxed, subproblem);
        }
        self.line_search.begin(lanes, relaxed, &self.model, subproblem);
        let LineSearch { size, promised, .. } = self.line_search;
        let objective = self.model.values[0];
        let rounding = (objective * self.model.objective_weight).abs() * f64::EPSILON;
        let is_spent = is_below(size, LEAST_STEP)
            | (promised.at_most(rounding) & is_below(size, ROUNDING_STEP))
            | (promised.abs().less(self.merit_noise()) & is_below(size, NOISY_STEP));

        let least = objective - promised.abs() * self.model.objective_scale * MOST_GAIN;
        let is_hopeless = is_below(size, SHORT_STEP) & self.rival.less(least);
        let is_stuck = relaxed & is_below(size, TINY_STEP);
        set_flag(&mut self.is_converged, lanes & is_spent, !relaxed);
        self.restoration.begin(lanes & is_spent);
        [lanes & is_spent, lanes & (is_hopeless | is_stuck)]
    }

    #[inline(always)]
    fn merit_noise(&self) -> V {
        let Linearization { noise, objective_weight, .. } = &self.model;
        let mut sum = noise[0] * *objective_weight;
        for (&weight, &noise) in self.line_search.weights.iter().zip(&noise[1..]) {
            sum = sum + weight * noise;
        }
        sum * NOISE_FACTOR
    }

    /// The subproblem's multipliers, less what the convexification has put into them.
    #[inline(always)]
    fn take_newton_multipliers(&mut self, lanes: M, relaxed: M, subproblem: &Subproblem<V>) {
        let program = &subproblem.program;
        let is_convexified = is_above(subproblem.convexification, 0.0);
        for (row, multiplier) in self.hessian.multipliers.iter_mut().enumerate() {
            let mut own = program.multipliers[row];
            let stiffened = (is_convexified & is_above(self.line_search.activity[row], 0.0))
                .unless(is_at(own, 0.0));
            if stiffened.any() {
                let across = dot(&program.x, &program.normals[row * program.x.len()..]);
                own = V::select(stiffened, own + subproblem.convexification * across, own);
            }
            set(multiplier, lanes, within(!relaxed, own * subproblem.inverse_lengths[row]));
        }
    }

    #[inline(always)]
    fn backtrack(&mut self, lanes: M) {
        let is_worth = self.line_search.backtrack(lanes);
        let LineSearch { step, length, .. } = &self.line_search;
        let moved = self.model.moved(is_worth, step, *length, &mut self.trial);
        self.phases.after_backtracking(moved);
    }

    /// After a failed step: better gradients or a fresh matrix, whichever is likelier at fault.
    #[inline(always)]
    fn recover(&mut self, lanes: M) {
        let had_formula = self.hessian.fall_back_on_bfgs(lanes);
        self.failures = self.failures.count(lanes);
        let is_near = is_below(self.line_search.size, SHORT_STEP)
            | self.line_search.promised.abs().less(self.merit_noise() * MOST_GAIN);
        let blames_gradients = (had_formula & is_below(self.line_search.size, TINY_STEP))
            | (is_near | self.hessian.is_fresh).unless(had_formula);
        let has_best_gradients = self.is_central | !self.by_differences;
        let ending = lanes
            & (is_above(self.failures, MOST_FAILURES) | (blames_gradients & has_best_gradients));
        let differencing = (lanes & blames_gradients).unless(ending);
        set_flag(&mut self.is_converged, ending, is_near.unless(self.line_search.is_relaxed));
        self.restoration.begin(ending);
        self.is_central = self.is_central | differencing;
        self.phases.after_recovery(ending, differencing);
        self.reset_bfgs(lanes.unless(ending | differencing));
    }

    #[inline(always)]
    fn end_restoration(&mut self) {
        if self.phases.at(Phase::Restoration).any() {
            self.phases.after_restoration(self.restoration.is_over() | self.model.is_feasible());
        }
    }

    /// Of a lane that is done.
    #[inline(always)]
    pub fn report(&self, lane: usize, end: &mut SqpEnd) {
        let Self { model, line_search, .. } = self;
        self.tally.report(lane, end);
        let has = |flag: M| flag.bits() >> lane & 1 == 1;
        let scale = in_lane(model.objective_scale, lane);
        let mut inset = 0.0;
        for (row, &multiplier) in line_search.multipliers.iter().enumerate() {
            let price = in_lane(multiplier, lane).abs() * scale;
            inset += if price > 0.0 { price * in_lane(model.roundings[row], lane) } else { 0.0 };
        }
        let doubt = in_lane(line_search.promised, lane).abs() * scale
            + MARGIN * inset
            + in_lane(model.noise[0], lane);
        let iterations = in_lane(self.iterations, lane);
        end.is_converged = has(self.is_converged);
        end.accuracy = if end.is_converged { ACCURACY_FACTOR * doubt } else { 0.0 };
        end.has_moved = iterations > 1.0;
        end.arrival = self.known.arrival(lane);
        end.is_stationary = end.is_converged
            && !has(self.by_differences)
            && has(are_stationary(model, &self.hessian, &line_search.multipliers));
        end.constraints.clear();
        let is_plain =
            end.is_stationary && model.dimensions.equalities == 0 && has(model.is_feasible());
        if iterations > 0.0 && end.arrival.is_none() && !is_plain {
            describe_end(model, &line_search.multipliers, lane, end);
        }
    }

    /// The weight of a constraint in the Hessian that Newton's method wants at the trial point.
    #[inline(always)]
    pub fn hessian_weight(&self, constraint: usize) -> V {
        self.hessian.multipliers[constraint] * self.model.objective_scale + 0.0
    }
}
