//! CHDE, after Mezura-Montes, Coello Coello and Tun-Morales.

use rand::Rng;

use super::Run;
use super::operators::{Child, beats, binomial, donors, range, redraw, reflect, uniform};
use crate::error::Result;
use crate::method::{Stop, Trace};

pub fn solve(run: &mut Run) -> Result<Stop> {
    let (settings, bounds) = (&run.setup.settings, &run.setup.bounds);
    let (mut population, mut streams) = (run.new_population()?, run.slot_streams());
    let (ranges, draws_each_generation) =
        ([settings.range("f"), settings.range("cr")], settings.is("draw", "generation"));
    let (mut child, mut trace, [mut f, mut cr]) =
        (Child::new(bounds.len()), Trace::default(), [0.0; 2]);
    loop {
        if let Some(stop) = run.end_generation(trace) {
            return Ok(stop);
        }
        if run.tally.generations == 1 || draws_each_generation {
            [f, cr] = ranges.map(|range| uniform(&mut run.rng, range));
            trace = Trace::of(f, cr);
        }
        for (i, rng) in streams.iter_mut().enumerate().take(run.tally.remaining(run.setup) as usize)
        {
            let (donors, forced) = donors(rng.next_u64(), population.len(), None, bounds.len());
            let key = rng.next_u64();
            binomial(rng, cr, forced, &mut child.taken);
            child.cross(&population, i, donors, f, |value, j| {
                redraw(reflect(value, &bounds[j]), range(&bounds[j]), key, j)
            });
            let score = run.evaluate(&child.x, population[i].score.violation)?;
            if beats(score, population[i].score) {
                child.replace(&mut population[i], score);
            }
        }
    }
}
