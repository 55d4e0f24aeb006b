//! What all stored files share: atomic writing, fingerprints, and naming a mismatch.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::Path;

use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::error::{Error, Result};
use crate::text::clip;

/// A new file beside `path`, which vanishes unless it is given to [`commit`].
pub fn draft(path: &Path) -> Result<NamedTempFile> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // An ordinary new file has the user's usual permissions, which a temporary one would not.
    let create = |path: &Path| std::fs::File::create_new(path);
    tempfile::Builder::new().prefix(".epsade-").make_in(folder, create).map_err(Error::at(path))
}

/// Puts a draft in the place of `path`, so that a crash leaves the old file or the new one.
pub fn commit(draft: NamedTempFile, path: &Path) -> Result<()> {
    draft.as_file().sync_all().map_err(Error::at(path))?;
    draft.persist(path).map(drop).map_err(|failure| Error::at(path)(failure.error))
}

pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut draft = draft(path)?;
    draft.as_file_mut().write_all(bytes).map_err(Error::at(path))?;
    commit(draft, path)
}

/// The first half of a SHA-256, in hexadecimal.
pub fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes)[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The first few entries that differ, in words; empty if none does.
pub fn differences(stored: &BTreeMap<String, String>, now: &BTreeMap<String, String>) -> String {
    let names: BTreeSet<_> = stored
        .keys()
        .chain(now.keys())
        .filter(|name| stored.get(*name) != now.get(*name))
        .collect();
    let (fingerprints, plain): (Vec<_>, Vec<_>) = names
        .into_iter()
        .partition(|name| name.ends_with("'s fingerprint") || name.ends_with("' fingerprint"));
    let value = |side: &BTreeMap<String, String>, name: &String| {
        side.get(name).map_or("not given".into(), |value| clip(value))
    };
    let plain = plain
        .into_iter()
        .map(|name| format!("{name} was {} and is now {}", value(stored, name), value(now, name)));
    let changed = fingerprints
        .into_iter()
        .filter(|name| stored.contains_key(*name) && now.contains_key(*name));
    let changed = changed.map(|name| {
        format!(
            "{} changed",
            name.trim_end_matches("'s fingerprint").trim_end_matches("' fingerprint")
        )
    });
    plain.chain(changed).take(3).collect::<Vec<_>>().join("; ")
}
