//! What both engines do to one block of parents: draw recipes, build children, commit winners.

mod draw;

use std::marker::PhantomData;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Mask, Quad, Real, RowBlock, Word};
use epsade_kernels::offspring::{Donors, MANY_QUADS, RowDonors, SharedDonors, Siblings, recipe};
use epsade_kernels::operators::Bound;
use epsade_kernels::population::{Blocks, BlocksMut, Layout};
use epsade_kernels::score::Score;

use super::contest::Verdict;
use crate::method::{Breeding, Inheritance, KNOBS, Knobs, Rules, Setup};

/// After the method's knobs comes the population's size.
const SIZE: usize = KNOBS;
const DIALS: usize = KNOBS + 1;

/// Each lane's knobs and population size.
#[derive(Clone)]
pub struct Dials(Buffer);

impl Dials {
    /// Every lane starts with a valid size, so that idle ones draw donors that exist.
    pub fn new(width: usize) -> Self {
        let mut cells = Buffer::new(DIALS * width);
        cells.reals_mut()[SIZE * width..][..width].fill(f64::from_bits(4));
        Self(cells)
    }

    #[inline(always)]
    pub fn set_lane(&mut self, width: usize, lane: usize, breeding: &Breeding) {
        let cells = &mut self.0.reals_mut()[lane..];
        for (dial, value) in Self::values(breeding).into_iter().enumerate() {
            cells[dial * width] = value;
        }
    }

    #[inline(always)]
    pub fn set_all(&mut self, width: usize, breeding: &Breeding) {
        let quads = &mut self.0.quads_mut()[..DIALS * width / 4];
        for (dial, value) in Self::values(breeding).into_iter().enumerate() {
            // A cell is one quad or two.
            quads[dial * width / 4] = Quad([value; 4]);
            quads[(dial + 1) * width / 4 - 1] = Quad([value; 4]);
        }
    }

    #[inline(always)]
    fn values(breeding: &Breeding) -> [f64; DIALS] {
        let mut values = [f64::from_bits(breeding.size as u64); DIALS];
        values[..KNOBS].copy_from_slice(&breeding.knobs);
        values
    }

    #[inline(always)]
    fn cells<L: Lanes>(&self) -> &[L::Cell; DIALS] {
        self.0.cells::<L>().first_chunk().expect("the dials are of this width")
    }
}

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
    child_cells: usize,
    dials: &'a [L::Cell; DIALS],
    rules: PhantomData<R>,
}

/// Evaluates an expression with `$quads` as a constant for [`Breeder`]. Only the fastest back ends and
/// rules that ask for it are worth the code.
macro_rules! with_quads {
    ($rules:ty, $lanes:ty, $layout:expr, $quads:ident => $body:expr) => {
        with_quads!(@match $rules, $lanes, $layout, $quads, $body, 1 2 3 4)
    };
    (@match $rules:ty, $lanes:ty, $layout:expr, $quads:ident, $body:expr, $($count:literal)*) => {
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
            child_cells: layout.child(),
            dials: dials.cells::<L>(),
            rules: PhantomData,
        }
    }

    /// The same, for another vector of runs.
    #[inline(always)]
    pub fn with_dials<'d>(&self, dials: &'d Dials) -> Breeder<'d, L, R, QUADS>
    where
        'a: 'd,
    {
        Breeder { dials: dials.cells::<L>(), ..*self }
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
        self.child_cells
    }

    #[inline(always)]
    pub fn knobs(&self) -> Knobs<'a, L> {
        Knobs { lanes: self.lanes, cells: self.dials.first_chunk().expect("the knobs come first") }
    }

    /// The lanes whose slot is inside their population.
    #[inline(always)]
    pub fn are_members(&self, slots: L::Word) -> L::Mask {
        slots.less(self.lanes.load_word(&self.dials[SIZE]))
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

    #[inline(always)]
    fn row_donors<'p>(&self, population: Blocks<'p, L>, cells: &'p [L::Cell]) -> RowDonors<'p, L> {
        RowDonors::new(self.lanes, population.mirror, self.quads(), cells)
    }

    /// Builds one vector of children from donors in the mirror.
    #[inline(always)]
    pub fn build_one(
        &self,
        population: Blocks<L>,
        block: usize,
        cells: &[L::Cell],
        child: &mut [L::Cell],
    ) {
        self.build(
            &[self.row_donors(population, cells)],
            [cells],
            self.genes(population, block),
            [child],
        );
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
            let (recipes, children) = self.pairs(recipes, children);
            let donors =
                [self.row_donors(population, recipes[0]), self.row_donors(population, recipes[1])];
            return self.build(&donors, recipes, self.genes(population, block), children);
        }
        for index in 0..self.children() {
            let cells = &recipes[index * self.recipe_cells()..][..self.recipe_cells()];
            self.build_one(population, block, cells, &mut children[index * self.child_cells..]);
        }
    }

    /// Builds all of a block's children, whose lanes have the donors of lane `leader` in `columns`.
    #[inline(always)]
    pub fn build_from_columns(
        &self,
        population: Blocks<L>,
        block: usize,
        (columns, leader): (&[[L::Cell; 4]], usize),
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let (lanes, quads, parent) = (self.lanes, self.quads(), self.genes(population, block));
        if R::CHILDREN == Some(2) {
            let (recipes, children) = self.pairs(recipes, children);
            let donors = [
                SharedDonors::new(lanes, columns, quads, recipes[0], leader),
                SharedDonors::new(lanes, columns, quads, recipes[1], leader),
            ];
            return self.build(&donors, recipes, parent, children);
        }
        for index in 0..self.children() {
            let cells = &recipes[index * self.recipe_cells()..][..self.recipe_cells()];
            self.build(
                &[SharedDonors::new(lanes, columns, quads, cells, leader)],
                [cells],
                parent,
                [&mut children[index * self.child_cells..]],
            );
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
            children.split_at_mut(self.child_cells).into(),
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
                mutated: mask.meets(lanes.word(1 << (last % 64))),
                parent: &parent[quad],
            };
            R::inherit(self.knobs(), from, &mut children[index][4 * quad..]);
        }
    }

    /// Puts the champions of the lanes in `winners` in their parents' places.
    #[inline(always)]
    pub fn commit(
        &self,
        population: &mut BlocksMut<L>,
        block: usize,
        children: &[L::Cell],
        verdict: &Verdict<L>,
        winners: L::Mask,
        mirrors_now: bool,
    ) {
        let (lanes, quads) = (self.lanes, self.quads());
        let Score { violation, objective } =
            Score::select(winners, verdict.champion, self.scores(population.read(), block));
        population.scores[block] = [lanes.cell(violation), lanes.cell(objective)];

        let genes = &mut population.genes[block * quads..(block + 1) * quads];
        let mut rows = RowBlock::new(
            lanes,
            &mut population.mirror[block * L::WIDTH * quads..][..L::WIDTH * quads],
        );
        for quad in 0..quads {
            let mut columns = [lanes.real(0.0); 4];
            for i in 0..4 {
                columns[i] = lanes.load(&genes[quad][i]);
            }
            for index in 0..self.children() {
                let chosen = winners & verdict.choice.equals(lanes.word(index as u64));
                let child = &children[index * self.child_cells..].as_chunks::<4>().0[quad];
                for i in 0..4 {
                    columns[i] = L::Real::select(chosen, lanes.load(&child[i]), columns[i]);
                }
            }
            if quads > MANY_QUADS {
                let mut changes = lanes.word(0);
                for i in 0..4 {
                    changes = changes | (columns[i].to_word() ^ lanes.load_word(&genes[quad][i]));
                }
                if !changes.meets(changes).any() {
                    continue;
                }
            }
            for i in 0..4 {
                genes[quad][i] = lanes.cell(columns[i]);
            }
            if mirrors_now {
                rows.write(quad, columns);
            }
        }
        if !mirrors_now {
            population.unmirrored[block] = true;
        }
    }
}
