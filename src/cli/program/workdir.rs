//! A private copy of a folder, for one copy of a program.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::{Error, Result, require};

/// It is deleted when it is dropped.
pub fn copy_of(folder: &Path) -> Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let copy = builder.prefix("epsade-").tempdir().map_err(Error::at(&std::env::temp_dir()))?;
    let real = |path: &Path| path.canonicalize().map_err(Error::at(path));
    let mut copier =
        Copier { original: real(folder)?, root: real(copy.path())?, copies: HashMap::new() };
    copier.copy(&copier.original.clone(), copy.path())?;
    Ok(copy)
}

struct Copier {
    original: PathBuf,
    root: PathBuf,
    /// Of each folder so far.
    copies: HashMap<PathBuf, PathBuf>,
}

impl Copier {
    /// Links are followed, since a program that wrote through one would reach the other copies. A further
    /// link to a folder leads to its one copy.
    fn copy(&mut self, from: &Path, to: &Path) -> Result<()> {
        self.copies.insert(from.into(), to.into());
        for entry in std::fs::read_dir(from).map_err(Error::at(from))? {
            let entry = entry.map_err(Error::at(from))?;
            let (source, target) = (entry.path(), to.join(entry.file_name()));
            if source.is_file() {
                std::fs::copy(&source, &target).map_err(Error::at(&source))?;
            } else if source.is_dir() {
                let real = source.canonicalize().map_err(Error::at(&source))?;
                if let Some(copy) = self.copies.get(&real) {
                    link(copy, &target).map_err(Error::at(&source))?;
                } else if real != self.root {
                    require!(
                        !self.original.starts_with(&real),
                        "--workdir: {} links to {}, which holds the folder itself; link only what the program needs",
                        source.display(),
                        real.display()
                    );
                    std::fs::create_dir(&target).map_err(Error::at(&source))?;
                    self.copy(&real, &target)?;
                }
            }
        }
        Ok(())
    }
}

fn link(folder: &Path, name: &Path) -> std::io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::symlink(folder, name);
    #[cfg(windows)]
    return std::os::windows::fs::symlink_dir(folder, name);
}
