//! The problem of each point of a sweep. Cases whose arrays have the same lengths share one *form* of
//! it, and so one tape and the lanes.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::case_data::{CaseData, DataTarget};
use super::plan::{Key, Role};
use crate::error::{Result, require};
use crate::problem::{Data, Limit, Problem};
use crate::sorting::sort_by;

/// How many problems a sweep keeps compiled whose parameters changed a range or an index.
const KEPT_SHAPES: usize = 64;
/// As shares of the box: where a case with gaps must have a value to be worth a run.
const TRIED_POINTS: [f64; 4] = [0.4142, 0.7321, 0.2361, 0.6458];

/// A problem, or why a case is not run.
pub type Runnable<T> = Result<T, String>;

pub struct ProblemForm {
    problem: Problem,
    /// Which of its parameters each key sets.
    pub keys: Vec<Option<usize>>,
    /// Where each of the cases' arrays begins among its parameters.
    arrays: Vec<Option<usize>>,
    /// Whether its formulas have a value even where the arrays with gaps have nothing else.
    skips_all_gaps: bool,
    /// Whether the cases change nothing but numbers that its tapes read.
    pub is_assignable: bool,
}

pub struct Forms {
    /// Of each problem, as it was given.
    pub given: Vec<ProblemForm>,
    /// Of each problem, in the order of the arrays' lengths.
    by_lengths: Vec<Vec<(Vec<usize>, Runnable<ProblemForm>)>>,
    /// By the address of their original's shape.
    reshaped: Mutex<Vec<(usize, Problem)>>,
}

/// Where a column of data goes among a problem's parameters: to an array's elements, or to a single number.
fn places_of(problem: &Problem, name: &str) -> Option<Range<usize>> {
    let single = || problem.shape.parameters.iter().position(|own| own == name);
    problem.elements_of(name).or_else(|| single().map(|own| own..own + 1))
}

/// The bounds and starts that a case gives.
fn moves(
    data: &CaseData,
    case: usize,
    variables: usize,
) -> impl Iterator<Item = (usize, Limit, f64)> + Clone {
    let limits = data.columns.iter().filter_map(move |column| match column.target {
        DataTarget::Limit(limit) => Some((limit, column.of_case(case))),
        DataTarget::Parameter(_) => None,
    });
    let each = limits.flat_map(move |(limit, values)| {
        (0..variables).zip(values).map(move |(own, &value)| (own, limit, value))
    });
    each.filter(|own| !own.2.is_nan())
}

impl ProblemForm {
    /// `gapped` are the arrays in which some case has a gap.
    fn new(problem: Problem, keys: &[Key], data: &CaseData, gapped: &[&str]) -> Self {
        let indices =
            keys.iter().any(|key| key.role == Role::Parameter).then(|| problem.parameter_indices());
        let index = |key: &Key| {
            indices
                .as_ref()?
                .get(key.name.as_str())
                .copied()
                .filter(|_| key.role == Role::Parameter)
        };
        let has_settings = keys.iter().any(|key| key.role == Role::Setting);
        let keys: Vec<_> = keys.iter().map(index).collect();
        let arrays: Vec<_> = data.arrays().map(|(name, _)| places_of(&problem, name)).collect();
        let gaps = gapped.iter().filter_map(|name| problem.elements_of(name)).flatten();
        let gaps: Vec<_> = gaps.map(|index| (index, f64::NAN)).collect();
        let skips_all_gaps = gaps.is_empty()
            || problem.functions().is_some()
            || problem.with_unchecked_parameters(&gaps).is_ok_and(|own| has_a_value(&own));
        let swept =
            keys.iter().flatten().copied().chain(arrays.iter().flatten().cloned().flatten());
        let is_assignable = !has_settings && problem.can_assign(swept);
        let arrays = arrays.into_iter().map(|own| Some(own?.start)).collect();
        Self { problem, keys, arrays, skips_all_gaps, is_assignable }
    }

    /// Whether [`Self::assign`] can make this problem that of the case.
    pub fn can_assign_to(&self, problem: &Problem, data: &CaseData, case: usize) -> bool {
        self.is_assignable
            && Arc::ptr_eq(&problem.shape, &self.problem.shape)
            && (self.skips_all_gaps || data.gaps_in(case).all(|gaps| gaps == 0))
    }

    /// Gives a problem of this form a point's keys and its case's data.
    pub fn assign(
        &self,
        problem: &mut Problem,
        keys: impl Iterator<Item = f64>,
        data: &CaseData,
        case: usize,
    ) -> Result<()> {
        problem.assign(|parameters| {
            for (index, number) in self.keys.iter().zip(keys) {
                index.iter().for_each(|&index| parameters[index] = number);
            }
            for ((_, column), first) in data.arrays().zip(&self.arrays) {
                let own = column.of_case(case);
                first
                    .iter()
                    .for_each(|&first| parameters[first..][..own.len()].copy_from_slice(own));
            }
        })?;
        problem.move_limits(moves(data, case, self.problem.variables().len()))
    }
}

impl Forms {
    /// `others` are the forms of problems that have no file to make them from.
    pub fn new(
        problems: &[Problem],
        others: &[Problem],
        keys: &[Key],
        data: &CaseData,
    ) -> Result<Self> {
        for (name, _) in data.arrays() {
            let has_it =
                |problem: &Problem| problem.has_list(name) || places_of(problem, name).is_some();
            require!(
                problems.iter().any(has_it),
                "cases: no problem has an array parameter `{name}`"
            );
        }
        let gapped = data.arrays().filter(|own| own.1.has_gaps);
        let gapped: Vec<_> = gapped.map(|own| own.0).collect();
        let forms_of = |problem: &Problem| {
            let mut forms = HashMap::new();
            for case in (0..data.len())
                .filter(|&case| case == 0 || !lengths(data, case).eq(lengths(data, case - 1)))
            {
                forms.entry(lengths(data, case).collect()).or_insert_with(|| {
                    fitted(problem, others, data, case)
                        .map(|own| ProblemForm::new(own, keys, data, &gapped))
                });
            }
            let mut forms = Vec::from_iter(forms);
            sort_by(&mut forms, |a: &(Vec<usize>, _), b| a.0.cmp(&b.0));
            forms
        };
        let no_data = &CaseData::default();
        Ok(Self {
            given: problems
                .iter()
                .map(|problem| ProblemForm::new(problem.clone(), keys, no_data, &[]))
                .collect(),
            by_lengths: problems.iter().map(forms_of).collect(),
            reshaped: Mutex::default(),
        })
    }

    pub fn of_case(&self, problem: usize, data: &CaseData, case: usize) -> Runnable<&ProblemForm> {
        for (name, column) in data.arrays().filter(|own| own.1.has_faults) {
            match column.of_case(case) {
                [number] if number.is_nan() => return Err(format!("`{name}` is NaN")),
                own if own.iter().any(|number| number.is_infinite()) => {
                    return Err(format!("a number of `{name}` is infinite"));
                }
                _ => {}
            }
        }
        let mut present =
            lengths(data, case).zip(data.gaps_in(case)).map(|(length, gaps)| length - gaps);
        if let Some(count) = present.find(|&count| count < data.least_points) {
            return Err(format!("it has too few points, {count}"));
        }
        let forms = &self.by_lengths[problem];
        let place = forms.partition_point(|own| own.0.iter().copied().lt(lengths(data, case)));
        forms[place].1.as_ref().map_err(String::clone)
    }

    /// `changes` are those of the keys.
    pub fn with_case(
        &self,
        form: &ProblemForm,
        mut changes: Vec<(usize, f64)>,
        data: &CaseData,
        case: usize,
    ) -> Runnable<Problem> {
        for ((_, column), first) in data.arrays().zip(&form.arrays) {
            changes.extend(
                first.iter().flat_map(|&first| (first..).zip(column.of_case(case).iter().copied())),
            );
        }
        let moves = moves(data, case, form.problem.variables().len());
        let mut problem = self.changed(form, &changes).map_err(|error| first_line(&error))?;
        problem.move_limits(moves).map_err(|error| first_line(&error))?;
        let is_gap = |change: &(usize, f64)| change.1.is_nan();
        if !form.skips_all_gaps && changes.iter().any(is_gap) && !has_a_value(&problem) {
            let filled: Vec<_> =
                changes.iter().filter(|own| is_gap(own)).map(|own| (own.0, 1.0)).collect();
            if problem.with_unchecked_parameters(&filled).is_ok_and(|filled| has_a_value(&filled)) {
                return Err("its data has gaps, which the formulas do not skip; write a term as if(y[i] == y[i], ..., 0)".into());
            }
        }
        Ok(problem)
    }

    /// Runs that agree on the parameters that shape a problem get one tape, and so can share a batch.
    pub fn changed(&self, form: &ProblemForm, changes: &[(usize, f64)]) -> Result<Problem> {
        let original = &form.problem;
        if changes.is_empty() {
            return Ok(original.clone());
        } else if !original.is_reshaped_by(changes) {
            return original.with_unchecked_parameters(changes);
        }
        let address = Arc::as_ptr(&original.shape).addr();
        let mut kept = self.reshaped.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, alike)) =
            kept.iter().find(|(of, problem)| *of == address && !problem.is_reshaped_by(changes))
        {
            return alike.with_unchecked_parameters(changes);
        }
        let problem = original.with_unchecked_parameters(changes)?;
        if kept.len() == KEPT_SHAPES {
            kept.remove(0);
        }
        kept.push((address, problem.clone()));
        Ok(problem)
    }
}

fn lengths(data: &CaseData, case: usize) -> impl Iterator<Item = usize> {
    data.arrays().map(move |(_, column)| column.of_case(case).len())
}

fn first_line(error: &crate::Error) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}

/// The problem with arrays as long as this case's.
fn fitted(
    problem: &Problem,
    others: &[Problem],
    data: &CaseData,
    case: usize,
) -> Runnable<Problem> {
    let arrays = || data.arrays().map(|(name, column)| (name, column.of_case(case)));
    if problem.text().is_some() {
        let filled = |own: &[f64]| {
            own.iter().map(|&value| if value.is_nan() { 1.0 } else { value }).collect::<Vec<_>>()
        };
        let lists = arrays().filter(|own| problem.has_list(own.0));
        let lists: Vec<_> = lists.map(|(name, own)| (name, Data::list(filled(own)))).collect();
        return problem.with_open_lists(&lists).map_err(|error| first_line(&error));
    }
    let fits = |form: &&Problem| {
        let has_room = |(name, own): (&str, &[f64])| {
            places_of(problem, name).is_none()
                || places_of(form, name).is_some_and(|found| found.len() == own.len())
        };
        form.name() == problem.name() && arrays().all(has_room)
    };
    let form = [problem].into_iter().chain(others).find(fits);
    form.cloned().ok_or_else(|| "its arrays have lengths that the function cannot take".into())
}

fn has_a_value(problem: &Problem) -> bool {
    let bounds = problem.space().bounds.iter().map(|&(lower, upper)| {
        let lower = if lower.is_finite() { lower } else { upper.min(1.0) - 1.0 };
        (lower, if upper.is_finite() { upper } else { lower + 1.0 })
    });
    let mut values = vec![0.0; problem.value_count()];
    TRIED_POINTS.iter().any(|share| {
        let x: Vec<_> =
            bounds.clone().map(|(lower, upper)| lower + share * (upper - lower)).collect();
        problem.evaluate_point(&x, &mut Vec::new(), &mut values);
        !values.iter().any(|value| value.is_nan())
    })
}
