//! The native half of the Python package. The half in `epsade/` gives it its signatures and documentation.

mod compiled;
mod functions;
mod problem;
mod progress;
mod recording;
mod results;
mod running;
mod solve;
mod sweep;
mod table;

use std::ffi::OsString;

use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

/// An exception of the user's own comes back as it was raised.
fn raise(error: epsade::Error) -> PyErr {
    match error {
        epsade::Error::Function(cause) => cause
            .downcast::<PyErr>()
            .map_or_else(|other| PyValueError::new_err(other.to_string()), |raised| *raised),
        epsade::Error::Input(message) => PyValueError::new_err(message),
        other => PyOSError::new_err(other.to_string()),
    }
}

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| epsade::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::command;
    #[pymodule_export]
    use super::compiled::Compiled;
    #[pymodule_export]
    use super::problem::Problem;
    #[pymodule_export]
    use super::recording::Recording;
    #[pymodule_export]
    use super::results::Results;
    #[pymodule_export]
    use super::solve::{Session, solve};
    #[pymodule_export]
    use super::sweep::{run_batch, sweep};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
