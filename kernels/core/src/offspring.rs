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

    /// Whether [`Self::mutant`] costs only its share of a quad.
    const MAKES_SINGLE_GENES: bool = false;

    #[inline(always)]
    fn mutant(&self, quad: usize, i: usize) -> L::Real {
        self.mutants(quad)[i]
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
    /// Each lane's F.
    pub scales: &'a [f64],
}

impl<L: Lanes> RowDonors<'_, L> {
    /// One vector's worth of one lane's mutant.
    #[inline(always)]
    fn row<W: Lanes>(&self, width: W, lane: usize, quad: usize) -> W::Real {
        let a = width.load(&self.rows.part::<W>(0, lane, quad));
        let b = width.load(&self.rows.part::<W>(1, lane, quad));
        let c = width.load(&self.rows.part::<W>(2, lane, quad));
        a + (b - c) * self.scales[lane]
    }
}

impl<L: Lanes> Donors<L> for RowDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        let narrow = self.lanes.narrow();
        let mut rows = [Quad([0.0; 4]); MAX_WIDTH];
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
    pub blocks: [&'a [[L::Cell; 4]]; 3],
    pub scale: L::Real,
}

impl<L: Lanes> Donors<L> for SharedDonors<'_, L> {
    #[inline(always)]
    fn mutants(&self, quad: usize) -> [L::Real; 4] {
        [self.mutant(quad, 0), self.mutant(quad, 1), self.mutant(quad, 2), self.mutant(quad, 3)]
    }

    const MAKES_SINGLE_GENES: bool = true;

    #[inline(always)]
    fn mutant(&self, quad: usize, i: usize) -> L::Real {
        let Self { lanes, blocks: [a, b, c], scale } = *self;
        lanes.load(&a[quad][i]) + scale * (lanes.load(&b[quad][i]) - lanes.load(&c[quad][i]))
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
    /// Writes the children's variables. `QUADS` is their number of quads, up to 5, or 0 if that is not
    /// a constant.
    #[inline(always)]
    pub fn build<R: Repair, const QUADS: usize>(mut self) {
        if const { QUADS > 0 } {
            self.build_at::<R, QUADS, 0>();
            self.build_at::<R, QUADS, 1>();
            self.build_at::<R, QUADS, 2>();
            self.build_at::<R, QUADS, 3>();
            self.build_at::<R, QUADS, 4>();
            return;
        }
        // Tests for the padding would cost more in this loop than building it does.
        let quads = self.bounds.len();
        for quad in (0..quads).step_by(1 + usize::from(D::PREFERS_TWO_QUADS)) {
            let has_two = D::PREFERS_TWO_QUADS && quad + 1 < quads;
            if const { N == 1 } && !self.may_take::<QUADS>(0, quad) {
                self.children[0][quad] = self.parent[quad];
                if has_two {
                    self.children[0][quad + 1] = self.parent[quad + 1];
                }
            } else if const { D::PREFERS_TWO_QUADS } && has_two {
                self.build_two::<R, QUADS>(quad, 4);
            } else {
                self.build_one::<R, QUADS>(quad, 4);
            }
        }
    }

    /// Every condition is a constant, so that no dead branch reaches the optimizer.
    #[inline(always)]
    fn build_at<R: Repair, const QUADS: usize, const QUAD: usize>(&mut self) {
        if const { QUAD >= QUADS || (D::PREFERS_TWO_QUADS && QUAD % 2 == 1) } {
            return;
        }
        let left = self.variables - 4 * QUAD;
        if const { D::PREFERS_TWO_QUADS && QUAD + 1 < QUADS } {
            self.build_two::<R, QUADS>(QUAD, if QUAD + 2 == QUADS { left - 4 } else { 4 });
        } else {
            self.build_one::<R, QUADS>(QUAD, if QUAD + 1 == QUADS { left } else { 4 });
        }
    }

    /// `used` is how many of the quad's genes are needed.
    #[inline(always)]
    fn build_one<R: Repair, const QUADS: usize>(&mut self, quad: usize, used: usize) {
        let mut mutants = [[self.lanes.real(0.0); 4]; N];
        if const { QUADS == 0 || !D::MAKES_SINGLE_GENES } {
            unrolled!(child in N => {
                if self.may_take::<QUADS>(child, quad) {
                    mutants[child] = self.donors[child].mutants(quad);
                }
            });
        }
        let inside = self.cross::<QUADS>(quad, used, &mutants);
        self.repair::<R>(quad..quad + 1, inside);
    }

    /// `used` is how many of the second quad's genes are needed.
    #[inline(always)]
    fn build_two<R: Repair, const QUADS: usize>(&mut self, quad: usize, used: usize) {
        let mut mutants = [[[self.lanes.real(0.0); 4]; N]; 2];
        unrolled!(child in N => {
            if self.may_take::<QUADS>(child, quad) {
                [mutants[0][child], mutants[1][child]] = self.donors[child].two_quads(quad);
            }
        });
        let inside = self.cross::<QUADS>(quad, 4, &mutants[0])
            & self.cross::<QUADS>(quad + 1, used, &mutants[1]);
        self.repair::<R>(quad..quad + 2, inside);
    }

    /// False only if no lane takes a gene of this quad or of the next under the same mask.
    #[inline(always)]
    fn may_take<const QUADS: usize>(&self, child: usize, quad: usize) -> bool {
        if const { QUADS > 0 } {
            return true;
        }
        let mask = &self.recipes[child][recipe::MASKS + quad / 16];
        let genes = self.lanes.word(0xff << (4 * (quad % 16)));
        self.bounds.len() <= MANY_QUADS || !(self.lanes.load_word(mask) & genes).equals(genes).all()
    }

    /// Crosses one quad. Returns the lanes whose genes are all in bounds.
    #[inline(always)]
    fn cross<const QUADS: usize>(
        &mut self,
        quad: usize,
        used: usize,
        mutants: &[[L::Real; 4]; N],
    ) -> L::Mask {
        let lanes = self.lanes;
        let bounds = &self.bounds[quad];
        let parent = &self.parent[quad];
        let mut masks = [lanes.word(0); N];
        let [mut above, mut below] = [!lanes.mask(0); 2];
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
                let mutant = match const { QUADS > 0 && D::MAKES_SINGLE_GENES } {
                    true => self.donors[child].mutant(quad, i),
                    false => mutants[child][i],
                };
                genes[child] = L::Real::select(is_kept, genes[child], mutant);
                self.children[child][quad][i] = lanes.cell(genes[child]);
            });
            let (least, most) = match N {
                1 => (genes[0], genes[0]),
                _ => (genes[0].lesser(genes[N - 1]), genes[0].greater(genes[N - 1])),
            };
            let lower = lanes.real(bounds[i].lower);
            let upper = lanes.real(bounds[i].upper);
            above = lower.at_most_among(least, above);
            below = most.at_most_among(upper, below);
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
            let mut genes = [lanes.real(0.0); N];
            let mut keys = [lanes.word(0); N];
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
