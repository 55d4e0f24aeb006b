//! Meeting constraints in floating point, where feasible means a violation of exactly 0.

use super::super::tuning::feasibility::{EXACT_BAND, MOST_NUDGE};
use super::NonlinearProgram;
use crate::problem::analysis::Interval;

/// Where the value with this index should lie. It is drawn in by `margin` times its rounding error,
/// so that a point on its edge is strictly feasible.
#[inline]
pub fn aim(
    program: &NonlinearProgram,
    index: usize,
    rounding: f64,
    margin: f64,
    is_exact: bool,
) -> Interval {
    let inset = margin * rounding;
    if index <= program.problem.inequalities().len() {
        return Interval { lower: f64::NEG_INFINITY, upper: -inset };
    }
    let band = if is_exact { EXACT_BAND * rounding } else { (program.tolerance - inset).max(0.0) };
    Interval { lower: -band, upper: band }
}

/// Removes a constraint's excess by moving one of its variables, which `turn` picks. Where the
/// constraints leave no interior, this can land on the edge where a step in all variables cannot.
pub fn nudge(
    program: &NonlinearProgram,
    genes: &mut [f64],
    excess: f64,
    gradient: impl Iterator<Item = (usize, f64)> + Clone,
    turn: usize,
) {
    let moved = |(variable, slope): (usize, f64)| {
        let bound = program.bounds[variable];
        let gene = genes[variable];
        let least = if excess / slope > 0.0 { gene.next_down() } else { gene.next_up() };
        let wanted = Some(gene - excess / slope).filter(|&wanted| wanted != gene).unwrap_or(least);
        let wanted = wanted.max(bound.lower).min(bound.upper) + 0.0;
        let is_slight = (wanted - gene).abs() <= MOST_NUDGE * (1.0 + gene.abs());
        (slope != 0.0 && wanted != gene && is_slight).then_some((variable, wanted))
    };
    let mut choices = gradient.filter_map(moved);
    if let Some((variable, gene)) = choices.nth(turn % choices.clone().count().max(1)) {
        genes[variable] = gene;
    }
}
