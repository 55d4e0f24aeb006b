//! The last steps of an interior search: onto the bounds that hold it, and onto its constraints to
//! rounding.

use epsade_kernels::score::overshoot;
use epsade_search::feasibility::{ConstraintAtEnd, TightRow, aim, nudge};
use epsade_search::tuning::MARGIN;
use serde::{Deserialize, Serialize};

use super::super::super::tuning::interior::*;
use super::super::NonlinearProgram;

use super::super::{Point, Tools};
use super::derivatives::SparseDerivatives;
use super::lbfgs;
use crate::problem::RELATIVE_TOLERANCE;
use crate::problem::analysis::Interval;

#[derive(Clone, Serialize, Deserialize)]
pub struct Projection {
    /// Where to begin again if it fails from the bounds.
    inside: Option<Vec<f64>>,
    tries: u32,
    /// For each value, whether it has been found outside its aim.
    is_active: Vec<bool>,
    is_exact: bool,
}

pub enum Projected {
    Yes,
    NotYet,
    Never,
}

fn is_real(program: &NonlinearProgram, variable: usize) -> bool {
    program.reals.binary_search(&variable).is_ok()
}

/// In the variable's unit.
fn bounds_of(program: &NonlinearProgram, variable: usize) -> Interval {
    let bound = program.bounds[variable];
    Interval::new(bound.lower, bound.upper).in_units_of(program.units[variable])
}

/// `x` is the point in the program's units. Discrete variables count for nothing.
pub fn constraints_at(
    program: &NonlinearProgram,
    derivatives: &SparseDerivatives,
    at: &Point,
    x: &[f64],
) -> Vec<ConstraintAtEnd> {
    let jacobian = derivatives.jacobian(program);
    let of_row = |(row, &value): (usize, &f64)| {
        let mut constraint = ConstraintAtEnd { value, ..ConstraintAtEnd::default() };
        for (variable, slope) in
            jacobian.entries(row, &derivatives.entries).filter(|own| is_real(program, own.0))
        {
            constraint.add_term(slope, x[variable], bounds_of(program, variable).width());
            constraint.rounding += f64::EPSILON * (slope * x[variable]).abs();
        }
        constraint
    };
    let mut constraints: Vec<_> = at.values.iter().enumerate().skip(1).map(of_row).collect();
    program.add_roundings(&at.genes, &mut constraints);
    constraints
}

impl Projection {
    pub fn new(program: &NonlinearProgram, inside: Vec<f64>, is_exact: bool) -> Self {
        Self {
            inside: Some(inside),
            tries: 0,
            is_active: vec![false; program.problem.value_count()],
            is_exact,
        }
    }

    /// Judges a point, and puts the next one in `x`.
    pub fn absorb(
        &mut self,
        tools: &mut Tools,
        derivatives: &SparseDerivatives,
        at: &Point,
        x: &mut Vec<f64>,
    ) -> Projected {
        let program = tools.program;
        let jacobian = derivatives.jacobian(program);
        let margin = MARGIN * f64::from(1 << self.tries.min(PROJECTION_STEPS).saturating_sub(2));
        let mut misses = vec![0.0; at.values.len()];
        let mut is_rounded = true;
        let mut is_feasible = at.is_finite();
        let mut tight_rows = Vec::new();
        let inequalities = program.problem.inequalities().len();
        let is_measured = self.is_exact && at.values.len() > 1 + inequalities;
        let ends =
            if is_measured { constraints_at(program, derivatives, at, x) } else { Vec::new() };
        for (row, &value) in at.values.iter().enumerate().skip(1) {
            let terms = jacobian
                .entries(row, &derivatives.entries)
                .map(|(variable, slope)| (slope * x[variable]).abs());
            let rounding = f64::EPSILON * terms.sum::<f64>();
            let equality = row.checked_sub(1 + inequalities);
            let is_equality = equality.is_some();
            let own = ends.get(row - 1).map_or(0.0, |end| end.margin(RELATIVE_TOLERANCE));
            let tolerance =
                equality.map_or(0.0, |equality| program.tolerances.of(equality).max(own));
            let [lower, upper] = aim(is_equality, rounding, margin, tolerance, self.is_exact);
            let excess = overshoot(value, is_equality, tolerance);
            is_feasible &= excess <= 0.0;
            let slopes = jacobian.entries(row, &derivatives.entries);
            let real = slopes.filter(|&(variable, _)| is_real(program, variable));
            tight_rows.extend(TightRow::of(value, excess, rounding, real));
            let aim = Interval { lower, upper };
            misses[row] =
                value - if is_equality && self.is_exact { 0.0 } else { aim.nearest(value) };
            self.is_active[row] |= misses[row] != 0.0;
            is_rounded &= !(is_equality && self.is_exact) || value.abs() <= 2.0 * aim.upper;
        }
        if is_feasible && (is_rounded || self.tries >= EXACT_PROJECTION_STEPS) {
            return Projected::Yes;
        }
        self.tries += 1;
        if !at.is_finite() || self.tries > PROJECTION_STEPS + NUDGES {
            let Some(inside) = self.inside.take() else { return Projected::Never };
            *x = inside;
            self.tries = 0;
            self.is_active.fill(false);
        } else if self.tries > PROJECTION_STEPS
            || self.newton_step(tools, derivatives, &misses, x).is_none()
        {
            let ends = |Interval { lower, upper }| [lower, upper];
            let turn = self.tries.saturating_sub(PROJECTION_STEPS + 1) as usize;
            nudge(x, |variable| ends(bounds_of(program, variable)), |_| 1.0, &tight_rows, turn);
        }
        Projected::NotYet
    }

    /// The least move that removes the misses, in which a variable moves less the nearer it is to a bound.
    fn newton_step(
        &self,
        tools: &mut Tools,
        derivatives: &SparseDerivatives,
        misses: &[f64],
        x: &mut [f64],
    ) -> Option<()> {
        let program = tools.program;
        let jacobian = derivatives.jacobian(program);
        let bound = |variable: usize| bounds_of(program, variable);
        let mut mobility = vec![0.0; x.len()];
        for &variable in &program.reals {
            let room =
                (x[variable] - bound(variable).lower).min(bound(variable).upper - x[variable]);
            mobility[variable] = room.min(x[variable].abs().max(1.0)).sqrt();
        }
        let mut entries = vec![1.0; x.len()];
        entries.resize(x.len() + misses.len() - 1, -PROJECTION_REGULARIZATION);
        let dense = if derivatives.lbfgs.is_some() { lbfgs::ROWS } else { 0 };
        entries.extend(std::iter::repeat_n(1.0, dense));
        let mut vector = vec![0.0; x.len()];
        for (row, miss) in misses.iter().enumerate().skip(1) {
            let moving = jacobian
                .entries(row, &derivatives.entries)
                .map(|(variable, slope)| slope * mobility[variable]);
            let length = moving.clone().fold(0.0, |most: f64, slope| most.max(slope.abs()));
            let scale = if self.is_active[row] && length > 1e-100 { 1.0 / length } else { 0.0 };
            entries.extend(moving.map(|slope| slope * scale));
            vector.push(-miss * scale);
        }
        let kkt = derivatives.system(program, &mut tools.scratch.kkt)?;
        tools.work += kkt.factor_work + 2 * kkt.solve_work;
        kkt.factor(&entries)?;
        kkt.solve(&mut vector, PROJECTION_SOLVES);
        for &variable in &program.reals {
            let step = mobility[variable] * vector[variable];
            x[variable] =
                bound(variable).nearest(x[variable] + if step.is_finite() { step } else { 0.0 });
        }
        Some(())
    }
}
