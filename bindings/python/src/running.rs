//! What runs and sweeps share: their options, and waiting for them without missing Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use epsade::Execution;
use pyo3::prelude::*;

use crate::errors::raise;

/// How often signals are looked for while no Python runs.
pub const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// `_options.Options`
#[derive(FromPyObject)]
pub struct Options {
    pub seed: u64,
    pub max_evals: Option<u64>,
    pub target: Option<String>,
    pub max_time: Option<f64>,
    pub settings: Vec<(String, String)>,
    pub history: bool,
    pub include: Vec<String>,
    pub verbose: bool,
    engine: String,
    isa: String,
    pub threads: Option<usize>,
    pin: String,
}

impl Options {
    /// Python functions share one lock and may not be thread-safe, so they get one thread unless asked.
    pub fn execution(&self, calls_python: bool) -> PyResult<Execution> {
        let parsed = || {
            Ok(Execution::new()
                .engine(self.engine.parse()?)
                .isa(self.isa.parse()?)
                .pin(self.pin.parse()?))
        };
        Ok(self
            .threads
            .or(calls_python.then_some(1))
            .into_iter()
            .fold(parsed().map_err(raise)?, Execution::threads))
    }
}

/// Applies [`Options`] to a solver or a sweep, whose builder methods have the same names.
macro_rules! configured {
    ($builder:expr, $options:expr, $calls_python:expr, $verbose:path) => {{
        let mut builder = $builder
            .seed($options.seed)
            .history($options.history)
            .execution($options.execution($calls_python)?);
        builder = $options
            .settings
            .iter()
            .fold(builder, |builder, (name, value)| builder.set(name, value));
        for part in &$options.include {
            builder = builder.include(part.parse().map_err(crate::errors::raise)?);
        }
        if $options.verbose {
            builder = $verbose(builder, crate::stderr::write);
        }
        if let Some(budget) = $options.max_evals {
            builder = builder.max_evals(budget);
        }
        if let Some(target) = &$options.target {
            builder =
                builder.target(target.parse::<epsade::Target>().map_err(crate::errors::raise)?);
        }
        if let Some(seconds) = $options.max_time {
            builder = builder.max_time(
                std::time::Duration::try_from_secs_f64(seconds).unwrap_or(std::time::Duration::MAX),
            );
        }
        builder
    }};
}

pub(crate) use configured;

/// Does `work` on another thread while this one, without the lock, waits for it or for a signal.
/// Python handles signals only on its main thread. Returns the signal's exception too, if one came.
pub fn interruptibly<T: Send>(
    py: Python,
    flag: &AtomicBool,
    work: impl FnOnce() -> T + Send,
) -> PyResult<(T, Option<PyErr>)> {
    py.detach(|| {
        std::thread::scope(|scope| {
            let (alive, ended) = channel::<()>();
            let worker = std::thread::Builder::new()
                .stack_size(8 << 20)
                .spawn_scoped(scope, move || (work(), drop(alive)).0)?;
            let mut signal = None;
            while signal.is_none()
                && ended.recv_timeout(SIGNAL_CHECK) == Err(RecvTimeoutError::Timeout)
            {
                signal = Python::attach(|py| py.check_signals()).err();
            }
            flag.store(true, Ordering::Relaxed);
            Ok((worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), signal))
        })
    })
}
