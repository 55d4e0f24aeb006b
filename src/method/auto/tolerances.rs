//! With no tolerance given, each equality gets one from the size of its own terms.
//!
//! They are 0 until a search ends on the equality, since only its slopes there show that size. An
//! equality that no step can change is allowed its rounding error, as the run's first points show it.

use epsade_search::tuning::MET_ROUNDINGS;
use serde::{Deserialize, Serialize};

use super::search::Outcome;
use super::tuning::tolerances::*;
use crate::method::{Context, Record, Setup};
use crate::problem::RELATIVE_TOLERANCE;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct EqualityTolerances {
    /// For each equality, what it is allowed if no step can change it.
    roundings: Vec<f64>,
}

fn rounding_of(values: Vec<f64>, mut roundings: Vec<f64>) -> f64 {
    roundings.retain(|own| own.is_normal());
    roundings.sort_unstable_by(f64::total_cmp);
    let typical = roundings.get(roundings.len() / 4).copied().unwrap_or(0.0);
    // Sums of whole numbers are exact.
    if values.iter().all(|value| value.fract() == 0.0) { typical.min(0.5) } else { typical }
}

/// For each equality, about how far rounding may leave it from 0 at one point.
fn roundings_at(Setup { problem, .. }: &Setup, genes: &[f64], equalities: &[f64]) -> Vec<f64> {
    let mut x = genes.to_vec();
    problem.space().snap(&mut x);
    match problem.roundings_at(&x) {
        Some(all) => {
            all[problem.inequalities().len()..].iter().map(|own| MET_ROUNDINGS * own).collect()
        }
        None => equalities.iter().map(|value| ROUNDING_OF_FUNCTIONS * value.abs()).collect(),
    }
}

impl EqualityTolerances {
    /// Whether it needs the run's first points, which lanes do not show.
    pub fn await_points(&self, Setup { problem, tolerances, .. }: &Setup) -> bool {
        tolerances.are_measured()
            && self.roundings.is_empty()
            && !(0..problem.equalities().len()).all(|own| problem.can_move(own))
    }

    /// Takes any points that have just been counted. Only the first ones matter.
    pub fn observe_points(&mut self, Context { setup, record, points, .. }: &mut Context) {
        if !setup.tolerances.are_measured() || !self.roundings.is_empty() {
            return;
        }
        let problem = &setup.problem;
        let equalities = problem.equalities().len();
        if problem.analysis().is_some() && (0..equalities).all(|own| problem.can_move(own)) {
            self.roundings.resize(equalities, 0.0);
            return;
        }
        let first = 1 + problem.inequalities().len();
        let each = || {
            points.genes.chunks(setup.bounds.len()).zip(points.values.chunks(problem.value_count()))
        };
        let roundings: Vec<_> =
            each().map(|(genes, values)| roundings_at(setup, genes, &values[first..])).collect();
        record.auto.tolerances.resize(equalities, 0.0);
        for (equality, tolerance) in record.auto.tolerances.iter_mut().enumerate() {
            let values = each().map(|point| point.1[first + equality]).collect();
            self.roundings
                .push(rounding_of(values, roundings.iter().map(|own| own[equality]).collect()));
            if !problem.can_move(equality) {
                *tolerance = self.roundings[equality];
            }
        }
        record.apply_tolerances(setup);
        points.scores.clear();
        for (genes, values) in
            points.genes.chunks(setup.bounds.len()).zip(points.values.chunks(problem.value_count()))
        {
            let score = setup.assess(values, f64::INFINITY).score;
            let counts = record.tally.counts;
            record.tally.offer(score, counts, genes.iter().copied(), values.iter().copied());
            points.scores.push(score);
        }
    }

    /// Returns whether any has changed. A search from the best point may narrow them, since the terms
    /// there may be far smaller than where they were measured.
    pub fn observe(
        &self,
        setup: &Setup,
        record: &mut Record,
        outcome: &Outcome,
        is_from_the_best: bool,
    ) -> bool {
        if !setup.tolerances.are_measured() {
            return false;
        }
        let tolerances = &mut record.auto.tolerances;
        tolerances.resize(setup.problem.equalities().len(), 0.0);
        let ends = outcome.constraints.iter().skip(setup.problem.inequalities().len());
        let mut has_changed = false;
        for (equality, (end, tolerance)) in ends.zip(tolerances).enumerate() {
            let least = self.roundings.get(equality).filter(|_| end.terms == 0.0);
            let own = end.margin(RELATIVE_TOLERANCE).max(least.copied().unwrap_or(0.0));
            let miss = end.value.abs();
            let widens =
                miss <= own && *tolerance < own && (*tolerance == 0.0 || *tolerance < miss);
            let narrows =
                is_from_the_best && own * LEAST_NARROWING < *tolerance && (own > 0.0 || miss > 0.0);
            if widens || narrows {
                *tolerance = own;
                has_changed = true;
            }
        }
        if has_changed {
            record.apply_tolerances(setup);
        }
        has_changed
    }
}
