//! DDE, A-DDE and R-DDE, after Mezura-Montes and Palomeque-Ortiz.

use rand::{Rng, SeedableRng};

use super::operators::{Child, beats, binomial, donors, range, redraw, uniform, unit};
use super::{Individual, ScalarRun, Xoshiro};
use crate::error::Result;
use crate::method::{Method, Stop, Trace};

/// F, CR and the number of children.
type OwnValues = [f64; 3];

pub fn solve(run: &mut ScalarRun) -> Result<Stop> {
    let settings = &run.setup.settings;
    let bounds = &run.setup.bounds;
    let method = run.setup.method;
    let mut population = run.new_population()?;
    let mut streams = run.slot_streams();
    let size = population.len();
    let dimension = bounds.len();
    let [fewest, most] = settings.range("offspring");
    let ranges = [settings.range("f"), settings.range("cr"), [fewest, (most + 1.0).next_down()]];
    let draw = |rng: &mut Xoshiro| whole_offspring(ranges.map(|range| uniform(rng, range)));

    let [first_sr, last_sr] =
        ["sr", "sr_end"].map(|name| uniform(&mut run.rng, settings.range(name)));
    let mut parameters = vec![draw(&mut run.rng); size];
    if method == Method::Adde {
        parameters.fill_with(|| draw(&mut run.rng));
    }
    let mut child = Child::new(dimension);
    let mut best_child = population[0].clone();
    let mut as_it_began = Vec::<Individual>::new();

    loop {
        let shown = |which: usize| match method {
            Method::Adde => parameters.iter().map(|own| own[which]).sum::<f64>() / size as f64,
            _ => parameters[0][which],
        };
        if let Some(stop) = run.end_generation(Trace::of(shown(0), shown(1))) {
            return Ok(stop);
        }
        let mut sr = first_sr;
        if method == Method::Dde {
            let f = uniform(&mut run.rng, ranges[0]);
            for own in parameters.iter_mut() {
                own[0] = f;
            }
        } else if method == Method::Adde {
            let last_generation = run.setup.config.budget as f64 / (5.0 * size as f64);
            sr -= (first_sr - last_sr)
                * ((run.record.generations - 1) as f64 / last_generation).min(1.0);
        }
        as_it_began.clone_from(&population);
        let old_parameters = parameters.clone();

        for (i, rng) in streams.iter_mut().enumerate() {
            let by_objective = unit(rng) < sr;
            let rng = &mut Xoshiro::from_rng(rng);
            let [f, cr, offspring] = old_parameters[i];
            let mut inherited = old_parameters[i];
            let born = (offspring as u64).min(run.record.tally.remaining());
            for k in 0..born {
                let (donors, forced) = donors(rng.next_u64(), size, Some(i), dimension);
                let key = rng.next_u64();
                binomial(rng, cr, forced, &mut child.taken);
                child.cross(&as_it_began, i, donors, f, |value, j| {
                    redraw(value, range(&bounds[j]), key, j)
                });
                let score = run.evaluate(&child.x, f64::INFINITY)?;
                if k == 0 || beats(score, best_child.score) {
                    child.replace(&mut best_child, score);
                    inherited = old_parameters[i];
                    if method == Method::Adde && child.taken[dimension - 1] {
                        let [a, b, c] = donors.map(|donor| old_parameters[donor]);
                        let mutant = whole_offspring([0, 1, 2].map(|q| a[q] + f * (b[q] - c[q])));
                        let after_genes = dimension.next_multiple_of(4);
                        inherited = whole_offspring(
                            [0, 1, 2].map(|q| redraw(mutant[q], ranges[q], key, after_genes + q)),
                        );
                    }
                }
            }
            let score = best_child.score;
            let parent = population[i].score;
            let wins = if by_objective {
                score.violation.is_finite() && score.objective <= parent.objective
            } else {
                beats(score, parent)
            };
            if born > 0 && wins {
                population[i].clone_from(&best_child);
                parameters[i] = inherited;
            }
        }
    }
}

fn whole_offspring([f, cr, offspring]: OwnValues) -> OwnValues {
    [f, cr, offspring.floor()]
}
