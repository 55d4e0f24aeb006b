//! Waves, for costly problems, whose batches are worth sharing among threads.
//!
//! ```text
//! every planned child of the generation is due
//! while any child is due:
//!     build and evaluate them, in one batch
//!     put each parent's present outcome in its tentative row
//!     the children that count, and whose donors' rows changed, are due again
//! commit every block
//! ```

use epsade_breeding::ordered::RunState;
use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::block::{
    BlockSteps, Dependency, ParentBlock, lanes_above, open_tentative_rows, settle_all,
};
use super::due::DueChildren;
use crate::engine::calls::Unfinished;
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::error::Result;
use crate::method::Halt;

#[derive(Default)]
pub struct WaveStorage {
    pub due: DueChildren,
    pub blocks: Vec<ParentBlock>,
}

/// One generation.
pub struct Waves<'a> {
    pub size: usize,
    pub due: &'a mut DueChildren,
    pub evaluator: &'a mut Evaluator,
    pub blocks: &'a mut Vec<ParentBlock>,
    pub pool: &'a Pool,
    pub halt: Halt<'a>,
    pub minds_stale: bool,
}

impl Waves<'_> {
    pub fn breed(
        mut self,
        mut steps: BlockSteps,
        run: &mut RunState,
    ) -> Result<(), Box<Unfinished>> {
        let generation = steps.generation;
        let width = steps.generation.layout.width;
        let count = self.size.div_ceil(width);

        steps.tentative = open_tentative_rows(&steps, run.population, count);
        let steps = &steps;
        self.draw(steps, run.population, count);
        // For each vector of children, the lanes built from a row that has changed since; for each
        // block, the winners that are in the tentative rows.
        let mut outdated = vec![0u32; count * generation.children];
        let mut published = vec![0; count];

        while self.blocks.iter().any(ParentBlock::is_due) {
            self.evaluate_due(steps, run)?;
            let mut changed = vec![false; count * width];
            for (block, published) in
                self.blocks.iter().zip(&mut published).filter(|(block, _)| block.is_due())
            {
                let winners = block.preview.replaces;
                for lane in set_lanes(std::mem::replace(published, winners) | winners) {
                    changed[block.number * width + lane] =
                        block.publish(steps, run.population, lane) && self.minds_stale;
                }
            }
            for (block, outdated) in
                self.blocks.iter_mut().zip(outdated.chunks_mut(generation.children))
            {
                for &Dependency { index, lane, donor } in &block.dependencies {
                    outdated[index] |= u32::from(changed[donor]) << lane;
                }
                // A child that does not count stays outdated until it does.
                for (index, outdated) in outdated.iter_mut().enumerate() {
                    block.due[index] = *outdated & lanes_above(&block.preview.born, index);
                    *outdated &= !block.due[index];
                }
            }
        }
        settle_all(steps, self.blocks, run);
        Ok(())
    }

    /// Makes every planned child due.
    fn draw(&mut self, steps: &BlockSteps, population: &Population, count: usize) {
        self.blocks.resize_with(count, ParentBlock::default);
        for (number, block) in self.blocks.iter_mut().enumerate() {
            block.draw(steps, population, number, self.size);
            block.update_preview(steps, population);
            for (index, due) in block.due.iter_mut().enumerate() {
                *due = lanes_above(&block.preview.planned, index);
            }
        }
    }

    /// Builds, evaluates and previews what is due.
    fn evaluate_due(&mut self, steps: &BlockSteps, run: &RunState) -> Result<(), Box<Unfinished>> {
        let Self { due, blocks, evaluator, pool, halt, .. } = self;
        due.collect(steps, run.population, blocks);
        due.evaluate(evaluator, *halt, pool)?;
        for (&(slot, index), values) in
            due.places.iter().zip(due.values.chunks(steps.generation.layout.values()))
        {
            let block = &mut blocks[slot / steps.generation.layout.width];
            let lane = slot % steps.generation.layout.width;
            block.set_values(steps, index, lane, values);
            block.due[index] |= 1 << lane;
        }
        for block in blocks.iter_mut().filter(|block| block.is_due()) {
            block.built = 0;
            block.update_preview(steps, run.population);
        }
        Ok(())
    }
}
