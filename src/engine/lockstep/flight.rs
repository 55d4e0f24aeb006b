//! One squad while generations are being taken.

use epsade_kernels::lanes::{Bits, Lanes, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::word_at;
use epsade_kernels::population::{BlocksMut, Population, Seat};

use super::books::Books;
use super::{Lane, Squad};
use crate::engine::breeder::{Breeder, DialCells, adapt, recording_cells};
use crate::engine::evaluator::Prepared;
use crate::method::Rules;

pub struct Flight<'a, L: Lanes> {
    pub population: BlocksMut<'a, L>,
    streams: &'a mut [[L::Cell; 4]],
    recording: &'a mut [L::Cell],
    pub dials: DialCells<L>,
    pub books: Books<'a, L>,
    is_continuous: bool,
    pub shares_donors: bool,
}

/// The first busy lane, if all busy lanes draw the same donors for each of `slots`.
#[inline(always)]
fn leader<L: Lanes>(
    lanes: L,
    runs: &[Option<Lane>],
    population: &Population,
    slots: usize,
) -> Option<usize> {
    let mut busy = runs
        .iter()
        .enumerate()
        .filter_map(|(position, lane)| Some((position, &lane.as_ref()?.breeding)));
    let (leader, first) = busy.clone().next()?;
    let mut followers = 0;
    let mut are_alike = busy.all(|(position, breeding)| {
        followers |= 1 << position;
        (breeding.size, breeding.donor_rule) == (slots, first.donor_rule)
    });
    if are_alike && population.common_streams.is_none() {
        // Lanes whose first slots have equal streams were seeded alike and have kept in step.
        for cell in &population.streams.cells::<L>()[..4] {
            let state = lanes.load_word(cell);
            are_alike &= state.equals(lanes.word(word_at::<L>(state, leader))).bits() & followers
                == followers;
        }
    }
    are_alike.then_some(leader)
}

impl<'a, L: Lanes> Flight<'a, L> {
    #[inline(always)]
    pub fn new(lanes: L, squad: &'a mut Squad, slots: usize, is_continuous: bool) -> Self {
        let Squad { lanes: runs, population, dials, recording } = squad;
        if population.unmirrored.len() < slots {
            population.members(Seat::Lane(0)).reserve(slots);
        }
        let leader = leader(lanes, &runs[..L::WIDTH], population, slots);
        if let Some(leader) = leader {
            population.share_streams(leader);
            // Idle lanes draw the same donors too.
            for idle in (0..L::WIDTH).filter(|&position| runs[position].is_none()) {
                dials.copy_lane(L::WIDTH, leader, idle);
            }
            if !is_continuous {
                population.copy_columns_to_mirror();
            }
        } else {
            population.unshare_streams();
            population.update_mirror(lanes);
        }
        let (population, streams) = population.blocks_mut();
        Self {
            population,
            streams,
            recording: recording.cells_mut::<L>(),
            dials: *dials.cells::<L>(),
            books: Books::new(lanes, runs, slots),
            is_continuous,
            shares_donors: leader.is_some(),
        }
    }

    /// Draws the recipes of a slot. `breeder` has this squad's dials, and slots come in order.
    #[inline(always)]
    pub fn draw<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &mut [L::Cell],
    ) {
        let (lanes, population) = (breeder.lanes, self.population.read());
        if self.shares_donors {
            return breeder.draw_shared(population, slot, self.streams, self.recording, recipes);
        }
        let places = breeder.places_in_rows(L::WIDTH, lanes.lane_numbers());
        breeder.draw(
            population,
            slot,
            lanes.word(slot as u64),
            places,
            &mut self.streams[slot],
            recipes,
        );
    }

    #[inline(always)]
    pub fn build<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let (breeder, population) = (breeder.with_dials(&self.dials), self.population.read());
        if !self.shares_donors {
            return breeder.build_from_rows(population, slot, recipes, children);
        }
        let genes = bytemuck::cast_slice(population.genes.as_flattened());
        let columns = if self.is_continuous { genes } else { population.mirror };
        breeder.build_from_columns(population, slot, columns, recipes, children);
    }

    #[inline(always)]
    pub fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) {
        let population = (&mut self.population, self.is_continuous && !self.shares_donors);
        self.books.settle(&breeder.with_dials(&self.dials), population, slot, recipes, children);
    }

    /// A whole generation of a lone squad that shares its donors, under continuous replacement.
    /// Its recipes are local, so that they stay in registers.
    #[inline(always)]
    pub fn take_shared_generation<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slots: usize,
        prepared: &mut Prepared<L>,
        children: &mut [L::Cell],
    ) {
        let (dials, streams) = (self.dials, &mut *self.streams);
        let (breeder, recording) =
            (&breeder.with_dials(&dials), &mut self.recording[..recording_cells(Q)]);
        let population = &mut self.population.first_blocks(slots, breeder.quads());
        let mut next = [dials[0]; recipe::SMALL_PAIR];
        breeder.draw_shared(population.read(), 0, streams, recording, &mut next);
        for slot in 0..slots {
            let (recipes, columns) = (next, bytemuck::cast_slice(population.genes.as_flattened()));
            breeder.build_from_columns(population.read(), slot, columns, &recipes, children);
            prepared.run_few(breeder.children(), children);
            if slot + 1 < slots {
                breeder.draw_shared(population.read(), slot + 1, streams, recording, &mut next);
            }
            self.books.settle(breeder, (population, false), slot, &recipes, children);
        }
    }

    /// Closes a generation, which is number `stint` of a stint if that is given.
    #[inline(always)]
    pub fn end_generation<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slots: usize,
        stint: Option<u64>,
        is_last: bool,
    ) {
        let population = self.population.read();
        let outcome = self.books.outcome(&breeder.with_dials(&self.dials), population, slots);
        if stint.is_some() {
            self.books.is_strict = adapt::<L, R>(breeder.lanes, &mut self.dials, &outcome);
        }
        if is_last {
            self.books.close(&breeder.with_dials(&self.dials), population, &outcome, stint);
        }
    }
}
