//! Many runs of `auto` on one thread, whose local searches share one vector.
//!
//! ```text
//! until every run has stopped:
//!     fill the free lanes with waiting searches, those of older runs first
//!     while lanes stay free, start another run and take it up to its first searches
//!     work until a lane ends, and take its run on as far as its searches allow
//! ```
//!
//! A run absorbs its searches in the order of their starts, whichever lane ends first.

use super::execution::Machine;
use super::lockstep::Finish;
use super::ordered::Ordered;
use super::run::Job;
use crate::method::{Failure, SearchLanes, Setup};

/// Whether two runs can use the same vector, and one the other's storage.
pub fn can_share_lanes(a: &Setup, b: &Setup) -> bool {
    let is_fixed = |(lower, upper): &(f64, f64)| lower == upper;
    std::sync::Arc::ptr_eq(&a.problem.shape, &b.problem.shape)
        && a.problem.bounds().iter().map(is_fixed).eq(b.problem.bounds().iter().map(is_fixed))
        && a.method == b.method
        && a.config.tolerance == b.config.tolerance
        && a.tolerances.are_measured() == b.tolerances.are_measured()
}

/// There is at least one job, and all can share lanes.
pub fn run(jobs: Vec<Job>, machine: &Machine, finish: Finish) -> Result<(), Failure> {
    let lanes = SearchLanes::new(&jobs[0].setup, machine.backend);
    let mut jobs = jobs.into_iter();
    let mut runs =
        Runs { lanes, engines: Vec::new(), under_way: Vec::new(), idle: Vec::new(), finish };
    loop {
        if let [(engine, _)] = runs.under_way[..]
            && jobs.len() == 0
            && runs.engines[engine].declines_lone_search()
        {
            runs.advance(engine)?;
            continue;
        }
        for &(engine, _) in &runs.under_way {
            if !runs.lanes.is_full() {
                runs.engines[engine].offer_searches(&mut runs.lanes, engine);
            }
        }
        while !runs.lanes.is_full()
            && let Some(job) = jobs.next()
        {
            runs.start(job, machine)?;
        }
        if runs.under_way.is_empty() {
            return Ok(());
        }
        runs.work()?;
    }
}

struct Runs<'a> {
    lanes: SearchLanes,
    /// They are used again, so that a run need not make its storage.
    engines: Vec<Ordered>,
    /// Each one's engine and job, oldest first.
    under_way: Vec<(usize, usize)>,
    idle: Vec<usize>,
    finish: Finish<'a>,
}

impl Runs<'_> {
    fn start(
        &mut self,
        Job { number, setup, seed }: Job,
        machine: &Machine,
    ) -> Result<(), Failure> {
        let engine = self.idle.pop().unwrap_or(self.engines.len());
        match self.engines.get_mut(engine) {
            Some(idle) => idle.restart(setup, seed),
            None => {
                self.engines.push(Ordered::new(setup, seed, machine.backend, machine.pool.clone()))
            }
        }
        self.under_way.push((engine, number));
        self.advance(engine)?;
        self.engines[engine].offer_searches(&mut self.lanes, engine);
        Ok(())
    }

    fn work(&mut self) -> Result<(), Failure> {
        for (lane, engine) in self.lanes.run() {
            self.engines[engine].take_delivery(&mut self.lanes, lane);
        }
        for position in (0..self.under_way.len()).rev() {
            let (engine, _) = self.under_way[position];
            if self.engines[engine].can_go_on() {
                self.advance(engine)?;
            }
        }
        Ok(())
    }

    fn advance(&mut self, engine: usize) -> Result<(), Failure> {
        if let Some(mut solution) =
            self.engines[engine].solve_until_lanes(None, &mut None, &mut |_| Ok(()))?
        {
            self.lanes.forget(engine);
            self.idle.push(engine);
            if let Some((_, number)) = self.under_way.extract_if(.., |run| run.0 == engine).next() {
                (self.finish)(number, &mut solution);
            }
        }
        Ok(())
    }
}
