//! Users' functions in lockstep, which get exactly the children that are born.

use epsade_kernels::lanes::set_lanes;
use epsade_kernels::population::lane_of;

use super::Lane;
use crate::engine::Pool;
use crate::engine::evaluator::{Evaluator, set_values};
use crate::error::Result;
use crate::method::Probe;

/// Evaluates the lanes in `born` of one vector of children, each under its own limit on the violation.
#[inline(never)]
pub(super) fn call_functions(
    evaluator: &mut Evaluator,
    probe: &mut Probe,
    runs: &[Option<Lane>],
    born: u32,
    limits: &[f64],
    child: &mut [f64],
) -> Result<()> {
    let layout = evaluator.layout;
    let born: Vec<_> =
        set_lanes(born).filter_map(|lane| Some((lane, &*runs[lane].as_ref()?.job.setup))).collect();
    probe.genes.clear();
    probe.genes.extend(
        born.iter().flat_map(|&(lane, _)| lane_of(child, layout.width, lane, layout.variables)),
    );
    let need = |point: usize, values: &[f64]| {
        born[point].1.assess(values, limits[born[point].0]).needs_objective
    };
    evaluator.points(&probe.genes, &mut probe.values, &need, &Pool::single())?;
    for (&(lane, setup), values) in born.iter().zip(probe.values.chunks(layout.values())) {
        set_values(setup, &layout, child, lane, values);
    }
    Ok(())
}
