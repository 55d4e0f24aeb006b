//! One vector of runs while generations are being taken.

use epsade_kernels::evaluate::Evaluation;
use epsade_kernels::lanes::{Bits, Lanes, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::word_at;
use epsade_kernels::population::{BlocksMut, Placement, Population};

use super::runs::{LaneRun, LaneRuns, VectorStorage};
use super::selector::Selector;
use crate::breeder::{Breeder, adapt, recording_cells};
use crate::parameters::ParameterCells;
use crate::rules::Rules;

pub struct RunVector<'a, 'r, L: Lanes> {
    population: BlocksMut<'a, L>,
    streams: &'a mut [[L::Cell; 4]],
    recording: &'a mut [L::Cell],
    pub parameters: ParameterCells<L>,
    pub selector: Selector<'a, 'r, L>,
    is_continuous: bool,
    /// All lanes have one seed, so they draw once and load their donors as whole columns.
    pub shares_donors: bool,
}

/// The first busy lane, if all busy lanes draw the same donors for each of `slots`.
#[inline(always)]
fn leader<L: Lanes>(
    lanes: L,
    runs: &[Option<LaneRun>],
    population: &Population,
    slots: usize,
) -> Option<usize> {
    let mut busy =
        runs.iter().enumerate().filter_map(|(lane, run)| Some((lane, run.as_ref()?.breeding)));
    let (leader, first) = busy.clone().next()?;
    let mut followers = 0;
    let mut are_alike = busy.all(|(lane, breeding)| {
        followers |= 1 << lane;
        breeding.size == slots && breeding.donor_rule == first.donor_rule
    });
    if are_alike && population.common_streams.is_none() {
        // Lanes whose first slots have equal streams were seeded alike and have kept in step.
        for cell in &population.streams.cells::<L>()[..4] {
            let state = lanes.load_word(cell);
            let like_the_leader = state.equals(lanes.word(word_at::<L>(state, leader))).bits();
            are_alike &= like_the_leader & followers == followers;
        }
    }
    are_alike.then_some(leader)
}

impl<'a, 'r, L: Lanes> RunVector<'a, 'r, L> {
    #[inline(always)]
    pub fn new(
        lanes: L,
        storage: &'a mut VectorStorage,
        runs: &'a mut LaneRuns<'r>,
        slots: usize,
        is_continuous: bool,
    ) -> Self {
        let VectorStorage { population, parameters, recording } = storage;
        if population.unmirrored.len() < slots {
            population.members(Placement::Lane(0)).reserve(slots);
        }
        let leader = leader(lanes, &runs[..L::WIDTH], population, slots);
        if let Some(leader) = leader {
            population.share_streams(leader);
            // Idle lanes draw the same donors too.
            for idle in (0..L::WIDTH).filter(|&lane| runs[lane].is_none()) {
                parameters.copy_lane(L::WIDTH, leader, idle);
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
            parameters: *parameters.cells::<L>(),
            selector: Selector::new(lanes, runs, slots),
            is_continuous,
            shares_donors: leader.is_some(),
        }
    }

    /// Draws the recipes of a slot, in order. `copied` is a copy of the parameters, read if `Q` is not 0.
    #[inline(always)]
    pub fn draw<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        copied: &ParameterCells<L>,
        slot: usize,
        recipes: &mut [L::Cell],
    ) {
        let breeder = breeder.with_parameters(if Q > 0 { copied } else { &self.parameters });
        let lanes = breeder.lanes;
        let population = self.population.read();
        if const { Q == 0 } && self.shares_donors {
            return breeder.draw_shared(population, slot, self.streams, self.recording, recipes);
        }
        let places = breeder.places_in_rows(L::WIDTH, lanes.lane_numbers());
        let slots = lanes.word(slot as u64);
        breeder.draw(population, slot, slots, places, &mut self.streams[slot], recipes);
    }

    #[inline(always)]
    pub fn build<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let breeder = breeder.with_parameters(&self.parameters);
        let population = self.population.read();
        if const { Q > 0 } || !self.shares_donors {
            return breeder.build_from_rows(population, slot, recipes, children);
        }
        let columns = match self.is_continuous {
            true => population.genes,
            false => bytemuck::cast_slice(population.mirror).as_chunks().0,
        };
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
        let breeder = &breeder.with_parameters(&self.parameters);
        let mirrors_now = self.is_continuous && !self.shares_donors;
        self.selector.settle(breeder, &mut self.population, mirrors_now, slot, recipes, children);
    }

    /// Whether its shared donors are the members as the generation began.
    pub fn shares_copied_columns(&self) -> bool {
        self.shares_donors && !self.is_continuous
    }

    /// A whole generation of a lone vector that shares its donors. Its recipes are
    /// local, so that they stay in registers.
    #[inline(always)]
    pub fn take_shared_generation<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slots: usize,
        evaluation: &mut Evaluation,
        children: &mut [L::Cell],
    ) {
        let parameters = self.parameters;
        let breeder = &breeder.with_parameters(&parameters);
        let streams = &mut *self.streams;
        let recording = &mut self.recording[..recording_cells(Q)];
        let population = &mut self.population.first_blocks(slots, breeder.quads());
        let mut next = [parameters[0]; recipe::SMALL_PAIR];
        breeder.draw_shared(population.read(), 0, streams, recording, &mut next);
        for slot in 0..slots {
            let recipes = next;
            breeder.build_from_columns(
                population.read(),
                slot,
                population.genes,
                &recipes,
                children,
            );
            evaluation.run::<L>(children);
            if slot + 1 < slots {
                breeder.draw_shared(population.read(), slot + 1, streams, recording, &mut next);
            }
            self.selector.settle(breeder, population, false, slot, &recipes, children);
        }
    }

    /// Ends a generation. If the rules adapt in lanes, `adapted` is its number in this call.
    #[inline(always)]
    pub fn end_generation<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slots: usize,
        adapted: Option<u64>,
        is_last: bool,
    ) {
        let population = self.population.read();
        let outcome =
            self.selector.outcome(&breeder.with_parameters(&self.parameters), population, slots);
        if adapted.is_some() {
            self.selector.is_strict = adapt::<L, R>(breeder.lanes, &mut self.parameters, &outcome);
        }
        if is_last {
            let members = (breeder.layout, population.genes);
            self.selector.close(breeder.lanes, members, &self.parameters, &outcome, adapted);
            if const { R::WANTS_OVERVIEW } {
                self.selector.give_overviews(
                    &breeder.with_parameters(&self.parameters),
                    population,
                    slots,
                );
            }
        }
    }
}
