//! Trying every point of a discrete space once.

use serde::{Deserialize, Serialize};

use crate::method::auto::decisions::log;
use crate::method::auto::structure::Structure;
use crate::method::auto::tuning::enumeration::{BATCH, FEW_POINTS, MOST_POINTS};
use crate::method::{Context, Step, Stop};

/// A prime above [`MOST_POINTS`]. Its multiples visit every point, spread out from the start.
const STRIDE: u64 = 2_654_435_761;

#[derive(Clone, Serialize, Deserialize)]
pub struct Enumeration {
    done: u64,
    count: u64,
}

impl Enumeration {
    /// For a small space, and for one that the run has been through half of.
    pub fn if_due(context: &Context, remembered: Option<usize>) -> Option<Self> {
        let setup = context.setup;
        let grids = &setup.problem.space().grids;
        if grids.is_empty() || !Structure::of(setup).program.reals.is_empty() {
            return None;
        }
        let tally = &context.record.tally;
        let count: f64 = grids.iter().map(|(_, grid)| grid.count()).product();
        let is_half_seen = |seen: u64| count <= MOST_POINTS.min(2.0 * seen as f64);
        let fits = count <= tally.remaining() as f64;
        let is_due = match remembered {
            _ if fits && count <= FEW_POINTS => true,
            Some(points) => is_half_seen(points as u64),
            None => fits && is_half_seen(tally.counts.evaluations),
        };
        if is_due {
            log(context, || format!("all {count} points will be tried"));
        }
        is_due.then_some(Self { done: 0, count: count as u64 })
    }

    /// The first point is the start point, if there is one.
    pub fn plan(&mut self, context: &mut Context) -> Step {
        let setup = context.setup;
        if self.done == self.count {
            context.record.evidence = Some(format!("all {} points were tried", self.count).into());
            context.record.has_tried_every_point = true;
            return Step::Stop(Stop::Converged);
        }
        let genes = &mut context.points.genes;
        let mut start: Vec<_> = setup.bounds.iter().map(|bound| bound.lower).collect();
        setup.put_starts(&mut start);
        let end = self.count.min(self.done + BATCH);
        for number in std::mem::replace(&mut self.done, end)..end {
            let first = genes.len();
            genes.extend_from_slice(&start);
            let mut rest = number * STRIDE % self.count;
            for (variable, grid) in &setup.problem.space().grids {
                let values = grid.count() as u64;
                genes[first + variable] = ((start[*variable] as u64 + rest) % values) as f64 + 0.5;
                rest /= values;
            }
        }
        Step::Evaluate
    }
}
