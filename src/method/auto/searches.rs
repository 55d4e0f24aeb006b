//! The searches that are under way. They go side by side, so that their points fill a vector, and
//! how many there are never depends on its width.

use serde::{Deserialize, Serialize};

use super::rank::Rank;
use super::search::{KeptScratch, Need, Search, Tools};
use super::structure::Structure;
use crate::method::Context;
use crate::problem::analysis::Order;

/// Why a search is under way.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum SearchRole {
    /// From a random point, for the survey.
    Survey,
    /// From a random point.
    Explore,
    /// From near the best so far.
    Hop,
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

impl SearchRole {
    /// Whether the portfolio's allowance pays for it, and so learns from it.
    pub fn takes_turns(self) -> bool {
        matches!(self, Self::Explore | Self::Hop | Self::Refine | Self::Node | Self::MeasureMoves)
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Survey => "from a random point, for the survey",
            Self::Explore => "from a random point",
            Self::Hop => "from near the best point",
            Self::Refine => "from the best member",
            Self::CheckBasin(_) => "from an ordinary member, to see whether all lie in one basin",
            Self::Repair(_) => "from a child, since most members are infeasible",
            Self::Polish => "from the best point, to polish it",
            Self::Project => "from the best point, onto its equalities",
            Self::Node => "of a node in a tree",
            Self::MeasureMoves => "of each single move from the best assignment",
        }
    }
}

pub type Proposal = (SearchRole, Search);

#[derive(Clone, Serialize, Deserialize)]
pub struct Running {
    pub role: SearchRole,
    pub search: Search,
    /// The run's best when it began.
    pub best_before: Rank,
    pub need: Need,
    /// How many of the points that are out are its own.
    asked: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Searches {
    running: Vec<Running>,
    /// The arithmetic of all searches so far.
    pub work_done: f64,
    #[serde(skip)]
    scratch: KeptScratch,
}

impl Searches {
    pub fn push(&mut self, role: SearchRole, search: Search, best_before: Rank) {
        self.running.push(Running { role, search, best_before, need: Need::Values, asked: 0 });
    }

    pub fn under_way(&self) -> &[Running] {
        &self.running
    }

    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub fn has(&self, role: SearchRole) -> bool {
        self.running.iter().any(|running| running.role == role)
    }

    pub fn needs_work(&self) -> bool {
        self.running.iter().any(|running| running.need == Need::Work)
    }

    pub fn drop_dense_survey(&mut self) {
        self.running.retain(|running| {
            running.role != SearchRole::Survey || matches!(running.search, Search::Interior(_))
        });
    }

    /// Lends a task the solvers' tools. Returns its result, and what its arithmetic is worth in evaluations.
    pub fn with_tools<T>(
        &mut self,
        context: &mut Context,
        task: impl FnOnce(&mut Context, &mut Tools) -> T,
    ) -> (T, f64) {
        let structure = Structure::of(context.setup);
        let mut tools = Tools {
            program: &structure.program,
            backend: context.backend,
            scratch: self.scratch.0.get_or_insert_default(),
            work: 0,
            derivative_evaluations: 0,
        };
        let result = task(context, &mut tools);
        context.record.auto.derivative_evaluations += tools.derivative_evaluations;
        self.work_done += tools.work as f64;
        (result, structure.worth(tools.work))
    }

    pub fn request(&mut self, Context { setup, points, .. }: &mut Context) {
        let program = &Structure::of(setup).program;
        for running in &mut self.running {
            let before = points.genes.len();
            running.search.request(program, &mut points.genes);
            running.asked = (points.genes.len() - before) / program.bounds.len();
        }
    }

    /// Takes the points' values, drops the searches that need not be finished, and returns the cost.
    pub fn absorb(
        &mut self,
        context: &mut Context,
        mut is_needless: impl FnMut(&Context, &Running) -> bool,
    ) -> f64 {
        let dimension = context.setup.bounds.len();
        let count = context.setup.problem.value_count();
        let mut searches = std::mem::take(&mut self.running);
        let ((), cost) = self.with_tools(context, |context, tools| {
            let mut first = 0;
            for running in &mut searches {
                let end = first + running.asked;
                let genes = &context.points.genes[first * dimension..end * dimension];
                let values = &context.points.values[first * count..end * count];
                let scores = &context.points.scores[first..end];
                running.need = running.search.absorb(tools, genes, values, scores);
                first = end;
            }
            searches.retain(|running| !is_needless(context, running));
            differentiate(&mut searches, tools);
        });
        self.running = searches;
        cost
    }

    /// Does one piece of arithmetic for each search that waits for that, and returns the cost.
    pub fn work(&mut self, context: &mut Context) -> f64 {
        let mut searches = std::mem::take(&mut self.running);
        let ((), cost) = self.with_tools(context, |_, tools| {
            for running in searches.iter_mut().filter(|running| running.need == Need::Work) {
                if let Search::Interior(search) = &mut running.search {
                    running.need = search.work(tools);
                }
            }
        });
        self.running = searches;
        cost
    }

    pub fn take_finished(&mut self) -> Option<Running> {
        let position = self.running.iter().position(|running| running.need == Need::Nothing)?;
        Some(self.running.remove(position))
    }
}

/// Gives derivatives to all that need them, from one evaluation in lanes.
fn differentiate(searches: &mut [Running], tools: &mut Tools) {
    for order in [Order::First, Order::Second, Order::GaussNewton] {
        tools.scratch.inputs.clear();
        for running in searches.iter().filter(|running| running.need == Need::Derivatives) {
            match &running.search {
                Search::Sqp(search) if search.order() == order => {
                    search.request_derivatives(tools.program, &mut tools.scratch.inputs)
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
        for running in searches.iter_mut().filter(|running| running.need == Need::Derivatives) {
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
