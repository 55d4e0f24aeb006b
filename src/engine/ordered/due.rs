//! The children that are due, gathered into rows for evaluation.

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::block::{BlockSteps, ParentBlock};
use crate::engine::calls::{PointBatch, Unfinished};
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::error::Result;
use crate::method::Halt;

#[derive(Default)]
pub struct DueChildren {
    /// Each one's parent's slot, and its index among its siblings.
    pub places: Vec<(usize, usize)>,
    pub genes: Vec<f64>,
    limits: Vec<f64>,
    pub values: Vec<f64>,
}

impl DueChildren {
    /// Builds the children that are due and lists them in parent order. They are then due no more.
    pub fn collect(
        &mut self,
        steps: &BlockSteps,
        population: &Population,
        blocks: &mut [ParentBlock],
    ) {
        self.places.clear();
        self.genes.clear();
        self.limits.clear();
        for block in blocks.iter_mut().filter(|block| block.is_due()) {
            block.build_due(steps, population);
            for lane in set_lanes(block.due.iter().fold(0, |lanes, due| lanes | due)) {
                for index in (0..block.due.len()).filter(|&index| block.due[index] >> lane & 1 == 1)
                {
                    self.places.push((block.number * steps.generation.layout.width + lane, index));
                    self.genes.extend(block.genes(steps, index, lane));
                    self.limits.push(block.preview.limit[lane]);
                }
            }
            for due in &mut block.due {
                *due = 0;
            }
        }
    }

    /// Makes the last few due again, where they would leave some of these threads idle.
    pub fn keep_whole_rounds(
        &mut self,
        steps: &BlockSteps,
        blocks: &mut [ParentBlock],
        threads: usize,
    ) {
        if threads == 1 || self.places.len() < threads {
            return;
        }
        let layout = steps.generation.layout;
        let kept = self.places.len() - self.places.len() % threads;
        for (slot, index) in self.places.drain(kept..) {
            let (number, lane) = layout.locate(slot);
            blocks[number].due[index] |= 1 << lane;
        }
        self.genes.truncate(kept * layout.variables);
    }

    pub fn evaluate(
        &mut self,
        evaluator: &mut Evaluator,
        halt: Halt,
        pool: &Pool,
    ) -> Result<(), Box<Unfinished>> {
        let batch = PointBatch { genes: &self.genes, limits: &self.limits, halt };
        evaluator.points(batch, &mut self.values, pool)
    }
}
