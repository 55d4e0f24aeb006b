//! Whether residuals look like noise. No other optimum can then be much better.

use epsade_kernels::scratch::SpareNumbers;

use super::sample::are_same;
use super::tuning::global::{LAGS, WHITE};
use crate::sorting::sort_by;

/// Only so many abscissae are looked along.
const MOST_ORDERS: usize = 3;

/// The order of the rows along each abscissa. Shuffled residuals would always look white.
#[derive(Default)]
pub struct RowOrders(Vec<(Vec<f64>, Vec<u32>)>);

fn is_white(residuals: &[f64]) -> bool {
    let product = |lag: usize| {
        let (mut parts, later) = ([0.0; 4], &residuals[lag.min(residuals.len())..]);
        for (a, b) in residuals.chunks(4).zip(later.chunks(4)) {
            parts.iter_mut().zip(a.iter().zip(b)).for_each(|(part, (a, b))| *part += a * b);
        }
        parts.iter().sum::<f64>()
    };
    let most = WHITE * product(0) / (residuals.len() as f64).sqrt();
    (1..=LAGS).all(|lag| product(lag).abs() <= most)
}

impl RowOrders {
    pub fn are_white(&mut self, residuals: &[f64], abscissae: &[Vec<f64>]) -> bool {
        self.0.resize(abscissae.len().min(MOST_ORDERS), Default::default());
        let along = |((known, order), abscissa): (&mut (Vec<f64>, Vec<u32>), &Vec<f64>)| {
            let abscissa = &abscissa[..residuals.len()];
            if abscissa.is_sorted() || abscissa.iter().rev().is_sorted() {
                return true;
            } else if !are_same(known, abscissa) {
                abscissa.clone_into(known);
                order.clear();
                order.extend(0..abscissa.len() as u32);
                sort_by(order, |&a, &b| abscissa[a as usize].total_cmp(&abscissa[b as usize]));
            }
            let mut ordered = SpareNumbers::take();
            ordered.extend(order.iter().map(|&row| residuals[row as usize]));
            is_white(&ordered)
        };
        is_white(residuals) && self.0.iter_mut().zip(abscissae).all(along)
    }
}
