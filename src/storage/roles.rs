//! What each file of one command is for, so that no output replaces another.

use std::path::{Path, PathBuf};

use super::draft::{is_same_file, real_path};
use crate::error::{Result, require};

#[derive(Clone, Debug, Default)]
pub struct FileRoles(Vec<(PathBuf, &'static str)>);

/// The same for all names of a file, also of one that is not there yet.
fn place_of(path: &Path) -> Result<PathBuf> {
    let real = real_path(path)?;
    let folder = real.parent().filter(|own| !own.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let within = folder.canonicalize().ok().zip(real.file_name());
    Ok(within.map_or(real.clone(), |(folder, name)| folder.join(name)))
}

impl FileRoles {
    /// All that is read must be given before anything that is written.
    pub fn read(&mut self, path: &Path, role: &'static str) {
        self.0.push((path.into(), role));
    }

    pub fn write(&mut self, path: &Path, role: &'static str) -> Result<()> {
        let place = place_of(path)?;
        for (other, other_role) in &self.0 {
            require!(
                place_of(other)? != place && !is_same_file(other, path)?,
                "{}: {role} would replace {other_role}; choose another name",
                path.display()
            );
        }
        self.read(path, role);
        Ok(())
    }
}
