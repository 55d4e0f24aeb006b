//! Runs of `effort=local` in lanes, with no portfolio around their one search.
//!
//! A run whose search ends plainly at an optimum has nothing to decide. Any other is left to the portfolio,
//! which does it again from its start.

use std::sync::Arc;

use epsade_kernels::lanes::Backend;
use epsade_search::Purpose;

use super::lanes::SearchLanes;
use super::rank::Rank;
use super::search::{Outcome, Search};
use super::searches::{SearchRole, Searches};
use super::strategy::Local;
use super::structure::Structure;
use super::tolerances::EqualityTolerances;
use super::{extent, incumbent, starts};
use crate::method::{Record, Request, Setup};

#[derive(Default)]
struct LoneRun {
    /// The caller's, while it is under way.
    number: Option<usize>,
    record: Record,
    searches: Searches,
}

pub struct LoneSearches {
    lanes: SearchLanes,
    runs: Vec<LoneRun>,
}

impl LoneSearches {
    pub fn suit(setup: &Setup) -> bool {
        let structure = Structure::of(setup);
        let Request { target, max_time, history, decision_log, .. } = &setup.request;
        structure.is_local
            && !structure.is_discrete
            && structure.program.fits_lanes()
            && !EqualityTolerances::default().await_points(setup)
            && (target.is_none() && max_time.is_none() && decision_log.is_none() && !history)
    }

    pub fn new(setup: &Setup, backend: Backend) -> Self {
        Self {
            lanes: SearchLanes::new(setup, backend),
            runs: (0..backend.width()).map(|_| LoneRun::default()).collect(),
        }
    }

    pub fn is_full(&self) -> bool {
        self.lanes.is_full()
    }

    pub fn is_idle(&self) -> bool {
        self.runs.iter().all(|run| run.number.is_none())
    }

    /// It is not full.
    pub fn start(&mut self, number: usize, setup: &Arc<Setup>, seed: u64) {
        let structure = Structure::of(setup);
        let place = self.runs.iter().position(|run| run.number.is_none()).expect("a lane is free");
        let run = &mut self.runs[place];
        run.number = Some(number);
        run.record.restart(setup, seed);
        let search = starts::given(setup).dense(
            structure,
            Purpose::Polish,
            starts::best_hessian(&structure.program),
        );
        run.searches.push(SearchRole::Local, search, incumbent::rank(&run.record));
        self.lanes.take_from(place, setup, &mut run.searches);
    }

    /// Works for a while. `finish` gets the number and the record of each run that has converged.
    pub fn work<'a>(
        &mut self,
        setup_of: impl Fn(usize) -> &'a Setup,
        mut finish: impl FnMut(usize, &mut Record),
    ) {
        for (lane, place) in self.lanes.run() {
            let LoneRun { number, record, searches } = &mut self.runs[place];
            let Some(number) = number.take() else { continue };
            let setup = setup_of(number);
            self.lanes.deliver(lane, searches);
            searches.absorb_from_lanes(setup, record);
            let Some(Search::Sqp(mut search)) = searches.take_finished().map(|own| own.search)
            else {
                *searches = Searches::default();
                continue;
            };
            let mut outcome = search.outcome(&Structure::of(setup).program);
            if conclude(setup, record, &mut outcome) {
                finish(number, record);
            } else {
                setup.tolerances.reset();
            }
            search.recycle(outcome);
        }
    }

    pub fn release_setups(&mut self) {
        self.lanes.release_setups();
    }
}

/// What the portfolio would do with such an end. False if it would do more.
fn conclude(setup: &Setup, record: &mut Record, outcome: &mut Outcome) -> bool {
    let program = &Structure::of(setup).program;
    EqualityTolerances::default().observe(setup, record, outcome, false);
    outcome.price_band(program);
    incumbent::offer(record, outcome, false);
    let found = Rank::from(outcome.point.score(program));
    record.auto.followed_at = record.tally.counts.evaluations;
    record.auto.improved_at = record.tally.counts.evaluations;
    record.auto.is_local_optimum = true;
    record.evidence = Some(Local::CONVERGED.into());
    outcome.is_converged
        && outcome.is_stationary
        && outcome.is_feasible(program)
        && incumbent::rank(record) == found
        && program.meets_equalities == record.current_answer().is_some()
        && extent::escaped_variable(setup, &record.tally.best.genes).is_none()
}
