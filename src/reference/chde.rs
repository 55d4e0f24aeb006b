//! CHDE, after Mezura-Montes, Coello Coello and Tun-Morales.

use rand::Rng;

use super::ScalarRun;
use super::operators::{Child, beats, binomial, donors, range, redraw, reflect, uniform};
use crate::error::Result;
use crate::method::{Stop, Trace};

pub fn solve(run: &mut ScalarRun) -> Result<Stop> {
    let settings = &run.setup.settings;
    let bounds = &run.setup.bounds;
    let mut population = run.new_population()?;
    let mut streams = run.slot_streams();
    let ranges = [settings.range("f"), settings.range("cr")];
    let draws_each_generation = settings.is("draw", "generation");
    let mut child = Child::new(bounds.len());
    let mut trace = Trace::default();
    let [mut f, mut cr] = [0.0; 2];
    loop {
        if let Some(stop) = run.end_generation(trace) {
            return Ok(stop);
        }
        if run.record.generations == 1 || draws_each_generation {
            [f, cr] = ranges.map(|range| uniform(&mut run.rng, range));
            trace = Trace::of(f, cr);
        }
        for (i, rng) in streams.iter_mut().enumerate().take(run.record.tally.remaining() as usize) {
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
