//! Patterns such as `part-*.csv`, which cmd and PowerShell pass on as they are.

use std::path::PathBuf;

/// A pattern that matches nothing stays, to be reported as a missing file.
#[cfg(windows)]
pub fn expanded(paths: &[PathBuf]) -> Vec<PathBuf> {
    let matches = |path: &PathBuf| {
        let pattern = path.to_str().filter(|name| name.contains(['*', '?']));
        let found: Vec<_> =
            pattern.and_then(|own| glob::glob(own).ok()).into_iter().flatten().flatten().collect();
        if found.is_empty() { vec![path.clone()] } else { found }
    };
    paths.iter().flat_map(matches).collect()
}

#[cfg(not(windows))]
pub fn expanded(paths: &[PathBuf]) -> Vec<PathBuf> {
    paths.into()
}
