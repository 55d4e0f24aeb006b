//! DE_DP: rand/1/bin on the objective plus a weighted violation.

use epsade_kernels::lanes::{Lanes, Real};
use epsade_kernels::operators::Redraw;
use epsade_kernels::random::RandomSource;
use epsade_kernels::score::Score;

use super::{Draw, Rules};
use crate::parameters::ControlParameters;

/// The control parameter after F and CR.
const WEIGHT: usize = 2;

pub struct DedpRules;

impl Rules for DedpRules {
    type Repair = Redraw;

    #[inline(always)]
    fn draw<L: Lanes>(
        draw: &Draw<L>,
        stream: &mut impl RandomSource<L::Word>,
        recipes: &mut [L::Cell],
    ) {
        let forced = draw.others(stream, 0, recipes);
        draw.rand_1_bin(stream, forced, [draw.parameters.get(0), draw.parameters.get(1)], recipes);
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        parameters: ControlParameters<L>,
        _: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        let weight = parameters.get(WEIGHT);
        let is_no_worse = (child.objective + weight * child.violation)
            .at_most(rival.objective + weight * rival.violation);
        child.has_finite_violation() & (is_no_worse | !rival.has_finite_violation())
    }
}
