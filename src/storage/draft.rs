//! The one way in which a file is replaced: a draft beside it takes its place once it is whole.

use std::fs::{self, File, Metadata};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result, input};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// `None` only if the system says that there is no such file. Any other failure is an error.
fn found(path: &Path, lookup: std::io::Result<Metadata>) -> Result<Option<Metadata>> {
    match lookup {
        Ok(metadata) => Ok(Some(metadata)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        Err(error) => Err(Error::at(path)(error)),
    }
}

pub fn exists(path: &Path) -> Result<bool> {
    Ok(found(path, fs::metadata(path))?.is_some())
}

pub fn is_same_file(a: &Path, b: &Path) -> Result<bool> {
    // Hard links have different paths.
    #[cfg(unix)]
    let full = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).map(|own| (own.dev(), own.ino())).map_err(Error::at(path))
    };
    #[cfg(not(unix))]
    let full = |path: &Path| path.canonicalize().map_err(Error::at(path));
    Ok(exists(a)? && exists(b)? && full(a)? == full(b)?)
}

/// The end of any chain of links at `path`. No file need be there yet.
pub fn real_path(path: &Path) -> Result<PathBuf> {
    let mut real = path.to_owned();
    for _ in 0..MOST_LINKS {
        if !found(path, fs::symlink_metadata(&real))?.is_some_and(|file| file.is_symlink()) {
            return Ok(real);
        }
        let target = fs::read_link(&real).map_err(Error::at(path))?;
        real = real.parent().unwrap_or(Path::new("")).join(target);
    }
    Err(input!("{}: its links run in a circle", path.display()))
}

/// Gives a new file the permissions of the one that it will replace, and its owner if that is allowed.
pub fn take_access_of(old: &Path, new: &File) -> Result<()> {
    let Some(metadata) = found(old, fs::metadata(old))? else { return Ok(()) };
    if metadata.is_dir() {
        return Err(Error::at(old)(ErrorKind::IsADirectory.into()));
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(new, None, Some(metadata.gid()));
        let _ = fchown(new, Some(metadata.uid()), None);
    }
    match new.set_permissions(metadata.permissions()) {
        // Some mounts give all files the same permissions, and refuse to change them.
        Err(error)
            if !matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported) =>
        {
            Err(Error::at(old)(error))
        }
        _ => Ok(()),
    }
}

/// `to` is a [`real_path`]. It must not be open, or Windows would refuse.
pub fn rename_over(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(Error::at(to))?;
    // A rename outlasts a power cut only once its folder is written. Not every system allows that.
    let _ = File::open(folder_of(to)).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Waits for the disk, unless the file system says that it cannot, as some network shares do.
pub fn flush(file: &File) -> std::io::Result<()> {
    // Rust knows no kind for Windows' ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED, or macOS's ENOTSUP and ENOTTY.
    const UNSUPPORTED: &[i32] = if cfg!(windows) {
        &[1, 50]
    } else if cfg!(target_os = "macos") {
        &[45, 25]
    } else {
        &[]
    };
    file.sync_all().or_else(|error| {
        let is_unsupported =
            matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
                || error.raw_os_error().is_some_and(|code| UNSUPPORTED.contains(&code));
        if is_unsupported { Ok(()) } else { Err(error) }
    })
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A new file that vanishes unless it is committed.
pub struct Draft {
    file: NamedTempFile,
    destination: PathBuf,
}

impl Draft {
    pub fn new(path: &Path) -> Result<Self> {
        let destination = real_path(path)?;
        // An ordinary new file has the user's usual permissions, which a temporary one would not.
        let create = |path: &Path| File::create_new(path);
        let file =
            tempfile::Builder::new().prefix(".epsade-").make_in(folder_of(&destination), create);
        let file = file.map_err(Error::at(path))?;
        take_access_of(&destination, file.as_file())?;
        Ok(Self { file, destination })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// A crash leaves the old file or the new one.
    pub fn commit(self) -> Result<()> {
        flush(self.file()).map_err(Error::at(&self.destination))?;
        let mut closed = self.file.into_temp_path();
        rename_over(&closed, &self.destination)?;
        closed.disable_cleanup(true);
        Ok(())
    }
}

pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    // A device or a pipe is written to, never replaced.
    if found(path, fs::metadata(path))?.is_some_and(|file| !file.is_file()) {
        return fs::write(path, bytes).map_err(Error::at(path));
    }
    let draft = Draft::new(path)?;
    draft.file().write_all(bytes).map_err(Error::at(path))?;
    draft.commit()
}
