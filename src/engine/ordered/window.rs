//! The one-vector window, for cheap problems.
//!
//! All children of a block of parents are built and evaluated at once. A parent is *stale* if a
//! child that counts for it drew a donor that an earlier parent of the block replaces. The parents
//! before the first stale one are committed, and the rest are built again from the same recipes.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Bits, Lanes, Mask, Word};
use epsade_kernels::offspring::recipe;

use super::accounts::{Accounts, census, slots_of};
use crate::engine::breeder::Breeder;
use crate::engine::contest::{Verdict, evaluations};
use crate::engine::evaluator::Evaluator;
use crate::method::Rules;

/// Recipes are drawn this many blocks ahead, since they wait for nothing.
pub const DRAWN_AHEAD: usize = 10;

/// One generation.
pub struct Window<'a> {
    pub blocks: usize,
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
        let (lanes, recipe_cells) = (breeder.lanes, breeder.children() * breeder.recipe_cells());
        let (drawn, children) = (
            self.recipes.cells_mut::<L>(),
            &mut self.children.cells_mut::<L>()[..breeder.children() * breeder.child_cells()],
        );
        let places = breeder.places_in_rows(1, lanes.word(0));
        let mut evaluate = self.evaluator.prepare(lanes, None);
        accounts.population.update_mirror(lanes);
        let (mut books, streams) = accounts.open(lanes);

        for first in (0..self.blocks).step_by(DRAWN_AHEAD) {
            let blocks = first..self.blocks.min(first + DRAWN_AHEAD);
            breeder.draw_ahead(
                books.population.read(),
                streams,
                blocks.clone(),
                (L::WIDTH, lanes.lane_numbers()),
                places,
                (drawn, recipe_cells),
            );
            for block in blocks {
                let recipes = &drawn[(block - first) * recipe_cells..][..recipe_cells];
                let mut open = breeder.are_members(slots_of(lanes, block));
                // The one child that alone has to be built again, if that is so.
                let mut only = None;
                let mut most = lanes.word(breeder.children() as u64);
                loop {
                    let redone = match only {
                        Some(index) if R::CHILDREN == Some(2) => {
                            let child = &mut children[index * breeder.child_cells()..]
                                [..breeder.child_cells()];
                            breeder.build_one(
                                books.population.read(),
                                block,
                                &recipes[index * breeder.recipe_cells()..]
                                    [..breeder.recipe_cells()],
                                child,
                            );
                            child
                        }
                        _ => {
                            breeder.build_from_rows(
                                books.population.read(),
                                block,
                                recipes,
                                children,
                            );
                            &mut *children
                        }
                    };
                    evaluate.run(redone);
                    let allowance = L::Word::select(open, most, lanes.word(0));
                    let verdict = breeder.judge(
                        breeder.scores(books.population.read(), block),
                        books.best,
                        allowance,
                        recipes,
                        children,
                    );
                    let (stale, outdated) = if self.minds_stale && verdict.replaces.any() {
                        stale_parents(breeder, block, recipes, &verdict)
                    } else {
                        (0, 0)
                    };
                    let settled = open & lanes.mask(!stale & stale.wrapping_sub(1));
                    if self.may_end_budget
                        && let Some(affordable) = books.cut_to_budget(lanes, &verdict, settled)
                    {
                        most = affordable;
                        continue;
                    }
                    books.settle(breeder, block, &verdict, settled, (recipes, children));
                    if stale == 0 {
                        break;
                    }
                    (open, only) = (
                        open.unless(settled),
                        outdated.is_power_of_two().then_some(outdated.trailing_zeros() as usize),
                    );
                }
            }
        }
        books.close();
        accounts.feedback.census = census(breeder, accounts.population.blocks(), self.blocks);
    }
}

/// The stale lanes, and a bit for each child that has an outdated donor in some lane, counted or not.
#[inline(always)]
pub fn stale_parents<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    block: usize,
    recipes: &[L::Cell],
    verdict: &Verdict<L>,
) -> (u32, u64) {
    let (lanes, one, row) = (breeder.lanes, breeder.lanes.word(1), 4 * breeder.quads() as u64);
    let earlier_winners =
        lanes.word(verdict.replaces.bits().into()) & (one.left_each(lanes.lane_numbers()) - one);
    // A row's start times this is its slot, in the high half. Starts are multiples of `row` below 2^32.
    let (reciprocal, first_slot) =
        (lanes.word((1u64 << 32).div_ceil(row)), lanes.word((block * L::WIDTH) as u64));
    let (mut stale, mut outdated) = (lanes.mask(0), 0);
    for index in 0..breeder.children() {
        // One bit for each donor inside the block; the others are shifted out or never match.
        let mut donors = lanes.word(0);
        for cell in &recipes[index * breeder.recipe_cells() + recipe::DONORS..][..3] {
            donors = donors
                | one.left_each(lanes.load_word(cell).mul_low(reciprocal).right(32) - first_slot);
        }
        outdated |= u64::from(donors.meets(earlier_winners).any()) << index;
        stale = stale
            | (donors.meets(earlier_winners)
                & lanes.word(index as u64).less(evaluations(verdict.counts)));
    }
    (stale.bits(), outdated)
}
