//! Large neighbourhood search: boxes around the best assignment, in which only some discrete variables may move.

use std::collections::VecDeque;

use rand_xoshiro::Xoshiro256PlusPlus;

use crate::method::auto::chance::{chance, index_below};
use crate::method::auto::search::NonlinearProgram;
use crate::method::auto::tuning::branching::WALK_STEPS;
use crate::problem::analysis::Interval;

pub const KINDS: usize = 3;

/// About `share` of the variables stay free: of all, of those not at their least value, or those
/// that constraints link to one of them.
pub fn around(
    program: &NonlinearProgram,
    rng: &mut Xoshiro256PlusPlus,
    best: &[f64],
    kind: usize,
    share: f64,
) -> Vec<Interval> {
    let mut bounds = program.implied_bounds().to_vec();
    let linked = if kind == 2 { linked_variables(program, rng, share) } else { Vec::new() };
    for &(variable, _) in &program.problem.space().grids {
        let is_free = match kind {
            0 => chance(rng, share),
            // In an assignment, the choices that stay made rule the others out.
            1 => best[variable] == bounds[variable].lower || chance(rng, share),
            _ => linked[variable],
        };
        if !is_free {
            bounds[variable] = Interval::point(best[variable]);
        }
    }
    bounds
}

/// A random walk through the constraints, which takes in all variables of each that it meets.
fn linked_variables(
    program: &NonlinearProgram,
    rng: &mut Xoshiro256PlusPlus,
    share: f64,
) -> Vec<bool> {
    let space = program.problem.space();
    let mut is_linked = vec![false; space.len()];
    let Some(analysis) = program.problem.analysis() else { return is_linked };
    let mut wanted = (share * space.grids.len() as f64).ceil() as usize;
    let mut queue = VecDeque::new();
    for _ in 0..WALK_STEPS * space.len() {
        let variable =
            queue.pop_front().unwrap_or_else(|| space.grids[index_below(rng, space.grids.len())].0);
        let outputs = analysis.outputs_of(variable);
        let constraints = outputs.strip_prefix(&[0]).unwrap_or(outputs);
        let met = match constraints {
            [] => &[variable as u32][..],
            _ => analysis.variables_of(constraints[index_below(rng, constraints.len())] as usize),
        };
        let first = index_below(rng, met.len());
        for other in met[first..].iter().chain(&met[..first]).map(|&other| other as usize) {
            if wanted > 0 && !std::mem::replace(&mut is_linked[other], true) {
                wanted -= usize::from(space.grid(other).is_some());
                queue.push_back(other);
            }
        }
        if wanted == 0 {
            break;
        }
        queue.push_back(variable);
    }
    is_linked
}
