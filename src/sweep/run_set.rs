//! A set of runs, by their numbers in a plan. It is small where they are consecutive.

use std::collections::BTreeMap;

/// Each range's end, by its start.
#[derive(Clone, Default)]
pub struct RunSet(BTreeMap<u64, u64>);

impl RunSet {
    pub fn contains(&self, run: u64) -> bool {
        self.0.range(..=run).next_back().is_some_and(|(_, &end)| run < end)
    }

    /// `run` must be new.
    pub fn insert(&mut self, run: u64) {
        let end = self.0.remove(&(run + 1)).unwrap_or(run + 1);
        match self.0.range_mut(..run).next_back() {
            Some((_, earlier_end)) if *earlier_end == run => *earlier_end = end,
            _ => drop(self.0.insert(run, end)),
        }
    }

    pub fn len(&self) -> u64 {
        self.0.iter().map(|(start, end)| end - start).sum()
    }
}
