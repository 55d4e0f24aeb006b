//! Implicit enumeration: a tree that is pruned by interval arithmetic alone. Unlike a local search of a
//! relaxation that is not convex, that never drops a better assignment.

use serde::{Deserialize, Serialize};

use super::tree::{narrow, side};
use crate::method::auto::search::Tools;
use crate::method::auto::search::interior::{Interior, InteriorTask};
use crate::method::auto::tuning::branching::{LEAF_MU, enumeration::*};
use crate::problem::analysis::Interval;

#[derive(Clone, Serialize, Deserialize)]
pub struct ImplicitEnumeration {
    /// Each box with its share of the tree, and the variable that was last split.
    open: Vec<(Vec<Interval>, f64, Option<usize>)>,
    closed_share: f64,
    work: f64,
}

impl ImplicitEnumeration {
    pub fn new(root: &[Interval]) -> Self {
        Self { open: vec![(root.to_vec(), 1.0, None)], closed_share: 0.0, work: 0.0 }
    }

    /// It is also over once it is seen to need too much work.
    pub fn is_over(&self) -> bool {
        self.open.is_empty() || self.work > FIRST_WORK + MOST_WORK * self.closed_share.sqrt()
    }

    /// The search of the next assignment that could beat `cutoff`, if one comes up soon.
    pub fn next_search(
        &mut self,
        tools: &mut Tools,
        start: &[f64],
        cutoff: f64,
    ) -> Option<Interior> {
        let program = tools.program;
        let pause = self.work + FIRST_WORK;
        while !self.is_over() && self.work < pause {
            let (mut bounds, share, split) = self.open.pop()?;
            let changed = split.map_or(0..bounds.len(), |variable| variable..variable + 1);
            // It has a limit of its own, and so is not charged to the run's allowance.
            let charged = std::mem::take(&mut tools.work);
            let is_possible = narrow(tools, &mut bounds, changed, cutoff);
            self.work += std::mem::replace(&mut tools.work, charged) as f64;

            let indices = program.problem.space().grids.iter().map(|(variable, grid)| {
                let Interval { lower, upper } = bounds[*variable];
                (*variable, grid, grid.nearest(lower), grid.nearest(upper))
            });
            let free = indices.filter(|&(.., first, last)| is_possible && first < last);
            match free.min_by(|a, b| (a.3 - a.2).total_cmp(&(b.3 - b.2))) {
                Some((variable, grid, first, last)) => {
                    for is_up in [true, false] {
                        let mut half = bounds.clone();
                        half[variable] =
                            side(grid, half[variable], first.midpoint(last).floor(), is_up);
                        self.open.push((half, 0.5 * share, Some(variable)));
                    }
                }
                None if is_possible => {
                    self.closed_share += share;
                    self.work += LEAF_WORK;
                    let task = InteriorTask { first_mu: LEAF_MU, cutoff };
                    return Some(Interior::new(program, task, start, bounds));
                }
                None => self.closed_share += share,
            }
        }
        None
    }
}
