//! Charts over methods and their settings. Where a problem has several cases, they show gaps, not objectives.

use std::collections::BTreeMap;

use super::axis::{Axis, Levels};
use super::charts::{self, Cell, Dot, Marks, Series, colour_of};
use super::gaps::{Coverage, MeasuredRun};
use super::importance::Importance;
use super::page::Page;
use crate::error::Result;
use crate::method::Method;
use crate::sweep::Shown;
use crate::sweep::{Plan, Role, Row, RunOutcome, Totals};
use crate::text::{digits, percent};

/// Curves are drawn for this many keys, and heat maps for each pair of them.
const MOST_KEYS: usize = 3;
const BINS_OF_A_CURVE: usize = 100;
const BINS_OF_A_MAP: usize = 32;
const BINS_OF_A_FACTOR: usize = 12;

/// The totals by the method's colour, and then by a bin of each key that is shown.
type View = BTreeMap<(usize, [usize; 2]), Totals>;

#[derive(Default)]
struct OfProblem {
    extent: Coverage,
    /// By the keys that are shown.
    views: BTreeMap<[Option<usize>; 2], View>,
    /// By the method's colour.
    importance: BTreeMap<usize, Importance>,
}

pub struct SettingEffects {
    keys: Vec<Levels>,
    /// The columns of settings, with the methods that lack them.
    idle: Vec<(String, Method)>,
    problems: Vec<(String, OfProblem)>,
}

/// A plan's settings that vary. Cases of settings alone are one key, by their label or first column.
fn varied_columns(plan: &Plan) -> impl Iterator<Item = &str> {
    let (cases, grids) = plan.keys.split_at(plan.keys.len() - plan.grids.len());
    let are_settings = cases.iter().all(|key| key.role != Role::Parameter);
    let label = cases.iter().find(|key| key.role == Role::Label && are_settings);
    let settings = grids.iter().chain(cases.iter().filter(move |_| label.is_none()));
    settings.filter(|key| key.role == Role::Setting).chain(label).map(|key| &*key.column)
}

fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted[(share * (sorted.len() - 1) as f64).round() as usize]
}

/// The quantiles of the feasible runs, from the least to the greatest.
fn quantiles(totals: &Totals) -> Result<Option<[f64; 5]>> {
    let mut sorted = totals.outcomes()?;
    sorted.retain(|value| value.is_finite());
    Ok((!sorted.is_empty())
        .then(|| [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| quantile(&sorted, share))))
}

fn described(totals: &Totals) -> String {
    let hits =
        totals.hit_rate().map(|rate| format!(", {} hits", percent(rate))).unwrap_or_default();
    format!("{} runs, {} feasible{hits}", totals.runs, percent(totals.feasible_rate()))
}

#[derive(Clone, Copy, PartialEq)]
enum Metric {
    Gap,
    Speed,
}

impl Metric {
    fn all_for(extent: Coverage) -> impl Iterator<Item = (Self, String)> {
        let speed = extent.has_hits.then(|| (Self::Speed, "evaluations per hit".to_owned()));
        [(Self::Gap, format!("median {}", extent.gap_title()))].into_iter().chain(speed)
    }

    fn of(self, totals: &Totals) -> Result<Option<f64>> {
        if self == Self::Gap { totals.median() } else { Ok(totals.expected_evaluations()) }
    }
}

impl SettingEffects {
    pub fn new(plans: &[&Plan]) -> Self {
        let mut keys = Vec::<Levels>::new();
        for column in plans.iter().flat_map(|plan| varied_columns(plan)) {
            let levels =
                Levels::of(column, &mut plans.iter().flat_map(|plan| plan.values_in(column)));
            if levels.len() > 1 && keys.iter().all(|key| key.name != column) {
                keys.push(levels);
            }
        }
        let pairs = plans
            .iter()
            .flat_map(|plan| &plan.keys)
            .flat_map(|key| Method::ALL.iter().map(move |&method| (key, method)));
        let idle = pairs
            .filter(|(key, method)| key.is_idle_under(*method))
            .map(|(key, method)| (key.column.clone(), method));
        Self { keys, idle: idle.collect(), problems: Vec::new() }
    }

    pub fn add(&mut self, row: &Row, run: &MeasuredRun) {
        let solution = row.solution();
        let known = self.problems.iter().rposition(|(name, _)| *name == solution.problem);
        let position = known.unwrap_or(self.problems.len());
        self.problems
            .extend(known.is_none().then(|| (solution.problem.clone(), OfProblem::default())));
        let problem = &mut self.problems[position].1;
        problem.extent = run.extent;

        let method = colour_of(solution.method);
        let bin = |key: usize, most: usize| {
            let levels = &self.keys[key];
            let is_idle =
                self.idle.iter().any(|own| own.0 == levels.name && own.1 == solution.method);
            let levels = Some(levels).filter(|_| !is_idle)?;
            Some(levels.bin(levels.position(row.key(&levels.name)?), most))
        };
        let mut outcome: RunOutcome = run.outcome;
        outcome.objective = run.gap();
        let mut count = |keys: [Option<usize>; 2], bins: [Option<usize>; 2]| {
            if let [Some(first), Some(second)] = bins {
                let totals = problem
                    .views
                    .entry(keys)
                    .or_default()
                    .entry((method, [first, second]))
                    .or_default();
                totals.has_goal = run.has_goal;
                totals.add(&outcome, None);
            }
        };
        count([None; 2], [Some(0); 2]);
        for second in 0..self.keys.len().min(MOST_KEYS) {
            count([Some(second), None], [bin(second, BINS_OF_A_CURVE), Some(0)]);
            for first in 0..second {
                count(
                    [Some(first), Some(second)],
                    [first, second].map(|key| bin(key, BINS_OF_A_MAP)),
                );
            }
        }
        let levels =
            (0..self.keys.len()).filter_map(|key| Some((key, bin(key, BINS_OF_A_FACTOR)?)));
        problem.importance.entry(method).or_default().add(run, &levels.collect::<Vec<_>>());
    }

    pub fn draw(&self, page: &mut Page) -> Result<()> {
        for section in ["Which settings matter", "Two swept keys", "One swept key"] {
            page.reserve(section);
        }
        self.draw_importance(page)?;
        let pooled =
            |shown: usize| if self.keys.len() > shown { "; other settings pooled" } else { "" };
        for (name, problem) in &self.problems {
            for (keys, view) in &problem.views {
                match keys.map(|key| Some(&self.keys[key?])) {
                    [Some(x), Some(y)] => {
                        heat_maps(page, name, problem.extent, [x, y], pooled(2), view)?
                    }
                    [Some(x), None] => curves(page, name, problem.extent, x, pooled(1), view)?,
                    _ => distribution(page, name, problem.extent, view, !self.keys.is_empty())?,
                }
            }
        }
        Ok(())
    }

    /// A chart for each method that has several settings, and one table for those that have one.
    fn draw_importance(&self, page: &mut Page) -> Result<()> {
        const SECTION: &str = "Which settings matter";
        let mut rows = Vec::new();
        for (name, problem) in &self.problems {
            for (&method, importance) in &problem.importance {
                let method = Method::ALL[method];
                let (cost, shares) = importance.shares();
                let named =
                    shares.into_iter().map(|(key, share)| (self.keys[key].name.clone(), share));
                match &named.collect::<Vec<_>>()[..] {
                    [] => {}
                    [(key, share)] => rows.push(vec![
                        name.clone(),
                        method.to_string(),
                        key.clone(),
                        cost.to_string(),
                        percent(*share),
                    ]),
                    shares => {
                        let caption = format!(
                            "{name}, {method}: how much of the spread in {cost} each setting explains alone"
                        );
                        page.figure(SECTION, &caption, &|| {
                            charts::bars("% of the variance of its logarithm", shares)
                        })?;
                    }
                }
            }
        }
        if rows.is_empty() {
            return Ok(());
        }
        let headings = ["problem", "method", "setting", "the spread in", "share that it explains>"];
        page.table(SECTION, &Shown::of(&headings, rows))
    }
}

fn level(levels: &Levels, bin: usize, most: usize) -> String {
    let relation = if levels.len() > most { "near" } else { "=" };
    format!("{} {relation} {}", levels.name, levels.label(levels.middle(bin, most)))
}

/// A cell with infeasible runs is not on the scale: the median of the others would flatter it.
fn heat_maps(
    page: &mut Page,
    problem: &str,
    extent: Coverage,
    keys: [&Levels; 2],
    pooled: &str,
    view: &View,
) -> Result<()> {
    let [x, y] = keys.map(|levels| levels.axis_of_bins(BINS_OF_A_MAP));
    for (metric, title) in Metric::all_for(extent) {
        let mut maps = Vec::new();
        for (colour, method) in Method::ALL.iter().enumerate() {
            let cell = |(&(_, at), totals): (&(usize, [usize; 2]), &Totals)| {
                let value = match metric.of(totals)? {
                    _ if totals.feasible < totals.runs => {
                        Err(format!("{:.0}% feasible", (100.0 * totals.feasible_rate()).floor()))
                    }
                    value => value.ok_or_else(|| "none".to_owned()),
                };
                let shown = value.as_ref().map_or_else(String::clone, |&value| digits(value, 4));
                let [first, second] = [0, 1].map(|key| level(keys[key], at[key], BINS_OF_A_MAP));
                Ok(Cell {
                    at,
                    value,
                    tip: format!("{first}, {second}: {shown} ({})", described(totals)),
                })
            };
            let cells = view
                .iter()
                .filter(|((own, _), _)| *own == colour)
                .map(cell)
                .collect::<Result<Vec<_>>>()?;
            if cells.iter().any(|cell| metric == Metric::Gap || cell.value.is_ok()) {
                maps.push((method, cells));
            }
        }
        let scale = Cell::scale(maps.iter().flat_map(|map| &map.1));
        for (method, cells) in &maps {
            let caption = format!("{problem}, {method}: {title}{pooled}");
            page.figure("Two swept keys", &caption, &|| {
                charts::heat_map([&x, &y, &scale], cells, "not all feasible, or no value")
            })?;
        }
    }
    Ok(())
}

fn curves(
    page: &mut Page,
    problem: &str,
    extent: Coverage,
    key: &Levels,
    pooled: &str,
    view: &View,
) -> Result<()> {
    for (metric, title) in Metric::all_for(extent) {
        let mut series = Vec::<Series>::new();
        for (&(colour, [bin, _]), totals) in view {
            let name = Method::ALL[colour].to_string();
            if series.last().is_none_or(|last| last.colour != colour) {
                series.push(Series { name: name.clone(), colour, dots: Vec::new() });
            }
            let y = metric.of(totals)?;
            let spread =
                quantiles(totals)?.filter(|_| metric == Metric::Gap).map(|all| [all[1], all[3]]);
            let shown = y.map_or("none".into(), |y| digits(y, 4));
            let tip = format!(
                "{name}, {}: {shown} ({})",
                level(key, bin, BINS_OF_A_CURVE),
                described(totals)
            );
            let x = key.number(key.middle(bin, BINS_OF_A_CURVE));
            let dot =
                Dot { x, y, spread, is_doubtful: totals.feasible < totals.runs, tip, slope: None };
            series.last_mut().expect("it has just been added").dots.push(dot);
        }
        let (y, band, missing) = match metric {
            Metric::Gap => (
                Axis::logarithmic(extent.gap_title(), Series::ys(&series)),
                ", with quartiles",
                "none feasible",
            ),
            Metric::Speed => (Axis::fitting(&title, Series::ys(&series)), "", "no hit"),
        };
        let caption = format!("{problem}: {title} over {}{band}{pooled}", key.name);
        page.figure("One swept key", &caption, &|| {
            charts::curves(&key.axis(), &y, &series, Marks::DotsOnLines, missing)
        })?;
    }
    Ok(())
}

fn distribution(
    page: &mut Page,
    problem: &str,
    extent: Coverage,
    view: &View,
    pools_settings: bool,
) -> Result<()> {
    let mut labels = Vec::new();
    let mut boxes = Vec::new();
    let mut caption = format!("{problem}: extremes, quartiles and median of feasible runs");
    caption += if pools_settings { ", all settings pooled" } else { "" };
    for (&(colour, _), totals) in view {
        let method = Method::ALL[colour];
        if totals.feasible < totals.runs {
            caption += &format!("; {method} is {} feasible", percent(totals.feasible_rate()));
        }
        if let Some(quantiles) = quantiles(totals)? {
            let shown = quantiles.map(|gap| digits(gap, 3)).join(", ");
            labels.push(method.to_string());
            boxes.push((colour, quantiles, format!("{method}: {shown} ({})", described(totals))));
        }
    }
    // With one run of each case, every run is its own best.
    let runs: u64 = view.values().map(|totals| totals.runs).sum();
    if boxes.len() < 2 || runs <= extent.cases as u64 {
        return Ok(());
    }
    let y = Axis::logarithmic(
        extent.gap_title(),
        boxes.iter().flat_map(|(_, quantiles, _)| *quantiles),
    );
    let x = Axis::categories("method", labels);
    page.figure("Distribution of results", &caption, &|| charts::boxes(&x, &y, &boxes))
}
