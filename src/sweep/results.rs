//! Stored results, opened for reading.

use std::path::Path;

use epsade_kernels::float_mode;

use super::lookup::Lookup;
use super::plan::Plan;
use super::row::{Row, Value};
use super::run_set::RunSet;
use super::store::{Description, ResultFile};
use super::summary::MeanRanks;
use super::summary::{Comparison, Grouping, Sheet, Summarizer, Summary};
use crate::error::{Result, input, require};
use crate::method::Method;
use crate::text::Note;

/// One or more result files: the shards of a sweep, or several sweeps.
///
/// They may be unfinished, and another program may have saved them again, filtered or sorted.
pub struct Results {
    files: Vec<ResultFile>,
}

impl Results {
    /// Checks the files. Those that are as epsade wrote them are streamed whenever they are needed.
    pub fn open(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let _mode = float_mode::standard();
        let files: Vec<_> =
            paths.into_iter().map(|path| ResultFile::open(path.as_ref())).collect::<Result<_>>()?;
        require!(!files.is_empty(), "name at least one result file");
        for (position, later) in files.iter().enumerate() {
            for earlier in &files[..position] {
                check_pair(earlier, later)?;
            }
        }
        Ok(Self { files })
    }

    pub(crate) fn plans(&self) -> Vec<&Plan> {
        self.files.iter().map(|file| &file.rows.plan).collect()
    }

    /// What had to be assumed to read the files.
    pub fn notes(&self) -> Vec<String> {
        self.typed_notes().iter().map(|note| note.words().to_owned()).collect()
    }

    pub(crate) fn typed_notes(&self) -> Vec<Note> {
        let of_file = |file: &ResultFile| {
            file.notes.iter().map(|note| note.within(file.rows.path.display())).collect::<Vec<_>>()
        };
        self.files.iter().flat_map(of_file).collect()
    }

    /// Refuses an output that would replace one of the files.
    #[cfg(feature = "report")]
    pub(crate) fn check_output(&self, out: &Path) -> Result<()> {
        let mut roles = crate::storage::FileRoles::default();
        self.files
            .iter()
            .try_for_each(|file| Description::add_roles(&file.rows.path, &mut roles, false))?;
        roles.write(out, "the report")
    }

    /// Shows every row to `each`, and returns how many of the planned runs are missing. A run that
    /// several sweeps have in common is shown once.
    pub fn read(&self, mut each: impl FnMut(&Row)) -> Result<u64> {
        self.read_with_plans(&mut |_, row| float_mode::as_host(|| each(row)))
    }

    /// [`Self::read`], with the position of each row's plan.
    pub(crate) fn read_with_plans(&self, each: &mut dyn FnMut(usize, &Row)) -> Result<u64> {
        let _mode = float_mode::standard();
        let mut missing = 0;
        let mut read = Vec::<(&ResultFile, RunSet)>::new();
        for (position, file) in self.files.iter().enumerate() {
            let plan = &file.rows.plan;
            let may_overlap = |(earlier, _): &&(&ResultFile, RunSet)| {
                earlier.rows.plan.has_terms_of(plan)
                    && (earlier.rows.plan != *plan || !file.is_described)
            };
            let overlapping: Vec<_> = read
                .iter()
                .filter(may_overlap)
                .map(|(earlier, runs)| (&earlier.rows.plan, Lookup::new(&earlier.rows.plan), runs))
                .collect();
            let runs = file.read(&mut |row| {
                let problem =
                    plan.problems.iter().find(|problem| problem.name == row.solution.problem);
                let is_repeated = overlapping.iter().any(|(earlier, lookup, runs)| {
                    problem.is_some_and(|problem| earlier.problems.contains(problem))
                        && lookup.runs_like(row).into_iter().any(|run| runs.contains(run))
                });
                if !is_repeated {
                    each(position, row);
                }
            })?;
            if file.is_described {
                missing += file.rows.runs().end - file.rows.runs().start - runs.len();
            }
            read.push((file, runs));
        }
        Ok(missing)
    }

    /// The totals of each group, and how many of the planned runs are missing.
    pub(crate) fn gather<'a>(&self, grouping: Grouping<'a>) -> Result<(Summarizer<'a>, u64)> {
        let mut summarizer = Summarizer::new(grouping);
        let missing = self.read_with_plans(&mut |plan, row| summarizer.add(plan, row))?;
        Ok((summarizer, missing))
    }

    /// Shows `take` the summary, or the comparison of two methods, how many runs are missing, and its notes.
    pub(crate) fn with_sheet<T>(
        &self,
        by: &[&str],
        compared: &[Method],
        take: impl FnOnce(Sheet, u64, Vec<Note>) -> Result<T>,
    ) -> Result<T> {
        let _mode = float_mode::standard();
        match *compared {
            [] => {
                let (summarizer, missing) = self.gather(Grouping::new(&self.plans(), by)?)?;
                let notes = summarizer.notes().map(Note::Remark).collect();
                take(summarizer.finish(true)?.sheet(), missing, notes)
            }
            [_] => Err(input!("--compare takes two methods or more, such as eade,dde")),
            _ => take(Sheet::of_comparisons(&self.compare_all(compared, by)?), 0, Vec::new()),
        }
    }

    /// Shows `each` the cells of `summary --json`, row by row. Returns their names and the missing runs.
    pub(crate) fn summary_cells(
        &self,
        by: &[&str],
        compared: &[Method],
        each: &mut dyn FnMut(Vec<Option<Value>>),
    ) -> Result<(Vec<String>, u64)> {
        self.with_sheet(by, compared, |sheet, missing, _| {
            let value = |cell| match cell {
                serde_json::Value::String(text) => Some(Value::Text(text)),
                other => other.as_f64().map(Value::Number),
            };
            for position in 0..sheet.len {
                each((sheet.row)(position)?.into_iter().map(value).collect());
            }
            Ok((sheet.columns.into_iter().map(|column| column.name).collect(), missing))
        })
    }

    /// The first file's problems with their variables, and its description if it has one.
    pub(crate) fn layout(&self) -> (Vec<(&str, &[String])>, Option<String>) {
        let ResultFile { rows, is_described, .. } = &self.files[0];
        let problems =
            rows.plan.problems.iter().map(|problem| (&*problem.name, &*problem.variables));
        let description = is_described.then(|| {
            let curves = Description::load(&rows.path).ok().flatten().map(|own| own.curves);
            Description::new(rows.plan.clone(), rows.shard)
                .with_curves(curves.unwrap_or_default())
                .to_json()
        });
        (problems.collect(), description)
    }

    /// Statistics for each group of runs. `by` names `problem`, `method`, `seed` or swept keys; with
    /// none, the groups are by all but the seed.
    pub fn summary(&self, by: &[&str]) -> Result<Summary> {
        let _mode = float_mode::standard();
        let (summarizer, missing) = self.gather(Grouping::new(&self.plans(), by)?)?;
        summarizer.finish(true)?.summary(missing, self.typed_notes())
    }

    /// Rank-sum tests between two methods, one for each group of `by` without the method.
    pub fn compare(&self, first: Method, second: Method, by: &[&str]) -> Result<Vec<Comparison>> {
        self.compare_all(&[first, second], by)
    }

    /// Over the problems and cases, with settings and seeds pooled.
    pub(crate) fn mean_ranks(&self, methods: &[String]) -> Result<Option<MeanRanks>> {
        let _mode = float_mode::standard();
        let groups = self.gather(Grouping::by_case(&self.plans(), true))?.0.finish(false)?;
        Ok(groups.mean_ranks(methods))
    }

    /// Of the files that have one.
    #[cfg(feature = "report")]
    pub(crate) fn descriptions(&self) -> impl Iterator<Item = Description> {
        self.files.iter().filter_map(|file| Description::load(&file.rows.path).ok()?)
    }

    fn compare_all(&self, methods: &[Method], by: &[&str]) -> Result<Vec<Comparison>> {
        let _mode = float_mode::standard();
        for (place, method) in methods.iter().enumerate() {
            require!(!methods[..place].contains(method), "name two different methods to compare");
            require!(
                self.files.iter().any(|file| file.rows.plan.methods.contains(&method.to_string())),
                "the results have no runs of `{method}`"
            );
        }
        let with_method: Vec<_> = by
            .iter()
            .copied()
            .chain((!by.is_empty() && !by.contains(&"method")).then_some("method"))
            .collect();
        self.gather(Grouping::new(&self.plans(), &with_method)?)?.0.compare(methods)
    }
}

fn check_pair(earlier: &ResultFile, later: &ResultFile) -> Result<()> {
    let [a, b] = [&earlier.rows, &later.rows];
    let both = format!("{} and {}", a.path.display(), b.path.display());
    let overlaps = b.runs().start < a.runs().end && a.runs().start < b.runs().end;
    require!(
        !(earlier.is_described && later.is_described && overlaps && a.plan == b.plan),
        "{both} hold the same runs, which would be counted twice"
    );
    for problem in &b.plan.problems {
        let clashes = a
            .plan
            .problems
            .iter()
            .any(|other| other.name == problem.name && other.maximize != problem.maximize);
        require!(!clashes, "{both} hold different problems named `{}`", problem.name);
    }
    Ok(())
}
