//! DE_DP1, DE_DP2 and DE_DP3, after Fan, Yeh and Chuang.

use epsade_kernels::elementary::pow;
use epsade_kernels::score::Score;
use rand::Rng;

use super::Run;
use super::operators::{Child, binomial, donors, range, redraw};
use crate::error::Result;
use crate::method::dedp::{derived_penalty, last_generation};
use crate::method::{Method, Stop, Trace};

pub fn solve(run: &mut Run) -> Result<Stop> {
    let (settings, bounds, last) =
        (&run.setup.settings, &run.setup.bounds, last_generation(run.setup));
    let (f, cr, alpha) =
        (settings.number("f"), settings.number("cr"), settings.optional("alpha").unwrap_or(1.0));
    let (mut population, mut streams) = (run.new_population()?, run.slot_streams());
    let scores: Vec<_> = population.iter().map(|member| member.score).collect();
    let c = settings.optional("penalty").unwrap_or_else(|| derived_penalty(&scores));
    let (mut child, mut as_it_began) = (Child::new(bounds.len()), Vec::new());
    loop {
        let stop = run.end_generation(Trace::of(f, cr));
        if let Some(stop) = stop.or((run.tally.generations > last).then_some(Stop::MaxGenerations))
        {
            return Ok(stop);
        }
        let s = run.tally.generations as f64 / last as f64;
        let d = match run.setup.method {
            Method::Dedp1 => c * pow(s, alpha),
            Method::Dedp2 => c * (1.0 - pow(1.0 - s, alpha)),
            _ => c * s,
        };
        // The parent is scored with the present penalty, not with the one that it won under.
        let penalized = |score: Score| score.objective + d * score.violation;
        as_it_began.clone_from(&population);
        for (i, rng) in streams.iter_mut().enumerate().take(run.tally.remaining(run.setup) as usize)
        {
            let (donors, forced) = donors(rng.next_u64(), population.len(), Some(i), bounds.len());
            let key = rng.next_u64();
            binomial(rng, cr, forced, &mut child.taken);
            child.cross(&as_it_began, i, donors, f, |value, j| {
                redraw(value, range(&bounds[j]), key, j)
            });
            let (score, parent) = (run.evaluate(&child.x, f64::INFINITY)?, population[i].score);
            if score.violation.is_finite()
                && (penalized(score) <= penalized(parent) || parent.violation.is_infinite())
            {
                child.replace(&mut population[i], score);
            }
        }
    }
}
