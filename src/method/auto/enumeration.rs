//! Small discrete spaces, in which every point is tried once.

use crate::method::Setup;

/// Evolution needs about as many evaluations to be sure of its answer.
const MOST_POINTS: f64 = 5000.0;
const BATCH: u64 = 64;
/// A prime above [`MOST_POINTS`]. Its multiples visit every point, spread out from the start.
const STRIDE: u64 = 7919;

/// How many points there are, if all can be tried.
pub fn points(setup: &Setup) -> Option<u64> {
    let space = setup.problem.space();
    let count: f64 = space.grids.iter().map(|(_, grid)| grid.count()).product();
    let is_discrete =
        !space.grids.is_empty() && super::linearization::free_variables(setup).next().is_none();
    (is_discrete && count <= MOST_POINTS.min(setup.config.budget as f64)).then_some(count as u64)
}

/// Appends the next points after `done` of `count`. The first is the start point, if there is one.
pub fn request(setup: &Setup, done: u64, count: u64, genes: &mut Vec<f64>) {
    let mut start: Vec<_> = setup.bounds.iter().map(|bound| bound.lower).collect();
    setup.put_starts(&mut start);
    for number in done..count.min(done + BATCH) {
        let first = genes.len();
        genes.extend_from_slice(&start);
        let mut rest = number * STRIDE % count;
        for (variable, grid) in &setup.problem.space().grids {
            let values = grid.count() as u64;
            genes[first + variable] = ((start[*variable] as u64 + rest) % values) as f64 + 0.5;
            rest /= values;
        }
    }
}
