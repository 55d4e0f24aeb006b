//! The Jacobian and the curvature at an interior point: exact where formulas allow, and else from
//! finite differences and from the last few changes of the gradient.

use serde::{Deserialize, Serialize};

use super::super::super::tuning::differences::FORWARD_STEP;
use super::super::super::tuning::interior::{BATCH_GENES, DIFFERENCE_WIDTH};
use super::super::NonlinearProgram;
use super::super::{Point, Tools};
use super::kkt::Kkt;
use super::lbfgs::{self, LimitedMemoryBfgs};
use crate::problem::analysis::{Derivatives, Interval, Order, Sparsity};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SparseDerivatives {
    /// None for differences.
    pub order: Option<Order>,
    /// Every entry that a difference has shown so far.
    found: Sparsity,
    /// The Jacobian's entries, then the Hessian's.
    pub entries: Vec<f64>,
    /// The differences under way: the next variable, and each value's derivatives before it.
    next: usize,
    rows: Vec<Vec<(u32, f64)>>,
    /// For each variable, whether some derivative by it was not finite. That counts as 0, but
    /// a search cannot converge on it.
    pub lacks_slope: Vec<bool>,
    pub lbfgs: Option<LimitedMemoryBfgs>,
}

/// The best derivatives whose system can be factored, and that system.
pub fn exact_system(program: &NonlinearProgram) -> Option<&(Order, Kkt)> {
    let system = |(order, dense)| {
        let Derivatives { jacobian, hessian, .. } = program.problem.derivatives(order)?;
        Some((order, Kkt::new(program.bounds.len(), jacobian, hessian, dense)?))
    };
    let orders = [(Order::Second, 0), (Order::First, lbfgs::ROWS)];
    program.exact_system.get_or_init(|| orders.into_iter().find_map(system)).as_ref()
}

fn is_usable(derivative: f64) -> bool {
    derivative.abs() < 1e100
}

impl SparseDerivatives {
    pub fn new(program: &NonlinearProgram) -> Self {
        let order = exact_system(program).map(|(order, _)| *order);
        let lbfgs =
            (order != Some(Order::Second)).then(|| LimitedMemoryBfgs::new(program.bounds.len()));
        let found =
            Sparsity { ends: vec![0; program.problem.value_count()], variables: Vec::new() };
        Self {
            order,
            lbfgs,
            found,
            lacks_slope: vec![false; program.bounds.len()],
            ..Self::default()
        }
    }

    #[inline]
    pub fn jacobian<'a>(&'a self, program: &'a NonlinearProgram) -> &'a Sparsity {
        let derivatives = self.order.and_then(|order| program.problem.derivatives(order));
        derivatives.map_or(&self.found, |derivatives| &derivatives.jacobian)
    }

    pub fn hessian<'a>(&self, program: &'a NonlinearProgram) -> &'a [[u32; 2]] {
        let derivatives = self.order.and_then(|order| program.problem.derivatives(order));
        derivatives.map_or(&[], |derivatives| &derivatives.hessian)
    }

    /// The system that fits, made anew if need be. None if it is too dense.
    pub fn system<'a>(
        &self,
        program: &NonlinearProgram,
        kept: &'a mut Option<Kkt>,
    ) -> Option<&'a mut Kkt> {
        if kept.as_ref().is_none_or(|kkt| self.order.is_none() && kkt.jacobian != self.found) {
            *kept = match exact_system(program) {
                Some((_, kkt)) => Some(kkt.clone()),
                None => Kkt::new(program.bounds.len(), &self.found, &[], lbfgs::ROWS),
            };
        }
        kept.as_mut()
    }

    /// Takes exact derivatives, with these weights on the values in the Hessian. The point and
    /// the derivatives are in the program's units.
    pub fn differentiate(
        &mut self,
        tools: &mut Tools,
        order: Order,
        x: &[f64],
        weights: impl Iterator<Item = f64>,
    ) {
        let program = tools.program;
        let units = &program.units;
        tools.scratch.inputs.clear();
        tools.scratch.inputs.extend(x.iter().zip(units).map(|(x, unit)| x * unit));
        if order == Order::Second {
            tools.scratch.inputs.extend(weights);
        }
        tools.differentiate(order);
        std::mem::swap(&mut self.entries, &mut tools.scratch.entries);
        let Derivatives { jacobian, hessian, .. } =
            program.problem.derivatives(order).expect("it was used");
        let (slopes, curvatures) = self.entries.split_at_mut(jacobian.variables.len());
        self.lacks_slope.fill(false);
        for (entry, &variable) in slopes.iter_mut().zip(&jacobian.variables) {
            *entry *= units[variable as usize];
            if !is_usable(*entry) {
                *entry = 0.0;
                self.lacks_slope[variable as usize] = true;
            }
        }
        for (entry, &[a, b]) in curvatures.iter_mut().zip(hessian) {
            *entry *= units[a as usize] * units[b as usize];
            *entry = if is_usable(*entry) { *entry } else { 0.0 };
        }
    }

    /// The variables of the next batch of differences.
    fn batch<'a>(&self, bounds: &'a [Interval]) -> impl Iterator<Item = usize> + use<'a> {
        let free = (self.next..bounds.len()).filter(|&variable| bounds[variable].width() > 0.0);
        free.take((BATCH_GENES / bounds.len()).max(1))
    }

    /// `bounds` are in `units`, and the genes are not.
    pub fn request_differences(
        &self,
        at: &[f64],
        bounds: &[Interval],
        units: &[f64],
        genes: &mut Vec<f64>,
    ) {
        for variable in self.batch(bounds) {
            let x = at[variable] / units[variable];
            let bound = bounds[variable];
            let step = FORWARD_STEP * x.abs().max((DIFFERENCE_WIDTH * bound.width()).min(1.0));
            let first = genes.len();
            genes.extend_from_slice(at);
            genes[first + variable] = units[variable]
                * bound.nearest(if x + step <= bound.upper { x + step } else { x - step });
        }
    }

    /// Returns whether that was the last batch. The Jacobian changes only then.
    pub fn absorb_differences(
        &mut self,
        at: &Point,
        bounds: &[Interval],
        units: &[f64],
        genes: &[f64],
        values: &[f64],
    ) -> bool {
        self.rows.resize(at.values.len(), Vec::new());
        let points = genes.chunks(at.genes.len()).zip(values.chunks(at.values.len()));
        for (variable, (genes, values)) in self.batch(bounds).zip(points) {
            let step = (genes[variable] - at.genes[variable]) / units[variable];
            self.lacks_slope[variable] = false;
            for ((row, value), before) in self.rows.iter_mut().zip(values).zip(&at.values) {
                match (value - before) / step {
                    _ if value == before => {}
                    slope if is_usable(slope) => row.push((variable as u32, slope)),
                    _ => self.lacks_slope[variable] = true,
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
    pub fn add_gradient(
        &self,
        program: &NonlinearProgram,
        weights: impl Iterator<Item = f64>,
        sum: &mut [f64],
    ) {
        let jacobian = self.jacobian(program);
        for (row, weight) in weights.enumerate().filter(|&(_, weight)| weight != 0.0) {
            for (variable, slope) in jacobian.entries(row, &self.entries) {
                sum[variable] += weight * slope;
            }
        }
    }
}
