//! A vector of dense searches, which any runs of one problem may fill.

use std::sync::Arc;

use epsade_kernels::lanes::{Backend, MAX_WIDTH, set_lanes};
use epsade_search::{Formulas, SearchVector, search_vector};

use super::search::{DenseSearch, LaneStatus, NonlinearProgram};
use super::searches::Searches;
use super::structure::Structure;
use crate::limits;
use crate::method::Setup;
use crate::problem::Source;
use crate::problem::analysis::Order;

pub struct SearchLanes {
    vector: Box<dyn SearchVector>,
    all: u32,
    busy: u32,
    /// For each lane, the caller's number for its run, and the number of its search.
    owners: [(usize, u64); MAX_WIDTH],
    taken: u64,
    /// The setup whose constants each lane holds.
    setups: [Option<Arc<Setup>>; MAX_WIDTH],
    /// How many rounds may pass between two looks at the clock and at signals.
    rounds: usize,
    x: Vec<f64>,
}

impl SearchLanes {
    /// Whether this run's dense searches can go into lanes.
    pub fn suit(setup: &Setup) -> bool {
        Structure::of(setup).program.fits_lanes()
    }

    pub fn new(setup: &Setup, backend: Backend) -> Self {
        let program = &Structure::of(setup).program;
        let axes = program.reals.len();
        let work =
            program.derivatives().work() + axes * axes * (axes + setup.problem.value_count());
        Self {
            vector: search_vector(backend, formulas(program, setup, backend)),
            all: (1 << backend.width()) - 1,
            busy: 0,
            owners: Default::default(),
            taken: 0,
            setups: Default::default(),
            rounds: 1 + limits::UNCHECKED_WORK as usize / (work + limits::LEAST_WORK as usize),
            x: Vec::new(),
        }
    }

    pub fn is_full(&self) -> bool {
        self.busy == self.all
    }

    /// Puts a run's waiting searches into the free lanes.
    pub fn take_from(&mut self, run: usize, setup: &Arc<Setup>, searches: &mut Searches) {
        let mut waiting =
            searches.dense_mut().filter(|search| search.status == LaneStatus::Waiting);
        for lane in set_lanes(self.all & !self.busy) {
            let Some(search) = waiting.next() else { return };
            // Lanes that never held a point could send a function down its slow path.
            for lane in set_lanes(if self.taken == 0 { self.all } else { 1 << lane }) {
                self.load(lane, setup, search);
            }
            self.taken += 1;
            search.status = LaneStatus::Taken(self.taken);
            self.owners[lane] = (run, self.taken);
            self.busy |= 1 << lane;
        }
    }

    fn load(&mut self, lane: usize, setup: &Arc<Setup>, search: &DenseSearch) {
        if !self.setups[lane].as_ref().is_some_and(|held| Arc::ptr_eq(held, setup)) {
            self.vector.load_constants(lane, Structure::of(setup).program.constants());
            self.setups[lane] = Some(setup.clone());
        }
        self.x.clone_from(&search.at.genes);
        setup.problem.space().snap(&mut self.x);
        self.vector.load(lane, &search.task, &self.x, setup.goal.unwrap_or(f64::NEG_INFINITY));
    }

    /// Works for a while, and returns the lanes whose searches have ended, each with its run.
    pub fn run(&mut self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let ended = self.vector.run(self.busy, self.rounds);
        self.busy &= !ended;
        let owners = self.owners;
        set_lanes(ended).map(move |lane| (lane, owners[lane].0))
    }

    /// Gives a lane's end to its search, unless the run has dropped that.
    pub fn deliver(&mut self, lane: usize, searches: &mut Searches) {
        let status = LaneStatus::Taken(self.owners[lane].1);
        if let Some(search) = searches.dense_mut().find(|search| search.status == status) {
            let is_whole = self.vector.report(lane, &mut search.end);
            search.status = if is_whole { LaneStatus::Ended } else { LaneStatus::Declined };
        }
    }

    /// Lets go of the setups, so that they can take on other cases.
    pub fn release_setups(&mut self) {
        self.setups = Default::default();
    }

    /// Frees the lanes of a run that has stopped.
    pub fn forget(&mut self, run: usize) {
        for lane in set_lanes(self.busy).filter(|&lane| self.owners[lane].0 == run) {
            self.busy &= !(1 << lane);
        }
    }
}

fn formulas(program: &NonlinearProgram, setup: &Setup, backend: Backend) -> Formulas {
    let derivatives = program.derivatives();
    let variables = program.bounds.len();
    let (evaluator, mut record, cells) = derivatives.in_records(backend);
    let mut pattern = program.pattern().clone();
    for [.., position] in pattern.jacobian.iter_mut().chain(&mut pattern.hessian) {
        *position = cells[*position as usize];
    }
    let first_weight = (program.order() == Order::Second).then_some(variables);
    if let Some(of_the_objective) = first_weight {
        record[of_the_objective] = 1.0;
    }
    let layout = setup.layout(backend.width());
    Formulas {
        dimensions: program.dimensions(),
        pattern,
        variables,
        axes: program.reals.clone(),
        first_weight,
        value_cells: cells[derivatives.first_value()..].to_vec(),
        record,
        evaluated: derivatives.record_length(),
        derivatives: evaluator,
        // A built-in problem's own code may round differently from its formulas.
        own_values: match &program.problem.shape.source {
            Source::Compiled(compiled) => {
                Some((compiled.evaluator(backend, layout), layout.first_value()))
            }
            _ => None,
        },
        constants: program.constants().len(),
    }
}
