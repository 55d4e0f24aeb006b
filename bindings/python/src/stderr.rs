//! Python's standard error, which in a notebook is the cell's output.

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

/// Takes Python's lock, so no thread may hold that while it waits for this one.
pub fn write(text: &str) {
    Python::attach(|py| {
        let written = py.import("sys").and_then(|sys| {
            let stream = sys.getattr("stderr")?;
            stream.call_method1("write", (text,))?;
            stream.call_method0("flush")
        });
        // A closed or missing stream must not end the work, but Ctrl-C during a write must.
        if written.is_err_and(|error| error.is_instance_of::<PyKeyboardInterrupt>(py)) {
            let _ = py.import("_thread").and_then(|thread| thread.call_method0("interrupt_main"));
        }
    });
}
