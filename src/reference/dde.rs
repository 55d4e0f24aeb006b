//! DDE, A-DDE and R-DDE, after Mezura-Montes and Palomeque-Ortiz.

use rand::{Rng, SeedableRng};

use super::operators::{Child, beats, binomial, donors, range, redraw, uniform, unit};
use super::{Member, Run, Xoshiro};
use crate::error::Result;
use crate::method::{Method, Stop, Trace};

/// F, CR and the number of children.
type Parameters = [f64; 3];

pub fn solve(run: &mut Run) -> Result<Stop> {
    let (settings, bounds, method) = (&run.setup.settings, &run.setup.bounds, run.setup.method);
    let (mut population, mut streams) = (run.new_population()?, run.slot_streams());
    let (size, dimension) = (population.len(), bounds.len());
    let [fewest, most] = settings.range("offspring");
    let ranges = [settings.range("f"), settings.range("cr"), [fewest, (most + 1.0).next_down()]];
    let draw = |rng: &mut Xoshiro| whole_offspring(ranges.map(|range| uniform(rng, range)));

    let [first_sr, last_sr] =
        ["sr", "sr_end"].map(|name| uniform(&mut run.rng, settings.range(name)));
    let mut parameters = vec![draw(&mut run.rng); size];
    if method == Method::Adde {
        parameters.fill_with(|| draw(&mut run.rng));
    }
    let (mut child, mut best_child, mut as_it_began) =
        (Child::new(dimension), population[0].clone(), Vec::<Member>::new());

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
            parameters.iter_mut().for_each(|own| own[0] = f);
        } else if method == Method::Adde {
            let last_generation = run.setup.terms.budget as f64 / (5.0 * size as f64);
            sr -= (first_sr - last_sr)
                * ((run.tally.generations - 1) as f64 / last_generation).min(1.0);
        }
        as_it_began.clone_from(&population);
        let old_parameters = parameters.clone();

        for (i, rng) in streams.iter_mut().enumerate() {
            let (by_objective, rng) = (unit(rng) < sr, &mut Xoshiro::from_rng(rng));
            let ([f, cr, offspring], mut inherited) = (old_parameters[i], old_parameters[i]);
            let born = (offspring as u64).min(run.tally.remaining(run.setup));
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
            let (score, parent) = (best_child.score, population[i].score);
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

fn whole_offspring([f, cr, offspring]: Parameters) -> Parameters {
    [f, cr, offspring.floor()]
}
