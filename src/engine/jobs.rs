//! Choosing an engine for many runs, and packing them.

use std::cmp::Reverse;

use epsade_kernels::lanes::Backend;

use super::lockstep::{self, Policy, can_share_a_pack};
use super::{Engine, Job, Ordered, Pool};
use crate::error::Result;
use crate::limits;
use crate::method::{Method, Observer, Setup, Solution};
use crate::reference;

/// A vector of populations larger than this leaves the cache, where one population would not.
const LARGEST_SQUAD_BYTES: usize = 1 << 20;

fn suits_lockstep(setup: &Setup, engine: Engine, backend: Backend) -> bool {
    // A user's function gains nothing from lanes, and `auto` spends much of its time between generations.
    let is_apt = setup.problem.functions().is_none() && setup.method != Method::Auto;
    engine == Engine::Lockstep
        || (engine == Engine::Auto
            && is_apt
            && lockstep::squad_bytes(setup, backend) <= LARGEST_SQUAD_BYTES)
}

/// How many runs like this one are worth taking together: about a tenth of a second's work, but
/// enough to fill the lanes where that takes no more than seconds.
pub fn runs_at_a_time(setup: &Setup, engine: Engine, backend: Backend) -> u64 {
    let Some(work) = setup.problem.work() else {
        return if engine == Engine::Lockstep { backend.width() as u64 } else { 1 };
    };
    let within = |instructions: u64| {
        instructions / setup.terms.budget.saturating_mul(work as u64 + limits::LEAST_WORK)
    };
    if suits_lockstep(setup, engine, backend) {
        within(1 << 30)
            .max(within(1 << 35).min(64))
            .clamp(1, 1024)
            .next_multiple_of(backend.width() as u64)
    } else {
        within(1 << 28).clamp(1, 1024)
    }
}

/// Runs every job, handing each result to `finish` with the job's number.
pub fn run_jobs(
    mut jobs: Vec<Job>,
    (engine, backend, pool): (Engine, Backend, &Pool),
    observer: &mut Observer,
    finish: &mut dyn FnMut(usize, Solution),
) -> Result<()> {
    let width = backend.width();
    while let Some(first) = jobs.first().map(|job| job.setup.clone()) {
        let in_lanes = suits_lockstep(&first, engine, backend);
        let mut pack: Vec<_> = jobs
            .extract_if(.., |job| {
                can_share_a_pack(&first, &job.setup)
                    && suits_lockstep(&job.setup, engine, backend) == in_lanes
            })
            .collect();
        if !in_lanes || (engine == Engine::Auto && pack.len() <= width / 2) {
            for Job { number, setup, seed } in pack {
                finish(
                    number,
                    match engine {
                        Engine::Reference => reference::solve(
                            &setup,
                            seed,
                            observer.as_deref_mut().map(|observer| observer as _),
                        )?,
                        _ => Ordered::new(setup, seed, backend, pool.clone())
                            .solve(observer, &mut |_| Ok(()))?,
                    },
                );
            }
            continue;
        }
        // Whole vectors of one seed and one population size load their donors contiguously. The other
        // runs go with those of the nearest size, so that few slots are idle.
        let draws = |job: &Job| (Reverse(job.setup.terms.population), job.seed);
        pack.sort_by_key(draws);
        let (mut together, mut loose) = (Vec::new(), Vec::new());
        for alike in pack.chunk_by(|a, b| draws(a) == draws(b)) {
            let (vectors, rest) = alike.split_at(alike.len() - alike.len() % width);
            together.extend_from_slice(vectors);
            loose.extend_from_slice(rest);
        }
        for (jobs, keeps_seeds_together) in [(together, true), (loose, false)] {
            lockstep::run(
                &jobs,
                backend,
                Policy { keeps_seeds_together, hands_over: engine == Engine::Auto },
                observer,
                finish,
            )?;
        }
    }
    Ok(())
}
