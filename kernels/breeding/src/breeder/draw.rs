//! Drawing the recipes of blocks of parents, each lane for itself or once for lanes that share a seed.

use epsade_kernels::lanes::{Lanes, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::population::Blocks;
use epsade_kernels::random::{RandomSource, RecordingStream, Replay, Stream};
use epsade_kernels::unrolled;

use super::{Breeder, with_quads, with_size};
use crate::rules::{Draw, Rules};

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
            first: offset.times(self.lanes.word(row)),
        }
    }

    /// The slots of one run whose rows start at the two halves of `places`.
    #[inline(always)]
    pub fn slots_at(&self, places: L::Word) -> L::Word {
        // An exact division is a shift, and a product with the inverse of the odd part modulo 2^64.
        let twos = (4 * self.quads()).trailing_zeros();
        let odd = (4 * self.quads() as u64) >> twos;
        let mut inverse = odd;
        // Each of Newton's steps doubles the bits that are right, from three.
        unrolled!(_step in 5 => {
            inverse = inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
        });
        places.right(twos).times(self.lanes.word(inverse))
    }

    /// For donors that are whole blocks of columns, whose places count quads.
    #[inline(always)]
    fn places_in_columns(&self) -> Places<L::Word> {
        Places { stride: self.lanes.word(self.quads() as u64), first: self.lanes.word(0) }
    }

    #[inline(always)]
    fn draw_with(
        &self,
        chance: &mut impl RandomSource<L::Word>,
        genes: &[[L::Cell; 4]],
        block: usize,
        slots: L::Word,
        places: Places<L::Word>,
        recipes: &mut [L::Cell],
    ) {
        let draw = Draw {
            lanes: self.lanes,
            parameters: self.parameters(),
            slot: slots,
            size: self.size(),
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
        R::draw(&draw, chance, &mut recipes[..self.block_cells().0]);
    }

    /// Writes the recipes of a block's children, and moves its streams on.
    #[inline(always)]
    pub fn draw(
        &self,
        population: Blocks<L>,
        block: usize,
        slots: L::Word,
        places: Places<L::Word>,
        streams: &mut [L::Cell; 4],
        recipes: &mut [L::Cell],
    ) {
        self.step(
            #[inline(always)]
            move || {
                let mut stream = Stream::load(self.lanes, streams);
                with_size!(self, |sized| {
                    sized.draw_with(&mut stream, population.genes, block, slots, places, recipes)
                });
                *streams = stream.cells(self.lanes);
            },
        );
    }

    /// [`Self::draw`] for lanes that share their streams, whose slots must come in order. A vector's
    /// worth of slots is drawn at once and recorded, and then replayed to all lanes slot by slot.
    #[inline(always)]
    pub fn draw_shared(
        &self,
        population: Blocks<L>,
        slot: usize,
        streams: &mut [[L::Cell; 4]],
        recording: &mut [L::Cell],
        recipes: &mut [L::Cell],
    ) {
        self.step(
            #[inline(always)]
            move || {
                let lanes = self.lanes;
                let genes = population.genes;
                let places = self.places_in_columns();
                let recording = &mut recording[..recording_cells(self.variable_quads())];
                let number = lanes.word(slot as u64);
                if slot.is_multiple_of(L::WIDTH) {
                    let streams = &mut streams[slot / L::WIDTH];
                    let mut chance = RecordingStream {
                        lanes,
                        stream: Stream::load(lanes, streams),
                        cells: recording.iter_mut(),
                    };
                    // Nothing reads local recipes, so the compiler leaves out what depends on settings.
                    let mut unread = [self.parameter_cells[0]; recipe::SMALL_PAIR];
                    let fits = QUADS > 0 && R::CHILDREN.is_some_and(|children| children <= 2);
                    let scratch = if fits { &mut unread } else { &mut *recipes };
                    self.draw_with(
                        &mut chance,
                        genes,
                        0,
                        lanes.lane_numbers() + number,
                        places,
                        scratch,
                    );
                    *streams = chance.stream.cells(lanes);
                }
                let mut chance =
                    Replay { lanes, words: &bytemuck::cast_slice(recording)[slot % L::WIDTH..] };
                self.draw_with(&mut chance, genes, slot, number, places, recipes);
            },
        );
    }
}

/// Room for all that any method draws for a vector of slots, and a cell for a lane's offset.
#[inline(always)]
pub fn recording_cells(variable_quads: usize) -> usize {
    variable_quads + 10
}
