//! Keeping a second process out of a result file.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;

use crate::error::{Error, Result, input};

/// Opens a file, which is made if need be, and changes nothing in it. The lock lasts until it is closed.
pub fn open_locked(path: &Path) -> Result<File> {
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .map_err(Error::at(path))?;
    // Some network file systems have no locks, or no daemon to keep them, and must still be usable.
    let is_held = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
    if is_held || was_replaced(&file, path)? {
        return Err(input!("{} is being written by another process", path.display()));
    }
    Ok(file)
}

/// Whether the lock's last holder put another file in this one's place before letting go.
#[cfg(unix)]
fn was_replaced(file: &File, path: &Path) -> Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let opened = file.metadata().map_err(Error::at(path))?;
    Ok(opened.ino() != std::fs::metadata(path).map_err(Error::at(path))?.ino())
}

#[cfg(not(unix))]
fn was_replaced(_: &File, _: &Path) -> Result<bool> {
    Ok(false)
}
