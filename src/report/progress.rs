//! Charts over evaluations: the share of runs solved, and the recorded convergence.

use std::collections::BTreeMap;

use super::charts::{Axis, Curves, Series};
use super::page::Page;
use crate::error::Result;
use crate::method::{History, Solution};
use crate::sweep::Plan;

/// The histories kept of each method on each problem. Their median is drawn.
const KEPT_HISTORIES: usize = 51;
/// Times to target are counted in this many steps for each doubling.
const STEPS_PER_DOUBLING: f64 = 16.0;

const HISTORY_TITLES: [(&str, bool); 5] =
    [("best objective", false), ("violation", true), ("ε", true), ("F", false), ("CR", false)];

#[derive(Default)]
struct Solved {
    runs: u64,
    by_step: BTreeMap<u32, u64>,
}

#[derive(Default)]
pub struct Trajectories {
    /// By method, over the runs that have a goal.
    solved: BTreeMap<&'static str, Solved>,
    longest: u64,
    /// By problem, then by method.
    histories: BTreeMap<String, BTreeMap<&'static str, Vec<History>>>,
}

impl Trajectories {
    pub fn add(&mut self, plan: &Plan, solution: &Solution) {
        self.longest = self.longest.max(solution.evaluations);
        if plan.target.is_some()
            || plan
                .problems
                .iter()
                .any(|problem| problem.name == solution.problem && problem.best_known.is_some())
        {
            let solved = self.solved.entry(solution.method.name()).or_default();
            solved.runs += 1;
            if let Some(evaluations) = solution.evaluations_to_target {
                *solved
                    .by_step
                    .entry(((evaluations as f64).log2() * STEPS_PER_DOUBLING).ceil() as u32)
                    .or_default() += 1;
            }
        }
        if let Some(history) = &solution.history {
            let kept = self
                .histories
                .entry(solution.problem.clone())
                .or_default()
                .entry(solution.method.name())
                .or_default();
            kept.extend((kept.len() < KEPT_HISTORIES).then(|| history.clone()));
        }
    }

    pub fn draw(&self, page: &mut Page) -> Result<()> {
        let x = Axis::logarithmic("evaluations");
        let series: Vec<_> = self
            .solved
            .iter()
            .map(|(method, solved)| Series {
                name: (*method).into(),
                points: self.staircase(solved, &x),
            })
            .collect();
        if !series.is_empty() {
            let chart = Curves { x: &x, y: "share of runs", y_is_log: false, series, marks: false };
            page.figure(
                "Runs solved",
                "Share of runs that have met their target, over all problems",
                || chart.draw(),
            )?;
        }
        for (problem, methods) in &self.histories {
            for (column, (name, y_is_log)) in HISTORY_TITLES.into_iter().enumerate() {
                let series = methods.iter().map(|(method, histories)| {
                    let points =
                        median_course(histories, column).filter(|&(_, y)| !y_is_log || y > 0.0);
                    Series {
                        name: (*method).into(),
                        points: points.map(|(evaluations, y)| (x.scaled(evaluations), y)).collect(),
                    }
                });
                let series: Vec<_> = series.filter(|series| !series.points.is_empty()).collect();
                if !series.is_empty() {
                    let caption = format!(
                        "{problem}: {name}{}, median of the first runs",
                        if y_is_log { " while above 0" } else { "" }
                    );
                    page.figure("Convergence", &caption, || {
                        Curves { x: &x, y: name, y_is_log, series, marks: false }.draw()
                    })?;
                }
            }
        }
        Ok(())
    }

    fn staircase(&self, solved: &Solved, x: &Axis) -> Vec<(f64, f64)> {
        let mut points = Vec::new();
        let mut share = 0.0;
        let end = self.longest as f64;
        for (&step, &count) in &solved.by_step {
            let at = x.scaled((f64::from(step) / STEPS_PER_DOUBLING).exp2().min(end));
            points.extend([(at, share), (at, share + count as f64 / solved.runs as f64)]);
            share += count as f64 / solved.runs as f64;
        }
        points.extend(points.is_empty().then(|| (x.scaled(end / 10.0), 0.0)));
        points.push((x.scaled(end), share));
        points
    }
}

/// The median of one column at each sample of the longest run. A run that has ended keeps its last value.
fn median_course(histories: &[History], column: usize) -> impl Iterator<Item = (f64, f64)> {
    let longest = histories.iter().max_by_key(|history| history.evaluations.last());
    longest.into_iter().flat_map(|history| &history.evaluations).filter_map(move |&evaluations| {
        let at = |history: &History| {
            let sample = history
                .evaluations
                .partition_point(|&spent| spent <= evaluations)
                .checked_sub(1)?;
            Some(history.columns()[column].1[sample]).filter(|value| value.is_finite())
        };
        let mut values: Vec<_> = histories.iter().filter_map(at).collect();
        values.sort_by(f64::total_cmp);
        Some((evaluations as f64, *values.get(values.len() / 2)?))
    })
}
