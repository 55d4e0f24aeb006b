//! Which fits a report shows. The choice depends on no order, so shards can make it together.

use serde::{Deserialize, Serialize};

use super::fit_curve::FitCurve;
use crate::sorting::{sort_by, sort_by_key};

/// The median is that of the fits with the least lots.
const SAMPLED_FITS: usize = 31;

#[derive(Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct FitStanding {
    /// The share of the data's variation that it leaves, so that an empty curve is never the best. Where that is not
    /// known, the objective per point in the sign that is minimized.
    pub misfit: f64,
    /// As good as random, but given by its row.
    pub lot: u32,
}

/// The fits that may yet be shown: the best, the worst and the sample, by their lots.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Contenders<T>(pub Vec<(FitStanding, T)>);

impl<T> Default for Contenders<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Contenders<T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn is_extreme(&self, standing: FitStanding) -> bool {
        self.0.iter().all(|own| standing <= own.0) || self.0.iter().all(|own| standing >= own.0)
    }

    pub fn offer(&mut self, standing: FitStanding, fit: impl FnOnce() -> T) {
        let is_sampled = self.0.get(SAMPLED_FITS - 1).is_none_or(|last| standing.lot < last.0.lot);
        let may_be_shown = is_sampled || self.is_extreme(standing);
        if !may_be_shown || self.0.iter().any(|own| own.0 == standing) {
            return;
        }
        self.0.push((standing, fit()));
        sort_by_key(&mut self.0, |own| own.0.lot);
        for place in (SAMPLED_FITS..self.0.len()).rev() {
            if !self.is_extreme(self.0[place].0) {
                self.0.remove(place);
            }
        }
    }

    /// Each with the word for its rank.
    pub fn chosen(&self) -> Vec<(&'static str, &T)> {
        let ranked = |count: usize| {
            let mut fits: Vec<_> = self.0.iter().take(count).collect();
            sort_by(&mut fits, |a, b| {
                a.0.misfit.total_cmp(&b.0.misfit).then(a.0.lot.cmp(&b.0.lot))
            });
            fits
        };
        let (all, sample) = (ranked(usize::MAX), ranked(SAMPLED_FITS));
        let chosen = [
            ("best", all.first()),
            ("median", sample.get(sample.len() / 2).filter(|_| all.len() > 2)),
            ("worst", all.last().filter(|_| all.len() > 1)),
        ];
        chosen.into_iter().filter_map(|(rank, fit)| Some((rank, &fit?.1))).collect()
    }
}

pub fn title(rank: &str, case: &str) -> String {
    format!("The {rank} fit, {case}")
}

impl Contenders<FitCurve> {
    /// Of contenders whose titles name just their cases.
    pub fn curves(&self) -> Vec<FitCurve> {
        let titled = |(rank, own): (_, &FitCurve)| FitCurve {
            title: title(rank, &own.title),
            ..own.clone()
        };
        self.chosen().into_iter().map(titled).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fits_that_tie_are_not_all_kept() {
        let mut contenders = Contenders::default();
        for case in 0..400 {
            contenders.offer(FitStanding { misfit: 0.5, lot: case % 40 }, || ());
        }
        assert_eq!(contenders.0.len(), SAMPLED_FITS + 1);
    }
}
