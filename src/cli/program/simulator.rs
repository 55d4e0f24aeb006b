//! The copies of an external program, and what their failures mean for the run.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tempfile::TempDir;

use super::answer::{self, ReadOutputs};
use super::call_log::CallLog;
use super::process::{CallFailure, Process, ProgramCall};
use super::workdir;
use crate::error::{Result, input};
use crate::problem::{Signature, Simulated, Simulator};
use crate::text::{clip, number};

/// The user is told of a wait that is this long, and so many times the slowest answer.
const LONG_WAIT: (Duration, u32) = (Duration::from_secs(10), 3);
/// So many failures before any answer end the run, as do so many time-outs.
const MOST_FIRST_FAILURES: u64 = 100;
const MOST_FIRST_TIMEOUTS: u64 = 2;
const MOST_SHOWN_LETTERS: usize = 300;

pub struct ExternalProgram {
    pub words: Vec<String>,
    pub keeps_alive: bool,
    pub timeout: Option<Duration>,
    pub workdir: Option<PathBuf>,
    pub log: Option<Mutex<CallLog>>,
    pub state: Mutex<CallHistory>,
}

/// One copy of the program between two calls. Its process ends before its folder goes.
struct Instance {
    process: Option<Process>,
    folder: Option<TempDir>,
}

#[derive(Default)]
pub struct CallHistory {
    idle: Vec<Instance>,
    answers: u64,
    /// Whether any answer has taken more than one line.
    is_talkative: bool,
    slowest: Duration,
    failures: u64,
    timeouts: u64,
    first_failure: Option<String>,
}

/// Its end, where programs give their results.
fn shown(printed: &str) -> String {
    let letters: Vec<_> =
        printed.trim().replace('\n', "\\n").replace(char::is_control, " ").chars().collect();
    let start = letters.len().saturating_sub(MOST_SHOWN_LETTERS);
    format!("`{}{}`", if start > 0 { "..." } else { "" }, String::from_iter(&letters[start..]))
}

fn outputs_in(
    printed: &str,
    signature: &Signature,
    inputs: &[f64],
) -> Result<Vec<f64>, CallFailure> {
    let names = &signature.outputs;
    let cause = match answer::read(printed, signature, inputs) {
        ReadOutputs::Whole(values) => return Ok(values),
        ReadOutputs::Partial => String::new(),
        ReadOutputs::Ambiguous(cause) => format!("{cause}; "),
    };
    Err(CallFailure::Other(format!(
        "{cause}expected {} numbers, or `{} = ...` and so on, but it printed {}",
        names.len(),
        names[0],
        shown(printed)
    )))
}

impl ExternalProgram {
    fn state(&self) -> MutexGuard<'_, CallHistory> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the copies that were kept alive. Returns how points failed, unless that ended the run.
    pub fn finish(&self) -> Option<String> {
        self.start_afresh();
        let CallHistory { answers, failures, first_failure, .. } =
            std::mem::take(&mut *self.state());
        let first = first_failure?;
        Some(format!(
            "the program failed at {failures} of {} points, which count as invalid; the first was {first}",
            failures + answers
        ))
    }

    /// What a program that has not answered has printed, and what may be wrong with it.
    fn silence(&self, printed: &str) -> String {
        let printed = if printed.trim().is_empty() {
            String::new()
        } else {
            format!(", and printed {}", shown(printed))
        };
        let hint =
            "; a program that is kept alive must flush each line, and print `nan` where it fails";
        printed + if self.keeps_alive { hint } else { "" }
    }

    fn cause(&self, failure: &CallFailure) -> String {
        match failure {
            CallFailure::Halted => {
                format!("it had not answered when the run stopped{}", self.silence(""))
            }
            CallFailure::TimedOut(printed) => format!(
                "it gave no answer within {}{}; --call-timeout allows more",
                humantime::format_duration(self.timeout.unwrap_or_default()),
                self.silence(printed)
            ),
            CallFailure::Other(cause) => cause.clone(),
        }
    }

    fn count_failure(&self, line: &str, failure: &CallFailure, cause: &str) -> Result<Simulated> {
        let mut state = self.state();
        let is_halted = matches!(failure, CallFailure::Halted);
        if !is_halted || state.answers == 0 {
            state
                .first_failure
                .get_or_insert_with(|| format!("at `{}`: {cause}", clip(line.trim())));
            state.failures += 1;
        }
        if is_halted {
            return Ok(Simulated::Abandoned);
        }
        state.timeouts += u64::from(matches!(failure, CallFailure::TimedOut(_)));
        if state.answers == 0
            && (state.failures >= MOST_FIRST_FAILURES || state.timeouts >= MOST_FIRST_TIMEOUTS)
        {
            let first = state.first_failure.take().unwrap_or_default();
            return Err(input!(
                "the program `{}` never answered, in {} tries; the first was {first}",
                self.words[0],
                state.failures
            ));
        }
        Ok(Simulated::Failed)
    }
}

impl Simulator for ExternalProgram {
    fn simulate(
        &self,
        signature: &Signature,
        inputs: &[f64],
        outputs: &mut [f64],
        is_halted: &dyn Fn() -> bool,
    ) -> Result<Simulated> {
        let line = inputs.iter().map(|&x| number(x)).collect::<Vec<_>>().join(" ") + "\n";
        let names = &signature.outputs;
        let (kept, slowest, is_terse) = {
            let mut state = self.state();
            (state.idle.pop(), state.slowest, state.answers > 0 && !state.is_talkative)
        };
        let Instance { process, folder } = match kept {
            Some(kept) => kept,
            None => Instance {
                process: None,
                folder: self.workdir.as_deref().map(workdir::copy_of).transpose()?,
            },
        };
        let start = || {
            Process::start(&self.words, folder.as_ref().map(TempDir::path))
                .map_err(|error| input!("cannot start the program `{}`: {error}", self.words[0]))
        };
        let mut process = process.map_or_else(start, Ok)?;
        // A program that has always answered in one line is not waited for after a wrong one.
        let is_whole = |printed: &str| {
            (is_terse && answer::has_values(printed, signature))
                || !matches!(answer::read(printed, signature, inputs), ReadOutputs::Partial)
        };
        let tell = |waited: Duration, printed: &str| {
            crate::cli::terminal::note(&format!(
                "note: still waiting for `{}` to give {} at `{}`; it has run for {} s{}; --call-timeout sets a limit",
                self.words[0],
                clip(&names.join(", ")),
                clip(line.trim()),
                waited.as_secs(),
                self.silence(printed)
            ))
        };
        let question = ProgramCall {
            line: &line,
            is_answered: self.keeps_alive.then_some(&is_whole),
            is_stray: &|printed| answer::has_values(printed, signature),
            timeout: self.timeout.unwrap_or(Duration::MAX),
            long_wait: LONG_WAIT.0.max(LONG_WAIT.1 * slowest),
            tell_of_wait: &tell,
            is_halted,
        };
        let (printed, time) = process.ask(&question);
        let lines = printed.as_ref().map_or(0, |printed| printed.trim().lines().count());
        let outcome = printed.and_then(|printed| outputs_in(&printed, signature, inputs));
        let failure = outcome.map(|values| outputs.copy_from_slice(&values)).err();
        let cause = failure.as_ref().map(|failure| self.cause(failure)).unwrap_or_default();
        if let Some(log) = &self.log {
            log.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .add(inputs, outputs, time, &cause)?;
        }
        if let Some(failure) = failure {
            // After any failure its lines may be out of step and its files stale, so neither is kept.
            return self.count_failure(&line, &failure, &cause);
        }
        let process = self.keeps_alive.then_some(process);
        let mut state = self.state();
        state.answers += 1;
        state.is_talkative |= lines > 1;
        state.slowest = state.slowest.max(time);
        state.idle.push(Instance { process, folder });
        Ok(Simulated::Answered)
    }

    fn start_afresh(&self) {
        let mut idle = std::mem::take(&mut self.state().idle);
        Process::dismiss(idle.iter_mut().filter_map(|instance| instance.process.take()).collect());
    }
}
