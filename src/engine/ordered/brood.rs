//! The children of many blocks at once, for the schedules that take a generation in batches.
//!
//! Under continuous replacement a donor before its parent is read from a *tentative* row, which
//! holds that slot's outcome as far as it is known. Nothing is committed until all are final.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::set_lanes;
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::PerLane;
use epsade_kernels::population::{Population, lane_of};

use super::accounts::{Accounts, affordable};
use crate::engine::breeder::Frame;
use crate::engine::evaluator::set_values;
use crate::engine::kernels::{Kernels, Preview, Tentative};
use crate::method::Setup;

/// One block of parents, with its children.
#[derive(Default)]
pub struct Litter {
    pub block: usize,
    recipes: Buffer,
    children: Buffer,
    /// The block's streams after its draw. They are committed with its children.
    streams: Buffer,
    /// The generation's most children, in the lanes that hold members.
    allowance: PerLane<u64>,
    pub preview: Preview,
    /// Each use of a tentative row: the child's index, its lane, and the donor's slot.
    pub links: Vec<(usize, usize, usize)>,
    /// One mask of lanes for each child index: those that are to be built and evaluated.
    pub due: Vec<u32>,
}

/// What every litter of a generation is worked on with.
#[derive(Clone, Copy)]
pub struct Tools<'a> {
    pub setup: &'a Setup,
    pub kernels: &'a dyn Kernels,
    pub frame: &'a Frame<'a>,
    pub tentative: Option<Tentative>,
}

impl Litter {
    pub fn draw(&mut self, tools: Tools, population: &Population, block: usize, size: usize) {
        let Tools { kernels, frame, tentative, .. } = tools;
        let ((recipe, child), width) = (frame.record_sizes(), frame.layout.width);
        self.block = block;
        self.recipes.grow(frame.children * recipe);
        self.children.grow(frame.children * child);
        self.streams.grow(4 * width);
        self.allowance = std::array::from_fn(|lane| {
            if block * width + lane < size { frame.children as u64 } else { 0 }
        });
        let recipes = &mut self.recipes.reals_mut()[..frame.children * recipe];
        kernels.draw(
            frame,
            population,
            block,
            tentative,
            recipes,
            &mut self.streams.reals_mut()[..4 * width],
        );

        self.due.clear();
        self.due.resize(frame.children, 0);
        self.links.clear();
        let Some(Tentative { first_row }) = tentative else { return };
        let row = frame.layout.genes();
        for index in 0..frame.children {
            let (holder, half) = recipe::donors(index);
            let cells = &recipes[holder * recipe + recipe::DONORS * width..][..3 * width];
            for donors in cells.chunks(width) {
                let start = |lane: usize| (donors[lane].to_bits() >> (32 * half)) as u32 as usize;
                let is_tentative =
                    |lanes, lane| lanes | u32::from(start(lane) >= first_row * row) << lane;
                for lane in set_lanes((0..width).fold(0, is_tentative)) {
                    self.links.push((index, lane, start(lane) / row - first_row));
                }
            }
        }
    }

    pub fn child(&self, frame: &Frame, index: usize) -> &[f64] {
        let size = frame.record_sizes().1;
        &self.children.reals()[index * size..][..size]
    }

    pub fn is_due(&self) -> bool {
        self.due.iter().any(|&due| due != 0)
    }

    /// Builds every vector of children in which some lane is due.
    pub fn build_due(&mut self, Tools { kernels, frame, .. }: Tools, population: &Population) {
        let size = frame.record_sizes().1;
        for index in (0..frame.children).filter(|&index| self.due[index] != 0) {
            let child = &mut self.children.reals_mut()[index * size..][..size];
            kernels.build(frame, population, self.block, self.recipes.reals(), index, child);
        }
    }

    pub fn genes(&self, frame: &Frame, index: usize, lane: usize) -> impl Iterator<Item = f64> {
        lane_of(self.child(frame, index), frame.layout.width, lane, frame.layout.variables)
    }

    pub fn set_values(
        &mut self,
        Tools { setup, frame, .. }: Tools,
        index: usize,
        lane: usize,
        values: &[f64],
    ) {
        let size = frame.record_sizes().1;
        set_values(
            setup,
            &frame.layout,
            &mut self.children.reals_mut()[index * size..][..size],
            lane,
            values,
        );
    }

    pub fn judge(&mut self, Tools { kernels, frame, .. }: Tools, population: &Population) {
        self.preview = kernels.preview(
            frame,
            population,
            self.block,
            &self.allowance,
            self.recipes.reals(),
            self.children.reals(),
        );
    }

    /// Puts one lane's present outcome in its tentative row, and returns whether that changed it.
    pub fn publish(
        &self,
        Tools { frame, tentative, .. }: Tools,
        population: &mut Population,
        lane: usize,
    ) -> bool {
        let Some(Tentative { first_row }) = tentative else { return false };
        let (width, genes) = (frame.layout.width, frame.layout.genes());
        let source = match self.preview.replaces >> lane & 1 {
            1 => self.child(frame, self.preview.choice[lane] as usize),
            _ => &population.genes.reals()[self.block * genes * width..],
        };
        let row = &mut population.mirror.reals_mut()
            [(first_row + self.block * width + lane) * genes..][..genes];
        let changes = row.iter_mut().zip(lane_of(source, width, lane, genes));
        changes.fold(false, |changed, (old, new)| {
            changed | (std::mem::replace(old, new).to_bits() != new.to_bits())
        })
    }

    /// Counts and commits the block, up to the last evaluation that the budget allows.
    pub fn settle(&mut self, Tools { kernels, frame, .. }: Tools, accounts: &mut Accounts) {
        let allowance = affordable(self.preview.born, accounts.tally.remaining(accounts.setup));
        let streams = &self.streams.reals()[..4 * frame.layout.width];
        accounts.population.streams.reals_mut()[self.block * streams.len()..][..streams.len()]
            .copy_from_slice(streams);
        kernels.settle(
            frame,
            accounts,
            self.block,
            &allowance,
            self.recipes.reals(),
            self.children.reals(),
        );
    }
}

/// Under continuous replacement, gives the slots of the first `blocks` tentative rows that start as
/// their own.
pub fn open_tentative_rows(
    frame: &Frame,
    population: &mut Population,
    blocks: usize,
) -> Option<Tentative> {
    let (width, block_size) = (frame.layout.width, frame.layout.width * frame.layout.genes());
    let first_spare = population.unmirrored.len();
    frame.continuous.then(|| {
        population.mirror.grow((first_spare + blocks) * block_size);
        population.mirror.reals_mut().copy_within(..blocks * block_size, first_spare * block_size);
        Tentative { first_row: first_spare * width }
    })
}
