//! DE_DP1, DE_DP2 and DE_DP3, after Fan, Yeh and Chuang.

use epsade_kernels::elementary::pow;
use epsade_kernels::score::Score;
use rand::Rng;

use super::ScalarRun;
use super::operators::{Child, binomial, donors, range, redraw};
use crate::error::Result;
use crate::method::dedp::{derived_penalty, last_generation};
use crate::method::{Method, Stop, Trace};

pub fn solve(run: &mut ScalarRun) -> Result<Stop> {
    let settings = &run.setup.settings;
    let bounds = &run.setup.bounds;
    let last = last_generation(run.setup);
    let f = settings.number("f");
    let cr = settings.number("cr");
    let alpha = settings.optional("alpha").unwrap_or(1.0);
    let mut population = run.new_population()?;
    let mut streams = run.slot_streams();
    let scores: Vec<_> = population.iter().map(|member| member.score).collect();
    let c = settings.optional("penalty").unwrap_or_else(|| derived_penalty(&scores));
    let mut child = Child::new(bounds.len());
    let mut as_it_began = Vec::new();
    loop {
        let stop = run.end_generation(Trace::of(f, cr));
        if let Some(stop) = stop.or((run.record.generations > last).then_some(Stop::MaxGenerations))
        {
            return Ok(stop);
        }
        let s = run.record.generations as f64 / last as f64;
        let d = match run.setup.method {
            Method::Dedp1 => c * pow(s, alpha),
            Method::Dedp2 => c * (1.0 - pow(1.0 - s, alpha)),
            _ => c * s,
        };
        // The parent is scored with the present penalty, not with the one that it won under.
        let penalized = |score: Score| score.objective + d * score.violation;
        as_it_began.clone_from(&population);
        for (i, rng) in streams.iter_mut().enumerate().take(run.record.tally.remaining() as usize) {
            let (donors, forced) = donors(rng.next_u64(), population.len(), Some(i), bounds.len());
            let key = rng.next_u64();
            binomial(rng, cr, forced, &mut child.taken);
            child.cross(&as_it_began, i, donors, f, |value, j| {
                redraw(value, range(&bounds[j]), key, j)
            });
            let score = run.evaluate(&child.x, f64::INFINITY)?;
            let parent = population[i].score;
            if score.violation.is_finite()
                && (penalized(score) <= penalized(parent) || parent.violation.is_infinite())
            {
                child.replace(&mut population[i], score);
            }
        }
    }
}
