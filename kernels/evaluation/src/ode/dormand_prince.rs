//! Dormand and Prince's explicit pair of orders 5 and 4, with Shampine's dense output.
//!
//! The coefficients are those in Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I".

use epsade_kernels::lanes::Real;

use super::equations::{Equation, Equations, StepTrial};
use super::pack::Pack;

const NODES: [f64; 6] = [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
#[rustfmt::skip]
const STAGES: [[f64; 7]; 6] = [
    [0.2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [3.0 / 40.0, 9.0 / 40.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0, 0.0, 0.0, 0.0, 0.0],
    [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0, 0.0, 0.0, 0.0],
    [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0, 0.0, 0.0],
    [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0, 0.0],
];
#[rustfmt::skip]
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -0.025];
#[rustfmt::skip]
const DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0, 0.0, 87487479700.0 / 32700410799.0, -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0, -1453857185.0 / 822651844.0, 69997945.0 / 29380423.0,
];

/// One component's rate at each stage. The first is the last of the step before.
pub type StageRates<P> = [<P as Pack>::Cell; 7];

#[inline(always)]
fn weighted<P: Pack>(pack: P, weights: [f64; 7], rates: &StageRates<P>) -> P::Real {
    let mut sum = pack.load(&rates[0]) * weights[0];
    macro_rules! add {
        ($($stage:literal)*) => {$(
            if weights[$stage] != 0.0 {
                sum = sum + pack.load(&rates[$stage]) * weights[$stage];
            }
        )*};
    }
    add!(1 2 3 4 5 6);
    sum
}

#[inline(always)]
fn stage<P: Pack, const STAGE: usize>(
    pack: P,
    equations: &mut Equations<P>,
    trial: &mut StepTrial<P>,
    rates: &mut [StageRates<P>],
) {
    equations.set_time(trial.time_at(NODES[STAGE]));
    for (component, (value, rates)) in trial.values.iter().zip(&mut *rates).enumerate() {
        if STAGE > 0 {
            rates[STAGE] = pack.cell(equations.output(component));
        }
        let moved = pack.load(value) + trial.step * weighted(pack, STAGES[STAGE], rates);
        equations.set_component(component, moved);
        if STAGE == 5 {
            trial.next[component] = pack.cell(moved);
        }
    }
    equations.evaluate(Equation::Rates);
}

#[inline(always)]
pub fn attempt<P: Pack>(
    pack: P,
    equations: &mut Equations<P>,
    trial: &mut StepTrial<P>,
    rates: &mut [StageRates<P>],
) {
    stage::<P, 0>(pack, equations, trial, rates);
    stage::<P, 1>(pack, equations, trial, rates);
    stage::<P, 2>(pack, equations, trial, rates);
    stage::<P, 3>(pack, equations, trial, rates);
    stage::<P, 4>(pack, equations, trial, rates);
    stage::<P, 5>(pack, equations, trial, rates);
    for (component, rates) in rates.iter_mut().enumerate() {
        rates[6] = pack.cell(equations.output(component));
    }
    for (error, rates) in trial.errors.iter_mut().zip(&*rates) {
        *error = pack.cell(trial.step * weighted(pack, ERROR, rates));
    }
}

/// How a component's rate and value differ between the last two stages, the value in steps. Their ratio shows stiffness.
#[inline(always)]
pub fn last_changes<P: Pack>(pack: P, rates: &StageRates<P>) -> [P::Real; 2] {
    const APART: [f64; 7] = {
        let (mut apart, mut stage) = (STAGES[5], 0);
        while stage < 7 {
            apart[stage] -= STAGES[4][stage];
            stage += 1;
        }
        apart
    };
    [pack.load(&rates[6]) - pack.load(&rates[5]), weighted(pack, APART, rates)]
}

/// A component's value after this share of the step from `first` to `last`.
#[inline(always)]
pub fn between<P: Pack>(
    pack: P,
    [first, last]: [P::Real; 2],
    rates: &StageRates<P>,
    step: P::Real,
    share: P::Real,
) -> P::Real {
    let (rest, change) = (share.splat(1.0) - share, last - first);
    let second = step * pack.load(&rates[0]) - change;
    let third = change - step * pack.load(&rates[6]) - second;
    let fourth = step * weighted(pack, DENSE, rates);
    first + share * (change + rest * (second + share * (third + rest * fourth)))
}
