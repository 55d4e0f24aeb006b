//! Exchanges of rows in catalogues, whose order need say nothing of which are alike.
//!
//! ```text
//! at the best point, evaluate each value of each discrete variable alone
//! take the effects to add up, and search the assignments that then promise most
//! with real variables, do the same at other values of those
//! ```

use serde::{Deserialize, Serialize};

use super::digest::digest;
use super::knapsack::{Packing, best_choices};
use crate::method::auto::incumbent;
use crate::method::auto::knowledge::Knowledge;
use crate::method::auto::search::{Point, Search};
use crate::method::auto::searches::{EvolveRole, Proposal, SearchRole};
use crate::method::auto::starts::{self, Start};
use crate::method::auto::structure::Structure;
use crate::method::auto::tuning::exchanges::*;
use crate::method::auto::tuning::moves::MOST_GENES;
use crate::method::{Context, Setup};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Exchanges {
    /// The best assignment, and the rounds since it became that.
    assignment: u64,
    rounds: u32,
    spent: f64,
    /// The best last.
    promising: Vec<Vec<f64>>,
}

fn points_of_a_round(setup: &Setup) -> f64 {
    setup.problem.space().grids.iter().map(|(_, grid)| grid.count()).sum()
}

impl Exchanges {
    pub fn if_useful(setup: &Setup) -> Option<Self> {
        let (structure, problem) = (Structure::of(setup), &setup.problem);
        let numbers =
            points_of_a_round(setup) * (setup.bounds.len() + problem.value_count()) as f64;
        let jumps = structure.is_discrete && problem.analysis().is_some() && !structure.can_relax;
        (jumps && !structure.is_local && numbers <= MOST_GENES as f64).then(Self::default)
    }

    pub fn propose(&mut self, context: &mut Context, knowledge: &Knowledge) -> Option<Proposal> {
        if let Some(genes) = self.promising.pop() {
            let purpose = knowledge.resolution.purpose_against(incumbent::rank(context.record));
            let search = match knowledge.can_search {
                true => Start::at(genes, false).search(context, purpose, false),
                false => Search::Batch(Point { genes, values: Vec::new() }),
            };
            return Some((SearchRole::Evolve(EvolveRole::Move), search));
        }
        let centre = self.next_centre(context)?;
        let mut genes = centre.clone();
        for (variable, grid) in &context.setup.problem.space().grids {
            for row in 0..grid.count() as usize {
                let first = genes.len();
                genes.extend_from_slice(&centre);
                genes[first + variable] = row as f64 + 0.5;
            }
        }
        let points = Search::Batch(Point { genes, values: Vec::new() });
        Some((SearchRole::Evolve(EvolveRole::MeasureExchanges), points))
    }

    fn next_centre(&mut self, context: &mut Context) -> Option<Vec<f64>> {
        let setup = context.setup;
        let (structure, cost) = (Structure::of(setup), points_of_a_round(setup));
        let mut centre = incumbent::genes(context.record).to_vec();
        let grids = setup.problem.space().grids.iter();
        let assignment = digest(grids.map(|(variable, grid)| grid.snap(centre[*variable])));
        if std::mem::replace(&mut self.assignment, assignment) != assignment {
            self.rounds = 0;
        }
        let reals = &structure.program.reals;
        let wanted = if reals.is_empty() { 1 } else { structure.effort.searches.isqrt() * ROUNDS };
        if self.rounds >= wanted || self.spent + cost > BUDGET_SHARE * setup.config.budget as f64 {
            return None;
        }
        if self.rounds > 0 {
            let far = starts::anywhere(context, self.rounds).genes;
            let share = WAY_SHARES[self.rounds as usize % WAY_SHARES.len()];
            reals.iter().for_each(|&real| centre[real] += share * (far[real] - centre[real]));
        }
        (self.rounds, self.spent) = (self.rounds + 1, self.spent + cost);
        Some(centre)
    }

    pub fn observe(&mut self, context: &Context, points: &Point) {
        let problem = &context.setup.problem;
        let (grids, centre) = (&problem.space().grids, &points.genes[..context.setup.bounds.len()]);
        // Equalities are left to the searches.
        let mut rows = (points.values.chunks(problem.value_count()))
            .map(|values| &values[..=problem.inequalities().len()]);
        let Some(base) = rows.next() else { return };
        let option = |(row, values): (usize, &[f64])| {
            let effects = Vec::from_iter(values.iter().zip(base).map(|(own, base)| own - base));
            let is_finite = effects.iter().all(|own| own.is_finite());
            is_finite.then(|| Packing { genes: vec![row as f64 + 0.5], effects })
        };
        let class = |count: f64| {
            rows.by_ref().take(count as usize).enumerate().filter_map(option).collect()
        };
        let classes = grids.iter().map(|(_, grid)| grid.count()).map(class).collect();

        let mut limits = base.to_vec();
        limits[0] -= match Structure::of(context.setup).program.reals.is_empty() {
            true => incumbent::cutoff(context.record).min(f64::MAX),
            // A search may still bring the objective below the best.
            false => f64::MAX,
        };
        let placed = |choices: &Packing| {
            let mut genes = centre.to_vec();
            grids.iter().zip(&choices.genes).for_each(|(own, &gene)| genes[own.0] = gene);
            genes
        };
        self.promising =
            best_choices(&limits, classes).iter().take(SEARCHED).rev().map(placed).collect();
    }
}
