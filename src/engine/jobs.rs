//! Choosing an engine for many runs, and putting them in batches.

use std::cmp::Reverse;
use std::sync::Arc;

use super::execution::{Engine, Machine};
use super::lockstep::{self, Finish, Policy, can_share_a_batch};
use super::ordered::Ordered;
use super::run::Job;
use super::shared_lanes::{self, can_share_lanes};
use crate::error::Result;
use crate::limits;
use crate::method::{Failure, FitSolver, Method, Observer, SearchLanes, Setup, Solution};
use crate::reference;
use crate::sorting::sort_by_key;

/// A vector of populations larger than this leaves the cache, where one population would not.
const LARGEST_VECTOR_BYTES: usize = 1 << 20;

pub(super) fn starts_with_least_squares(setup: &Setup) -> bool {
    setup.method == Method::Auto && FitSolver::suits(&setup.problem)
}

fn suits_lockstep(setup: &Setup, machine: &Machine) -> bool {
    match machine.engine {
        // A user's function gains nothing from lanes.
        _ if setup.problem.functions().is_some() => false,
        _ if starts_with_least_squares(setup) => false,
        // Its lanes share their tolerances.
        _ if setup.tolerances.are_measured() => false,
        // Lanes hold copies of the population, even for one run.
        Engine::Lockstep => lockstep::vector_bytes(setup, machine.backend) <= limits::COPIED_BYTES,
        // `auto` spends much of its time between generations, runs of `rdde` differ in their numbers of
        // children, and rows of data fill the lanes.
        Engine::Auto => {
            !matches!(setup.method, Method::Auto | Method::Rdde)
                && !setup.problem.has_loops()
                && lockstep::vector_bytes(setup, machine.backend) <= LARGEST_VECTOR_BYTES
        }
        Engine::Ordered | Engine::Reference => false,
    }
}

/// Runs that take turns on a thread would spend each other's time limits.
pub(super) fn shares_search_lanes(setup: &Setup, machine: &Machine) -> bool {
    setup.method == Method::Auto
        && matches!(machine.engine, Engine::Auto | Engine::Ordered)
        && setup.request.max_time.is_none()
        && !starts_with_least_squares(setup)
        && SearchLanes::suit(setup)
}

/// How many runs like this one are worth taking together: about a tenth of a second's work, but
/// enough to fill the lanes. Runs under way are lost to an interrupt, so no more than that.
pub fn runs_at_a_time(setup: &Setup, machine: &Machine) -> u64 {
    let Some(work) = setup.problem.work() else { return 1 };
    let within = |instructions: u64| {
        instructions / setup.config.budget.saturating_mul(work as u64 + limits::LEAST_WORK)
    };
    if suits_lockstep(setup, machine) {
        let runs = within(1 << 30).max(within(1 << 32).min(64));
        runs.clamp(1, 1024).next_multiple_of(machine.backend.width() as u64)
    } else if starts_with_least_squares(setup) {
        let points = if setup.settings.is("effort", "local") { 10 } else { 100 };
        ((1 << 24) / (points * (work as u64 + limits::LEAST_WORK))).clamp(1, 512)
    } else if shares_search_lanes(setup, machine) {
        // Such runs mostly stop long before their budget.
        within(1 << 33).clamp(4 * machine.backend.width() as u64, 1024)
    } else {
        within(1 << 28).clamp(1, 1024)
    }
}

/// Runs every job, handing each result to `finish` with the job's number.
pub fn run_jobs(
    mut jobs: Vec<Job>,
    machine: &Machine,
    observer: &mut Observer,
    finish: Finish,
) -> Result<(), Failure> {
    while let Some(first) = jobs.first().map(|job| job.setup.clone()) {
        if jobs.len() > 1 && observer.is_none() && shares_search_lanes(&first, machine) {
            let batch = jobs.extract_if(.., |job| can_share_lanes(&first, &job.setup)).collect();
            shared_lanes::run(batch, machine, finish)?;
            continue;
        }
        let in_lanes = suits_lockstep(&first, machine);
        let is_alike = |job: &mut Job| {
            can_share_a_batch(&first, &job.setup) && suits_lockstep(&job.setup, machine) == in_lanes
        };
        let batch: Vec<_> = jobs.extract_if(.., is_alike).collect();
        let are_few = machine.engine == Engine::Auto && batch.len() <= machine.backend.width() / 2;
        if in_lanes && !are_few {
            run_in_lockstep(batch, machine, observer, finish)?;
            continue;
        }
        for Job { number, setup, seed } in batch {
            finish(number, &mut run_alone(setup, seed, machine, observer)?);
        }
    }
    Ok(())
}

/// Sorting out which children are sure to count costs more than a cheap call, so functions that
/// gain nothing from threads get scalar code. The first population shows what they cost.
fn run_alone(
    setup: Arc<Setup>,
    seed: u64,
    machine: &Machine,
    observer: &mut Observer,
) -> Result<Solution, Failure> {
    let may_be_scalar = machine.engine == Engine::Auto
        && setup.method != Method::Auto
        && setup.problem.functions().is_some_and(|functions| functions.are_plain());
    let mut first_values = Vec::new();
    if machine.engine != Engine::Reference && !(may_be_scalar && machine.pool.threads() == 1) {
        let mut ordered = Ordered::new(setup.clone(), seed, machine.backend, machine.pool.clone());
        match may_be_scalar.then(|| ordered.first_values_if_cheap(observer)) {
            Some(Ok(Some(values))) => first_values = values,
            Some(Err(cause)) => return ordered.conclude(cause),
            _ => return ordered.solve(observer, &mut |_| Ok(())),
        }
    }
    reference::solve(
        &setup,
        seed,
        observer.as_deref_mut().map(|observer| observer as _),
        &first_values,
    )
}

/// Whole vectors of one seed and one population size load their donors contiguously. The other
/// runs go with those of the nearest size, so that few slots are idle.
fn run_in_lockstep(
    mut batch: Vec<Job>,
    machine: &Machine,
    observer: &mut Observer,
    finish: Finish,
) -> Result<()> {
    let draws = |job: &Job| (Reverse(job.setup.config.population), job.seed);
    sort_by_key(&mut batch, draws);
    let mut together = Vec::new();
    let mut loose = Vec::new();
    for alike in batch.chunk_by(|a, b| draws(a) == draws(b)) {
        let (vectors, rest) = alike.split_at(alike.len() - alike.len() % machine.backend.width());
        together.extend_from_slice(vectors);
        loose.extend_from_slice(rest);
    }
    for (jobs, keeps_seeds_together) in [(together, true), (loose, false)] {
        let policy = Policy { keeps_seeds_together, hands_over: machine.engine == Engine::Auto };
        lockstep::run(&jobs, machine.backend, policy, observer, finish)?;
    }
    Ok(())
}
