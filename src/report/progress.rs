//! Charts over evaluations: the share of runs solved, and the recorded convergence.

use std::collections::BTreeMap;

use epsade_kernels::random::stream_seed;

use super::axis::Axis;
use super::charts::{self, Dot, Marks, Series, colour_of};
use super::gaps::{Coverage, MeasuredRun, Reference};
use super::page::Page;
use crate::error::Result;
use crate::method::{History, Method, Solution};
use crate::text::{digits, percent};

/// The histories kept of each method on each problem, drawn evenly from all.
const KEPT_HISTORIES: usize = 101;
/// Times to target are counted in this many steps for each doubling.
const STEPS_PER_DOUBLING: f64 = 16.0;

#[derive(Default)]
struct Solved {
    runs: u64,
    by_step: BTreeMap<u32, u64>,
}

#[derive(Default)]
struct Histories {
    seen: u64,
    kept: Vec<(History, Option<Reference>)>,
}

/// What is drawn of a history's sample: its title, whether on a logarithmic scale, and its value.
type Quantity = (&'static str, bool, fn(&History, usize, Option<Reference>) -> f64);

/// An infeasible point's objective says nothing, so its gap is infinite.
const GAP: Quantity = ("gap", true, |history, sample, reference| {
    let reference = reference.filter(|_| history.violation[sample] == 0.0);
    reference.map_or(f64::INFINITY, |reference| reference.gap(history.objective[sample]))
});

const OTHERS: [Quantity; 4] = [
    ("violation", true, |history, sample, _| history.violation[sample]),
    ("ε", true, |history, sample, _| history.epsilon[sample]),
    ("F", false, |history, sample, _| history.f[sample]),
    ("CR", false, |history, sample, _| history.cr[sample]),
];

/// Methods are known by their colours.
#[derive(Default)]
pub struct Trajectories {
    compares_methods: bool,
    lacks_goals: bool,
    /// What the runs of one curve differ in besides their seeds, for the captions.
    pooled: String,
    solved: BTreeMap<usize, Solved>,
    longest: u64,
    histories: BTreeMap<String, (Coverage, BTreeMap<usize, Histories>)>,
}

fn series(colour: usize, dots: Vec<Dot>) -> Series {
    Series { name: Method::ALL[colour].to_string(), colour, dots }
}

impl Trajectories {
    pub fn new(compares_methods: bool, pooled: String) -> Self {
        Self { compares_methods, pooled, ..Self::default() }
    }

    pub fn add(&mut self, solution: &Solution, run: &MeasuredRun) {
        let method = colour_of(solution.method);
        self.longest = self.longest.max(solution.evaluations);
        if run.has_goal || self.compares_methods {
            self.lacks_goals |= !run.has_goal;
            let solved = self.solved.entry(method).or_default();
            solved.runs += 1;
            let found =
                (!run.has_goal && run.is_as_good_as_any()).then_some(solution.evaluations_to_best);
            if let Some(evaluations) = solution.evaluations_to_target.or(found) {
                let step = ((evaluations as f64).log2() * STEPS_PER_DOUBLING).ceil();
                *solved.by_step.entry(step as u32).or_default() += 1;
            }
        }
        if let Some(history) = &solution.history {
            let problem = self.histories.entry(solution.problem.clone());
            let Histories { seen, kept } =
                problem.or_insert((run.extent, BTreeMap::new())).1.entry(method).or_default();
            *seen += 1;
            if kept.len() < KEPT_HISTORIES {
                kept.push((history.clone(), run.reference));
            } else if let Some(old) = kept.get_mut((stream_seed(1, *seen) % *seen) as usize) {
                *old = (history.clone(), run.reference);
            }
        }
    }

    /// The share of runs solved goes into `section`.
    pub fn draw(&self, page: &mut Page, section: &'static str) -> Result<()> {
        let solved: Vec<_> = self
            .solved
            .iter()
            .map(|(&method, solved)| series(method, self.staircase(solved)))
            .collect();
        if !solved.is_empty() {
            let x = Axis::logarithmic("evaluations", Series::xs(&solved));
            let y = Axis::linear("share of runs", [0.0, 1.0].into_iter());
            let or_else =
                if self.lacks_goals { ", or else the best result of any run" } else { "" };
            let caption = format!(
                "Share of runs that have met their target{or_else}, over all problems{}",
                self.pooled
            );
            page.figure(section, &caption, &|| charts::curves(&x, &y, &solved, Marks::Lines, ""))?;
        }
        for (problem, (extent, methods)) in &self.histories {
            for quantity @ (name, is_logarithmic, _) in [GAP].into_iter().chain(OTHERS) {
                let courses = methods
                    .iter()
                    .map(|(&method, histories)| series(method, histories.course(quantity)));
                let courses: Vec<_> = courses.filter(|series| !series.dots.is_empty()).collect();
                let (title, condition) = match name {
                    "gap" => (extent.gap_title(), " once most runs are feasible"),
                    _ => (name, if is_logarithmic { " while above 0" } else { "" }),
                };
                let x = Axis::logarithmic("evaluations", Series::xs(&courses));
                let ys = Series::ys(&courses).filter(|y| y.is_finite());
                let y = if is_logarithmic {
                    Axis::logarithmic(title, ys)
                } else {
                    Axis::linear(title, ys)
                };
                if !courses.is_empty() {
                    let caption = format!(
                        "{problem}: {title}{condition}; median and quartiles{}",
                        self.pooled
                    );
                    page.figure("Convergence", &caption, &|| {
                        charts::curves(&x, &y, &courses, Marks::Lines, "")
                    })?;
                }
            }
        }
        Ok(())
    }

    fn staircase(&self, solved: &Solved) -> Vec<Dot> {
        let dot = |x: f64, hits: u64| {
            let share = hits as f64 / solved.runs as f64;
            Dot {
                x,
                y: Some(share),
                tip: format!("{} by {} evaluations", percent(share), digits(x, 3)),
                ..Dot::default()
            }
        };
        let end = self.longest as f64;
        let mut dots = Vec::new();
        let mut hits = 0;
        for (&step, &count) in &solved.by_step {
            let at = (f64::from(step) / STEPS_PER_DOUBLING).exp2().min(end);
            dots.extend([dot(at, hits), dot(at, hits + count)]);
            hits += count;
        }
        dots.extend(dots.is_empty().then(|| dot(end / 10.0, 0)));
        dots.push(dot(end, hits));
        dots
    }
}

impl Histories {
    /// The median at each sample of the longest run. A run that has ended keeps its last value.
    fn course(&self, (name, is_logarithmic, value): Quantity) -> Vec<Dot> {
        let longest =
            self.kept.iter().map(|(history, _)| &history.evaluations).max_by_key(|all| all.last());
        let dot = |&evaluations: &u64| {
            let at = |(history, reference): &(History, _)| {
                let sample = history.evaluations.partition_point(|&spent| spent <= evaluations);
                Some(value(history, sample.checked_sub(1)?, *reference))
                    .filter(|value| !value.is_nan())
            };
            let mut values: Vec<_> = self.kept.iter().filter_map(at).collect();
            values.sort_unstable_by(f64::total_cmp);
            let median = *values.get(values.len() / 2)?;
            let [low, high] = [1, 3].map(|quarters| values[quarters * values.len() / 4]);
            (median.is_finite() && (median > 0.0 || !is_logarithmic)).then(|| Dot {
                x: evaluations as f64,
                y: Some(median),
                spread: Some([low, high]),
                tip: format!("{name} {} after {evaluations} evaluations", digits(median, 3)),
                ..Dot::default()
            })
        };
        longest.into_iter().flatten().filter_map(dot).collect()
    }
}
