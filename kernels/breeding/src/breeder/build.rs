//! Building children from their recipes: mutation, crossover and repair.

use std::ops::Range;

use epsade_kernels::lanes::{Lanes, RowPick, Word};
use epsade_kernels::offspring::{Donors, RowDonors, SharedDonors, Siblings, recipe};
use epsade_kernels::per_lane::word_at;
use epsade_kernels::population::Blocks;
use epsade_kernels::unrolled;

use super::{Breeder, with_quads, with_size};
use crate::rules::{Inheritance, Rules};

impl<L: Lanes, R: Rules, const QUADS: usize> Breeder<'_, L, R, QUADS> {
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
        let lanes = self.lanes;
        let (starts, half) = self.donor_cells(recipes, index);
        let rows = RowPick::new(lanes, mirror, starts, half, 4 * self.quads());
        let scales =
            bytemuck::cast_slice(&self.recipe(recipes, index)[recipe::SCALE..=recipe::SCALE]);
        RowDonors { lanes, rows, scales }
    }

    #[inline(always)]
    fn shared_donors<'p>(
        &self,
        columns: &'p [[L::Cell; 4]],
        recipes: &'p [L::Cell],
        index: usize,
    ) -> SharedDonors<'p, L> {
        let lanes = self.lanes;
        let (starts, half) = self.donor_cells(recipes, index);
        let mut blocks = [columns; 3];
        unrolled!(donor in 3 => {
            let start = (word_at::<L>(lanes.load_word(&starts[donor]), 0) >> (32 * half)) as u32 as usize;
            blocks[donor] = &columns[start..start + self.quads()];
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
        self.build_each(population, block, recipes, index..index + 1, child);
    }

    /// Rules with a fixed number of children ask for one at a time, so their loop is compiled away.
    #[inline(always)]
    fn build_each(
        &self,
        population: Blocks<L>,
        block: usize,
        recipes: &[L::Cell],
        indices: Range<usize>,
        children: &mut [L::Cell],
    ) {
        self.step(
            #[inline(always)]
            move || {
                let count = if R::CHILDREN.is_some() { 1 } else { indices.len() };
                with_size!(self, |sized| for done in 0..count {
                    let index = if R::CHILDREN == Some(1) { 0 } else { indices.start + done };
                    sized.build(
                        &[sized.row_donors(population.mirror, recipes, index)],
                        [sized.recipe(recipes, index)],
                        sized.genes(population, block),
                        [&mut children[done * sized.child_cells()..]],
                    );
                })
            },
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
        if const { !matches!(R::CHILDREN, Some(2)) } {
            return self.build_each(population, block, recipes, 0..self.children(), children);
        }
        self.step(
            #[inline(always)]
            move || {
                let donors = [
                    self.row_donors(population.mirror, recipes, 0),
                    self.row_donors(population.mirror, recipes, 1),
                ];
                let (recipes, children) = self.pairs(recipes, children);
                self.build(&donors, recipes, self.genes(population, block), children);
            },
        );
    }

    /// Builds all of a block's children, whose lanes have the same donors in `columns`.
    #[inline(always)]
    pub fn build_from_columns(
        &self,
        population: Blocks<L>,
        block: usize,
        columns: &[[L::Cell; 4]],
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        self.step(
            #[inline(always)]
            move || {
                let parent = self.genes(population, block);
                if const { matches!(R::CHILDREN, Some(2)) } {
                    let donors = [
                        self.shared_donors(columns, recipes, 0),
                        self.shared_donors(columns, recipes, 1),
                    ];
                    let (recipes, children) = self.pairs(recipes, children);
                    return self.build(&donors, recipes, parent, children);
                }
                for index in 0..self.children() {
                    let donors = self.shared_donors(columns, recipes, index);
                    let child = &mut children[index * self.child_cells()..];
                    self.build(&[donors], [self.recipe(recipes, index)], parent, [child]);
                }
            },
        );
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
        let lanes = self.lanes;
        let quad = self.variable_quads();
        let last = self.variables() - 1;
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
        if const { !R::HAS_TRAITS } {
            return;
        }
        for index in 0..N {
            let key = lanes.load_word(&recipes[index][recipe::KEY]);
            let mask = lanes.load_word(&recipes[index][recipe::MASKS + last / 64]);
            let from = Inheritance {
                donors: &donors[index],
                quad,
                key,
                mutated: !mask.meets(lanes.word(1 << (last % 64))),
                parent: &parent[quad],
            };
            R::inherit(self.parameters(), from, &mut children[index][4 * quad..]);
        }
    }
}
