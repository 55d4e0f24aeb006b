//! Finished totals. Each group's statistics are made when they are asked for, so that a million fit in memory.

use std::sync::Arc;

use super::grouping::Origin;
use super::statistics::{BestDesign, Group, Summary};
use super::summarizer::Summarizer;
use crate::error::Result;
use crate::problem::Problem;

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
        self.find_active_inequalities();
        let origins = self.grouping.origins.iter();
        let variables = origins.map(|origin| origin.problem.variables.as_slice().into()).collect();
        Ok(RankedGroups { ranks: self.ranks(tests)?, variables, summarizer: self })
    }

    fn find_active_inequalities(&mut self) {
        let grouping = self.grouping.clone();
        if !grouping.has_designs {
            return;
        }
        let problems: Vec<_> = grouping.origins.iter().map(rebuilt).collect();
        for position in 0..self.groups.len() {
            let totals = &self.groups[position];
            let (Some(design), Some(problem)) = (&totals.design, &problems[totals.origin]) else {
                continue;
            };
            let changes: Vec<_> = (grouping.origins[totals.origin]
                .parameters(self.codes_of(position)))
            .filter_map(|(name, value)| Some((problem.parameter_index(name).ok()?, value)))
            .collect();
            let changed = problem.with_parameters(&changes).ok();
            let active = changed.filter(|problem| problem.variables().len() == design.x.len()).map(
                |problem| {
                    problem
                        .active_inequalities(&design.x, &problem.inequalities_at(&design.x))
                        .into()
                },
            );
            if let Some(design) = &mut self.groups[position].design {
                design.active = active;
            }
        }
    }
}

impl RankedGroups<'_> {
    pub fn len(&self) -> usize {
        self.ranks.len()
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

    pub fn summary(&self, missing: u64, notes: Vec<String>) -> Result<Summary> {
        let groups = (0..self.len()).map(|position| self.group(position)).collect::<Result<_>>()?;
        Ok(Summary { groups, missing, notes })
    }
}
