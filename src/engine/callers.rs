//! Choosing the threads that call a user's functions: the caller's alone, or helpers too.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::calls::{Calls, Unfinished, finished};
use super::helpers::{Helpers, SharedBatch};
use super::pool::Pool;
use crate::error::{Error, Result};
use crate::problem::Staging;

/// Below this, handing a batch to other threads costs about as much as it saves.
const WORTH_SHARING: Duration = Duration::from_micros(150);

#[derive(Default)]
pub struct Callers {
    staging: Staging,
    /// What one point took when last measured. It decides where work runs, never its result.
    cost: Option<Duration>,
    batches: u64,
    /// Never locked: it only lets evaluators of formulas be shared among threads.
    helpers: Mutex<Helpers>,
}

impl Callers {
    /// Whether no batch of a generation would be worth sharing.
    pub fn are_cheap(&self) -> bool {
        self.cost.is_some_and(|cost| cost < WORTH_SHARING / 32)
    }

    /// Whether not even a large population's would be.
    pub fn are_trivial(&self) -> bool {
        self.cost.is_some_and(|cost| cost < WORTH_SHARING / 256)
    }

    pub fn call(
        &mut self,
        mut calls: Calls,
        values: &mut [f64],
        count: usize,
        pool: &Pool,
    ) -> Result<(), Box<Unfinished>> {
        let halt = calls.batch.halt;
        // A look at the clock costs as much as a cheap call.
        self.batches += 1;
        let is_known_cheap = self.are_cheap() && count <= 32 && !self.batches.is_multiple_of(64);
        if count <= 1 || is_known_cheap || pool.threads() == 1 {
            let (done, error) = self.call_here(&calls, values, count);
            return finished(done, count, error, &halt);
        }
        let takes_batches =
            calls.problem.functions().is_some_and(|functions| functions.takes_batches());
        // The first point of all is timed alone, so that a costly first population is shared too.
        if self.cost.is_none() && !takes_batches {
            let (done, error) = self.time_here(&calls, values, 1);
            if done == 0 {
                return finished(0, count, error, &halt);
            }
            calls.first = 1;
        }
        let left = count - calls.first;
        if self.cost.is_none_or(|cost| cost * left as u32 <= WORTH_SHARING) {
            let (done, error) = self.time_here(&calls, values, left);
            return finished(calls.first + done, count, error, &halt);
        }
        let pieces = pool.threads() * if takes_batches { 1 } else { 8 };
        self.share(&calls, values, count, left.div_ceil(pieces), pool)
    }

    /// Evaluates `count` points from `calls.first` on. Returns how many were finished.
    fn call_here(
        &mut self,
        calls: &Calls,
        values: &mut [f64],
        count: usize,
    ) -> (usize, Option<Error>) {
        let Calls { problem, batch, first, .. } = *calls;
        let dimension = problem.space().len();
        let stride = problem.value_count();
        let points = &batch.genes[first * dimension..][..count * dimension];
        let values = &mut values[first * stride..][..count * stride];
        let functions = problem.functions().expect("only functions are called");
        let (done, outcome) = functions.evaluate(calls, points, values, count, &mut self.staging);
        (done, outcome.err())
    }

    fn time_here(
        &mut self,
        calls: &Calls,
        values: &mut [f64],
        count: usize,
    ) -> (usize, Option<Error>) {
        let started = Instant::now();
        let outcome = self.call_here(calls, values, count);
        self.cost = Some(started.elapsed() / count as u32);
        outcome
    }

    fn share(
        &mut self,
        calls: &Calls,
        values: &mut [f64],
        count: usize,
        piece: usize,
        pool: &Pool,
    ) -> Result<(), Box<Unfinished>> {
        let halt = &calls.batch.halt;
        let helpers = self.helpers.get_mut().expect("it is never locked");
        if let Err(error) = helpers.start(calls.problem, pool) {
            return finished(calls.first, count, Some(error), halt);
        }
        let stride = calls.problem.value_count();
        let mut evaluated: Vec<_> = (0..count).map(|point| point < calls.first).collect();
        let mut spent = Duration::ZERO;
        let mut error = None;
        for piece in helpers.evaluate(SharedBatch::new(calls, piece)) {
            values[piece.first * stride..][..piece.values.len()].copy_from_slice(&piece.values);
            evaluated[piece.first..][..piece.values.len() / stride].fill(true);
            spent += piece.spent;
            error = error.or(piece.error);
        }
        self.cost = Some(spent / (count - calls.first) as u32);
        if evaluated.contains(&false) {
            Err(Unfinished::new(evaluated, error, halt))
        } else {
            Ok(())
        }
    }
}
