//! The native half of the Python package. The half in `epsade/` gives it its signatures and documentation.

mod cases;
mod compiled;
mod errors;
mod functions;
mod problem;
mod progress;
mod recording;
mod results;
mod running;
mod solve;
mod stderr;
mod sweep;
mod table;

use std::ffi::OsString;

use pyo3::prelude::*;

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| epsade::internal::run_command(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::command;
    #[pymodule_export]
    use super::compiled::CompiledFunction;
    #[pymodule_export]
    use super::problem::NativeProblem;
    #[pymodule_export]
    use super::recording::Recording;
    #[pymodule_export]
    use super::results::NativeResults;
    #[pymodule_export]
    use super::solve::{NativeSession, solve};
    #[pymodule_export]
    use super::sweep::{run_batch, sweep};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
