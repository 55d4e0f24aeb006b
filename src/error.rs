//! What can go wrong.

use std::path::{Path, PathBuf};

/// Any error of a user's own.
pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A result with epsade's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a problem could not be built, or a run or sweep could not go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A problem, setting, plan or stored file is not acceptable. The text names the cause.
    #[error("{0}")]
    Input(String),
    /// The system failed to read or write a file.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file concerned.
        path: PathBuf,
        /// What the system reported.
        source: std::io::Error,
    },
    /// The system refused some other resource, such as a thread.
    #[error("{0}")]
    System(String),
    /// The user's function failed with this error of its own.
    #[error("the problem's function failed: {0}")]
    Function(#[source] BoxError),
}

impl Error {
    /// Attaches a path to a system error. A path that names no file is the caller's mistake.
    pub(crate) fn at(path: &Path) -> impl Fn(std::io::Error) -> Self {
        use std::io::ErrorKind::{IsADirectory, NotFound};
        move |source| match source.kind() {
            NotFound => Self::Input(format!("{}: no such file or directory", path.display())),
            IsADirectory => Self::Input(format!("{}: is a directory, not a file", path.display())),
            _ => Self::Io { path: path.to_owned(), source },
        }
    }

    /// Says where a piece of bad input was found.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }
}

/// Builds an [`Error::Input`] from a format string.
macro_rules! input {
    ($($format:tt)*) => { $crate::Error::Input(format!($($format)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($format:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input!($($format)*));
        }
    }};
}

pub(crate) use {input, require};
