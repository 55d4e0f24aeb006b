//! Sorting rows into groups as they stream by.

use std::collections::HashSet;
use std::sync::Arc;

use hashbrown::HashTable;

use super::grouping::{Code, Digest, Grouping};
use super::keys::GroupKey;
use super::totals::Totals;
use crate::sorting::{sort_by, sort_by_key};
use crate::sweep::row::Row;

pub struct Summarizer<'a> {
    pub grouping: Arc<Grouping<'a>>,
    /// In the order in which they first appear.
    pub groups: Vec<Totals>,
    /// Group by group.
    codes: Vec<Code>,
    positions: HashTable<usize>,
    digest: Digest,
    identities: HashSet<u64>,
    /// The runs that were left out as copies of others.
    pub repeats: u64,
    pub not_run: u64,
    cut_short: u64,
}

fn hash(codes: &[Code]) -> u64 {
    codes.iter().fold(0, |hash: u64, code| {
        let product = u128::from(hash ^ code) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

impl<'a> Summarizer<'a> {
    pub fn new(grouping: impl Into<Arc<Grouping<'a>>>) -> Self {
        Self {
            grouping: grouping.into(),
            groups: Vec::new(),
            codes: Vec::new(),
            positions: HashTable::new(),
            digest: Digest::default(),
            identities: HashSet::new(),
            repeats: 0,
            not_run: 0,
            cut_short: 0,
        }
    }

    /// Adds a row of the plan at this position.
    pub fn add(&mut self, plan: usize, row: &Row) {
        let mut digest = std::mem::take(&mut self.digest);
        self.grouping.digest(plan, row, &mut digest);
        self.absorb(&mut digest);
        self.digest = digest;
    }

    /// Leaves the digest empty.
    pub fn absorb(&mut self, digest: &mut Digest) {
        let mut designs = digest.designs.drain(..);
        for (codes, outcome) in digest.codes.chunks(self.grouping.by.len()).zip(&digest.outcomes) {
            if outcome.identity.is_some_and(|own| !self.identities.insert(own)) {
                self.repeats += 1;
                designs.next();
                continue;
            }
            self.not_run += u64::from(!outcome.was_run);
            self.cut_short += u64::from(outcome.is_cut_short);
            let position = self.position(codes).unwrap_or_else(|| self.open(codes, outcome.origin));
            let origins = &self.grouping.origins;
            let totals = &mut self.groups[position];
            totals.mixes_problems |=
                origins[totals.origin].name_code != origins[outcome.origin].name_code;
            totals.has_goal |= origins[outcome.origin].has_goal();
            totals.add(outcome, designs.next());
        }
        digest.codes.clear();
        digest.outcomes.clear();
    }

    pub fn codes_of(&self, position: usize) -> &[Code] {
        &self.codes[position * self.grouping.by.len()..][..self.grouping.by.len()]
    }

    #[inline]
    pub fn position(&self, codes: &[Code]) -> Option<usize> {
        self.positions
            .find(hash(codes), |&position| self.codes_of(position).iter().eq(codes))
            .copied()
    }

    fn open(&mut self, codes: &[Code], origin: usize) -> usize {
        let position = self.groups.len();
        self.codes.extend_from_slice(codes);
        self.groups.push(Totals::new(origin, self.grouping.origins[origin].problem.maximize));
        self.positions.insert_unique(hash(codes), position, |&other| {
            hash(&self.codes[other * codes.len()..][..codes.len()])
        });
        position
    }

    pub fn runs(&self) -> u64 {
        self.groups.iter().map(|group| group.runs).sum::<u64>() + self.repeats
    }

    /// What a reader of its statistics must know.
    pub fn notes(&self) -> impl Iterator<Item = String> + use<> {
        let notes = [
            (
                self.cut_short,
                "runs of auto spent their budget or their time, so better points may exist; the rows' `stop` says which",
            ),
            (
                self.repeats,
                "runs differ from others only in a setting that their method lacks, and are not counted again",
            ),
            (
                self.not_run,
                "of the rows are of cases that could not be run; their `remarks` say why",
            ),
        ];
        notes.into_iter().filter(|note| note.0 > 0).map(|(count, words)| format!("{count} {words}"))
    }

    pub fn are_of_one_problem(&self, positions: [usize; 2]) -> bool {
        let [a, b] = positions.map(|position| &self.groups[position]);
        let name = |totals: &Totals| self.grouping.origins[totals.origin].name_code;
        !a.mixes_problems && !b.mixes_problems && name(a) == name(b)
    }

    /// Shows `each` the ascending positions of the groups that agree on every key that `counts`.
    pub fn for_each_set<E>(
        &self,
        counts: impl Fn(&GroupKey) -> bool,
        each: impl FnMut(&[usize]) -> Result<(), E>,
    ) -> Result<(), E> {
        let keys: Vec<_> =
            (0..self.grouping.by.len()).filter(|&key| counts(&self.grouping.by[key])).collect();
        let shared = |position: usize| keys.iter().map(move |&key| self.codes_of(position)[key]);
        let mut positions: Vec<_> = (0..self.groups.len()).collect();
        sort_by(&mut positions, |&a, &b| shared(a).cmp(shared(b)));
        let mut sets: Vec<_> = positions.chunk_by(|&a, &b| shared(a).eq(shared(b))).collect();
        sort_by_key(&mut sets, |set| set[0]);
        sets.into_iter().try_for_each(each)
    }
}
