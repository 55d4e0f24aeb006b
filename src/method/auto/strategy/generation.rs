//! A generation of εADE as two batches of points, for a run with a memory: the engines would evaluate
//! a child whether it is known or not.

use epsade_breeding::rules::eade::parameter;
use epsade_breeding::{Feedback, Violations};
use serde::{Deserialize, Serialize};

use super::super::chance::{chance, index_below};
use super::super::tuning::evolution::F_LIMITS;
use crate::method::eade::Eade;
use crate::method::{Context, uniform};

#[derive(Clone, Serialize, Deserialize)]
pub struct ScalarGeneration {
    /// Each child's parent, F and CR.
    children: Vec<(usize, f64, f64)>,
    genes: Vec<f64>,
    /// Known once the second children are out.
    first_wins: Option<u64>,
}

impl ScalarGeneration {
    pub fn new(context: &mut Context, eade: &Eade) -> Self {
        let children =
            (0..eade.size).map(|parent| (parent, eade.tuning.f0, eade.tuning.cr0)).collect();
        let mut generation = Self { children, genes: Vec::new(), first_wins: None };
        generation.build(context, eade.size);
        generation
    }

    /// First children by exponential crossover, second ones by binomial.
    fn build(&mut self, Context { setup, rng, members, .. }: &mut Context, size: usize) {
        let dimension = setup.bounds.len();
        self.genes.clear();
        for &(parent, f, cr) in &self.children {
            let mut slots = [parent; 4];
            for donor in 1..4 {
                while slots[..donor].contains(&slots[donor]) {
                    slots[donor] = index_below(rng, size);
                }
            }
            let [_, a, b, c] = slots;
            let first = self.genes.len();
            self.genes.extend(members.genes(parent));
            let start = index_below(rng, dimension);
            for j in (start..dimension).chain(0..start) {
                if j == start || chance(rng, cr) {
                    let bound = setup.bounds[j];
                    let gene = members.gene(a, j) + f * (members.gene(b, j) - members.gene(c, j));
                    let reflected = 2.0 * gene.clamp(bound.lower, bound.upper) - gene;
                    self.genes[first + j] = reflected.clamp(bound.lower, bound.upper) + 0.0;
                } else if self.first_wins.is_none() {
                    break;
                }
            }
        }
    }

    pub fn request(&self, genes: &mut Vec<f64>) {
        genes.extend_from_slice(&self.genes);
    }

    /// Returns what happened, once the generation is over.
    pub fn absorb(&mut self, context: &mut Context, eade: &Eade) -> Option<Feedback> {
        let born = self.children.len() as u64;
        let mut successes = [0.0; 2];
        let mut results = self.genes.chunks(context.setup.bounds.len()).zip(&context.points.scores);
        self.children.retain(|&(parent, f, cr)| {
            let wins = |&(_, score): &(_, &epsade_kernels::score::Score)| {
                score.beats_within(context.members.score(parent), eade.epsilon)
            };
            let Some((genes, score)) = results.next().filter(wins) else { return true };
            context.members.set(parent, genes, *score);
            successes = [successes[0] + f, successes[1] + cr];
            false
        });
        let wins = born - self.children.len() as u64;
        let mut feedback = match self.first_wins.replace(wins) {
            Some(first_wins) => Feedback {
                born: [eade.size as u64, born],
                won: [first_wins, wins],
                successes,
                ..Feedback::default()
            },
            None if self.children.is_empty() => {
                Feedback { born: [born, 0], won: [wins, 0], ..Feedback::default() }
            }
            None => {
                let parameters = eade.breeding().parameters;
                for (_, f, cr) in &mut self.children {
                    *f = (parameters[parameter::MEAN_F]
                        + eade.tuning.wf * uniform(context.rng, [-0.5, 0.5]))
                    .clamp(F_LIMITS[0], F_LIMITS[1]);
                    *cr = (parameters[parameter::MEAN_CR]
                        + eade.tuning.wcr * uniform(context.rng, [-0.5, 0.5]))
                    .clamp(0.0, 1.0);
                }
                self.build(context, eade.size);
                return None;
            }
        };
        feedback.violations = Violations::none(0.0);
        for slot in 0..eade.size {
            feedback.violations.add(context.members.score(slot).violation, true);
        }
        Some(feedback)
    }
}
