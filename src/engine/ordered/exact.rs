//! No speculation, for users' functions and for ask and tell.
//!
//! A child is released only when it is sure to be counted: its earlier donors are final, its elder
//! siblings have lost where that matters, and it fits the budget even if every undecided earlier
//! parent has all the children it may.
//!
//! ```text
//! until no child is out:
//!     for each parent, in order: if its children have their values, publish its outcome
//!     release every child that has become sure, and evaluate them in one batch
//! commit every block
//! ```

use epsade_breeding::ordered::affordable;
use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::block::{BlockSteps, Dependency, ParentBlock, lanes_above};

/// One mask of lanes for each stage that the children of one index have reached.
#[derive(Clone, Copy, Default)]
struct ChildProgress {
    planned: u32,
    waiting: u32,
    released: u32,
    told: u32,
}

#[derive(Clone, Copy, Default)]
struct BlockProgress {
    undecided: u32,
    winners: u32,
    /// Whether it has had no values since it was last previewed.
    is_previewed: bool,
}

/// The progress of one generation.
#[derive(Default)]
pub struct Exact {
    blocks: Vec<BlockProgress>,
    /// Block by block.
    children: Vec<ChildProgress>,
    /// The blocks before this one are decided.
    first_open: usize,
    outstanding: usize,
    /// Whether a block waits for all earlier ones. That takes the least work, and gives small batches.
    pub takes_turns: bool,
}

impl Exact {
    pub fn begin(
        &mut self,
        steps: &BlockSteps,
        population: &Population,
        blocks: &mut [ParentBlock],
        size: usize,
    ) {
        for (number, block) in blocks.iter_mut().enumerate() {
            block.draw(steps, population, number, size);
        }
        let undecided = (1 << steps.generation.layout.width) - 1;
        self.blocks.clear();
        self.blocks.resize(blocks.len(), BlockProgress { undecided, ..BlockProgress::default() });
        self.children.clear();
        self.children.resize(blocks.len() * steps.generation.children, ChildProgress::default());
        self.first_open = 0;
        self.outstanding = 0;
    }

    /// Marks as due every child that can now be evaluated, and returns the blocks that it looked at.
    pub fn release(
        &mut self,
        steps: &BlockSteps,
        population: &mut Population,
        blocks: &mut [ParentBlock],
        budget: u64,
    ) -> std::ops::Range<usize> {
        let may_end_budget = budget < (self.children.len() * steps.generation.layout.width) as u64;
        let first = if may_end_budget { 0 } else { self.first_open };
        let mut left = may_end_budget.then_some(budget);
        for block in &mut blocks[first..] {
            self.decide(steps, population, block);
            self.release_block(steps, block, left.as_mut());
            if block.number == self.first_open && self.blocks[block.number].undecided == 0 {
                self.first_open += 1;
            } else if self.takes_turns && !may_end_budget {
                return first..block.number + 1;
            }
        }
        first..blocks.len()
    }

    /// Publishes the outcome of each parent whose children have their values.
    fn decide(&mut self, steps: &BlockSteps, population: &mut Population, block: &mut ParentBlock) {
        let progress = &mut self.blocks[block.number];
        if std::mem::replace(&mut progress.is_previewed, true) {
            return;
        }
        block.update_preview(steps, population);
        let count = steps.generation.children;
        let mut undecided = 0;
        for (index, child) in self.children[block.number * count..][..count].iter_mut().enumerate()
        {
            undecided |= lanes_above(&block.preview.born, index) & !child.told;
            if child.released == 0 {
                child.planned = lanes_above(&block.preview.planned, index);
            }
        }
        let winners = progress.undecided & !undecided & block.preview.replaces;
        progress.undecided &= undecided;
        progress.winners |= winners;
        for lane in set_lanes(winners) {
            block.publish(steps, population, lane);
        }
    }

    /// `budget` is given if it may run out, and loses the most that this block may take.
    fn release_block(
        &mut self,
        steps: &BlockSteps,
        block: &mut ParentBlock,
        budget: Option<&mut u64>,
    ) {
        let layout = steps.generation.layout;
        let count = steps.generation.children;
        let children = &mut self.children[block.number * count..][..count];
        let mut open = self.blocks[block.number].undecided;
        let allowance = budget.map(|budget| {
            let preview = &block.preview;
            let most = std::array::from_fn(|lane| {
                if open >> lane & 1 == 1 { preview.planned[lane] } else { preview.born[lane] }
            });
            let allowance = affordable(most, *budget);
            *budget -= allowance.iter().sum::<u64>();
            allowance
        });
        block.dependencies.retain(|&Dependency { index, lane, donor }| {
            let (number, donor) = layout.locate(donor);
            let BlockProgress { undecided, winners, .. } = self.blocks[number];
            children[index].waiting |= (undecided >> donor & 1) << lane;
            block.built &= !(u64::from(winners >> donor & 1) << index);
            undecided >> donor & 1 == 1
        });
        let is_conditional = steps.loops.births_are_conditional();
        for (index, child) in children.iter_mut().enumerate() {
            let affordable = allowance.map_or(u32::MAX, |allowance| lanes_above(&allowance, index));
            let held = child.released | std::mem::take(&mut child.waiting);
            let sure = open & child.planned & affordable & !held;
            child.released |= sure;
            block.due[index] |= sure;
            self.outstanding += sure.count_ones() as usize;
            open &= if is_conditional { child.told } else { u32::MAX };
        }
    }

    #[inline]
    pub fn tell(
        &mut self,
        steps: &BlockSteps,
        blocks: &mut [ParentBlock],
        slot: usize,
        index: usize,
        values: &[f64],
    ) {
        let (number, lane) = steps.generation.layout.locate(slot);
        blocks[number].set_values(steps, index, lane, values);
        self.children[number * steps.generation.children + index].told |= 1 << lane;
        self.blocks[number].is_previewed = false;
        self.outstanding -= 1;
    }

    /// The slot and index of each child that has its values.
    pub fn told(&self, steps: &BlockSteps) -> impl Iterator<Item = (usize, usize)> {
        let width = steps.generation.layout.width;
        let count = steps.generation.children;
        self.children.iter().enumerate().flat_map(move |(position, child)| {
            set_lanes(child.told)
                .map(move |lane| (position / count * width + lane, position % count))
        })
    }

    /// Just after [`Self::release`], whether the generation has all its values.
    pub fn is_complete(&self) -> bool {
        self.outstanding == 0
    }
}
