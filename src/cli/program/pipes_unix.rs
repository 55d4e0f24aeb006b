//! A child in a session of its own, with pipes that never block.

#![allow(unsafe_code)]

use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::{LazyLock, mpsc};
use std::time::{Duration, Instant};

const MOST_READ_BYTES: usize = 8 << 20;
const HALT_CHECK_MILLISECONDS: i32 = 20;
/// A program that answers this soon is waited for awake, since waking up takes as long.
const QUICK: Duration = Duration::from_micros(200);

pub struct PolledChild {
    child: Child,
    is_quick: bool,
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

/// Appends what is there to read, and closes a pipe that has ended.
fn drain(pipe: &mut Option<impl Read>, bytes: &mut Vec<u8>) {
    let mut buffer = [0; 4096];
    while let Some(open) = pipe.as_mut().filter(|_| bytes.len() <= MOST_READ_BYTES) {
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

impl PolledChild {
    pub fn start(mut command: Command) -> std::io::Result<Self> {
        // SAFETY: both calls may be made between fork and exec. With the second, the child dies even if epsade is killed.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                #[cfg(target_os = "linux")]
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
        Ok(Self { child, is_quick: false })
    }

    /// Returns how many of the bytes are done with.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        match self.child.stdin.as_mut().map(|input| input.write(bytes)) {
            Some(Ok(count)) => count,
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => 0,
            _ => bytes.len(),
        }
    }

    pub fn close_input(&mut self) {
        self.child.stdin = None;
    }

    /// Takes what it has printed, without waiting.
    pub fn take_printed(&mut self, printed: &mut Vec<u8>) {
        drain(&mut self.child.stdout, printed);
    }

    /// Waits a moment for it to print or to take input.
    pub fn wait(&mut self, is_writing: bool, printed: &mut Vec<u8>, complaint: &mut Vec<u8>) {
        let Child { stdin, stdout, stderr, .. } = &mut self.child;
        let mut pipes = [
            (descriptor(stdout), libc::POLLIN),
            (descriptor(stderr), libc::POLLIN),
            (if is_writing { descriptor(stdin) } else { -1 }, libc::POLLOUT),
        ]
        .map(|(fd, events)| libc::pollfd { fd, events, revents: 0 });
        if pipes.iter().all(|pipe| pipe.fd < 0) {
            std::thread::sleep(Duration::from_micros(50));
            return;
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
        if pipes[0].revents != 0 {
            drain(stdout, printed);
        }
        if pipes[1].revents != 0 {
            drain(stderr, complaint);
        }
    }

    pub fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }
}

impl Drop for PolledChild {
    fn drop(&mut self) {
        let leader = self.child.id() as libc::pid_t;
        #[cfg(target_os = "linux")]
        super::relatives::end_all(leader, self.status().is_none());
        // SAFETY: it only sends a signal, to the group that this child leads.
        unsafe { libc::kill(-leader, libc::SIGKILL) };
        drop(self.child.wait());
    }
}
