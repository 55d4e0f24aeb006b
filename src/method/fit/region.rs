//! Where other optima are looked for: a spread of values for each variable that is not linear.

use epsade_kernels::operators::Bound;

/// A box this many times as wide as the start is large only stands for none.
const OPEN_WIDTH: f64 = 1e8;
/// Bounds whose ratio is larger are searched by magnitude too.
const WIDE_RATIO: f64 = 30.0;
/// The natural logarithms of the factors that are tried around a start, and below a bound.
const AROUND_START: f64 = 4.0;
const BELOW_BOUND: f64 = 7.0;

/// What is known of one variable.
pub struct Whereabouts {
    pub start: f64,
    pub bound: Bound,
    /// The range of the abscissa, if it is a place on that.
    pub abscissa: Option<[f64; 2]>,
    /// About the change that alters the curve wholly.
    pub reach: f64,
}

/// Turns a share, from 0 to 1, into a value.
#[derive(Clone, Copy)]
enum Sampling {
    Even([f64; 2]),
    /// The base times e to a power in this range.
    ByMagnitude(f64, [f64; 2]),
    /// The centre, and the reach times the sinh of up to so much on either side.
    Around(f64, f64, f64),
}

#[derive(Default)]
pub struct SearchRegion {
    /// For each variable, two spreads that take turns, and its bounds.
    spreads: Vec<([Sampling; 2], Bound)>,
    /// The steps of Roberts' sequence, for each number of dimensions from 1.
    steps: Vec<Vec<f64>>,
}

impl Whereabouts {
    fn spreads(&self, rows: usize) -> [Sampling; 2] {
        let (start, Bound { lower, upper, .. }) = (self.start, self.bound);
        let reach = Some(self.reach).filter(|own| own.is_normal());
        let is_boxed = upper - lower < OPEN_WIDTH * start.abs().max(reach.unwrap_or(0.0))
            && upper.max(-lower) < 1e29;
        let on_abscissa = self.abscissa.map(|[first, last]| {
            [(first - 0.05 * (last - first)).max(lower), (last + 0.05 * (last - first)).min(upper)]
        });
        if let Some(range) = on_abscissa.filter(|own| own[0] < own[1]) {
            return [Sampling::Even(range); 2];
        } else if is_boxed {
            let [near, far] = if upper > -lower { [lower, upper] } else { [upper, lower] };
            let by_magnitude = match far / near {
                ratio if ratio > 0.0 && ratio < WIDE_RATIO => None,
                ratio if ratio > 0.0 && ratio.is_finite() => {
                    Some(Sampling::ByMagnitude(far, [-libm::log(ratio), 0.0]))
                }
                _ if near == 0.0 => Some(Sampling::ByMagnitude(far, [-BELOW_BOUND, 0.0])),
                _ => Some(Sampling::Around(
                    0.0,
                    far.abs() * libm::exp(-BELOW_BOUND / 2.0),
                    BELOW_BOUND / 2.0,
                )),
            };
            return [
                Sampling::Even([lower, upper]),
                by_magnitude.unwrap_or(Sampling::Even([lower, upper])),
            ];
        }
        let around = |reach: f64| Sampling::Around(start, reach, libm::log(4.0 * rows as f64));
        let by_magnitude = Sampling::ByMagnitude(start, [-AROUND_START, AROUND_START]);
        match reach {
            _ if start == 0.0 => {
                [around(reach.unwrap_or(1.0)), around(reach.unwrap_or(1.0) / rows as f64)]
            }
            Some(reach) if reach < 0.5 * start.abs() => [around(reach), by_magnitude],
            _ => [
                Sampling::ByMagnitude(start, [-AROUND_START / 2.0, AROUND_START / 2.0]),
                by_magnitude,
            ],
        }
    }
}

impl SearchRegion {
    pub fn set(&mut self, variables: impl Iterator<Item = Whereabouts>, rows: usize) {
        self.spreads.clear();
        self.spreads.extend(variables.map(|own| (own.spreads(rows), own.bound)));
    }

    /// Gives these variables the values of a point of an evenly spread sequence. `shares` gets its place in the unit cube.
    pub fn draw(
        &mut self,
        number: usize,
        variables: &[usize],
        x: &mut [f64],
        shares: &mut Vec<f64>,
    ) {
        while self.steps.len() < variables.len() {
            let count = self.steps.len() + 1;
            let root =
                (0..40).fold(2.0, |own: f64, _| libm::pow(1.0 + own, 1.0 / (count + 1) as f64));
            self.steps.push((1..=count).map(|power| libm::pow(root, -(power as f64))).collect());
        }
        for (place, (&variable, step)) in
            variables.iter().zip(&self.steps[variables.len() - 1]).enumerate()
        {
            let share = (0.5 + step * number as f64).fract();
            let (spreads, bound) = self.spreads[variable];
            // Each variable takes its second spread in a pattern of its own.
            let turn = (number as u64)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(7 * place as u32 + 11)
                .count_ones() as usize
                % 2;
            let between = |[first, last]: [f64; 2]| first + share * (last - first);
            let value = match spreads[turn] {
                Sampling::Even(range) => between(range),
                Sampling::ByMagnitude(base, powers) => base * libm::exp(between(powers)),
                Sampling::Around(centre, reach, most) => {
                    centre + reach * libm::sinh(between([-most, most]))
                }
            };
            // What falls outside comes in on the start's other side, or else lies on the bound.
            let mirrored = if let Sampling::Around(centre, ..) = spreads[turn] {
                2.0 * centre - value
            } else {
                value
            };
            x[variable] = if (bound.lower..=bound.upper).contains(&value) {
                value
            } else {
                mirrored.clamp(bound.lower, bound.upper)
            } + 0.0;
            shares.push(share);
        }
    }
}
