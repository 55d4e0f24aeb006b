//! Running a sweep, into memory or into a file.

use std::ops::ControlFlow;
use std::path::Path;

use super::options::{Sweep, SweepSize};
use super::resolve::Resolved;
use super::row::Row;
use super::scheduler;
use super::store::{Existing, Writer};
use super::summary::{Summarizer, Summary};
use crate::error::{Result, require};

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
    pub fn run(&self, mut observer: impl FnMut(&Row) -> ControlFlow<()>) -> Result<Summary> {
        self.carry_out(&Resolved::new(self)?, None, &mut |row, _| observer(row))
    }

    /// [`Sweep::run`], with the rows streamed to a `.csv` or `.jsonl` file. The plan goes beside it,
    /// in a file whose name ends in `.meta.json`. On resuming, `observer` sees the old rows too.
    pub fn write(
        &self,
        path: impl AsRef<Path>,
        existing: Existing,
        mut observer: impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Summary> {
        self.carry_out(&Resolved::new(self)?, Some((path.as_ref(), existing)), &mut |row, _| {
            observer(row)
        })
    }

    #[cfg(feature = "cli")]
    pub(crate) fn resolve(&self) -> Result<Resolved> {
        Resolved::new(self)
    }

    /// `observer` is told whether each row was already in the file.
    pub(crate) fn carry_out(
        &self,
        resolved: &Resolved,
        out: Option<(&Path, Existing)>,
        observer: &mut dyn FnMut(&Row, bool) -> ControlFlow<()>,
    ) -> Result<Summary> {
        if let (Some((rows, _)), Some(cases)) = (out, &self.cases)
            && let Ok(file) = rows.canonicalize()
        {
            require!(
                cases.canonicalize().ok() != Some(file),
                "{}: the rows would replace the sweep's own cases; choose another name",
                rows.display()
            );
        }
        let plan = &resolved.plan;
        let machine = self.execution.resolve()?;
        let groups =
            plan.points().saturating_mul((plan.problems.len() * plan.methods.len()) as u64);
        let mut summarizer = Summarizer::new(
            &[plan],
            if groups > MOST_GROUPS { &["problem", "method"] } else { &[] },
        )?;
        let mut runs = plan.runs_of(resolved.shard);
        let mut is_stopped = false;
        let mut writer = None;
        if let Some((path, existing)) = out {
            writer = Some(Writer::open(path, existing, plan, resolved.shard, &mut |row| {
                summarizer.add(0, row);
                runs.start += 1;
                is_stopped = is_stopped || observer(row, true).is_break();
            })?);
        }
        let encoder = writer.as_ref().map(Writer::encoder);
        let runs = if is_stopped { 0..0 } else { runs };
        scheduler::run(resolved, runs, machine, encoder.as_ref(), &mut |rows, bytes| {
            writer.as_mut().map_or(Ok(()), |writer| writer.append(bytes))?;
            for row in rows.iter() {
                summarizer.add(0, row);
            }
            Ok(rows.iter().try_for_each(|row| observer(row, false)))
        })?;
        writer.map_or(Ok(()), Writer::finish)?;
        summarizer.missing =
            resolved.size.runs - summarizer.groups.iter().map(|group| group.runs).sum::<u64>();
        summarizer.finish(false)
    }
}
