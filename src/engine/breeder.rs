//! What both engines do to one block of parents: draw recipes, build children, commit winners.

use std::marker::PhantomData;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Mask, Real, Word};
use epsade_kernels::offspring::{self, Donors, RowDonors, SharedDonors, recipe};
use epsade_kernels::operators::Bound;
use epsade_kernels::population::{Layout, Population};
use epsade_kernels::random::Stream;
use epsade_kernels::score::{Measure, Score};

use super::contest::Verdict;
use crate::method::{Breeding, Draw, Inheritance, KNOBS, Knobs, Rules, Setup};

/// After the method's knobs come two cells that every method has.
const SIZE: usize = KNOBS;
const TOLERANCE: usize = KNOBS + 1;
const DIALS: usize = KNOBS + 2;

/// Each lane's knobs, population size and tolerance.
#[derive(Clone)]
pub struct Dials(Buffer);

impl Dials {
    /// Every lane starts with a valid size, so that idle ones draw donors that exist.
    pub fn new(width: usize) -> Self {
        let mut cells = Buffer::new(DIALS * width);
        cells.reals_mut()[SIZE * width..][..width].fill(f64::from_bits(4));
        Self(cells)
    }

    #[inline(always)]
    pub fn set(
        &mut self,
        width: usize,
        lanes: std::ops::Range<usize>,
        setup: &Setup,
        breeding: &Breeding,
    ) {
        let mut values = [setup.terms.tolerance; DIALS];
        values[..KNOBS].copy_from_slice(&breeding.knobs);
        values[SIZE] = f64::from_bits(breeding.size as u64);
        let cells = &mut self.0.reals_mut()[..DIALS * width];
        for (dial, value) in values.into_iter().enumerate() {
            cells[dial * width..][lanes.clone()].fill(value);
        }
    }
}

/// What is the same for all the blocks of a generation.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub layout: Layout,
    pub bounds: &'a [Bound],
    pub measure: Measure,
    pub continuous: bool,
    pub children: usize,
    pub dials: &'a Dials,
}

impl<'a> Frame<'a> {
    #[inline(always)]
    pub fn new(setup: &'a Setup, layout: Layout, children: usize, dials: &'a Dials) -> Self {
        Self {
            layout,
            bounds: &setup.bounds,
            measure: setup.terms.measure,
            continuous: setup.terms.continuous,
            children,
            dials,
        }
    }

    /// The numbers in one vector's recipe, and in one vector of children.
    pub fn record_sizes(&self) -> (usize, usize) {
        (
            recipe::cells(self.layout.variables) * self.layout.width,
            self.layout.child() * self.layout.width,
        )
    }
}

/// A [`Frame`] compiled for one back end and one method's rules.
pub struct Breeder<'a, L: Lanes, R> {
    pub lanes: L,
    pub layout: Layout,
    pub measure: Measure,
    bounds: &'a [Bound],
    children: usize,
    dials: &'a [L::Cell; DIALS],
    rules: PhantomData<R>,
}

impl<'a, L: Lanes, R: Rules> Breeder<'a, L, R> {
    #[inline(always)]
    pub fn new(lanes: L, frame: &Frame<'a>) -> Self {
        // Naming the constants again lets the compiler fold them.
        let layout = Layout {
            width: L::WIDTH,
            has_traits: R::HAS_TRAITS,
            variables: frame.bounds.len(),
            ..frame.layout
        };
        let dials = frame.dials.0.cells::<L>().first_chunk().expect("the dials are of this width");
        Self {
            lanes,
            layout,
            measure: frame.measure,
            bounds: frame.bounds,
            children: frame.children,
            dials,
            rules: PhantomData,
        }
    }

    #[inline(always)]
    pub fn children(&self) -> usize {
        R::CHILDREN.unwrap_or(self.children)
    }

    #[inline(always)]
    pub fn recipe_cells(&self) -> usize {
        recipe::cells(self.layout.variables)
    }

    #[inline(always)]
    pub fn knobs(&self) -> Knobs<'a, L> {
        Knobs { lanes: self.lanes, cells: self.dials.first_chunk().expect("the knobs come first") }
    }

    #[inline(always)]
    pub fn tolerance(&self) -> L::Real {
        self.lanes.load(&self.dials[TOLERANCE])
    }

    /// The lanes whose slot is inside their population.
    #[inline(always)]
    pub fn are_members(&self, slots: L::Word) -> L::Mask {
        slots.less(self.lanes.load_word(&self.dials[SIZE]))
    }

    #[inline(always)]
    pub fn genes<'p>(&self, population: &'p Population, block: usize) -> &'p [L::Cell] {
        &population.genes.cells::<L>()[block * self.layout.genes()..][..self.layout.genes()]
    }

    #[inline(always)]
    pub fn scores(&self, population: &Population, block: usize) -> Score<L::Real> {
        let [violation, objective] = &population.scores.cells::<L>().as_chunks().0[block];
        Score { violation: self.lanes.load(violation), objective: self.lanes.load(objective) }
    }

    #[inline(always)]
    pub fn stream(&self, population: &Population, block: usize) -> Stream<L::Word> {
        Stream::load(self.lanes, &population.streams.cells::<L>().as_chunks().0[block])
    }

    /// Writes the recipes of a block's children, and returns its streams as they are afterwards.
    #[inline(always)]
    pub fn draw(
        &self,
        population: &Population,
        block: usize,
        slots: L::Word,
        recipes: &mut [L::Cell],
    ) -> [L::Cell; 4] {
        let draw = Draw {
            lanes: self.lanes,
            knobs: self.knobs(),
            slot: slots,
            size: self.lanes.load_word(&self.dials[SIZE]),
            dimension: self.layout.variables,
            children: self.children(),
            traits: if R::HAS_TRAITS {
                &self.genes(population, block)[self.layout.genes() - 4..]
            } else {
                &[]
            },
        };
        let mut stream = self.stream(population, block);
        R::draw(&draw, &mut stream, &mut recipes[..self.children() * self.recipe_cells()]);
        stream.cells(self.lanes)
    }

    /// [`Self::draw`], moving the population's streams on.
    #[inline(always)]
    pub fn draw_in_place(
        &self,
        population: &mut Population,
        block: usize,
        slots: L::Word,
        recipes: &mut [L::Cell],
    ) {
        let streams = self.draw(population, block, slots, recipes);
        population.streams.cells_mut::<L>().as_chunks_mut().0[block] = streams;
    }

    /// Notes where each donor's row starts: it is member `slot * step + offset`.
    #[inline(always)]
    pub fn locate(&self, recipes: &mut [L::Cell], step: usize, offset: L::Word) {
        let (lanes, quads) = (self.lanes, self.layout.quads() as u64);
        let (stride, first) = (lanes.word(step as u64 * quads), offset.mul_low(lanes.word(quads)));
        for child in 0..self.children() {
            let cells = &mut recipes[child * self.recipe_cells()..][..recipe::MASKS];
            for donor in 0..3 {
                let slots = lanes.load_word(&cells[recipe::DONORS + donor]);
                cells[recipe::ROWS + donor] = lanes.word_cell(slots.mul_low(stride) + first);
            }
        }
    }

    /// Builds one vector of children from donors in the mirror.
    #[inline(always)]
    pub fn build_from_rows(
        &self,
        population: &Population,
        block: usize,
        cells: &[L::Cell],
        child: &mut [L::Cell],
    ) {
        let donors =
            RowDonors::new(self.lanes, population.mirror.quads(), self.layout.quads(), cells);
        self.build(&donors, cells, self.genes(population, block), child);
    }

    /// Builds one vector of children whose lanes all have the donors of lane `leader`.
    #[inline(always)]
    pub fn build_from_columns(
        &self,
        columns: &Buffer,
        leader: usize,
        parent: &[L::Cell],
        cells: &[L::Cell],
        child: &mut [L::Cell],
    ) {
        let donors =
            SharedDonors::new(self.lanes, columns.cells::<L>(), self.layout.quads(), cells, leader);
        self.build(&donors, cells, parent, child);
    }

    #[inline(always)]
    fn build(
        &self,
        donors: &impl Donors<L>,
        cells: &[L::Cell],
        parent: &[L::Cell],
        child: &mut [L::Cell],
    ) {
        let mutated =
            offspring::build::<L, R::Repair>(self.lanes, donors, cells, self.bounds, parent, child);
        if R::HAS_TRAITS {
            let (quad, key) =
                (self.layout.variable_quads(), self.lanes.load_word(&cells[recipe::KEY]));
            R::inherit(
                self.knobs(),
                Inheritance { donors, quad, key, mutated, parent: &parent[4 * quad..] },
                &mut child[4 * quad..],
            );
        }
    }

    /// Puts the champions of the lanes in `winners` in their parents' places.
    #[inline(always)]
    pub fn commit(
        &self,
        population: &mut Population,
        block: usize,
        children: &[L::Cell],
        verdict: &Verdict<L>,
        winners: L::Mask,
        mirrors_now: bool,
    ) {
        let (lanes, layout) = (self.lanes, &self.layout);
        let Score { violation, objective } =
            Score::select(winners, verdict.champion, self.scores(population, block));
        population.scores.cells_mut::<L>().as_chunks_mut().0[block] =
            [lanes.cell(violation), lanes.cell(objective)];

        let used = if R::HAS_TRAITS { layout.genes() } else { layout.variables };
        let genes = &mut population.genes.cells_mut::<L>()[block * layout.genes()..][..used];
        if let Some(count @ (1 | 2)) = R::CHILDREN {
            let (first, last) =
                (&children[..used], &children[(count - 1) * layout.child()..][..used]);
            let is_first = verdict.choice.equals(lanes.real(0.0));
            for j in 0..used {
                let champion =
                    L::Real::select(is_first, lanes.load(&first[j]), lanes.load(&last[j]));
                genes[j] = lanes.cell(L::Real::select(winners, champion, lanes.load(&genes[j])));
            }
        } else {
            for index in 0..self.children() {
                let chosen = winners & verdict.choice.equals(lanes.real(index as f64));
                for (gene, child) in genes.iter_mut().zip(&children[index * layout.child()..]) {
                    *gene =
                        lanes.cell(L::Real::select(chosen, lanes.load(child), lanes.load(gene)));
                }
            }
        }
        if mirrors_now {
            population.mirror_block(lanes, block);
        } else {
            population.unmirrored[block] |= winners.any();
        }
    }
}
