//! Waves, for work that is worth sharing among threads.
//!
//! The first wave builds and evaluates every child of a stretch of parents. Each later one redoes
//! the children that count and whose tentative donors have changed. A redone parent may change its
//! outcome and make later ones stale again, so waves go on until none does.

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;
use rayon::prelude::*;

use super::accounts::Accounts;
use super::brood::{Litter, Tools, open_tentative_rows};
use crate::engine::Pool;
use crate::engine::evaluator::Evaluator;
use crate::error::Result;
use crate::method::Setup;

/// The children that are due, gathered into rows.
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

/// One generation.
pub struct Waves<'a> {
    pub size: usize,
    /// How many blocks are taken at a time.
    pub stretch: usize,
    /// Costly problems evaluate just the children that are due, gathered; cheap ones whole vectors,
    /// with one evaluator for each thread.
    pub gathered: Option<&'a mut Gathered>,
    pub evaluators: &'a mut [Evaluator],
    pub litters: &'a mut Vec<Litter>,
    pub pool: &'a Pool,
    pub minds_stale: bool,
}

impl Waves<'_> {
    pub fn breed(mut self, mut tools: Tools, accounts: &mut Accounts) -> Result<()> {
        let (frame, width) = (tools.frame, tools.frame.layout.width);
        let blocks = self.size.div_ceil(width);
        tools.kernels.update_mirror(accounts.population);
        // For each slot of a stretch, whether its tentative row has just changed; for each vector of
        // children, the lanes built from a row that has changed since; for each block, its winners.
        let (mut changed, mut outdated, mut published) = (Vec::new(), Vec::new(), Vec::new());

        for first in (0..blocks).step_by(self.stretch) {
            let stretch = first..blocks.min(first + self.stretch);
            tools.tentative = open_tentative_rows(frame, accounts.population, stretch.clone());
            self.litters.resize_with(stretch.len().max(self.litters.len()), Litter::default);
            outdated.clear();
            outdated.resize(stretch.len() * frame.children, 0u32);
            published.clear();
            published.resize(stretch.len(), 0u32);

            let mut is_first_wave = true;
            loop {
                self.evaluate_due(
                    tools,
                    accounts,
                    stretch.clone(),
                    std::mem::take(&mut is_first_wave),
                )?;
                let litters = &mut self.litters[..stretch.len()];
                changed.clear();
                changed.resize(stretch.len() * width, false);
                for (position, (litter, published)) in
                    litters.iter().zip(&mut published).enumerate()
                {
                    if litter.due.iter().any(|&due| due != 0) {
                        for lane in set_lanes(
                            std::mem::replace(published, litter.preview.replaces)
                                | litter.preview.replaces,
                        ) {
                            changed[position * width + lane] =
                                litter.publish(tools, accounts.population, lane)
                                    && self.minds_stale;
                        }
                    }
                }
                let mut is_stale = false;
                for (litter, outdated) in
                    litters.iter_mut().zip(outdated.chunks_mut(frame.children))
                {
                    for &(index, lane, donor) in &litter.links {
                        outdated[index] |= u32::from(changed[donor - first * width]) << lane;
                    }
                    // A child that does not count stays outdated until it does.
                    for (index, outdated) in outdated.iter_mut().enumerate() {
                        let counts = set_lanes(*outdated)
                            .filter(|&lane| litter.preview.born[lane] > index as u64);
                        litter.due[index] = counts.fold(0, |lanes, lane| lanes | 1 << lane);
                        *outdated &= !litter.due[index];
                        is_stale |= litter.due[index] != 0;
                    }
                }
                if !is_stale {
                    break;
                }
            }
            self.litters[..stretch.len()]
                .iter_mut()
                .for_each(|litter| litter.settle(tools, accounts));
        }
        accounts.feedback.census = tools.kernels.census(frame, accounts.population, blocks);
        Ok(())
    }

    /// Builds, evaluates and judges what is due. The first wave draws it too.
    fn evaluate_due(
        &mut self,
        tools: Tools,
        accounts: &Accounts,
        stretch: std::ops::Range<usize>,
        is_first: bool,
    ) -> Result<()> {
        let (population, frame, size) = (&*accounts.population, tools.frame, self.size);
        let litters = &mut self.litters[..stretch.len()];
        let Some(gathered) = self.gathered.as_deref_mut() else {
            let share = litters.len().div_ceil(self.evaluators.len());
            let work = |(part, (litters, evaluator)): (usize, (&mut [Litter], &mut Evaluator))| {
                for (litter, block) in litters.iter_mut().zip(stretch.start + part * share..) {
                    if is_first {
                        litter.draw(tools, population, block, size);
                        litter.due.fill(u32::MAX);
                    }
                    let is_due = |&due: &u32| due != 0;
                    if let (Some(first), Some(last)) =
                        (litter.due.iter().position(is_due), litter.due.iter().rposition(is_due))
                    {
                        litter.build_due(tools, population);
                        evaluator.vectors(litter.children_mut(frame, first..last + 1));
                        litter.judge(tools, population);
                    }
                }
            };
            match &mut *self.evaluators {
                [evaluator] => work((0, (litters, evaluator))),
                all => self
                    .pool
                    .workers()?
                    .install(|| litters.par_chunks_mut(share).zip(all).enumerate().for_each(work)),
            }
            return Ok(());
        };

        for (litter, block) in litters.iter_mut().zip(stretch).filter(|_| is_first) {
            litter.draw(tools, population, block, size);
            litter.judge(tools, population);
            for (index, due) in litter.due.iter_mut().enumerate() {
                *due = (0..frame.layout.width).fold(0, |lanes, lane| {
                    lanes | u32::from(litter.preview.planned[lane] > index as u64) << lane
                });
            }
        }
        gathered.collect(tools, population, litters);
        gathered.evaluate(accounts.setup, litters, &mut self.evaluators[0], self.pool)?;
        for (&(litter, index, lane), values) in
            gathered.places.iter().zip(gathered.values.chunks(frame.layout.values()))
        {
            litters[litter].set_values(tools, index, lane, values);
            litters[litter].due[index] |= 1 << lane;
        }
        for litter in litters.iter_mut().filter(|litter| litter.due.iter().any(|&due| due != 0)) {
            litter.judge(tools, population);
        }
        Ok(())
    }
}
