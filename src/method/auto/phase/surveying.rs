//! The first phase: independent local searches, which settle most smooth problems alone.
//!
//! ```text
//! search each assignment of the discrete variables that could be best, if they are few enough
//! search from random points, with the best assignment held, until the same few optima keep coming
//! ```

use serde::{Deserialize, Serialize};

use super::super::incumbent;
use super::super::knowledge::Knowledge;
use super::super::search::{Outcome, Search};
use super::super::searches::{Proposal, SearchRole, Searches, SurveyRole};
use super::super::stopping::Surveyed;
use super::super::strategy::{Assignments, Multistart};
use super::super::structure::Structure;
use crate::method::Context;

#[derive(Clone, Serialize, Deserialize)]
pub struct Surveying {
    assignments: Option<Assignments>,
    multistart: Multistart,
}

impl Surveying {
    pub fn new(context: &Context, can_search: bool) -> Self {
        Self {
            assignments: Assignments::if_useful(context.setup, can_search),
            multistart: Multistart::new(Structure::of(context.setup)),
        }
    }

    /// Until then a survey would speak for one assignment among others.
    fn is_assigned(&self, structure: &Structure) -> bool {
        !structure.is_discrete || self.assignments.as_ref().is_some_and(Assignments::is_finished)
    }

    pub fn is_under_way(&self, structure: &Structure) -> bool {
        self.assignments.as_ref().is_some_and(Assignments::is_under_way)
            || (self.is_assigned(structure) && self.multistart.survey.is_under_way())
    }

    pub fn findings(&self, structure: &Structure) -> Surveyed {
        Surveyed {
            assignments: self.assignments.as_ref().and_then(Assignments::searched),
            is_ruled_out: self.assignments.as_ref().is_some_and(Assignments::are_all_ruled_out),
            census: self
                .multistart
                .survey
                .census(structure)
                .filter(|_| self.is_assigned(structure)),
        }
    }

    /// Gives up what has no prospect, and resumes what has gained one.
    pub fn review(&mut self, context: &Context, knowledge: &Knowledge, searches: &mut Searches) {
        let structure = Structure::of(context.setup);
        if let Some(assignments) = &mut self.assignments {
            assignments.review(context, &knowledge.evidence, searches.is_empty());
        }
        if self.is_assigned(structure) && !self.multistart.survey.is_abandoned() {
            let are_serial = searches.are_serial(&structure.program);
            let side_by_side = if are_serial { 0 } else { searches.under_way().len() };
            self.multistart.survey.review(context, knowledge.can_search, side_by_side);
            if self.multistart.survey.is_abandoned() {
                searches.drop_dense(SearchRole::Survey(SurveyRole::Start));
            }
        }
    }

    /// The next search, if it can go beside those under way.
    pub fn propose(
        &mut self,
        context: &mut Context,
        knowledge: &Knowledge,
        searches: &mut Searches,
    ) -> Option<Proposal> {
        if let Some(assignments) = self.assignments.as_mut().filter(|own| own.is_under_way()) {
            let proposal = assignments.propose(context, knowledge.resolution, searches);
            if proposal.is_some() || !searches.is_empty() {
                return proposal;
            }
            self.review(context, knowledge, searches);
            return self.propose(context, knowledge, searches);
        }
        let is_due = self.is_under_way(Structure::of(context.setup));
        is_due.then(|| self.multistart.next_of_survey(context, searches.under_way()))?
    }

    pub fn charge(&mut self, role: SurveyRole, cost: f64, is_interior: bool) {
        if role != SurveyRole::Assignment {
            self.multistart.survey.charge(cost, is_interior);
        }
    }

    pub fn observe(
        &mut self,
        context: &Context,
        role: SurveyRole,
        search: &Search,
        outcome: &Outcome,
    ) {
        let (structure, survey) = (Structure::of(context.setup), &mut self.multistart.survey);
        match (role, search, outcome.arrival) {
            (SurveyRole::Assignment, ..) => {
                self.assignments.iter_mut().for_each(|own| own.observe(context, outcome))
            }
            (_, Search::Batch(points), _) => survey.observe_descents(structure, points),
            (.., Some(optimum)) => survey.observe_arrival(structure, optimum),
            _ => survey.observe(structure, outcome, matches!(search, Search::Interior(_))),
        }
    }

    /// Follows a point that another phase has found, which a finished survey should not have missed.
    pub fn observe_best(&mut self, context: &Context) {
        let structure = Structure::of(context.setup);
        if self.findings(structure).census.is_some() {
            self.multistart.survey.observe_best(structure, &incumbent::point(context.record));
        }
    }
}
