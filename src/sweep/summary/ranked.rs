//! Finished totals. Each group's statistics are made when they are asked for, so that a million fit in memory.

use std::collections::HashMap;
use std::sync::Arc;

use super::grouping::Origin;
use super::statistics::Design;
use super::statistics::{BestDesign, Group, Summary};
use super::summarizer::Summarizer;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::Space;
use crate::sweep::included::Included;
use crate::text::Note;

/// More cases than a report draws are no curve of a trade-off.
const MOST_TRADE_OFF_CASES: usize = 1024;

pub struct RankedGroups<'a> {
    pub summarizer: Summarizer<'a>,
    ranks: Vec<(usize, Option<f64>)>,
    /// The names of each origin's variables.
    variables: Vec<Arc<[String]>>,
}

/// The problem as it was swept, if the plan holds its formulas.
fn rebuilt(Origin { problem, .. }: &Origin) -> Option<Problem> {
    let values: Vec<_> = (problem.parameters.iter())
        .map(|(name, value)| (name.as_str(), std::slice::from_ref(value)))
        .collect();
    Problem::parse(problem.source.as_ref()?).ok()?.with_values(&values).ok()
}

impl<'a> Summarizer<'a> {
    /// See [`Self::ranks`] for `tests`.
    pub fn finish(mut self, tests: bool) -> Result<RankedGroups<'a>> {
        self.describe_designs();
        let origins = self.grouping.origins.iter();
        let variables = origins.map(|origin| origin.problem.variables.as_slice().into()).collect();
        Ok(RankedGroups { ranks: self.ranks(tests)?, variables, summarizer: self })
    }

    fn describe_designs(&mut self) {
        let grouping = self.grouping.clone();
        if !grouping.has_designs {
            return;
        }
        let problems: Vec<_> = grouping.origins.iter().map(rebuilt).collect();
        let spaces: Vec<_> = grouping.origins.iter().map(stored_space).collect();
        let (mut names, are_few) = (HashMap::new(), self.groups.len() <= MOST_TRADE_OFF_CASES);
        for position in 0..self.groups.len() {
            let origin = self.groups[position].origin;
            let changed = problems[origin].as_ref().and_then(|problem| {
                let changes: Vec<_> = (grouping.origins[origin]
                    .parameters(self.codes_of(position)))
                .filter_map(|(name, value)| Some((problem.parameter_index(name).ok()?, value)))
                .collect();
                Some((problem.with_parameters(&changes).ok()?, changes))
            });
            let Some(design) = &mut self.groups[position].design else { continue };
            match changed.filter(|own| own.0.variables().len() == design.x.len()) {
                Some((problem, changes)) => {
                    let inequalities = problem.inequalities_at(&design.x);
                    let achieved = |&(parameter, _): &(usize, f64)| {
                        let value = problem.achieved(parameter, &inequalities)?;
                        Some((problem.shape.parameters[parameter].clone(), value))
                    };
                    if are_few {
                        design.achieved = changes.iter().filter_map(achieved).collect();
                    }
                    design.active = Some(
                        problem
                            .active_inequalities(&design.x, &inequalities, Default::default())
                            .into(),
                    );
                    design.on_bounds = Some(problem.space().on_bounds(&design.x).into());
                    add_definitions(design, &problem, names.entry(origin).or_default());
                }
                None => {
                    design.on_bounds =
                        spaces[origin].as_ref().map(|own| own.on_bounds(&design.x).into())
                }
            }
        }
    }
}

fn stored_space(Origin { problem, .. }: &Origin) -> Option<Space> {
    let bounds = problem
        .bounds
        .iter()
        .map(|[lower, upper]| (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY)));
    let space =
        Space { names: problem.variables.clone(), bounds: bounds.collect(), ..Space::default() };
    (space.bounds.len() == space.len()).then_some(space)
}

/// `names` is kept from one design of a problem to the next.
fn add_definitions(design: &mut Design, problem: &Problem, names: &mut Arc<[String]>) {
    let own = &problem.shape.auxiliary.definition_names;
    if own.is_empty() || design.named().any(|(name, _)| name.starts_with("value.")) {
        return;
    }
    if names.is_empty() {
        let stored = design.named().map(|(name, _)| name.clone());
        *names = own.iter().map(|name| format!("value.{name}")).chain(stored).collect();
    }
    let mut numbers = problem.definitions_at(&design.x);
    numbers.extend(design.named().map(|(_, number)| number));
    let remarks = design.included.take().map(|own| own.remarks).unwrap_or_default();
    design.included = Some(Box::new(Included { names: names.clone(), numbers, remarks }));
}

impl RankedGroups<'_> {
    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    pub fn rank(&self, position: usize) -> usize {
        self.ranks[position].0
    }

    pub fn group(&self, position: usize) -> Result<Group> {
        let Summarizer { grouping, groups, .. } = &self.summarizer;
        let totals = &groups[position];
        let (rank, p_value) = self.ranks[position];
        let answer = (grouping.has_designs && !totals.mixes_problems).then(|| BestDesign {
            variables: self.variables[totals.origin].clone(),
            design: totals.design.clone(),
        });
        let keys = grouping.named(self.summarizer.codes_of(position));
        Ok(Group { keys, rank, p_value, answer, ..totals.group()? })
    }

    pub fn summary(&self, missing: u64, mut typed_notes: Vec<Note>) -> Result<Summary> {
        typed_notes.extend(self.summarizer.notes().map(Note::Remark));
        let notes = typed_notes.iter().map(|note| note.words().to_owned()).collect();
        let groups = (0..self.len()).map(|position| self.group(position)).collect::<Result<_>>()?;
        Ok(Summary { groups, missing, notes, typed_notes })
    }
}
