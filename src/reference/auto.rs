//! `auto` with plain scalar generations. What it does between them is scalar already, and shared.

use epsade_kernels::population::{Population, Seat};
use rand::SeedableRng;

use super::{Member, Run, Xoshiro, eade};
use crate::error::Result;
use crate::method::eade::{Tuning, knob};
use crate::method::{Breeding, Context, Feedback, Probe, Step, Stop};

pub fn solve(run: &mut Run) -> Result<Stop> {
    let setup = run.setup;
    let mut controller = (setup.method.entry().start)(setup);
    let (control, mut probe) = (controller.control(), Probe::default());
    let mut population = Population::new(setup.layout(1));
    macro_rules! context {
        () => {
            Context {
                setup,
                tally: &run.tally,
                rng: &mut run.rng,
                members: population.members(Seat::Whole),
                probe: &mut probe,
            }
        };
    }
    loop {
        if let Some(stop) = run.tally.stop(setup) {
            return Ok(stop);
        }
        probe.genes.clear();
        probe.values.clear();
        probe.scores.clear();
        let ends_generation = match control.plan(&mut context!()) {
            Step::Stop(stop) => return Ok(stop),
            Step::Evaluate => {
                for genes in
                    probe.genes.chunks(setup.bounds.len()).take(run.tally.remaining(setup) as usize)
                {
                    probe.scores.push(run.evaluate(genes, f64::INFINITY)?);
                    probe.values.extend_from_slice(&run.values);
                }
                probe.genes.truncate(probe.scores.len() * setup.bounds.len());
                control.absorb_points(&mut context!())
            }
            Step::Breed(breeding) => {
                let feedback = breed(run, &mut population, &breeding)?;
                control.absorb_generation(&mut context!(), &feedback);
                true
            }
        };
        if ends_generation {
            let trace = control.trace(&context!());
            run.end_generation(trace);
        }
    }
}

fn breed(
    run: &mut Run,
    population: &mut Population,
    &Breeding { size, knobs, .. }: &Breeding,
) -> Result<Feedback> {
    let mut stored = population.members(Seat::Whole);
    let mut members: Vec<_> = (0..size)
        .map(|slot| Member { x: stored.genes(slot).collect(), score: stored.score(slot) })
        .collect();
    let stream = |slot| Xoshiro::from_seed(bytemuck::cast(stored.stream(slot).map(u64::to_le)));
    let mut streams: Vec<_> = (0..size).map(stream).collect();
    let (f0, cr0, wf, wcr) = (knobs[knob::F0], knobs[knob::CR0], knobs[knob::WF], knobs[knob::WCR]);
    let (tuning, means) = (
        Tuning { f0, cr0, wf, wcr, ..Tuning::default() },
        [knobs[knob::MEAN_F], knobs[knob::MEAN_CR]],
    );
    let feedback =
        eade::generation(run, &mut members, &mut streams, &tuning, knobs[knob::EPSILON], means)?;
    for (slot, (member, stream)) in members.iter().zip(streams).enumerate() {
        stored.set(slot, &member.x, member.score);
        stored.set_stream(slot, bytemuck::cast::<_, [u64; 4]>(stream.state()).map(u64::from_le));
    }
    Ok(feedback)
}
