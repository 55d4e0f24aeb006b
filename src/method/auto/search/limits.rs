//! Meeting constraints in floating point, where feasible means a violation of exactly 0.

use crate::method::Setup;
use crate::problem::analysis::Interval;

/// Steps aim this many rounding errors inside the constraints.
pub const MARGIN: f64 = 4.0;
/// Even exact equalities get so many rounding errors of room, lest repeated ones contradict each other.
pub const EXACT_BAND: f64 = 2.0;

/// Where the value with this index should lie. It is drawn in by `margin` times its rounding error,
/// so that a point on its edge is strictly feasible.
#[inline]
pub fn aim(setup: &Setup, index: usize, rounding: f64, margin: f64, is_exact: bool) -> Interval {
    let inset = margin * rounding;
    if index <= setup.problem.inequalities().len() {
        return Interval { lower: f64::NEG_INFINITY, upper: -inset };
    }
    let band =
        if is_exact { EXACT_BAND * rounding } else { (setup.config.tolerance - inset).max(0.0) };
    Interval { lower: -band, upper: band }
}

/// Removes a constraint's excess by moving one of its variables, which `turn` picks. Where the
/// constraints leave no interior, this can land on the edge where a step in all variables cannot.
pub fn nudge(
    setup: &Setup,
    genes: &mut [f64],
    excess: f64,
    slopes: impl Iterator<Item = (usize, f64)> + Clone,
    turn: usize,
) {
    let moved = |(variable, slope): (usize, f64)| {
        let bound = setup.bounds[variable];
        let gene = genes[variable];
        let least = if excess / slope > 0.0 { gene.next_down() } else { gene.next_up() };
        let wanted = Some(gene - excess / slope).filter(|&wanted| wanted != gene).unwrap_or(least);
        let wanted = wanted.max(bound.lower).min(bound.upper) + 0.0;
        let is_slight = (wanted - gene).abs() <= 1e-6 * (1.0 + gene.abs());
        (slope != 0.0 && wanted != gene && is_slight).then_some((variable, wanted))
    };
    let mut choices = slopes.filter_map(moved);
    if let Some((variable, gene)) = choices.nth(turn % choices.clone().count().max(1)) {
        genes[variable] = gene;
    }
}
