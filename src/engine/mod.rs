//! How runs are carried out: the ordered and lockstep engines, and the pool of threads.

mod batch;
mod breeder;
mod evaluator;
mod jobs;
mod kernels;
mod ledger;
pub(crate) mod lockstep;
mod ordered;
mod pool;
mod run;
mod survey;

use epsade_kernels::lanes::Backend;

pub use batch::Evaluations;
#[cfg(feature = "cli")]
pub(crate) use evaluator::arithmetic_alone;
pub(crate) use jobs::{run_jobs, runs_at_a_time};
#[cfg(feature = "test-hooks")]
pub use ordered::Schedule;
pub(crate) use ordered::{Ordered, Snapshot};
pub(crate) use pool::Pool;
pub(crate) use run::Job;

use crate::error::{Result, input, require};
use crate::limits;
use crate::text::named_enum;

named_enum! {
    /// How children are laid out in SIMD lanes. No choice changes a result.
    #[derive(Default)]
    Engine, "engine" {
        /// Lockstep where there are enough runs to fill the lanes, else ordered.
        #[default]
        Auto = "auto",
        /// Lanes hold the parents of one run.
        Ordered = "ordered",
        /// Lanes hold runs.
        Lockstep = "lockstep",
        /// Plain scalar code that follows the paper.
        Reference = "reference",
    }
}

named_enum! {
    /// An instruction set. No choice changes a result.
    #[derive(Default)]
    Isa, "instruction set" {
        /// The fastest that the processor has.
        #[default]
        Auto = "auto",
        /// Whatever the build targets: SSE2, NEON or plain code.
        Portable = "portable",
        /// AVX2, four lanes.
        Avx2 = "avx2",
        /// AVX-512, eight lanes.
        Avx512 = "avx512",
    }
}

named_enum! {
    /// Whether each worker thread is pinned to a core. The caller's thread never is.
    #[derive(Default)]
    Pin, "pin mode" {
        /// Only when the workers take every core that the process may use.
        #[default]
        Auto = "auto",
        /// Always.
        On = "on",
        /// Never.
        Off = "off",
    }
}

impl Isa {
    /// The instruction sets that this processor has, slowest first. [`Isa::Auto`] takes the last.
    pub fn available() -> impl Iterator<Item = Self> {
        Backend::available().filter_map(|backend| backend.name().parse().ok())
    }

    pub(crate) fn backend(self) -> Result<Backend> {
        let found = Backend::available().find(|backend| backend.name() == self.name());
        found.or((self == Self::Auto).then(Backend::fastest)).ok_or_else(|| {
            let available: Vec<_> = Backend::available().map(Backend::name).collect();
            input!(
                "this processor lacks the instruction set `{self}`; choose from auto, {}",
                available.join(", ")
            )
        })
    }
}

/// How work is carried out. Nothing here changes a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Execution {
    pub(crate) engine: Engine,
    pub(crate) isa: Isa,
    pub(crate) threads: Option<usize>,
    pub(crate) pin: Pin,
}

impl Execution {
    /// Everything automatic.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the engine.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Chooses the instruction set. One that the processor lacks is an error when work starts.
    pub fn isa(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// Sets the number of worker threads, in place of all that the process may use.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Chooses whether workers are pinned.
    pub fn pin(self, pin: Pin) -> Self {
        Self { pin, ..self }
    }

    /// Checks the choices against this machine. No thread starts until one is needed.
    pub(crate) fn resolve(self) -> Result<(Backend, Pool)> {
        if let Some(threads) = self.threads {
            require!(
                (1..=limits::THREADS).contains(&threads),
                "threads must be from 1 to {}, not {threads}",
                limits::THREADS
            );
        }
        Ok((self.isa.backend()?, Pool::new(self.threads, self.pin)))
    }
}
