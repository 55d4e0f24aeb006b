//! The values of the points that a user's function has been given, so that it gets none twice.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::strategy::digest;
use super::tuning::memory::MOST_NUMBERS;
use crate::method::{Context, Setup};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    /// Where each point's values begin.
    places: BTreeMap<u64, usize>,
    values: Vec<f64>,
    /// The genes of the open step, the known points among them.
    wanted: Vec<f64>,
}

fn key(setup: &Setup, genes: &[f64]) -> u64 {
    let mut x = genes.to_vec();
    setup.problem.space().snap(&mut x);
    digest(x)
}

impl Memory {
    /// Formulas are evaluated again sooner than they are looked up.
    pub fn if_useful(setup: &Setup) -> Option<Self> {
        (setup.problem.functions().is_some() && !setup.problem.space().grids.is_empty())
            .then(Self::default)
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// Leaves each new point of a step once. If there is none, it gives all their values and returns true.
    pub fn leave_out_known(&mut self, context: &mut Context) -> bool {
        let setup = context.setup;
        if self.values.len() + 4 * self.places.len() > MOST_NUMBERS {
            *self = Self::default();
        }
        std::mem::swap(&mut self.wanted, &mut context.points.genes);
        context.points.genes.clear();
        let mut new = BTreeSet::new();
        for genes in self.wanted.chunks(setup.bounds.len()) {
            let key = key(setup, genes);
            if !self.places.contains_key(&key) && new.insert(key) {
                context.points.genes.extend_from_slice(genes);
            }
        }
        if new.is_empty() {
            self.complete(context);
        }
        new.is_empty()
    }

    /// Takes the new points' values, and puts the whole step's in their place.
    pub fn complete(&mut self, context: &mut Context) {
        let setup = context.setup;
        let count = setup.problem.value_count();
        let points = &mut *context.points;
        for (genes, values) in
            points.genes.chunks(setup.bounds.len()).zip(points.values.chunks(count))
        {
            self.places.insert(key(setup, genes), self.values.len());
            self.values.extend_from_slice(values);
        }
        std::mem::swap(&mut self.wanted, &mut points.genes);
        self.wanted.clear();
        points.values.clear();
        points.scores.clear();
        for genes in points.genes.chunks(setup.bounds.len()) {
            let values = &self.values[self.places[&key(setup, genes)]..][..count];
            points.values.extend_from_slice(values);
            points.scores.push(setup.assess(values, f64::INFINITY).score);
        }
    }
}
