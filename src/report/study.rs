//! The answer of a study over parameters: each case's best design, and how it follows the parameters.

use std::collections::BTreeMap;

use super::axis::{Axis, Levels, rounded};
use super::charts::{self, Cell, Dot, Marks, Series};
use super::page::Page;
use crate::error::Result;
use crate::sorting::sort_by;
use crate::sweep::{RankedGroups, Totals, Value};
use crate::text::digits;

pub const SECTION: &str = "Best designs";

const MOST_CASES: usize = 1024;
const MOST_PARAMETERS: usize = 4;
const MOST_VARIABLES: usize = 12;
const MOST_CONSTRAINTS: usize = 11;
/// With more sets of the other parameters than this, the cases are not joined into lines.
const MOST_LINES: usize = 8;
const INFEASIBLE: &str = "none feasible";

struct Case<'a> {
    totals: &'a Totals,
    /// Its level of each key of the study.
    levels: Vec<usize>,
    name: String,
}

impl Case<'_> {
    /// The objective, then the variables.
    fn output(&self, output: usize) -> Option<f64> {
        let design = self.totals.design.as_ref()?;
        output.checked_sub(1).map_or(self.totals.best(), |variable| design.x.get(variable).copied())
    }

    fn active(&self) -> Option<&str> {
        self.totals.design.as_ref().map_or(Some(INFEASIBLE), |design| design.active.as_deref())
    }

    fn tip(&self, title: &str, output: usize) -> String {
        let value = self
            .output(output)
            .map_or(INFEASIBLE.into(), |value| format!("{title} = {}", digits(value, 7)));
        let active = self.active().filter(|names| !["", INFEASIBLE].contains(names));
        format!(
            "{}: {value}{}",
            self.name,
            active.map(|names| format!("; active: {names}")).unwrap_or_default()
        )
    }
}

/// One problem's cases.
struct Study<'a> {
    problem: &'a str,
    /// The titles of the objective and of the variables.
    outputs: Vec<&'a str>,
    /// The parameters that vary, or else the cases' labels or numbers.
    keys: Vec<Levels>,
    /// Whether the cases differ in more than their keys.
    has_hidden_keys: bool,
    cases: Vec<Case<'a>>,
}

pub fn draw(page: &mut Page, ranked: &RankedGroups) -> Result<()> {
    let summarizer = &ranked.summarizer;
    if !summarizer.grouping.has_designs {
        return Ok(());
    }
    page.paragraph(SECTION, "The best feasible run of each case, whatever its method, settings and seed. An inequality is active if it holds the design in place.");
    let infeasible = summarizer.groups.iter().filter(|case| case.feasible == 0).count();
    if infeasible > 0 {
        page.warning(
            SECTION,
            &format!("In {infeasible} of {} cases no run found a feasible point.", ranked.len()),
        );
    }
    page.table(SECTION, &ranked.sheet().answers()?)?;
    summarizer.for_each_set(
        |key| key.name == "problem",
        |positions| {
            let study = Study::of(ranked, positions);
            if positions.len() > study.cases.len() {
                let text = format!(
                    "The charts of {} show {} of its {} cases.",
                    study.problem,
                    study.cases.len(),
                    positions.len()
                );
                page.paragraph(SECTION, &text);
            }
            study.draw(page)
        },
    )
}

impl<'a> Study<'a> {
    fn of(ranked: &'a RankedGroups, positions: &[usize]) -> Self {
        let summarizer = &ranked.summarizer;
        let grouping = &summarizer.grouping;
        let count = positions.len().min(MOST_CASES);
        let numbers: Vec<_> = (0..count).map(|case| case * positions.len() / count).collect();
        let column = |key: usize| -> Option<(&str, Vec<Value>)> {
            let values = numbers
                .iter()
                .map(|&case| grouping.value(key, summarizer.codes_of(positions[case])[key]));
            let values: Vec<_> = values.collect::<Option<_>>()?;
            values
                .iter()
                .any(|value| *value != values[0])
                .then_some((&grouping.by[key].name, values))
        };
        let (mut columns, labels): (Vec<_>, Vec<_>) = (0..grouping.by.len())
            .filter_map(column)
            .partition(|(_, values)| matches!(values[0], Value::Number(_)));
        let varied = columns.len();
        columns.retain(|(name, _)| varied <= MOST_PARAMETERS || !name.ends_with(']'));
        columns.truncate(MOST_PARAMETERS);
        let has_hidden_keys = columns.len() < varied;
        let numbering =
            ("case number", numbers.iter().map(|&case| Value::Number((case + 1) as f64)).collect());
        let naming: Vec<_> = labels.first().into_iter().chain(&columns).cloned().collect();
        let naming = if naming.is_empty() { vec![numbering] } else { naming };
        let columns = if columns.is_empty() { &naming[..1] } else { &columns };

        let keys: Vec<_> = columns
            .iter()
            .map(|(name, values)| Levels::of(name, &mut values.iter().cloned()))
            .collect();
        let case = |(case, &number): (usize, &usize)| Case {
            totals: &summarizer.groups[positions[number]],
            levels: keys
                .iter()
                .zip(columns)
                .map(|(key, (_, values))| key.position(&values[case]))
                .collect(),
            name: naming
                .iter()
                .map(|(name, values)| format!("{name} = {}", rounded(&values[case])))
                .collect::<Vec<_>>()
                .join(", "),
        };
        let cases = numbers.iter().enumerate().map(case).collect();
        let problem = grouping.origins[summarizer.groups[positions[0]].origin].problem;
        let variables = problem.variables.iter().take(MOST_VARIABLES).map(String::as_str);
        let outputs = ["best objective"].into_iter().chain(variables).collect();
        Self { problem: &problem.name, outputs, keys, has_hidden_keys, cases }
    }

    fn draw(&self, page: &mut Page) -> Result<()> {
        if self.cases.len() < 2 {
            return Ok(());
        }
        let is_grid = matches!(&self.keys[..], [x, y] if x.len() * y.len() == self.cases.len() && !self.has_hidden_keys);
        for (output, title) in self.outputs.iter().enumerate() {
            for (key, levels) in self.keys.iter().enumerate() {
                let caption = format!("{}: {title} against {}", self.problem, levels.name);
                page.figure(SECTION, &caption, &|| self.curves(key, output))?;
            }
            if is_grid {
                page.figure(SECTION, &format!("{}: {title}", self.problem), &|| {
                    self.heat_map(output)
                })?;
            }
            if output == 0 {
                self.draw_activity(page)?;
            }
        }
        Ok(())
    }

    fn draw_activity(&self, page: &mut Page) -> Result<()> {
        if self.cases.iter().any(|case| case.active().is_none()) {
            page.paragraph(
                SECTION,
                &format!(
                    "The results do not say which constraints of {} are active.",
                    self.problem
                ),
            );
        } else if self.cases.iter().any(|case| case.active() != Some("")) {
            let caption = format!("{}: which constraints are active", self.problem);
            for key in 0..self.keys.len() {
                page.figure(SECTION, &caption, &|| self.active_along(key))?;
            }
            if self.keys.len() > 1 {
                page.figure(SECTION, &caption, &|| self.active_over_two())?;
            }
        }
        Ok(())
    }

    fn dot(&self, case: &Case, key: usize, y: Option<f64>, output: usize) -> Dot {
        let x = self.keys[key].number(case.levels[key]);
        Dot { x, y, tip: case.tip(self.outputs[output], output), ..Dot::default() }
    }

    /// One line for each set of the other parameters, if those are few.
    fn curves(&self, key: usize, output: usize) -> Result<String> {
        let others = || (0..self.keys.len()).filter(move |&other| other != key);
        let mut lines = BTreeMap::<Vec<usize>, Vec<Dot>>::new();
        for case in &self.cases {
            let dot = self.dot(case, key, case.output(output), output);
            lines.entry(others().map(|other| case.levels[other]).collect()).or_default().push(dot);
        }
        let are_lines = lines.len() <= MOST_LINES && !self.has_hidden_keys;
        let line = |(colour, (levels, mut dots)): (usize, (Vec<usize>, Vec<Dot>))| {
            sort_by(&mut dots, |a, b| a.x.total_cmp(&b.x));
            let named = |(other, level): (usize, usize)| {
                format!("{} = {}", self.keys[other].name, self.keys[other].label(level))
            };
            let name = others().zip(levels).map(named).collect::<Vec<_>>().join(", ");
            if are_lines {
                Series { name, colour, dots }
            } else {
                Series { dots, ..Series::default() }
            }
        };
        let series: Vec<_> = lines.into_iter().enumerate().map(line).collect();
        let y = Axis::fitting(self.outputs[output], Series::ys(&series));
        let marks = if are_lines { Marks::DotsOnLines } else { Marks::Dots };
        charts::curves(&self.keys[key].axis(), &y, &series, marks, INFEASIBLE)
    }

    fn heat_map(&self, output: usize) -> Result<String> {
        let cell = |case: &Case| Cell {
            at: [case.levels[0], case.levels[1]],
            value: case.output(output).ok_or_else(|| "infeasible".into()),
            tip: case.tip(self.outputs[output], output),
        };
        let [x, y] = [0, 1].map(|key| self.keys[key].axis_of_bins(usize::MAX));
        charts::heat_map(&x, &y, &self.cases.iter().map(cell).collect::<Vec<_>>())
    }

    /// A row for each constraint, with a dot wherever it is active.
    fn active_along(&self, key: usize) -> Result<String> {
        let mut rows = BTreeMap::<_, Vec<_>>::new();
        for case in &self.cases {
            for name in case.active().unwrap_or_default().split(", ") {
                rows.entry(if name.is_empty() { "none active" } else { name })
                    .or_default()
                    .push(case);
            }
        }
        let crosses = rows.remove(INFEASIBLE).unwrap_or_default();
        let labels = rows.keys().take(MOST_CONSTRAINTS).map(|&name| name.to_owned()).collect();
        let rows = rows.values().take(MOST_CONSTRAINTS).zip((0..).map(|row| Some(f64::from(row))));
        let dots = rows
            .chain([(&crosses, None)])
            .flat_map(|(cases, y)| cases.iter().map(move |case| self.dot(case, key, y, 0)));
        let series = [Series { dots: dots.collect(), ..Series::default() }];
        charts::curves(
            &self.keys[key].axis(),
            &Axis::categories("", labels),
            &series,
            Marks::Dots,
            INFEASIBLE,
        )
    }

    /// A colour for each set of active constraints.
    fn active_over_two(&self) -> Result<String> {
        let mut sets = BTreeMap::<_, Vec<_>>::new();
        for case in &self.cases {
            let dot = self.dot(case, 0, Some(self.keys[1].number(case.levels[1])), 0);
            let names = case.active().filter(|names| !names.is_empty()).unwrap_or("none active");
            sets.entry(names).or_default().push(dot);
        }
        let series = sets.into_iter().enumerate().map(|(colour, (names, dots))| Series {
            name: names.into(),
            colour: if names == INFEASIBLE { charts::RED } else { colour },
            dots,
        });
        charts::curves(
            &self.keys[0].axis(),
            &self.keys[1].axis(),
            &series.collect::<Vec<_>>(),
            Marks::Dots,
            "",
        )
    }
}
