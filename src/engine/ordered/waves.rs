//! Waves, for costly problems, whose batches are worth sharing among threads.
//!
//! The first wave builds and evaluates every child of the generation. Each later one redoes
//! the children that count and whose tentative donors have changed. A redone parent may change its
//! outcome and make later ones stale again, so waves go on until none does.

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::Population;

use super::accounts::Accounts;
use super::brood::{Litter, Tools, open_tentative_rows};
use super::gathered::Gathered;
use crate::engine::Pool;
use crate::engine::evaluator::Evaluator;
use crate::error::Result;

/// One generation.
pub struct Waves<'a> {
    pub size: usize,
    pub gathered: &'a mut Gathered,
    pub evaluator: &'a mut Evaluator,
    pub litters: &'a mut Vec<Litter>,
    pub pool: &'a Pool,
    pub minds_stale: bool,
}

impl Waves<'_> {
    pub fn breed(mut self, mut tools: Tools, accounts: &mut Accounts) -> Result<()> {
        let (frame, width) = (tools.frame, tools.frame.layout.width);
        let blocks = self.size.div_ceil(width);
        tools.kernels.update_mirror(accounts.population);
        tools.tentative = open_tentative_rows(frame, accounts.population, blocks);
        self.draw(tools, accounts.population, blocks);
        // For each vector of children, the lanes built from a row that has changed since; for each
        // block, the winners that are in the tentative rows.
        let (mut outdated, mut published) = (vec![0u32; blocks * frame.children], vec![0; blocks]);

        while self.litters.iter().any(Litter::is_due) {
            self.evaluate_due(tools, accounts)?;
            let mut changed = vec![false; blocks * width];
            for (litter, published) in
                self.litters.iter().zip(&mut published).filter(|(litter, _)| litter.is_due())
            {
                let winners = litter.preview.replaces;
                for lane in set_lanes(std::mem::replace(published, winners) | winners) {
                    changed[litter.block * width + lane] =
                        litter.publish(tools, accounts.population, lane) && self.minds_stale;
                }
            }
            for (litter, outdated) in
                self.litters.iter_mut().zip(outdated.chunks_mut(frame.children))
            {
                for &(index, lane, donor) in &litter.links {
                    outdated[index] |= u32::from(changed[donor]) << lane;
                }
                // A child that does not count stays outdated until it does.
                for (index, outdated) in outdated.iter_mut().enumerate() {
                    litter.due[index] =
                        *outdated & lanes_above(&litter.preview.born[..width], index);
                    *outdated &= !litter.due[index];
                }
            }
        }
        self.litters.iter_mut().for_each(|litter| litter.settle(tools, accounts));
        accounts.feedback.census = tools.kernels.census(frame, accounts.population, blocks);
        Ok(())
    }

    /// Makes every planned child due.
    fn draw(&mut self, tools: Tools, population: &Population, blocks: usize) {
        self.litters.resize_with(blocks, Litter::default);
        for (block, litter) in self.litters.iter_mut().enumerate() {
            litter.draw(tools, population, block, self.size);
            litter.judge(tools, population);
            for (index, due) in litter.due.iter_mut().enumerate() {
                *due = lanes_above(&litter.preview.planned[..tools.frame.layout.width], index);
            }
        }
    }

    /// Builds, evaluates and judges what is due.
    fn evaluate_due(&mut self, tools: Tools, accounts: &Accounts) -> Result<()> {
        let Self { gathered, litters, evaluator, pool, .. } = self;
        gathered.collect(tools, accounts.population, litters);
        gathered.evaluate(accounts.setup, litters, evaluator, pool)?;
        for (&(litter, index, lane), values) in
            gathered.places.iter().zip(gathered.values.chunks(tools.frame.layout.values()))
        {
            litters[litter].set_values(tools, index, lane, values);
            litters[litter].due[index] |= 1 << lane;
        }
        for litter in litters.iter_mut().filter(|litter| litter.is_due()) {
            litter.judge(tools, accounts.population);
        }
        Ok(())
    }
}

/// The lanes with more children than `index`.
fn lanes_above(children: &[u64], index: usize) -> u32 {
    children.iter().rev().fold(0, |lanes, &count| lanes << 1 | u32::from(count > index as u64))
}
