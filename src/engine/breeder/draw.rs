//! Drawing the recipes of blocks of parents, each lane for itself or once for lanes that share a seed.

use std::ops::Range;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Word};
use epsade_kernels::population::{Blocks, Population};
use epsade_kernels::random::{Chance, Recording, Replay, Stream};

use super::{Breeder, SIZE};
use crate::engine::contest::word_at;
use crate::method::{Draw, Rules};

/// Where a donor's genes start, given its slot.
#[derive(Clone, Copy)]
pub struct Places<W> {
    stride: W,
    first: W,
}

impl<L: Lanes, R: Rules, const QUADS: usize> Breeder<'_, L, R, QUADS> {
    /// For donors in the mirror, where a slot is member `slot * step + offset`.
    #[inline(always)]
    pub fn places_in_rows(&self, step: usize, offset: L::Word) -> Places<L::Word> {
        let row = 4 * self.quads() as u64;
        Places {
            stride: self.lanes.word(step as u64 * row),
            first: offset.mul_low(self.lanes.word(row)),
        }
    }

    /// For donors that are whole blocks of columns.
    #[inline(always)]
    fn places_in_columns(&self) -> Places<L::Word> {
        Places { stride: self.lanes.word(self.quads() as u64), first: self.lanes.word(0) }
    }

    #[inline(always)]
    fn draw_with(
        &self,
        chance: &mut impl Chance<L::Word>,
        genes: &[[L::Cell; 4]],
        block: usize,
        slots: L::Word,
        places: Places<L::Word>,
        recipes: &mut [L::Cell],
    ) {
        let draw = Draw {
            lanes: self.lanes,
            knobs: self.knobs(),
            slot: slots,
            size: self.lanes.load_word(&self.dials[SIZE]),
            dimension: self.variables(),
            words: self.variable_quads(),
            recipe_cells: self.recipe_cells(),
            children: self.children(),
            traits: if R::HAS_TRAITS {
                &genes[block * self.quads() + self.variable_quads()]
            } else {
                &[]
            },
            stride: places.stride,
            first: places.first,
        };
        R::draw(&draw, chance, &mut recipes[..self.children() * self.recipe_cells()]);
    }

    /// Writes the recipes of a block's children, and returns its streams as they are afterwards.
    #[inline(always)]
    pub fn draw(
        &self,
        population: &Population,
        block: usize,
        slots: L::Word,
        places: Places<L::Word>,
        recipes: &mut [L::Cell],
    ) -> [L::Cell; 4] {
        let mut stream =
            Stream::load(self.lanes, &population.streams.cells::<L>().as_chunks().0[block]);
        self.draw_with(
            &mut stream,
            population.genes.cells::<L>().as_chunks().0,
            block,
            slots,
            places,
            recipes,
        );
        stream.cells(self.lanes)
    }

    /// Draws several blocks, moving the population's streams on. The slots of a block are
    /// `block * step + offset`, and its recipes start `spacing` cells after those of the one before.
    /// Recipes wait for nothing, so they are drawn ahead, in a loop of their own.
    #[inline(always)]
    pub fn draw_ahead(
        &self,
        population: Blocks<L>,
        streams: &mut [[L::Cell; 4]],
        blocks: Range<usize>,
        (step, offset): (usize, L::Word),
        places: Places<L::Word>,
        (recipes, spacing): (&mut [L::Cell], usize),
    ) {
        // From a copy of the dials the compiler can lift what follows from them out of the loop.
        let dials = *self.dials;
        let (this, genes) = (Breeder::<L, R, QUADS> { dials: &dials, ..*self }, population.genes);

        let mut slots = offset + self.lanes.word((blocks.start * step) as u64);
        for (position, cells) in streams[blocks.clone()].iter_mut().enumerate() {
            let mut stream = Stream::load(self.lanes, cells);
            this.draw_with(
                &mut stream,
                genes,
                blocks.start + position,
                slots,
                places,
                &mut recipes[position * spacing..],
            );
            (*cells, slots) = (stream.cells(self.lanes), slots + self.lanes.word(step as u64));
        }
    }

    /// Room for all that any method draws for a block.
    #[inline(always)]
    fn recording_cells(&self) -> usize {
        self.variable_quads() + 12
    }

    /// Draws a generation for lanes that share their streams: once, with slots in the lanes, under
    /// the dials of lane `leader`. `scratch` takes recipes that are not used.
    #[inline(always)]
    pub fn record(
        &self,
        population: Blocks<L>,
        streams: &mut [[L::Cell; 4]],
        leader: usize,
        recording: &mut Buffer,
        scratch: &mut [L::Cell],
    ) {
        let (lanes, mut dials, genes) = (self.lanes, *self.dials, population.genes);
        for cell in &mut dials {
            *cell = lanes.word_cell(lanes.word(word_at::<L>(lanes.load_word(cell), leader)));
        }
        let blocks = (word_at::<L>(lanes.load_word(&dials[SIZE]), 0) as usize).div_ceil(L::WIDTH);
        recording.grow(blocks * self.recording_cells() * L::WIDTH);
        let this = Breeder::<L, R, QUADS> { dials: &dials, ..*self };
        for (block, streams) in streams[..blocks].iter_mut().enumerate() {
            let cells = recording.cells_mut::<L>()[block * self.recording_cells()..]
                [..self.recording_cells()]
                .iter_mut();
            let (mut chance, slots) = (
                Recording { lanes, stream: Stream::load(lanes, streams), cells },
                lanes.lane_numbers() + lanes.word((block * L::WIDTH) as u64),
            );
            this.draw_with(&mut chance, genes, 0, slots, self.places_in_columns(), scratch);
            *streams = chance.stream.cells(lanes);
        }
    }

    /// [`Self::draw_ahead`] from what [`Self::record`] drew, for slots that are whole blocks.
    #[inline(always)]
    pub fn replay(
        &self,
        population: Blocks<L>,
        recording: &Buffer,
        slots: Range<usize>,
        (recipes, spacing): (&mut [L::Cell], usize),
    ) {
        let (lanes, dials, genes) = (self.lanes, *self.dials, population.genes);
        let this = Breeder::<L, R, QUADS> { dials: &dials, ..*self };
        for (position, slot) in slots.enumerate() {
            let cells = recording.cells::<L>()[slot / L::WIDTH * self.recording_cells()..]
                [..self.recording_cells()]
                .iter();
            let (mut chance, places) =
                (Replay { lanes, lane: slot, cells }, self.places_in_columns());
            this.draw_with(
                &mut chance,
                genes,
                slot,
                lanes.word(slot as u64),
                places,
                &mut recipes[position * spacing..],
            );
        }
    }
}
