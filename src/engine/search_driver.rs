//! Takes the local searches that runs of `auto` wait for through one vector of lanes.

use std::sync::Arc;

use epsade_kernels::lanes::Backend;

use super::run::Run;
use crate::method::{SearchLanes, Setup};

/// Runs are known to it by their caller's numbers.
pub struct SearchDriver {
    pub lanes: SearchLanes,
}

impl SearchDriver {
    pub fn new(setup: &Setup, backend: Backend) -> Self {
        Self { lanes: SearchLanes::new(setup, backend) }
    }

    /// Puts a run's waiting searches into the free lanes.
    pub fn offer(&mut self, number: usize, run: &mut Run, setup: &Arc<Setup>) {
        if let Some(searches) = run.searches() {
            self.lanes.take_from(number, setup, searches);
        }
    }

    pub fn deliver(&mut self, lane: usize, run: &mut Run) {
        if let Some(searches) = run.searches() {
            self.lanes.deliver(lane, searches);
        }
    }

    /// Works in lanes that no other run uses, until this one can go on.
    pub fn serve_alone(&mut self, run: &mut Run, setup: &Arc<Setup>) {
        while !run.can_go_on(setup) {
            self.offer(0, run, setup);
            for (lane, _) in self.lanes.run() {
                self.deliver(lane, run);
            }
        }
    }
}

impl Run {
    /// Whether it has stopped waiting for the lanes. A run that is halted waits for nothing.
    pub fn can_go_on(&mut self, setup: &Setup) -> bool {
        let is_halted = self.record.halt(setup).reason().is_some();
        let Some(searches) = self.searches().filter(|searches| searches.await_lanes()) else {
            return true;
        };
        if is_halted {
            searches.decline_first();
        }
        is_halted
    }

    /// One search is sooner done in scalar code, where rows of data fill the lanes.
    pub fn declines_lone_search(&mut self) -> bool {
        let lone = self.searches().filter(|searches| searches.is_lone());
        lone.map(|searches| searches.decline_first()).is_some()
    }
}
