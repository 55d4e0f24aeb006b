//! One problem's cases, and what can be drawn of them.

use std::collections::BTreeMap;

use super::axes::StudyAxes;
use crate::method::GOODNESS;
use crate::sorting::sort_by_key;
use crate::sweep::Totals;
use crate::text::digits;

pub const SECTION: &str = "Best designs";

pub const MOST_DOTS: usize = 1024;
pub const MOST_VARIABLES: usize = 12;
pub const MOST_DEFINITIONS: usize = 6;
pub const MOST_ROWS: usize = 11;
pub const MOST_LINES: usize = 8;
pub const MOST_PANELS: usize = 6;
/// Along each side of a map. Further cases are averaged.
pub const MOST_CELLS: usize = 64;
/// An axis that explains this share needs no second one beside it.
pub const WHOLLY_EXPLAINED: f64 = 0.97;
pub const INFEASIBLE: &str = "none feasible";
pub const UNHELD: &str = "none active";

#[derive(Clone, Copy, PartialEq)]
pub enum Output<'a> {
    Objective,
    Variable(usize, &'a str),
    /// By its column.
    Included(&'a str),
}

impl Output<'_> {
    pub fn title(&self) -> &str {
        match self {
            Self::Objective => "best objective",
            Self::Variable(_, name) => name,
            Self::Included(column) => column.trim_start_matches("value."),
        }
    }

    pub fn of(self, case: &Totals) -> Option<f64> {
        let design = case.design.as_ref()?;
        match self {
            Self::Objective => case.best(),
            Self::Variable(variable, _) => design.x.get(variable).copied(),
            Self::Included(column) => design.number(column),
        }
    }

    pub fn error(self, case: &Totals) -> Option<f64> {
        let Self::Variable(_, name) = self else { return None };
        case.design.as_ref()?.number(&format!("stderr.{name}"))
    }
}

/// Whether a fit explains no more than noise would, by Fisher's F, as in an empty pixel. Its values would swamp a map's scale.
pub fn lacks_signal(case: &Totals, has_goodness: bool) -> bool {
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
pub fn holding(case: &Totals) -> Option<String> {
    let Some(design) = &case.design else { return Some(INFEASIBLE.into()) };
    let parts: Vec<_> = [&design.active, &design.on_bounds].into_iter().flatten().collect();
    let names: Vec<_> = parts.iter().map(|part| &***part).filter(|part| !part.is_empty()).collect();
    (!parts.is_empty()).then(|| if names.is_empty() { UNHELD.into() } else { names.join(", ") })
}

/// A map's two axes, the other axes, and each panel's cases.
pub type MapPanels = ([usize; 2], Vec<usize>, Vec<Vec<usize>>);

/// One problem's cases.
pub struct Study<'a> {
    pub problem: &'a str,
    pub cases: Vec<&'a Totals>,
    pub axes: StudyAxes,
    /// The cases that get a dot.
    pub drawn: Vec<usize>,
    /// Whether some case has an R².
    pub has_goodness: bool,
}

impl Study<'_> {
    pub fn tip(&self, case: usize, output: Output) -> String {
        let totals = self.cases[case];
        let value = output.of(totals).map_or(INFEASIBLE.into(), |value| {
            format!("{} = {}", output.title(), digits(value, 7))
        });
        let error = output.error(totals).map(|error| format!(" ± {}", digits(error, 2)));
        let held = holding(totals).filter(|names| ![UNHELD, INFEASIBLE].contains(&&**names));
        let held = held.map(|names| format!("; active: {names}"));
        let name = self.axes.name(case, 0..self.axes.levels.len());
        let label = self.axes.labels.as_ref().map(|own| format!("{} {}, ", own.0, own.1[case]));
        let remarks = totals.design.iter().flat_map(|own| &own.included).map(|own| &own.remarks);
        let remarks: String =
            remarks.filter(|own| !own.is_empty()).map(|own| format!("; {own}")).collect();
        let name = label.unwrap_or_default() + &name;
        format!("{name}: {value}{}{}{remarks}", error.unwrap_or_default(), held.unwrap_or_default())
    }

    /// Those of numbers first, and among them those with the most levels.
    pub fn ranked_axes(&self) -> Vec<usize> {
        let levels = &self.axes.levels;
        let mut axes: Vec<_> = (0..levels.len()).collect();
        let is_quantity =
            |axis: usize| levels[axis].are_numbers() && levels[axis].name != "case number";
        sort_by_key(&mut axes, |&axis| (!is_quantity(axis), usize::MAX - levels[axis].len()));
        axes
    }

    /// The cases by their levels on some axes.
    pub fn sets(&self, cases: &[usize], axes: &[usize]) -> Vec<Vec<usize>> {
        let mut sets = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for &case in cases {
            sets.entry(axes.iter().map(|&axis| self.axes.places[axis][case]).collect())
                .or_default()
                .push(case);
        }
        sets.into_values().collect()
    }

    /// Two axes that the cases fill, and a panel's cases for each level of the others.
    pub fn map_panels(&self) -> Option<MapPanels> {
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

    pub fn caption(&self, subject: &str, case: usize, panel_axes: &[usize]) -> String {
        let panel = self.axes.name(case, panel_axes.iter().copied());
        format!("{}: {subject}{}{panel}", self.problem, if panel.is_empty() { "" } else { "; " })
    }
}
