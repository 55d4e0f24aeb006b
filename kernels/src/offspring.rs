//! From a recipe to a vector of children: mutation, repair and crossover.

use crate::lanes::{Lanes, Quad, Real, RowPick, Word};
use crate::operators::{Bound, Repair};

/// The cells of a recipe: all that is random about a vector of children. It does not depend on the
/// population, so a stale child is built again from the same recipe.
pub mod recipe {
    /// Three cells: the donors' slots.
    pub const DONORS: usize = 0;
    /// Three cells: where each donor's row starts in the mirror.
    pub const ROWS: usize = 3;
    /// The scaling factor F.
    pub const SCALE: usize = 6;
    /// The word from which coordinates are drawn again.
    pub const KEY: usize = 7;
    /// Two cells that a method may use as it likes.
    pub const NOTES: usize = 8;
    /// The crossover mask, to the end of the recipe.
    pub const MASKS: usize = 10;

    #[inline(always)]
    pub fn cells(variables: usize) -> usize {
        MASKS + variables.div_ceil(64)
    }
}

/// Where mutants come from.
pub trait Donors<L: Lanes> {
    /// `a + F (b - c)` for four consecutive genes, one vector for each.
    fn mutants(&self, quad: usize) -> [L::Real; 4];
}

/// Each lane has its own donors: their rows are combined, and the result transposed once.
pub struct RowDonors<'a, L: Lanes> {
    lanes: L,
    rows: [RowPick<'a, L>; 3],
    scales: [L::Real; 4],
}

impl<'a, L: Lanes> RowDonors<'a, L> {
    #[inline(always)]
    pub fn new(lanes: L, mirror: &'a [Quad], quads: usize, cells: &'a [L::Cell]) -> Self {
        let rows = [
            RowPick::new(lanes, mirror, &cells[recipe::ROWS], quads),
            RowPick::new(lanes, mirror, &cells[recipe::ROWS + 1], quads),
            RowPick::new(lanes, mirror, &cells[recipe::ROWS + 2], quads),
        ];
        Self { lanes, rows, scales: lanes.spread_quads(lanes.load(&cells[recipe::SCALE])) }
    }
}

impl<L: Lanes> Donors<L> for RowDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        let mut mutants = self.rows[0].quads(quad);
        let (b, c) = (self.rows[1].quads(quad), self.rows[2].quads(quad));
        for i in 0..4 {
            mutants[i] = mutants[i] + self.scales[i] * (b[i] - c[i]);
        }
        self.lanes.transpose_quads(mutants)
    }
}

/// All lanes have the donors of lane `leader`, so whole columns are loaded.
pub struct SharedDonors<'a, L: Lanes> {
    lanes: L,
    blocks: [&'a [[L::Cell; 4]]; 3],
    scale: L::Real,
}

impl<'a, L: Lanes> SharedDonors<'a, L> {
    #[inline(always)]
    pub fn new(
        lanes: L,
        genes: &'a [L::Cell],
        quads: usize,
        cells: &[L::Cell],
        leader: usize,
    ) -> Self {
        let slots: &[u64] = bytemuck::cast_slice(&cells[recipe::DONORS..][..3]);
        let block = |donor: usize| {
            let slot = slots[donor * L::WIDTH + leader % L::WIDTH] as usize;
            &genes.as_chunks::<4>().0[slot * quads..][..quads]
        };
        let blocks = [block(0), block(1), block(2)];
        Self { lanes, blocks, scale: lanes.load(&cells[recipe::SCALE]) }
    }
}

impl<L: Lanes> Donors<L> for SharedDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        let (lanes, [a, b, c]) = (self.lanes, self.blocks);
        let (a, b, c) = (&a[quad], &b[quad], &c[quad]);
        let mut mutants = [self.scale; 4];
        for i in 0..4 {
            mutants[i] = lanes.load(&a[i]) + self.scale * (lanes.load(&b[i]) - lanes.load(&c[i]));
        }
        mutants
    }
}

/// Writes the children's variables, and returns the lanes whose last one came from the mutant.
#[inline(always)]
pub fn build<L: Lanes, R: Repair>(
    lanes: L,
    donors: &impl Donors<L>,
    cells: &[L::Cell],
    bounds: &[Bound],
    parent: &[L::Cell],
    child: &mut [L::Cell],
) -> L::Mask {
    let key = lanes.load_word(&cells[recipe::KEY]);
    let (mut mask, mut taken) = (lanes.word(0), lanes.mask(0));
    let quads = parent.as_chunks::<4>().0.iter().zip(child.as_chunks_mut::<4>().0);
    for (quad, (parent, child)) in quads.take(bounds.len().div_ceil(4)).enumerate() {
        if quad % 16 == 0 {
            mask = lanes.load_word(&cells[recipe::MASKS + quad / 16]);
        }
        let mutants = donors.mutants(quad);
        for i in 0..4 {
            let Some(bound) = bounds.get(4 * quad + i) else { break };
            taken = mask.meets(lanes.word(1 << i));
            let gene = L::Real::select(taken, mutants[i], lanes.load(&parent[i]));
            // Repair leaves a parent's gene as it is, so it can follow crossover.
            child[i] = lanes.cell(R::repair(gene, bound, key, 4 * quad + i));
        }
        mask = mask.right(4);
    }
    taken
}
