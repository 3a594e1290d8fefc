//! An export that is written aside, and reaches its target whole or not at all.
//!
//! A file is replaced by renaming. A device, a pipe or an open descriptor is written to in place.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::fault::io_error;
use crate::error::Result;

/// An export that waits for its transaction to commit. Dropping it leaves no trace.
#[derive(Debug)]
pub(crate) struct Staged {
    temporary: TempPath,
    target: PathBuf,
    delivery: Delivery,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Delivery {
    Rename,
    /// To a device, a pipe, or whatever a descriptor is open on.
    Append,
    /// Through the process's own descriptor. Opened anew, a redirected file would have a second
    /// position, and the process's later output would overwrite the export.
    StandardOutput,
    StandardError,
}

impl Staged {
    /// Opens the temporary file. What would make publishing fail is found now, as far as it can be.
    pub(super) fn create(target: &Path) -> io::Result<(Staged, File)> {
        let existing = target.metadata().ok();
        let delivery = match (descriptor_named(target), &existing) {
            (Some(1), _) => Delivery::StandardOutput,
            (Some(2), _) => Delivery::StandardError,
            (Some(_), None) => return Err(io::ErrorKind::NotFound.into()),
            (_, Some(metadata)) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            (_, Some(metadata)) if metadata.permissions().readonly() => {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            (descriptor, Some(metadata)) if descriptor.is_some() || !metadata.is_file() => Delivery::Append,
            _ => Delivery::Rename,
        };
        let replaced = existing.filter(|_| delivery == Delivery::Rename);
        // Through a symbolic link, the file that it names is replaced.
        let target = if replaced.is_some() { target.canonicalize()? } else { std::path::absolute(target)? };
        let mut builder = tempfile::Builder::new();
        builder.prefix(".juggle-").suffix(".tmp");
        let temporary = match target.parent().filter(|_| delivery == Delivery::Rename) {
            // Unlike `tempfile_in`, this gives the permissions of any new file, and a plain error.
            Some(folder) => builder.make_in(folder, |path| File::create_new(path))?,
            None => builder.tempfile()?,
        };
        let (file, temporary) = temporary.into_parts();
        if let Some(metadata) = replaced {
            file.set_permissions(metadata.permissions())?;
        }
        Ok((Staged { temporary, target, delivery }, file))
    }

    /// Gives the file its name, in place of any that had it, or copies it to its stream.
    pub fn publish(self) -> Result<()> {
        let Staged { temporary, target, delivery } = self;
        let published = match delivery {
            Delivery::Rename => rename(temporary, &target),
            Delivery::Append => {
                File::options().append(true).open(&target).and_then(|stream| copy(&temporary, stream))
            }
            Delivery::StandardOutput => copy(&temporary, io::stdout().lock()),
            Delivery::StandardError => copy(&temporary, io::stderr().lock()),
        };
        published.map_err(|error| io_error("write", &target.display().to_string(), &error))
    }
}

fn rename(temporary: TempPath, target: &Path) -> io::Result<()> {
    temporary.persist(target)?;
    // Not every system can sync a folder, and the file is whole either way.
    if let Some(Ok(folder)) = target.parent().map(File::open) {
        folder.sync_all().ok();
    }
    Ok(())
}

/// A reader that has gone away, as `head` does, has had all that it wants.
fn copy(temporary: &Path, mut stream: impl Write) -> io::Result<()> {
    match io::copy(&mut File::open(temporary)?, &mut stream).and_then(|_| stream.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        copied => copied,
    }
}

/// The descriptor that a path stands for, as `/dev/stdout` and `/dev/fd/3` do, through any links.
fn descriptor_named(path: &Path) -> Option<u32> {
    const MAX_LINKS: usize = 40;
    let descriptors = Path::new("/dev/fd").canonicalize().ok()?;
    let mut path = std::path::absolute(path).ok()?;
    for _ in 0..MAX_LINKS {
        let folder = path.parent()?.canonicalize().ok()?;
        if folder == descriptors {
            return path.file_name()?.to_str()?.parse().ok();
        }
        path = folder.join(fs::read_link(&path).ok()?);
    }
    None
}
