//! A tape on one back end: interpreted at first, and as machine code once that is worth compiling.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use epsade_kernels::buffer::Buffer;
use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Backend;

#[cfg(target_arch = "x86_64")]
use crate::native::{CodeCache, Rounds};
use crate::tape::interpreter::interpret;
use crate::tape::{Tape, TapeLayout};

/// Compiling a tape takes about as long as interpreting it for so many vectors.
pub const VECTORS_BEFORE_COMPILING: usize = 256;

static MUST_INTERPRET: LazyLock<bool> = LazyLock::new(|| {
    std::env::var_os("EPSADE_INTERPRET").is_some_and(|value| !value.is_empty() && value != "0")
});

pub fn may_compile(backend: Backend) -> bool {
    !matches!(backend, Backend::Portable(_)) && !*MUST_INTERPRET
}

/// A tape, and what all threads have made of it.
#[derive(Default)]
pub struct SharedTape {
    pub tape: Tape,
    interpreted_vectors: AtomicUsize,
    /// For back ends of four lanes and of eight.
    has_run_as_machine_code: [AtomicBool; 2],
    #[cfg(target_arch = "x86_64")]
    codes: CodeCache,
}

impl SharedTape {
    pub fn new(tape: Tape) -> Arc<Self> {
        Arc::new(Self { tape, ..Self::default() })
    }

    pub fn has_run_as_machine_code(&self, backend: Backend) -> bool {
        !matches!(backend, Backend::Portable(_))
            && self.has_run_as_machine_code[backend.width() / 8].load(Ordering::Relaxed)
    }
}

enum Path {
    Undecided,
    Interpreter,
    #[cfg(target_arch = "x86_64")]
    MachineCode(Rounds),
}

impl Path {
    #[cfg(target_arch = "x86_64")]
    fn fastest(tape: &Tape, layout: &TapeLayout, backend: Backend) -> Self {
        let rounds = may_compile(backend).then(|| Rounds::new(tape, layout, backend));
        rounds.flatten().map_or(Self::Interpreter, Self::MachineCode)
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn fastest(_: &Tape, _: &TapeLayout, _: Backend) -> Self {
        Self::Interpreter
    }
}

/// What one thread needs to run a tape over records of one layout.
pub struct TapeRunner {
    shared: Arc<SharedTape>,
    layout: TapeLayout,
    backend: Backend,
    path: Path,
    scratch: Buffer,
}

impl TapeRunner {
    pub fn new(shared: &Arc<SharedTape>, layout: TapeLayout, backend: Backend) -> Self {
        Self {
            shared: shared.clone(),
            layout,
            backend,
            path: Path::Undecided,
            scratch: Buffer::default(),
        }
    }

    /// Another for the same tape, for another thread.
    pub fn sibling(&self) -> Self {
        Self::new(&self.shared, self.layout.clone(), self.backend)
    }

    pub fn layout(&self) -> &TapeLayout {
        &self.layout
    }

    #[inline(never)]
    fn evaluate_any(&mut self, constants: &Constants, records: &mut [f64]) {
        let Self { shared, layout, backend, path, scratch } = self;
        if matches!(path, Path::Undecided) {
            let vectors = records.len() / (layout.stride * backend.width());
            if shared.interpreted_vectors.fetch_add(vectors, Ordering::Relaxed)
                >= VECTORS_BEFORE_COMPILING
            {
                *path = Path::fastest(&shared.tape, layout, *backend);
            }
        }
        #[cfg(target_arch = "x86_64")]
        if let Path::MachineCode(rounds) = path {
            if rounds
                .run((&shared.tape, layout, &shared.codes), constants, scratch, records)
                .is_some()
            {
                let has_run = &shared.has_run_as_machine_code[backend.width() / 8];
                // Other threads read this line of the cache, so it is written only once.
                if !has_run.load(Ordering::Relaxed) {
                    has_run.store(true, Ordering::Relaxed);
                }
                return;
            }
            *path = Path::Interpreter;
        }
        dispatch!(*backend, lanes => interpret(lanes, &shared.tape, layout, constants, scratch, records));
    }
}

impl Evaluate for TapeRunner {
    fn evaluate(&mut self, constants: &Constants, records: &mut [f64]) {
        #[cfg(target_arch = "x86_64")]
        if let Path::MachineCode(rounds) = &self.path
            && rounds.run_few(constants, &mut self.scratch, records).is_some()
        {
            return;
        }
        self.evaluate_any(constants, records);
    }
}
