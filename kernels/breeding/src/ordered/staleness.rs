//! A parent is *stale* if a child that counts for it drew a donor that an earlier parent of its
//! block replaces.

use epsade_kernels::lanes::{Bits, Halves, Lanes, Mask, Word, in_both_halves};

use crate::breeder::{Breeder, Selection};
use crate::counts::evaluations;
use crate::rules::Rules;

/// How much of a block's selection stands.
pub struct Staleness<L: Lanes> {
    /// The open lanes before the first stale one.
    pub settled: L::Mask,
    pub has_stale: bool,
    /// A bit for each child that has an outdated donor in some lane, counted or not.
    pub outdated: u64,
}

impl<L: Lanes> Staleness<L> {
    /// Only `open` lanes may be winners in `selection`.
    #[inline(always)]
    pub fn of<R: Rules, const Q: usize>(
        breeder: &Breeder<L, R, Q>,
        block: usize,
        recipes: &[L::Cell],
        selection: &Selection<L>,
        open: L::Mask,
        minds_stale: bool,
    ) -> Self {
        let (stale, outdated) = match minds_stale && selection.replaces.any() {
            true => stale_parents(breeder, block, recipes, selection, open),
            false => (0, 0),
        };
        let settled = open & breeder.lanes.mask(!stale & stale.wrapping_sub(1));
        Self { settled, has_stale: stale != 0, outdated }
    }
}

/// The stale lanes among the `open` ones, and the outdated children.
#[inline(always)]
fn stale_parents<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    block: usize,
    recipes: &[L::Cell],
    selection: &Selection<L>,
    open: L::Mask,
) -> (u32, u64) {
    let lanes = breeder.lanes;
    let one = breeder.lanes.word(1);
    let earlier_winners =
        lanes.word(selection.replaces.bits().into()) & (one.left_each(lanes.lane_numbers()) - one);
    let first_slot = lanes.word(in_both_halves((block * L::WIDTH) as u32));
    let mut stale = lanes.mask(0);
    let mut outdated = 0;
    let mut in_block = one;
    for index in 0..breeder.children() {
        let (cells, half) = breeder.donor_cells(recipes, index);
        if half == 0 {
            // One bit for each donor inside the block; the others are shifted out or never match.
            in_block = lanes.word(0);
            for cell in cells {
                let slots = breeder.slots_at(lanes.load_word(cell));
                in_block = in_block | one.doubled().left_halves(slots ^ first_slot);
            }
        }
        let is_outdated = in_block.meets(earlier_winners.left(32 * half as u32));
        outdated |= u64::from(is_outdated.any()) << index;
        stale =
            stale | (is_outdated & lanes.word(index as u64).less(evaluations(selection.evaluated)));
    }
    ((stale & open).bits(), outdated)
}
