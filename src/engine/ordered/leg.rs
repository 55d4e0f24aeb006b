//! What one thread of the [relay](super::relay) does with its legs.

use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::lanes::{Bits, Lanes, Mask, set_lanes};
use epsade_kernels::population::{BlocksMut, lane_of};

use super::accounts::{Books, slots_of};
use super::relay::{Baton, Runner, Track, Winners};
use super::window::stale_parents;
use crate::engine::breeder::Breeder;
use crate::method::Rules;

impl Runner {
    #[inline(always)]
    pub fn run_legs<L: Lanes, R: Rules>(
        &mut self,
        breeder: &Breeder<L, R>,
        track: &Track,
        is_first: bool,
    ) {
        let Self { mirror, applied, replaced, recipes, children, evaluator } = self;
        let (lanes, quads, mut unmirrored) = (breeder.lanes, breeder.quads(), Vec::new());
        let (one_recipe, one_child) = (breeder.recipe_cells(), breeder.child_cells());
        let (recipe_cells, child_cells) =
            (breeder.children() * one_recipe, breeder.children() * one_child);
        let mut evaluate = evaluator.prepare(lanes, None, false);
        replaced.resize(mirror.quads().len(), false);

        while let Some(leg) = track.claim(is_first) {
            let blocks = leg.scores.len() / (2 * L::WIDTH);
            recipes.grow(blocks * recipe_cells * L::WIDTH);
            children.grow(blocks * child_cells * L::WIDTH);
            unmirrored.resize(blocks, false);
            let (recipes, children) = (recipes.cells_mut::<L>(), children.cells_mut::<L>());
            // Blocks count from the leg's first, but the mirror is whole.
            let population = BlocksMut::<L> {
                genes: cast_slice_mut(leg.genes).as_chunks_mut().0,
                scores: cast_slice_mut(leg.scores).as_chunks_mut().0,
                mirror: mirror.quads_mut(),
                unmirrored: &mut unmirrored,
            };
            let streams = cast_slice_mut(leg.streams).as_chunks_mut().0;
            for block in 0..blocks {
                let (slots, places) = (
                    slots_of(lanes, leg.first_block + block),
                    breeder.places_in_rows(1, lanes.word(0)),
                );
                breeder.draw(
                    population.read(),
                    block,
                    slots,
                    places,
                    &mut streams[block],
                    &mut recipes[block * recipe_cells..],
                );
            }
            for block in 0..blocks {
                let own = &mut children[block * child_cells..][..child_cells];
                breeder.build_from_rows(
                    population.read(),
                    block,
                    &recipes[block * recipe_cells..],
                    own,
                );
                evaluate.run(own);
            }

            let (mut baton, first_unseen) = (track.wait_for_baton(leg.number), *applied);
            let Baton { tally, feedback, winners } = &mut *baton;
            let mut books = Books::new(lanes, track.setup, population, (tally, feedback), false);
            for block in 0..blocks {
                let recipes = &recipes[block * recipe_cells..][..recipe_cells];
                let children = &mut children[block * child_cells..][..child_cells];
                let mut open = breeder.are_members(slots_of(lanes, leg.first_block + block));
                while open.any() {
                    if track.minds_stale {
                        winners.apply(*applied, cast_slice_mut(books.population.mirror), 4 * quads);
                        mark(
                            winners,
                            std::mem::replace(applied, winners.slots.len()),
                            (replaced, quads),
                            true,
                        );
                    }
                    for index in 0..breeder.children() {
                        let ((cells, half), mut is_outdated) =
                            (breeder.donor_cells(recipes, index), false);
                        for &places in cast_slice::<_, u64>(cells) {
                            is_outdated |= replaced[(places >> (32 * half)) as u32 as usize / 4];
                        }
                        if is_outdated {
                            let child = &mut children[index * one_child..][..one_child];
                            breeder.build_one(
                                books.population.read(),
                                block,
                                recipes,
                                index,
                                child,
                            );
                            evaluate.run(child);
                        }
                    }

                    let parents = breeder.scores(books.population.read(), block);
                    let mut verdict = breeder.judge(parents, books.best, None, recipes, children);
                    verdict.replaces = verdict.replaces & open;
                    let stale = match track.minds_stale {
                        true => {
                            stale_parents(breeder, leg.first_block + block, recipes, &verdict, open)
                                .0
                        }
                        false => 0,
                    };
                    let settled = open & lanes.mask(!stale & stale.wrapping_sub(1));
                    let successes = books.settle(breeder, block, &verdict, settled, children);
                    books.credit(breeder, successes, recipes);
                    let genes = cast_slice(books.population.genes[block * quads..].as_flattened());
                    for lane in set_lanes((verdict.replaces & settled).bits()) {
                        winners.slots.push((leg.first_block + block) * L::WIDTH + lane);
                        winners.rows.extend(lane_of(genes, L::WIDTH, lane, 4 * quads));
                    }
                    open = open.unless(settled);
                }
            }
            books.close();
            if track.minds_stale {
                mark(winners, first_unseen, (replaced, quads), false);
                winners.apply(*applied, mirror.reals_mut(), 4 * quads);
                *applied = winners.slots.len();
            }
            track.pass(baton, leg.number);
        }
    }
}

/// Sets or clears the marks of the winners from `first` on.
#[inline(always)]
fn mark(winners: &Winners, first: usize, (replaced, quads): (&mut [bool], usize), value: bool) {
    winners.slots[first..].iter().for_each(|slot| replaced[slot * quads] = value);
}
