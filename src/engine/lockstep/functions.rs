//! Users' functions in lockstep, which get exactly the children that are born.

use epsade_kernels::lanes::{Bits, Lanes, Vector, Word, set_lanes};
use epsade_kernels::population::lane_of;

use super::Lane;
use super::flight::Flight;
use crate::engine::Pool;
use crate::engine::breeder::Breeder;
use crate::engine::evaluator::{Evaluator, set_values};
use crate::engine::ledger::evaluations;
use crate::error::Result;
use crate::method::{Probe, Rules};

/// Evaluates the children of one slot. Elder ones go first, since they decide whether younger ones
/// are born.
#[inline(always)]
pub fn call_functions<L: Lanes, R: Rules, const Q: usize>(
    breeder: &Breeder<L, R, Q>,
    flight: &Flight<L>,
    slot: usize,
    (evaluator, probe): (&mut Evaluator, &mut Probe),
    recipes: &[L::Cell],
    children: &mut [L::Cell],
) -> Result<()> {
    let breeder = &breeder.with_dials(&flight.dials);
    let (parents, allowance) =
        (breeder.scores(flight.population.read(), slot), flight.books.allowance(breeder, slot));
    for index in 0..breeder.children() {
        let verdict = breeder.judge(parents, allowance, recipes, children);
        let born = breeder.lanes.word(index as u64).less(evaluations(verdict.counts)).bits();
        let child = bytemuck::cast_slice_mut(&mut children[index * breeder.child_cells()..]);
        evaluate_lanes(
            evaluator,
            probe,
            flight.books.runs,
            born,
            verdict.limit.to_array().as_ref(),
            child,
        )?;
    }
    Ok(())
}

/// Evaluates the lanes in `born` of one vector of children, each under its own limit on the violation.
#[inline(never)]
fn evaluate_lanes(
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
