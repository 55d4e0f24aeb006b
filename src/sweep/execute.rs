//! Running a sweep, into memory or into a file.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use epsade_kernels::float_mode;

use super::batches::Workers;
use super::cases::CaseSource;
use super::options::{Sweep, SweepSize};
use super::resolve::Resolved;
use super::row::Row;
use super::scheduler::Scheduler;
use super::shown_fits::ShownFits;
use super::store::{Description, Existing, RowFile, RowOrder, Writer};
use super::summary::{Grouping, Summarizer, Summary};
use super::worker::{FinishedRuns, Packer};
use crate::error::Result;
use crate::method::AUTO_REVISION;
use crate::method::Failure;
use crate::method::Include;
use crate::storage::FileRoles;
use crate::text::Note;

/// With more groups than this, the summary that a sweep returns is by problem and method alone.
const MOST_GROUPS: u64 = 1000;

type RowObserver<'a> = &'a mut dyn FnMut(&Row) -> ControlFlow<()>;

/// Who takes part in a sweep besides this process's threads.
#[derive(Default)]
pub struct Participants<'a> {
    /// Where the rows are stored.
    pub out: Option<(&'a Path, Existing)>,
    /// Who does the runs.
    pub workers: Option<&'a mut dyn Workers>,
    /// Is told the sum of the budgets of the runs that are to be done.
    pub announce: Option<&'a mut dyn FnMut(f64)>,
    /// Sees each row, and may stop the sweep.
    pub observer: Option<RowObserver<'a>>,
    /// Whether only the summary's notes are wanted.
    pub skips_groups: bool,
}

impl Sweep {
    /// Checks the plan, and says how much work it is.
    pub fn size(&self) -> Result<SweepSize> {
        Ok(self.resolve()?.size)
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
        let participants =
            Participants { observer: Some(&mut observer), ..Participants::default() };
        self.carry_out(&Resolved::new(self)?, participants)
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
        let participants =
            Participants { out, observer: Some(&mut observer), ..Participants::default() };
        Ok(self.carry_out(&self.resolve_for(out)?, participants)?)
    }

    /// Checks the plan.
    pub(crate) fn resolve(&self) -> Result<Resolved> {
        self.execution.resolve()?;
        Resolved::new(self)
    }

    /// Checks the plan, and that its rows may go into this file.
    pub(crate) fn resolve_for(&self, out: Option<(&Path, Existing)>) -> Result<Resolved> {
        // A file goes on with the columns that it has.
        let resumed = out
            .filter(|own| own.1 == Existing::Resume)
            .and_then(|own| Description::load(own.0).ok()?);
        let mut resolved = match resumed.is_some_and(|own| !own.plan.has_goodness()) {
            true => {
                let mut without = Self { lacks_goodness: true, ..self.clone() };
                without.request.include.retain(|&own| own != Include::Goodness);
                without.resolve()?
            }
            false => self.resolve()?,
        };
        if let Some((path, existing)) = out {
            Description::add_roles(path, &mut self.file_roles(), true)?;
            if existing == Existing::Resume {
                resolved.follow_stored_labels(path);
            }
        }
        Ok(resolved)
    }

    /// Runs the plan that [`Self::resolve`] gave.
    pub(crate) fn carry_out(
        &self,
        resolved: &Resolved,
        participants: Participants,
    ) -> Result<Summary, Failure> {
        let _mode = float_mode::standard();
        let Participants { out, workers, announce, mut observer, skips_groups } = participants;
        let plan = &resolved.plan;
        let machine = self.execution.resolve()?;
        let groups =
            plan.points().saturating_mul((plan.problems.len() * plan.methods.len()) as u64);
        let by: &[&str] =
            if groups > MOST_GROUPS || skips_groups { &["problem", "method"] } else { &[] };
        let grouping = Arc::new(Grouping::new(&[plan], by)?);
        let mut summarizer = Summarizer::new(grouping.clone());
        let is_simulated = resolved.problems.iter().any(crate::Problem::is_simulated);
        let mut fits = ShownFits::new(resolved);
        let mut rows = 0;
        let mut simulated = Vec::new();
        let mut is_stopped = false;
        let mut show = |row: &Row, run: Option<u64>| {
            rows += 1;
            fits.iter_mut().for_each(|fits| fits.add(row, run));
            if let Some(observer) = observer.as_mut().filter(|_| !is_stopped) {
                is_stopped = float_mode::as_host(|| observer(row)).is_break();
            }
            if is_stopped { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };

        let mut flow = ControlFlow::Continue(());
        let mut writer = None;
        let mut notes = resolved.notes.clone();
        let mut missing = vec![plan.runs_of(resolved.shard)];
        if let Some((path, existing)) = out {
            let old_revision =
                Description::other_auto_revision(path).filter(|_| existing == Existing::Resume);
            let opened = Writer::open(path, existing, plan, resolved.shard, &mut |row| {
                summarizer.add(0, row);
                flow = show(row, None);
            })?;
            missing = opened.missing();
            writer = Some(opened);
            if let (Some(old), Some(first)) = (old_revision, missing.first()) {
                notes.push(Note::Warning(format!("the rows that were kept are of `auto`'s revision {old}; those added, from run {} on, are of revision {AUTO_REVISION}", first.start + 1)));
            }
        }
        missing.retain(|runs| flow.is_continue() && !runs.is_empty());
        if let Some(announce) = announce {
            announce(missing.iter().map(|runs| resolved.budget_of(runs)).sum());
        }

        let encoder = writer.as_ref().map(Writer::encoder);
        let packer = &Packer { encoder, grouping: (!skips_groups).then_some(&*grouping) };
        let sink = &mut |finished: &mut FinishedRuns| {
            if let Some(writer) = &mut writer {
                writer.append(&finished.encoded)?;
            }
            summarizer.absorb(&mut finished.digest);
            simulated.extend(finished.rows.iter().filter(|_| is_simulated).cloned());
            Ok(finished
                .rows
                .iter()
                .zip(&finished.runs)
                .try_for_each(|(row, &run)| show(row, Some(run))))
        };
        let outcome = match workers {
            Some(workers) => resolved.run_on(workers, missing, packer, sink).map_err(Failure::from),
            None => Scheduler { resolved, machine, packer }.run(missing, sink),
        };
        let ending = writer.map(Writer::finish).transpose();
        outcome?;
        notes.extend(is_simulated.then(|| resolved.disagreement(&simulated)).flatten());
        if let (Some(RowOrder::Sorted), Some((path, _))) = (ending?, out.filter(|_| !skips_groups))
        {
            // Groups come in plan order, and sums depend on their order.
            summarizer = Summarizer::new(grouping.clone());
            RowFile::open(path)?.read(&mut |_, row| {
                summarizer.add(0, row);
                Ok(())
            })?;
        }
        if let Some(fits) = fits {
            let curves = resolved.curves.get_or_init(|| fits.curves().into());
            if let Some((path, _)) =
                out.filter(|_| rows.max(summarizer.runs()) == resolved.size.runs)
            {
                let contenders = (resolved.shard[1] > 1).then(|| fits.contenders());
                Description::store_fits(path, curves(), contenders.unwrap_or_default())?;
            }
        }
        let missing = resolved.size.runs - rows.max(summarizer.runs());
        Ok(summarizer.finish(false)?.summary(missing, notes)?)
    }

    /// The files that it reads.
    pub(crate) fn file_roles(&self) -> FileRoles {
        let mut roles = FileRoles::default();
        self.problems.iter().for_each(|problem| problem.add_roles(&mut roles));
        self.plan_file.iter().for_each(|path| roles.read(path, "the sweep's own plan"));
        if let Some(CaseSource::File(cases)) = &self.cases {
            roles.read(cases, "the sweep's own cases");
        }
        roles
    }
}
