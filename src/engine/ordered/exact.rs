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

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::block::{BlockSteps, Dependency, ParentBlock};

/// Which children of one parent have been released, and which have their values: one bit for each.
#[derive(Clone, Copy, Default)]
struct ParentProgress {
    released: u64,
    told: u64,
    is_decided: bool,
}

/// The progress of one generation.
#[derive(Default)]
pub struct Exact {
    parents: Vec<ParentProgress>,
    /// The blocks that have had values since they were last previewed.
    has_news: Vec<bool>,
    outstanding: usize,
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
        self.parents.clear();
        self.parents.resize(size, ParentProgress::default());
        self.has_news.clear();
        self.has_news.resize(blocks.len(), true);
        self.outstanding = 0;
    }

    /// Marks as due every child that can now be evaluated.
    pub fn release(
        &mut self,
        steps: &BlockSteps,
        population: &mut Population,
        blocks: &mut [ParentBlock],
        budget: u64,
    ) {
        let width = steps.generation.layout.width;
        let is_conditional = steps.loops.births_are_conditional();
        let size = self.parents.len();
        let mut most_before = 0;
        for (number, block) in blocks.iter_mut().enumerate() {
            let slots = number * width..size.min((number + 1) * width);
            if std::mem::take(&mut self.has_news[number]) {
                block.update_preview(steps, population);
                for (lane, parent) in self.parents[slots.clone()].iter_mut().enumerate() {
                    if !parent.is_decided
                        && u64::from(parent.told.trailing_ones()) >= block.preview.born[lane]
                    {
                        parent.is_decided = true;
                        block.publish(steps, population, lane);
                    }
                }
            }
            let mut waiting = [0u64; epsade_kernels::lanes::MAX_WIDTH];
            for &Dependency { index, lane, donor } in &block.dependencies {
                waiting[lane] |=
                    u64::from(donor < size && !self.parents[donor].is_decided) << index;
            }
            for (lane, parent) in self.parents[slots].iter_mut().enumerate() {
                let most = if parent.is_decided {
                    block.preview.born[lane]
                } else {
                    block.preview.planned[lane]
                };
                let sure = if is_conditional {
                    most.min(u64::from(parent.told.trailing_ones()) + 1)
                } else {
                    most
                };
                for index in 0..sure.min(budget.saturating_sub(most_before)) {
                    if (parent.released | waiting[lane]) >> index & 1 == 0 {
                        parent.released |= 1 << index;
                        block.due[index as usize] |= 1 << lane;
                        self.outstanding += 1;
                    }
                }
                most_before += most;
            }
        }
    }

    pub fn tell(
        &mut self,
        steps: &BlockSteps,
        blocks: &mut [ParentBlock],
        slot: usize,
        index: usize,
        values: &[f64],
    ) {
        let width = steps.generation.layout.width;
        blocks[slot / width].set_values(steps, index, slot % width, values);
        self.parents[slot].told |= 1 << index;
        self.has_news[slot / width] = true;
        self.outstanding -= 1;
    }

    /// The slot and index of each child that has its values, in parent order.
    pub fn told(&self) -> impl Iterator<Item = (usize, usize)> {
        self.parents
            .iter()
            .enumerate()
            .flat_map(|(slot, parent)| set_lanes(parent.told).map(move |index| (slot, index)))
    }

    /// Just after [`Self::release`], whether the generation has all its values.
    pub fn is_complete(&self) -> bool {
        self.outstanding == 0
    }
}
