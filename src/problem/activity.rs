//! Which inequalities hold a point in place.

use super::Problem;

/// An inequality is active if moving each variable by this share of its size could use up its slack.
const NUDGE: f64 = 1e-6;
/// That size is its range, but at most so many times its value.
const MOST_SIZE: f64 = 100.0;
/// A value below this share of its range is 0 but for rounding.
const ROUNDED_ZERO: f64 = 1e-14;
/// The most numbers that the nudged points may take.
const MOST_NUMBERS: usize = 4_000_000;

/// What a run has seen of functions, which are called for the points that are counted and no others.
#[derive(Clone, Copy, Default)]
pub struct SeenSlopes<'a> {
    /// For each value, its slopes near the point, if any were taken.
    pub jacobian: Option<&'a [Vec<(usize, f64)>]>,
    /// For each inequality, its usual size at the first points.
    pub sizes: &'a [f64],
}

impl Problem {
    /// Those of a problem of formulas.
    pub(crate) fn inequalities_at(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.value_count()];
        self.evaluate_point(x, &mut Vec::new(), &mut values);
        values[1..][..self.inequalities().len()].to_vec()
    }

    /// It points into the box. A discrete variable is held.
    fn nudge(&self, variable: usize, value: f64) -> f64 {
        if self.space().grid(variable).is_some() {
            return 0.0;
        }
        let (lower, upper) = self.bounds()[variable];
        let width = upper - lower;
        let step = match width.is_finite() && value.abs() < ROUNDED_ZERO * width {
            true => ROUNDED_ZERO * width,
            false => NUDGE * width.min(MOST_SIZE * value.abs()),
        };
        if value - lower > upper - value { -step } else { step }
    }

    /// For each inequality, the slack below which it is active. It follows the constraint's own scale.
    pub(crate) fn activity_margins(
        &self,
        x: &[f64],
        inequalities: &[f64],
        seen: SeenSlopes,
    ) -> Vec<f64> {
        let of_slopes = |row: &mut dyn Iterator<Item = (usize, f64)>| {
            let changes =
                row.map(|(variable, slope)| (slope * self.nudge(variable, x[variable])).abs());
            changes.filter(|change| change.is_finite()).sum()
        };
        let rows = 1..=inequalities.len();
        if inequalities.is_empty() {
            return Vec::new();
        } else if self.functions().is_some() {
            return match seen.jacobian {
                Some(jacobian) => {
                    rows.map(|row| of_slopes(&mut jacobian[row].iter().copied())).collect()
                }
                None => rows
                    .map(|row| seen.sizes.get(row - 1).map_or(0.0, |size| NUDGE * size))
                    .collect(),
            };
        } else if x.len() * (x.len() + inequalities.len()) > MOST_NUMBERS {
            let Some(first) = self.derivatives(super::analysis::Order::First) else {
                return vec![0.0; inequalities.len()];
            };
            let entries = first.with_parameters_at(x, &self.parameters);
            return rows.map(|row| of_slopes(&mut first.jacobian.entries(row, &entries))).collect();
        }
        let mut margins = vec![0.0; inequalities.len()];
        let mut nudged = x.to_vec();
        for (variable, &value) in x.iter().enumerate() {
            nudged[variable] += self.nudge(variable, value);
            let moved = self.inequalities_at(&nudged);
            for ((margin, moved), g) in margins.iter_mut().zip(moved).zip(inequalities) {
                *margin +=
                    Some((moved - g).abs()).filter(|change| change.is_finite()).unwrap_or(0.0);
            }
            nudged[variable] = value;
        }
        margins
    }

    /// Of a parameter that does nothing but bound one formula: the value that this formula has reached.
    pub(crate) fn achieved(&self, parameter: usize, inequalities: &[f64]) -> Option<f64> {
        let (output, sign) = self.analysis()?.bounded_by(parameter)?;
        Some(self.parameters[parameter] + sign * inequalities.get(output.checked_sub(1)?)?)
    }

    /// Their names, with commas between them.
    pub(crate) fn active_inequalities(
        &self,
        x: &[f64],
        inequalities: &[f64],
        seen: SeenSlopes,
    ) -> String {
        let margins = self.activity_margins(x, inequalities, seen);
        let all = self.inequalities().iter().zip(inequalities).zip(margins);
        let active = all.filter(|((_, g), margin)| -**g <= *margin);
        active.map(|((name, _), _)| name.as_str()).collect::<Vec<_>>().join(", ")
    }
}
