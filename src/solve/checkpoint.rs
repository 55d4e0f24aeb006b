//! A run's state in a file: a mark, the format's version, a SHA-256 of the rest, then in CBOR what
//! was run and how far it got.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use crate::engine::{Resumable, Snapshot};
use crate::error::{Error, Result, input, require};
use crate::method::{Failure, Observer, Setup, Solution};
use crate::storage::{self, cbor, digest};

const MARK: &[u8] = b"epsade checkpoint\n";
const VERSION: u32 = 1;
const BUDGET: &str = "max-evals";
const FINGERPRINT: &str = "problem's fingerprint";
const TOLERANCE: &str = "setting `tolerance`";
const CONTENT: &str = "problem's content";

/// Where a run goes on.
pub struct Restart {
    /// `None` for its beginning.
    pub snapshot: Option<Snapshot>,
    /// The evaluations that the file holds. It is not replaced by a state with fewer.
    pub evaluations: u64,
}

/// All that decides a run's result, by name, so that a mismatch can be named. The names are
/// stored, and so never change.
fn identity(setup: &Setup, seed: u64) -> BTreeMap<String, String> {
    let Setup { problem, request, .. } = setup;
    let starts: Vec<u8> =
        request.starts.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
    let run = [
        ("problem", problem.name().to_owned()),
        (FINGERPRINT, problem.fingerprint()),
        ("method", setup.method.to_string()),
        ("seed", seed.to_string()),
        (BUDGET, setup.config.budget.to_string()),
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
        .chain(problem.content_fingerprint().map(|content| (CONTENT.to_owned(), content)))
        .chain(problem.is_traced().then(|| (CONTENT.to_owned(), problem.fingerprint())))
        .chain(settings)
        .chain(parameters)
        .collect()
}

pub fn save(path: &Path, snapshot: Snapshot, setup: &Setup, seed: u64) -> Result<()> {
    let body = cbor::encode(&(identity(setup, seed), snapshot))
        .map_err(|error| Error::System(error.to_string()))?;
    storage::replace(path, &[MARK, &VERSION.to_le_bytes(), &Sha256::digest(&body), &body].concat())
}

pub fn load(path: &Path, setup: &Setup, seed: u64) -> Result<Restart> {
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
    let (mut stored, snapshot): (BTreeMap<String, String>, Snapshot) =
        cbor::decode(body).map_err(|_| damaged())?;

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
    // Up to revision 3, `auto` had a default tolerance, which a checkpoint cannot tell from a given one.
    if setup.settings.optional("tolerance").is_none()
        && stored.get(TOLERANCE).is_some_and(|own| own == "0.0001")
        && snapshot.is_of_older_auto()
    {
        stored.remove(TOLERANCE);
    }
    let stored_content = stored.remove(CONTENT);
    // The first release knew a traced function by a text that is no longer made, and the second
    // unrolled its arrays.
    let was_known_otherwise = stored_content.is_none() || setup.problem.has_parameter_rows();
    let is_old_trace =
        was_known_otherwise && setup.problem.is_traced() && snapshot.fits(&setup.problem);
    if now.remove(CONTENT).is_some_and(|content| Some(content) == stored_content) || is_old_trace {
        stored.remove(FINGERPRINT);
        now.remove(FINGERPRINT);
    }
    let old_budget =
        stored.get(BUDGET).and_then(|budget| budget.parse::<u64>().ok()).ok_or_else(damaged)?;
    let has_grown = old_budget < setup.config.budget;
    if has_grown {
        stored.insert(BUDGET.into(), setup.config.budget.to_string());
    }
    let differences = storage::differences(&stored, &now);
    require!(differences.is_empty(), "{shown}: the checkpoint is of another run: {differences}");

    let evaluations = snapshot.evaluations();
    let snapshot = match has_grown {
        true => for_larger_budget(snapshot, setup, old_budget).map_err(|reason| {
            input!(
                "{shown}: the argument `max_evals` was {old_budget} and is now {}, but this run of `{}` cannot take a larger budget: {reason}; start it again in another file",
                setup.config.budget,
                setup.method
            )
        })?,
        false => Some(snapshot),
    };
    Ok(Restart { snapshot, evaluations })
}

/// The latest state that a run with the larger budget would have passed through too.
fn for_larger_budget(
    snapshot: Snapshot,
    setup: &Setup,
    old_budget: u64,
) -> Result<Option<Snapshot>, &'static str> {
    if let Some(reason) = setup.needs_budget() {
        return Err(reason);
    }
    // The new budget may cut the very next step too.
    let go_on_from = |mut state: Snapshot| {
        let is_near_the_end = setup.may_end_next_step(setup.config.budget - state.evaluations());
        state.uncut = is_near_the_end.then(|| state.clone().into());
        Ok(Some(state))
    };
    let obstacle = if setup.request.history {
        "the samples of its history are spaced by the budget"
    } else if let Some(uncut) = snapshot.uncut {
        return go_on_from(*uncut);
    } else if !setup.may_end_next_step(old_budget.saturating_sub(snapshot.evaluations())) {
        return go_on_from(snapshot);
    } else {
        "the old budget cut its last generation short, and the file does not hold the state before that"
    };
    // Formulas are simply evaluated again. A user's function may cost too much for that.
    if setup.problem.functions().is_none() { Ok(None) } else { Err(obstacle) }
}

/// Runs to a stop, saving about once a second but never for more than a twentieth of the time.
pub fn solve(
    mut run: Resumable,
    stored: u64,
    seed: u64,
    path: &Path,
    observer: &mut Observer,
) -> Result<Solution, Failure> {
    let setup = &run.setup().clone();
    // A path that cannot be written is found before any work is at stake.
    match run.evaluations() >= stored {
        true => save(path, run.snapshot(), setup, seed)?,
        false => drop(storage::Draft::new(path)?),
    }
    let mut due = Instant::now() + Duration::from_secs(1);
    let outcome = run.solve(observer, &mut |evaluations, snapshot| {
        let now = Instant::now();
        if now >= due && evaluations >= stored {
            save(path, snapshot(), setup, seed)?;
            due = Instant::now() + Duration::from_secs(1).max(20 * now.elapsed());
        }
        Ok(())
    });
    let saved =
        if run.evaluations() >= stored { save(path, run.snapshot(), setup, seed) } else { Ok(()) };
    match (outcome, saved) {
        (Ok(solution), Err(error)) => Err(Failure { error, best: Some(Box::new(solution)) }),
        (outcome, _) => outcome,
    }
}
