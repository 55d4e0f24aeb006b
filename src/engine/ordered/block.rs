//! Blocks of parents with their children, for the schedules that evaluate a generation in batches.
//!
//! Under continuous replacement a donor before its parent is read from a tentative row, which
//! holds that slot's outcome as far as it is known. Nothing is committed until all are final.

use std::sync::Arc;

use epsade_breeding::ordered::{BlockChildren, Preview, RunState, TentativeRows, affordable};
use epsade_breeding::{Breeding, ParameterBuffer};
use epsade_breeding::{Generation, Loops};
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::Backend;
use epsade_kernels::lanes::set_lanes;
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::PerLane;
use epsade_kernels::population::Layout;
use epsade_kernels::population::{Population, lane_of};

use crate::engine::evaluator::set_values;
use crate::method::Setup;

/// What every block of a generation is worked on with.
#[derive(Clone, Copy)]
pub struct BlockSteps<'a> {
    pub setup: &'a Setup,
    pub loops: &'a dyn Loops,
    pub generation: Generation<'a>,
    pub tentative: Option<TentativeRows>,
}

/// A child's use of a tentative row.
pub struct Dependency {
    /// The child's place among its siblings.
    pub index: usize,
    pub lane: usize,
    pub donor: usize,
}

#[derive(Default)]
pub struct ParentBlock {
    pub number: usize,
    recipes: Buffer,
    children: Buffer,
    /// The block's streams after its draw. They are committed with its children.
    streams: Buffer,
    /// The generation's most children, in the lanes that hold members.
    allowance: PerLane<u64>,
    pub preview: Preview,
    pub dependencies: Vec<Dependency>,
    /// One mask of lanes for each child index: those that are to be built and evaluated.
    pub due: Vec<u32>,
    /// A bit for each child index whose genes are those that the present donors give.
    pub built: u64,
}

impl ParentBlock {
    pub fn draw(
        &mut self,
        steps: &BlockSteps,
        population: &Population,
        number: usize,
        size: usize,
    ) {
        let BlockSteps { loops, generation, tentative, .. } = steps;
        let Generation { layout, children, .. } = *generation;
        let (recipe, child) = generation.record_sizes();
        let width = layout.width;
        self.number = number;
        self.built = 0;
        self.recipes.grow(children * recipe);
        self.children.grow(children * child);
        self.streams.grow(4 * width);
        self.allowance =
            std::array::from_fn(
                |lane| if number * width + lane < size { children as u64 } else { 0 },
            );
        let recipes = &mut self.recipes.reals_mut()[..children * recipe];
        let streams = &mut self.streams.reals_mut()[..4 * width];
        loops.draw(generation, population, number, *tentative, recipes, streams);

        self.due.clear();
        self.due.resize(children, 0);
        self.dependencies.clear();
        let Some(TentativeRows { first }) = *tentative else { return };
        let row = layout.genes();
        for index in 0..children {
            let (holder, half) = recipe::donors(index);
            let cells = &recipes[holder * recipe + recipe::DONORS * width..][..3 * width];
            for donors in cells.chunks(width) {
                let start = |lane: usize| (donors[lane].to_bits() >> (32 * half)) as u32 as usize;
                let tentative_lanes = (0..width).fold(0u32, |lanes, lane| {
                    lanes | u32::from(start(lane) >= first * row) << lane
                });
                for lane in set_lanes(tentative_lanes) {
                    self.dependencies.push(Dependency {
                        index,
                        lane,
                        donor: (start(lane) as u32 / row as u32) as usize - first,
                    });
                }
            }
        }
    }

    fn child(&self, steps: &BlockSteps, index: usize) -> &[f64] {
        let size = steps.generation.record_sizes().1;
        &self.children.reals()[index * size..][..size]
    }

    pub fn is_due(&self) -> bool {
        self.due.iter().any(|&due| due != 0)
    }

    /// Builds every vector of children in which some lane is due.
    pub fn build_due(&mut self, steps: &BlockSteps, population: &Population) {
        let BlockSteps { loops, generation, .. } = steps;
        let size = generation.record_sizes().1;
        for index in (0..generation.children).filter(|&index| self.due[index] != 0) {
            if self.built >> index & 1 == 1 {
                continue;
            }
            self.built |= 1 << index;
            let child = &mut self.children.reals_mut()[index * size..][..size];
            loops.build(generation, population, self.number, self.recipes.reals(), index, child);
        }
    }

    pub fn genes(
        &self,
        steps: &BlockSteps,
        index: usize,
        lane: usize,
    ) -> impl Iterator<Item = f64> + use<'_> {
        let layout = steps.generation.layout;
        lane_of(self.child(steps, index), layout.width, lane, layout.variables)
    }

    pub fn values(&self, steps: &BlockSteps, index: usize, lane: usize) -> Vec<f64> {
        let layout = steps.generation.layout;
        let cells = &self.child(steps, index)[layout.first_value() * layout.width..];
        lane_of(cells, layout.width, lane, layout.values()).collect()
    }

    pub fn set_values(&mut self, steps: &BlockSteps, index: usize, lane: usize, values: &[f64]) {
        let size = steps.generation.record_sizes().1;
        let child = &mut self.children.reals_mut()[index * size..][..size];
        set_values(steps.setup, &steps.generation.layout, child, lane, values);
    }

    fn with_allowance<'a>(&'a self, allowance: &'a PerLane<u64>) -> BlockChildren<'a> {
        BlockChildren {
            block: self.number,
            allowance,
            recipes: self.recipes.reals(),
            children: self.children.reals(),
        }
    }

    pub fn update_preview(&mut self, steps: &BlockSteps, population: &Population) {
        self.preview = steps.loops.preview(
            &steps.generation,
            population,
            &self.with_allowance(&self.allowance),
        );
    }

    /// Puts one lane's present outcome in its tentative row, and returns whether that changed it.
    pub fn publish(&self, steps: &BlockSteps, population: &mut Population, lane: usize) -> bool {
        let Some(TentativeRows { first }) = steps.tentative else { return false };
        let width = steps.generation.layout.width;
        let genes = steps.generation.layout.genes();
        let source = match self.preview.replaces >> lane & 1 {
            1 => self.child(steps, self.preview.choice[lane] as usize),
            _ => &population.genes.reals()[self.number * genes * width..],
        };
        let row = &mut population.mirror.reals_mut()
            [(first + self.number * width + lane) * genes..][..genes];
        let mut has_changed = false;
        for (old, new) in row.iter_mut().zip(lane_of(source, width, lane, genes)) {
            has_changed |= old.to_bits() != new.to_bits();
            *old = new;
        }
        has_changed
    }
}

/// Counts and commits a generation, up to the last evaluation that the budget allows.
pub fn settle_all(
    BlockSteps { loops, generation, .. }: &BlockSteps,
    blocks: &[ParentBlock],
    run: &mut RunState,
) {
    let size = 4 * generation.layout.width;
    for block in blocks {
        run.population.streams.reals_mut()[block.number * size..][..size]
            .copy_from_slice(&block.streams.reals()[..size]);
        let allowance = affordable(block.preview.born, run.tally.remaining());
        loops.settle(generation, run, &block.with_allowance(&allowance));
    }
    run.feedback.violations = loops.violations(generation, run.population, blocks.len());
}

/// Brings the mirror up to date. Under continuous replacement, also gives the slots of the first
/// `blocks` tentative rows that start as their own.
pub fn open_tentative_rows(
    steps: &BlockSteps,
    population: &mut Population,
    blocks: usize,
) -> Option<TentativeRows> {
    steps.loops.update_mirror(population);
    let layout = steps.generation.layout;
    let block_size = layout.width * layout.genes();
    let first_spare = population.unmirrored.len();
    steps.generation.continuous.then(|| {
        population.mirror.grow((first_spare + blocks) * block_size);
        population.mirror.reals_mut().copy_within(..blocks * block_size, first_spare * block_size);
        TentativeRows { first: first_spare * layout.width }
    })
}

/// The lanes with more children than `index`.
#[inline]
pub fn lanes_above(children: &PerLane<u64>, index: usize) -> u32 {
    children.iter().rev().fold(0, |lanes, &count| lanes << 1 | u32::from(count > index as u64))
}

/// What stays the same within a generation.
pub struct Invariants {
    pub setup: Arc<Setup>,
    pub layout: Layout,
    loops: Box<dyn Loops>,
    pub parameters: ParameterBuffer,
    pub tentative: Option<TentativeRows>,
}

impl Invariants {
    pub fn new(setup: Arc<Setup>, layout: Layout, backend: Backend) -> Self {
        Self {
            layout,
            loops: setup.method.rules().loops(backend),
            parameters: ParameterBuffer::new(backend.width()),
            tentative: None,
            setup,
        }
    }

    pub fn steps(&self, breeding: &Breeding) -> BlockSteps<'_> {
        BlockSteps {
            setup: &self.setup,
            loops: self.loops.as_ref(),
            generation: self.setup.generation(self.layout, breeding.children, &self.parameters),
            tentative: self.tentative,
        }
    }
}
