//! Worker threads, pinned to cores.

use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::cores::Pinning;
use crate::error::{Error, Result};
use crate::text::named_enum;

named_enum! {
    /// Whether each worker thread is pinned to a core. The caller's thread never is.
    #[derive(Default)]
    Pin, "pin mode" {
        /// Only when the workers take every core that the process may use, and no
        /// function of a user's runs on them.
        #[default]
        Auto = "auto",
        /// Always.
        On = "on",
        /// Never.
        Off = "off",
    }
}

/// Starts its threads on first use and ends them when dropped. There is no global pool, so a forked
/// child never inherits one whose threads are gone.
#[derive(Clone)]
pub struct Pool(Arc<Threads>);

struct Threads {
    threads: OnceLock<usize>,
    pin: Pin,
    workers: OnceLock<Result<Arc<ThreadPool>, String>>,
}

impl Pool {
    pub fn new(threads: Option<usize>, pin: Pin) -> Self {
        let threads = threads.map_or(OnceLock::new(), OnceLock::from);
        Self(Arc::new(Threads { threads, pin, workers: OnceLock::new() }))
    }

    /// A pool that keeps all work on the calling thread.
    pub fn single() -> Self {
        Self::new(Some(1), Pin::Off)
    }

    /// Asking the system takes longer than a short run, so it waits until the answer matters.
    pub fn threads(&self) -> usize {
        *self.0.threads.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The threads for our own arithmetic. No user's code runs on them: its use of rayon would land here.
    pub fn workers(&self) -> Result<&Arc<ThreadPool>> {
        let workers = self.0.workers.get_or_init(|| self.start()).as_ref();
        workers.map_err(|cause| self.cannot_start(cause))
    }

    pub fn must_pin(&self) -> bool {
        self.0.pin == Pin::On
    }

    pub fn cannot_start(&self, cause: &dyn std::fmt::Display) -> Error {
        Error::System(format!("cannot start {} threads: {cause}", self.threads()))
    }

    /// Threads and processes that a user's function starts would inherit a pinned worker's one core.
    pub fn pinning(&self, runs_user_code: bool) -> Pinning {
        // A pinned thread would see only its own core, so the list is made here.
        let allowed = core_affinity::get_core_ids().unwrap_or_default();
        let pins = match self.0.pin {
            Pin::Auto => !runs_user_code && self.threads() == allowed.len(),
            pin => pin == Pin::On,
        };
        if pins { Pinning::new(allowed, self.threads()) } else { Pinning::default() }
    }

    fn start(&self) -> Result<Arc<ThreadPool>, String> {
        let pinning = self.pinning(false);
        ThreadPoolBuilder::new()
            .num_threads(self.threads())
            .thread_name(thread_name)
            .stack_size(STACK_BYTES)
            .start_handler(move |index| pinning.pin_this_thread(index))
            .build()
            .map(Arc::new)
            .map_err(|error| error.to_string())
    }
}

/// Users' functions get the stack that they would have on the main thread.
const STACK_BYTES: usize = 8 << 20;

fn thread_name(index: usize) -> String {
    format!("epsade-{index}")
}

/// A plain thread, on which users' functions may run.
pub fn worker_thread(index: usize) -> std::thread::Builder {
    std::thread::Builder::new().name(thread_name(index)).stack_size(STACK_BYTES)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn pins_workers_but_never_the_caller() {
        let allowed = || core_affinity::get_core_ids().unwrap().len();
        let cores = allowed();
        let seen = |threads, pin| Pool::new(Some(threads), pin).workers().unwrap().install(allowed);
        assert_eq!(seen(cores, Pin::Auto), 1);
        assert_eq!(seen(cores + 1, Pin::Auto), cores);
        assert_eq!(seen(cores + 1, Pin::On), 1);
        assert_eq!(seen(cores, Pin::Off), cores);
        assert_eq!(allowed(), cores);
    }
}
