//! The children that are due, gathered into rows for evaluation.

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::brood::{Litter, Tools};
use crate::engine::Pool;
use crate::engine::evaluator::Evaluator;
use crate::error::Result;
use crate::method::Setup;

#[derive(Default)]
pub struct Gathered {
    /// Each one's litter, index and lane.
    pub places: Vec<(usize, usize, usize)>,
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
}

impl Gathered {
    /// Builds the children that are due and lists them in parent order. They are then due no more.
    pub fn collect(&mut self, tools: Tools, population: &Population, litters: &mut [Litter]) {
        self.places.clear();
        self.genes.clear();
        for (position, litter) in litters.iter_mut().enumerate() {
            litter.build_due(tools, population);
            for lane in set_lanes(litter.due.iter().fold(0, |lanes, due| lanes | due)) {
                for index in
                    (0..litter.due.len()).filter(|&index| litter.due[index] >> lane & 1 == 1)
                {
                    self.places.push((position, index, lane));
                    self.genes.extend(litter.genes(tools.frame, index, lane));
                }
            }
            litter.due.fill(0);
        }
    }

    pub fn evaluate(
        &mut self,
        setup: &Setup,
        litters: &[Litter],
        evaluator: &mut Evaluator,
        pool: &Pool,
    ) -> Result<()> {
        let need = |point: usize, values: &[f64]| {
            let (litter, _, lane) = self.places[point];
            setup.assess(values, litters[litter].preview.limit[lane]).needs_objective
        };
        evaluator.points(&self.genes, &mut self.values, &need, pool)
    }
}
