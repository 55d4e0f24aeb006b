//! The children that are due, gathered into rows for evaluation.

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::block::{BlockSteps, ParentBlock};
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::error::Result;
use crate::method::Setup;

#[derive(Default)]
pub struct DueChildren {
    /// Each one's parent's slot, and its index among its siblings.
    pub places: Vec<(usize, usize)>,
    pub genes: Vec<f64>,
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
        for block in blocks {
            block.build_due(steps, population);
            for lane in set_lanes(block.due.iter().fold(0, |lanes, due| lanes | due)) {
                for index in (0..block.due.len()).filter(|&index| block.due[index] >> lane & 1 == 1)
                {
                    self.places.push((block.number * steps.generation.layout.width + lane, index));
                    self.genes.extend(block.genes(steps, index, lane));
                }
            }
            block.due.fill(0);
        }
    }

    pub fn evaluate(
        &mut self,
        setup: &Setup,
        blocks: &[ParentBlock],
        evaluator: &mut Evaluator,
        pool: &Pool,
    ) -> Result<()> {
        let width = evaluator.layout().width;
        let need = |point: usize, values: &[f64]| {
            let (slot, _) = self.places[point];
            setup.assess(values, blocks[slot / width].preview.limit[slot % width]).needs_objective
        };
        evaluator.points(&self.genes, &mut self.values, &need, pool)
    }
}
