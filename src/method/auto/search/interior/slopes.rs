//! The Jacobian and the curvature at an interior point: exact where formulas allow, and else from
//! finite differences and from the last few changes of the gradient.

use serde::{Deserialize, Serialize};

use super::super::sqp::FORWARD_STEP;
use super::super::{Point, Tools};
use super::kkt::Kkt;
use super::secants::{self, Secants};
use crate::method::Setup;
use crate::problem::analysis::{Interval, Order, Sparsity};

/// The genes in one batch of differences.
const BATCH_GENES: usize = 1 << 18;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Slopes {
    /// None for differences.
    pub order: Option<Order>,
    /// Every entry that a difference has shown so far.
    found: Sparsity,
    /// The Jacobian's entries, then the Hessian's.
    pub entries: Vec<f64>,
    /// The differences under way: the next variable, and each value's slopes before it.
    next: usize,
    rows: Vec<Vec<(u32, f64)>>,
    pub secants: Option<Secants>,
}

/// The best derivatives whose system can be factored, and that system.
pub fn exact_system(setup: &Setup) -> Option<(Order, Kkt)> {
    [(Order::Second, 0), (Order::First, secants::ROWS)].into_iter().find_map(|(order, dense)| {
        let derivatives = setup.problem.derivatives(order)?;
        Some((
            order,
            Kkt::new(setup.bounds.len(), &derivatives.jacobian, &derivatives.hessian, dense)?,
        ))
    })
}

impl Slopes {
    pub fn new(setup: &Setup) -> Self {
        let order = setup.facts().exact_system(setup).map(|(order, _)| *order);
        let secants = (order != Some(Order::Second)).then(|| Secants::new(setup.bounds.len()));
        let found = Sparsity { ends: vec![0; setup.problem.value_count()], variables: Vec::new() };
        Self { order, secants, found, ..Self::default() }
    }

    #[inline]
    pub fn jacobian<'a>(&'a self, setup: &'a Setup) -> &'a Sparsity {
        let derivatives = self.order.and_then(|order| setup.problem.derivatives(order));
        derivatives.map_or(&self.found, |derivatives| &derivatives.jacobian)
    }

    pub fn hessian<'a>(&self, setup: &'a Setup) -> &'a [[u32; 2]] {
        let derivatives = self.order.and_then(|order| setup.problem.derivatives(order));
        derivatives.map_or(&[], |derivatives| &derivatives.hessian)
    }

    /// The system that fits, made anew if need be. None if it is too dense.
    pub fn system<'a>(&self, setup: &Setup, kept: &'a mut Option<Kkt>) -> Option<&'a mut Kkt> {
        if kept.as_ref().is_none_or(|kkt| self.order.is_none() && kkt.jacobian != self.found) {
            *kept = match setup.facts().exact_system(setup) {
                Some((_, kkt)) => Some(kkt.clone()),
                None => Kkt::new(setup.bounds.len(), &self.found, &[], secants::ROWS),
            };
        }
        kept.as_mut()
    }

    /// Takes exact derivatives, with these weights on the values in the Hessian. An infinite one,
    /// at the edge of a function's domain, counts as 0.
    pub fn differentiate(
        &mut self,
        tools: &mut Tools,
        order: Order,
        x: &[f64],
        weights: impl Iterator<Item = f64>,
    ) {
        x.clone_into(&mut tools.scratch.inputs);
        if order == Order::Second {
            tools.scratch.inputs.extend(weights);
        }
        tools.differentiate(order);
        std::mem::swap(&mut self.entries, &mut tools.scratch.entries);
        for entry in &mut self.entries {
            *entry = if entry.abs() < 1e100 { *entry } else { 0.0 };
        }
    }

    /// The variables of the next batch of differences.
    fn batch<'a>(&self, bounds: &'a [Interval]) -> impl Iterator<Item = usize> + use<'a> {
        let free = (self.next..bounds.len()).filter(|&variable| bounds[variable].width() > 0.0);
        free.take((BATCH_GENES / bounds.len()).max(1))
    }

    pub fn request_differences(&self, at: &[f64], bounds: &[Interval], genes: &mut Vec<f64>) {
        for variable in self.batch(bounds) {
            let x = at[variable];
            let bound = bounds[variable];
            let step = FORWARD_STEP * x.abs().max((0.1 * bound.width()).min(1.0));
            let first = genes.len();
            genes.extend_from_slice(at);
            genes[first + variable] =
                bound.nearest(if x + step <= bound.upper { x + step } else { x - step });
        }
    }

    /// Returns whether that was the last batch. The Jacobian changes only then.
    pub fn absorb_differences(
        &mut self,
        at: &Point,
        bounds: &[Interval],
        genes: &[f64],
        values: &[f64],
    ) -> bool {
        self.rows.resize(at.values.len(), Vec::new());
        let points = genes.chunks(at.genes.len()).zip(values.chunks(at.values.len()));
        for (variable, (genes, values)) in self.batch(bounds).zip(points) {
            let step = genes[variable] - at.genes[variable];
            for ((row, value), before) in self.rows.iter_mut().zip(values).zip(&at.values) {
                if value != before && ((value - before) / step).abs() < 1e100 {
                    row.push((variable as u32, (value - before) / step));
                }
            }
            self.next = variable + 1;
        }
        if self.batch(bounds).next().is_some() {
            return false;
        }
        let known = std::mem::take(&mut self.found);
        self.entries.clear();
        for (index, row) in self.rows.iter_mut().enumerate() {
            row.extend(known.variables[known.row(index)].iter().map(|&variable| (variable, 0.0)));
            row.sort_by_key(|entry| entry.0);
            row.dedup_by_key(|entry| entry.0);
            for (variable, slope) in row.drain(..) {
                self.found.variables.push(variable);
                self.entries.push(slope);
            }
            self.found.ends.push(self.entries.len() as u32);
        }
        self.next = 0;
        true
    }

    /// Adds the gradient of a weighted sum of the values.
    pub fn add_gradient(&self, setup: &Setup, weights: impl Iterator<Item = f64>, sum: &mut [f64]) {
        let jacobian = self.jacobian(setup);
        for (row, weight) in weights.enumerate().filter(|&(_, weight)| weight != 0.0) {
            for (variable, slope) in jacobian.entries(row, &self.entries) {
                sum[variable] += weight * slope;
            }
        }
    }
}
