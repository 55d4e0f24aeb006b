//! The threads of the pipeline schedule, and what they keep from one generation to the next.

use epsade_breeding::ordered::{Chunk, Committed, Pipeline, RunState, Winners, Worker};
use epsade_kernels::population::Population;
use epsade_kernels::turns::Backoff;
use rayon::prelude::*;

use super::block::BlockSteps;
use crate::engine::evaluator::Evaluator;
use crate::engine::pool::Pool;
use crate::error::Result;

#[derive(Default)]
pub struct WorkerTeam {
    workers: Vec<(Worker, Evaluator)>,
    winners: Winners,
    /// Whether the workers' mirrors equal the population's.
    pub has_current_mirrors: bool,
    pub backoff: Backoff,
}

impl WorkerTeam {
    pub fn start_workers(&mut self, evaluator: &Evaluator, count: usize) {
        self.has_current_mirrors &= count == self.workers.len();
        self.workers.resize_with(count, || (Worker::default(), evaluator.sibling()));
    }

    /// Takes a generation of `blocks` that the budget covers whole, in chunks of `chunk` blocks.
    pub fn breed(
        &mut self,
        steps: &BlockSteps,
        run: &mut RunState,
        blocks: usize,
        chunk: usize,
        pool: &Pool,
        minds_stale: bool,
    ) -> Result<()> {
        let BlockSteps { loops, generation, .. } = steps;
        let RunState { population, tally, feedback } = run;
        let threads = pool.workers()?;
        self.hand_out_mirrors(steps, population);

        let members = chunk * generation.layout.width;
        let row = generation.layout.genes();
        let size = blocks * generation.layout.width;
        let genes = population.genes.reals_mut()[..size * row].chunks_mut(members * row);
        let scores = population.scores.reals_mut()[..size * 2].chunks_mut(members * 2);
        let streams = population.streams.reals_mut()[..size * 4].chunks_mut(members * 4);
        let mut chunks = genes.zip(scores).zip(streams).enumerate().map(
            |(number, ((genes, scores), streams))| Chunk {
                number,
                first_block: number * chunk,
                genes,
                scores,
                streams,
            },
        );
        let committed = Committed { tally, feedback, winners: &mut self.winners };
        let pipeline = Pipeline::new(&mut chunks, committed, minds_stale);
        let work = |(index, (worker, evaluator)): (usize, &mut (Worker, Evaluator))| {
            loops.pipeline(generation, &pipeline, worker, evaluator.in_lanes(), index == 0);
        };
        threads.install(|| self.workers.par_iter_mut().with_max_len(1).enumerate().for_each(work));

        self.backoff.note_stalls(&pipeline.turns);
        for (worker, _) in &mut self.workers {
            worker.catch_up(&self.winners, row);
        }
        self.winners.clear();
        std::mem::swap(&mut population.mirror, &mut self.workers[0].0.mirror);
        feedback.violations = loops.violations(generation, population, blocks);
        Ok(())
    }

    /// The first worker borrows the population's mirror, and the others bring their copies up to date.
    fn hand_out_mirrors(&mut self, steps: &BlockSteps, population: &mut Population) {
        let outdated: Vec<_> = (0..population.unmirrored.len())
            .filter(|&block| population.unmirrored[block] || !self.has_current_mirrors)
            .collect();
        steps.loops.update_mirror(population);
        let rows = population.mirror.reals();
        let size = population.layout.width * population.layout.genes();
        for (Worker { mirror, .. }, _) in &mut self.workers[1..] {
            mirror.grow(rows.len());
            for numbers in outdated.iter().map(|block| block * size..(block + 1) * size) {
                mirror.reals_mut()[numbers.clone()].copy_from_slice(&rows[numbers]);
            }
        }
        std::mem::swap(&mut population.mirror, &mut self.workers[0].0.mirror);
        self.has_current_mirrors = true;
    }
}
