//! A structure-of-arrays population, with a row-major mirror for reading donors.
//!
//! Members are kept in blocks of one vector's width. What a lane means is the engine's choice:
//! consecutive slots of one run, or the same slot of several runs.

use std::num::Wrapping;

use crate::buffer::Buffer;
use crate::lanes::{Lanes, Quad, RowBlock};
use crate::random::{Stream, stream_seed};
use crate::score::Score;

/// The sizes that place everything in a population, a recipe and a child, in cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub width: usize,
    pub variables: usize,
    /// Members carry up to four numbers of the method's own, in a last quad of genes.
    pub has_traits: bool,
    pub inequalities: usize,
    pub equalities: usize,
}

impl Layout {
    /// A slot's block and lane. Widths are powers of two.
    #[inline(always)]
    pub fn locate(&self, slot: usize) -> (usize, usize) {
        (slot >> self.width.trailing_zeros(), slot & (self.width - 1))
    }

    #[inline(always)]
    pub fn variable_quads(&self) -> usize {
        self.variables.div_ceil(4)
    }

    #[inline(always)]
    pub fn quads(&self) -> usize {
        self.variable_quads() + usize::from(self.has_traits)
    }

    #[inline(always)]
    pub fn genes(&self) -> usize {
        4 * self.quads()
    }

    /// The objective and every constraint.
    #[inline(always)]
    pub fn values(&self) -> usize {
        1 + self.inequalities + self.equalities
    }

    /// A child is its genes, its score's violation and objective, and its values.
    #[inline(always)]
    pub fn first_value(&self) -> usize {
        self.genes() + 2
    }

    #[inline(always)]
    pub fn child(&self) -> usize {
        self.first_value() + self.values()
    }
}

/// Where one run's slots lie among a population's members.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// Slot `i` is member `i`.
    Whole,
    /// Slot `i` is this lane of block `i`.
    Lane(usize),
}

#[derive(Clone, Debug)]
pub struct Population {
    pub layout: Layout,
    pub genes: Buffer,
    /// Violation, then objective.
    pub scores: Buffer,
    pub streams: Buffer,
    /// While all lanes have the same streams: the one copy of them, with slots in its lanes.
    pub common_streams: Option<Buffer>,
    spare_streams: Buffer,
    /// The genes again, one row for each member, and any spare rows after them.
    pub mirror: Buffer,
    /// The blocks whose genes have changed since their rows were written.
    pub unmirrored: Vec<bool>,
}

/// A population as one back end reads it. Hot loops hold this, so that its pointers stay in registers.
#[derive(Clone, Copy)]
pub struct Blocks<'a, L: Lanes> {
    pub genes: &'a [[L::Cell; 4]],
    pub scores: &'a [[L::Cell; 2]],
    pub mirror: &'a [f64],
}

/// [`Blocks`] to write to.
pub struct BlocksMut<'a, L: Lanes> {
    pub genes: &'a mut [[L::Cell; 4]],
    pub scores: &'a mut [[L::Cell; 2]],
    pub mirror: &'a mut [Quad],
    pub unmirrored: &'a mut [bool],
}

impl<L: Lanes> BlocksMut<'_, L> {
    #[inline(always)]
    pub fn read(&self) -> Blocks<'_, L> {
        Blocks { genes: self.genes, scores: self.scores, mirror: bytemuck::cast_slice(self.mirror) }
    }

    /// The first `count` blocks. A loop over them needs no bounds checks.
    #[inline(always)]
    pub fn first_blocks(&mut self, count: usize, quads: usize) -> BlocksMut<'_, L> {
        BlocksMut {
            genes: &mut self.genes[..count * quads],
            scores: &mut self.scores[..count],
            mirror: self.mirror,
            unmirrored: &mut self.unmirrored[..count],
        }
    }
}

impl Population {
    pub fn new(layout: Layout) -> Self {
        let [genes, scores, streams, mirror] = std::array::from_fn(|_| Buffer::default());
        Self {
            layout,
            genes,
            scores,
            streams,
            common_streams: None,
            spare_streams: Buffer::default(),
            mirror,
            unmirrored: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn blocks<L: Lanes>(&self) -> Blocks<'_, L> {
        Blocks {
            genes: self.genes.cells::<L>().as_chunks().0,
            scores: self.scores.cells::<L>().as_chunks().0,
            mirror: self.mirror.reals(),
        }
    }

    /// The blocks, and apart from them the streams: each lane's own, or the common ones.
    #[inline(always)]
    pub fn blocks_mut<L: Lanes>(&mut self) -> (BlocksMut<'_, L>, &mut [[L::Cell; 4]]) {
        let blocks = BlocksMut {
            genes: self.genes.cells_mut::<L>().as_chunks_mut().0,
            scores: self.scores.cells_mut::<L>().as_chunks_mut().0,
            mirror: self.mirror.quads_mut(),
            unmirrored: &mut self.unmirrored,
        };
        (
            blocks,
            self.common_streams
                .as_mut()
                .unwrap_or(&mut self.streams)
                .cells_mut::<L>()
                .as_chunks_mut()
                .0,
        )
    }

    /// Takes the streams of lane `leader` as those of every lane, unless they are common already.
    pub fn share_streams(&mut self, leader: usize) {
        if self.common_streams.is_some() {
            return;
        }
        let (slots, width) = (self.unmirrored.len(), self.layout.width);
        let mut common = std::mem::take(&mut self.spare_streams);
        common.grow(4 * slots.next_multiple_of(width));
        let shared = bytemuck::cast_slice_mut::<_, u64>(common.reals_mut());
        shared.fill(0);
        let words: &[u64] = bytemuck::cast_slice(self.streams.reals());
        for (cell, words) in words.chunks(width).enumerate().take(4 * slots) {
            let (slot, word) = (cell / 4, cell % 4);
            shared[(slot / width * 4 + word) * width + slot % width] = words[leader];
        }
        self.common_streams = Some(common);
    }

    /// Gives every lane its own streams again.
    #[inline]
    pub fn unshare_streams(&mut self) {
        let Some(common) = self.common_streams.take() else { return };
        self.spare_streams = common;
        let width = self.layout.width;
        let words = bytemuck::cast_slice_mut::<_, u64>(self.streams.reals_mut());
        let common: &[u64] = bytemuck::cast_slice(self.spare_streams.reals());
        for (cell, words) in words.chunks_mut(width).enumerate().take(4 * self.unmirrored.len()) {
            let slot = cell / 4;
            let word = cell % 4;
            words.fill(common[(slot / width * 4 + word) * width + slot % width]);
        }
    }

    pub fn members(&mut self, placement: Placement) -> Members<'_> {
        Members { population: self, placement }
    }

    /// Brings every row of the mirror up to date.
    pub fn update_mirror<L: Lanes>(&mut self, lanes: L) {
        if self.unmirrored.iter().fold(false, |any, &block| any | block) {
            lanes.vectorize(
                #[inline(always)]
                || {
                    for block in 0..self.unmirrored.len() {
                        if std::mem::take(&mut self.unmirrored[block]) {
                            self.mirror_block(lanes, block);
                        }
                    }
                },
            );
        }
    }

    /// Lends the mirror's room to a plain copy of the genes, for lanes that share their donors.
    pub fn copy_columns_to_mirror(&mut self) {
        let genes = self.genes.reals();
        self.mirror.reals_mut()[..genes.len()].copy_from_slice(genes);
        self.unmirrored.fill(true);
    }

    #[inline(always)]
    fn mirror_block<L: Lanes>(&mut self, lanes: L, block: usize) {
        let quads = self.layout.quads();
        let genes = &self.genes.cells::<L>().as_chunks::<4>().0[block * quads..][..quads];
        let rows = &mut self.mirror.quads_mut()[block * L::WIDTH * quads..][..L::WIDTH * quads];
        let mut rows = RowBlock::new(lanes, rows);
        for (quad, [a, b, c, d]) in genes.iter().enumerate() {
            rows.write(quad, [lanes.load(a), lanes.load(b), lanes.load(c), lanes.load(d)]);
        }
    }
}

/// One lane of the first `count` cells.
#[inline(always)]
pub fn lane_of(
    cells: &[f64],
    width: usize,
    lane: usize,
    count: usize,
) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |cell| cells[cell * width + lane])
}

/// Writes `numbers` to one lane of consecutive cells.
#[inline(always)]
pub fn set_lane(cells: &mut [f64], width: usize, lane: usize, numbers: impl Iterator<Item = f64>) {
    for (cell, number) in numbers.enumerate() {
        cells[cell * width + lane] = number;
    }
}

/// One run's members, one at a time: for what happens between generations.
pub struct Members<'a> {
    population: &'a mut Population,
    placement: Placement,
}

impl Members<'_> {
    #[inline]
    pub fn reborrow(&mut self) -> Members<'_> {
        Members { population: self.population, placement: self.placement }
    }

    #[inline(always)]
    fn block_and_lane(&self, slot: usize) -> (usize, usize) {
        let width = self.population.layout.width;
        match self.placement {
            Placement::Whole => (slot >> width.trailing_zeros(), slot & (width - 1)),
            Placement::Lane(lane) => (slot, lane),
        }
    }

    /// The index of a slot's first number, in a buffer with `cells` to a block.
    #[inline(always)]
    fn start(&self, slot: usize, cells: usize) -> usize {
        let (block, lane) = self.block_and_lane(slot);
        block * cells * self.population.layout.width + lane
    }

    /// Makes room for `size` slots.
    pub fn reserve(&mut self, size: usize) {
        let blocks = self.block_and_lane(size.max(1) - 1).0 + 1;
        let population = &mut *self.population;
        population.unshare_streams();
        let members = blocks * population.layout.width;
        let genes = population.layout.genes();
        population.genes.grow(members * genes);
        population.mirror.grow(members * genes);
        population.scores.grow(members * 2);
        population.streams.grow(members * 4);
        population.unmirrored.resize(blocks.max(population.unmirrored.len()), false);
    }

    /// Makes room for `size` slots and gives each its stream.
    pub fn seed(&mut self, size: usize, run_seed: u64) {
        thread_local! {
            /// Most runs of a sweep have the seed of the one before.
            static LAST: std::cell::RefCell<(u64, Vec<[u64; 4]>)> = const { std::cell::RefCell::new((0, Vec::new())) };
        }
        self.reserve(size);
        self.population.unshare_streams();
        LAST.with_borrow_mut(|(seed, states)| {
            if std::mem::replace(seed, run_seed) != run_seed {
                states.clear();
            }
            let state = |slot: usize| {
                Stream::seeded(Wrapping(stream_seed(run_seed, slot as u64 + 1)))
                    .0
                    .map(|word| word.0)
            };
            states.extend((states.len()..size).map(state));
            states[..size]
                .iter()
                .enumerate()
                .for_each(|(slot, &state)| self.write_stream(slot, state));
        });
    }

    #[inline]
    pub fn stream(&mut self, slot: usize) -> [u64; 4] {
        self.population.unshare_streams();
        let start = self.start(slot, 4);
        let width = self.population.layout.width;
        let words: &[u64] = bytemuck::cast_slice(self.population.streams.reals());
        std::array::from_fn(|word| words[start + word * width])
    }

    #[inline]
    pub fn set_stream(&mut self, slot: usize, state: [u64; 4]) {
        self.population.unshare_streams();
        self.write_stream(slot, state);
    }

    #[inline(always)]
    fn write_stream(&mut self, slot: usize, state: [u64; 4]) {
        let start = self.start(slot, 4);
        let width = self.population.layout.width;
        let words: &mut [u64] = bytemuck::cast_slice_mut(self.population.streams.reals_mut());
        for (index, word) in state.into_iter().enumerate() {
            words[start + index * width] = word;
        }
    }

    #[inline]
    pub fn score(&self, slot: usize) -> Score {
        let start = self.start(slot, 2);
        let scores = self.population.scores.reals();
        Score { violation: scores[start], objective: scores[start + self.population.layout.width] }
    }

    #[inline]
    pub fn gene(&self, slot: usize, variable: usize) -> f64 {
        let layout = &self.population.layout;
        self.population.genes.reals()[self.start(slot, layout.genes()) + variable * layout.width]
    }

    /// The genes of the problem's variables.
    #[inline]
    pub fn genes(&self, slot: usize) -> impl Iterator<Item = f64> + Clone + '_ {
        self.genes_from(slot, 0, self.population.layout.variables)
    }

    #[inline]
    pub fn traits(&self, slot: usize) -> impl Iterator<Item = f64> + Clone + '_ {
        let layout = self.population.layout;
        self.genes_from(slot, 4 * layout.variable_quads(), if layout.has_traits { 4 } else { 0 })
    }

    #[inline(always)]
    fn genes_from(
        &self,
        slot: usize,
        first: usize,
        count: usize,
    ) -> impl Iterator<Item = f64> + Clone + '_ {
        let layout = &self.population.layout;
        let genes = self.population.genes.reals();
        let start = self.start(slot, layout.genes());
        (first..first + count).map(move |gene| genes[start + gene * layout.width])
    }

    #[inline]
    pub fn set(&mut self, slot: usize, genes: &[f64], score: Score) {
        self.write_genes(slot, 0, genes);
        let start = self.start(slot, 2);
        let width = self.population.layout.width;
        let scores = self.population.scores.reals_mut();
        scores[start] = score.violation;
        scores[start + width] = score.objective;
    }

    pub fn set_traits(&mut self, slot: usize, traits: &[f64]) {
        self.write_genes(slot, 4 * self.population.layout.variable_quads(), traits);
    }

    #[inline]
    fn write_genes(&mut self, slot: usize, first: usize, genes: &[f64]) {
        let layout = self.population.layout;
        let (block, lane) = self.block_and_lane(slot);
        let cells = &mut self.population.genes.reals_mut()
            [(block * layout.genes() + first) * layout.width..];
        set_lane(cells, layout.width, lane, genes.iter().copied());
        self.population.unmirrored[block] = true;
    }
}
