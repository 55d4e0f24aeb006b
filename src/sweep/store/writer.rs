//! Streaming rows to a file, so that a stop at any byte can be resumed.
//!
//! Rows are appended as they come. If that is not plan order, as when a sweep has grown, the file is
//! sorted at the end. Rows that are to replace others go to a successor beside them until they are whole.

use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::description::Description;
use super::encode::{EncodedRows, Encoder, Stretch};
use super::format::Format;
use super::lock::open_locked;
use super::row_file::{Numbering, RowFile};
use crate::error::{Error, Result, require};
use crate::method::Stop;
use crate::sorting::sort_by_key;
use crate::storage::{self, Draft};
use crate::sweep::plan::Plan;
use crate::sweep::row::Row;

/// What to do when the output file exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it as it is, and fail.
    #[default]
    Refuse,
    /// Keep its rows and add the missing ones. The plan must have all the runs that it had.
    Resume,
    /// Replace it, once the new rows are whole.
    Overwrite,
}

#[derive(Clone, Copy, PartialEq)]
pub enum RowOrder {
    InOrder,
    /// The rows came out of order, and have been sorted.
    Sorted,
    /// Rows are missing, so the file that they were to replace is still there.
    Pending,
}

pub struct Writer {
    /// As the user named it.
    path: PathBuf,
    format: Format,
    description: Description,
    encoder: Encoder,
    /// Holds the lock until it is dropped or the process ends.
    file: File,
    length: u64,
    /// Each with its position in the file.
    stretches: Vec<(Stretch, u64)>,
    /// While `file` is a successor: its path, and any file that it will replace, locked.
    successor: Option<(PathBuf, Option<File>)>,
}

impl Writer {
    /// Shows the rows that are kept to `kept`.
    pub fn open(
        path: &Path,
        existing: Existing,
        plan: &Plan,
        shard: [u64; 2],
        kept: &mut dyn FnMut(&Row),
    ) -> Result<Self> {
        let mut writer = Self::claim(path, existing, Description::new(plan.clone(), shard), false)?;
        let has_rows = writer.file.metadata().map_err(Error::at(path))?.len() > 0;
        let successor = Description::successor_of(path)?;
        if existing == Existing::Resume
            && let Some(unfinished) = writer.resumable_successor(&successor)?
        {
            writer.switch_to_successor()?;
            writer.resume(&unfinished, kept)?;
        } else if existing == Existing::Resume && has_rows {
            writer.resume(&RowFile::open(path)?, kept)?;
        } else {
            if has_rows {
                writer.switch_to_successor()?;
            }
            writer.begin()?;
        }
        Ok(writer)
    }

    /// A writer that leaves `path` alone, or absent, until all its rows are there.
    pub fn all_or_nothing(path: &Path, existing: Existing, plan: &Plan) -> Result<Self> {
        let mut writer = Self::claim(path, existing, Description::new(plan.clone(), [1, 1]), true)?;
        writer.begin()?;
        Ok(writer)
    }

    fn claim(
        path: &Path,
        existing: Existing,
        description: Description,
        as_successor: bool,
    ) -> Result<Self> {
        let format = Format::of(path)?;
        let exists = storage::exists(path)?;
        require!(
            !(exists && existing == Existing::Refuse),
            "{} exists; give the argument `resume` to go on with it, or the argument `overwrite` to replace it",
            path.display()
        );
        require!(
            exists
                || existing == Existing::Overwrite
                || !matches!(Description::load(path), Err(Error::Input(_))),
            "{} exists and is not epsade's; choose another name, or give the argument `overwrite`",
            Description::path(path).display()
        );
        let own = (exists || !as_successor).then(|| open_locked(path)).transpose()?;
        if let Some(left_behind) = Description::left_behind(path)? {
            Description::read(&left_behind)?.save(path)?;
            remove(&left_behind)?;
        }
        let (file, successor) = match own {
            Some(own) if !as_successor => (own, None),
            old => {
                let (successor, file) = open_successor(path)?;
                (file, Some((successor, old)))
            }
        };
        let encoder = Encoder::new(format, &description.plan);
        Ok(Self {
            path: path.into(),
            format,
            description,
            encoder,
            file,
            length: 0,
            stretches: Vec::new(),
            successor,
        })
    }

    fn switch_to_successor(&mut self) -> Result<()> {
        let (successor, file) = open_successor(&self.path)?;
        self.successor = Some((successor, Some(std::mem::replace(&mut self.file, file))));
        Ok(())
    }

    /// The file that rows go to.
    fn own_path(&self) -> &Path {
        self.successor.as_ref().map_or(&self.path, |(path, _)| path)
    }

    /// The unfinished rows of an earlier try to replace the file, if they are of this plan.
    fn resumable_successor(&self, successor: &Path) -> Result<Option<RowFile>> {
        if !storage::exists(successor)? {
            return Ok(None);
        }
        let rows = Description::load(successor)?
            .map(|description| RowFile::described(successor, self.format, description));
        Ok(rows.filter(|rows| self.check_growth(rows).is_ok()))
    }

    /// The rows go before the description changes, so that old rows never get a new plan.
    fn begin(&mut self) -> Result<()> {
        self.cut_to(0)?;
        self.description.save(self.own_path())?;
        self.append(&EncodedRows { bytes: self.encoder.header(), stretches: Vec::new() })
    }

    fn cut_to(&mut self, length: u64) -> Result<()> {
        self.length = length;
        let cut = self.file.set_len(length).and_then(|()| self.file.seek(SeekFrom::End(0)));
        cut.map(drop).map_err(Error::at(self.own_path()))
    }

    fn check_growth(&self, stored: &RowFile) -> Result<()> {
        let Description { plan, shard, .. } = &self.description;
        let shown = self.path.display();
        let obstacles = stored.plan.obstacles_to_growing(plan);
        require!(
            obstacles.is_empty(),
            "{shown}: cannot resume with another plan: {obstacles}; a sweep can grow, but not lose or change runs"
        );
        let [index, count] = stored.shard;
        require!(
            stored.shard == *shard,
            "{shown}: cannot resume: the file holds shard {index}/{count}, not {}/{}",
            shard[0],
            shard[1]
        );
        require!(
            count == 1 || stored.plan == *plan,
            "{shown}: a shard cannot grow, since a larger plan is cut in other places ({}); merge the shards and resume that file, or run further seeds as a sweep of their own and merge both",
            stored.plan.differences(plan)
        );
        Ok(())
    }

    fn resume(&mut self, stored: &RowFile, kept: &mut dyn FnMut(&Row)) -> Result<()> {
        self.check_growth(stored)?;
        let Description { plan, shard, .. } = self.description.clone();
        let mut numbering = Numbering::new(&plan, shard);
        if Encoder::new(self.format, &stored.plan).header() != self.encoder.header() {
            return self.widen(stored, &mut numbering, kept);
        }
        let has_grown = stored.plan != plan;
        let mut stretches = Vec::new();
        let mut unfinished_from = None;
        let contents = stored.read_from(&self.file, &mut |place, row| {
            // Only `solve` writes an interrupted run, as a file's one row. It is to be done again.
            if stored.plan.total() == 1 && row.solution.stop == Stop::Interrupted {
                unfinished_from = Some(place.bytes.start);
                return Ok(());
            }
            let run = if !has_grown { place.run } else { numbering.number(&mut row.clone())? };
            note(
                &mut stretches,
                Stretch { first_run: run, runs: 1, bytes: place.bytes.end - place.bytes.start },
                place.bytes.start,
            );
            kept(row);
            Ok(())
        })?;
        self.stretches = stretches;
        match unfinished_from.unwrap_or(contents.bytes) {
            0 => self.begin(),
            // The old rows are runs of the new plan too, so a crash here harms nothing.
            length => self.cut_to(length).and_then(|()| self.description.save(self.own_path())),
        }
    }

    /// Writes the old rows again, under the columns that further problems bring.
    fn widen(
        &mut self,
        stored: &RowFile,
        numbering: &mut Numbering,
        kept: &mut dyn FnMut(&Row),
    ) -> Result<()> {
        require!(
            self.successor.is_none(),
            "{}: cannot add problems while the file is being replaced; finish that first",
            self.path.display()
        );
        self.switch_to_successor()?;
        self.begin()?;
        // Where locks are enforced, only the handle that holds one can read.
        let old = self.successor.as_mut().and_then(|own| own.1.take());
        let old = old.expect("the writer has just switched");
        let copied = stored.read_from(&old, &mut |_, row| {
            if row.solution.stop != Stop::Interrupted {
                kept(row);
                self.append_row(row, numbering.number(&mut row.clone())?)?;
            }
            Ok(())
        });
        self.successor = self.successor.take().map(|(path, _)| (path, Some(old)));
        copied?;
        self.publish()
    }

    pub fn encoder(&self) -> Encoder {
        self.encoder.clone()
    }

    /// The runs that have no row yet.
    pub fn missing(&self) -> Vec<Range<u64>> {
        let all = self.description.plan.runs_of(self.description.shard);
        let mut next = all.start;
        let mut missing = Vec::new();
        for (Stretch { first_run, runs, .. }, _) in self.in_plan_order() {
            missing.push(next..first_run);
            next = first_run + runs;
        }
        missing.push(next..all.end);
        missing.retain(|runs| !runs.is_empty());
        missing
    }

    fn in_plan_order(&self) -> Vec<(Stretch, u64)> {
        let mut stretches = self.stretches.clone();
        sort_by_key(&mut stretches, |(stretch, _)| stretch.first_run);
        stretches
    }

    pub fn append(&mut self, rows: &EncodedRows) -> Result<()> {
        self.file.write_all(&rows.bytes).map_err(Error::at(&self.path))?;
        let mut position = self.length;
        for stretch in &rows.stretches {
            note(&mut self.stretches, *stretch, position);
            position += stretch.bytes;
        }
        self.length += rows.bytes.len() as u64;
        Ok(())
    }

    pub fn append_row(&mut self, row: &Row, run: u64) -> Result<()> {
        self.append(&self.encoder.encode_runs(std::slice::from_ref(row), &[run]))
    }

    pub fn finish(mut self) -> Result<RowOrder> {
        storage::flush(&self.file).map_err(Error::at(&self.path))?;
        if self.successor.is_some() {
            if !self.missing().is_empty() {
                return Ok(RowOrder::Pending);
            }
            self.publish()?;
        }
        if self.stretches.is_sorted_by_key(|(stretch, _)| stretch.first_run) {
            return Ok(RowOrder::InOrder);
        }
        let draft = Draft::new(&self.path)?;
        self.copy_in_order(draft.file()).map_err(Error::at(&self.path))?;
        drop(self);
        draft.commit().map(|()| RowOrder::Sorted)
    }

    fn copy_in_order(&self, to: &File) -> std::io::Result<()> {
        let mut from = &self.file;
        let mut to = BufWriter::with_capacity(1 << 16, to);
        to.write_all(&self.encoder.header())?;
        for (stretch, position) in self.in_plan_order() {
            from.seek(SeekFrom::Start(position))?;
            std::io::copy(&mut from.take(stretch.bytes), &mut to)?;
        }
        to.flush()
    }

    /// Puts the successor in its file's place: the rows, then [their description](Description::left_behind).
    fn publish(&mut self) -> Result<()> {
        let Some((successor, old)) = self.successor.take() else { return Ok(()) };
        storage::flush(&self.file).map_err(Error::at(&self.path))?;
        drop(old);
        storage::rename_over(&successor, &storage::real_path(&self.path)?)?;
        self.description.save(&self.path)?;
        remove(&Description::path(&successor))
    }

    /// Leaves no trace of a successor.
    pub fn discard(mut self) -> Result<()> {
        let Some((successor, _)) = self.successor.take() else { return Ok(()) };
        remove(&Description::path(&successor))?;
        drop(self);
        remove(&successor)
    }
}

fn open_successor(path: &Path) -> Result<(PathBuf, File)> {
    let successor = Description::successor_of(path)?;
    let file = open_locked(&successor)?;
    storage::take_access_of(path, &file)?;
    Ok((successor, file))
}

fn remove(path: &Path) -> Result<()> {
    std::fs::remove_file(path).map_err(Error::at(path))
}

/// Adds a stretch, as part of the last if it follows that both in the plan and in the file.
fn note(stretches: &mut Vec<(Stretch, u64)>, new: Stretch, position: u64) {
    match stretches.last_mut() {
        Some((last, start))
            if last.first_run + last.runs == new.first_run && *start + last.bytes == position =>
        {
            last.runs += new.runs;
            last.bytes += new.bytes;
        }
        _ => stretches.push((new, position)),
    }
}
