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
use super::search_driver::SearchDriver;
use crate::method::{Failure, Setup};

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
    let driver = SearchDriver::new(&jobs[0].setup, machine.backend);
    let mut jobs = jobs.into_iter();
    let mut runs =
        Runs { driver, engines: Vec::new(), under_way: Vec::new(), idle: Vec::new(), finish };
    loop {
        if let [(engine, _)] = runs.under_way[..]
            && jobs.len() == 0
            && runs.engines[engine].run.declines_lone_search()
        {
            runs.advance(engine)?;
            continue;
        }
        for &(engine, _) in &runs.under_way {
            if !runs.driver.lanes.is_full() {
                let (run, setup) = runs.engines[engine].run_and_setup();
                runs.driver.offer(engine, run, setup);
            }
        }
        while !runs.driver.lanes.is_full()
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
    driver: SearchDriver,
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
        let (run, setup) = self.engines[engine].run_and_setup();
        self.driver.offer(engine, run, setup);
        Ok(())
    }

    fn work(&mut self) -> Result<(), Failure> {
        for (lane, engine) in self.driver.lanes.run() {
            self.driver.deliver(lane, &mut self.engines[engine].run);
        }
        for position in (0..self.under_way.len()).rev() {
            let (engine, _) = self.under_way[position];
            let (run, setup) = self.engines[engine].run_and_setup();
            if run.can_go_on(setup) {
                self.advance(engine)?;
            }
        }
        Ok(())
    }

    fn advance(&mut self, engine: usize) -> Result<(), Failure> {
        if let Some(mut solution) =
            self.engines[engine].solve_until_lanes(None, &mut None, &mut |_| Ok(()))?
        {
            self.driver.lanes.forget(engine);
            self.idle.push(engine);
            if let Some((_, number)) = self.under_way.extract_if(.., |run| run.0 == engine).next() {
                (self.finish)(number, &mut solution);
            }
        }
        Ok(())
    }
}
