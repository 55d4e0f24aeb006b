//! How noisy a function's values are, by Moré and Wild's ECnoise.
//!
//! Along a short line, the higher differences of a smooth function vanish, and those of noise do not.

use serde::{Deserialize, Serialize};

use super::super::tuning::noise::*;

/// The points' places on the line. Even steps could repeat one rounding error, and so hide it.
pub const PLACES: [f64; POINTS] = [0.0, 1.13, 1.97, 3.08, 3.89, 5.07, 6.0];
const POINTS: usize = 7;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Noise {
    /// The standard deviation of each value's error. Empty if all are exact to rounding.
    pub levels: Vec<f64>,
    /// The greatest of them, as a share of its value's change over a long step.
    pub relative: f64,
}

impl Noise {
    /// `values` has a row of `count` for each point, and the points are so many long steps apart.
    /// None if they are too close for the digits that some value has.
    pub fn along_line(values: &[f64], count: usize, spacing: f64) -> Option<Self> {
        let mut noise = Self::default();
        for index in 0..count {
            let line: [f64; POINTS] = std::array::from_fn(|point| values[point * count + index]);
            let size = line.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
            let rise = (line[POINTS - 1] - line[0]).abs();
            let variation = rise / (spacing * PLACES[POINTS - 1]);
            let level = level_of(line).filter(|&level| level > LEAST * size.max(variation));
            let is_blurred =
                level.map_or(index == 0 && rise == 0.0, |level| rise < CLEAR_RISE * level);
            if is_blurred && spacing < SPACINGS[1] {
                return None;
            }
            let level = level.filter(|&level| !is_blurred || level < MOST * size);
            let relative = level.map_or(0.0, |level| (level / variation).min(MOST));
            noise.levels.push(level.unwrap_or(0.0));
            noise.relative = noise.relative.max(relative);
        }
        Some(if noise.relative > 0.0 { noise } else { Self::default() })
    }
}

/// The objective's level, where it leaves few digits.
pub fn gross_level(values: &[f64], count: usize) -> Option<f64> {
    let line: [f64; POINTS] = std::array::from_fn(|point| values[point * count]);
    level_of(line).filter(|level| line.iter().all(|value| *level > GROSS * value.abs()))
}

/// Whether a short line shows that a long one's `level` was the objective's shape. Noise is as
/// large on any line, and rounded values repeat.
pub fn is_smooth_beside(level: f64, values: &[f64], count: usize) -> bool {
    let line: [f64; POINTS] = std::array::from_fn(|point| values[point * count]);
    line.windows(2).all(|pair| pair[0] != pair[1] && pair[0].is_finite())
        && level_of(line).is_none_or(|own| own < SMOOTH_FALL * level)
}

/// None if the divided differences keep falling with their order, as those of a smooth function do.
fn level_of(line: [f64; POINTS]) -> Option<f64> {
    let of_order = |order: usize| {
        let square = |first: usize| {
            let points = first..=first + order;
            let gaps = |i: usize| {
                points.clone().filter(move |&j| j != i).map(move |j| PLACES[i] - PLACES[j])
            };
            let terms =
                points.clone().map(|i| (1.0 / gaps(i).product::<f64>(), line[i] - line[first]));
            let difference: f64 = terms.clone().map(|(weight, rise)| weight * rise).sum();
            difference * difference / terms.map(|(weight, _)| weight * weight).sum::<f64>()
        };
        ((0..POINTS - order).map(square).sum::<f64>() / (POINTS - order) as f64).sqrt()
    };
    let levels = [3, 4, 5].map(of_order);
    levels.windows(2).find(|pair| pair[0] < AGREEMENT * pair[1]).map(|pair| pair[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ripples_that_shrink_with_the_line_are_not_noise() {
        let jolt = |place: f64| libm::sin(1e3 * place);
        let line =
            |spacing: f64, size: f64| PLACES.map(|at| spacing * (at + 1.0) + size * jolt(at));
        let level = gross_level(&line(1.0, 0.02), 1).unwrap();
        assert!(is_smooth_beside(level, &line(1e-5, 4e-7), 1));
        assert!(!is_smooth_beside(level, &line(1e-5, 0.02), 1));
    }
}
