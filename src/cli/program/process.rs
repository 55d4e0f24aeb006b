//! One running copy of an external program. It has its own process group, which ends with it.

#![allow(unsafe_code)]

use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::{Duration, Instant};

const MOST_ANSWER_BYTES: usize = 4 << 20;
const KEPT_ERROR_BYTES: usize = 400;
const HALT_CHECK_MILLISECONDS: i32 = 20;
/// A program that answers this soon is waited for awake, since waking up takes as long.
const QUICK: Duration = Duration::from_micros(200);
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
    pub is_halted: &'a dyn Fn() -> bool,
}

/// Linux sends the death signal when the thread that started a child ends, so one lasting thread starts all.
fn spawn(command: Command) -> std::io::Result<Child> {
    type Order = (Command, mpsc::Sender<std::io::Result<Child>>);
    static ORDERS: LazyLock<mpsc::Sender<Order>> = LazyLock::new(|| {
        let (give, orders) = mpsc::channel::<Order>();
        let serve = move || {
            orders.into_iter().for_each(|(mut command, reply)| drop(reply.send(command.spawn())))
        };
        drop(std::thread::Builder::new().spawn(serve));
        give
    });
    let (reply, replies) = mpsc::channel();
    drop(ORDERS.send((command, reply)));
    replies.recv().map_err(std::io::Error::other)?
}

pub struct Process {
    child: Child,
    printed: Vec<u8>,
    /// The end of its standard error.
    complaint: Vec<u8>,
    is_quick: bool,
}

/// Appends what is there to read, and closes a pipe that has ended.
fn drain(pipe: &mut Option<impl Read>, bytes: &mut Vec<u8>) {
    let mut buffer = [0; 4096];
    while let Some(open) = pipe.as_mut().filter(|_| bytes.len() <= MOST_ANSWER_BYTES) {
        match open.read(&mut buffer) {
            Ok(count @ 1..) => {
                bytes.extend_from_slice(&buffer[..count]);
                if count < buffer.len() {
                    return;
                }
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                return;
            }
            _ => *pipe = None,
        }
    }
}

fn descriptor(pipe: &Option<impl AsRawFd>) -> RawFd {
    pipe.as_ref().map_or(-1, AsRawFd::as_raw_fd)
}

impl Process {
    /// A program with a relative path is looked for in `folder` first.
    pub fn start(words: &[String], folder: Option<&Path>) -> std::io::Result<Self> {
        let mut command = Command::new(match folder.filter(|_| words[0].contains('/')) {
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
            .stderr(Stdio::piped())
            .process_group(0);
        #[cfg(target_os = "linux")]
        // SAFETY: `prctl` may be called between fork and exec. The child then dies even if epsade is killed.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                Ok(())
            });
        }
        let child = spawn(command)?;
        for pipe in [descriptor(&child.stdin), descriptor(&child.stdout), descriptor(&child.stderr)]
        {
            // SAFETY: the descriptor is open, and only this process has its end of the pipe.
            unsafe { libc::fcntl(pipe, libc::F_SETFL, libc::O_NONBLOCK) };
        }
        Ok(Self { child, printed: Vec::new(), complaint: Vec::new(), is_quick: false })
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
        let ProgramCall { line, is_answered, is_stray, timeout, is_halted } = *question;
        let stays = is_answered.is_some();
        let mut looked = Instant::now();
        let mut unwritten = line.as_bytes();
        self.complaint.clear();
        // What it printed since its last answer would be taken for the next.
        drain(&mut self.child.stdout, &mut self.printed);
        if stays && !self.printed.is_empty() && is_stray(&self.text()) {
            return Err(CallFailure::Other("it printed a line that answers no point".into()));
        }
        loop {
            if let Some(input) = self.child.stdin.as_mut().filter(|_| !unwritten.is_empty()) {
                match input.write(unwritten) {
                    Ok(count) => unwritten = &unwritten[count..],
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    Err(_) => unwritten = &[],
                }
                self.child.stdin.take_if(|_| unwritten.is_empty() && !stays);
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
            } else if let Some(status) = self.child.try_wait().ok().flatten().filter(|_| !has_read)
            {
                self.wait_for_pipes(false);
                if status.success() && !self.printed.trim_ascii().is_empty() {
                    break;
                }
                return Err(self.crash(status));
            } else if *waited > timeout {
                return Err(CallFailure::TimedOut(self.text()));
            } else if is_halted() {
                return Err(CallFailure::Halted);
            }
        }
        let answer = self.text();
        self.printed.clear();
        Ok(answer)
    }

    /// Returns whether its standard output had anything.
    fn wait_for_pipes(&mut self, is_writing: bool) -> bool {
        let Child { stdin, stdout, stderr, .. } = &mut self.child;
        let mut pipes = [
            (descriptor(stdout), libc::POLLIN),
            (descriptor(stderr), libc::POLLIN),
            (if is_writing { descriptor(stdin) } else { -1 }, libc::POLLOUT),
        ]
        .map(|(fd, events)| libc::pollfd { fd, events, revents: 0 });
        if pipes.iter().all(|pipe| pipe.fd < 0) {
            std::thread::sleep(Duration::from_micros(50));
            return false;
        }
        // SAFETY: the array has three entries, and those with a negative descriptor are ignored.
        let mut poll = |milliseconds| unsafe { libc::poll(pipes.as_mut_ptr(), 3, milliseconds) };
        let started = Instant::now();
        while poll(if self.is_quick && started.elapsed() < QUICK {
            0
        } else {
            HALT_CHECK_MILLISECONDS
        }) == 0
            && started.elapsed() < 2 * QUICK
        {
            std::thread::yield_now();
        }
        self.is_quick = started.elapsed() < QUICK;
        let before = self.printed.len();
        if pipes[0].revents != 0 {
            drain(stdout, &mut self.printed);
        }
        if pipes[1].revents != 0 {
            drain(stderr, &mut self.complaint);
            self.complaint.drain(..self.complaint.len().saturating_sub(KEPT_ERROR_BYTES));
        }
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
            process.child.stdin = None;
        }
        for process in &mut processes {
            while started.elapsed() < grace() && matches!(process.child.try_wait(), Ok(None)) {
                process.wait_for_pipes(false);
                process.printed.clear();
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // SAFETY: it only sends a signal, to the group that this child leads.
        unsafe { libc::kill(-(self.child.id() as libc::pid_t), libc::SIGKILL) };
        drop(self.child.wait());
    }
}
