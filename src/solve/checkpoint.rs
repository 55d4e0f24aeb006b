//! A run's state in a file: a mark, the format's version, a SHA-256 of the rest, then in CBOR what
//! was run and how far it got.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use crate::engine::{Resumable, Snapshot};
use crate::error::{Error, Result, input, require};
use crate::method::{Observer, Setup, Solution};
use crate::storage::{self, digest};

const MARK: &[u8] = b"epsade checkpoint\n";
const VERSION: u32 = 1;

/// All that decides a run's result, by name, so that a mismatch can be named. The names are
/// stored, and so never change.
fn identity(setup: &Setup, seed: u64) -> BTreeMap<String, String> {
    let Setup { problem, request, .. } = setup;
    let starts: Vec<u8> =
        request.starts.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
    let run = [
        ("problem", problem.name().to_owned()),
        ("problem's fingerprint", problem.fingerprint()),
        ("method", setup.method.to_string()),
        ("seed", seed.to_string()),
        ("max-evals", setup.config.budget.to_string()),
        ("target", request.target.map_or("none".into(), |target| target.to_string())),
        ("history", request.history.to_string()),
        ("start points' fingerprint", digest(&starts)),
    ];
    let settings = setup.settings.shown().map(|(name, value)| (format!("setting `{name}`"), value));
    let parameters = problem
        .parameters()
        .map(|(name, value)| (format!("parameter `{name}`"), crate::text::number(value)));
    run.into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .chain(settings)
        .chain(parameters)
        .collect()
}

pub fn save(path: &Path, snapshot: Snapshot, setup: &Setup, seed: u64) -> Result<()> {
    let mut body = Vec::new();
    let content = (identity(setup, seed), snapshot);
    ciborium::into_writer(&content, &mut body).map_err(|error| Error::System(error.to_string()))?;
    storage::replace(path, &[MARK, &VERSION.to_le_bytes(), &Sha256::digest(&body), &body].concat())
}

pub fn load(path: &Path, setup: &Setup, seed: u64) -> Result<Snapshot> {
    let shown = path.display();
    let mut bytes = Vec::new();
    let mut file = std::fs::File::open(path).map_err(Error::at(path))?;
    file.by_ref().take(MARK.len() as u64).read_to_end(&mut bytes).map_err(Error::at(path))?;
    require!(
        bytes == MARK,
        "{shown}: this is not an epsade checkpoint; it was left as it is, so choose another file"
    );
    file.read_to_end(&mut bytes).map_err(Error::at(path))?;

    let damaged = || input!("{shown}: the checkpoint is damaged; delete it to start again");
    let (version, rest) = bytes[MARK.len()..].split_first_chunk().ok_or_else(damaged)?;
    let version = u32::from_le_bytes(*version);
    require!(
        version == VERSION,
        "{shown}: the checkpoint has format {version} and this epsade reads {VERSION}; it is damaged, or from a newer epsade"
    );
    let (_, body) = rest
        .split_at_checked(32)
        .filter(|(sum, body)| Sha256::digest(body)[..] == **sum)
        .ok_or_else(damaged)?;
    let (stored, snapshot): (BTreeMap<String, String>, Snapshot) =
        ciborium::from_reader(body).map_err(|_| damaged())?;

    // A setting that a later release adds is not in an older file, and is fine at its default.
    let mut now = identity(setup, seed);
    let added = setup
        .method
        .settings()
        .filter(|setting| setting.default == setup.settings.optional(setting.name));
    for name in added
        .map(|setting| format!("setting `{}`", setting.name))
        .filter(|name| !stored.contains_key(name))
    {
        drop(now.remove(&name));
    }
    let differences = storage::differences(&stored, &now);
    require!(differences.is_empty(), "{shown}: the checkpoint is of another run: {differences}");
    Ok(snapshot)
}

/// Runs to a stop, saving about once a second but never for more than a twentieth of the time.
pub fn solve(
    mut run: Resumable,
    seed: u64,
    path: &Path,
    observer: &mut Observer,
) -> Result<Solution> {
    let setup = &run.setup().clone();
    // A path that cannot be written is found before any work is at stake.
    save(path, run.snapshot(), setup, seed)?;
    let mut due = Instant::now() + Duration::from_secs(1);
    let solution = run.solve(observer, &mut |snapshot| {
        let now = Instant::now();
        if now >= due {
            save(path, snapshot(), setup, seed)?;
            due = Instant::now() + Duration::from_secs(1).max(20 * now.elapsed());
        }
        Ok(())
    })?;
    save(path, run.snapshot(), setup, seed)?;
    Ok(solution)
}
