//! Generations in lockstep. Order is kept for free, since each run has one parent under way.
//!
//! ```text
//! for each slot of the population:
//!     draw the recipes of that parent's children, in every run
//!     build and evaluate the children
//!     select, and commit the winners
//! adapt the control parameters
//! ```
//!
//! Departures for speed:
//! 1. A slot's recipes are drawn while the slot before it is evaluated.
//! 2. Several vectors of runs take each step together, so that a formula is decoded once for all.
//! 3. Lanes with one seed draw once, and load their donors as whole columns. A lone vector of
//!    them has a loop of its own.
//! 4. Rules that adapt in lanes take many generations in one call.
//! 5. For a lone vector the loop is compiled again for each small size.

use arrayvec::ArrayVec;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::Evaluation;
use epsade_kernels::lanes::Lanes;

use super::runs::{LaneRuns, VectorStorage};
use super::vector::RunVector;
use crate::breeder::{Breeder, Generation, with_quads};
use crate::rules::Rules;

/// The most vectors of runs that advance together.
pub const MOST_VECTORS: usize = 8;

/// One or more generations of some vectors of runs.
pub struct Lockstep<'a> {
    /// Its parameters are not read: each vector has its own.
    pub generation: Generation<'a>,
    /// The size of the largest population.
    pub slots: usize,
    /// More than one must all fit every run's budget.
    pub most_generations: u64,
    /// Each vector's children are one group.
    pub evaluation: Evaluation<'a>,
    pub recipes: &'a mut Buffer,
    pub children: &'a mut Buffer,
}

/// Kept apart from the loops, so that it is compiled once for all rules.
#[inline(never)]
fn open<'a, 'r, L: Lanes>(
    lanes: L,
    lockstep: &mut Lockstep,
    storage: &'a mut [VectorStorage],
    runs: &'a mut [LaneRuns<'r>],
    vectors: &mut ArrayVec<RunVector<'a, 'r, L>, MOST_VECTORS>,
) {
    let Lockstep { generation, slots, .. } = *lockstep;
    let (recipe, child) = generation.record_sizes();
    lockstep.recipes.grow(2 * storage.len() * generation.children * recipe);
    lockstep.children.grow(storage.len() * generation.children * child);
    lanes.vectorize(
        #[inline(always)]
        || {
            for (storage, runs) in storage.iter_mut().zip(runs) {
                vectors.push(RunVector::new(lanes, storage, runs, slots, generation.continuous));
            }
        },
    );
}

impl Lockstep<'_> {
    pub(crate) fn breed<L: Lanes, R: Rules>(
        mut self,
        lanes: L,
        storage: &mut [VectorStorage],
        runs: &mut [LaneRuns],
    ) {
        let mut vectors = ArrayVec::new();
        open(lanes, &mut self, storage, runs, &mut vectors);
        if vectors.len() > 1 || vectors.iter().any(RunVector::shares_copied_columns) {
            return self.take_generations::<L, R, 0>(lanes, &mut vectors);
        }
        with_quads!(R::IS_UNROLLED, L, self.generation.layout, QUADS => self.take_generations::<L, R, QUADS>(lanes, &mut vectors))
    }

    /// Where `Q` is not 0, there is one vector, and any donors that it shares are its present members.
    fn take_generations<L: Lanes, R: Rules, const Q: usize>(
        mut self,
        lanes: L,
        vectors: &mut [RunVector<L>],
    ) {
        lanes.vectorize(
            #[inline(always)]
            move || {
                let vectors = if Q > 0 { &mut vectors[..1] } else { vectors };
                let breeder = Breeder::<L, R, Q>::new(lanes, &self.generation);
                let adapts = R::ADAPTS && self.most_generations > 1;
                for number in 1.. {
                    self.take_generation::<L, R, Q>(&breeder, vectors);
                    let is_last = !adapts
                        || number == self.most_generations
                        || vectors.iter().any(|vector| vector.selector.records.has_reached_target);
                    for vector in vectors.iter_mut() {
                        vector.end_generation(
                            &breeder,
                            self.slots,
                            adapts.then_some(number),
                            is_last,
                        );
                    }
                    if is_last {
                        return;
                    }
                }
            },
        )
    }

    #[inline(always)]
    fn take_generation<L: Lanes, R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        vectors: &mut [RunVector<L>],
    ) {
        let (recipe_cells, child_cells) = breeder.block_cells();
        let children = &mut self.children.cells_mut::<L>()[..vectors.len() * child_cells];
        if const { Q > 0 } && vectors[0].shares_donors {
            return vectors[0].take_shared_generation(
                breeder,
                self.slots,
                &mut self.evaluation,
                children,
            );
        }
        let all_recipes = &mut self.recipes.cells_mut::<L>()[..2 * vectors.len() * recipe_cells];
        let (mut recipes, mut next) = all_recipes.split_at_mut(vectors.len() * recipe_cells);
        // From a copy of the parameters the compiler can lift what follows from them out of the loop.
        let first_parameters = vectors[0].parameters;

        for drawn in 0..self.slots + 1 {
            let current = drawn.checked_sub(1);
            if let Some(slot) = current {
                for (index, vector) in vectors.iter().enumerate() {
                    let recipes = &recipes[index * recipe_cells..][..recipe_cells];
                    let children = &mut children[index * child_cells..][..child_cells];
                    vector.build(breeder, slot, recipes, children);
                }
                self.evaluation.run::<L>(children);
            }
            if drawn < self.slots {
                for (index, vector) in vectors.iter_mut().enumerate() {
                    let recipes = &mut next[index * recipe_cells..][..recipe_cells];
                    vector.draw(breeder, &first_parameters, drawn, recipes);
                }
            }
            if let Some(slot) = current {
                for (index, vector) in vectors.iter_mut().enumerate() {
                    let recipes = &recipes[index * recipe_cells..][..recipe_cells];
                    let children = &children[index * child_cells..][..child_cells];
                    vector.settle(breeder, slot, recipes, children);
                }
            }
            std::mem::swap(&mut recipes, &mut next);
        }
    }
}
