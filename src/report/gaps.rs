//! How far each run ends from the best of its own case, which makes runs of different cases comparable.

use std::collections::{HashMap, HashSet};

use crate::sweep::{Digest, Row, RunOutcome, Summarizer, tie_margin};

/// As a share of the best objective's size.
const NEAR: f64 = 1e-4;
/// Beside an optimum of 0, that size is this share of the worst result.
const LEAST_SIZE: f64 = 1e-4;

/// What a problem's runs have among them.
#[derive(Clone, Copy, Default)]
pub struct Coverage {
    pub cases: usize,
    pub has_hits: bool,
}

/// Measures objectives against the best of one case.
#[derive(Clone, Copy)]
pub struct Reference {
    best: f64,
    /// The size of the best, or if that is next to nothing a share of the worst.
    size: f64,
    /// Between several cases a gap is a share of that size.
    unit: f64,
    maximize: bool,
}

impl Reference {
    /// Never less than what counts as a tie, so that it has a logarithm.
    pub fn gap(&self, objective: f64) -> f64 {
        let gap = if self.maximize { self.best - objective } else { objective - self.best };
        gap.max(tie_margin(self.size)) / self.unit
    }
}

impl Coverage {
    pub fn gap_title(&self) -> &'static str {
        if self.cases > 1 { "relative gap to its case's best" } else { "gap to the best" }
    }
}

pub struct MeasuredRun {
    pub outcome: RunOutcome,
    pub has_goal: bool,
    /// Whether it differs from an earlier run only in a setting that its method lacks.
    pub is_repeat: bool,
    pub extent: Coverage,
    /// None if nothing feasible is known for its case.
    pub reference: Option<Reference>,
}

impl MeasuredRun {
    /// Where no target is known, whether it came near the best that any run found.
    pub fn is_as_good_as_any(&self) -> bool {
        let is_near = |own: Reference| Some(self.gap()? * own.unit <= NEAR * own.size);
        self.reference.and_then(is_near) == Some(true)
    }

    pub fn gap(&self) -> Option<f64> {
        Some(self.reference?.gap(self.outcome.objective?))
    }
}

pub struct Gaps<'a> {
    cases: &'a Summarizer<'a>,
    extents: HashMap<u64, Coverage>,
    digest: Digest,
    identities: HashSet<u64>,
}

impl<'a> Gaps<'a> {
    pub fn new(cases: &'a Summarizer<'a>) -> Self {
        let mut extents = HashMap::<_, Coverage>::new();
        for case in &cases.groups {
            let extent = extents.entry(cases.grouping.origins[case.origin].name_code).or_default();
            extent.cases += 1;
            extent.has_hits |= case.hits > 0;
        }
        Self { cases, extents, digest: Digest::default(), identities: HashSet::new() }
    }

    /// None for a row that was written after the cases were read.
    pub fn measure(&mut self, plan: usize, row: &Row) -> Option<MeasuredRun> {
        self.digest.codes.clear();
        self.digest.designs.clear();
        self.cases.grouping.digest(plan, row, &mut self.digest);
        let outcome = self.digest.outcomes.pop()?;
        let case = &self.cases.groups[self.cases.position(&self.digest.codes)?];
        let origin = &self.cases.grouping.origins[outcome.origin];
        let extent = self.extents[&origin.name_code];
        let known = origin.problem.best_known.filter(|_| !self.cases.grouping.has_designs);
        let best = case
            .best()
            .into_iter()
            .chain(known)
            .min_by(|a, b| case.signed(*a).total_cmp(&case.signed(*b)));
        let reference = best.map(|best| {
            let worst = case.worst().filter(|worst| worst.is_finite()).unwrap_or(0.0);
            let size = Some(best.abs().max(LEAST_SIZE * worst.abs()))
                .filter(|size| size.is_normal())
                .unwrap_or(1.0);
            Reference {
                best,
                size,
                unit: if extent.cases > 1 { size } else { 1.0 },
                maximize: case.maximize,
            }
        });
        let is_repeat = outcome.identity.is_some_and(|own| !self.identities.insert(own));
        Some(MeasuredRun { outcome, is_repeat, has_goal: origin.has_goal(), extent, reference })
    }
}
