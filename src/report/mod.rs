//! One self-contained HTML page of a sweep's results.

mod charts;
mod page;
mod progress;

use std::collections::BTreeMap;

use charts::{Axis, BoxPlot, Curves, HeatMap, Series};
use page::Page;
use progress::Trajectories;

use crate::error::Result;
use crate::sweep::{Group, Plan, Results, Role, Summarizer, Value};

/// Curves are drawn for this many swept keys, and heat maps for each pair of them.
const MOST_KEYS: usize = 3;

/// What a chart shows of a group.
type Metric = (&'static str, fn(&Group) -> Option<f64>);

const METRICS: [Metric; 2] = [
    ("median objective", |group| group.median),
    ("expected evaluations to target", |group| group.expected_evaluations),
];

impl Results {
    /// An HTML page that needs no network: the summary, curves and heat maps over the swept keys,
    /// each method's distribution, the share of runs solved, and any recorded convergence.
    pub fn report(&self) -> Result<String> {
        let plans = self.plans();
        let keys = plotted_keys(&plans);
        let pairs: Vec<_> = (0..keys.len())
            .flat_map(|second| (0..second).map(move |first| vec![first, second]))
            .collect();
        let views =
            pairs.into_iter().chain((0..keys.len()).map(|key| vec![key])).chain([Vec::new()]);
        let view = |chosen: Vec<usize>| {
            let by: Vec<_> = ["problem", "method"]
                .into_iter()
                .chain(chosen.iter().map(|&key| keys[key]))
                .collect();
            Ok((chosen.len(), Summarizer::new(&plans, &by)?))
        };
        let mut views = views.map(view).collect::<Result<Vec<_>>>()?;
        let mut trajectories = Trajectories::default();
        self.read_with_plans(&mut |plan, row| {
            for (_, summarizer) in views.iter_mut() {
                summarizer.add(plan, row);
            }
            trajectories.add(plans[plan], row.solution());
        })?;

        let mut page = Page::new(&plans, &self.summary(&[])?);
        for (swept, summarizer) in &views {
            let groups = summarizer.finish(false)?.groups;
            match swept {
                2 => heat_maps(&mut page, &groups)?,
                1 => curves(&mut page, &groups)?,
                _ => distributions(&mut page, &groups, summarizer)?,
            }
        }
        trajectories.draw(&mut page)?;
        Ok(page.finish())
    }
}

/// The first swept keys: the grids, and one column for all the cases, whose columns vary together.
fn plotted_keys<'a>(plans: &[&'a Plan]) -> Vec<&'a str> {
    let mut keys = Vec::new();
    for plan in plans {
        let (cases, grids) = plan.keys.split_at(plan.keys.len() - plan.grids.len());
        let of_cases = cases.iter().find(|key| key.role == Role::Label).or(cases.first());
        let varied = grids
            .iter()
            .zip(&plan.grids)
            .filter(|(_, values)| values.len() > 1)
            .map(|(key, _)| key);
        for key in varied.chain(of_cases) {
            if keys.len() < MOST_KEYS && !keys.contains(&key.column.as_str()) {
                keys.push(key.column.as_str());
            }
        }
    }
    keys
}

/// The groups with `count` keys, in runs that agree on the first `shared` of them.
fn split(groups: &[Group], count: usize, shared: usize) -> Vec<Vec<&Group>> {
    let mut sets = Vec::<Vec<_>>::new();
    let mut positions = BTreeMap::new();
    for group in groups.iter().filter(|group| group.keys.len() == count) {
        let position =
            *positions.entry(format!("{:?}", &group.keys[..shared])).or_insert(sets.len());
        sets.resize_with(sets.len().max(position + 1), Vec::new);
        sets[position].push(group);
    }
    sets
}

fn axis(groups: &[&Group], key: usize) -> Axis {
    Axis::over(&groups[0].keys[key].0, groups.iter().map(|group| &group.keys[key].1))
}

fn heat_maps(page: &mut Page, groups: &[Group]) -> Result<()> {
    for groups in split(groups, 4, 2) {
        let x = axis(&groups, 2);
        let y = axis(&groups, 3);
        let [(_, problem), (_, method), ..] = &groups[0].keys[..] else {
            continue;
        };
        for (name, metric) in METRICS {
            let cell = |group: &&Group| {
                Some((x.position(&group.keys[2].1), y.position(&group.keys[3].1), metric(group)?))
            };
            let cells: Vec<_> = groups.iter().filter_map(cell).collect();
            if !cells.is_empty() {
                page.figure("Two swept keys", &format!("{problem}, {method}: {name}"), || {
                    HeatMap { x: &x, y: &y, cells }.draw()
                })?;
            }
        }
    }
    Ok(())
}

fn curves(page: &mut Page, groups: &[Group]) -> Result<()> {
    for groups in split(groups, 3, 1) {
        let x = axis(&groups, 2);
        for (name, metric) in METRICS {
            let mut series = BTreeMap::<String, Vec<_>>::new();
            for group in &groups {
                series
                    .entry(group.keys[1].1.to_string())
                    .or_default()
                    .extend(metric(group).map(|y| (x.place(&group.keys[2].1), y)));
            }
            let series: Vec<_> = series
                .into_iter()
                .filter(|(_, points)| !points.is_empty())
                .map(|(name, points)| Series::sorted(name, points))
                .collect();
            if !series.is_empty() {
                let chart = Curves { x: &x, y: name, y_is_log: false, series, marks: true };
                page.figure(
                    "One swept key",
                    &format!("{}: {name} over {}", groups[0].keys[0].1, x.name),
                    || chart.draw(),
                )?;
            }
        }
    }
    Ok(())
}

fn distributions(page: &mut Page, groups: &[Group], summarizer: &Summarizer) -> Result<()> {
    for set in split(groups, 2, 1) {
        let problem = &set[0].keys[0].1;
        let mut samples = Vec::new();
        for (group, totals) in
            groups.iter().zip(&summarizer.groups).filter(|(group, _)| group.keys[0].1 == *problem)
        {
            samples.push((group.keys[1].1.clone(), totals.sorted_objectives()?));
        }
        samples.retain(|(_, objectives): &(Value, Vec<f64>)| !objectives.is_empty());
        if !samples.is_empty() {
            page.figure(
                "Distribution of results",
                &format!("{problem}: objectives of feasible runs (extremes, quartiles, median)"),
                || BoxPlot { samples }.draw(),
            )?;
        }
    }
    Ok(())
}
