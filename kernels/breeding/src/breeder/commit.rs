//! Putting winners in their parents' places.

use epsade_kernels::lanes::{Lanes, Mask, Real, RowBlock, Word};
use epsade_kernels::offspring::MANY_QUADS;
use epsade_kernels::population::BlocksMut;
use epsade_kernels::score::Score;
use epsade_kernels::unrolled;

use super::{Breeder, Selection};
use crate::rules::Rules;

impl<L: Lanes, R: Rules, const QUADS: usize> Breeder<'_, L, R, QUADS> {
    /// Commits the best children of the lanes in `winners`.
    #[inline(always)]
    pub fn commit(
        &self,
        population: &mut BlocksMut<L>,
        block: usize,
        children: &[L::Cell],
        selection: &Selection<L>,
        winners: L::Mask,
        mirrors_now: bool,
    ) {
        let lanes = self.lanes;
        let quads = self.quads();
        let Score { violation, objective } =
            Score::select(winners, selection.best_child, self.scores(population.read(), block));
        population.scores[block] = [lanes.cell(violation), lanes.cell(objective)];

        let genes = &mut population.genes[block * quads..][..quads];
        if !mirrors_now {
            for quad in 0..quads {
                self.commit_quad(genes, quad, children, (winners, selection.choice));
            }
            population.unmirrored[block] = true;
            return;
        }
        let rows = &mut population.mirror[block * L::WIDTH * quads..][..L::WIDTH * quads];
        let mut rows = RowBlock::new(lanes, rows);
        for quad in 0..quads {
            let (columns, may_have_changed) =
                self.commit_quad(genes, quad, children, (winners, selection.choice));
            if may_have_changed {
                rows.write(quad, columns);
            }
        }
    }

    /// One quad of child `index`, and the lanes in which that child is the winner.
    #[inline(always)]
    fn quad_of<'c>(
        &self,
        children: &'c [L::Cell],
        index: usize,
        quad: usize,
        (winners, choice): (L::Mask, L::Word),
    ) -> (&'c [L::Cell; 4], L::Mask) {
        let cells = &children[index * self.child_cells()..].as_chunks::<4>().0[quad];
        (cells, winners & choice.equals(self.lanes.word(index as u64)))
    }

    /// Returns the quad's columns, and whether they may have changed.
    #[inline(always)]
    fn commit_quad(
        &self,
        genes: &mut [[L::Cell; 4]],
        quad: usize,
        children: &[L::Cell],
        (winners, choice): (L::Mask, L::Word),
    ) -> ([L::Real; 4], bool) {
        let lanes = self.lanes;
        let cells = &mut genes[quad];
        let mut columns = [lanes.real(0.0); 4];
        let mut changes = lanes.word(0);
        let used = if quad + 1 == QUADS { self.variables() - 4 * quad } else { 4 };
        if const { R::CHILDREN.is_none() } {
            // A loop of unknown length is gone through once for the whole quad.
            unrolled!(i in 4 => { columns[i] = lanes.load(&cells[i]); });
            for index in 0..self.children() {
                let (child, chosen) = self.quad_of(children, index, quad, (winners, choice));
                unrolled!(i in 4 => {
                    columns[i] = L::Real::select(chosen, lanes.load(&child[i]), columns[i]);
                });
            }
        }
        unrolled!(i in 4 => {
            // The padding stays zero.
            if i > 0 && used <= i {
                return (columns, true);
            }
            if const { R::CHILDREN.is_some() } {
                columns[i] = lanes.load(&cells[i]);
                for index in 0..self.children() {
                    let (child, chosen) = self.quad_of(children, index, quad, (winners, choice));
                    columns[i] = L::Real::select(chosen, lanes.load(&child[i]), columns[i]);
                }
            }
            changes = changes | (columns[i].to_word() ^ lanes.load_word(&cells[i]));
            if QUADS > 0 {
                cells[i] = lanes.cell(columns[i]);
            }
        });
        if R::HAS_TRAITS && quad == self.variable_quads() {
            // Those of the other lanes are within their ranges, and stay as they are.
            R::repair_traits(self.parameters(), 4 * quad, &mut columns);
        }
        let may_have_changed = self.quads() <= MANY_QUADS || changes.meets(changes).any();
        for i in 0..if QUADS == 0 && may_have_changed { 4 } else { 0 } {
            cells[i] = lanes.cell(columns[i]);
        }
        (columns, may_have_changed)
    }
}
