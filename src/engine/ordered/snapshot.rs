//! A run in a form that no engine or instruction set has shaped.

use std::collections::BTreeMap;

use epsade_breeding::Breeding;
use epsade_kernels::population::Members;
use epsade_kernels::score::Score;
use serde::{Deserialize, Serialize};

use crate::engine::run::Run;

/// An open generation is kept as it began, with the values told since; going on tells them again.
#[derive(Clone, Serialize, Deserialize)]
pub struct Snapshot {
    pub(super) run: Run,
    pub(super) members: Vec<SavedMember>,
    pub(super) pending: Pending,
    /// Near the budget's end: the last state that the budget had not yet shaped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncut: Option<Box<Snapshot>>,
}

impl Snapshot {
    /// Whether a problem of formulas gives the best point the values that are stored for it.
    pub fn fits(&self, problem: &crate::problem::Problem) -> bool {
        let best = &self.run.record.tally.best;
        let mut x = best.genes.clone();
        if x.len() != problem.variables().len() || best.values.len() != problem.value_count() {
            return self.evaluations() == 0;
        }
        problem.space().snap(&mut x);
        let mut values = vec![0.0; problem.value_count()];
        problem.evaluate_point(&x, &mut Vec::new(), &mut values);
        let is_inside =
            x.iter().zip(problem.bounds()).all(|(x, (lower, upper))| (lower..=upper).contains(&x));
        let agree = |(now, stored): (&f64, &f64)| {
            now == stored || (now - stored).abs() <= 1e-12 * stored.abs()
        };
        is_inside && values.iter().zip(&best.values).all(agree)
    }

    pub fn is_of_older_auto(&self) -> bool {
        self.run.is_of_older_auto()
    }

    /// Those of the closed steps.
    pub fn evaluations(&self) -> u64 {
        self.run.record.tally.counts.evaluations
    }
}

/// A step that has been planned and still lacks values.
#[derive(Clone, Serialize, Deserialize)]
pub enum OpenStep {
    /// The points' genes, row by row.
    Points(Vec<f64>),
    Generation(Breeding),
}

/// The state of ask and tell. A point's number is `first_number` plus its position in its step.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pending {
    pub first_number: u64,
    pub open: Option<OpenStep>,
    /// The values told in the open step, by position.
    pub told: BTreeMap<usize, Vec<f64>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedMember {
    genes: Vec<f64>,
    traits: Vec<f64>,
    violation: f64,
    objective: f64,
    stream: [u64; 4],
}

impl SavedMember {
    pub fn all(members: &mut Members, size: usize) -> Vec<Self> {
        let saved = |slot| {
            let Score { violation, objective } = members.score(slot);
            let genes = members.genes(slot).collect();
            let traits = members.traits(slot).collect();
            Self { genes, traits, violation, objective, stream: members.stream(slot) }
        };
        (0..size).map(saved).collect()
    }

    pub fn restore(&self, members: &mut Members, slot: usize) {
        members.set(
            slot,
            &self.genes,
            Score { violation: self.violation, objective: self.objective },
        );
        members.set_traits(slot, &self.traits);
        members.set_stream(slot, self.stream);
    }
}
