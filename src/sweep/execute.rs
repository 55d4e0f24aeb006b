//! Running a sweep, into memory or into a file.

use std::ops::ControlFlow;
use std::path::Path;

use epsade_kernels::float_mode;

use super::options::{Sweep, SweepSize};
use super::resolve::Resolved;
use super::row::Row;
use super::scheduler::Scheduler;
use super::store::{Description, Ending, Existing, RowFile, Writer};
use super::summary::{Summarizer, Summary};
use crate::error::{Result, require};
use crate::method::AUTO_REVISION;
use crate::method::Failure;
use crate::storage;

/// With more groups than this, the summary that a sweep returns is by problem and method alone.
const MOST_GROUPS: u64 = 1000;

impl Sweep {
    /// Checks the plan, and says how much work it is.
    pub fn size(&self) -> Result<SweepSize> {
        self.execution.resolve()?;
        Ok(Resolved::new(self)?.size)
    }

    /// Runs the sweep and returns every row. An interrupted sweep gives its first finished rows.
    pub fn rows(&self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.run(|row| {
            rows.push(row.clone());
            ControlFlow::Continue(())
        })?;
        Ok(rows)
    }

    /// Runs the sweep, showing each row in plan order to `observer`, which may stop it.
    ///
    /// The summary is by problem, method and each swept key; past 1,000 groups, without the keys.
    pub fn run(&self, observer: impl FnMut(&Row) -> ControlFlow<()>) -> Result<Summary> {
        Ok(self.try_run(observer)?)
    }

    /// [`Sweep::run`], whose error also holds the best point of the run that failed.
    pub fn try_run(
        &self,
        mut observer: impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Summary, Failure> {
        self.carry_out(&Resolved::new(self)?, None, &mut |_| {}, &mut observer)
    }

    /// [`Sweep::run`], with the rows streamed to a `.csv` or `.jsonl` file. The plan goes beside it,
    /// in a file whose name ends in `.meta.json`. On resuming, `observer` sees the old rows first.
    pub fn write(
        &self,
        path: impl AsRef<Path>,
        existing: Existing,
        mut observer: impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Summary> {
        let out = Some((path.as_ref(), existing));
        Ok(self.carry_out(&Resolved::new(self)?, out, &mut |_| {}, &mut observer)?)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn resolve(&self) -> Result<Resolved> {
        Resolved::new(self)
    }

    /// `announce` is told the sum of the budgets of the runs that are to be done.
    pub(crate) fn carry_out(
        &self,
        resolved: &Resolved,
        out: Option<(&Path, Existing)>,
        announce: &mut dyn FnMut(f64),
        observer: &mut dyn FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Summary, Failure> {
        let _mode = float_mode::standard();
        let plan = &resolved.plan;
        let machine = self.execution.resolve()?;
        let groups =
            plan.points().saturating_mul((plan.problems.len() * plan.methods.len()) as u64);
        let by: &[&str] = if groups > MOST_GROUPS { &["problem", "method"] } else { &[] };
        let mut summarizer = Summarizer::new(&[plan], by)?;
        let mut is_stopped = false;
        let mut take = |row: &Row| {
            summarizer.add(0, row);
            is_stopped = is_stopped || float_mode::as_host(|| observer(row)).is_break();
            if is_stopped { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };

        let mut flow = ControlFlow::Continue(());
        let mut writer = None;
        let mut notes = resolved.notes.clone();
        let mut missing = vec![plan.runs_of(resolved.shard)];
        if let Some((path, existing)) = out {
            self.check_out_is_not_cases(path)?;
            let old_revision =
                Description::other_auto_revision(path).filter(|_| existing == Existing::Resume);
            let opened =
                Writer::open(path, existing, plan, resolved.shard, &mut |row| flow = take(row))?;
            missing = opened.missing();
            writer = Some(opened);
            if let (Some(old), Some(first)) = (old_revision, missing.first()) {
                notes.push(format!("the rows that were kept are of `auto`'s revision {old}; those added, from run {} on, are of revision {AUTO_REVISION}", first.start + 1));
            }
        }
        missing.retain(|runs| flow.is_continue() && !runs.is_empty());
        announce(missing.iter().map(|runs| resolved.budget_of(runs)).sum());

        let scheduler =
            Scheduler { resolved, machine, encoder: writer.as_ref().map(Writer::encoder) };
        let outcome = scheduler.run(missing, &mut |finished| {
            if let Some(writer) = &mut writer {
                writer.append(&finished.encoded)?;
            }
            // Rows that are stored are also shown, even after a wish to stop.
            let mut flow = ControlFlow::Continue(());
            for row in &finished.rows {
                flow = take(row);
            }
            Ok(flow)
        });
        let ending = writer.map(Writer::finish).transpose();
        outcome?;
        if let (Some(Ending::Sorted), Some((path, _))) = (ending?, out) {
            // Groups come in plan order, and sums depend on their order.
            summarizer = Summarizer::new(&[plan], by)?;
            RowFile::open(path)?.read(&mut |_, row| {
                summarizer.add(0, row);
                Ok(())
            })?;
        }
        summarizer.missing =
            resolved.size.runs - summarizer.groups.iter().map(|group| group.runs).sum::<u64>();
        Ok(Summary { notes, ..summarizer.finish(false)? })
    }

    fn check_out_is_not_cases(&self, out: &Path) -> Result<()> {
        let Some(cases) = &self.cases else { return Ok(()) };
        require!(
            !storage::is_same_file(out, cases)?,
            "{}: the rows would replace the sweep's own cases; choose another name",
            out.display()
        );
        Ok(())
    }
}
