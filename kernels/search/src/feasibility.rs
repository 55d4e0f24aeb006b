//! Meeting constraints in floating point, where feasible means a violation of exactly 0.

use epsade_kernels::lanes::Real;
use serde::{Deserialize, Serialize};

use crate::tuning::{EXACT_BAND, MET_ROUNDINGS, MOST_NUDGE, NUDGES_PER_CHANGE, TIGHT_ROUNDINGS};

/// A constraint where a search has ended, with what a miss there is to be measured against.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ConstraintAtEnd {
    pub value: f64,
    /// In the objective's units.
    pub multiplier: f64,
    /// The size of the terms that the variables contribute. A shift of a variable does not enlarge it.
    pub terms: f64,
    /// About its rounding error, or its noise.
    pub rounding: f64,
}

impl ConstraintAtEnd {
    /// Counts a variable that has this slope, this value and a box this wide.
    #[inline]
    pub fn add_term(&mut self, slope: f64, x: f64, width: f64) {
        self.terms += slope.abs() * x.abs().min(width);
    }

    /// The miss that is this share of its terms, or else mere rounding.
    pub fn margin(&self, share: f64) -> f64 {
        let margin = share * self.terms + MET_ROUNDINGS * self.rounding;
        if margin.is_finite() { margin } else { 0.0 }
    }
}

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

/// A constraint that is violated, or that the least move could violate.
pub struct TightRow {
    /// With the sign of its value; 0 if it is met.
    pub excess: f64,
    pub slopes: Vec<(usize, f64)>,
}

impl TightRow {
    /// `overshoot` is how far the value is beyond its limit.
    pub fn of(
        value: f64,
        overshoot: f64,
        rounding: f64,
        slopes: impl Iterator<Item = (usize, f64)>,
    ) -> Option<Self> {
        (overshoot >= -TIGHT_ROUNDINGS * rounding).then(|| Self {
            excess: overshoot.max(0.0).copysign(value),
            slopes: slopes.filter(|&(_, slope)| slope != 0.0).collect(),
        })
    }
}

/// Removes each constraint's excess by moving one of its variables. Where the constraints leave no
/// interior, as opposite inequalities do, this can land on the edge where a step in all variables cannot.
pub fn nudge(
    x: &mut [f64],
    bounds: impl Fn(usize) -> [f64; 2],
    scale: impl Fn(usize) -> f64,
    rows: &[TightRow],
    turn: usize,
) {
    let is_inside = |&(variable, _): &(usize, f64)| !bounds(variable).contains(&x[variable]);
    let order = triangular_order(rows, x.len(), is_inside);
    let violated = order.into_iter().map(|(row, own)| (&rows[row], own));
    for (number, (row, own)) in violated.filter(|(row, _)| row.excess != 0.0).enumerate() {
        let moved = |&(variable, slope): &(usize, f64)| {
            let [lower, upper] = bounds(variable);
            let now = x[variable];
            let change = row.excess / slope;
            let least = if change > 0.0 { now.next_down() } else { now.next_up() };
            let wanted = Some(now - change).filter(|&wanted| wanted != now).unwrap_or(least);
            let wanted = wanted.max(lower).min(upper) + 0.0;
            let is_slight = (wanted - now).abs() <= MOST_NUDGE * (scale(variable) + now.abs());
            (wanted != now && is_slight).then_some((variable, wanted))
        };
        let mut choices = row.slopes.iter().filter_map(moved);
        // Its own variable may step over the edge every time, until another has moved.
        let keeps_own = number > 0 || turn % NUDGES_PER_CHANGE != NUDGES_PER_CHANGE - 1;
        let of_own = choices.clone().find(|&(variable, _)| keeps_own && Some(variable) == own);
        let other = turn / NUDGES_PER_CHANGE % choices.clone().count().max(1);
        if let Some((variable, wanted)) = of_own.or_else(|| choices.nth(other)) {
            x[variable] = wanted;
        }
    }
}

/// The rows, each with a variable of its own, in an order in which moving that disturbs few earlier ones.
fn triangular_order(
    rows: &[TightRow],
    variables: usize,
    is_free: impl Fn(&(usize, f64)) -> bool,
) -> Vec<(usize, Option<usize>)> {
    let mut rows_of = vec![Vec::new(); variables];
    for (row, TightRow { slopes, .. }) in rows.iter().enumerate() {
        slopes
            .iter()
            .filter(|slope| is_free(slope))
            .for_each(|&(variable, _)| rows_of[variable].push(row));
    }
    let mut order = Vec::new();
    let mut is_placed = vec![false; rows.len()];
    let used = |rows_of: &[Vec<usize>]| {
        (0..variables)
            .filter(|&each| !rows_of[each].is_empty())
            .min_by_key(|&each| rows_of[each].len())
    };
    while let Some(variable) = used(&rows_of) {
        for row in std::mem::take(&mut rows_of[variable]) {
            order.push((row, Some(variable)));
            is_placed[row] = true;
            for &(other, _) in &rows[row].slopes {
                rows_of[other].retain(|&each| each != row);
            }
        }
    }
    order.extend((0..rows.len()).filter(|&row| !is_placed[row]).map(|row| (row, None)));
    order.reverse();
    order
}
