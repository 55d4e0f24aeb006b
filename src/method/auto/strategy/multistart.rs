//! Multistart: the searches of a survey, from random points.

use serde::{Deserialize, Serialize};

use super::super::search::{Point, Search};
use super::super::searches::{Proposal, Running, SearchRole, SurveyRole};
use super::super::starts::{self, Start};
use super::super::structure::Structure;
use super::super::tuning::survey::{DESCENTS_PER_SEARCH, MOST_QUEUED, SIDE_BY_SIDE};
use super::super::tuning::work::{INTERIOR_STEP_BASE, INTERIOR_STEP_PER_NUMBER, INTERIOR_STEPS};
use super::survey::Survey;
use crate::method::Context;
use epsade_search::Purpose;

#[derive(Clone, Serialize, Deserialize)]
pub struct Multistart {
    pub survey: Survey,
    starts: u32,
}

impl Multistart {
    pub fn new(structure: &Structure) -> Self {
        Self { survey: Survey::new(structure), starts: 0 }
    }

    /// The survey's next search, if it can go beside those under way.
    pub fn next_of_survey(
        &mut self,
        context: &mut Context,
        under_way: &[Running],
    ) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let before_descents = self.survey.searches_before_descents(structure);
        if before_descents == Some(0) && under_way.is_empty() {
            let mut points = Point::default();
            for _ in 0..DESCENTS_PER_SEARCH * self.survey.wanted {
                let start = self.random_start(context).genes;
                self.survey.push_descent(&start, &mut points.genes);
            }
            return Some((SearchRole::Survey(SurveyRole::Descents), Search::Batch(points)));
        }
        let numbers = context.setup.bounds.len() + context.setup.problem.value_count();
        let step_work = INTERIOR_STEP_BASE + INTERIOR_STEP_PER_NUMBER * numbers;
        let expected_cost = INTERIOR_STEPS as f64 + structure.worth(INTERIOR_STEPS * step_work);
        let is_interior = !structure.program.is_small
            || (structure.program.is_smooth && self.survey.prefers_interior(expected_cost));
        let most = match (is_interior, structure.program.has_derivatives) {
            (true, _) => 1,
            // The first go alone, so that a run that is cut short has finished some.
            (false, false) => SIDE_BY_SIDE.min(1 + self.survey.attempts()),
            (false, true) if self.survey.has_converged() => MOST_QUEUED,
            (false, true) => SIDE_BY_SIDE,
        };
        let is_dense = |running: &Running| {
            running.role == SearchRole::Survey(SurveyRole::Start)
                && matches!(running.search, Search::Sqp(_))
        };
        let has_room = (under_way.len() as u32)
            < most.min(before_descents.unwrap_or(self.survey.wanted))
            && under_way.iter().rev().take(1).all(is_dense);
        has_room.then(|| {
            let doubtful = self.survey.doubtful_starts.pop().map(|genes| Start::at(genes, false));
            let start = doubtful.unwrap_or_else(|| self.random_start(context));
            let mut search = start.search(context, Purpose::Polish, is_interior);
            if let Search::Sqp(search) = &mut search {
                self.survey.tell_of_optima(structure, search);
            }
            (SearchRole::Survey(SurveyRole::Start), search)
        })
    }

    fn random_start(&mut self, context: &mut Context) -> Start {
        self.starts += 1;
        starts::anywhere(context, self.starts - 1).with_best_assignment(context)
    }
}
