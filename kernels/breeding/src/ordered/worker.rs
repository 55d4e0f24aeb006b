//! The pipeline schedule: several threads share one generation of a large population.
//!
//! ```text
//! each worker, while chunks of parents are left:
//!     claim the next chunk
//!     build and evaluate its children, from the worker's own copy of the donors
//!     wait until every earlier chunk is committed
//!     copy in their winners, and build again the children that used a replaced donor
//!     select and commit, block by block, as the window does
//! ```
//!
//! Only the last two steps are serial. One departure for speed: a worker that would wait starts on
//! its next chunk.

use arrayvec::ArrayVec;
use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::Evaluation;
use epsade_kernels::lanes::{Bits, Halves, Lanes, Mask, Word, in_both_halves, set_lanes};
use epsade_kernels::population::{BlocksMut, lane_of};

use super::committer::{Committer, slots_of};
use super::pipeline::{Chunk, Committed, Pipeline, Winners};
use super::staleness::Staleness;
use crate::breeder::Breeder;
use crate::rules::Rules;

/// The most chunks that a worker has claimed and not yet committed.
const MOST_CLAIMED: usize = 2;

/// One thread's own storage.
#[derive(Default)]
#[repr(align(128))]
pub struct Worker {
    pub mirror: Buffer,
    /// How many of the generation's winners are in the mirror.
    applied: usize,
    spare: Vec<ChunkBuffers>,
}

#[derive(Default)]
struct ChunkBuffers {
    recipes: Buffer,
    children: Buffer,
    /// Committing sets these. Nothing reads them, since the winners carry the changes.
    unmirrored: Vec<bool>,
    /// For each block that has been built, how many winners had been applied by then.
    built_at: Vec<usize>,
}

struct Claimed<'a> {
    chunk: Chunk<'a>,
    blocks: usize,
    buffers: ChunkBuffers,
}

impl Claimed<'_> {
    #[inline(always)]
    fn is_built(&self) -> bool {
        self.buffers.built_at.len() == self.blocks
    }
}

impl Worker {
    /// Brings the mirror up to date with all of a generation's winners.
    pub fn catch_up(&mut self, winners: &Winners, row: usize) {
        winners.apply(&mut self.applied, self.mirror.reals_mut(), row);
        self.applied = 0;
    }

    #[inline(always)]
    pub(crate) fn work<L: Lanes, R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        pipeline: &Pipeline,
        evaluation: Evaluation,
        is_first: bool,
    ) {
        let Self { mirror, applied, spare } = self;
        let mut steps = ChunkLoop { breeder, pipeline, mirror, applied, evaluation };
        let mut claimed = ArrayVec::<Claimed, MOST_CLAIMED>::new();
        let mut may_claim = true;
        loop {
            let is_due = claimed.first().is_some_and(|first| {
                first.is_built() && pipeline.turns.is_turn_of(first.chunk.number)
            });
            if !is_due {
                if let Some(last) = claimed.last_mut().filter(|last| !last.is_built()) {
                    steps.build_next_block(last);
                    continue;
                }
                if may_claim && !claimed.is_full() {
                    match pipeline.claim(is_first) {
                        Some(chunk) => {
                            claimed.push(steps.open(chunk, spare.pop().unwrap_or_default()))
                        }
                        None => may_claim = false,
                    }
                    continue;
                }
            }
            let Some(mut first) = claimed.pop_at(0) else { return };
            steps.commit(&mut first);
            spare.push(first.buffers);
        }
    }
}

/// A worker within one generation.
struct ChunkLoop<'a, 'p, 'e, L: Lanes, R, const Q: usize> {
    breeder: &'a Breeder<'a, L, R, Q>,
    pipeline: &'a Pipeline<'p>,
    mirror: &'a mut Buffer,
    applied: &'a mut usize,
    evaluation: Evaluation<'e>,
}

/// A chunk's part of the population. Its blocks count from the chunk's first, but the mirror is whole.
#[inline(always)]
fn blocks_of<'a, L: Lanes>(
    genes: &'a mut [f64],
    scores: &'a mut [f64],
    mirror: &'a mut Buffer,
    unmirrored: &'a mut [bool],
) -> BlocksMut<'a, L> {
    BlocksMut {
        genes: cast_slice_mut(genes).as_chunks_mut().0,
        scores: cast_slice_mut(scores).as_chunks_mut().0,
        mirror: mirror.quads_mut(),
        unmirrored,
    }
}

impl<L: Lanes, R: Rules, const Q: usize> ChunkLoop<'_, '_, '_, L, R, Q> {
    fn open<'c>(&self, chunk: Chunk<'c>, mut buffers: ChunkBuffers) -> Claimed<'c> {
        let blocks = chunk.scores.len() / (2 * L::WIDTH);
        let (recipe_cells, child_cells) = self.breeder.block_cells();
        buffers.recipes.grow(blocks * recipe_cells * L::WIDTH);
        buffers.children.grow(blocks * child_cells * L::WIDTH);
        buffers.unmirrored.resize(blocks, false);
        buffers.built_at.clear();
        Claimed { chunk, blocks, buffers }
    }

    #[inline(always)]
    fn build_next_block(&mut self, Claimed { chunk, buffers, .. }: &mut Claimed) {
        let breeder = self.breeder;
        let block = buffers.built_at.len();
        let (recipe_cells, child_cells) = breeder.block_cells();
        let population =
            blocks_of::<L>(chunk.genes, chunk.scores, self.mirror, &mut buffers.unmirrored);
        let recipes = buffers.recipes.cells_mut::<L>();
        if block == 0 {
            let places = breeder.places_in_rows(1, breeder.lanes.word(0));
            let streams = cast_slice_mut(chunk.streams).as_chunks_mut().0;
            for (block, streams) in streams.iter_mut().enumerate() {
                let slots = slots_of(breeder.lanes, chunk.first_block + block);
                let recipes = &mut recipes[block * recipe_cells..];
                breeder.draw(population.read(), block, slots, places, streams, recipes);
            }
        }
        let children = &mut buffers.children.cells_mut::<L>()[block * child_cells..][..child_cells];
        breeder.build_from_rows(
            population.read(),
            block,
            &recipes[block * recipe_cells..],
            children,
        );
        self.evaluation.run::<L>(children);
        buffers.built_at.push(*self.applied);
    }

    #[inline(always)]
    fn commit(&mut self, Claimed { chunk, buffers, .. }: &mut Claimed) {
        let Self { breeder, pipeline, .. } = *self;
        let (recipe_cells, child_cells) = breeder.block_cells();
        let row = 4 * breeder.quads();
        let mut committed = pipeline.wait_for_turn(chunk.number);
        let Committed { tally, feedback, winners } = &mut *committed;
        let population =
            blocks_of::<L>(chunk.genes, chunk.scores, self.mirror, &mut buffers.unmirrored);
        let mut committer = Committer::new(breeder.lanes, population, tally, feedback, false);
        for (block, mut built_at) in buffers.built_at.iter().copied().enumerate() {
            let recipes = &buffers.recipes.cells::<L>()[block * recipe_cells..][..recipe_cells];
            let children =
                &mut buffers.children.cells_mut::<L>()[block * child_cells..][..child_cells];
            let number = chunk.first_block + block;
            let mut open = breeder.are_members(slots_of(breeder.lanes, number));
            while open.any() {
                if pipeline.minds_stale {
                    winners.apply(self.applied, cast_slice_mut(committer.population.mirror), row);
                }
                let replaced = &winners.slots[built_at..*self.applied];
                built_at = *self.applied;
                for index in set_lanes(outdated_children(breeder, recipes, replaced)) {
                    let child =
                        &mut children[index * breeder.child_cells()..][..breeder.child_cells()];
                    breeder.build_one(committer.population.read(), block, recipes, index, child);
                    self.evaluation.run::<L>(child);
                }

                let parents = breeder.scores(committer.population.read(), block);
                let mut selection = breeder.select(parents, None, recipes, children);
                selection.replaces = selection.replaces & open;
                let Staleness { settled, .. } =
                    Staleness::of(breeder, number, recipes, &selection, open, pipeline.minds_stale);
                let successes = committer.settle(breeder, block, &selection, settled, children);
                committer.add_successes(breeder, successes, recipes);
                let genes = cast_slice(
                    committer.population.genes[block * breeder.quads()..].as_flattened(),
                );
                for lane in set_lanes((selection.replaces & settled).bits()) {
                    winners.slots.push(number * L::WIDTH + lane);
                    winners.rows.extend(lane_of(genes, L::WIDTH, lane, row));
                }
                open = open.unless(settled);
            }
        }
        committer.close();
        if pipeline.minds_stale {
            winners.apply(self.applied, self.mirror.reals_mut(), row);
        }
        pipeline.end_turn(committed, chunk.number);
    }
}

/// A bit for each child that has one of the slots in `replaced` as a donor, in some lane.
#[inline(always)]
fn outdated_children<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    recipes: &[L::Cell],
    replaced: &[usize],
) -> u64 {
    let lanes = breeder.lanes;
    let mut outdated = 0;
    for elder in (0..breeder.children()).step_by(2) {
        let [a, b, c] = breeder.donor_cells(recipes, elder).0;
        let mut places = [lanes.load_word(a), lanes.load_word(b), lanes.load_word(c)];
        for slot in replaced {
            let place = lanes.word(in_both_halves((slot * 4 * breeder.quads()) as u32));
            for donor in &mut places {
                // No row starts at an odd place, so 1 marks a match.
                *donor = donor.replace_halves(place, lanes.word(in_both_halves(1)));
            }
        }
        for half in 0..(breeder.children() - elder).min(2) {
            let has_match = (places[0] | places[1] | places[2]).meets(lanes.word(1 << (32 * half)));
            outdated |= u64::from(has_match.any()) << (elder + half);
        }
    }
    outdated
}
