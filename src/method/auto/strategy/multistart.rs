//! Multistart: local searches from random points, first as a survey and later beside the evolution.
//! Those from near the best point are monotonic basin hopping.

use serde::{Deserialize, Serialize};

use super::super::chance::chance;
use super::super::search::Search;
use super::super::search::sqp::Purpose;
use super::super::searches::{Proposal, Running, SearchRole};
use super::super::starts::{self, Start};
use super::super::structure::Structure;
use super::super::tuning::starts::OWN_SCALES_CHANCE;
use super::super::tuning::survey::SIDE_BY_SIDE;
use super::super::tuning::work::{INTERIOR_STEP_BASE, INTERIOR_STEP_PER_NUMBER, INTERIOR_STEPS};
use super::survey::Survey;
use crate::method::Context;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Multistart {
    pub survey: Survey,
    starts: u32,
}

impl Multistart {
    /// The survey's next search, if it can go beside those under way.
    pub fn next_of_survey(
        &mut self,
        context: &mut Context,
        under_way: &[Running],
    ) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let numbers = context.setup.bounds.len() + context.setup.problem.value_count();
        let step_work = INTERIOR_STEP_BASE + INTERIOR_STEP_PER_NUMBER * numbers;
        let expected_cost = INTERIOR_STEPS as f64 + structure.worth(INTERIOR_STEPS * step_work);
        let is_interior = !structure.is_least_squares
            && (!structure.is_small
                || (structure.is_smooth && self.survey.prefers_interior(expected_cost)));
        // The first go alone, so that a run that is cut short has finished some.
        let most = if is_interior { 1 } else { SIDE_BY_SIDE.min(1 + self.survey.attempts()) };
        let is_dense = |running: &Running| {
            running.role == SearchRole::Survey && matches!(running.search, Search::Sqp(_))
        };
        let has_room = under_way.iter().all(is_dense)
            && (under_way.len() as u32) < most.min(self.survey.searches_wanted(structure.effort));
        has_room.then(|| {
            let start = self.random_start(context);
            (SearchRole::Survey, start.search(context, Purpose::Polish, f64::from(is_interior)))
        })
    }

    pub fn explore(&mut self, context: &mut Context) -> (SearchRole, Start) {
        (SearchRole::Explore, self.random_start(context))
    }

    pub fn hop(context: &mut Context) -> (SearchRole, Start) {
        let genes = starts::near_the_best(context);
        (SearchRole::Hop, Start::at(genes, chance(context.rng, OWN_SCALES_CHANCE)))
    }

    fn random_start(&mut self, context: &mut Context) -> Start {
        self.starts += 1;
        starts::anywhere(context, self.starts - 1)
    }
}
