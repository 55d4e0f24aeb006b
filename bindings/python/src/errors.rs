//! The library's errors as Python's exceptions.

use pyo3::PyErr;
use pyo3::exceptions::{PyOSError, PyValueError};

/// An exception of the user's own comes back as it was raised.
pub fn raise(error: epsade::Error) -> PyErr {
    match error {
        epsade::Error::Function(cause) => cause
            .downcast::<PyErr>()
            .map_or_else(|other| PyValueError::new_err(other.to_string()), |raised| *raised),
        epsade::Error::Input(message) => PyValueError::new_err(message),
        other => PyOSError::new_err(other.to_string()),
    }
}
