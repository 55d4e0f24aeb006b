//! ADE and RADE, after Huang, Wang and Ma.

use epsade_kernels::operators::Bound;
use epsade_kernels::score::Score;
use rand::Rng;

use super::operators::{Child, binomial, clamp, donors, picks, unit};
use super::{Individual, ScalarRun};
use crate::error::Result;
use crate::method::rade::phases;
use crate::method::{Stop, Trace};

pub fn solve(run: &mut ScalarRun) -> Result<Stop> {
    let bounds = &run.setup.bounds;
    let (last, last_global) = phases(run.setup);
    let [f, cr, eps_d, most_collapsed, most_stalled] =
        ["f", "cr", "eps_d", "k1", "k2"].map(|name| run.setup.settings.number(name));
    let mut population = Vec::new();
    let mut streams = run.slot_streams();
    let size = run.setup.config.population;
    let mut child = Child::new(bounds.len());
    let mut as_it_began = Vec::<Individual>::new();
    let mut archive = None;
    let mut collapsed = 0.0;
    let mut stalled = 0.0;
    // P_best: the population that last improved the archive, unless that is the present one.
    let mut saved: Option<Vec<Individual>> = None;

    for generation in 1..=last {
        let is_local = generation > last_global;
        if generation == 1
            || (!is_local && (collapsed >= most_collapsed || stalled >= most_stalled))
        {
            let ended = std::mem::replace(&mut population, run.new_population()?);
            saved = saved.or(Some(ended));
            collapsed = 0.0;
            stalled = 0.0;
        } else {
            if let Some(saved) = saved.take_if(|_| is_local) {
                population = saved;
            }
            as_it_began.clone_from(&population);
            let best = best_slot(&population);
            for (i, rng) in streams.iter_mut().enumerate() {
                let word = rng.next_u64();
                let chance = unit(rng);
                let (mut donors, forced) = donors(word, size, Some(i), bounds.len());
                binomial(rng, cr, forced, &mut child.taken);
                if is_local {
                    let [a, b, c, _] = picks(word, [size; 4]);
                    donors = [a, b, c];
                    child.taken.fill(true);
                }
                if run.has_budget() && (!is_local || (i != best && chance < cr)) {
                    child.cross(&as_it_began, i, donors, f, |value, j| trim(value, &bounds[j]));
                    let score = run.evaluate(&child.x, f64::INFINITY)?;
                    if is_fitter(score, population[i].score) {
                        child.replace(&mut population[i], score);
                    }
                }
            }
        }

        let best = &population[best_slot(&population)];
        stalled += 1.0;
        if archive.is_none_or(|archived| is_fitter(best.score, archived)) {
            archive = Some(best.score);
            saved = None;
            stalled = 0.0;
        }
        collapsed = if distance_to_mean(best, &population) < eps_d { collapsed + 1.0 } else { 0.0 };
        if let Some(stop) = run.end_generation(Trace::of(f, cr)) {
            return Ok(stop);
        }
    }
    Ok(Stop::MaxGenerations)
}

/// The score holds the number of violated constraints, then the sum of powers of their excesses or,
/// for a feasible point, its objective.
fn is_fitter(a: Score, b: Score) -> bool {
    a.violation < b.violation || (a.violation == b.violation && a.objective < b.objective)
}

fn best_slot(population: &[Individual]) -> usize {
    (1..population.len()).fold(0, |best, i| {
        if is_fitter(population[i].score, population[best].score) { i } else { best }
    })
}

fn distance_to_mean(member: &Individual, population: &[Individual]) -> f64 {
    let offset = |j: usize| {
        member.x[j]
            - population.iter().map(|other| other.x[j]).sum::<f64>() / population.len() as f64
    };
    (0..member.x.len()).map(offset).map(|offset| offset * offset).sum::<f64>().sqrt()
}

/// Wraps around the box. A discrete gene counts in steps, and is rounded as the paper's eq. 7 has it.
fn trim(value: f64, &Bound { lower, upper, whole }: &Bound) -> f64 {
    let width = upper - lower;
    let (wrapped, rounded): (f64, fn(f64) -> f64) = if value < lower {
        (value + (1.0 + ((lower - value) / width).floor()) * width, f64::ceil)
    } else if value > upper {
        (value - (1.0 + ((value - upper) / width).floor()) * width, f64::floor)
    } else {
        (value, |value| (value + 0.5).floor())
    };
    clamp(if whole { rounded(wrapped) } else { wrapped }, lower, upper)
}
