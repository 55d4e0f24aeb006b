//! DDE, A-DDE and R-DDE: the best of several children, sometimes judged by its objective alone.

use epsade_kernels::lanes::{Lanes, Real, Word};
use epsade_kernels::offspring::{Donors, recipe};
use epsade_kernels::operators::{Redraw, redraw};
use epsade_kernels::random::{RandomSource, to_integer, unit};
use epsade_kernels::score::Score;

use super::{Draw, Inheritance, Rules};
use crate::parameters::ControlParameters;

/// The control parameters are Sr and then F, CR and the number of children; for A-DDE, their ranges.
const SR: usize = 0;
const VALUES: usize = 1;

pub struct DdeRules<const ADAPTIVE: bool>;

/// The first recipe's notes.
const PLANNED: usize = recipe::NOTES;
const COIN: usize = recipe::NOTES + 1;

impl<const ADAPTIVE: bool> Rules for DdeRules<ADAPTIVE> {
    type Repair = Redraw;
    const CHILDREN: Option<usize> = None;
    const STOPS_AT_FIRST_LEAD: bool = false;
    const HAS_TRAITS: bool = ADAPTIVE;

    #[inline(always)]
    fn draw<L: Lanes>(
        draw: &Draw<L>,
        stream: &mut impl RandomSource<L::Word>,
        recipes: &mut [L::Cell],
    ) {
        let lanes = draw.lanes;
        let stride = draw.recipe_cells;
        let values = if ADAPTIVE { draw.traits } else { &draw.parameters.cells[VALUES..] };
        recipes[PLANNED] = lanes.word_cell(to_integer(lanes.load(&values[2])));
        recipes[COIN] = lanes.cell(unit(stream.word()));
        let mut stream = stream.fork();
        for child in 0..draw.children {
            let forced = draw.others(&mut stream, child, recipes);
            draw.rand_1_bin(
                &mut stream,
                forced,
                [lanes.load(&values[0]), lanes.load(&values[1])],
                &mut recipes[child * stride..][..stride],
            );
        }
    }

    #[inline(always)]
    fn planned<L: Lanes>(lanes: L, first: &[L::Cell], allowance: L::Word) -> L::Word {
        allowance.lesser(lanes.load_word(&first[PLANNED]))
    }

    #[inline(always)]
    fn leads<L: Lanes>(
        parameters: ControlParameters<L>,
        index: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask {
        if index == 0 { !parameters.lanes.mask(0) } else { child.beats_by_feasibility(rival) }
    }

    #[inline(always)]
    fn replaces<L: Lanes>(
        parameters: ControlParameters<L>,
        first: &[L::Cell],
        led: L::Mask,
        best_child: Score<L::Real>,
        parent: Score<L::Real>,
    ) -> L::Mask {
        let by_objective = parameters.lanes.load(&first[COIN]).less(parameters.get(SR));
        let is_no_worse =
            best_child.objective.at_most(parent.objective) & best_child.has_finite_violation();
        led & ((by_objective & is_no_worse)
            | (!by_objective & best_child.beats_by_feasibility(parent)))
    }

    #[inline(always)]
    fn inherit<L: Lanes>(
        parameters: ControlParameters<L>,
        from: Inheritance<L, impl Donors<L>>,
        child: &mut [L::Cell],
    ) {
        let lanes = parameters.lanes;
        let mutants = from.donors.mutants(from.quad);
        for i in 0..3 {
            child[i] =
                lanes.cell(L::Real::select(from.mutated, mutants[i], lanes.load(&from.parent[i])));
        }
        // Few children win, so repair waits until one does. The spare trait carries its key.
        child[3] = lanes.word_cell(from.key);
    }

    #[inline(always)]
    fn repair_traits<L: Lanes>(
        parameters: ControlParameters<L>,
        first: usize,
        traits: &mut [L::Real; 4],
    ) {
        let key = std::mem::replace(&mut traits[3], parameters.lanes.real(0.0)).to_word();
        traits[2] = traits[2].floor();
        for i in 0..3 {
            let lower = parameters.get(VALUES + 2 * i);
            let upper = parameters.get(VALUES + 2 * i + 1);
            traits[i] = redraw(traits[i], lower, upper, key, first + i);
        }
        traits[2] = traits[2].floor();
    }
}
