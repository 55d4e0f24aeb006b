//! Stored results, opened for reading.

use std::ops::Range;
use std::path::Path;

use super::plan::Plan;
use super::row::Row;
use super::store::RowFile;
use super::summary::{Comparison, Summarizer, Summary};
use crate::error::{Result, require};
use crate::method::Method;

/// One or more result files: the shards of a sweep, or several sweeps. They may be unfinished.
pub struct Results {
    files: Vec<RowFile>,
}

impl Results {
    /// Reads the files' descriptions. The rows are streamed when they are needed.
    pub fn open(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let files: Vec<_> =
            paths.into_iter().map(|path| RowFile::open(path.as_ref())).collect::<Result<_>>()?;
        require!(!files.is_empty(), "name at least one result file");
        for (position, file) in files.iter().enumerate() {
            for earlier in &files[..position] {
                let both = format!("{} and {}", earlier.path.display(), file.path.display());
                let overlaps = file.runs().start < earlier.runs().end
                    && earlier.runs().start < file.runs().end;
                require!(
                    !(overlaps && file.plan == earlier.plan),
                    "{both} hold the same runs, which would be counted twice"
                );
                for problem in &file.plan.problems {
                    let clashes = earlier.plan.problems.iter().any(|other| {
                        other.name == problem.name && other.maximize != problem.maximize
                    });
                    require!(!clashes, "{both} hold different problems named `{}`", problem.name);
                }
            }
        }
        Ok(Self { files })
    }

    pub(crate) fn plans(&self) -> Vec<&Plan> {
        self.files.iter().map(|file| &file.plan).collect()
    }

    /// Shows every row to `each`, and returns how many of the planned runs are missing. A run that
    /// several sweeps have in common is shown once.
    pub fn read(&self, mut each: impl FnMut(&Row)) -> Result<u64> {
        self.read_with_plans(&mut |_, row| each(row))
    }

    /// [`Self::read`], with the position of each row's plan.
    pub(crate) fn read_with_plans(&self, each: &mut dyn FnMut(usize, &Row)) -> Result<u64> {
        let mut missing = 0;
        let mut read = Vec::<(&Plan, Range<u64>)>::new();
        for (position, file) in self.files.iter().enumerate() {
            let plan = &file.plan;
            let runs = file.runs();
            let overlapping: Vec<_> = read
                .iter()
                .filter(|(earlier, _)| *earlier != plan && earlier.has_terms_of(plan))
                .collect();
            let extent = file.read(&mut |run, row| {
                let has_it = |(earlier, runs): &&(&Plan, Range<u64>)| {
                    earlier.number_of(plan, run).is_some_and(|run| runs.contains(&run))
                };
                if !overlapping.iter().any(has_it) {
                    each(position, row);
                }
                Ok(())
            })?;
            missing += runs.end - runs.start - extent.rows;
            read.push((plan, runs.start..runs.start + extent.rows));
        }
        Ok(missing)
    }

    fn gather(&self, mut summarizer: Summarizer) -> Result<Summarizer> {
        summarizer.missing = self.read_with_plans(&mut |plan, row| summarizer.add(plan, row))?;
        Ok(summarizer)
    }

    /// Statistics for each group of runs. `by` names `problem`, `method`, `seed` or swept keys; with
    /// none, the groups are by all but the seed.
    pub fn summary(&self, by: &[&str]) -> Result<Summary> {
        self.gather(Summarizer::new(&self.plans(), by)?)?.finish(true)
    }

    /// Rank-sum tests between two methods, one for each group of `by` without the method.
    pub fn compare(&self, first: Method, second: Method, by: &[&str]) -> Result<Vec<Comparison>> {
        require!(first != second, "name two different methods to compare");
        for method in [first, second] {
            require!(
                self.files.iter().any(|file| file.plan.methods.contains(&method.to_string())),
                "the results have no runs of `{method}`"
            );
        }
        let with_method: Vec<_> = by
            .iter()
            .copied()
            .chain((!by.is_empty() && !by.contains(&"method")).then_some("method"))
            .collect();
        self.gather(Summarizer::new(&self.plans(), &with_method)?)?.compare(first, second)
    }
}
