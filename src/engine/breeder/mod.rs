//! What both engines do to one block of parents: draw recipes, build and judge children, commit winners.

mod commit;
mod dials;
mod draw;
mod judge;

use std::marker::PhantomData;

use epsade_kernels::lanes::{Lanes, RowPick, Word};
use epsade_kernels::offspring::{Donors, RowDonors, SharedDonors, Siblings, recipe};
use epsade_kernels::operators::Bound;
use epsade_kernels::per_lane::word_at;
use epsade_kernels::population::{Blocks, Layout};
use epsade_kernels::score::Score;
use epsade_kernels::unrolled;

pub use dials::{DialCells, Dials, adapt, knobs_of};
pub use draw::recording_cells;
pub use judge::Verdict;

use crate::method::{Inheritance, Knobs, Rules, Setup};
use dials::SIZE;

/// What is the same for all the blocks of a generation.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub layout: Layout,
    pub bounds: &'a [[Bound; 4]],
    pub continuous: bool,
    pub children: usize,
    pub dials: &'a Dials,
}

impl<'a> Frame<'a> {
    #[inline(always)]
    pub fn new(setup: &'a Setup, layout: Layout, children: usize, dials: &'a Dials) -> Self {
        Self {
            layout,
            bounds: &setup.padded_bounds,
            continuous: setup.terms.continuous,
            children,
            dials,
        }
    }

    /// The numbers in one vector's recipe, and in one vector of children.
    pub fn record_sizes(&self) -> (usize, usize) {
        (
            recipe::cells(self.layout.variables) * self.layout.width,
            self.layout.child() * self.layout.width,
        )
    }
}

/// A [`Frame`] compiled for one back end and one method's rules. Where `QUADS` is not 0, it is the
/// number of quads that the variables take, and loops and strides are known to the compiler.
pub struct Breeder<'a, L: Lanes, R, const QUADS: usize = 0> {
    pub lanes: L,
    pub layout: Layout,
    bounds: &'a [[Bound; 4]],
    children: usize,
    /// Narrow, so that the compiler sees that sums with it do not overflow.
    values: u32,
    pub dials: &'a DialCells<L>,
    rules: PhantomData<R>,
}

/// Evaluates an expression with `$quads` as a constant for [`Breeder`]. Only the fastest back ends and
/// rules that ask for it are worth the code.
macro_rules! with_quads {
    ($rules:ty, $lanes:ty, $layout:expr, $quads:ident => $body:expr) => {
        with_quads!($rules, $lanes, $layout, $quads in [1 2 3 4 5] => $body)
    };
    ($rules:ty, $lanes:ty, $layout:expr, $quads:ident in [$($count:literal)*] => $body:expr) => {
        'chosen: {
            if const { <$rules>::IS_UNROLLED && <$lanes>::IS_DISPATCHED } {
                $(if $layout.variable_quads() == $count {
                    const $quads: usize = $count;
                    break 'chosen $body;
                })*
            }
            const $quads: usize = 0;
            $body
        }
    };
}

pub(super) use with_quads;

impl<'a, L: Lanes, R: Rules, const QUADS: usize> Breeder<'a, L, R, QUADS> {
    #[inline(always)]
    pub fn new(lanes: L, frame: &Frame<'a>) -> Self {
        let Frame { layout, bounds, children, dials, .. } = *frame;
        Self {
            lanes,
            layout,
            bounds,
            children,
            values: layout.values() as u32,
            dials: dials.cells::<L>(),
            rules: PhantomData,
        }
    }

    /// The same, for another generation or another vector of runs.
    #[inline(always)]
    pub fn with_dials<'d>(&self, dials: &'d DialCells<L>) -> Breeder<'d, L, R, QUADS>
    where
        'a: 'd,
    {
        Breeder { dials, ..*self }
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
    pub fn knobs(&self) -> Knobs<'a, L> {
        Knobs { lanes: self.lanes, cells: self.dials.first_chunk().expect("the knobs come first") }
    }

    #[inline(always)]
    pub fn size(&self) -> L::Word {
        self.lanes.load_word(&self.dials[SIZE])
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

    #[inline(always)]
    fn recipe<'r>(&self, recipes: &'r [L::Cell], index: usize) -> &'r [L::Cell] {
        &recipes[index * self.recipe_cells()..][..self.recipe_cells()]
    }

    #[inline(always)]
    fn row_donors<'p>(
        &self,
        mirror: &'p [f64],
        recipes: &'p [L::Cell],
        index: usize,
    ) -> RowDonors<'p, L> {
        let (lanes, (starts, half)) = (self.lanes, self.donor_cells(recipes, index));
        let rows = RowPick::new(lanes, mirror, starts, half, 4 * self.quads());
        RowDonors { lanes, rows, scales: &self.recipe(recipes, index)[recipe::SCALE] }
    }

    #[inline(always)]
    fn shared_donors<'p>(
        &self,
        columns: &'p [f64],
        recipes: &'p [L::Cell],
        index: usize,
    ) -> SharedDonors<'p, L> {
        let (lanes, (starts, half)) = (self.lanes, self.donor_cells(recipes, index));
        let mut blocks = [columns; 3];
        unrolled!(donor in 3 => {
            let start = (word_at::<L>(lanes.load_word(&starts[donor]), 0) >> (32 * half)) as u32 as usize;
            blocks[donor] = &columns[start..start + 4 * self.quads() * L::WIDTH];
        });
        SharedDonors {
            lanes,
            blocks,
            scale: lanes.load(&self.recipe(recipes, index)[recipe::SCALE]),
        }
    }

    /// Builds a block's child `index` from donors in the mirror.
    #[inline(always)]
    pub fn build_one(
        &self,
        population: Blocks<L>,
        block: usize,
        recipes: &[L::Cell],
        index: usize,
        child: &mut [L::Cell],
    ) {
        let donors = [self.row_donors(population.mirror, recipes, index)];
        self.build(&donors, [self.recipe(recipes, index)], self.genes(population, block), [child]);
    }

    /// Builds all of a block's children from donors in the mirror.
    #[inline(always)]
    pub fn build_from_rows(
        &self,
        population: Blocks<L>,
        block: usize,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        if R::CHILDREN == Some(2) {
            let donors = [
                self.row_donors(population.mirror, recipes, 0),
                self.row_donors(population.mirror, recipes, 1),
            ];
            let (recipes, children) = self.pairs(recipes, children);
            return self.build(&donors, recipes, self.genes(population, block), children);
        }
        for index in 0..self.children() {
            self.build_one(
                population,
                block,
                recipes,
                index,
                &mut children[index * self.child_cells()..],
            );
        }
    }

    /// Builds all of a block's children, whose lanes have the same donors in `columns`.
    #[inline(always)]
    pub fn build_from_columns(
        &self,
        population: Blocks<L>,
        block: usize,
        columns: &[f64],
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let parent = self.genes(population, block);
        if R::CHILDREN == Some(2) {
            let donors =
                [self.shared_donors(columns, recipes, 0), self.shared_donors(columns, recipes, 1)];
            let (recipes, children) = self.pairs(recipes, children);
            return self.build(&donors, recipes, parent, children);
        }
        for index in 0..self.children() {
            let (donors, child) = (
                self.shared_donors(columns, recipes, index),
                &mut children[index * self.child_cells()..],
            );
            self.build(&[donors], [self.recipe(recipes, index)], parent, [child]);
        }
    }

    #[inline(always)]
    fn pairs<'r, 'c, C>(
        &self,
        recipes: &'r [C],
        children: &'c mut [C],
    ) -> ([&'r [C]; 2], [&'c mut [C]; 2]) {
        (
            recipes[..2 * self.recipe_cells()].split_at(self.recipe_cells()).into(),
            children.split_at_mut(self.child_cells()).into(),
        )
    }

    #[inline(always)]
    fn build<const N: usize>(
        &self,
        donors: &[impl Donors<L>; N],
        recipes: [&[L::Cell]; N],
        parent: &[[L::Cell; 4]],
        mut children: [&mut [L::Cell]; N],
    ) {
        let (lanes, quad, last) = (self.lanes, self.variable_quads(), self.variables() - 1);
        let genes = children.each_mut().map(
            #[inline(always)]
            |child| &mut child.as_chunks_mut().0[..quad],
        );
        Siblings {
            lanes,
            donors,
            recipes,
            bounds: &self.bounds[..quad],
            variables: self.variables(),
            parent,
            children: genes,
        }
        .build::<R::Repair, QUADS>();
        for index in 0..if R::HAS_TRAITS { N } else { 0 } {
            let (key, mask) = (
                lanes.load_word(&recipes[index][recipe::KEY]),
                lanes.load_word(&recipes[index][recipe::MASKS + last / 64]),
            );
            let from = Inheritance {
                donors: &donors[index],
                quad,
                key,
                mutated: !mask.meets(lanes.word(1 << (last % 64))),
                parent: &parent[quad],
            };
            R::inherit(self.knobs(), from, &mut children[index][4 * quad..]);
        }
    }
}
