//! The rows that a variable has chosen from a catalogue, as an axis of their names.

use std::collections::HashMap;

use super::cases::{Output, Study};
use crate::report::axis::Axis;
use crate::sorting::sort_by;

/// In the order of their cases' mean objective, since a catalogue's own order may mean nothing.
pub struct PartAxis {
    pub axis: Axis,
    places: HashMap<u64, f64>,
}

impl PartAxis {
    /// None unless the remarks name every drawn case's row.
    pub fn of(study: &Study, output: Output) -> Option<Self> {
        let Output::Variable(_, name) = output else { return None };
        let opening = format!("{name} is ");
        let mut chosen = HashMap::<u64, (&str, f64, f64)>::new();
        for case in study.drawn.iter().map(|&case| study.cases[case]) {
            let Some((row, objective)) = output.of(case).zip(case.best()) else { continue };
            let remarks = &case.design.as_ref()?.included.as_ref()?.remarks;
            let label = remarks.split("; ").find_map(|own| own.strip_prefix(&opening))?;
            let (_, sum, count) = chosen.entry(row.to_bits()).or_insert((label, 0.0, 0.0));
            (*sum, *count) = (*sum + objective, *count + 1.0);
        }
        let mut rows =
            Vec::from_iter(chosen.into_iter().map(|(row, own)| (own.1 / own.2, row, own.0)));
        sort_by(&mut rows, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        (!rows.is_empty()).then(|| Self {
            axis: Axis::categories(name, rows.iter().map(|own| own.2.into()).collect()),
            places: rows.iter().zip(0..).map(|(own, place)| (own.1, f64::from(place))).collect(),
        })
    }

    pub fn place(&self, row: f64) -> Option<f64> {
        self.places.get(&row.to_bits()).copied()
    }
}
