//! Confirming an optimum by the poll of a compass search: a step to each side along each variable.
//!
//! A search stops when its steps are short, and that means nothing if it had a variable's scale wrong. So
//! each step here grows or shrinks until the values just feel it. If the Lagrangian then falls along some
//! variable, the search is repeated in the scales that the steps have shown.

use epsade_search::Purpose;
use epsade_search::tuning::NOISE_FACTOR;
use serde::{Deserialize, Serialize};

use super::super::search::{Noise, NonlinearProgram, Outcome, Point, Search};
use super::super::searches::{FinishRole, Proposal, SearchRole};
use super::super::starts::{self, Start};
use super::super::structure::Structure;
use super::super::tuning::poll::*;
use crate::method::Context;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum PollState {
    /// There is no optimum yet, or it needs no poll, or it has passed.
    #[default]
    Idle,
    Due,
    Polling,
    /// Some step has gained.
    Failed,
    /// So it has after every search.
    Refuted,
}

#[derive(Clone, Serialize, Deserialize)]
struct PolledAxis {
    variable: usize,
    step: f64,
    /// Whether it has grown, as 1, or shrunk, as -1.
    trend: i8,
    may_shrink: bool,
    /// Given once the step is settled.
    scale: Option<f64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Poll {
    state: PollState,
    centre: Point,
    /// Of each constraint.
    multipliers: Vec<f64>,
    axes: Vec<PolledAxis>,
    step_changes: u32,
    has_fallen: bool,
    searches: u32,
}

impl Poll {
    /// Follows a search that has converged at the best point.
    pub fn begin(&mut self, program: &NonlinearProgram, outcome: &Outcome) {
        self.searches = 0;
        self.take_optimum(program, outcome);
    }

    fn take_optimum(&mut self, program: &NonlinearProgram, outcome: &Outcome) {
        self.state = PollState::Idle;
        if !outcome.is_stationary && program.suits_dense_steps {
            self.state = PollState::Due;
            self.centre.set(&outcome.point.genes, &outcome.point.values);
            self.multipliers = outcome.constraints.iter().map(|own| own.multiplier).collect();
        }
    }

    pub fn has_refuted(&self) -> bool {
        self.state == PollState::Refuted
    }

    pub fn propose(&mut self, context: &mut Context, noise: &Noise) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        match self.state {
            PollState::Idle | PollState::Refuted => return None,
            PollState::Failed => return Some(self.search_again(context)),
            PollState::Due => {
                self.choose_steps(structure, &starts::given(context.setup).genes, noise)
            }
            PollState::Polling => {}
        }
        let mut points = Point::default();
        for axis in self.axes.iter().filter(|axis| axis.scale.is_none()) {
            for side in self.sides(&structure.program, axis) {
                let position = points.genes.len() + axis.variable;
                points.genes.extend_from_slice(&self.centre.genes);
                points.genes[position] = side;
            }
        }
        Some((SearchRole::Finish(FinishRole::Poll), Search::Batch(points)))
    }

    fn choose_steps(&mut self, structure: &Structure, start: &[f64], noise: &Noise) {
        let share = FIRST_STEP.max(noise.relative.sqrt());
        let axis = |&variable: &usize| {
            let x = self.centre.genes[variable];
            let reach = structure.extents.reach(variable, x);
            let way = (x - start[variable]).abs();
            let size = if way > 0.0 {
                x.abs().clamp(LEAST_SIZE * way, way)
            } else if x != 0.0 {
                x.abs()
            } else {
                reach
            };
            let step = (share * size.min(reach)).max(4.0 * f64::EPSILON * x.abs());
            PolledAxis { variable, step, trend: 0, may_shrink: way == 0.0, scale: None }
        };
        self.axes = structure.program.reals.iter().map(axis).collect();
        self.state = PollState::Polling;
        self.step_changes = 0;
        self.has_fallen = false;
    }

    fn sides(
        &self,
        program: &NonlinearProgram,
        axis: &PolledAxis,
    ) -> impl Iterator<Item = f64> + use<> {
        let x = self.centre.genes[axis.variable];
        let bound = program.bounds[axis.variable];
        let sides =
            [x - axis.step, x + axis.step].map(|side| side.clamp(bound.lower, bound.upper) + 0.0);
        sides.into_iter().filter(move |&side| side != x)
    }

    /// The change of the Lagrangian from the centre, and the sum of the changes in its terms.
    fn change(&self, values: &[f64]) -> [f64; 2] {
        let weights = [1.0].iter().chain(&self.multipliers);
        let terms = values.iter().zip(&self.centre.values).zip(weights).filter(|own| *own.1 != 0.0);
        let changes = terms.map(|((value, at), weight)| weight * (value - at));
        changes.fold([0.0; 2], |[sum, size], change| [sum + change, size + change.abs()])
    }

    pub fn observe_points(&mut self, structure: &Structure, points: &Point, noise: &Noise) {
        let program = &structure.program;
        let level = self.centre.values[0].abs();
        let weighted = noise.levels.iter().zip([1.0].iter().chain(&self.multipliers));
        let noise: f64 = weighted.map(|(level, weight)| level * weight.abs()).sum();
        let least_felt = (FELT[0] * level).max(CLEAR_CHANGE * noise);
        let inequalities = program.problem.inequalities().len();
        let mut values = points.values.chunks(self.centre.values.len());
        let mut axes = std::mem::take(&mut self.axes);
        self.step_changes += 1;
        for axis in axes.iter_mut().filter(|axis| axis.scale.is_none()) {
            let x = self.centre.genes[axis.variable];
            let bound = program.bounds[axis.variable];
            let (mut felt, mut fall, mut curvature) = (0.0f64, 0.0f64, 0.0);
            let mut is_defined = true;
            let sides = self.sides(program, axis).count();
            for own in values.by_ref().take(sides) {
                let [change, size] = self.change(own);
                is_defined &= size.is_finite();
                // An inequality with no multiplier may still bar the way.
                let is_barred = (0..inequalities).any(|row| {
                    own[1 + row] > 0.0 && self.multipliers.get(row).is_none_or(|&own| own == 0.0)
                });
                if size.is_finite() {
                    felt = felt.max(size);
                    curvature += if sides == 2 { 0.5 * change } else { 0.0 };
                    fall = fall.max(if is_barred || -change < LEAST_FALL * size {
                        0.0
                    } else {
                        -change
                    });
                }
            }
            let may_change = self.step_changes <= MOST_STEP_CHANGES;
            let has_room = axis.step < (x - bound.lower).max(bound.upper - x);
            let can_shrink =
                axis.may_shrink && axis.step > STEP_FACTOR * 4.0 * f64::EPSILON * x.abs();
            if may_change && felt <= least_felt && is_defined && has_room && axis.trend >= 0 {
                (axis.step, axis.trend) = (axis.step * STEP_FACTOR, 1);
            } else if may_change
                && level > 0.0
                && felt > (FELT[1] * level).max(STEP_FACTOR * least_felt)
                && fall == 0.0
                && can_shrink
                && axis.trend <= 0
            {
                (axis.step, axis.trend) = (axis.step / STEP_FACTOR, -1);
            } else {
                self.has_fallen |= fall > (LEAST_FALL * FELT[0] * level).max(NOISE_FACTOR * noise);
                // The step that would change the values by as much as the objective is large.
                let factor = (level / felt).min((level / curvature.abs()).sqrt());
                let measured = (axis.step * factor.max(1.0)).min(bound.upper - bound.lower);
                axis.scale = Some(if felt > least_felt {
                    measured
                } else {
                    structure.extents.reach(axis.variable, x)
                });
            }
        }
        if axes.iter().all(|axis| axis.scale.is_some()) {
            self.state = match self.has_fallen {
                false => PollState::Idle,
                true if self.searches < MOST_SEARCHES => PollState::Failed,
                true => PollState::Refuted,
            };
        }
        self.axes = axes;
    }

    fn search_again(&mut self, context: &mut Context) -> Proposal {
        let structure = Structure::of(context.setup);
        self.searches += 1;
        let start =
            Start { genes: self.centre.genes.clone(), has_own_scales: true, is_near_optimum: true };
        let hessian = starts::best_hessian(&structure.program);
        let mut search = start.dense(structure, Purpose::Polish, hessian);
        if let Search::Sqp(search) = &mut search {
            search.has_true_scales = true;
            for (own, axis) in search.task.axes.iter_mut().zip(&self.axes) {
                own[1] = axis.scale.unwrap_or(own[1]);
            }
        }
        (SearchRole::Finish(FinishRole::Rescale), search)
    }

    pub fn observe_rescaled(&mut self, context: &Context, outcome: &Outcome) {
        let program = &Structure::of(context.setup).program;
        let before = self.centre.values[0];
        let gain =
            if outcome.is_feasible(program) { before - outcome.point.values[0] } else { 0.0 };
        if gain <= LEAST_GAIN * before.abs() + outcome.slack() {
            self.state = PollState::Idle;
        } else {
            self.take_optimum(program, outcome);
        }
    }
}
