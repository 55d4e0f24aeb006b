//! CHDE: rand/1/bin under the feasibility order.

use epsade_kernels::lanes::Lanes;
use epsade_kernels::operators::{Picks, ReflectThenRedraw};
use epsade_kernels::random::RandomSource;
use epsade_kernels::score::Score;

use super::{Draw, Rules};
use crate::parameters::ControlParameters;

/// The control parameters are F and CR.
pub struct ChdeRules;

impl Rules for ChdeRules {
    type Repair = ReflectThenRedraw;

    #[inline(always)]
    fn draw<L: Lanes>(
        draw: &Draw<L>,
        stream: &mut impl RandomSource<L::Word>,
        recipes: &mut [L::Cell],
    ) {
        // The parent may be its own donor.
        let forced = draw.donors(
            stream,
            0,
            recipes,
            #[inline(always)]
            |word| Picks::distinct(word, draw.size, draw.dimension),
        );
        draw.rand_1_bin(stream, forced, [draw.parameters.get(0), draw.parameters.get(1)], recipes);
    }

    #[inline(always)]
    fn objective_limit<L: Lanes>(_: ControlParameters<L>, parent: Score<L::Real>) -> L::Real {
        parent.violation
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        _: ControlParameters<L>,
        _: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        child.beats_by_feasibility(rival)
    }
}
