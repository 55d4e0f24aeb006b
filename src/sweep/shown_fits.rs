//! Choosing the best, the median and the worst of a sweep's fits.

use std::cell::LazyCell;

use super::fit_curve::FitCurve;
use super::included::POINTS;
use super::lookup::Lookup;
use super::plan::Role;
use super::resolve::Resolved;
use super::row::Row;
use crate::method::GOODNESS;
use crate::sorting::sort_by;

/// The median is that of about so many rows, taken evenly.
const SAMPLED_ROWS: u64 = 1000;

struct RankedFit {
    /// The share of the data's variation that it leaves, so that an empty curve is never the best. Where that is not
    /// known, the objective per point in the sign that is minimized.
    misfit: f64,
    row: Row,
    /// None for a row that was read from a file.
    run: Option<u64>,
}

pub struct ShownFits<'a> {
    resolved: &'a Resolved,
    /// The place of the points among a row's included numbers.
    points: usize,
    r_squared: Option<usize>,
    seen: u64,
    sample: Vec<RankedFit>,
    extremes: [Option<RankedFit>; 2],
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
        Some(Self {
            resolved,
            points,
            r_squared,
            seen: 0,
            sample: Vec::new(),
            extremes: [None, None],
        })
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
        let ranked = || RankedFit { misfit, row: row.clone(), run };
        for (extreme, sign) in self.extremes.iter_mut().zip([1.0, -1.0]) {
            if extreme.as_ref().is_none_or(|own| sign * misfit < sign * own.misfit) {
                *extreme = Some(ranked());
            }
        }
        if self.seen.is_multiple_of(1 + self.resolved.size.runs / SAMPLED_ROWS) {
            self.sample.push(ranked());
        }
        self.seen += 1;
    }

    /// The choice is cheap, and the curves are made only when they are wanted.
    pub fn finish(mut self) -> Box<dyn Fn() -> Vec<FitCurve> + Send + Sync> {
        sort_by(&mut self.sample, |a, b| a.misfit.total_cmp(&b.misfit));
        let [best, worst] = &self.extremes;
        let median = self.sample.get(self.sample.len() / 2).filter(|_| self.seen > 2);
        let chosen = [
            ("best", best.as_ref()),
            ("median", median),
            ("worst", worst.as_ref().filter(|_| self.seen > 1)),
        ];
        let plan = &self.resolved.plan;
        let lookup = LazyCell::new(|| Lookup::new(plan));
        let case = |(rank, own): (&str, Option<&RankedFit>)| {
            let RankedFit { row, run, .. } = own?;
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
            Some((format!("The {rank} fit, {name}"), problem, row.solution.x.clone()))
        };
        let cases: Vec<_> = chosen.into_iter().filter_map(case).collect();
        let shared = self.resolved.data.abscissa.clone();
        Box::new(move || {
            let _mode = epsade_kernels::float_mode::standard();
            cases
                .iter()
                .filter_map(|(title, problem, x)| FitCurve::of(title.clone(), problem, x, &shared))
                .collect()
        })
    }
}
