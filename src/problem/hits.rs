//! How near to the best known objective a run must come.

use std::ops::RangeInclusive;

use super::Problem;

/// The CEC2006 competition's, by which the published methods are judged, and the sizes of its objectives.
const MARGIN: f64 = 1e-4;
const ORDINARY_SIZES: RangeInclusive<f64> = 1e-2..=1e5;
/// A larger objective gets this share of itself, and a smaller one [`MARGIN`] of itself.
const LEAST_SHARE: f64 = 1e-9;

impl Problem {
    pub(crate) fn hit_margin(&self, best: f64) -> f64 {
        let size = if best == 0.0 { self.usual_objective() } else { best.abs() };
        match size {
            _ if !size.is_normal() || ORDINARY_SIZES.contains(&size) => MARGIN,
            _ if size < 1.0 => MARGIN * size,
            _ if best == 0.0 => MARGIN.max(f64::EPSILON * size),
            _ => LEAST_SHARE * size,
        }
    }

    /// Its size somewhere in the box; NaN for a function.
    fn usual_objective(&self) -> f64 {
        let within = |&(lower, upper): &(f64, f64)| match upper - lower {
            width if width.is_finite() => lower + 0.618 * width,
            _ => 0f64.clamp(lower, upper),
        };
        let x: Vec<_> = self.bounds().iter().map(within).collect();
        let mut values = vec![0.0; self.value_count()];
        self.evaluate_point(&x, &mut Vec::new(), &mut values);
        values[0].abs()
    }
}
