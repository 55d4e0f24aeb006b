//! What both engines do to one block of parents: draw recipes, build children, select, commit winners.

mod adapt;
mod build;
mod commit;
mod draw;
mod select;

use std::marker::PhantomData;

use epsade_kernels::lanes::{Lanes, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::operators::Bound;
use epsade_kernels::population::{Blocks, Layout};
use epsade_kernels::score::Score;

pub use adapt::adapt;
pub use draw::recording_cells;
pub use select::Selection;

use crate::parameters::{ControlParameters, ParameterBuffer, ParameterCells, SIZE};
use crate::rules::Rules;

/// What is the same for all the blocks of a generation.
#[derive(Clone, Copy)]
pub struct Generation<'a> {
    pub layout: Layout,
    pub bounds: &'a [[Bound; 4]],
    /// A winning child is a donor at once, not from the next generation on.
    pub continuous: bool,
    /// The most children of one parent.
    pub children: usize,
    pub parameters: &'a ParameterBuffer,
}

impl Generation<'_> {
    /// The numbers in one vector's recipe, and in one vector of children.
    pub fn record_sizes(&self) -> (usize, usize) {
        (
            recipe::cells(self.layout.variables) * self.layout.width,
            self.layout.child() * self.layout.width,
        )
    }
}

/// A [`Generation`] compiled for one back end and one method's rules. Where `QUADS` is not 0, it is the
/// number of quads that the variables take, and loops and strides are known to the compiler.
pub struct Breeder<'a, L: Lanes, R, const QUADS: usize = 0> {
    pub lanes: L,
    pub layout: Layout,
    bounds: &'a [[Bound; 4]],
    children: usize,
    /// Narrow, so that the compiler sees that sums with it do not overflow.
    values: u32,
    pub parameter_cells: &'a ParameterCells<L>,
    rules: PhantomData<R>,
}

/// Evaluates an expression with `$quads` as a constant for [`Breeder`]: the number of quads where
/// it is small, `$is_wanted` holds and the back end is a fast one, and else 0.
macro_rules! with_quads {
    ($is_wanted:expr, $lanes:ty, $layout:expr, $quads:ident => $body:expr) => {
        with_quads!($is_wanted, $lanes, $layout, $quads => $body, 1 2 3 4 5)
    };
    ($is_wanted:expr, $lanes:ty, $layout:expr, $quads:ident => $body:expr, $($count:literal)*) => {
        'chosen: {
            if const { $is_wanted && <$lanes>::IS_DISPATCHED } {
                $(if $layout.variable_quads() == $count {
                    const $quads: usize = $count;
                    break 'chosen ($body);
                })*
            }
            const $quads: usize = 0;
            $body
        }
    };
}

/// Evaluates an expression with a breeder that knows a small size, where the loop around it does not.
macro_rules! with_size {
    ($breeder:ident, |$sized:ident| $body:expr) => {
        if const { R::IS_UNROLLED || L::WIDTH < 8 } {
            let $sized = $breeder;
            $body
        } else {
            with_quads!(true, L, $breeder.layout, COUNT => {
                let $sized = &$breeder.sized::<COUNT>();
                $body
            }, 1 2 3 4)
        }
    };
}

pub(crate) use with_quads;
use with_size;

impl<'a, L: Lanes, R: Rules, const QUADS: usize> Breeder<'a, L, R, QUADS> {
    #[inline(always)]
    pub fn new(lanes: L, generation: &Generation<'a>) -> Self {
        let Generation { layout, bounds, children, parameters, .. } = *generation;
        Self {
            lanes,
            layout,
            bounds,
            children,
            values: layout.values() as u32,
            parameter_cells: parameters.cells::<L>(),
            rules: PhantomData,
        }
    }

    /// The same, for another generation or another vector of runs.
    #[inline(always)]
    pub fn with_parameters<'d>(
        &self,
        parameter_cells: &'d ParameterCells<L>,
    ) -> Breeder<'d, L, R, QUADS>
    where
        'a: 'd,
    {
        Breeder { parameter_cells, ..*self }
    }

    #[inline(always)]
    fn sized<const COUNT: usize>(&self) -> Breeder<'a, L, R, COUNT> {
        let Self { lanes, layout, bounds, children, values, parameter_cells, rules } = *self;
        Breeder { lanes, layout, bounds, children, values, parameter_cells, rules }
    }

    /// Takes one step, which must be `#[inline(always)]`. Only loops compiled for one size gain enough
    /// from inlining it; all the others share one copy.
    #[inline(always)]
    fn step(&self, work: impl FnOnce()) {
        #[inline(never)]
        fn out_of_line<L: Lanes>(lanes: L, work: impl FnOnce()) {
            lanes.vectorize(work);
        }

        if const { QUADS > 0 } { work() } else { out_of_line(self.lanes, work) }
    }

    #[inline(always)]
    pub fn children(&self) -> usize {
        R::CHILDREN.unwrap_or(self.children)
    }

    #[inline(always)]
    fn variable_quads(&self) -> usize {
        if QUADS > 0 { QUADS } else { self.bounds.len() }
    }

    #[inline(always)]
    pub fn quads(&self) -> usize {
        self.variable_quads() + usize::from(R::HAS_TRAITS)
    }

    #[inline(always)]
    fn variables(&self) -> usize {
        if QUADS > 0 {
            self.layout.variables.clamp(4 * QUADS - 3, 4 * QUADS)
        } else {
            self.layout.variables
        }
    }

    #[inline(always)]
    pub fn recipe_cells(&self) -> usize {
        recipe::cells(if QUADS > 0 { 4 * QUADS } else { self.layout.variables })
    }

    #[inline(always)]
    pub fn child_cells(&self) -> usize {
        4 * self.quads() + 2 + self.values as usize
    }

    /// The cells of one block's recipes, and of its children.
    #[inline(always)]
    pub fn block_cells(&self) -> (usize, usize) {
        (self.children() * self.recipe_cells(), self.children() * self.child_cells())
    }

    #[inline(always)]
    pub fn parameters(&self) -> ControlParameters<'a, L> {
        ControlParameters {
            lanes: self.lanes,
            cells: self.parameter_cells.first_chunk().expect("the parameters come first"),
        }
    }

    #[inline(always)]
    pub fn size(&self) -> L::Word {
        self.lanes.load_word(&self.parameter_cells[SIZE])
    }

    /// The lanes whose slot is inside their population.
    #[inline(always)]
    pub fn are_members(&self, slots: L::Word) -> L::Mask {
        slots.less(self.size())
    }

    #[inline(always)]
    fn genes<'p>(&self, population: Blocks<'p, L>, block: usize) -> &'p [[L::Cell; 4]] {
        &population.genes[block * self.quads()..(block + 1) * self.quads()]
    }

    #[inline(always)]
    pub fn scores(&self, population: Blocks<L>, block: usize) -> Score<L::Real> {
        let [violation, objective] = &population.scores[block];
        Score { violation: self.lanes.load(violation), objective: self.lanes.load(objective) }
    }

    /// The cells that hold the places of a child's donors, and its half of them.
    #[inline(always)]
    pub fn donor_cells<'r>(
        &self,
        recipes: &'r [L::Cell],
        index: usize,
    ) -> (&'r [L::Cell; 3], usize) {
        let (holder, half) = recipe::donors(index);
        let first =
            if R::CHILDREN == Some(2) { 0 } else { holder * self.recipe_cells() } + recipe::DONORS;
        (recipes[first..].first_chunk().expect("a recipe has three donors"), half)
    }
}
