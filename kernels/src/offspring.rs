//! From a recipe to a vector of children: mutation, repair and crossover.

use crate::lanes::{Lanes, Mask, Quad, Real, RowPick, Several, Word};
use crate::operators::{Bound, Repair};

/// The cells of a recipe: all that is random about a vector of children. It does not depend on the
/// population, so a stale child is built again from the same recipe.
pub mod recipe {
    /// Three cells: the donors, first as slots and then as the places where their genes start.
    pub const DONORS: usize = 0;
    /// The scaling factor F.
    pub const SCALE: usize = 3;
    /// The word from which coordinates are drawn again.
    pub const KEY: usize = 4;
    /// Two cells that a method may use as it likes.
    pub const NOTES: usize = 5;
    /// The crossover mask, to the end of the recipe.
    pub const MASKS: usize = 7;

    #[inline(always)]
    pub fn cells(variables: usize) -> usize {
        MASKS + 1 + variables.saturating_sub(1) / 64
    }
}

/// Beyond this many, exponential crossover leaves most quads alone, and it pays to skip them.
pub const MANY_QUADS: usize = 32;

/// Where mutants come from.
pub trait Donors<L: Lanes> {
    /// `a + F (b - c)` for four consecutive genes, one vector for each.
    fn mutants(&self, quad: usize) -> [L::Real; 4];

    /// The same, where only the first `genes` are of use.
    #[inline(always)]
    fn first_mutants(&self, quad: usize, _genes: usize) -> [L::Real; 4] {
        self.mutants(quad)
    }

    /// Whether [`Self::two_quads`] costs less than two calls of [`Self::mutants`].
    const PREFERS_TWO_QUADS: bool = false;

    #[inline(always)]
    fn two_quads(&self, quad: usize) -> [[L::Real; 4]; 2] {
        [self.mutants(quad), self.mutants(quad + 1)]
    }
}

/// Each lane has its own donors: their rows are combined, and the result transposed once.
pub struct RowDonors<'a, L: Lanes> {
    lanes: L,
    rows: RowPick<'a, L>,
    scales: &'a L::Cell,
}

impl<'a, L: Lanes> RowDonors<'a, L> {
    #[inline(always)]
    pub fn new(lanes: L, mirror: &'a [f64], quads: usize, cells: &'a [L::Cell]) -> Self {
        let starts = cells[recipe::DONORS..].first_chunk().expect("a recipe has three donors");
        Self {
            lanes,
            rows: RowPick::new(lanes, mirror, starts, quads),
            scales: &cells[recipe::SCALE],
        }
    }

    /// One vector's worth of one lane's mutant.
    #[inline(always)]
    fn row(&self, lane: usize, quad: usize) -> [Quad; 2] {
        let scale = bytemuck::cast_slice::<_, f64>(std::slice::from_ref(self.scales))[lane];
        let difference = self.rows.vector(1, lane, quad) - self.rows.vector(2, lane, quad);
        self.lanes.split_quads(self.rows.vector(0, lane, quad) + difference * scale)
    }
}

impl<L: Lanes> Donors<L> for RowDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        let (rows, mut mutants) =
            (&self.rows, self.lanes.spread_quads(self.lanes.load(self.scales)));
        for lane in 0..4 {
            let difference = rows.quads(1, lane, quad) - rows.quads(2, lane, quad);
            mutants[lane] = rows.quads(0, lane, quad) + mutants[lane] * difference;
        }
        self.lanes.transpose_quads(mutants)
    }

    const PREFERS_TWO_QUADS: bool = L::WIDTH == 8;

    #[inline(always)]
    fn two_quads(&self, quad: usize) -> [[L::Real; 4]; 2] {
        let (lanes, mut halves) = (self.lanes, [[self.lanes.real(0.0); 4]; 2]);
        unrolled!(lane in 4 => {
            let ([a, b], [c, d]) = (self.row(lane, quad), self.row(lane + L::WIDTH - 4, quad));
            (halves[0][lane], halves[1][lane]) = (lanes.join_quads(&a, &c), lanes.join_quads(&b, &d));
        });
        [lanes.transpose_quads(halves[0]), lanes.transpose_quads(halves[1])]
    }
}

/// All lanes have the donors of lane `leader`, so whole columns are loaded.
pub struct SharedDonors<'a, L: Lanes> {
    lanes: L,
    blocks: [&'a [[L::Cell; 4]]; 3],
    scale: L::Real,
}

impl<'a, L: Lanes> SharedDonors<'a, L> {
    /// The recipe's donors are the positions of their first quads in `genes`.
    #[inline(always)]
    pub fn new(
        lanes: L,
        genes: &'a [[L::Cell; 4]],
        quads: usize,
        cells: &[L::Cell],
        leader: usize,
    ) -> Self {
        let starts: &[u64] = bytemuck::cast_slice(&cells[recipe::DONORS..][..3]);
        let block = |donor: usize| {
            let start = starts[donor * L::WIDTH + leader % L::WIDTH] as u32 as usize;
            &genes[start..start + quads]
        };
        Self {
            lanes,
            blocks: [block(0), block(1), block(2)],
            scale: lanes.load(&cells[recipe::SCALE]),
        }
    }
}

impl<L: Lanes> Donors<L> for SharedDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        self.first_mutants(quad, 4)
    }

    #[inline(always)]
    fn first_mutants(&self, quad: usize, genes: usize) -> [L::Real; 4] {
        let (lanes, [a, b, c]) = (self.lanes, self.blocks);
        let (a, b, c) = (&a[quad], &b[quad], &c[quad]);
        let mut mutants = [self.scale; 4];
        unrolled!(i in 4 => {
            if i > 0 && genes <= i {
                return mutants;
            }
            mutants[i] = lanes.load(&a[i]) + self.scale * (lanes.load(&b[i]) - lanes.load(&c[i]));
        });
        mutants
    }
}

/// One or two vectors of siblings under construction. They are built together, so that their latencies overlap.
pub struct Siblings<'a, L: Lanes, D, const N: usize> {
    pub lanes: L,
    pub donors: &'a [D; N],
    pub recipes: [&'a [L::Cell]; N],
    /// Padded to whole quads with empty ranges at zero.
    pub bounds: &'a [[Bound; 4]],
    pub variables: usize,
    pub parent: &'a [[L::Cell; 4]],
    pub children: [&'a mut [[L::Cell; 4]]; N],
}

impl<L: Lanes, D: Donors<L>, const N: usize> Siblings<'_, L, D, N> {
    /// Writes the children's variables. `QUADS` is their number of quads, or 0 if that is not a constant.
    #[inline(always)]
    pub fn build<R: Repair, const QUADS: usize>(mut self) {
        let (quads, step) = (
            if QUADS > 0 { QUADS } else { self.bounds.len() },
            1 + usize::from(D::PREFERS_TWO_QUADS),
        );
        if const { QUADS == 0 } {
            for quad in (0..quads).step_by(step) {
                self.build_from::<R>(quad, quads);
            }
        }
        unrolled!(quad in QUADS => {
            if quad.is_multiple_of(step) {
                self.build_from::<R>(quad, quads);
            }
        });
    }

    /// One quad, or two where the donors prefer that.
    #[inline(always)]
    fn build_from<R: Repair>(&mut self, quad: usize, quads: usize) {
        let mut mutants = [[[self.lanes.real(0.0); 4]; N]; 2];
        let has_two = D::PREFERS_TWO_QUADS && quad + 1 < quads;
        if N == 1 && !self.may_take(0, quad, quads) {
            self.children[0][quad] = self.parent[quad];
            if has_two {
                self.children[0][quad + 1] = self.parent[quad + 1];
            }
        } else if has_two {
            unrolled!(child in N => {
                if self.may_take(child, quad, quads) {
                    [mutants[0][child], mutants[1][child]] = self.donors[child].two_quads(quad);
                }
            });
            let outside = [
                self.cross(quad, false, &mutants[0]),
                self.cross(quad + 1, quad + 2 == quads, &mutants[1]),
            ];
            self.repair::<R>(quad..quad + 2, outside[0] | outside[1]);
        } else {
            let genes = if quad + 1 == quads { self.variables - 4 * quad } else { 4 };
            unrolled!(child in N => {
                if self.may_take(child, quad, quads) {
                    mutants[0][child] = self.donors[child].first_mutants(quad, genes);
                }
            });
            let outside = self.cross(quad, quad + 1 == quads, &mutants[0]);
            self.repair::<R>(quad..quad + 1, outside);
        }
    }

    /// False only if no lane takes a gene of this quad or of the next under the same mask.
    #[inline(always)]
    fn may_take(&self, child: usize, quad: usize, quads: usize) -> bool {
        let mask = &self.recipes[child][recipe::MASKS + quad / 16];
        quads <= MANY_QUADS
            || self.lanes.load_word(mask).meets(self.lanes.word(0xff << (4 * (quad % 16)))).any()
    }

    /// Crosses one quad. The sign bit of the result marks the lanes with a gene out of bounds.
    #[inline(always)]
    fn cross(&mut self, quad: usize, is_last: bool, mutants: &[[L::Real; 4]; N]) -> L::Word {
        let (lanes, bounds, parent, mut outside) =
            (self.lanes, &self.bounds[quad], &self.parent[quad], self.lanes.word(0));
        let mut masks = [outside; N];
        unrolled!(child in N => {
            masks[child] = lanes.load_word(&self.recipes[child][recipe::MASKS + quad / 16]);
        });
        unrolled!(i in 4 => {
            if i > 0 && is_last && self.variables <= 4 * quad + i {
                return outside;
            }
            let mut genes = [lanes.load(&parent[i]); N];
            unrolled!(child in N => {
                let taken = masks[child].meets(lanes.word(1 << (4 * (quad % 16) + i)));
                genes[child] = L::Real::select(taken, mutants[child][i], genes[child]);
                self.children[child][quad][i] = lanes.cell(genes[child]);
            });
            let (least, most) = if N == 1 { (genes[0], genes[0]) } else { (genes[0].lesser(genes[N - 1]), genes[0].greater(genes[N - 1])) };
            outside = outside | (least - bounds[i].lower).to_word() | (lanes.real(bounds[i].upper) - most).to_word();
        });
        outside
    }

    #[inline(always)]
    fn repair<R: Repair>(&mut self, quads: std::ops::Range<usize>, outside: L::Word) {
        let lanes = self.lanes;
        if !outside.meets(lanes.word(1 << 63)).any()
            && !R::moves_genes_in_bounds(self.bounds[quads.clone()].as_flattened())
        {
            return;
        }
        // Repair leaves a parent's gene as it is, so it can follow crossover.
        for j in 4 * quads.start..self.variables.min(4 * quads.end) {
            let (mut genes, mut keys) = ([lanes.real(0.0); N], [lanes.word(0); N]);
            unrolled!(child in N => {
                genes[child] = lanes.load(&self.children[child].as_flattened()[j]);
                keys[child] = lanes.load_word(&self.recipes[child][recipe::KEY]);
            });
            let Several(genes) =
                R::repair(Several(genes), &self.bounds.as_flattened()[j], Several(keys), j);
            unrolled!(child in N => {
                self.children[child].as_flattened_mut()[j] = lanes.cell(genes[child]);
            });
        }
    }
}
