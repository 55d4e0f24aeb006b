//! RODAS, a linearly implicit method of order 4, from Hairer and Wanner, "Solving Ordinary Differential Equations II".
//!
//! The Jacobian of all components is triangular by blocks, with the states' own on its diagonal. So one factor serves all.

use bytemuck::Zeroable;
use epsade_kernels::lanes::Real;

use super::equations::{Equation, Equations, StepTrial};
use super::lu::LaneLu;
use super::pack::Pack;
use super::system::OdeSystem;

const GAMMA: f64 = 0.25;
const NODES: [f64; 6] = [0.0, 0.386, 0.21, 0.63, 1.0, 1.0];
const OF_TIME: [f64; 6] = [0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0];
/// The shares of earlier increments in a stage's point, and in its right side.
#[rustfmt::skip]
const OF_POINT: [[f64; 5]; 6] = [
    [0.0; 5],
    [1.544, 0.0, 0.0, 0.0, 0.0],
    [0.9466785280815826, 0.2557011698983284, 0.0, 0.0, 0.0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0.0, 0.0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 0.0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
];
#[rustfmt::skip]
const OF_SIDE: [[f64; 5]; 6] = [
    [0.0; 5],
    [-5.6688, 0.0, 0.0, 0.0, 0.0],
    [-2.430093356833875, -0.2063599157091915, 0.0, 0.0, 0.0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0.0, 0.0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0.0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
];

pub struct Rodas<P: Pack> {
    lu: LaneLu<P>,
    /// For each component: its increments of the stages so far, its rate's slope in time, and its latest increment.
    increments: Vec<[P::Cell; 6]>,
    time_slopes: Vec<P::Cell>,
    latest: Vec<P::Cell>,
}

/// A slope that is not finite, as a root's at 0, says nothing of a step.
#[inline(always)]
fn finite<R: Real>(slope: R) -> R {
    R::select(slope.abs().less(slope.splat(f64::INFINITY)), slope, slope.splat(0.0))
}

#[inline(always)]
fn weighted<P: Pack>(pack: P, weights: &[f64], increments: &[P::Cell; 6]) -> P::Real {
    let mut sum = pack.real(0.0);
    for (increment, &weight) in increments.iter().zip(weights) {
        sum = sum + pack.load(increment) * weight;
    }
    sum
}

impl<P: Pack> Rodas<P> {
    pub fn new(system: &OdeSystem) -> Self {
        Self {
            lu: LaneLu::new(system.states),
            increments: vec![Zeroable::zeroed(); system.components],
            time_slopes: vec![Zeroable::zeroed(); system.components],
            latest: vec![Zeroable::zeroed(); system.components],
        }
    }

    #[inline(always)]
    pub fn attempt(
        &mut self,
        pack: P,
        system: &OdeSystem,
        equations: &mut Equations<P>,
        trial: &mut StepTrial<P>,
    ) {
        let Self { lu, increments, time_slopes, latest } = self;
        let (states, inverse_step) = (system.states, pack.real(1.0) / trial.step);
        equations.go_to(trial.time_at(0.0), trial.values);
        equations.evaluate(Equation::Jacobian);
        for (component, slope) in time_slopes.iter_mut().enumerate() {
            *slope = pack.cell(finite(equations.output(component)) * trial.step);
        }
        lu.clear();
        for (&place, output) in system.entries.iter().zip(system.components..) {
            lu.matrix[place] = pack.cell(-finite(equations.output(output)));
            lu.ends[place / states] = lu.ends[place / states].max(place % states + 1);
        }
        for diagonal in lu.matrix.iter_mut().step_by(states + 1) {
            *diagonal = pack.cell(pack.load(diagonal) + inverse_step * (1.0 / GAMMA));
        }
        lu.factor(pack);

        for stage in 0..NODES.len() {
            equations.set_time(trial.time_at(NODES[stage]));
            for (component, (value, own)) in trial.values.iter().zip(&*increments).enumerate() {
                let moved = pack.load(value) + weighted(pack, &OF_POINT[stage][..stage], own);
                equations.set_component(component, moved);
                trial.next[component] = pack.cell(moved);
            }
            equations.evaluate(Equation::Rates);
            for (component, (side, own)) in latest.iter_mut().zip(&*increments).enumerate() {
                let earlier = weighted(pack, &OF_SIDE[stage][..stage], own) * inverse_step;
                let of_time = pack.load(&time_slopes[component]) * OF_TIME[stage];
                *side = pack.cell(equations.output(component) + earlier + of_time);
            }
            for block in 0..system.components / states {
                if block == 1 {
                    equations.go_to(trial.time_at(0.0), trial.values);
                    for state in 0..states {
                        equations.set_direction(state, pack.load(&latest[state]));
                    }
                    equations.evaluate(Equation::Coupling);
                    for (output, side) in latest[states..].iter_mut().enumerate() {
                        *side = pack.cell(pack.load(side) + finite(equations.output(output)));
                    }
                }
                lu.solve(pack, &mut latest[block * states..][..states]);
            }
            increments.iter_mut().zip(&*latest).for_each(|(own, latest)| own[stage] = *latest);
        }
        for (next, last) in trial.next.iter_mut().zip(&*latest) {
            *next = pack.cell(pack.load(next) + pack.load(last));
        }
        trial.errors.copy_from_slice(&latest[..states]);
    }
}
