//! What one thread of the [relay](super::relay) does with its legs.

use arrayvec::ArrayVec;
use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Bits, Halves, Lanes, Mask, Word, in_both_halves, set_lanes};
use epsade_kernels::population::{BlocksMut, lane_of};

use super::accounts::{Books, slots_of};
use super::relay::{Baton, Leg, Track, Winners};
use super::staleness::Staleness;
use crate::engine::breeder::Breeder;
use crate::engine::evaluator::{Evaluator, Prepared};
use crate::method::Rules;

/// A runner that would wait for the baton starts on further legs, up to this many in all.
const LEGS_IN_HAND: usize = 2;

/// One thread's own storage.
#[repr(align(128))]
pub struct Runner {
    pub mirror: Buffer,
    /// How many of the generation's winners are in the mirror.
    applied: usize,
    evaluator: Evaluator,
    spare: Vec<Room>,
}

/// Storage for one leg's work.
#[derive(Default)]
struct Room {
    recipes: Buffer,
    children: Buffer,
    /// Committing sets these. Nothing reads them, since the winners carry the news.
    unmirrored: Vec<bool>,
    /// For each block that has been built, how many winners had been applied by then.
    built_at: Vec<usize>,
}

/// A leg in hand.
struct Held<'a> {
    leg: Leg<'a>,
    blocks: usize,
    room: Room,
}

impl Held<'_> {
    #[inline(always)]
    fn is_built(&self) -> bool {
        self.room.built_at.len() == self.blocks
    }
}

impl Runner {
    pub fn new(evaluator: Evaluator) -> Self {
        Self { mirror: Buffer::default(), applied: 0, evaluator, spare: Vec::new() }
    }

    /// Brings the mirror up to date with all of a generation's winners.
    pub fn catch_up(&mut self, winners: &Winners, row: usize) {
        winners.apply(&mut self.applied, self.mirror.reals_mut(), row);
        self.applied = 0;
    }

    #[inline(always)]
    pub fn run_legs<L: Lanes, R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        track: &Track,
        is_first: bool,
    ) {
        let Self { mirror, applied, evaluator, spare } = self;

        let evaluate = evaluator.prepare(breeder.lanes, None, false);
        let mut lap = Lap { breeder, track, mirror, applied, evaluate };
        let (mut in_hand, mut may_claim) = (ArrayVec::<Held, LEGS_IN_HAND>::new(), true);
        loop {
            let is_due = in_hand
                .first()
                .is_some_and(|held| held.is_built() && track.is_turn_of(held.leg.number));
            if !is_due {
                if let Some(held) = in_hand.last_mut().filter(|held| !held.is_built()) {
                    lap.build_next_block(held);
                    continue;
                }
                if may_claim && !in_hand.is_full() {
                    let leg = track.claim(is_first);
                    may_claim = leg.is_some();
                    in_hand.extend(leg.map(|leg| lap.hold(leg, spare.pop().unwrap_or_default())));
                    continue;
                }
            }
            let Some(mut held) = in_hand.pop_at(0) else { return };
            lap.commit(&mut held);
            spare.push(held.room);
        }
    }
}

/// A runner within one generation.
struct Lap<'a, 't, L: Lanes, R, const Q: usize> {
    breeder: &'a Breeder<'a, L, R, Q>,
    track: &'a Track<'t>,
    mirror: &'a mut Buffer,
    applied: &'a mut usize,
    evaluate: Prepared<'a, L>,
}

/// A leg's part of the population. Its blocks count from the leg's first, but the mirror is whole.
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

impl<L: Lanes, R: Rules, const Q: usize> Lap<'_, '_, L, R, Q> {
    fn hold<'l>(&self, leg: Leg<'l>, mut room: Room) -> Held<'l> {
        let (blocks, (recipe_cells, child_cells)) =
            (leg.scores.len() / (2 * L::WIDTH), self.breeder.block_cells());
        room.recipes.grow(blocks * recipe_cells * L::WIDTH);
        room.children.grow(blocks * child_cells * L::WIDTH);
        room.unmirrored.resize(blocks, false);
        room.built_at.clear();
        Held { leg, blocks, room }
    }

    #[inline(always)]
    fn build_next_block(&mut self, Held { leg, room, .. }: &mut Held) {
        let (breeder, block, (recipe_cells, child_cells)) =
            (self.breeder, room.built_at.len(), self.breeder.block_cells());
        let population = blocks_of::<L>(leg.genes, leg.scores, self.mirror, &mut room.unmirrored);
        let (recipes, streams) =
            (room.recipes.cells_mut::<L>(), cast_slice_mut(leg.streams).as_chunks_mut().0);
        let places = breeder.places_in_rows(1, breeder.lanes.word(0));
        if block == 0 {
            for (block, streams) in streams.iter_mut().enumerate() {
                let slots = slots_of(breeder.lanes, leg.first_block + block);
                breeder.draw(
                    population.read(),
                    block,
                    slots,
                    places,
                    streams,
                    &mut recipes[block * recipe_cells..],
                );
            }
        }
        let children = &mut room.children.cells_mut::<L>()[block * child_cells..][..child_cells];
        breeder.build_from_rows(
            population.read(),
            block,
            &recipes[block * recipe_cells..],
            children,
        );
        self.evaluate.run_few(breeder.children(), children);
        room.built_at.push(*self.applied);
    }

    /// Waits for the baton, builds again the children whose donors have changed, and commits the leg.
    #[inline(always)]
    fn commit(&mut self, Held { leg, room, .. }: &mut Held) {
        let (breeder, track, (recipe_cells, child_cells)) =
            (self.breeder, self.track, self.breeder.block_cells());
        let (lanes, row) = (breeder.lanes, 4 * breeder.quads());
        let mut baton = track.wait_for_baton(leg.number);
        let Baton { tally, feedback, winners } = &mut *baton;
        let population = blocks_of::<L>(leg.genes, leg.scores, self.mirror, &mut room.unmirrored);
        let mut books = Books::new(lanes, track.setup, population, (tally, feedback), false);
        for (block, mut built_at) in room.built_at.iter().copied().enumerate() {
            let recipes = &room.recipes.cells::<L>()[block * recipe_cells..][..recipe_cells];
            let children =
                &mut room.children.cells_mut::<L>()[block * child_cells..][..child_cells];
            let number = leg.first_block + block;
            let mut open = breeder.are_members(slots_of(lanes, number));
            while open.any() {
                if track.minds_stale {
                    winners.apply(self.applied, cast_slice_mut(books.population.mirror), row);
                }
                let replaced =
                    &winners.slots[std::mem::replace(&mut built_at, *self.applied)..*self.applied];
                for index in set_lanes(outdated_children(breeder, recipes, replaced)) {
                    let child =
                        &mut children[index * breeder.child_cells()..][..breeder.child_cells()];
                    breeder.build_one(books.population.read(), block, recipes, index, child);
                    self.evaluate.run_few(1, child);
                }

                let parents = breeder.scores(books.population.read(), block);
                let mut verdict = breeder.judge(parents, None, recipes, children);
                verdict.replaces = verdict.replaces & open;
                let Staleness { settled, .. } =
                    Staleness::of(breeder, number, recipes, &verdict, open, track.minds_stale);
                let successes = books.settle(breeder, block, &verdict, settled, children);
                books.credit(breeder, successes, recipes);
                let genes =
                    cast_slice(books.population.genes[block * breeder.quads()..].as_flattened());
                for lane in set_lanes((verdict.replaces & settled).bits()) {
                    winners.slots.push(number * L::WIDTH + lane);
                    winners.rows.extend(lane_of(genes, L::WIDTH, lane, row));
                }
                open = open.unless(settled);
            }
        }
        books.close();
        if track.minds_stale {
            winners.apply(self.applied, self.mirror.reals_mut(), row);
        }
        track.pass(baton, leg.number);
    }
}

/// A bit for each child that has one of the slots in `replaced` as a donor, in some lane.
#[inline(always)]
fn outdated_children<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    recipes: &[L::Cell],
    replaced: &[usize],
) -> u64 {
    let (lanes, mut outdated) = (breeder.lanes, 0);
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
