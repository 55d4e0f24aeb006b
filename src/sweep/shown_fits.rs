//! The curves of the best, the median and the worst of a sweep's fits.

use std::cell::LazyCell;

use epsade_kernels::random::stream_seed;

use super::fit_choice::{Contenders, FitStanding, title};
use super::fit_curve::FitCurve;
use super::included::POINTS;
use super::lookup::Lookup;
use super::plan::Role;
use super::resolve::Resolved;
use super::row::{Row, Value};
use crate::method::GOODNESS;
use crate::problem::Problem;

/// With its run, unless it was read from a file.
type FitRow = (Row, Option<u64>);

/// A case's name, its problem and its fitted variables.
type FittedCase = (String, Problem, Vec<f64>);

pub struct ShownFits<'a> {
    resolved: &'a Resolved,
    /// The place of the points among a row's included numbers.
    points: usize,
    r_squared: Option<usize>,
    contenders: Contenders<FitRow>,
}

impl<'a> ShownFits<'a> {
    /// None unless the rows have errors.
    pub fn new(resolved: &'a Resolved) -> Option<Self> {
        let place =
            |wanted: &str| resolved.plan.included.iter().flatten().position(|name| name == wanted);
        let problem = &resolved.problems[0];
        let has_mean = problem.value_count() == 1
            && problem.space().grids.is_empty()
            && problem.fit_model().is_none_or(|own| !own.has_mapped_targets);
        let (points, r_squared) = (place(POINTS)?, place(GOODNESS[0]).filter(|_| has_mean));
        Some(Self { resolved, points, r_squared, contenders: Contenders::default() })
    }

    pub fn add(&mut self, row: &Row, run: Option<u64>) {
        let problem = &self.resolved.problems[0];
        let solution = &row.solution;
        let objective =
            solution.objective.filter(|_| solution.feasible && solution.problem == problem.name());
        let number = |place: usize| row.included.as_ref()?.numbers.get(place).copied();
        let misfit = match self.r_squared {
            Some(place) => objective.and(number(place)).map(|own| 1.0 - own),
            None => objective
                .filter(|&own| own != 0.0)
                .zip(number(self.points))
                .map(|(own, points)| problem.signed(own) / points),
        };
        let Some(misfit) = misfit.filter(|own| own.is_finite()) else { return };
        // Cases with the same data, such as saturated pixels, differ only in their keys.
        let with_key = |lot, key: &Value| match key.number_or_text() {
            Ok(number) => stream_seed(lot, number.to_bits()),
            Err(text) => text.bytes().map(u64::from).fold(lot, stream_seed),
        };
        let lot = solution.x.iter().fold(misfit.to_bits(), |lot, x| stream_seed(lot, x.to_bits()));
        let lot = row.values.iter().fold(lot, with_key);
        self.contenders.offer(FitStanding { misfit, lot: lot as u32 }, || (row.clone(), run));
    }

    fn cases<'r>(&self, rows: impl Iterator<Item = &'r FitRow>) -> Vec<Option<FittedCase>> {
        let plan = &self.resolved.plan;
        let lookup = LazyCell::new(|| Lookup::new(plan));
        let case = |(row, run): &FitRow| {
            let position = plan.position(run.or_else(|| lookup.runs_like(row).first().copied())?);
            let is_label = |own: &(&super::plan::Key, _)| {
                own.0.role == Role::Label && own.0.name != super::case_data::FINGERPRINT
            };
            let labels = plan.keys.iter().zip(&row.values).filter(is_label);
            let labels: Vec<_> =
                labels.map(|(key, value)| format!("{} {value}", key.name)).collect();
            let name = match labels.is_empty() {
                true => format!("case {}", position.point / plan.points_per_case() + 1),
                false => labels.join(", "),
            };
            let problem = self.resolved.setup(position).ok()?.ok()?.problem.clone();
            Some((name, problem, row.solution.x.clone()))
        };
        rows.map(case).collect()
    }

    /// The choice is cheap, and the curves are made only when they are wanted.
    pub fn curves(&self) -> Box<dyn Fn() -> Vec<FitCurve> + Send + Sync> {
        let (ranks, rows): (Vec<_>, Vec<_>) = self.contenders.chosen().into_iter().unzip();
        let cases = self.cases(rows.into_iter());
        let shared = self.resolved.data.abscissa.clone();
        Box::new(move || {
            let _mode = epsade_kernels::float_mode::standard();
            let curve = |(rank, case): (&&str, &Option<FittedCase>)| {
                let (name, problem, x) = case.as_ref()?;
                FitCurve::of(title(rank, name), problem, x, &shared)
            };
            ranks.iter().zip(&cases).filter_map(curve).collect()
        })
    }

    /// A shard keeps the curves of all, since other shards may change the choice.
    pub fn contenders(&self) -> Contenders<FitCurve> {
        let _mode = epsade_kernels::float_mode::standard();
        let all = &self.contenders.0;
        let curve = |((standing, _), case): (&(FitStanding, _), Option<FittedCase>)| {
            let (name, problem, x) = case?;
            Some((*standing, FitCurve::of(name, &problem, &x, &self.resolved.data.abscissa)?))
        };
        Contenders(
            all.iter().zip(self.cases(all.iter().map(|own| &own.1))).filter_map(curve).collect(),
        )
    }
}
