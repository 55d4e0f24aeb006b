//! One case's data and fitted curve, for the report, which does not have the problem.

use std::cell::RefCell;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::method::{SumOfSquares, sums_of_squares};
use crate::problem::Problem;

/// Each costs two evaluations of the whole sum.
const MOST_POINTS: usize = 200;
const CURVE_POINTS: usize = 60;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FitCurve {
    /// Which case it is, in words.
    pub title: String,
    /// The names of the abscissa and of the data.
    pub axes: [String; 2],
    /// The abscissa, the datum, and the model's value.
    pub points: Vec<[f64; 3]>,
    /// The model between the points too, where that is known.
    pub curve: Vec<[f64; 2]>,
}

struct Fitted<'a, 'p> {
    sums: &'a RefCell<SumOfSquares<'p>>,
    problem: &'a Problem,
    x: &'a [f64],
}

impl Fitted<'_, '_> {
    /// The sum is a parabola in a datum, and least where that equals the model's value. Gives that and the curvature.
    fn vertex(&self, datum: usize, step: f64, moved: Option<(usize, f64)>) -> Option<[f64; 2]> {
        let value = self.problem.parameters[datum];
        let at = |offset: f64| {
            let mut parameters = self.problem.parameters.to_vec();
            moved
                .into_iter()
                .chain([(datum, value + offset)])
                .for_each(|(index, own)| parameters[index] = own);
            self.sums.borrow_mut()(self.x, &parameters)
        };
        let [below, centre, above] = [at(-step)?, at(0.0)?, at(step)?];
        let curvature = below - 2.0 * centre + above;
        let model = value - step * (above - below) / (2.0 * curvature);
        (curvature > 0.0 && model.is_finite()).then_some([model, curvature])
    }

    fn present(&self, array: &Range<usize>) -> Vec<usize> {
        array.clone().filter(|&index| !self.problem.parameters[index].is_nan()).collect()
    }

    fn step(&self, array: &Range<usize>) -> f64 {
        let most = self.problem.parameters[array.clone()]
            .iter()
            .fold(0.0, |most: f64, own| most.max(own.abs()));
        if most > 0.0 { most } else { 1.0 }
    }

    /// Only the data have a curvature that no variable changes.
    fn is_data(&self, array: &Range<usize>) -> bool {
        let Some(&first) = self.present(array).first() else { return false };
        let other: Vec<_> = self.x.iter().map(|x| x * 1.01).collect();
        let curvature = |x| Some(Fitted { x, ..*self }.vertex(first, self.step(array), None)?[1]);
        curvature(self.x).zip(curvature(&other)).is_some_and(|(a, b)| (a - b).abs() < 1e-6 * a)
    }
}

impl FitCurve {
    /// None unless the data are an array parameter. `shared` is an abscissa that is no parameter.
    pub fn of(title: String, problem: &Problem, x: &[f64], shared: &[f64]) -> Option<Self> {
        let fitted = Fitted { sums: &RefCell::new(sums_of_squares(problem)?), problem, x };
        let mut arrays = problem.arrays();
        // Such names settle a doubt, and spare the test of the others.
        arrays.sort_by_key(|(name, _)| !["x", "y"].contains(name));
        arrays.retain(|(name, _)| *name != "sigma");
        let (name, data) =
            arrays.remove(arrays.iter().position(|own| own.0 != "x" && fitted.is_data(&own.1))?);
        let abscissa = arrays.iter().find(|own| own.1.len() == data.len());
        let place = |row: usize| match abscissa {
            Some((_, own)) => problem.parameters[own.start + row],
            None if shared.len() == data.len() => shared[row],
            None => (row + 1) as f64,
        };
        let present = fitted.present(&data);
        let step = fitted.step(&data);
        let point = |&datum: &usize| {
            Some([
                place(datum - data.start),
                problem.parameters[datum],
                fitted.vertex(datum, step, None)?[0],
            ])
        };
        let chosen = present.iter().step_by(present.len().div_ceil(MOST_POINTS));
        let mut points: Vec<_> =
            chosen.filter_map(point).filter(|own| own[0].is_finite()).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));

        let mut curve: Vec<_> = points.iter().map(|own| [own[0], own[2]]).collect();
        curve.dedup_by_key(|own| own[0]);
        let parts = CURVE_POINTS / curve.len().max(1);
        if let Some((_, own)) = abscissa {
            let between = |pair: &[[f64; 2]], part: usize| {
                let t = pair[0][0] + (pair[1][0] - pair[0][0]) * part as f64 / parts as f64;
                Some([
                    t,
                    fitted.vertex(
                        present[0],
                        step,
                        Some((own.start + present[0] - data.start, t)),
                    )?[0],
                ])
            };
            let added =
                curve.windows(2).flat_map(|pair| (1..parts).filter_map(|part| between(pair, part)));
            curve.extend(added.collect::<Vec<_>>());
            curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
        let unnamed = if shared.len() == data.len() { "x" } else { "point" };
        let axes = [abscissa.map_or(unnamed, |own| own.0).into(), name.into()];
        (!points.is_empty()).then_some(Self { title, axes, points, curve })
    }
}
