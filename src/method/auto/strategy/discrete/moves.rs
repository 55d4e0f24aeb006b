//! Glover's ejection chains: assignments near the best one, for problems that cannot be evaluated between discrete values.
//!
//! The effect of moving each discrete variable by one value is measured at the best point, and taken
//! to add up. A random move is then followed by those that best mend the constraints, so that a chain
//! of them keeps equalities among binaries. Only the chains that promise most are evaluated.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::digest::digest;
use crate::method::auto::chance::{chance, index_below, one_of};
use crate::method::auto::search::{NonlinearProgram, Point};
use crate::method::auto::structure::Structure;
use crate::method::auto::tuning::moves::*;
use crate::method::{Context, Setup, uniform};
use crate::sorting::sort_by;

#[derive(Clone, Serialize, Deserialize)]
struct Move {
    variable: usize,
    step: f64,
    objective: f64,
    /// On the constraints that real variables cannot mend, by the index of their values.
    effects: Vec<(usize, f64)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Moves {
    centre: Point,
    moves: Vec<Move>,
    /// For each value, the inverse of the greatest effect on it; 0 if real variables enter it.
    weights: Vec<f64>,
    /// How many single moves have been proposed.
    singles: usize,
    tried: BTreeSet<u64>,
}

fn assignment(setup: &Setup, genes: &[f64]) -> u64 {
    digest(setup.problem.space().grids.iter().map(|(variable, grid)| grid.snap(genes[*variable])))
}

fn is_allowed(setup: &Setup, variable: usize, gene: f64) -> bool {
    (0.0..setup.bounds[variable].upper).contains(&gene)
}

impl Moves {
    fn is_at_the_best(&self, context: &Context) -> bool {
        let best = &context.record.tally.best.genes;
        !self.centre.genes.is_empty()
            && assignment(context.setup, best) == assignment(context.setup, &self.centre.genes)
    }

    pub fn has_untried_neighbours(&self, context: &Context) -> bool {
        !self.is_at_the_best(context) || self.singles < self.moves.len()
    }

    /// The points to evaluate if the best assignment is new: itself with its real variables shifted,
    /// and then with each move.
    pub fn measurement(&mut self, context: &mut Context) -> Option<Point> {
        if self.is_at_the_best(context) {
            return None;
        }
        let setup = context.setup;
        let best = &context.record.tally.best;
        let grids = &setup.problem.space().grids;
        self.centre = Point { genes: best.genes.clone(), values: best.values.clone() };
        self.moves.clear();
        self.singles = 0;
        let share = MOST_GENES as f64 / (2 * grids.len() * best.genes.len()) as f64;
        for (variable, grid) in grids {
            let gene = best.genes[*variable].floor().min(grid.count() - 1.0) + 0.5;
            self.centre.genes[*variable] = gene;
            for step in [1.0, -1.0] {
                if is_allowed(setup, *variable, gene + step) && chance(context.rng, share) {
                    self.moves.push(Move {
                        variable: *variable,
                        step,
                        objective: 0.0,
                        effects: Vec::new(),
                    });
                }
            }
        }
        let mut genes = self.centre.genes.clone();
        let structure = Structure::of(setup);
        for &variable in &structure.program.reals {
            let bound = setup.bounds[variable];
            let shift =
                uniform(context.rng, PROBE) * structure.extents.reach(variable, genes[variable]);
            genes[variable] += if genes[variable] + shift <= bound.upper { shift } else { -shift };
        }
        for each in &self.moves {
            let first = genes.len();
            genes.extend_from_slice(&self.centre.genes);
            genes[first + each.variable] += each.step;
        }
        Some(Point { genes, values: Vec::new() })
    }

    pub fn observe_measurement(&mut self, program: &NonlinearProgram, points: &Point) {
        let centre = &self.centre.values;
        let (shifted, moved) = points.values.split_at(centre.len());
        self.weights = vec![0.0; centre.len()];
        for (each, values) in self.moves.iter_mut().zip(moved.chunks(centre.len())) {
            each.objective = values[0] - centre[0];
            let rows = (1..centre.len())
                .filter(|&row| shifted[row] == centre[row] && values[row] != centre[row]);
            each.effects = rows.map(|row| (row, values[row] - centre[row])).collect();
            for &(row, effect) in each.effects.iter().filter(|(_, effect)| effect.is_finite()) {
                let weight = &mut self.weights[row];
                *weight = if *weight == 0.0 {
                    1.0 / effect.abs()
                } else {
                    weight.min(1.0 / effect.abs())
                };
            }
        }
        self.moves.retain(|each| {
            each.objective.is_finite() && each.effects.iter().all(|(_, effect)| effect.is_finite())
        });
        sort_by(&mut self.moves, |a, b| a.objective.total_cmp(&b.objective));
        // With no real variable to solve for, measuring has tried each single move.
        if program.reals.is_empty() {
            self.singles = self.moves.len();
        }
    }

    /// The genes of an assignment that has not been tried: each single move in turn, then chains.
    pub fn propose(&mut self, context: &mut Context, work: &mut usize) -> Option<Vec<f64>> {
        let setup = context.setup;
        if self.tried.len() > MOST_TRIED {
            self.tried.clear();
        }
        self.tried.insert(assignment(setup, &self.centre.genes));
        while self.singles < self.moves.len() {
            self.singles += 1;
            let ([violation, _], genes) = self.chain(context, &[self.singles - 1], work);
            if violation == 0.0 && self.tried.insert(assignment(setup, &genes)) {
                return Some(genes);
            }
        }
        let mut best: Option<([f64; 2], Vec<f64>)> = None;
        for _ in 0..CHAINS.min(CHAINS_PER_MOVE * self.moves.len()) {
            let random_moves = [(); 3].map(|()| index_below(context.rng, self.moves.len()));
            let count = one_of(context.rng, &RANDOM_MOVES);
            let (promise, genes) = self.chain(context, &random_moves[..count], work);
            if best.as_ref().is_none_or(|(other, _)| promise < *other)
                && !self.tried.contains(&assignment(setup, &genes))
            {
                best = Some((promise, genes));
            }
        }
        let (_, genes) = best?;
        self.tried.insert(assignment(setup, &genes));
        Some(genes)
    }

    /// The genes after some moves and those that mend them, with the violation and the change of the
    /// objective that they promise.
    fn chain(
        &self,
        context: &mut Context,
        random_moves: &[usize],
        work: &mut usize,
    ) -> ([f64; 2], Vec<f64>) {
        let setup = context.setup;
        let excess = |row: usize, value: f64| {
            let equality = row.checked_sub(1 + setup.problem.inequalities().len());
            let excess = self.weights[row]
                * equality.map_or(value, |own| value.abs() - setup.tolerances.of(own));
            if excess > LEAST_EXCESS { excess } else { 0.0 }
        };
        let mut genes = self.centre.genes.clone();
        let mut values = self.centre.values.clone();
        let mut objective = 0.0;
        let violation =
            |values: &[f64]| (1..values.len()).map(|row| excess(row, values[row])).sum::<f64>();
        let mut random_moves = random_moves.iter();
        // Among moves that mend nothing on balance, the cheapest may lead further.
        let mut detours = index_below(context.rng, DETOURS);
        // A constraint may be billions of moves away, and is then the evolution's to reach.
        let mending = (MOVES_PER_VIOLATION * violation(&values))
            .min((MOST_MENDING_MOVES + self.moves.len()) as f64);
        for _ in 0..LONGEST_CHAIN + mending as usize {
            let is_open = |each: &&Move| {
                let gene = genes[each.variable];
                is_allowed(setup, each.variable, gene + each.step)
                    && (gene - self.centre.genes[each.variable]) * each.step >= 0.0
            };
            let mut chosen = random_moves.by_ref().map(|&index| &self.moves[index]).find(is_open);
            if chosen.is_none() && violation(&values) > 0.0 {
                let mut least = [f64::INFINITY; 2];
                for each in self.moves.iter().filter(is_open) {
                    *work += 5 + 4 * each.effects.len();
                    let changes = each.effects.iter().map(|&(row, effect)| {
                        excess(row, values[row] + effect) - excess(row, values[row])
                    });
                    let change: f64 = changes.clone().sum();
                    let rank =
                        [if detours > 0 && change <= 0.0 { 0.0 } else { change }, each.objective];
                    if rank < least
                        && changes.clone().any(|change| change < 0.0)
                        && !chance(context.rng, SKIP_CHANCE)
                    {
                        least = rank;
                        chosen = Some(each);
                    }
                }
                detours = detours.saturating_sub(usize::from(
                    least[0] == 0.0 && chance(context.rng, DETOUR_CHANCE),
                ));
            }
            let Some(each) = chosen else { break };
            genes[each.variable] += each.step;
            objective += each.objective;
            for &(row, effect) in &each.effects {
                values[row] += effect;
            }
        }
        *work += 10 * (genes.len() + values.len());
        ([violation(&values), objective], genes)
    }
}
