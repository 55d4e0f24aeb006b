//! The one-vector window, for cheap problems.
//!
//! All children of a block of parents are built and evaluated at once. The parents before the
//! first [stale](super::staleness) one are committed, and the rest are built again from the same recipes.

use std::ops::Range;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Mask, set_lanes};
use epsade_kernels::random::from_integer;

use super::accounts::{Accounts, Books, census, slots_of};
use super::staleness::Staleness;
use crate::engine::breeder::{Breeder, adapt, knobs_of};
use crate::engine::evaluator::{Evaluator, Prepared};
use crate::method::{Census, Outcome, Rules, Stint};

/// The parents whose successes are credited together: one for each bit of a word.
pub const BATCH: usize = 64;

/// One generation, or a stint of them.
pub struct Window<'a> {
    pub blocks: usize,
    pub longest_stint: u64,
    pub recipes: &'a mut Buffer,
    pub children: &'a mut Buffer,
    pub evaluator: &'a mut Evaluator,
    /// Off for generational replacement, where no parent is ever stale.
    pub minds_stale: bool,
    pub may_end_budget: bool,
}

impl Window<'_> {
    #[inline(always)]
    pub fn breed<L: Lanes, R: Rules, const Q: usize>(
        self,
        breeder: &Breeder<L, R, Q>,
        accounts: &mut Accounts,
    ) {
        let Self { blocks, longest_stint, minds_stale, may_end_budget, .. } = self;
        let (lanes, (recipe_cells, child_cells)) = (breeder.lanes, breeder.block_cells());
        let drawn = &mut self.recipes.cells_mut::<L>()[..BATCH / L::WIDTH * recipe_cells];
        let mut pane = Pane {
            children: &mut self.children.cells_mut::<L>()[..child_cells],
            minds_stale,
            may_end_budget,
        };
        let mut evaluate = self.evaluator.prepare(lanes, None, R::ADAPTS && longest_stint > 1);
        accounts.population.update_mirror(lanes);
        let ((mut books, streams), mut dials) = (accounts.open(lanes), *breeder.dials);

        let mut last_census = Census::default();
        for generations in 1.. {
            // From a copy of the dials the compiler can lift what follows from them out of the loops.
            let (copy, mut wins) = (dials, 0);
            let breeder = &breeder.with_dials(&copy);
            for first in (0..blocks).step_by(BATCH / L::WIDTH) {
                let batch = first..blocks.min(first + BATCH / L::WIDTH);
                wins +=
                    pane.take_batch(breeder, &mut books, &mut evaluate, (streams, drawn), batch);
            }
            if !books.is_strict {
                last_census = census(breeder, books.population.read(), blocks);
            }
            if !R::ADAPTS || longest_stint == 1 {
                books.close().census = last_census;
                return;
            }
            let [f, cr] = books.take_successes();
            let outcome = Outcome {
                size: from_integer(breeder.size()),
                wins: lanes.real(wins.into()),
                successes: [lanes.real(f), lanes.real(cr)],
                census: Census {
                    feasible: lanes.real(last_census.feasible),
                    least: lanes.real(last_census.least),
                    most: lanes.real(last_census.most),
                },
            };
            books.is_strict = adapt::<L, R>(lanes, &mut dials, &outcome);
            if generations == longest_stint || books.has_reached_target() {
                books.close().stint = Some(Stint { generations, knobs: knobs_of::<L>(&dials, 0) });
                return;
            }
        }
    }
}

/// What one block after another is worked on with.
struct Pane<'a, L: Lanes> {
    children: &'a mut [L::Cell],
    minds_stale: bool,
    may_end_budget: bool,
}

impl<L: Lanes> Pane<'_, L> {
    /// Takes the blocks of one batch, and returns how many second children won. `drawn` has
    /// room for all its recipes.
    #[inline(always)]
    fn take_batch<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        books: &mut Books<L>,
        evaluate: &mut Prepared<L>,
        (streams, drawn): (&mut [[L::Cell; 4]], &mut [L::Cell]),
        Range { start, end }: Range<usize>,
    ) -> u32 {
        let (lanes, size, mut successes) = (breeder.lanes, breeder.block_cells().0, 0);
        let places = breeder.places_in_rows(1, lanes.word(0));
        // A block is drawn while the one before it is evaluated, since that waits for nothing.
        for next in start..end + 1 {
            let (earlier, later) = drawn.split_at_mut((next - start) * size);
            let bred = (next > start).then(|| (next - 1, &earlier[earlier.len() - size..]));
            let population = books.population.read();
            if let Some((block, recipes)) = bred {
                breeder.build_from_rows(population, block, recipes, self.children);
                evaluate.run_few(breeder.children(), self.children);
            }
            if next < end {
                let slots = slots_of(lanes, next);
                breeder.draw(population, next, slots, places, &mut streams[next], later);
            }
            if let Some((block, recipes)) = bred {
                let won = self.settle(breeder, books, evaluate, block, recipes);
                successes |= won << ((block - start) * L::WIDTH);
            }
        }
        books.credit(breeder, successes, drawn);
        successes.count_ones()
    }

    /// Settles every parent of a block whose children have been evaluated, and returns those that are
    /// yet to be credited.
    #[inline(always)]
    fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        books: &mut Books<L>,
        evaluate: &mut Prepared<L>,
        block: usize,
        recipes: &[L::Cell],
    ) -> u64 {
        let (lanes, children, mut successes) = (breeder.lanes, &mut *self.children, 0);
        let (mut open, mut allowance) = (breeder.are_members(slots_of(lanes, block)), None);
        loop {
            let parents = breeder.scores(books.population.read(), block);
            let mut verdict = breeder.judge(parents, allowance, recipes, children);
            verdict.replaces = verdict.replaces & open;
            let Staleness { settled, has_stale, outdated } =
                Staleness::of(breeder, block, recipes, &verdict, open, self.minds_stale);
            if self.may_end_budget
                && let Some(affordable) = books.cut_to_budget(lanes, &verdict, settled)
            {
                allowance = Some(affordable);
                continue;
            }
            successes |= books.settle(breeder, block, &verdict, settled, children);
            if !has_stale {
                return successes;
            }
            open = open.unless(settled);
            for index in set_lanes(outdated) {
                // The index is in range already; this lets the compiler see so.
                let index = index.min(breeder.children() - 1);
                let child = &mut children[index * breeder.child_cells()..][..breeder.child_cells()];
                breeder.build_one(books.population.read(), block, recipes, index, child);
                evaluate.run_few(1, child);
            }
        }
    }
}
