//! The choices of how work is carried out.

use epsade_kernels::lanes::Backend;

use super::pool::{Pin, Pool};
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
    pub(crate) fn resolve(self) -> Result<Machine> {
        if let Some(threads) = self.threads {
            require!(
                (1..=limits::THREADS).contains(&threads),
                "threads must be from 1 to {}, not {threads}",
                limits::THREADS
            );
        }
        let pool = Pool::new(self.threads, self.pin);
        Ok(Machine { engine: self.engine, backend: self.isa.backend()?, pool })
    }
}

/// An [`Execution`] on this machine.
#[derive(Clone)]
pub struct Machine {
    pub engine: Engine,
    pub backend: Backend,
    pub pool: Pool,
}
