//! A file that is written aside, and appears under its name whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::fault::io_error;
use crate::error::Result;

/// An export that waits for its transaction to commit. Dropping it leaves no trace.
#[derive(Debug)]
pub(crate) struct Staged {
    temporary: TempPath,
    target: PathBuf,
    /// A device or a pipe is written to, never replaced.
    is_stream: bool,
}

impl Staged {
    /// Opens the temporary file. What would make publishing fail is found now, as far as it can be.
    pub(super) fn create(target: &Path) -> io::Result<(Staged, File)> {
        let existing = target.metadata().ok();
        match &existing {
            Some(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Some(metadata) if metadata.permissions().readonly() => {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            _ => {}
        }
        let is_stream = existing.as_ref().is_some_and(|metadata| !metadata.is_file());
        let replaced = existing.filter(|_| !is_stream);
        // Through a symbolic link, the file that it names is replaced.
        let target = if replaced.is_some() { target.canonicalize()? } else { std::path::absolute(target)? };
        let mut builder = tempfile::Builder::new();
        builder.prefix(".juggle-").suffix(".tmp");
        let temporary = match target.parent().filter(|_| !is_stream) {
            // Unlike `tempfile_in`, this gives the permissions of any new file, and a plain error.
            Some(folder) => builder.make_in(folder, |path| File::create_new(path))?,
            None => builder.tempfile()?,
        };
        let (file, temporary) = temporary.into_parts();
        if let Some(metadata) = replaced {
            file.set_permissions(metadata.permissions())?;
        }
        Ok((Staged { temporary, target, is_stream }, file))
    }

    /// Gives the file its name, in place of any that had it.
    pub fn publish(self) -> Result<()> {
        let Staged { temporary, target, is_stream } = self;
        let publish = || {
            if is_stream {
                let mut stream = fs::OpenOptions::new().write(true).open(&target)?;
                return io::copy(&mut File::open(&temporary)?, &mut stream).map(drop);
            }
            temporary.persist(&target)?;
            // Not every system can sync a folder, and the file is whole either way.
            if let Some(Ok(folder)) = target.parent().map(File::open) {
                folder.sync_all().ok();
            }
            Ok(())
        };
        publish().map_err(|error| io_error("write", &target.display().to_string(), &error))
    }
}
