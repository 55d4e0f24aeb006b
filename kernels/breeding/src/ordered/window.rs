//! The window schedule: one block of parents at a time, on one thread.
//!
//! ```text
//! for each block of parents:
//!     draw the recipes of their children
//!     build and evaluate all the children
//!     until every parent is settled:
//!         select, and commit the parents before the first stale one
//!         build and evaluate the outdated children again, from the same recipes
//! adapt the control parameters
//! ```
//!
//! Departures for speed:
//! 1. The window does not slide past the settled parents, so that loads stay aligned.
//! 2. A block's recipes are drawn while the block before it is evaluated.
//! 3. The successes' F and CR are added up once for 64 parents.
//! 4. Rules that adapt in lanes take many generations in one call.

use std::ops::Range;

use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::Evaluation;
use epsade_kernels::lanes::{Lanes, Mask, set_lanes};
use epsade_kernels::random::from_integer;

use super::committer::{Committer, RunState, slots_of, violations};
use super::staleness::Staleness;
use crate::breeder::{Breeder, Generation, adapt};
use crate::feedback::{Adapted, GenerationOutcome, Violations};
use crate::parameters::parameters_of;
use crate::rules::Rules;

/// The parents whose successes are added up together: one for each bit of a word.
const GROUP: usize = 64;

/// One or more generations under the window schedule.
pub struct Window<'a> {
    pub blocks: usize,
    /// More than one must all fit the budget.
    pub most_generations: u64,
    pub recipes: &'a mut Buffer,
    pub children: &'a mut Buffer,
    pub evaluation: Evaluation<'a>,
    /// Off for generational replacement, where no parent is ever stale.
    pub minds_stale: bool,
    pub may_end_budget: bool,
}

impl Window<'_> {
    #[inline(always)]
    pub(crate) fn breed<L: Lanes, R: Rules, const Q: usize>(
        self,
        lanes: L,
        generation: &Generation,
        run: &mut RunState,
    ) {
        let Self { blocks, most_generations, minds_stale, may_end_budget, evaluation, .. } = self;
        let breeder = Breeder::<L, R, Q>::new(lanes, generation);
        let (recipe_cells, child_cells) = breeder.block_cells();
        let recipes = &mut self.recipes.cells_mut::<L>()[..GROUP / L::WIDTH * recipe_cells];
        let children = &mut self.children.cells_mut::<L>()[..child_cells];
        let (population, streams) = run.population.blocks_mut();
        let committer =
            Committer::new(lanes, population, run.tally, &mut run.feedback, generation.continuous);
        let mut walk = BlockLoop { committer, children, minds_stale, may_end_budget };
        let mut evaluation = evaluation;
        let mut parameters = *breeder.parameter_cells;
        let mut last = Violations::default();

        for generations in 1.. {
            // From a copy of the parameters the compiler can lift what follows from them out of the loops.
            let copy = parameters;
            let breeder = &breeder.with_parameters(&copy);
            let mut wins = 0;
            for first in (0..blocks).step_by(GROUP / L::WIDTH) {
                let group = first..blocks.min(first + GROUP / L::WIDTH);
                wins += walk.take_group(breeder, &mut evaluation, streams, recipes, group);
            }
            if !walk.committer.is_strict {
                last = violations(breeder, walk.committer.population.read(), blocks);
            }
            if !R::ADAPTS || most_generations == 1 {
                walk.committer.close().violations = last;
                return;
            }
            let [f, cr] = std::mem::take(&mut walk.committer.feedback.successes);
            let outcome = GenerationOutcome {
                size: from_integer(breeder.size()),
                wins: lanes.real(wins.into()),
                successes: [lanes.real(f), lanes.real(cr)],
                violations: Violations {
                    feasible: lanes.real(last.feasible),
                    least: lanes.real(last.least),
                    most: lanes.real(last.most),
                },
            };
            walk.committer.is_strict = adapt::<L, R>(lanes, &mut parameters, &outcome);
            if generations == most_generations || walk.committer.tally.has_reached_target() {
                let parameters = parameters_of::<L>(&parameters, 0);
                walk.committer.close().adapted = Some(Adapted { generations, parameters });
                return;
            }
        }
    }

    pub(crate) fn make_room(&mut self, generation: &Generation) {
        let (recipe, child) = generation.record_sizes();
        self.recipes.grow(GROUP / generation.layout.width * generation.children * recipe);
        self.children.grow(generation.children * child);
    }
}

struct BlockLoop<'a, L: Lanes> {
    committer: Committer<'a, L>,
    children: &'a mut [L::Cell],
    minds_stale: bool,
    may_end_budget: bool,
}

impl<L: Lanes> BlockLoop<'_, L> {
    /// Takes the blocks of one group, and returns how many second children won. `drawn` has room for
    /// all their recipes.
    #[inline(always)]
    fn take_group<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        evaluation: &mut Evaluation,
        streams: &mut [[L::Cell; 4]],
        drawn: &mut [L::Cell],
        Range { start, end }: Range<usize>,
    ) -> u32 {
        let lanes = breeder.lanes;
        let size = breeder.block_cells().0;
        let places = breeder.places_in_rows(1, lanes.word(0));
        let mut successes = 0;
        for next in start..end + 1 {
            let (earlier, later) = drawn.split_at_mut((next - start) * size);
            let current = (next > start).then(|| (next - 1, &earlier[earlier.len() - size..]));
            let population = self.committer.population.read();
            if let Some((block, recipes)) = current {
                breeder.build_from_rows(population, block, recipes, self.children);
                evaluation.run::<L>(self.children);
            }
            if next < end {
                let slots = slots_of(lanes, next);
                breeder.draw(population, next, slots, places, &mut streams[next], later);
            }
            if let Some((block, recipes)) = current {
                let won = self.settle(breeder, evaluation, block, recipes);
                successes |= won << ((block - start) * L::WIDTH);
            }
        }
        self.committer.add_successes(breeder, successes, drawn);
        successes.count_ones()
    }

    /// Settles every parent of a block whose children have been evaluated. Returns a bit for each
    /// whose second child won.
    #[inline(always)]
    fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        evaluation: &mut Evaluation,
        block: usize,
        recipes: &[L::Cell],
    ) -> u64 {
        let Self { committer, children, .. } = self;
        let mut open = breeder.are_members(slots_of(breeder.lanes, block));
        let mut allowance = None;
        let mut successes = 0;
        loop {
            let parents = breeder.scores(committer.population.read(), block);
            let mut selection = breeder.select(parents, allowance, recipes, children);
            selection.replaces = selection.replaces & open;
            let Staleness { settled, has_stale, outdated } =
                Staleness::of(breeder, block, recipes, &selection, open, self.minds_stale);
            if self.may_end_budget
                && let Some(affordable) =
                    committer.cut_to_budget(breeder.lanes, &selection, settled)
            {
                allowance = Some(affordable);
                continue;
            }
            successes |= committer.settle(breeder, block, &selection, settled, children);
            if !has_stale {
                return successes;
            }
            open = open.unless(settled);
            for index in set_lanes(outdated) {
                // The index is in range already; this lets the compiler see so.
                let index = index.min(breeder.children() - 1);
                let child = &mut children[index * breeder.child_cells()..][..breeder.child_cells()];
                breeder.build_one(committer.population.read(), block, recipes, index, child);
                evaluation.run::<L>(child);
            }
        }
    }
}
