//! The last steps of an interior search: onto the bounds that hold it, and onto its constraints to
//! rounding.

use serde::{Deserialize, Serialize};

use super::super::limits::{MARGIN, aim, nudge};
use super::super::{Point, Tools};
use super::secants;
use super::slopes::Slopes;
use crate::method::Setup;
use crate::problem::analysis::Interval;

const NEWTON_STEPS: u32 = 10;
const NUDGES: u32 = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Landing {
    /// Where to begin again if it fails from the bounds.
    inside: Option<Vec<f64>>,
    tries: u32,
    /// For each value, whether it has been found outside its aim.
    is_active: Vec<bool>,
    is_exact: bool,
}

pub enum Landed {
    Yes,
    NotYet,
    Never,
}

fn is_real(setup: &Setup, variable: usize) -> bool {
    setup.facts().reals.binary_search(&variable).is_ok()
}

impl Landing {
    pub fn new(setup: &Setup, inside: Vec<f64>, is_exact: bool) -> Self {
        Self {
            inside: Some(inside),
            tries: 0,
            is_active: vec![false; setup.problem.value_count()],
            is_exact,
        }
    }

    /// Judges a point, and puts the next one in `x`.
    pub fn absorb(
        &mut self,
        tools: &mut Tools,
        slopes: &Slopes,
        at: &Point,
        x: &mut Vec<f64>,
    ) -> Landed {
        let setup = tools.setup;
        let jacobian = slopes.jacobian(setup);
        let margin = MARGIN * f64::from(1 << self.tries.min(NEWTON_STEPS).saturating_sub(2));
        let mut misses = vec![0.0; at.values.len()];
        let mut is_rounded = true;
        for (row, &value) in at.values.iter().enumerate().skip(1) {
            let terms = jacobian
                .entries(row, &slopes.entries)
                .map(|(variable, slope)| (slope * x[variable]).abs());
            let rounding = f64::EPSILON * terms.sum::<f64>();
            let is_equality = row > setup.problem.inequalities().len();
            let aim = aim(setup, row, rounding, margin, self.is_exact);
            misses[row] =
                value - if is_equality && self.is_exact { 0.0 } else { aim.nearest(value) };
            self.is_active[row] |= misses[row] != 0.0;
            is_rounded &= !(is_equality && self.is_exact) || value.abs() <= 2.0 * aim.upper;
        }
        if at.score(setup).violation == 0.0 && (is_rounded || self.tries >= 3) {
            return Landed::Yes;
        }
        self.tries += 1;
        if !at.is_finite() || self.tries > NEWTON_STEPS + NUDGES {
            let Some(inside) = self.inside.take() else { return Landed::Never };
            *x = inside;
            self.tries = 0;
            self.is_active.fill(false);
        } else if self.tries > NEWTON_STEPS || self.newton_step(tools, slopes, &misses, x).is_none()
        {
            let values = setup.problem.point_values(&at.values, setup.config.tolerance);
            for (row, excess) in (1..).zip(values.excesses()).filter(|&(_, excess)| excess > 0.0) {
                let real = jacobian
                    .entries(row, &slopes.entries)
                    .filter(|&(variable, _)| is_real(setup, variable));
                nudge(setup, x, excess.copysign(at.values[row]), real, self.tries as usize);
            }
        }
        Landed::NotYet
    }

    /// The least move that removes the misses, in which a variable moves less the nearer it is to a bound.
    fn newton_step(
        &self,
        tools: &mut Tools,
        slopes: &Slopes,
        misses: &[f64],
        x: &mut [f64],
    ) -> Option<()> {
        let setup = tools.setup;
        let jacobian = slopes.jacobian(setup);
        let bound = |variable: usize| {
            Interval::new(setup.bounds[variable].lower, setup.bounds[variable].upper)
        };
        let mut mobility = vec![0.0; x.len()];
        for &variable in &setup.facts().reals {
            let room =
                (x[variable] - bound(variable).lower).min(bound(variable).upper - x[variable]);
            mobility[variable] = room.min(x[variable].abs().max(1.0)).sqrt();
        }
        let mut entries = vec![1.0; x.len()];
        entries.resize(x.len() + misses.len() - 1, -1e-11);
        let dense = if slopes.secants.is_some() { secants::ROWS } else { 0 };
        entries.extend(std::iter::repeat_n(1.0, dense));
        let mut vector = vec![0.0; x.len()];
        for (row, miss) in misses.iter().enumerate().skip(1) {
            let moving = jacobian
                .entries(row, &slopes.entries)
                .map(|(variable, slope)| slope * mobility[variable]);
            let length = moving.clone().fold(0.0, |most: f64, slope| most.max(slope.abs()));
            let scale = if self.is_active[row] && length > 1e-100 { 1.0 / length } else { 0.0 };
            entries.extend(moving.map(|slope| slope * scale));
            vector.push(-miss * scale);
        }
        let kkt = slopes.system(setup, &mut tools.scratch.kkt)?;
        tools.work += kkt.factor_work + 2 * kkt.solve_work;
        kkt.factor(&entries)?;
        kkt.solve(&mut vector, 3);
        for &variable in &setup.facts().reals {
            let step = mobility[variable] * vector[variable];
            x[variable] =
                bound(variable).nearest(x[variable] + if step.is_finite() { step } else { 0.0 });
        }
        Some(())
    }
}
