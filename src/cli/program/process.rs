//! One running copy of an external program. It has its own session, which ends with it.

use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

#[cfg(unix)]
use super::pipes_unix::PolledChild as PipedChild;
#[cfg(windows)]
use super::pipes_windows::ThreadedChild as PipedChild;

const MOST_ANSWER_BYTES: usize = 4 << 20;
const KEPT_ERROR_BYTES: usize = 400;
/// How long a program may take to end once its input has: usually, and after a signal.
const GRACE: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(1)];
/// A look at the pipes that seems to take longer was suspended, and counts as this.
const LONGEST_LOOK: Duration = Duration::from_millis(200);

pub enum CallFailure {
    /// With what it had printed.
    TimedOut(String),
    /// The run is stopping.
    Halted,
    Other(String),
}

type Judge<'a> = &'a dyn Fn(&str) -> bool;

pub struct ProgramCall<'a> {
    pub line: &'a str,
    /// For a program that stays: whether these lines are all that is to come.
    pub is_answered: Option<Judge<'a>>,
    /// Whether what it printed between two calls could be taken for an answer.
    pub is_stray: Judge<'a>,
    pub timeout: Duration,
    /// Is told how long it has waited and what was printed: after this time, and ever more seldom.
    pub long_wait: Duration,
    pub tell_of_wait: &'a dyn Fn(Duration, &str),
    pub is_halted: &'a dyn Fn() -> bool,
}

pub struct Process {
    child: PipedChild,
    printed: Vec<u8>,
    /// The end of its standard error.
    complaint: Vec<u8>,
}

impl Process {
    /// A program with a relative path is looked for in `folder` first.
    pub fn start(words: &[String], folder: Option<&Path>) -> std::io::Result<Self> {
        let mut command =
            Command::new(match folder.filter(|_| words[0].contains(std::path::is_separator)) {
                Some(folder) if folder.join(&words[0]).exists() => folder.join(&words[0]),
                Some(_) => std::path::absolute(&words[0])?,
                None => (&words[0]).into(),
            });
        if let Some(folder) = folder {
            command.current_dir(folder);
        }
        command
            .args(&words[1..])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        Ok(Self { child: PipedChild::start(command)?, printed: Vec::new(), complaint: Vec::new() })
    }

    /// Returns all that it prints until it has answered or ended, and how long that took.
    pub fn ask(&mut self, question: &ProgramCall) -> (Result<String, CallFailure>, Duration) {
        let mut waited = Duration::ZERO;
        (self.wait_for_answer(question, &mut waited), waited)
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.printed).into_owned()
    }

    fn wait_for_answer(
        &mut self,
        question: &ProgramCall,
        waited: &mut Duration,
    ) -> Result<String, CallFailure> {
        let ProgramCall {
            line,
            is_answered,
            is_stray,
            timeout,
            mut long_wait,
            tell_of_wait,
            is_halted,
        } = *question;
        let stays = is_answered.is_some();
        let mut looked = Instant::now();
        let mut unwritten = line.as_bytes();
        self.complaint.clear();
        // What it printed since its last answer would be taken for the next.
        self.child.take_printed(&mut self.printed);
        if stays && !self.printed.is_empty() && is_stray(&self.text()) {
            return Err(CallFailure::Other("it printed a line that answers no point".into()));
        }
        loop {
            if !unwritten.is_empty() {
                unwritten = &unwritten[self.child.write(unwritten)..];
            }
            if unwritten.is_empty() && !stays {
                self.child.close_input();
            }
            let has_read = self.wait_for_pipes(!unwritten.is_empty());
            *waited += std::mem::replace(&mut looked, Instant::now()).elapsed().min(LONGEST_LOOK);
            if has_read
                && self.printed.ends_with(b"\n")
                && is_answered.is_some_and(|own| own(&self.text()))
            {
                break;
            } else if self.printed.len() > MOST_ANSWER_BYTES {
                return Err(CallFailure::Other("it printed without end".into()));
            } else if let Some(status) = self.child.status().filter(|_| !has_read) {
                self.wait_for_pipes(false);
                if status.success() && !self.printed.trim_ascii().is_empty() {
                    break;
                }
                return Err(self.crash(status));
            } else if *waited > timeout {
                return Err(CallFailure::TimedOut(self.text()));
            } else if is_halted() {
                return Err(CallFailure::Halted);
            } else if *waited > long_wait {
                tell_of_wait(*waited, &self.text());
                long_wait *= 6;
            }
        }
        let answer = self.text();
        self.printed.clear();
        Ok(answer)
    }

    /// Returns whether its standard output had anything.
    fn wait_for_pipes(&mut self, is_writing: bool) -> bool {
        let before = self.printed.len();
        self.child.wait(is_writing, &mut self.printed, &mut self.complaint);
        self.complaint.drain(..self.complaint.len().saturating_sub(KEPT_ERROR_BYTES));
        self.printed.len() > before
    }

    fn crash(&self, status: ExitStatus) -> CallFailure {
        let complaint = String::from_utf8_lossy(&self.complaint);
        let words = complaint
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .collect::<Vec<_>>()
            .join(" | ");
        let words = if words.is_empty() {
            words
        } else {
            format!(", and said: {}", words.replace(char::is_control, " "))
        };
        CallFailure::Other(format!(
            "it ended {}({status}){words}",
            if status.success() { "with no answer " } else { "" }
        ))
    }

    /// Closes their input, and gives them time to end by themselves.
    pub fn dismiss(mut processes: Vec<Self>) {
        let started = Instant::now();
        let grace = || GRACE[usize::from(crate::cli::signals::has_come())];
        for process in &mut processes {
            process.child.close_input();
        }
        for process in &mut processes {
            while started.elapsed() < grace() && process.child.status().is_none() {
                process.wait_for_pipes(false);
                process.printed.clear();
            }
        }
    }
}
