//! The problem of each point of a sweep. Cases whose arrays have the same lengths share one *form* of
//! it, and so one tape and the lanes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::case_data::{CaseData, DataTarget};
use super::plan::Key;
use crate::error::{Result, require};
use crate::problem::{Data, Problem};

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
}

pub struct Forms {
    /// Of each problem, as it was given.
    pub given: Vec<ProblemForm>,
    /// Of each problem, by the lengths of the arrays.
    by_lengths: Vec<HashMap<Vec<usize>, Runnable<ProblemForm>>>,
    /// By the address of their original's shape.
    reshaped: Mutex<Vec<(usize, Problem)>>,
}

/// Where an array's elements begin among a problem's parameters, and how many there are.
fn elements_of(problem: &Problem, array: &str) -> Option<(usize, usize)> {
    let found = problem.arrays().into_iter().find(|own| own.0 == array)?.1;
    Some((found.start, found.len()))
}

impl ProblemForm {
    /// `gapped` are the arrays in which some case has a gap.
    fn new(problem: Problem, keys: &[Key], data: &CaseData, gapped: &[&str]) -> Self {
        let indices = problem.parameter_indices();
        let keys = keys.iter().map(|key| indices.get(key.name.as_str()).copied()).collect();
        let arrays = data.arrays().map(|(name, _)| Some(elements_of(&problem, name)?.0)).collect();
        let gaps = problem.arrays().into_iter().filter(|own| gapped.contains(&own.0));
        let gaps: Vec<_> = gaps.flat_map(|own| own.1).map(|index| (index, f64::NAN)).collect();
        let skips_all_gaps = gaps.is_empty()
            || problem.functions().is_some()
            || problem.with_unchecked_parameters(&gaps).is_ok_and(|own| has_a_value(&own));
        Self { problem, keys, arrays, skips_all_gaps }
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
                |problem: &Problem| problem.has_list(name) || elements_of(problem, name).is_some();
            require!(
                problems.iter().any(has_it),
                "cases: no problem has an array parameter `{name}`"
            );
        }
        let gapped = data.arrays().filter(|own| own.1.values.iter().any(|value| value.is_nan()));
        let gapped: Vec<_> = gapped.map(|own| own.0).collect();
        let forms_of = |problem: &Problem| {
            let mut forms = HashMap::new();
            for case in 0..data.len() {
                forms.entry(lengths(data, case)).or_insert_with(|| {
                    fitted(problem, others, data, case)
                        .map(|own| ProblemForm::new(own, keys, data, &gapped))
                });
            }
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
        let present = |own: &[f64]| own.iter().filter(|value| !value.is_nan()).count();
        let fewest = data.arrays().map(|(_, column)| present(column.of_case(case))).min();
        match fewest.filter(|&count| count < data.least_points) {
            Some(count) => Err(format!("it has too few points, {count}")),
            None => self.by_lengths[problem][&lengths(data, case)].as_ref().map_err(String::clone),
        }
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
        let mut moves = Vec::new();
        for column in &data.columns {
            if let DataTarget::Limit(limit) = column.target {
                let own = (0..form.problem.variables().len()).zip(column.of_case(case));
                moves.extend(
                    own.filter(|own| !own.1.is_nan())
                        .map(|(variable, &value)| (variable, limit, value)),
                );
            }
        }
        let problem = self.changed(form, &changes).and_then(|problem| problem.with_limits(&moves));
        let problem = problem.map_err(|error| first_line(&error))?;
        let is_gap = |change: &(usize, f64)| change.1.is_nan();
        if !form.skips_all_gaps && changes.iter().any(is_gap) && !has_a_value(&problem) {
            let filled: Vec<_> =
                changes.iter().filter(|own| is_gap(own)).map(|own| (own.0, 1.0)).collect();
            if problem.with_unchecked_parameters(&filled).is_ok_and(|filled| has_a_value(&filled)) {
                return Err("its data has gaps, which the formulas do not skip".into());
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

fn lengths(data: &CaseData, case: usize) -> Vec<usize> {
    data.arrays().map(|(_, column)| column.of_case(case).len()).collect()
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
            elements_of(problem, name).is_none()
                || elements_of(form, name).is_some_and(|found| found.1 == own.len())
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
