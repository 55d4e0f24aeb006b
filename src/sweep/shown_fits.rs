//! Choosing the best, the median and the worst of a sweep's fits.

use super::fit_curve::FitCurve;
use super::included::POINTS;
use super::lookup::Lookup;
use super::plan::Role;
use super::resolve::Resolved;
use super::row::Row;
use crate::sorting::sort_by;

/// The median is that of about so many rows, taken evenly.
const SAMPLED_ROWS: u64 = 1000;

/// Rows with their objectives per point, in the sign that is minimized.
pub struct ShownFits<'a> {
    resolved: &'a Resolved,
    seen: u64,
    sample: Vec<(f64, Row)>,
    extremes: [Option<(f64, Row)>; 2],
}

impl<'a> ShownFits<'a> {
    /// None unless the rows have errors.
    pub fn new(resolved: &'a Resolved) -> Option<Self> {
        let has_errors = resolved.plan.included.iter().flatten().any(|name| name == POINTS);
        has_errors.then(|| Self { resolved, seen: 0, sample: Vec::new(), extremes: [None, None] })
    }

    pub fn add(&mut self, row: &Row) {
        let problem = &self.resolved.problems[0];
        let solution = &row.solution;
        let objective =
            solution.objective.filter(|_| solution.feasible && solution.problem == problem.name());
        let points = row.included().find(|own| own.0 == POINTS).map_or(f64::NAN, |own| own.1);
        let Some(misfit) =
            objective.map(|own| problem.signed(own) / points).filter(|own| own.is_finite())
        else {
            return;
        };
        for (extreme, sign) in self.extremes.iter_mut().zip([1.0, -1.0]) {
            if extreme.as_ref().is_none_or(|own| sign * misfit < sign * own.0) {
                *extreme = Some((misfit, row.clone()));
            }
        }
        if self.seen.is_multiple_of(1 + self.resolved.size.runs / SAMPLED_ROWS) {
            self.sample.push((misfit, row.clone()));
        }
        self.seen += 1;
    }

    /// The choice is cheap, and the curves are made only when they are wanted.
    pub fn finish(mut self) -> Box<dyn Fn() -> Vec<FitCurve> + Send + Sync> {
        sort_by(&mut self.sample, |a, b| a.0.total_cmp(&b.0));
        let [best, worst] = &self.extremes;
        let median = self.sample.get(self.sample.len() / 2).filter(|_| self.seen > 2);
        let chosen = [
            ("best", best.as_ref()),
            ("median", median),
            ("worst", worst.as_ref().filter(|_| self.seen > 1)),
        ];
        let plan = &self.resolved.plan;
        let lookup = Lookup::new(plan);
        let case = |(rank, own): (&str, Option<&(f64, Row)>)| {
            let row = &own?.1;
            let position = plan.position(*lookup.runs_like(row).first()?);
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
