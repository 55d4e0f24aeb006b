//! What holds the designs: active constraints, and the parameters' sensitivities.

use std::collections::BTreeMap;

use super::cases::*;
use crate::error::Result;
use crate::report::axis::Axis;
use crate::report::charts::{self, Dot, Marks, Series};
use crate::report::page::Page;
use crate::sorting::sort_by;

impl Study<'_> {
    pub fn draw_activity(&self, page: &mut Page) -> Result<()> {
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
            let mut axes = self.explaining(Output::Objective).into_iter().take(2);
            return axes.try_for_each(|own| self.draw_activity_along(page, own.0, &held));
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
    pub fn draw_activity_along(&self, page: &mut Page, axis: usize, held: &[String]) -> Result<()> {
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
            let x = self.number(axis, case);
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
    pub fn draw_sensitivities<'n>(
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
