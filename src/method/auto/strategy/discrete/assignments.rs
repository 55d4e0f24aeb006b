//! One local search for each assignment of the discrete variables that interval arithmetic cannot rule out.
//!
//! Unless the problem is convex for each, they are all searched again from other starts. Many assignments get only
//! so much work: once at the start, and once more when a tree has found a point to beat.

use serde::{Deserialize, Serialize};

use super::boxes::ImplicitEnumeration;
use crate::method::auto::decisions::log;
use crate::method::auto::evidence::{Evidence, Resolution};
use crate::method::auto::search::{Outcome, Point, Search};
use crate::method::auto::searches::{Proposal, SearchRole, Searches, SurveyRole};
use crate::method::auto::structure::Structure;
use crate::method::auto::tuning::assignments::*;
use crate::method::auto::tuning::survey::{CONVEX_SEARCHES, SIDE_BY_SIDE};
use crate::method::auto::{incumbent, starts};
use crate::method::{Context, Setup};
use crate::problem::analysis::Interval;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum AssignmentState {
    UnderWay,
    AwaitingTree,
    GivenUp,
    Finished,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Assignments {
    state: AssignmentState,
    boxes: ImplicitEnumeration,
    passes: u32,
    /// Of the present pass.
    work: f64,
    searches: u32,
    is_in_doubt: bool,
    has_had_tree: bool,
}

fn count(setup: &Setup) -> f64 {
    setup.problem.space().grids.iter().map(|(_, grid)| grid.count()).product()
}

impl Assignments {
    pub fn if_useful(setup: &Setup, can_search: bool) -> Option<Self> {
        let structure = Structure::of(setup);
        let program = &structure.program;
        let is_affordable = match setup.problem.analysis() {
            Some(_) if structure.can_branch() && program.has_convex_relaxations() => {
                count(setup) <= FEW && program.fits_lanes()
            }
            Some(_) => setup.bounds.len() <= MOST_VARIABLES,
            None => {
                let each = EVALUATIONS_PER_VARIABLE * (program.reals.len() + 1) as f64;
                can_search && count(setup) * each <= setup.config.budget as f64
            }
        };
        let is_sound = (can_search && !program.has_jumps) || program.reals.is_empty();
        (structure.is_discrete && !structure.is_local && is_affordable && is_sound).then(|| Self {
            state: AssignmentState::UnderWay,
            boxes: ImplicitEnumeration::new(program.implied_bounds()),
            passes: 0,
            work: 0.0,
            searches: 0,
            is_in_doubt: false,
            has_had_tree: false,
        })
    }

    pub fn is_under_way(&self) -> bool {
        self.state == AssignmentState::UnderWay
    }

    pub fn is_finished(&self) -> bool {
        self.state == AssignmentState::Finished
    }

    /// How often each has been searched, once that is enough.
    pub fn searched(&self) -> Option<u32> {
        self.is_finished().then_some(self.passes)
    }

    /// Whether their bounds alone have shown that none is feasible.
    pub fn are_all_ruled_out(&self) -> bool {
        self.is_finished() && self.searches == 0
    }

    fn is_overdue(&self, setup: &Setup) -> bool {
        let share = self.boxes.closed_share;
        let earned = if self.has_had_tree || !Structure::of(setup).can_branch() {
            share.sqrt()
        } else {
            share * FIRST_SHARE
        };
        self.work > FIRST_WORK + MOST_WORK * earned && count(setup) > FEW
    }

    /// The state changes only while none of its searches is under way.
    pub fn review(&mut self, context: &Context, evidence: &Evidence, is_idle: bool) {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        match self.state {
            _ if !is_idle => return,
            AssignmentState::AwaitingTree if evidence.trees + evidence.missing_trees > 0 => {
                (self.state, self.has_had_tree) = (AssignmentState::UnderWay, true);
            }
            AssignmentState::UnderWay if self.boxes.is_finished() => {
                self.passes += 1;
                log(context, || "each assignment has been searched or ruled out".into());
                let is_sure = program.is_convex() && self.passes == CONVEX_SEARCHES;
                if program.reals.is_empty() || is_sure || self.passes == structure.effort.trees {
                    self.state = match self.is_in_doubt {
                        true => AssignmentState::GivenUp,
                        false => AssignmentState::Finished,
                    };
                    return;
                }
            }
            AssignmentState::UnderWay if self.is_overdue(context.setup) => {
                log(context, || "too many assignments are left to search each".into());
                self.state = match self.has_had_tree {
                    true => AssignmentState::GivenUp,
                    false => AssignmentState::AwaitingTree,
                };
                return;
            }
            _ => return,
        }
        self.is_in_doubt = false;
        (self.boxes, self.work) = (ImplicitEnumeration::new(program.implied_bounds()), 0.0);
    }

    /// None while there is no room beside the searches under way, and once this pass is over.
    pub fn propose(
        &mut self,
        context: &mut Context,
        resolution: Resolution,
        searches: &mut Searches,
    ) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        let is_cheap = program.is_small || program.reals.is_empty();
        // The first goes alone, since its objective may rule out the others.
        let room = if is_cheap { SIDE_BY_SIDE.min(1 + self.searches / 2) } else { 1 };
        if searches.under_way().len() >= room as usize {
            return None;
        }
        let cutoff = incumbent::cutoff(context.record);
        let (bounds, _) = searches.with_tools(context, |context, tools| {
            let mut bounds = None;
            while bounds.is_none() && !self.boxes.is_finished() && !self.is_overdue(context.setup) {
                let before = tools.work;
                bounds = self.boxes.step(tools, cutoff);
                self.work += (tools.work - before) as f64;
            }
            bounds
        });
        let search = self.search_within(context, &bounds?, resolution);
        self.work += structure.work_of_a_search() as f64;
        Some((SearchRole::Survey(SurveyRole::Assignment), search))
    }

    /// An optimum that misses its constraints by rounding leaves open how good its assignment is.
    pub fn observe(&mut self, context: &Context, outcome: &Outcome) {
        let is_lost = outcome.is_converged
            && outcome.point.values[0] + outcome.accuracy < incumbent::cutoff(context.record);
        self.is_in_doubt |= is_lost;
    }

    fn search_within(
        &mut self,
        context: &mut Context,
        bounds: &[Interval],
        resolution: Resolution,
    ) -> Search {
        let program = &Structure::of(context.setup).program;
        self.searches += 1;
        let mut start = starts::anywhere(context, self.searches + self.passes);
        for &real in &program.reals {
            start.genes[real] = bounds[real].nearest(start.genes[real]);
        }
        for (variable, grid) in &program.problem.space().grids {
            start.genes[*variable] = grid.nearest(bounds[*variable].lower) + 0.5;
        }
        if program.reals.is_empty() {
            return Search::Batch(Point { genes: start.genes, values: Vec::new() });
        }
        let purpose = resolution.purpose_against(incumbent::rank(context.record));
        start.search(context, purpose, !program.is_small && program.is_smooth)
    }
}
