//! The searches that are under way.
//!
//! Those that take differences go side by side, so that their points fill the threads. Those with exact
//! derivatives count one after another, in the order of their starts, though lanes may take many ahead.

use epsade_breeding::Counts;
use serde::{Deserialize, Serialize};

use super::rank::Rank;
use super::search::{DenseSearch, KeptScratch, LaneStatus, Need, NonlinearProgram, Search, Tools};
use super::structure::Structure;
use crate::method::{Context, Record, Setup};

/// Why a search is under way, by the phase that has asked for it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum SearchRole {
    Survey(SurveyRole),
    Evolve(EvolveRole),
    Finish(FinishRole),
    /// From the start values, as the only one.
    Local,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum SurveyRole {
    Assignment,
    Start,
    Descents,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum EvolveRole {
    Explore,
    Move,
    Refine,
    /// With the member's objective.
    CheckBasin(f64),
    /// With the slot of the parent that the child will meet.
    Repair(usize),
    Node,
    MeasureMoves,
    MeasureExchanges,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum FinishRole {
    Polish,
    Project,
    Land,
    MeasureNoise,
    Probe,
    Poll,
    Rescale,
    Sample,
}

impl SearchRole {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Survey(role) => match role {
                SurveyRole::Assignment => "with the next assignment of the discrete variables",
                SurveyRole::Start => "from a random point, for the survey",
                SurveyRole::Descents => {
                    "of random points, to see whether they descend to the known optimum"
                }
            },
            Self::Evolve(role) => match role {
                EvolveRole::Explore => "from a random point",
                EvolveRole::Move => "with an assignment near the best one",
                EvolveRole::Refine => "from the best member",
                EvolveRole::CheckBasin(_) => {
                    "from an ordinary member, to see whether all lie in one basin"
                }
                EvolveRole::Repair(_) => "from a child, since most members are infeasible",
                EvolveRole::Node => "of a node in a tree",
                EvolveRole::MeasureMoves => "of each single move from the best assignment",
                EvolveRole::MeasureExchanges => "of each value of each discrete variable alone",
            },
            Self::Finish(role) => match role {
                FinishRole::Polish => "from the best point, to polish it",
                FinishRole::Project => "from the best point, onto its equalities",
                FinishRole::Land => {
                    "from beside an optimum that missed the constraints by rounding"
                }
                FinishRole::MeasureNoise => "of a short line, to measure the noise",
                FinishRole::Probe => "beside the best point, to look for a pole or a step",
                FinishRole::Poll => "along each variable, to confirm the optimum",
                FinishRole::Rescale => "from the optimum, in the scales that were measured there",
                FinishRole::Sample => "of random points, to look for a narrow well",
            },
            Self::Local => "from the start values",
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

    pub fn needs_work(&self) -> bool {
        self.running.first().is_some_and(|running| running.need == Need::Work)
    }

    pub fn drop_dense(&mut self, role: SearchRole) {
        self.running.retain(|own| own.role != role || matches!(own.search, Search::Interior(_)));
    }

    /// Lends a task the solvers' tools. Returns its result, and what its arithmetic is worth in evaluations.
    pub fn with_tools<T>(
        &mut self,
        context: &mut Context,
        task: impl FnOnce(&mut Context, &mut Tools) -> T,
    ) -> (T, f64) {
        let structure = Structure::of(context.setup);
        let mut tools = Tools {
            differences: None,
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

    /// Those that have had no point yet.
    pub fn dense_mut(&mut self) -> impl Iterator<Item = &mut DenseSearch> {
        self.running.iter_mut().filter_map(|running| match &mut running.search {
            Search::Sqp(search) if !search.has_begun() => Some(&mut **search),
            _ => None,
        })
    }

    fn first_dense(&self) -> Option<&DenseSearch> {
        match &self.running.first()?.search {
            Search::Sqp(search) => Some(search),
            _ => None,
        }
    }

    /// Whether they count one after another. A lane does such a search in one step, so it pays only at
    /// its end, and nothing is decided before that.
    pub fn are_serial(&self, program: &NonlinearProgram) -> bool {
        program.has_derivatives && self.first_dense().is_some()
    }

    pub fn is_within_serial_search(&self, program: &NonlinearProgram) -> bool {
        program.has_derivatives && self.first_dense().is_some_and(DenseSearch::has_begun)
    }

    /// Whether the first is for the lanes, and has not ended there.
    pub fn await_lanes(&self) -> bool {
        self.first_dense().is_some_and(|first| {
            !first.has_begun() && matches!(first.status, LaneStatus::Waiting | LaneStatus::Taken(_))
        })
    }

    /// Whether there is just one, which no lane has taken.
    pub fn is_lone(&self) -> bool {
        self.running.len() == 1
            && self.first_dense().is_some_and(|first| first.status == LaneStatus::Waiting)
    }

    /// Makes the first go point by point.
    pub fn decline_first(&mut self) {
        if let Some(first) = self.dense_mut().next() {
            first.status = LaneStatus::Declined;
        }
    }

    /// Counts the first search's points, if it has ended in a lane. Returns whether it had. One in
    /// which the run would stop is taken again point by point.
    pub fn absorb_from_lanes(&mut self, setup: &Setup, record: &mut Record) -> bool {
        let Some(Running { search: Search::Sqp(search), need, .. }) = self.running.first_mut()
        else {
            return false;
        };
        let DenseSearch { status: status @ LaneStatus::Ended, end, at, .. } = &mut **search else {
            return false;
        };
        let tally = &mut record.tally;
        let meets_target = end.evaluations_to_goal.is_some() && setup.request.target.is_some();
        if end.evaluations >= tally.remaining() || meets_target {
            *status = LaneStatus::Declined;
            return false;
        }
        let program = &Structure::of(setup).program;
        let before = tally.counts;
        let after = |evaluations: u64| Counts {
            evaluations: before.evaluations + evaluations,
            objective_evaluations: before.objective_evaluations + evaluations,
            invalid: before.invalid + end.invalid_evaluations,
        };
        let to_goal = end.evaluations_to_goal.map(|count| after(count).evaluations);
        tally.evaluations_to_target = tally.evaluations_to_target.or(to_goal);
        DenseSearch::put(program, &end.best, &mut at.genes);
        tally.offer(
            program.score(&end.best_values),
            after(end.evaluations_to_best),
            at.genes.iter().copied(),
            end.best_values.iter().copied(),
        );
        tally.counts = after(end.evaluations);
        record.auto.derivative_evaluations += end.derivative_evaluations;
        *need = Need::Nothing;
        true
    }

    pub fn request(&mut self, Context { setup, points, .. }: &mut Context) {
        let program = &Structure::of(setup).program;
        let asking = if self.are_serial(program) { 1 } else { self.running.len() };
        for running in &mut self.running[..asking] {
            let before = points.genes.len();
            running.search.request(program, &mut points.genes);
            running.asked = (points.genes.len() - before) / program.bounds.len();
        }
    }

    /// Takes the points' values, and returns the cost of the arithmetic that followed.
    pub fn absorb(&mut self, context: &mut Context) -> f64 {
        let dimension = context.setup.bounds.len();
        let count = context.setup.problem.value_count();
        let mut searches = std::mem::take(&mut self.running);
        let ((), cost) = self.with_tools(context, |context, tools| {
            let mut first = 0;
            for running in searches.iter_mut().take_while(|running| running.asked > 0) {
                let end = first + running.asked;
                let genes = &context.points.genes[first * dimension..end * dimension];
                let values = &context.points.values[first * count..end * count];
                running.need = running.search.absorb(tools, genes, values);
                first = end;
                if let Some(taken) = tools.differences.take() {
                    context.record.keep_differences(&context.setup.problem, taken);
                }
            }
        });
        self.running = searches;
        cost
    }

    /// What a search that has ended has not paid yet.
    pub fn settle(&mut self, structure: &Structure, search: &Search) -> f64 {
        let Search::Sqp(search) = search else { return 0.0 };
        let (evaluations, work) = search.cost(&structure.program);
        self.work_done += work as f64;
        structure.worth(work)
            + if structure.program.has_derivatives { evaluations as f64 } else { 0.0 }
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
