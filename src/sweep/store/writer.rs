//! Streaming rows to a file that no other process writes, so that a stop at any byte can be resumed.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::decode::RowFile;
use super::description::Description;
use super::encode::Encoder;
use super::format::Format;
use crate::error::{Error, Result, input, require};
use crate::method::Stop;
use crate::sweep::plan::Plan;
use crate::sweep::row::Row;

/// What to do when the output file exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it as it is, and fail.
    #[default]
    Refuse,
    /// Keep its rows and add the missing ones. It must be of the same plan.
    Resume,
    /// Replace it.
    Overwrite,
}

pub struct Writer {
    path: PathBuf,
    /// Holds the lock until it is dropped or the process ends.
    file: File,
    encoder: Encoder,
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
        let encoder = Encoder::new(Format::of(path)?, plan);
        let mut file = claim(path, existing)?;
        let mut sound_bytes = 0;
        if existing == Existing::Resume && file.metadata().map_err(Error::at(path))?.len() > 0 {
            let stored = RowFile::open(path)?;
            let differences = stored.plan.differences(plan);
            let [index, count] = stored.shard;
            require!(
                differences.is_empty(),
                "{}: cannot resume with another plan: {differences}",
                path.display()
            );
            require!(
                stored.shard == shard,
                "{}: cannot resume: the file holds shard {index}/{count}, not {}/{}",
                path.display(),
                shard[0],
                shard[1]
            );
            // Only `solve` writes an interrupted run, as a file's one row. It is to be done again.
            let mut is_unfinished = false;
            let extent = stored.read_from(&file, &mut |_, row| {
                is_unfinished = plan.total() == 1 && row.solution.stop == Stop::Interrupted;
                if !is_unfinished {
                    kept(row);
                }
                Ok(())
            })?;
            sound_bytes = if is_unfinished { 0 } else { extent.bytes };
        }
        // The rows go before the description changes, so that old rows never get a new plan.
        file.set_len(sound_bytes)
            .and_then(|()| file.seek(SeekFrom::End(0)))
            .map_err(Error::at(path))?;
        let mut writer = Self { path: path.to_owned(), file, encoder };
        if sound_bytes == 0 {
            Description::new(plan.clone(), shard).save(path)?;
            writer.append(&writer.encoder.header())?;
        }
        Ok(writer)
    }

    pub fn encoder(&self) -> Encoder {
        self.encoder.clone()
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(Error::at(&self.path))
    }

    pub fn finish(self) -> Result<()> {
        self.file.sync_data().map_err(Error::at(&self.path))
    }
}

/// Opens and locks an output file, changing nothing in it.
pub(super) fn claim(path: &Path, existing: Existing) -> Result<File> {
    let shown = path.display();
    let description = Description::path(path);
    let is_foreign = existing != Existing::Overwrite
        && !path.exists()
        && description.exists()
        && Description::load(path).is_err();
    require!(
        !is_foreign,
        "{} exists and is not epsade's; choose another name, or give --overwrite",
        description.display()
    );
    let mut options = OpenOptions::new();
    options
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .create_new(existing == Existing::Refuse);
    let file = options.open(path).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            input!("{shown} exists; give --resume to go on with it, or --overwrite to replace it")
        }
        _ => Error::at(path)(error),
    })?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(input!("{shown} is being written by another process")),
        // Some network file systems have no locks, and must still be usable.
        Err(TryLockError::Error(error)) if error.kind() != ErrorKind::Unsupported => {
            Err(Error::at(path)(error))
        }
        _ => Ok(file),
    }
}
