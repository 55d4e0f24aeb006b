//! An output over two axes that the cases fill.

use std::collections::BTreeMap;

use super::cases::*;
use crate::error::Result;
use crate::method::GOODNESS;
use crate::report::charts::{self, Cell};
use crate::report::page::Page;
use crate::sweep::Totals;

impl Study<'_> {
    pub fn bins(&self, sides: [usize; 2], cases: &[usize]) -> BTreeMap<[usize; 2], Vec<usize>> {
        let mut bins = BTreeMap::<_, Vec<_>>::new();
        for &case in cases {
            let bin =
                |axis: usize| self.axes.levels[axis].bin(self.axes.places[axis][case], MOST_CELLS);
            bins.entry(sides.map(bin)).or_default().push(case);
        }
        bins
    }

    pub fn draw_maps(&self, page: &mut Page, output: Output) -> Result<()> {
        let Some((sides, others, panels)) = self.map_panels() else { return Ok(()) };
        let off_scale = if self.has_goodness { "no signal" } else { "infeasible" };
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
            let value = values.get(values.len() / 2).copied().ok_or_else(|| off_scale.into());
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
                charts::heat_map([&x, &y, &scale], cells, off_scale)
            })?;
        }
        Ok(())
    }
}
