//! Implicit enumeration: a tree that is pruned by interval arithmetic alone. Unlike a local search of a
//! relaxation that is not convex, that never drops a better assignment.

use serde::{Deserialize, Serialize};

use super::tree::{narrow, side};
use crate::method::auto::search::Tools;
use crate::problem::analysis::Interval;

#[derive(Clone, Serialize, Deserialize)]
pub struct ImplicitEnumeration {
    /// Each box with its share of the tree, and the variable that was last split.
    open: Vec<(Vec<Interval>, f64, Option<usize>)>,
    pub closed_share: f64,
}

impl ImplicitEnumeration {
    pub fn new(root: &[Interval]) -> Self {
        Self { open: vec![(root.to_vec(), 1.0, None)], closed_share: 0.0 }
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty()
    }

    /// Takes one box. Returns it if it is a single assignment that could beat `cutoff`.
    pub fn step(&mut self, tools: &mut Tools, cutoff: f64) -> Option<Vec<Interval>> {
        let (mut bounds, share, split) = self.open.pop()?;
        let changed = split.map_or(0..bounds.len(), |variable| variable..variable + 1);
        let is_possible = narrow(tools, &mut bounds, changed, cutoff);
        let indices = tools.program.problem.space().grids.iter().map(|(variable, grid)| {
            let Interval { lower, upper } = bounds[*variable];
            (*variable, grid, grid.nearest(lower), grid.nearest(upper))
        });
        let free = indices.filter(|&(.., first, last)| is_possible && first < last);
        let Some((variable, grid, first, last)) =
            free.min_by(|a, b| (a.3 - a.2).total_cmp(&(b.3 - b.2)))
        else {
            self.closed_share += share;
            return is_possible.then_some(bounds);
        };
        for (mut half, is_up) in [(bounds.clone(), true), (bounds, false)] {
            half[variable] = side(grid, half[variable], first.midpoint(last).floor(), is_up);
            self.open.push((half, 0.5 * share, Some(variable)));
        }
        None
    }
}
