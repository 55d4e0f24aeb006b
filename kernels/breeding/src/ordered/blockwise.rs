//! Single steps on one block, for the schedules that evaluate a generation in batches.

use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::lanes::{Bits, Lanes, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{PerLane, load_words, store, store_words};
use epsade_kernels::population::Population;

use super::committer::{Committer, RunState, slots_of};
use crate::breeder::{Breeder, Generation};
use crate::counts::evaluations;
use crate::rules::Rules;

/// A block's selection, as far as its children's values are known.
#[derive(Clone, Copy, Default)]
pub struct Preview {
    pub planned: PerLane<u64>,
    pub born: PerLane<u64>,
    pub limit: PerLane<f64>,
    pub choice: PerLane<u64>,
    pub replaces: u32,
}

/// Spare rows of the mirror, which hold each slot's outcome as far as it is known.
#[derive(Clone, Copy)]
pub struct TentativeRows {
    pub first: usize,
}

/// A block of parents with its children.
pub struct BlockChildren<'a> {
    pub block: usize,
    /// The most children that each parent may have.
    pub allowance: &'a PerLane<u64>,
    pub recipes: &'a [f64],
    pub children: &'a [f64],
}

#[inline(always)]
pub fn draw<L: Lanes, R: Rules>(
    breeder: &Breeder<L, R>,
    population: &Population,
    block: usize,
    tentative: Option<TentativeRows>,
    recipes: &mut [f64],
    streams: &mut [f64],
) {
    let lanes = breeder.lanes;
    let slots = slots_of(lanes, block);
    let recipes = cast_slice_mut(recipes);
    let places = breeder.places_in_rows(1, lanes.word(0));
    let streams = &mut cast_slice_mut(streams).as_chunks_mut().0[0];
    *streams = population.streams.cells::<L>().as_chunks().0[block];
    breeder.draw(population.blocks(), block, slots, places, streams, recipes);

    let Some(TentativeRows { first }) = tentative else { return };
    let row = 4 * breeder.quads();
    let own = slots.mul_low(lanes.word(row as u64));
    let shift = lanes.word((first * row) as u64);
    for pair in recipes.chunks_mut(2 * breeder.recipe_cells()) {
        for cell in &mut pair[recipe::DONORS..][..3] {
            let places = lanes.load_word(cell);
            let mut shifts = lanes.word(0);
            for half in [0, 32] {
                let start = places.right(half) & lanes.word(u32::MAX.into());
                shifts = L::Word::select(start.less(own), shifts + shift.left(half), shifts);
            }
            *cell = lanes.word_cell(places + shifts);
        }
    }
}

#[inline(always)]
pub fn preview<L: Lanes, R: Rules>(
    breeder: &Breeder<L, R>,
    population: &Population,
    block: &BlockChildren,
) -> Preview {
    let parents = breeder.scores(population.blocks(), block.block);
    let allowance = load_words(breeder.lanes, block.allowance);
    let recipes = cast_slice(block.recipes);
    let selection = breeder.select(parents, Some(allowance), recipes, cast_slice(block.children));
    Preview {
        planned: store_words::<L>(R::planned(breeder.lanes, recipes, allowance)),
        born: store_words::<L>(evaluations(selection.evaluated)),
        limit: store(selection.limit),
        choice: store_words::<L>(selection.choice),
        replaces: selection.replaces.bits(),
    }
}

#[inline(always)]
pub fn settle<L: Lanes, R: Rules>(
    breeder: &Breeder<L, R>,
    generation: &Generation,
    run: &mut RunState,
    block: &BlockChildren,
) {
    let lanes = breeder.lanes;
    let recipes = cast_slice(block.recipes);
    let children = cast_slice(block.children);
    let population = run.population.blocks_mut().0;
    let parents = breeder.scores(population.read(), block.block);
    let selection =
        breeder.select(parents, Some(load_words(lanes, block.allowance)), recipes, children);
    let mut committer =
        Committer::new(lanes, population, run.tally, &mut run.feedback, generation.continuous);
    let successes = committer.settle(breeder, block.block, &selection, !lanes.mask(0), children);
    committer.add_successes(breeder, successes, recipes);
    committer.close();
}
