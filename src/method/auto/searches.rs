//! The searches that are under way. They go side by side, so that their points fill a vector, and
//! how many there are never depends on its width.

use serde::{Deserialize, Serialize};

use super::rank::Rank;
use super::search::{Need, Search, Tools};
use crate::method::{Points, Setup};
use crate::problem::analysis::Order;

/// Why a search is under way.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// From a random point, for the survey.
    Survey,
    /// From a random point.
    Explore,
    /// From near the best so far.
    Perturb,
    /// From the population's best member.
    Refine,
    /// From an ordinary member with this objective, to see whether the population lies in one basin.
    CheckBasin(f64),
    /// Of a child that will meet the parent in this slot.
    Repair(usize),
    /// From the run's best, at its end.
    Polish,
    /// From the run's best onto its equalities.
    Project,
    /// Of a node in a tree.
    Node,
    /// The best point with each discrete variable moved by one value.
    MeasureMoves,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Running {
    pub role: Role,
    pub search: Search,
    /// The run's best when it began.
    pub best_before: Rank,
    pub need: Need,
    /// How many of the points that are out are its own.
    asked: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Searches(pub Vec<Running>);

impl Searches {
    pub fn push(&mut self, role: Role, search: Search, best_before: Rank) {
        self.0.push(Running { role, search, best_before, need: Need::Values, asked: 0 });
    }

    pub fn count(&self, role: Role) -> usize {
        self.0.iter().filter(|running| running.role == role).count()
    }

    pub fn request(&mut self, setup: &Setup, genes: &mut Vec<f64>) {
        for running in &mut self.0 {
            let before = genes.len();
            running.search.request(setup, genes);
            running.asked = (genes.len() - before) / setup.bounds.len();
        }
    }

    pub fn absorb(&mut self, tools: &mut Tools, points: &Points) {
        let dimension = tools.setup.bounds.len();
        let count = tools.setup.problem.value_count();
        let mut first = 0;
        for running in &mut self.0 {
            let end = first + running.asked;
            let genes = &points.genes[first * dimension..end * dimension];
            let values = &points.values[first * count..end * count];
            running.need = running.search.absorb(tools, genes, values, &points.scores[first..end]);
            first = end;
        }
    }

    /// Gives derivatives to all that need them, from one evaluation in lanes.
    pub fn differentiate(&mut self, tools: &mut Tools) {
        for order in [Order::First, Order::Second, Order::GaussNewton] {
            tools.scratch.inputs.clear();
            for running in self.0.iter().filter(|running| running.need == Need::Derivatives) {
                match &running.search {
                    Search::Sqp(search) if search.order() == order => {
                        search.request_derivatives(tools.setup, &mut tools.scratch.inputs)
                    }
                    _ => {}
                }
            }
            if tools.scratch.inputs.is_empty() {
                continue;
            }
            let length = tools.differentiate(order);
            let entries = std::mem::take(&mut tools.scratch.entries);
            let mut rest = &entries[..];
            for running in self.0.iter_mut().filter(|running| running.need == Need::Derivatives) {
                match &mut running.search {
                    Search::Sqp(search) if search.order() == order => {
                        running.need = search.absorb_derivatives(tools, &rest[..length]);
                        rest = &rest[length..];
                    }
                    _ => {}
                }
            }
            tools.scratch.entries = entries;
        }
    }

    /// Does one piece of arithmetic, if a search waits for that.
    pub fn work(&mut self, tools: &mut Tools) {
        for running in self.0.iter_mut().filter(|running| running.need == Need::Work) {
            if let Search::Interior(search) = &mut running.search {
                running.need = search.work(tools);
            }
        }
    }

    pub fn needs_work(&self) -> bool {
        self.0.iter().any(|running| running.need == Need::Work)
    }

    pub fn take_finished(&mut self) -> Option<Running> {
        let position = self.0.iter().position(|running| running.need == Need::Nothing)?;
        Some(self.0.remove(position))
    }
}
