//! From a recipe to a vector of children: mutation, repair and crossover.

use crate::lanes::{Lanes, MAX_WIDTH, Mask, Quad, Real, RowPick, Several, Word};
use crate::operators::{Bound, Repair};

/// The cells of a recipe: all that is random about a vector of children. It does not depend on the
/// population, so a stale child is built again from the same recipe.
pub mod recipe {
    /// Three cells: the places where the donors' genes start. See [`donors`].
    pub const DONORS: usize = 0;
    /// The scaling factor F.
    pub const SCALE: usize = 3;
    /// The word from which coordinates are drawn again.
    pub const KEY: usize = 4;
    /// Two cells that a method may use as it likes.
    pub const NOTES: usize = 5;
    /// The crossover mask, to the end of the recipe.
    pub const MASKS: usize = 7;
    /// The cells of two recipes for up to 64 variables.
    pub const SMALL_PAIR: usize = 2 * (MASKS + 1);

    #[inline(always)]
    pub fn cells(variables: usize) -> usize {
        MASKS + 1 + variables.saturating_sub(1) / 64
    }

    /// Siblings share donor cells in pairs. This gives the child whose recipe holds those of child
    /// `index`, and their half of each lane.
    #[inline(always)]
    pub fn donors(index: usize) -> (usize, usize) {
        (index & !1, index & 1)
    }
}

/// Beyond this many, exponential crossover leaves most quads alone, and it pays to skip them.
pub const MANY_QUADS: usize = 32;

/// Where mutants come from.
pub trait Donors<L: Lanes> {
    /// `a + F (b - c)` for four consecutive genes, one vector for each.
    fn mutants(&self, quad: usize) -> [L::Real; 4];

    /// Vector `i` of [`Self::mutants`], if that costs only its share.
    #[inline(always)]
    fn mutant_alone(&self, _quad: usize, _i: usize) -> Option<L::Real> {
        None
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
    pub lanes: L,
    pub rows: RowPick<'a, L>,
    pub scales: &'a L::Cell,
}

impl<L: Lanes> RowDonors<'_, L> {
    /// One vector's worth of one lane's mutant.
    #[inline(always)]
    fn row<W: Lanes>(&self, width: W, lane: usize, quad: usize) -> W::Real {
        let scale = bytemuck::cast_slice::<_, f64>(std::slice::from_ref(self.scales))[lane];
        let mut donors = [width.real(0.0); 3];
        unrolled!(donor in 3 => {
            donors[donor] = width.read(&self.rows.row(donor, lane)[4 * quad..]);
        });
        donors[0] + (donors[1] - donors[2]) * scale
    }
}

impl<L: Lanes> Donors<L> for RowDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        let (narrow, mut rows) = (self.lanes.narrow(), [Quad([0.0; 4]); MAX_WIDTH]);
        unrolled!(lane in L::WIDTH => {
            rows[lane] = narrow.cell(self.row(narrow, lane, quad));
        });
        self.lanes.columns_of(&rows)
    }

    const PREFERS_TWO_QUADS: bool = L::WIDTH == 8;

    #[inline(always)]
    fn two_quads(&self, quad: usize) -> [[L::Real; 4]; 2] {
        let mut rows = [self.lanes.real(0.0); MAX_WIDTH];
        unrolled!(lane in L::WIDTH => {
            rows[lane] = self.row(self.lanes, lane, quad);
        });
        self.lanes.transpose(&rows)
    }
}

/// All lanes have the same donors, so whole columns are loaded.
pub struct SharedDonors<'a, L: Lanes> {
    pub lanes: L,
    /// The cells of each donor's block.
    pub blocks: [&'a [f64]; 3],
    pub scale: L::Real,
}

impl<L: Lanes> SharedDonors<'_, L> {
    #[inline(always)]
    fn mutant(&self, quad: usize, i: usize) -> L::Real {
        let mut donors = [self.scale; 3];
        unrolled!(donor in 3 => {
            let cells = &self.blocks[donor][4 * quad * L::WIDTH..][..4 * L::WIDTH];
            donors[donor] = self.lanes.read(&cells[i * L::WIDTH..]);
        });
        donors[0] + self.scale * (donors[1] - donors[2])
    }
}

impl<L: Lanes> Donors<L> for SharedDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        [self.mutant(quad, 0), self.mutant(quad, 1), self.mutant(quad, 2), self.mutant(quad, 3)]
    }

    #[inline(always)]
    fn mutant_alone(&self, quad: usize, i: usize) -> Option<L::Real> {
        Some(self.mutant(quad, i))
    }
}

/// One or two vectors of siblings under construction. They are built together, so that their
/// latencies overlap.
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
        let step = 1 + usize::from(D::PREFERS_TWO_QUADS);
        if const { QUADS == 0 } {
            // Tests for the padding would cost more in this loop than building it does.
            let quads = self.bounds.len();
            for quad in (0..quads).step_by(step) {
                self.build_from::<R, QUADS>(quad, quads, [4; 2]);
            }
        }
        unrolled!(quad in QUADS => {
            if quad.is_multiple_of(step) {
                let used = |quad| if quad + 1 == QUADS { self.variables - 4 * quad } else { 4 };
                self.build_from::<R, QUADS>(quad, QUADS, [used(quad), used(quad + 1)]);
            }
        });
    }

    /// One quad, or two where the donors prefer that. `used` is how many genes of each are needed.
    #[inline(always)]
    fn build_from<R: Repair, const QUADS: usize>(
        &mut self,
        quad: usize,
        quads: usize,
        used: [usize; 2],
    ) {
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
            let inside = self.cross::<QUADS>(quad, 4, &mutants[0])
                & self.cross::<QUADS>(quad + 1, used[1], &mutants[1]);
            self.repair::<R>(quad..quad + 2, inside);
        } else {
            unrolled!(child in N => {
                if self.may_take(child, quad, quads) {
                    mutants[0][child] = self.donors[child].mutants(quad);
                }
            });
            let inside = self.cross::<QUADS>(quad, used[0], &mutants[0]);
            self.repair::<R>(quad..quad + 1, inside);
        }
    }

    /// False only if no lane takes a gene of this quad or of the next under the same mask.
    #[inline(always)]
    fn may_take(&self, child: usize, quad: usize, quads: usize) -> bool {
        let mask = &self.recipes[child][recipe::MASKS + quad / 16];
        let genes = self.lanes.word(0xff << (4 * (quad % 16)));
        quads <= MANY_QUADS || !(self.lanes.load_word(mask) & genes).equals(genes).all()
    }

    /// Crosses one quad. Returns the lanes whose genes are all in bounds.
    #[inline(always)]
    fn cross<const QUADS: usize>(
        &mut self,
        quad: usize,
        used: usize,
        mutants: &[[L::Real; 4]; N],
    ) -> L::Mask {
        let (lanes, bounds, parent) = (self.lanes, &self.bounds[quad], &self.parent[quad]);
        let (mut masks, [mut above, mut below]) = ([lanes.word(0); N], [!lanes.mask(0); 2]);
        unrolled!(child in N => {
            masks[child] = lanes.load_word(&self.recipes[child][recipe::MASKS + quad / 16]).right(4 * (quad % 16) as u32);
        });
        unrolled!(i in 4 => {
            if i > 0 && used <= i {
                return above & below;
            }
            let mut genes = [lanes.load(&parent[i]); N];
            unrolled!(child in N => {
                let is_kept = masks[child].meets(lanes.word(1 << i));
                // Made only here, a mutant of the padding is never made.
                let mutant = match self.donors[child].mutant_alone(quad, i) {
                    Some(mutant) if QUADS > 0 => mutant,
                    _ => mutants[child][i],
                };
                genes[child] = L::Real::select(is_kept, genes[child], mutant);
                self.children[child][quad][i] = lanes.cell(genes[child]);
            });
            let (least, most) = match N {
                1 => (genes[0], genes[0]),
                _ => (genes[0].lesser(genes[N - 1]), genes[0].greater(genes[N - 1])),
            };
            let (lower, upper) = (lanes.real(bounds[i].lower), lanes.real(bounds[i].upper));
            (above, below) = (lower.at_most_among(least, above), most.at_most_among(upper, below));
        });
        above & below
    }

    #[inline(always)]
    fn repair<R: Repair>(&mut self, quads: std::ops::Range<usize>, inside: L::Mask) {
        let lanes = self.lanes;
        if inside.all() && !R::moves_genes_in_bounds(self.bounds[quads.clone()].as_flattened()) {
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
