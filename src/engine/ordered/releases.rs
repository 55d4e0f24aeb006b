//! The exact schedule's batches: the children that have been released, and their values.

use epsade_breeding::ordered::RunState;
use epsade_breeding::{Breeding, Feedback};

use super::block::{BlockSteps, ParentBlock, open_tentative_rows, settle_all};
use super::due::DueChildren;
use super::exact::Exact;
use super::lent_run::{Cause, LentRun};
use crate::method::Halt;

/// A child's position is its parent's slot times the children of each, plus its index among them.
#[derive(Default)]
pub struct Releases {
    progress: Exact,
    blocks: Vec<ParentBlock>,
    pub due: DueChildren,
}

impl Releases {
    pub fn breed(
        &mut self,
        mut run: LentRun,
        breeding: &Breeding,
        halt: Halt,
    ) -> Result<Feedback, Cause> {
        self.begin(&mut run, breeding);
        let callers = run.evaluator.callers(run.pool);
        self.progress.takes_turns = callers == Some(1);
        loop {
            if let Some(feedback) = self.release(&mut run, breeding) {
                return Ok(feedback);
            }
            let (steps, layout) = (&run.fixed.steps(breeding), run.fixed.layout);
            self.due.keep_whole_rounds(steps, &mut self.blocks, callers.unwrap_or(1));
            let unfinished = self.due.evaluate(run.evaluator, halt, run.pool).err();
            let values = self.due.values.chunks(layout.values());
            for (point, (&(slot, index), values)) in self.due.places.iter().zip(values).enumerate()
            {
                if unfinished.as_ref().is_none_or(|unfinished| unfinished.evaluated[point]) {
                    self.progress.tell(steps, &mut self.blocks, slot, index, values);
                }
            }
            if let Some(unfinished) = unfinished {
                for (slot, index) in self.progress.told(steps) {
                    let (block, lane) = layout.locate(slot);
                    let values = self.blocks[block].values(steps, index, lane);
                    run.told.insert(slot * breeding.children + index, values);
                }
                return Err(unfinished.cause);
            }
        }
    }

    pub fn begin(&mut self, run: &mut LentRun, breeding: &Breeding) {
        let LentRun { fixed, population, .. } = run;
        let blocks = breeding.size.div_ceil(fixed.layout.width);
        fixed.parameters.set_all(fixed.layout.width, breeding);
        self.blocks.resize_with(blocks, ParentBlock::default);
        fixed.tentative = open_tentative_rows(&fixed.steps(breeding), population, blocks);
        self.progress.begin(&fixed.steps(breeding), population, &mut self.blocks, breeding.size);
    }

    /// Collects the children that have just become ready. Commits the generation if it is complete.
    pub fn release(&mut self, run: &mut LentRun, breeding: &Breeding) -> Option<Feedback> {
        let LentRun { fixed, population, record, .. } = run;
        let (steps, tally) = (&fixed.steps(breeding), &mut record.tally);
        let seen = self.progress.release(steps, population, &mut self.blocks, tally.remaining());
        self.due.collect(steps, population, &mut self.blocks[seen]);
        self.progress.is_complete().then(|| {
            let mut run = RunState { population, tally, feedback: Feedback::default() };
            settle_all(steps, &self.blocks, &mut run);
            run.feedback
        })
    }

    pub fn tell(&mut self, steps: &BlockSteps, position: usize, values: &[f64]) {
        let children = steps.generation.children;
        self.progress.tell(
            steps,
            &mut self.blocks,
            position / children,
            position % children,
            values,
        );
    }

    /// Its genes, and the violation past which its objective is not needed.
    pub fn child(&self, steps: &BlockSteps, position: usize) -> (Vec<f64>, f64) {
        let children = steps.generation.children;
        let (block, lane) = steps.generation.layout.locate(position / children);
        let block = &self.blocks[block];
        (block.genes(steps, position % children, lane).collect(), block.preview.limit[lane])
    }
}
