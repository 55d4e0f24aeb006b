//! Which inequalities hold a point in place.

use super::Problem;

/// An inequality is active if moving each variable by this share of its range could use up its slack.
const NUDGE: f64 = 1e-6;
/// The most numbers that the nudged points may take.
const MOST_NUMBERS: usize = 4_000_000;

impl Problem {
    /// Those of a problem of formulas.
    pub(crate) fn inequalities_at(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.value_count()];
        self.evaluate_point(x, &mut Vec::new(), &mut values);
        values[1..][..self.inequalities().len()].to_vec()
    }

    /// For each inequality, the slack below which it is active. It follows the constraint's own scale.
    pub(crate) fn activity_margins(&self, x: &[f64], inequalities: &[f64]) -> Vec<f64> {
        let is_too_large = x.len() * (x.len() + inequalities.len()) > MOST_NUMBERS;
        // A user's function is called for the points that are counted, and no others.
        if self.functions().is_some() || is_too_large || inequalities.is_empty() {
            return vec![NUDGE; inequalities.len()];
        }
        let mut margins = vec![0.0; inequalities.len()];
        let mut nudged = x.to_vec();
        for (variable, (&value, &(lower, upper))) in x.iter().zip(self.bounds()).enumerate() {
            let step = NUDGE * (upper - lower).min(1e3 * value.abs().max(1.0));
            nudged[variable] += if value - lower > upper - value { -step } else { step };
            let moved = self.inequalities_at(&nudged);
            for ((margin, moved), g) in margins.iter_mut().zip(moved).zip(inequalities) {
                *margin +=
                    Some((moved - g).abs()).filter(|change| change.is_finite()).unwrap_or(0.0);
            }
            nudged[variable] = value;
        }
        margins
    }

    /// Their names, with commas between them.
    pub(crate) fn active_inequalities(&self, x: &[f64], inequalities: &[f64]) -> String {
        let margins = self.activity_margins(x, inequalities);
        let all = self.inequalities().iter().zip(inequalities).zip(margins);
        let active = all.filter(|((_, g), margin)| -**g <= *margin);
        active.map(|((name, _), _)| name.as_str()).collect::<Vec<_>>().join(", ")
    }
}
