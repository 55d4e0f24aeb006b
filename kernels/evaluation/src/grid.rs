//! The values that a discrete variable may take, and the snapping of a real gene onto them.

use epsade_kernels::lanes::Vector;

/// The gene of a variable with `n` values ranges over `[0, n]`, so each is equally likely.
#[derive(Clone, Debug, PartialEq)]
pub enum Grid {
    /// `(first + k) * numerator / denominator` for `k` below `count`. A decimal step is kept as a
    /// fraction so that three steps of 0.1 are 0.3.
    Even { first: f64, count: f64, numerator: f64, denominator: f64 },
    /// In ascending order.
    Listed(Vec<f64>),
}

impl Grid {
    #[inline(always)]
    pub fn count(&self) -> f64 {
        match self {
            Self::Even { count, .. } => *count,
            Self::Listed(values) => values.len() as f64,
        }
    }

    #[inline(always)]
    pub fn snap<R: Vector>(&self, gene: R) -> R {
        let index = gene.floor().greater(gene.splat(0.0)).lesser(gene.splat(self.count() - 1.0));
        match self {
            Self::Even { first, numerator, denominator, .. } => {
                (index + *first) * *numerator / *denominator
            }
            Self::Listed(values) => {
                let mut lanes = index.to_array();
                for lane in lanes.as_mut() {
                    *lane = values[*lane as usize];
                }
                gene.with_array(lanes)
            }
        }
    }

    /// The index of a value, with a fraction if it lies between two.
    pub fn position(&self, value: f64) -> f64 {
        let position = match self {
            Self::Even { first, numerator, denominator, .. } => {
                value * denominator / numerator - first
            }
            Self::Listed(values) if values.len() == 1 => 0.0,
            Self::Listed(values) => {
                let above =
                    values.partition_point(|&listed| listed <= value).clamp(1, values.len() - 1);
                let below = values[above - 1];
                (above - 1) as f64 + (value - below) / (values[above] - below)
            }
        };
        position.clamp(0.0, self.count() - 1.0)
    }

    /// The index of the value nearest to `value`.
    pub fn nearest(&self, value: f64) -> f64 {
        match self {
            Self::Even { first, count, numerator, denominator } => {
                ((value * denominator / numerator).round() - first).clamp(0.0, count - 1.0)
            }
            Self::Listed(values) => {
                values.windows(2).take_while(|pair| value - pair[0] > pair[1] - value).count()
                    as f64
            }
        }
    }
}
