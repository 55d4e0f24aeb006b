//! `auto` with plain scalar generations. What it does between them is scalar already, and shared.

use epsade_breeding::rules::eade::parameter;
use epsade_breeding::{Breeding, Feedback};
use epsade_kernels::population::{Placement, Population};
use rand::SeedableRng;

use super::{Individual, ScalarRun, Xoshiro, eade};
use crate::error::Result;
use crate::method::eade::Tuning;
use crate::method::{Context, Controller, Points, Step, Stop};

pub fn solve(run: &mut ScalarRun) -> Result<Stop> {
    let setup = run.setup;
    let mut controller = Controller::new(setup);
    let control = controller.control();
    let mut points = Points::default();
    let mut population = Population::new(setup.layout(1));
    macro_rules! context {
        () => {
            Context {
                setup,
                record: &mut run.record,
                rng: &mut run.rng,
                members: population.members(Placement::Whole),
                points: &mut points,
                backend: None,
                has_search_lanes: false,
            }
        };
    }
    loop {
        if let Some(stop) = run.record.stop(setup) {
            return Ok(stop);
        }
        points.genes.clear();
        points.values.clear();
        points.scores.clear();
        let ends_generation = match control.plan(&mut context!()) {
            Step::Stop(stop) => return Ok(stop),
            Step::Fail(error) => return Err(error),
            Step::Evaluate => {
                for genes in points
                    .genes
                    .chunks(setup.bounds.len())
                    .take(run.record.tally.remaining() as usize)
                {
                    points.scores.push(run.evaluate(genes, f64::INFINITY)?);
                    points.values.extend_from_slice(&run.values);
                }
                points.genes.truncate(points.scores.len() * setup.bounds.len());
                control.absorb_points(&mut context!())
            }
            Step::AwaitLanes | Step::Searched { .. } => unreachable!("there are no lanes"),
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
    run: &mut ScalarRun,
    population: &mut Population,
    &Breeding { size, parameters, .. }: &Breeding,
) -> Result<Feedback> {
    let mut stored = population.members(Placement::Whole);
    let mut members: Vec<_> = (0..size)
        .map(|slot| Individual { x: stored.genes(slot).collect(), score: stored.score(slot) })
        .collect();
    let stream = |slot| Xoshiro::from_seed(bytemuck::cast(stored.stream(slot).map(u64::to_le)));
    let mut streams: Vec<_> = (0..size).map(stream).collect();
    let f0 = parameters[parameter::F0];
    let cr0 = parameters[parameter::CR0];
    let wf = parameters[parameter::WF];
    let wcr = parameters[parameter::WCR];
    let tuning = Tuning { f0, cr0, wf, wcr, ..Tuning::default() };
    let means = [parameters[parameter::MEAN_F], parameters[parameter::MEAN_CR]];
    let feedback = eade::generation(
        run,
        &mut members,
        &mut streams,
        &tuning,
        parameters[parameter::EPSILON],
        means,
    )?;
    for (slot, (member, stream)) in members.iter().zip(streams).enumerate() {
        stored.set(slot, &member.x, member.score);
        stored.set_stream(slot, bytemuck::cast::<_, [u64; 4]>(stream.state()).map(u64::from_le));
    }
    Ok(feedback)
}
