//! εADE: an exponential first child, and an adaptive binomial one for each parent that it does not beat.

use epsade_kernels::elementary::pow;
use epsade_kernels::lanes::{Lanes, Mask, Real};
use epsade_kernels::offspring::recipe;
use epsade_kernels::operators::{ReflectThenClamp, exponential};
use epsade_kernels::random::{RandomSource, centred_from_bits, unit_from_bits};
use epsade_kernels::score::Score;

use super::{Draw, Rules};
use crate::feedback::{GenerationOutcome, Violations};
use crate::parameters::{ControlParameters, PARAMETERS};

/// The positions of the control parameters.
pub mod parameter {
    pub const EPSILON: usize = 0;
    pub const F0: usize = 1;
    pub const CR0: usize = 2;
    pub const MEAN_F: usize = 3;
    pub const MEAN_CR: usize = 4;
    pub const WF: usize = 5;
    pub const WCR: usize = 6;
    pub const GENERATION: usize = 7;
    pub const FIRST_EPSILON: usize = 8;
    pub const C: usize = 9;
    pub const CP: usize = 10;
    pub const TC: usize = 11;
    pub const AP: usize = 12;
}

pub struct EadeRules;

impl Rules for EadeRules {
    type Repair = ReflectThenClamp;
    const CHILDREN: Option<usize> = Some(2);
    const ADAPTS: bool = true;
    const IS_UNROLLED: bool = true;

    #[inline(always)]
    fn draw<L: Lanes>(
        draw: &Draw<L>,
        stream: &mut impl RandomSource<L::Word>,
        recipes: &mut [L::Cell],
    ) {
        let Draw { lanes, parameters, dimension, .. } = *draw;
        // One word gives the length of the exponential crossover, and the second child's F and CR.
        let [chance, f_offset, cr_offset] = stream.common(
            #[inline(always)]
            |stream| {
                let word = stream.word();
                [
                    unit_from_bits::<L::Real>(word, 0, 32).to_word(),
                    centred_from_bits::<L::Real>(word, 32, 16).to_word(),
                    centred_from_bits::<L::Real>(word, 48, 16).to_word(),
                ]
            },
        );
        let [start, forced] = draw.others(stream, 0, recipes);
        let (first, second) = recipes.split_at_mut(draw.recipe_cells);

        first[recipe::SCALE] = lanes.cell(parameters.get(parameter::F0));
        let chance = L::Real::from_word(chance);
        let masks = &mut first[recipe::MASKS..];
        exponential(lanes, stream, chance, parameters.get(parameter::CR0), start, dimension, masks);

        let scale = parameters.get(parameter::MEAN_F)
            + parameters.get(parameter::WF) * L::Real::from_word(f_offset);
        let rate = parameters.get(parameter::MEAN_CR)
            + parameters.get(parameter::WCR) * L::Real::from_word(cr_offset);
        let rate = rate.greater(lanes.real(0.0)).lesser(lanes.real(1.0));
        second[recipe::SCALE] = lanes.cell(scale.greater(lanes.real(0.4)).lesser(lanes.real(0.9)));
        second[recipe::NOTES] = lanes.cell(rate);
        draw.binomial(stream, rate, forced, second);
    }

    #[inline(always)]
    fn adapt<R: Real>(parameters: &mut [R; PARAMETERS], outcome: &GenerationOutcome<R>) -> R::Mask {
        let GenerationOutcome {
            size,
            wins,
            successes,
            violations: Violations { feasible, least, most },
        } = *outcome;
        let zero = size.splat(0.0);
        let one = size.splat(1.0);
        let c = parameters[parameter::C];
        for i in 0..2 {
            let mean = &mut parameters[parameter::MEAN_F + i];
            *mean =
                R::select(zero.less(wins), (one - c) * *mean + c * (successes[i] / wins), *mean);
        }

        let t = parameters[parameter::GENERATION] + 1.0;
        let tc = parameters[parameter::TC];
        let ap = parameters[parameter::AP];
        let has_enough_feasible = (ap * size).less(feasible);
        let is_over = has_enough_feasible | least.equals(size.splat(f64::INFINITY));
        let is_falling = t.less(tc).unless(is_over);
        let mut scheduled = zero;
        if is_falling.any() {
            let share = pow(R::select(is_falling, one - t / tc, one), parameters[parameter::CP]);
            scheduled = R::select(is_falling, parameters[parameter::FIRST_EPSILON] * share, zero);
        }
        parameters[parameter::EPSILON] =
            R::select(is_over, zero, scheduled.greater(ap * least).lesser(ap * most));
        parameters[parameter::GENERATION] = t;
        // With ε at 0, no feasible member gives way to an infeasible one.
        has_enough_feasible
    }

    #[inline(always)]
    fn objective_limit<L: Lanes>(
        parameters: ControlParameters<L>,
        parent: Score<L::Real>,
    ) -> L::Real {
        parent.violation.greater(parameters.get(parameter::EPSILON))
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        parameters: ControlParameters<L>,
        _: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        child.beats_within(rival, parameters.get(parameter::EPSILON))
    }
}
