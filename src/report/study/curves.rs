//! An output against a study's axes, as lines or as scattered dots.

use super::cases::*;
use super::explaining::explained_share;
use super::parts::PartAxis;
use crate::error::Result;
use crate::report::axis::Axis;
use crate::report::charts::{self, Dot, Marks, Series};
use crate::report::page::Page;
use crate::sorting::sort_by;
use crate::text::digits;

impl Study<'_> {
    pub fn draw(&self, page: &mut Page, output: Output) -> Result<()> {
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
            self.draw_scattered(page, output)?;
        }
        if has_map { self.draw_maps(page, output) } else { Ok(()) }
    }

    /// The axes by the share of an output that each explains, the greatest first.
    pub fn explaining(&self, output: Output) -> Vec<(usize, f64)> {
        let parts = PartAxis::of(self, output);
        let share = |axis: usize| {
            let pair =
                |&case: &usize| Some([self.number(axis, case), self.height(case, output, &parts)?]);
            (axis, explained_share(self.drawn.iter().filter_map(pair).collect()))
        };
        let mut shares: Vec<_> = self.ranked_axes().into_iter().map(share).collect();
        sort_by(&mut shares, |a, b| b.1.total_cmp(&a.1));
        shares
    }

    fn height(&self, case: usize, output: Output, parts: &Option<PartAxis>) -> Option<f64> {
        let value = output.of(self.cases[case])?;
        parts.as_ref().map_or(Some(value), |own| own.place(value))
    }

    pub fn number(&self, axis: usize, case: usize) -> f64 {
        self.axes.levels[axis].number(self.axes.places[axis][case])
    }

    /// Against the axis that explains most, and if that leaves much, over it and the next.
    pub fn draw_scattered(&self, page: &mut Page, output: Output) -> Result<()> {
        let shares = self.explaining(output);
        self.draw_curves(page, output, shares[0].0, None)?;
        let Some(&(second, _)) = shares.get(1).filter(|_| shares[0].1 < WHOLLY_EXPLAINED) else {
            return Ok(());
        };
        let (sides, parts) = ([shares[0].0, second], PartAxis::of(self, output));
        let dot = |&case: &usize| {
            let at = sides.map(|axis| self.number(axis, case));
            (at, self.height(case, output, &parts), self.tip(case, output))
        };
        let dots: Vec<_> = self.drawn.iter().map(dot).collect();
        let scale = parts
            .map_or_else(|| Axis::fitting("", dots.iter().filter_map(|dot| dot.1)), |own| own.axis);
        let [x, y] = sides.map(|axis| self.axes.levels[axis].axis());
        let subject = format!("{} over {} and {}", output.title(), x.title, y.title);
        page.figure(SECTION, &self.caption(&subject, 0, &[]), &|| {
            charts::coloured_dots([&x, &y, &scale], &dots, INFEASIBLE)
        })
    }

    /// Where a swept bound is not reached, the second objective is not at its bound.
    pub fn draw_trade_off(&self, page: &mut Page) -> Result<()> {
        let [levels] = &self.axes.levels[..] else { return Ok(()) };
        let name = levels.name.trim_start_matches("param.");
        let dot = |&case: &usize| {
            let design = self.cases[case].design.as_ref()?;
            let x = design.achieved.iter().find(|own| own.0 == name)?.1;
            let tip = format!("{}; achieved {}", self.tip(case, Output::Objective), digits(x, 7));
            let has_slack = (x - self.number(0, case)).abs() > 1e-4 * x.abs();
            Some((has_slack, Dot { x, y: self.cases[case].best(), tip, ..Dot::default() }))
        };
        let (slack, mut dots): (Vec<_>, Vec<_>) = self.drawn.iter().filter_map(dot).unzip();
        if !(slack.contains(&true) && slack.contains(&false)) {
            return Ok(());
        }
        sort_by(&mut dots, |a, b| a.x.total_cmp(&b.x));
        let series = [Series { dots, ..Series::default() }];
        let title = format!("the achieved value of what {name} bounds");
        let x = Axis::linear(&title, Series::xs(&series));
        let y = Axis::linear(Output::Objective.title(), Series::ys(&series));
        page.figure(
            SECTION,
            &self.caption(&format!("the trade-off against {title}"), 0, &[]),
            &|| charts::curves(&x, &y, &series, Marks::DotsOnLines, INFEASIBLE),
        )
    }

    /// With the axes of the lines and of the panels, or else as one scatter of all the cases.
    pub fn draw_curves(
        &self,
        page: &mut Page,
        output: Output,
        x: usize,
        parted: Option<[&[usize]; 2]>,
    ) -> Result<()> {
        let [lines, panels] = parted.unwrap_or_default();
        let (levels, parts) = (&self.axes.levels[x], PartAxis::of(self, output));
        let sensitivity = format!("sensitivity.{}", levels.name.trim_start_matches("param."));
        let dot = |&case: &usize| {
            let totals = self.cases[case];
            let y = self.height(case, output, &parts);
            let design =
                totals.design.as_ref().filter(|_| output == Output::Objective && levels.len() < 25);
            Dot {
                x: self.number(x, case),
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
        let is_wide = least > 0.0 && most >= 100.0 * least;
        let floor = if is_wide { least / 2.0 } else { least - (most - least) };
        let ys = all.iter().flat_map(|panel| Series::ys(&panel.1));
        let is_whole =
            most - least < 8.0 && dots().filter_map(|dot| dot.y).all(|y| y.fract() == 0.0);
        let y = match is_wide {
            true => Axis::logarithmic,
            false if is_whole && least < most => Axis::whole,
            false => Axis::linear,
        };
        let y = y(
            output.title(),
            ys.map(|y| y.clamp(floor.min(most), (2.0 * most - least).max(floor))),
        );
        let y = parts.map_or(y, |own| own.axis);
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
}
