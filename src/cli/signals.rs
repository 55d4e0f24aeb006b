//! Ctrl-C and SIGTERM. The first asks the work to stop; a second ends the process at once.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use signal_hook::consts::{self, SIGINT};
use signal_hook::low_level;

/// Wrappers such as `timeout` pass one signal on twice in quick succession.
const REPEAT_MILLISECONDS: u64 = 500;

static STATUS: AtomicU8 = AtomicU8::new(128 + SIGINT as u8);

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let flag = Arc::default();
    #[cfg(unix)]
    let signals = [SIGINT, consts::SIGTERM, consts::SIGHUP];
    #[cfg(not(unix))]
    let signals = [consts::SIGINT];
    for signal in signals.into_iter().filter(|&signal| !is_ignored(signal)) {
        handle(signal, Arc::clone(&flag));
    }
    flag
});

/// Set by the first signal. Until this is called, signals have their usual effect.
pub fn interrupt_flag() -> Arc<AtomicBool> {
    FLAG.clone()
}

pub fn has_come() -> bool {
    FLAG.load(Ordering::Relaxed)
}

/// The exit status that shells give the signal that came.
pub fn status() -> u8 {
    STATUS.load(Ordering::Relaxed)
}

fn handle(signal: c_int, flag: Arc<AtomicBool>) {
    let started = Instant::now();
    let first_at = AtomicU64::new(u64::MAX);
    let handler = move || {
        let now = started.elapsed().as_millis() as u64;
        STATUS.store(128 + signal as u8, Ordering::Relaxed);
        flag.store(true, Ordering::Release);
        if now.saturating_sub(first_at.fetch_min(now, Ordering::Relaxed)) > REPEAT_MILLISECONDS {
            low_level::exit(128 + signal);
        }
    };
    install(signal, handler);
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn install(signal: c_int, handler: impl Fn() + Send + Sync + 'static) {
    // SAFETY: the handler uses only atomics, the monotonic clock and `_exit`, which are all safe in
    // one. If it cannot be installed, the signal keeps its usual effect.
    let _ = unsafe { low_level::register(signal, handler) };
}

/// The console's own events stand for SIGINT. The C library's signals crash in some of its versions.
#[cfg(windows)]
#[allow(unsafe_code)]
fn install(_: c_int, handler: impl Fn() + Send + Sync + 'static) {
    use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, SetConsoleCtrlHandler};
    static HANDLER: std::sync::OnceLock<Box<dyn Fn() + Send + Sync>> = std::sync::OnceLock::new();

    unsafe extern "system" fn on_event(event: u32) -> i32 {
        HANDLER.get().filter(|_| event <= CTRL_BREAK_EVENT).map(|handle| handle()).is_some().into()
    }

    HANDLER.get_or_init(|| Box::new(handler));
    // SAFETY: the function lasts as long as the process.
    unsafe { SetConsoleCtrlHandler(Some(on_event), 1) };
}

/// A job that `nohup` or `command &` shields from a signal stays shielded.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn is_ignored(_: c_int) -> bool {
    false
}
