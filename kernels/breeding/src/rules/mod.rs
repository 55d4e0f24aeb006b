//! The vector half of a method: how one vector of parents breeds.

pub mod chde;
pub mod dde;
pub mod dedp;
pub mod eade;
pub mod rade;

use epsade_kernels::lanes::{Lanes, Real, Word};
use epsade_kernels::offspring::{Donors, recipe};
use epsade_kernels::operators::{Picks, Repair, binomial};
use epsade_kernels::random::RandomSource;
use epsade_kernels::score::Score;
use epsade_kernels::unrolled;

use crate::feedback::GenerationOutcome;
use crate::parameters::{ControlParameters, PARAMETERS};

/// What the drawing of one vector of parents' recipes may depend on.
#[derive(Clone, Copy)]
pub struct Draw<'a, L: Lanes> {
    pub lanes: L,
    pub parameters: ControlParameters<'a, L>,
    pub slot: L::Word,
    pub size: L::Word,
    pub dimension: usize,
    /// How many words a binomial crossover takes.
    pub words: usize,
    pub recipe_cells: usize,
    pub children: usize,
    /// The parents' traits, if the method has any.
    pub traits: &'a [L::Cell],
    /// A donor's genes start at `slot * stride + first`.
    pub stride: L::Word,
    pub first: L::Word,
}

impl<L: Lanes> Draw<'_, L> {
    /// Writes the donors that `pick`, which must be `#[inline(always)]`, makes of one word for child
    /// `index` or of two for it and the next. Returns each one's coordinate.
    #[inline(always)]
    pub fn donors<const N: usize>(
        &self,
        chance: &mut impl RandomSource<L::Word>,
        index: usize,
        recipes: &mut [L::Cell],
        pick: impl FnOnce([L::Word; N]) -> Picks<L::Word, N>,
    ) -> [L::Word; N] {
        let [a, b, c, first, last] = chance.common(
            #[inline(always)]
            |stream| {
                let mut words = [self.slot; N];
                unrolled!(i in N => { words[i] = stream.word(); });
                let Picks { mut donors, coordinates } = pick(words);
                unrolled!(i in 3 => {
                    donors[i] = donors[i].times(self.stride) + Picks::<_, N>::for_siblings(self.first);
                });
                [donors[0], donors[1], donors[2], coordinates[0], coordinates[N - 1]]
            },
        );
        let lanes = self.lanes;
        let (holder, half) = recipe::donors(index);
        let cells = &mut recipes[holder * self.recipe_cells + recipe::DONORS..][..3];
        let places = [a, b, c];
        unrolled!(i in 3 => {
            let both = if half == 0 { places[i] } else { lanes.load_word(&cells[i]) | places[i].left(32) };
            cells[i] = lanes.word_cell(both);
        });
        let mut coordinates = [first; N];
        coordinates[N - 1] = last;
        coordinates
    }

    /// [`Self::donors`] that are distinct, and other than the parent.
    #[inline(always)]
    pub fn others<const N: usize>(
        &self,
        chance: &mut impl RandomSource<L::Word>,
        index: usize,
        recipes: &mut [L::Cell],
    ) -> [L::Word; N] {
        self.donors(
            chance,
            index,
            recipes,
            #[inline(always)]
            |words| Picks::others(words, self.size, self.slot, self.dimension),
        )
    }

    /// Writes the rest of a rand/1/bin recipe, with a key for drawing coordinates again.
    #[inline(always)]
    pub fn rand_1_bin(
        &self,
        stream: &mut impl RandomSource<L::Word>,
        [forced]: [L::Word; 1],
        [scale, rate]: [L::Real; 2],
        cells: &mut [L::Cell],
    ) {
        cells[recipe::SCALE] = self.lanes.cell(scale);
        cells[recipe::KEY] = self.lanes.word_cell(stream.word());
        self.binomial(stream, rate, forced, cells);
    }

    /// Writes the crossover of a recipe.
    #[inline(always)]
    pub fn binomial(
        &self,
        stream: &mut impl RandomSource<L::Word>,
        rate: L::Real,
        forced: L::Word,
        cells: &mut [L::Cell],
    ) {
        binomial(
            self.lanes,
            stream,
            rate,
            forced,
            self.words,
            &mut cells[recipe::MASKS..self.recipe_cells],
        );
    }
}

/// A parent's children are compared in order. Each that [`leads`](Rules::leads) becomes the
/// best child, and the last of those may then [replace](Rules::replaces) the parent.
///
/// Every function must be `#[inline(always)]`. `first` is the recipe of the first child.
pub trait Rules: 'static {
    type Repair: Repair;
    /// The most children of a parent, where that never varies.
    const CHILDREN: Option<usize> = Some(1);
    /// A child is born only if no earlier one has led.
    const STOPS_AT_FIRST_LEAD: bool = true;
    /// The control wants [`Feedback`](crate::Feedback). A second child's first note is its CR.
    const ADAPTS: bool = false;
    /// The method measures by [`Measure::count`](epsade_kernels::score::Measure::count).
    const COUNTS_VIOLATIONS: bool = false;
    const HAS_TRAITS: bool = false;
    /// The control looks at an [`Overview`](crate::Overview) after every generation.
    const WANTS_OVERVIEW: bool = false;
    /// Whole loops are compiled again for each small dimension, which costs build time. They take at most
    /// two children. Other rules get only their draws and children so compiled.
    const IS_UNROLLED: bool = false;

    /// Writes one recipe for each child, taking the same number of words whatever the settings.
    fn draw<L: Lanes>(
        draw: &Draw<L>,
        stream: &mut impl RandomSource<L::Word>,
        recipes: &mut [L::Cell],
    );

    /// Lowers `allowance` for each parent that is to have fewer than the generation's most children.
    #[inline(always)]
    fn planned<L: Lanes>(_: L, _first: &[L::Cell], allowance: L::Word) -> L::Word {
        allowance
    }

    /// The violation above which a child's objective cannot matter.
    #[inline(always)]
    fn objective_limit<L: Lanes>(
        parameters: ControlParameters<L>,
        _parent: Score<L::Real>,
    ) -> L::Real {
        parameters.lanes.real(f64::INFINITY)
    }

    /// `rival` is the parent until some child has led, and from then on the best child.
    fn leads<L: Lanes>(
        parameters: ControlParameters<L>,
        index: usize,
        child: Score<L::Real>,
        rival: Score<L::Real>,
    ) -> L::Mask;

    /// Of the lanes that have a best child, those where it takes the parent's place.
    #[inline(always)]
    fn replaces<L: Lanes>(
        _: ControlParameters<L>,
        _first: &[L::Cell],
        led: L::Mask,
        _best_child: Score<L::Real>,
        _parent: Score<L::Real>,
    ) -> L::Mask {
        led
    }

    /// Turns one generation's control parameters into the next one's. Returns the
    /// lanes that are *strict*. From now on, these violations will do, some member is feasible, and a
    /// child wins exactly if it [precedes](Score::precedes) its parent.
    #[inline(always)]
    fn adapt<R: Real>(_knobs: &mut [R; PARAMETERS], outcome: &GenerationOutcome<R>) -> R::Mask {
        outcome.size.less(outcome.size)
    }

    /// Writes a child's traits, as far as they can be known before it wins.
    #[inline(always)]
    fn inherit<L: Lanes>(
        _: ControlParameters<L>,
        _: Inheritance<L, impl Donors<L>>,
        _child: &mut [L::Cell],
    ) {
    }

    /// Completes the traits of a child that has won. `first` is the number of their first gene.
    #[inline(always)]
    fn repair_traits<L: Lanes>(_: ControlParameters<L>, _first: usize, _traits: &mut [L::Real; 4]) {
    }
}

/// What a child's traits are made from.
pub struct Inheritance<'a, L: Lanes, D> {
    pub donors: &'a D,
    /// The quad of genes that holds the traits.
    pub quad: usize,
    pub key: L::Word,
    /// The lanes whose last variable is the mutant's.
    pub mutated: L::Mask,
    pub parent: &'a [L::Cell],
}
