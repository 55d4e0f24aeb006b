//! Fingerprints, and naming a mismatch between what is stored and what is asked for.

use std::collections::{BTreeMap, BTreeSet};

use sha2::{Digest, Sha256};

use crate::text::clip;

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
    let plain = plain.into_iter().map(|name| {
        format!("{} was {} and is now {}", argument(name), value(stored, name), value(now, name))
    });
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

/// Two entries are stored under the names of their flags.
fn argument(name: &str) -> String {
    match name {
        "max-evals" | "max-time" => format!("the argument `{}`", name.replace('-', "_")),
        _ => name.into(),
    }
}
