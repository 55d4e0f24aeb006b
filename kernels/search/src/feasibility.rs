//! Meeting constraints in floating point, where feasible means a violation of exactly 0.

use epsade_kernels::lanes::Real;

use crate::tuning::{EXACT_BAND, MOST_NUDGE};

/// The lower and upper limit that a step aims a constraint at. They are drawn in by `margin` times its
/// rounding error, so that a point on one of them is strictly feasible.
#[inline(always)]
pub fn aim<V: Real>(
    is_equality: bool,
    rounding: V,
    margin: V,
    tolerance: V,
    is_exact: V::Mask,
) -> [V; 2] {
    let inset = margin * rounding;
    if !is_equality {
        return [inset.splat(f64::NEG_INFINITY), -inset];
    }
    let inside = (tolerance - inset).greater(inset.splat(0.0));
    let band = V::select(is_exact, rounding * EXACT_BAND, inside);
    [-band, band]
}

/// Removes a constraint's excess by moving one of its variables, which `turn` picks. Where the
/// constraints leave no interior, this can land on the edge where a step in all variables cannot.
pub fn nudge(
    x: &mut [f64],
    bounds: impl Fn(usize) -> [f64; 2],
    excess: f64,
    gradient: impl Iterator<Item = (usize, f64)> + Clone,
    turn: usize,
) {
    let moved = |(variable, slope): (usize, f64)| {
        let [lower, upper] = bounds(variable);
        let now = x[variable];
        let least = if excess / slope > 0.0 { now.next_down() } else { now.next_up() };
        let wanted = Some(now - excess / slope).filter(|&wanted| wanted != now).unwrap_or(least);
        let wanted = wanted.max(lower).min(upper) + 0.0;
        let is_slight = (wanted - now).abs() <= MOST_NUDGE * (1.0 + now.abs());
        (slope != 0.0 && wanted != now && is_slight).then_some((variable, wanted))
    };
    let mut choices = gradient.filter_map(moved);
    if let Some((variable, wanted)) = choices.nth(turn % choices.clone().count().max(1)) {
        x[variable] = wanted;
    }
}
