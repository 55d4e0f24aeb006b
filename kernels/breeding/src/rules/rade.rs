//! ADE and RADE: rand/1/bin, or in the local phase whole mutants of any three members.

use epsade_kernels::lanes::{Lanes, Real, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::operators::{Picks, Trim};
use epsade_kernels::random::{RandomSource, to_integer, unit};
use epsade_kernels::score::Score;

use super::{Draw, Rules};
use crate::parameters::ControlParameters;

/// The control parameters after F and CR.
const IS_LOCAL: usize = 2;
const BEST_SLOT: usize = 3;

pub struct RadeRules;

impl Rules for RadeRules {
    type Repair = Trim;
    const COUNTS_VIOLATIONS: bool = true;
    const WANTS_OVERVIEW: bool = true;

    #[inline(always)]
    fn draw<L: Lanes>(
        draw: &Draw<L>,
        stream: &mut impl RandomSource<L::Word>,
        cells: &mut [L::Cell],
    ) {
        let Draw { lanes, parameters, slot, size, dimension, .. } = *draw;
        let is_local = lanes.real(0.0).less(parameters.get(IS_LOCAL));
        let [forced] = draw.donors(
            stream,
            0,
            cells,
            #[inline(always)]
            |word| {
                let mut picks = Picks::others(word, size, slot, dimension);
                let local = Picks::independent(word, size, dimension);
                for donor in 0..3 {
                    picks.donors[donor] =
                        L::Word::select(is_local, local.donors[donor], picks.donors[donor]);
                }
                picks
            },
        );
        let chance = unit::<L::Real>(stream.word());
        let rate = parameters.get(1);
        cells[recipe::SCALE] = lanes.cell(parameters.get(0));
        // A local child is the whole mutant, and CR is its chance of being born.
        let crossover = L::Real::select(is_local, lanes.real(1.0), rate);
        draw.binomial(stream, crossover, forced, cells);
        let is_born =
            !is_local | (chance.less(rate) & !slot.equals(to_integer(parameters.get(BEST_SLOT))));
        cells[recipe::NOTES] =
            lanes.word_cell(L::Word::select(is_born, lanes.word(1), lanes.word(0)));
    }

    #[inline(always)]
    fn planned<L: Lanes>(lanes: L, first: &[L::Cell], allowance: L::Word) -> L::Word {
        allowance.lesser(lanes.load_word(&first[recipe::NOTES]))
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        _: ControlParameters<L>,
        _: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        child.precedes(rival)
    }
}
