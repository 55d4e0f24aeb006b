//! The copies of an external program, and what their failures mean for the run.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::process::{CallFailure, Process};
use crate::error::{Result, input};
use crate::problem::{Simulated, Simulator};
use crate::text::{clip, number};

const LEAST_TIMEOUT: Duration = Duration::from_secs(30);
/// So many failures before any answer end the run, as do so many time-outs.
const MOST_FIRST_FAILURES: u64 = 100;
const MOST_FIRST_TIMEOUTS: u64 = 2;

pub struct ExternalProgram {
    words: Vec<String>,
    keeps_alive: bool,
    timeout: Option<Duration>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    idle: Vec<Process>,
    answers: u64,
    slowest: Duration,
    failures: u64,
    timeouts: u64,
    first_failure: Option<String>,
}

fn parse(answer: &str, outputs: &mut [f64]) -> Result<(), CallFailure> {
    let words =
        answer.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
    // Fortran may write its exponents with a D.
    let value = |word: &str| word.parse().or_else(|_| word.replace(['D', 'd'], "e").parse()).ok();
    let is_one_line = answer.trim().lines().count() == 1;
    match words.map(value).collect::<Option<Vec<f64>>>() {
        Some(values) if values.len() == outputs.len() && is_one_line => {
            outputs.copy_from_slice(&values);
            Ok(())
        }
        _ => Err(CallFailure::Other(format!(
            "expected one line with {} numbers, but it printed `{}`",
            outputs.len(),
            clip(&answer.trim().replace('\n', "\\n"))
        ))),
    }
}

impl ExternalProgram {
    pub fn new(words: Vec<String>, keeps_alive: bool, timeout: Option<Duration>) -> Self {
        Self { words, keeps_alive, timeout, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the copies that were kept alive. Returns how points failed, unless that ended the run.
    pub fn finish(&self) -> Option<String> {
        let State { idle, answers, failures, first_failure, .. } =
            std::mem::take(&mut *self.state());
        Process::dismiss(idle);
        let first = first_failure?;
        Some(format!(
            "the program failed at {failures} of {} points, which count as invalid; the first was {first}",
            failures + answers
        ))
    }

    fn count_failure(
        &self,
        line: &str,
        failure: &CallFailure,
        timeout: Duration,
    ) -> Result<Simulated> {
        let mut state = self.state();
        let cause = match failure {
            CallFailure::Halted if state.answers > 0 => return Ok(Simulated::Abandoned),
            CallFailure::Halted => "it had not answered when the run stopped".into(),
            CallFailure::TimedOut => format!(
                "it gave no answer within {}; --call-timeout allows more",
                humantime::format_duration(timeout)
            ),
            CallFailure::Other(cause) => cause.clone(),
        };
        let is_silent = !matches!(failure, CallFailure::Other(_));
        let hint = if is_silent && self.keeps_alive {
            "; a program that is kept alive must flush each line"
        } else {
            ""
        };
        state
            .first_failure
            .get_or_insert_with(|| format!("at `{}`: {cause}{hint}", clip(line.trim())));
        state.failures += 1;
        if matches!(failure, CallFailure::Halted) {
            return Ok(Simulated::Abandoned);
        }
        state.timeouts += u64::from(is_silent);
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
        x: &[f64],
        outputs: &mut [f64],
        is_halted: &dyn Fn() -> bool,
    ) -> Result<Simulated> {
        let line = x.iter().map(|&x| number(x)).collect::<Vec<_>>().join(" ") + "\n";
        let (kept, slowest) = {
            let mut state = self.state();
            (state.idle.pop(), state.slowest)
        };
        let timeout =
            self.timeout.unwrap_or(LEAST_TIMEOUT.max(Duration::from_secs(20 * slowest.as_secs())));
        let started = Instant::now();
        let start = || {
            Process::start(&self.words)
                .map_err(|error| input!("cannot start the program `{}`: {error}", self.words[0]))
        };
        let mut process = kept.map_or_else(start, Ok)?;
        let answer = process.ask(&line, self.keeps_alive, timeout, is_halted);
        if let Err(failure) = answer.and_then(|answer| parse(&answer, outputs)) {
            // After any failure its lines may be out of step with the points, so it is not kept.
            return self.count_failure(&line, &failure, timeout);
        }
        let mut state = self.state();
        state.answers += 1;
        state.slowest = state.slowest.max(started.elapsed());
        if self.keeps_alive {
            state.idle.push(process);
        }
        Ok(Simulated::Answered)
    }
}
