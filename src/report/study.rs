//! A study over parameters: how the best design changes from case to case.

use std::collections::BTreeMap;

use super::axis::Axis;
use super::charts::{self, Cell, Dot, Marks, Series};
use super::page::Page;
use super::study_axes::StudyAxes;
use crate::error::Result;
use crate::method::GOODNESS;
use crate::sorting::{sort_by, sort_by_key};
use crate::sweep::{RankedGroups, Totals, Value};
use crate::text::digits;

pub const SECTION: &str = "Best designs";

const MOST_DOTS: usize = 1024;
const MOST_VARIABLES: usize = 12;
const MOST_DEFINITIONS: usize = 6;
const MOST_ROWS: usize = 11;
const MOST_LINES: usize = 8;
const MOST_PANELS: usize = 6;
/// Along each side of a map. Further cases are averaged.
const MOST_CELLS: usize = 64;
const INFEASIBLE: &str = "none feasible";
const UNHELD: &str = "none active";

#[derive(Clone, Copy, PartialEq)]
enum Output<'a> {
    Objective,
    Variable(usize, &'a str),
    /// By its column.
    Included(&'a str),
}

impl Output<'_> {
    fn title(&self) -> &str {
        match self {
            Self::Objective => "best objective",
            Self::Variable(_, name) => name,
            Self::Included(column) => column.trim_start_matches("value."),
        }
    }

    fn of(self, case: &Totals) -> Option<f64> {
        let design = case.design.as_ref()?;
        match self {
            Self::Objective => case.best(),
            Self::Variable(variable, _) => design.x.get(variable).copied(),
            Self::Included(column) => design.number(column),
        }
    }

    fn error(self, case: &Totals) -> Option<f64> {
        let Self::Variable(_, name) = self else { return None };
        case.design.as_ref()?.number(&format!("stderr.{name}"))
    }
}

/// Whether a fit explains no more than noise would, by Fisher's F, as in an empty pixel. Its values would swamp a map's scale.
fn lacks_signal(case: &Totals, has_goodness: bool) -> bool {
    const LEAST_F: f64 = 5.0;
    case.design.as_ref().is_some_and(|design| {
        let (points, fitted) = (design.number("points").unwrap_or(0.0), design.x.len() as f64);
        match design.number(GOODNESS[0]) {
            Some(share) => share * (points - fitted) < LEAST_F * fitted * (1.0 - share),
            None => has_goodness,
        }
    })
}

/// The inequalities and bounds that hold a case's design; None if the results do not say.
fn holding(case: &Totals) -> Option<String> {
    let Some(design) = &case.design else { return Some(INFEASIBLE.into()) };
    let parts: Vec<_> = [&design.active, &design.on_bounds].into_iter().flatten().collect();
    let names: Vec<_> = parts.iter().map(|part| &***part).filter(|part| !part.is_empty()).collect();
    (!parts.is_empty()).then(|| if names.is_empty() { UNHELD.into() } else { names.join(", ") })
}

/// A map's two axes, the other axes, and each panel's cases.
type MapPanels = ([usize; 2], Vec<usize>, Vec<Vec<usize>>);

/// One problem's cases.
struct Study<'a> {
    problem: &'a str,
    cases: Vec<&'a Totals>,
    axes: StudyAxes,
    /// The cases that get a dot.
    drawn: Vec<usize>,
    /// Whether some case has an R².
    has_goodness: bool,
}

pub fn draw(page: &mut Page, ranked: &RankedGroups) -> Result<()> {
    let summarizer = &ranked.summarizer;
    if !summarizer.grouping.has_designs {
        return Ok(());
    }
    let infeasible = summarizer.groups.iter().filter(|case| case.feasible == 0).count();
    if infeasible > 0 {
        page.warning(
            SECTION,
            &format!("In {infeasible} of {} cases no run found a feasible point.", ranked.len()),
        );
    }
    page.remark(SECTION, "The best feasible run of each case, whatever its method, settings and seed. An inequality or a bound is active if it holds the design in place.");
    summarizer.for_each_set(
        |key| key.name == "problem",
        |positions| draw_problem(page, ranked, positions),
    )?;
    page.table(SECTION, &ranked.sheet().answers()?)
}

fn draw_problem(page: &mut Page, ranked: &RankedGroups, positions: &[usize]) -> Result<()> {
    let summarizer = &ranked.summarizer;
    let cases: Vec<_> = positions.iter().map(|&position| &summarizer.groups[position]).collect();
    let problem = summarizer.grouping.origins[cases[0].origin].problem;
    let count = cases.len().min(MOST_DOTS);
    let drawn = (0..count).map(|case| case * cases.len() / count).collect();
    let has_goodness = cases.iter().any(|case| Output::Included(GOODNESS[0]).of(case).is_some());
    let study = Study {
        has_goodness,
        problem: &problem.name,
        axes: StudyAxes::of(ranked, positions),
        cases,
        drawn,
    };
    if study.axes.levels.is_empty() {
        return Ok(());
    } else if count < positions.len() && !study.axes.are_coordinates {
        page.remark(
            SECTION,
            &format!(
                "The charts of {} show {count} of its {} cases.",
                study.problem,
                positions.len()
            ),
        );
    }

    let designs = || study.cases.iter().filter_map(|case| case.design.as_ref());
    let columns = || designs().take(1).flat_map(|design| design.named()).map(|own| own.0.as_str());
    let variables = problem.variables.iter().take(MOST_VARIABLES).enumerate();
    let variables = variables.map(|(variable, name)| Output::Variable(variable, name));
    let definitions = columns().filter(|name| name.starts_with("value.")).take(MOST_DEFINITIONS);
    let outputs: Vec<_> = variables.chain(definitions.map(Output::Included)).collect();
    let is_fit = columns().any(|name| name.starts_with("stderr."));
    if !is_fit {
        study.draw(page, Output::Objective)?;
        study.draw_activity(page)?;
    }
    let value_of = |name: &str, case: usize| {
        let keys = summarizer.grouping.named(summarizer.codes_of(positions[case]));
        match keys.into_iter().find(|own| own.0.trim_start_matches("param.") == name) {
            Some((_, Value::Number(value))) => Some(value),
            _ => problem.parameters.get(name).copied(),
        }
    };
    study.draw_sensitivities(
        page,
        columns().filter(|name| name.starts_with("sensitivity.")),
        &value_of,
    )?;
    let is_known = |own: &Output| study.cases.iter().any(|case| own.of(case).is_some());
    let goodness = GOODNESS[..2].iter().map(|&own| Output::Included(own)).filter(is_known);
    for output in outputs.into_iter().chain(goodness).chain(is_fit.then_some(Output::Objective)) {
        study.draw(page, output)?;
    }
    Ok(())
}

impl Study<'_> {
    fn tip(&self, case: usize, output: Output) -> String {
        let totals = self.cases[case];
        let value = output.of(totals).map_or(INFEASIBLE.into(), |value| {
            format!("{} = {}", output.title(), digits(value, 7))
        });
        let error = output.error(totals).map(|error| format!(" ± {}", digits(error, 2)));
        let held = holding(totals).filter(|names| ![UNHELD, INFEASIBLE].contains(&&**names));
        let held = held.map(|names| format!("; active: {names}"));
        let name = self.axes.name(case, 0..self.axes.levels.len());
        format!("{name}: {value}{}{}", error.unwrap_or_default(), held.unwrap_or_default())
    }

    /// Those of numbers first, and among them those with the most levels.
    fn ranked_axes(&self) -> Vec<usize> {
        let levels = &self.axes.levels;
        let mut axes: Vec<_> = (0..levels.len()).collect();
        let is_quantity =
            |axis: usize| levels[axis].are_numbers() && levels[axis].name != "case number";
        sort_by_key(&mut axes, |&axis| (!is_quantity(axis), usize::MAX - levels[axis].len()));
        axes
    }

    /// The cases by their levels on some axes.
    fn sets(&self, cases: &[usize], axes: &[usize]) -> Vec<Vec<usize>> {
        let mut sets = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for &case in cases {
            sets.entry(axes.iter().map(|&axis| self.axes.places[axis][case]).collect())
                .or_default()
                .push(case);
        }
        sets.into_values().collect()
    }

    /// Two axes that the cases fill, and a panel's cases for each level of the others.
    fn map_panels(&self) -> Option<MapPanels> {
        let axes = self.ranked_axes();
        let (&[x, y], others) = axes.split_first_chunk()?;
        let panels = self.sets(&Vec::from_iter(0..self.cases.len()), others);
        let cells = self.axes.levels[x].len() * self.axes.levels[y].len() * panels.len();
        let is_filled = !self.axes.has_hidden_keys
            && cells <= 2 * self.cases.len()
            && cells < self.cases.len().pow(2);
        let sides = if self.axes.are_coordinates { [1, 0] } else { [x, y] };
        ((is_filled || self.axes.are_coordinates) && panels.len() <= MOST_LINES)
            .then(|| (sides, others.to_vec(), panels))
    }

    fn caption(&self, subject: &str, case: usize, panel_axes: &[usize]) -> String {
        let panel = self.axes.name(case, panel_axes.iter().copied());
        format!("{}: {subject}{}{panel}", self.problem, if panel.is_empty() { "" } else { "; " })
    }

    fn draw(&self, page: &mut Page, output: Output) -> Result<()> {
        let axes = self.ranked_axes();
        let (&x, others) = axes.split_first().expect("a study has an axis");
        let (lines, panels) = others
            .split_last()
            .map_or((&[][..], &[][..]), |(last, rest)| (std::slice::from_ref(last), rest));
        let count = |axes: &[usize]| self.sets(&self.drawn, axes).len();
        let are_lines = !self.axes.has_hidden_keys
            && count(lines) <= MOST_LINES
            && count(panels) <= MOST_PANELS
            && (others.is_empty() || count(others) < self.drawn.len());
        let has_map = self.map_panels().is_some()
            && (!are_lines
                || (axes.len() == 2
                    && axes.iter().all(|&axis| self.axes.levels[axis].are_numbers())));
        if self.axes.are_coordinates {
            self.draw_maps(page, output)?;
            let Output::Variable(_, name) = output else { return Ok(()) };
            let column = format!("stderr.{name}");
            let has_errors = self.cases.iter().any(|case| output.error(case).is_some());
            return if has_errors {
                self.draw_maps(page, Output::Included(&column))
            } else {
                Ok(())
            };
        } else if are_lines {
            self.draw_curves(page, output, x, Some([lines, panels]))?;
        } else if !has_map {
            axes.iter().try_for_each(|&axis| self.draw_curves(page, output, axis, None))?;
        }
        if has_map { self.draw_maps(page, output) } else { Ok(()) }
    }

    /// With the axes of the lines and of the panels, or else as one scatter of all the cases.
    fn draw_curves(
        &self,
        page: &mut Page,
        output: Output,
        x: usize,
        parted: Option<[&[usize]; 2]>,
    ) -> Result<()> {
        let [lines, panels] = parted.unwrap_or_default();
        let levels = &self.axes.levels[x];
        let sensitivity = format!("sensitivity.{}", levels.name.trim_start_matches("param."));
        let dot = |&case: &usize| {
            let totals = self.cases[case];
            let y = output.of(totals);
            let design =
                totals.design.as_ref().filter(|_| output == Output::Objective && levels.len() < 25);
            Dot {
                x: levels.number(self.axes.places[x][case]),
                y,
                spread: y.zip(output.error(totals)).map(|(y, error)| [y - error, y + error]),
                slope: design.and_then(|design| design.number(&sensitivity)),
                tip: self.tip(case, output),
                is_doubtful: false,
            }
        };
        let line = |cases: Vec<usize>| {
            let mut dots: Vec<_> = cases.iter().map(dot).collect();
            sort_by(&mut dots, |a, b| a.x.total_cmp(&b.x));
            let colour = lines.first().map_or(0, |&axis| self.axes.places[axis][cases[0]]);
            Series { name: self.axes.name(cases[0], lines.iter().copied()), colour, dots }
        };
        let panel = |cases: Vec<usize>| {
            (cases[0], self.sets(&cases, lines).into_iter().map(line).collect::<Vec<_>>())
        };
        let all: Vec<_> = self.sets(&self.drawn, panels).into_iter().map(panel).collect();
        let dots = || all.iter().flat_map(|panel| &panel.1).flat_map(|series| &series.dots);
        let has_errors = dots().any(|dot| dot.spread.is_some());
        // An error far beyond the values would flatten them, so it runs off the chart.
        let (least, most) = dots()
            .filter_map(|dot| dot.y)
            .fold((f64::MAX, f64::MIN), |(a, b), y| (a.min(y), b.max(y)));
        let floor =
            if least > 0.0 && most >= 100.0 * least { least / 2.0 } else { least - (most - least) };
        let ys = all.iter().flat_map(|panel| Series::ys(&panel.1));
        let y = if floor == least / 2.0 && floor > 0.0 { Axis::logarithmic } else { Axis::linear };
        let y = y(
            output.title(),
            ys.map(|y| y.clamp(floor.min(most), (2.0 * most - least).max(floor))),
        );
        let is_joined = parted.is_some() && !has_errors && levels.name != "case number";
        let marks = if is_joined { Marks::DotsOnLines } else { Marks::Dots };
        let errors = if has_errors { ", with its standard error," } else { "" };
        let pooled = if parted.is_none() && self.axes.levels.len() > 1 {
            "; the other axes vary too"
        } else {
            ""
        };
        let subject = format!("{}{errors} against {}{pooled}", output.title(), levels.name);
        for (case, series) in &all {
            page.figure(SECTION, &self.caption(&subject, *case, panels), &|| {
                charts::curves(&levels.axis(), &y, series, marks, INFEASIBLE)
            })?;
        }
        Ok(())
    }

    fn bins(&self, sides: [usize; 2], cases: &[usize]) -> BTreeMap<[usize; 2], Vec<usize>> {
        let mut bins = BTreeMap::<_, Vec<_>>::new();
        for &case in cases {
            let bin =
                |axis: usize| self.axes.levels[axis].bin(self.axes.places[axis][case], MOST_CELLS);
            bins.entry(sides.map(bin)).or_default().push(case);
        }
        bins
    }

    fn draw_maps(&self, page: &mut Page, output: Output) -> Result<()> {
        let Some((sides, others, panels)) = self.map_panels() else { return Ok(()) };
        let cell = |(at, cases): ([usize; 2], Vec<usize>)| {
            let is_of_fit =
                !matches!(output, Output::Objective) && !GOODNESS.contains(&output.title());
            let is_shown = |case: &&Totals| !(is_of_fit && lacks_signal(case, self.has_goodness));
            let mut values: Vec<_> = cases
                .iter()
                .map(|&case| self.cases[case])
                .filter(is_shown)
                .filter_map(|case| output.of(case))
                .collect();
            values.sort_unstable_by(f64::total_cmp);
            let value = values
                .get(values.len() / 2)
                .copied()
                .ok_or_else(|| if self.has_goodness { "no signal" } else { "infeasible" }.into());
            let has_tip = self.cases.len() <= MOST_DOTS && cases.len() == 1;
            Cell {
                at,
                value,
                tip: if has_tip { self.tip(cases[0], output) } else { String::new() },
            }
        };
        let maps: Vec<Vec<_>> = panels
            .iter()
            .map(|cases| self.bins(sides, cases).into_iter().map(cell).collect())
            .collect();
        let scale = Cell::scale(maps.iter().flatten());
        let [x, y] = sides.map(|axis| self.axes.levels[axis].axis_of_bins(MOST_CELLS));
        let is_binned = sides.iter().any(|&axis| self.axes.levels[axis].len() > MOST_CELLS);
        let pooled = if is_binned { ", each cell the median of its cases" } else { "" };
        let subject = format!("{} over {} and {}{pooled}", output.title(), x.title, y.title);
        for (cells, cases) in maps.iter().zip(&panels) {
            page.figure(SECTION, &self.caption(&subject, cases[0], &others), &|| {
                charts::heat_map(&x, &y, &scale, cells)
            })?;
        }
        Ok(())
    }

    fn draw_activity(&self, page: &mut Page) -> Result<()> {
        let Some(held) = self.cases.iter().map(|case| holding(case)).collect::<Option<Vec<_>>>()
        else {
            page.remark(
                SECTION,
                &format!(
                    "The results do not say which constraints of {} are active.",
                    self.problem
                ),
            );
            return Ok(());
        };
        let mut sets: Vec<_> = held.iter().map(String::as_str).collect();
        sets.sort_unstable();
        sets.dedup();
        if sets == [UNHELD] {
            return Ok(());
        }
        let Some((sides, others, panels)) = self.map_panels().filter(|_| sets.len() <= MOST_ROWS)
        else {
            return self
                .ranked_axes()
                .into_iter()
                .try_for_each(|axis| self.draw_activity_along(page, axis, &held));
        };
        let coloured = |(colour, &names): (usize, _)| {
            (names, if names == INFEASIBLE { charts::RED } else { colour })
        };
        let names: Vec<_> = sets.iter().enumerate().map(coloured).collect();
        let [x, y] = sides.map(|axis| self.axes.levels[axis].axis_of_bins(MOST_CELLS));
        let subject = format!("which constraints are active over {} and {}", x.title, y.title);
        for cases in panels {
            let cell = |(at, own): ([usize; 2], Vec<usize>)| {
                (
                    at,
                    sets.partition_point(|names| *names < &*held[own[0]]),
                    self.tip(own[0], Output::Objective),
                )
            };
            let cells: Vec<_> = self.bins(sides, &cases).into_iter().map(cell).collect();
            page.figure(SECTION, &self.caption(&subject, cases[0], &others), &|| {
                charts::category_map(&x, &y, &names, &cells)
            })?;
        }
        Ok(())
    }

    /// A row for each constraint, with a dot wherever it is active.
    fn draw_activity_along(&self, page: &mut Page, axis: usize, held: &[String]) -> Result<()> {
        let mut rows = BTreeMap::<_, Vec<_>>::new();
        for &case in &self.drawn {
            held[case].split(", ").for_each(|name| rows.entry(name).or_default().push(case));
        }
        let crosses = rows.remove(INFEASIBLE).unwrap_or_default();
        let y = Axis::categories(
            "",
            rows.keys().take(MOST_ROWS).map(|&name| name.to_owned()).collect(),
        );
        let levels = &self.axes.levels[axis];
        let dot = |case: usize, y| {
            let x = levels.number(self.axes.places[axis][case]);
            Dot { x, y, tip: self.tip(case, Output::Objective), ..Dot::default() }
        };
        let rows = rows.values().take(MOST_ROWS).zip((0..).map(|row| Some(f64::from(row))));
        let dots = rows
            .chain([(&crosses, None)])
            .flat_map(|(cases, y)| cases.iter().map(move |&case| dot(case, y)));
        let series = [Series { dots: dots.collect(), ..Series::default() }];
        let pooled = if self.axes.levels.len() > 1 { "; the other axes pooled" } else { "" };
        let caption = format!(
            "{}: which constraints are active, against {}{pooled}",
            self.problem, levels.name
        );
        page.figure(SECTION, &caption, &|| {
            charts::curves(&levels.axis(), &y, &series, Marks::Dots, INFEASIBLE)
        })
    }

    /// The parameters by their median elasticity.
    fn draw_sensitivities<'n>(
        &self,
        page: &mut Page,
        columns: impl Iterator<Item = &'n str>,
        value_of: &dyn Fn(&str, usize) -> Option<f64>,
    ) -> Result<()> {
        let median = |column: &str| {
            let name = column.trim_start_matches("sensitivity.");
            let elasticity = |&case: &usize| {
                let slope = self.cases[case].design.as_ref()?.number(column)?;
                Some(slope * value_of(name, case)? / self.cases[case].best()?.abs())
                    .filter(|own| own.is_finite())
            };
            let mut all: Vec<_> = self.drawn.iter().filter_map(elasticity).collect();
            all.sort_unstable_by(f64::total_cmp);
            Some((name.to_owned(), *all.get(all.len() / 2)?))
        };
        let mut ranked: Vec<_> = columns.filter_map(median).collect();
        sort_by(&mut ranked, |a, b| b.1.abs().total_cmp(&a.1.abs()));
        ranked.truncate(MOST_ROWS);
        if ranked.len() < 2 {
            return Ok(());
        }
        let caption = format!(
            "{}: how the best objective follows each parameter; the median of the cases",
            self.problem
        );
        page.figure(SECTION, &caption, &|| {
            charts::bars("its change, in % of the parameter's relative change", &ranked)
        })
    }
}
