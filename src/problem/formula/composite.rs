//! Functions that are written in the graph's simpler operations, and so need no derivatives of their own.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

use epsade_evaluation::tape::Binary;

use super::graph::Scalar::Known;
use super::graph::{Graph, Scalar};

/// From this ratio of gamma to sigma, Faddeeva's function would lose the slope in sigma, and a series is exact.
const NEARLY_LORENTZIAN: f64 = 400.0;

impl Graph {
    /// Voigt's profile, as SciPy's `voigt_profile`.
    pub fn voigt(&mut self, x: Scalar, sigma: Scalar, gamma: Scalar) -> Scalar {
        let least_gamma = self.times(sigma, Known(NEARLY_LORENTZIAN));
        let is_lorentzian = self.binary(Binary::AtMost, least_gamma, gamma);
        let sign = self.binary(Binary::AtMost, Known(0.0), sigma);
        let is_lorentzian = self.binary(Binary::Mul, is_lorentzian, sign);

        let width = self.select(is_lorentzian, gamma, sigma);
        let scale = self.binary(Binary::Div, Known(FRAC_1_SQRT_2), width);
        let [across, up] = [x, gamma].map(|own| self.binary(Binary::Mul, own, scale));
        let real = self.binary(Binary::FaddeevaReal, across, up);
        let height = self.times(scale, Known(0.5 * FRAC_2_SQRT_PI));
        let profile = self.times(real, height);

        // Lorentz's profile and its first two even derivatives, in powers of u = γ² / (x² + γ²).
        let [x2, gamma2, sigma2] = [x, gamma, sigma].map(|own| self.binary(Binary::Mul, own, own));
        let sum = self.binary(Binary::Add, x2, gamma2);
        let inverse = self.inverse(sum);
        let [u, q] = [gamma2, sigma2].map(|own| self.times(own, inverse));
        let second = self.polynomial(&[Known(-4.0), Known(3.0)], u);
        let fourth = self.polynomial(&[Known(48.0), Known(-60.0), Known(15.0)], u);
        let series = self.polynomial(&[fourth, second, Known(1.0)], q);
        let lorentzian = self.product([gamma, Known(FRAC_1_PI), inverse, series]);
        self.select(is_lorentzian, lorentzian, profile)
    }

    fn polynomial(&mut self, highest_first: &[Scalar], x: Scalar) -> Scalar {
        highest_first.iter().fold(Known(0.0), |sum, &coefficient| {
            let scaled = self.times(sum, x);
            self.plus(scaled, coefficient)
        })
    }

    /// Straight lines between knots in ascending order, each a place and a height, and level beyond them.
    pub fn interpolated(&mut self, x: Scalar, knots: &[[Scalar; 2]]) -> Scalar {
        let mut piece = [knots[0][0], knots[0][1], Known(0.0)];
        for (number, &[place, height]) in knots.iter().enumerate() {
            let slope = knots.get(number + 1).map_or(Known(0.0), |next| {
                let [run, rise] = [(next[0], place), (next[1], height)]
                    .map(|(a, b)| self.binary(Binary::Sub, a, b));
                self.binary(Binary::Div, rise, run)
            });
            let is_past = self.binary(Binary::AtMost, place, x);
            for (part, own) in piece.iter_mut().zip([place, height, slope]) {
                *part = self.select(is_past, own, *part);
            }
        }
        let run = self.binary(Binary::Sub, x, piece[0]);
        let rise = self.binary(Binary::Mul, run, piece[2]);
        self.binary(Binary::Add, piece[1], rise)
    }
}
