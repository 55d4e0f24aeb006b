//! A child in a job object, which ends its children with it. Pipes block here, so each has a thread.

#![allow(unsafe_code)]

use std::io::{Read, Write};
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use windows_sys::Win32::System::JobObjects as jobs;
use windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP;

const HALT_CHECK: Duration = Duration::from_millis(20);
/// After its end, its pipes are read for at most so long. A child of its own may hold them open.
const LAST_WORDS: Duration = Duration::from_millis(200);
const MOST_WAITING_CHUNKS: usize = 64;

/// Bytes of standard output, or with `true` of standard error.
type PrintedChunk = (bool, Vec<u8>);

pub struct ThreadedChild {
    child: Child,
    /// Closing it ends the whole job, even if epsade is killed.
    _job: OwnedHandle,
    input: Option<mpsc::Sender<Vec<u8>>>,
    chunks: mpsc::Receiver<PrintedChunk>,
    has_closed_pipes: bool,
    ended: Option<Instant>,
}

fn job_of(child: &Child) -> std::io::Result<OwnedHandle> {
    let mut limits = jobs::JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    limits.BasicLimitInformation.LimitFlags = jobs::JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
    // SAFETY: the new handle is checked and then owned, and `limits` has the size that is given.
    unsafe {
        let job = jobs::CreateJobObjectW(std::ptr::null(), std::ptr::null());
        if job.is_null() {
            return Err(std::io::Error::last_os_error());
        }
        let owned = OwnedHandle::from_raw_handle(job);
        let class = jobs::JobObjectExtendedLimitInformation;
        jobs::SetInformationJobObject(
            job,
            class,
            (&raw const limits).cast(),
            size_of_val(&limits) as u32,
        );
        // This fails if the child has ended already.
        jobs::AssignProcessToJobObject(job, child.as_raw_handle());
        Ok(owned)
    }
}

fn forward(
    pipe: Option<impl Read + Send + 'static>,
    is_error: bool,
    to: mpsc::SyncSender<PrintedChunk>,
) -> std::io::Result<()> {
    let Some(mut pipe) = pipe else { return Ok(()) };
    let read = move || {
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = pipe.read(&mut buffer)
            && to.send((is_error, buffer[..count].into())).is_ok()
        {}
    };
    std::thread::Builder::new().spawn(read).map(drop)
}

impl ThreadedChild {
    pub fn start(mut command: Command) -> std::io::Result<Self> {
        // In a group of its own it does not get epsade's Ctrl-C.
        let mut child = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
        let job = job_of(&child)?;
        let (report, chunks) = mpsc::sync_channel(MOST_WAITING_CHUNKS);
        forward(child.stdout.take(), false, report.clone())?;
        forward(child.stderr.take(), true, report)?;
        let (input, lines) = mpsc::channel::<Vec<u8>>();
        if let Some(mut pipe) = child.stdin.take() {
            std::thread::Builder::new()
                .spawn(move || lines.iter().try_for_each(|line| pipe.write_all(&line)))?;
        }
        Ok(Self {
            child,
            _job: job,
            input: Some(input),
            chunks,
            has_closed_pipes: false,
            ended: None,
        })
    }

    /// Returns how many of the bytes are done with.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        self.input.take_if(|input| input.send(bytes.into()).is_err());
        bytes.len()
    }

    pub fn close_input(&mut self) {
        self.input = None;
    }

    /// Takes what it has printed, without waiting.
    pub fn take_printed(&mut self, printed: &mut Vec<u8>) {
        let chunks = self.chunks.try_iter().take(MOST_WAITING_CHUNKS);
        printed.extend(chunks.filter(|chunk| !chunk.0).flat_map(|chunk| chunk.1));
    }

    /// Waits a moment for it to print.
    pub fn wait(&mut self, _is_writing: bool, printed: &mut Vec<u8>, complaint: &mut Vec<u8>) {
        match self.chunks.recv_timeout(HALT_CHECK) {
            Ok((is_error, bytes)) => if is_error { complaint } else { printed }.extend(bytes),
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                self.has_closed_pipes = true;
                std::thread::sleep(Duration::from_micros(200));
            }
        }
    }

    /// None until what it printed has been taken.
    pub fn status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().ok()??;
        let ended = self.ended.get_or_insert_with(Instant::now);
        (self.has_closed_pipes || ended.elapsed() > LAST_WORDS).then_some(status)
    }
}

impl Drop for ThreadedChild {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
