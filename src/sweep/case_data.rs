//! What the cases of a sweep bring besides their keys: arrays of any length, starts and bounds.
//! The plan and the rows hold only its fingerprint.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::case_table::CaseColumn;
use super::row::Value;
use crate::error::{Result, input, require};
use crate::problem::{Limit, Problem};
use crate::text;

/// The label that stands for a case's data.
pub const FINGERPRINT: &str = "data_fingerprint";

/// What a column of data sets.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum DataTarget {
    /// An array parameter. NaN is a gap.
    Parameter(String),
    /// That of each variable. NaN leaves it as it is.
    Limit(Limit),
}

/// Each case's numbers, one case after another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DataColumn {
    pub(super) target: DataTarget,
    values: Arc<[f64]>,
    ends: Arc<[usize]>,
    pub(super) has_gaps: bool,
    /// Whether some number is a gap or infinite.
    pub(super) has_faults: bool,
}

/// All the data of the cases.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CaseData {
    /// They have as many cases as each other.
    pub columns: Vec<DataColumn>,
    /// A case is not run if one of its arrays has fewer numbers than this.
    pub least_points: usize,
    /// What a fit's data are drawn against, if all cases share it.
    #[serde(skip)]
    pub abscissa: Arc<[f64]>,
    /// They name the cases, whatever they are called.
    #[serde(skip)]
    pub labels: Vec<(String, CaseColumn)>,
}

/// A fit needs a point for each of its free variables.
fn least_points(problem: &Problem) -> usize {
    let free = problem.bounds().iter().filter(|(lower, upper)| lower < upper).count();
    if crate::method::is_fit(problem) {
        free.saturating_sub(problem.equalities().len()).max(1)
    } else {
        1
    }
}

fn gaps(values: &[f64]) -> usize {
    values.iter().filter(|value| value.is_nan()).count()
}

impl DataColumn {
    /// `ends` has where each case's numbers end.
    pub fn new(target: DataTarget, values: Arc<[f64]>, ends: Arc<[usize]>) -> Self {
        let has_faults = values.iter().filter(|value| !value.is_finite()).count() > 0;
        Self { target, has_gaps: has_faults && gaps(&values) > 0, has_faults, values, ends }
    }

    fn of_lists<'a>(target: DataTarget, lists: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut values = Vec::new();
        let end = |list| {
            values.extend_from_slice(list);
            values.len()
        };
        let ends = lists.map(end).collect();
        Self::new(target, values.into(), ends)
    }

    pub(super) fn of_case(&self, case: usize) -> &[f64] {
        &self.values[case.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[case]]
    }

    pub(super) fn parameter(&self) -> Option<&str> {
        if let DataTarget::Parameter(name) = &self.target { Some(name) } else { None }
    }
}

impl CaseData {
    /// A case for each value in these columns of the problem's data files.
    pub(super) fn of_groups(problems: &[Problem], titles: &[String]) -> Result<Self> {
        let groups = problems[0].groups(titles)?;
        let is_fixed = |problem: &Problem| {
            problem.shape.auxiliary.limits.is_empty()
                && problem.bounds().iter().all(|(lower, upper)| lower == upper)
        };
        require!(
            !problems.iter().any(|own| is_fixed(own) && crate::method::is_fit(own)),
            "the bounds fix every variable, so there is nothing to fit; write each as [lower, upper]"
        );
        for other in &problems[1..] {
            let own = other.groups(titles)?;
            require!(
                (&own.labels, &own.lists) == (&groups.labels, &groups.lists),
                "`{}` and `{}` read different data, so they have no groups in common; sweep them apart",
                problems[0].name(),
                other.name()
            );
        }
        let column = |(name, lists): &(String, Vec<Vec<f64>>)| {
            DataColumn::of_lists(
                DataTarget::Parameter(name.clone()),
                lists.iter().map(|list| &list[..]),
            )
        };
        let label = |(place, title): (usize, &String)| {
            (title.clone(), labels_of(groups.labels.iter().map(|label| label[place].as_str())))
        };
        Ok(Self {
            columns: groups.lists.iter().map(column).collect(),
            least_points: problems.iter().map(least_points).min().unwrap_or(1),
            abscissa: Arc::default(),
            labels: titles.iter().enumerate().map(label).collect(),
        })
    }

    pub(super) fn len(&self) -> usize {
        self.columns.first().map_or(0, |column| column.ends.len())
    }

    pub(super) fn arrays(&self) -> impl Iterator<Item = (&str, &DataColumn)> {
        self.columns.iter().filter_map(|column| Some((column.parameter()?, column)))
    }

    /// How many each array has.
    pub(super) fn gaps_in(&self, case: usize) -> impl Iterator<Item = usize> {
        self.arrays()
            .map(move |(_, column)| if column.has_gaps { gaps(column.of_case(case)) } else { 0 })
    }

    /// Without the rows that have a gap in a list whose file says to skip it, and how many those were.
    pub(super) fn without_skipped_gaps(mut self, problems: &[Problem]) -> Result<(Self, usize)> {
        let is_skipping = |name| problems.iter().any(|problem| problem.skips_gaps_in(name));
        let skipping: Vec<_> =
            self.arrays().filter(|own| is_skipping(own.0)).map(|own| own.1.clone()).collect();
        if !skipping.iter().any(|column| column.has_gaps) {
            return Ok((self, 0));
        }
        self.add_lists_beside(&skipping, problems)?;
        let mut most_dropped = 0;
        for column in self.columns.iter_mut().filter(|column| column.parameter().is_some()) {
            let kept = |case: usize| -> Vec<f64> {
                let own = column.of_case(case);
                let alike = || {
                    skipping
                        .iter()
                        .map(|other| other.of_case(case))
                        .filter(|other| other.len() == own.len())
                };
                (0..own.len())
                    .filter(|&row| !alike().any(|other| other[row].is_nan()))
                    .map(|row| own[row])
                    .collect()
            };
            let lists: Vec<_> = (0..column.ends.len()).map(kept).collect();
            let shorter =
                DataColumn::of_lists(column.target.clone(), lists.iter().map(|list| &list[..]));
            most_dropped = most_dropped.max(column.values.len() - shorter.values.len());
            *column = shorter;
        }
        Ok((self, most_dropped))
    }

    /// A list that all cases share must lose the same rows as their own, so each gets a copy.
    fn add_lists_beside(&mut self, skipping: &[DataColumn], problems: &[Problem]) -> Result<()> {
        let cases = self.len();
        let each = skipping.iter().flat_map(|own| (0..cases).map(|case| own.of_case(case)));
        let lengths: std::collections::HashSet<_> =
            each.filter(|own| gaps(own) > 0).map(<[f64]>::len).collect();
        for problem in problems {
            for (name, &(rank, count)) in problem.shape.file.iter().flat_map(|file| &file.lists) {
                if rank != 1 || !lengths.contains(&count) || self.arrays().any(|own| own.0 == name)
                {
                    continue;
                }
                let shared = problem.data().find(|own| own.0 == name && problems.len() == 1);
                let Some((_, shared)) = shared else {
                    return Err(input!(
                        "the cases have gaps to skip, whose rows `{name}` would have to lose too; give `{name}` with each case"
                    ));
                };
                let copies = std::iter::repeat_n(&shared.values[..], cases);
                self.columns
                    .push(DataColumn::of_lists(DataTarget::Parameter(name.clone()), copies));
            }
        }
        Ok(())
    }

    /// A multiplicative hash of each case's numbers. Stored rows depend on it.
    pub(super) fn fingerprints(&self) -> CaseColumn {
        let mix = |hash: u64, word: u64| {
            let product = (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            product ^ (product >> 32)
        };
        let of_case = |case| {
            let hash = self.columns.iter().fold(0xcbf2_9ce4_8422_2325, |hash, column| {
                let own = column.of_case(case);
                let bits =
                    own.iter().map(|value| if value.is_nan() { u64::MAX } else { value.to_bits() });
                bits.fold(mix(hash, own.len() as u64), mix)
            });
            // A spreadsheet keeps fifteen digits.
            (hash >> 16) as f64
        };
        CaseColumn::Numbers((0..self.len()).map(of_case).collect())
    }

    /// The data of the case of each of these points, where so many points in a row share one.
    pub(super) fn of_points(&self, points: Range<u64>, stride: u64) -> Self {
        let part = |column: &DataColumn| {
            let lists = points.clone().map(|point| column.of_case((point / stride) as usize));
            DataColumn::of_lists(column.target.clone(), lists)
        };
        Self {
            columns: self.columns.iter().map(part).collect(),
            least_points: self.least_points,
            ..Self::default()
        }
    }
}

/// Numbers if all the texts are numbers as epsade writes them, so that `007` and `1E3` stay as they are.
pub(super) fn labels_of<'a>(texts: impl Iterator<Item = &'a str> + Clone) -> CaseColumn {
    let number = |own: &str| {
        own.parse()
            .ok()
            .filter(|&number: &f64| number.is_finite() && text::number(number + 0.0) == own)
    };
    match texts.clone().map(number).collect() {
        Some(numbers) => CaseColumn::Numbers(numbers),
        None => CaseColumn::Values(texts.map(|own| Value::Text(own.into())).collect()),
    }
}
