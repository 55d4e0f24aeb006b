//! The one-vector window, for cheap problems.
//!
//! All children of a block of parents are built and evaluated at once. A parent is *stale* if a
//! child that counts for it drew a donor that an earlier parent of the block replaces. The parents
//! before the first stale one are committed, and the rest are built again from the same recipes.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Mask, Real, Word};
use epsade_kernels::offspring::recipe;

use super::accounts::{Accounts, census, slots_of};
use crate::engine::breeder::Breeder;
use crate::engine::contest::{Ledger, Verdict};
use crate::engine::evaluator::Evaluator;
use crate::method::Rules;

/// Recipes are drawn this many blocks ahead, since they wait for nothing.
pub const DRAWN_AHEAD: usize = 10;

/// One generation that the budget covers whole.
pub struct Window<'a> {
    pub blocks: usize,
    pub recipes: &'a mut Buffer,
    pub children: &'a mut Buffer,
    pub evaluator: &'a mut Evaluator,
    /// Off for generational replacement, where no parent is ever stale.
    pub minds_stale: bool,
}

impl Window<'_> {
    #[inline(always)]
    pub fn breed<L: Lanes, R: Rules>(self, breeder: &Breeder<L, R>, accounts: &mut Accounts) {
        let (lanes, count, recipe_cells, child_cells) =
            (breeder.lanes, breeder.children(), breeder.recipe_cells(), breeder.layout.child());
        let (all_recipes, children) = (
            self.recipes.cells_mut::<L>(),
            &mut self.children.cells_mut::<L>()[..count * child_cells],
        );
        let mut ledger = Ledger::new(lanes.real(0.0));
        accounts.population.update_mirror(lanes);

        for first in (0..self.blocks).step_by(DRAWN_AHEAD) {
            let blocks = first..self.blocks.min(first + DRAWN_AHEAD);
            for block in blocks.clone() {
                let recipes = &mut all_recipes[(block - first) * count * recipe_cells..];
                breeder.draw_in_place(accounts.population, block, slots_of(lanes, block), recipes);
                breeder.locate(recipes, 1, lanes.word(0));
            }
            for block in blocks {
                let recipes =
                    &all_recipes[(block - first) * count * recipe_cells..][..count * recipe_cells];
                let mut open = breeder.are_members(slots_of(lanes, block));
                while open.any() {
                    for index in 0..count {
                        let child = &mut children[index * child_cells..][..child_cells];
                        breeder.build_from_rows(
                            accounts.population,
                            block,
                            &recipes[index * recipe_cells..][..recipe_cells],
                            child,
                        );
                    }
                    self.evaluator.cells(lanes, children, None);
                    let allowance =
                        L::Real::select(open, lanes.real(f64::INFINITY), lanes.real(0.0));
                    let verdict = breeder.judge(
                        breeder.scores(accounts.population, block),
                        accounts.best(lanes),
                        allowance,
                        recipes,
                        children,
                    );
                    let mut settled = open;
                    if self.minds_stale && verdict.replaces.any() {
                        let stale = stale_parents(breeder, block, recipes, &verdict);
                        settled = open & lanes.mask(!stale & stale.wrapping_sub(1));
                    }
                    accounts.settle(
                        breeder,
                        &mut ledger,
                        block,
                        &verdict,
                        settled,
                        (recipes, children),
                    );
                    open = open & !settled;
                }
            }
        }
        accounts.post(&ledger);
        accounts.feedback.census = census(breeder, accounts.population, self.blocks);
    }
}

#[inline(always)]
fn stale_parents<L: Lanes, R: Rules>(
    breeder: &Breeder<L, R>,
    block: usize,
    recipes: &[L::Cell],
    verdict: &Verdict<L>,
) -> u32 {
    let (lanes, one) = (breeder.lanes, breeder.lanes.word(1));
    let earlier_winners =
        lanes.word(verdict.replaces.bits().into()) & (one.left_each(lanes.lane_numbers()) - one);
    let (first_slot, mut stale) = (lanes.word((block * L::WIDTH) as u64), lanes.mask(0));
    for index in 0..breeder.children() {
        // One bit for each donor inside the block; the others are shifted out or never match.
        let mut donors = lanes.word(0);
        for cell in &recipes[index * breeder.recipe_cells() + recipe::DONORS..][..3] {
            donors = donors | one.left_each(lanes.load_word(cell) - first_slot);
        }
        stale =
            stale | (donors.meets(earlier_winners) & lanes.real(index as f64).less(verdict.born));
    }
    stale.bits()
}
