//! εADE, after Fig. 3 of Takahama and Sakai.

use epsade_breeding::{Feedback, Violations};
use epsade_kernels::elementary::pow;
use epsade_kernels::score::Score;
use rand::Rng;

use super::operators::{Child, binomial, clamp, donors, fraction, reflect};
use super::{Individual, ScalarRun, Xoshiro};
use crate::error::Result;
use crate::method::eade::Tuning;
use crate::method::{Stop, Trace};

pub fn solve(run: &mut ScalarRun) -> Result<Stop> {
    let tuning = Tuning::from(&run.setup.settings);
    let Tuning { f0, cr0, c, cp, tc, ap, theta, .. } = tuning;
    let mut population = run.new_population()?;
    let mut streams = run.slot_streams();
    let size = population.len() as f64;

    let mut violations = finite_violations(&population).collect::<Vec<_>>();
    violations.sort_unstable_by(f64::total_cmp);
    let rank = ((theta * size) as usize).max(1);
    let epsilon0 = violations.get(rank - 1).or(violations.last()).copied().unwrap_or(0.0);
    let mut epsilon = epsilon0;
    let mut mean_f = f0;
    let mut mean_cr = cr0;
    let mut born = [0; 2];
    let mut won = [0; 2];

    loop {
        if let Some(stop) = run.end_generation(Trace {
            epsilon: Some(epsilon),
            born,
            won,
            ..Trace::of(mean_f, mean_cr)
        }) {
            return Ok(stop);
        }
        let outcome =
            generation(run, &mut population, &mut streams, &tuning, epsilon, [mean_f, mean_cr])?;
        for child in 0..2 {
            born[child] += outcome.born[child];
            won[child] += outcome.won[child];
        }
        if outcome.won[1] > 0 {
            mean_f = (1.0 - c) * mean_f + c * (outcome.successes[0] / outcome.won[1] as f64);
            mean_cr = (1.0 - c) * mean_cr + c * (outcome.successes[1] / outcome.won[1] as f64);
        }
        let t = run.record.generations as f64;
        let Violations { feasible, least, most } = outcome.violations;
        epsilon = if t < tc { epsilon0 * pow(1.0 - t / tc, cp) } else { 0.0 };
        epsilon = if feasible > ap * size || least.is_infinite() {
            0.0
        } else {
            clamp(epsilon, ap * least, ap * most)
        };
    }
}

/// Steps 4 and 5: each parent has a first child, and a second only if the first lost.
pub fn generation(
    run: &mut ScalarRun,
    population: &mut [Individual],
    streams: &mut [Xoshiro],
    &Tuning { f0, cr0, wf, wcr, .. }: &Tuning,
    epsilon: f64,
    [mean_f, mean_cr]: [f64; 2],
) -> Result<Feedback> {
    let bounds = &run.setup.bounds;
    let size = population.len();
    let dimension = bounds.len();
    let mut outcome = Feedback::default();
    let as_it_began = (!run.setup.config.continuous).then(|| population.to_vec());
    let mut children = [Child::new(dimension), Child::new(dimension)];
    let repair =
        |value, j: usize| clamp(reflect(value, &bounds[j]), bounds[j].lower, bounds[j].upper);

    for (i, rng) in streams.iter_mut().enumerate() {
        // Both children's numbers are drawn, whether or not the second is born.
        let chances = rng.next_u64();
        let (first_donors, start) = donors(rng.next_u64(), size, Some(i), dimension);
        exponential(fraction(chances >> 32, 32), cr0, start, &mut children[0].taken);
        let f = clamp(mean_f + wf * (fraction(chances >> 16, 16) - 0.5), 0.4, 0.9);
        let cr = clamp(mean_cr + wcr * (fraction(chances, 16) - 0.5), 0.0, 1.0);
        let (second_donors, forced) = donors(rng.next_u64(), size, Some(i), dimension);
        binomial(rng, cr, forced, &mut children[1].taken);

        for (kind, (donors, scale)) in
            [(first_donors, f0), (second_donors, f)].into_iter().enumerate()
        {
            if !run.has_budget() {
                break;
            }
            let child = &mut children[kind];
            let parent = population[i].score;
            child.cross(as_it_began.as_deref().unwrap_or(population), i, donors, scale, repair);
            let score = run.evaluate(&child.x, parent.violation.max(epsilon))?;
            outcome.born[kind] += 1;
            if wins(score, parent, epsilon) {
                child.replace(&mut population[i], score);
                outcome.won[kind] += 1;
                if kind == 1 {
                    outcome.successes = [outcome.successes[0] + f, outcome.successes[1] + cr];
                }
                break;
            }
        }
    }
    outcome.violations = Violations {
        feasible: population.iter().filter(|member| member.score.violation == 0.0).count() as f64,
        least: finite_violations(population).fold(f64::INFINITY, f64::min),
        most: finite_violations(population).fold(0.0, f64::max),
    };
    Ok(outcome)
}

/// Takes `start`, then each next coordinate for as long as `chance` is below the rate's next power.
fn exponential(chance: f64, rate: f64, start: usize, taken: &mut [bool]) {
    taken.fill(false);
    let mut threshold = 1.0;
    for j in (start..taken.len()).chain(0..start) {
        if chance >= threshold {
            break;
        }
        taken[j] = true;
        threshold *= rate;
    }
}

/// The ε comparison.
fn wins(child: Score, parent: Score, epsilon: f64) -> bool {
    if (child.violation <= epsilon && parent.violation <= epsilon)
        || child.violation == parent.violation
    {
        child.objective < parent.objective
    } else {
        child.violation < parent.violation
    }
}

fn finite_violations(population: &[Individual]) -> impl Iterator<Item = f64> {
    population.iter().map(|member| member.score.violation).filter(|violation| violation.is_finite())
}
