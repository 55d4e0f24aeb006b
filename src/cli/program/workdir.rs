//! A private copy of a folder, for one copy of a program.

use std::path::Path;

use tempfile::TempDir;

use crate::error::{Error, Result};

/// It is deleted when it is dropped.
pub fn copy_of(folder: &Path) -> Result<TempDir> {
    let copy = tempfile::Builder::new()
        .prefix("epsade-")
        .tempdir()
        .map_err(Error::at(&std::env::temp_dir()))?;
    copy_entries(folder, copy.path(), copy.path())?;
    Ok(copy)
}

/// Links are followed, since a program that wrote through one would reach the other copies.
fn copy_entries(from: &Path, to: &Path, root: &Path) -> Result<()> {
    for entry in std::fs::read_dir(from).map_err(Error::at(from))? {
        let entry = entry.map_err(Error::at(from))?;
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() && !crate::storage::is_same_file(&source, root).unwrap_or(true) {
            std::fs::create_dir(&target).map_err(Error::at(&source))?;
            copy_entries(&source, &target, root)?;
        } else if source.is_file() {
            std::fs::copy(&source, &target).map_err(Error::at(&source))?;
        }
    }
    Ok(())
}
