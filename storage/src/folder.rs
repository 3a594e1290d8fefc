//! A database's folder: the head file, the lock on it, and one sled folder for each generation.
//!
//! Invariant: the head names a generation that is complete on disk, and a commit that is durable in it. So a
//! generation that lacks that commit is damaged, whatever sled makes of it. Nothing in a folder is changed
//! before its head is locked and understood.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use crate::archive;
use crate::error::{Error, Result};
use crate::fault::{self, Step};

pub(crate) const HEAD: &str = "juggle.head";
const MAGIC: &[u8; 8] = b"JuggleDB";
/// The format that is written. All earlier ones are read.
pub(crate) const FORMAT: u32 = 2;
const GENERATION: &str = "data-";

/// The contents of the head file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Head {
    /// The newest format that anything in the folder may have.
    pub format: u32,
    /// Counts compactions from 1. It is 0 while the database is being made.
    pub generation: u64,
    pub commit: u64,
}

impl Head {
    fn to_bytes(self) -> Vec<u8> {
        let fields = [
            &MAGIC[..],
            &self.format.to_le_bytes(),
            &self.generation.to_le_bytes(),
            &self.commit.to_le_bytes(),
        ];
        archive::seal(0, fields.concat())
    }

    fn from_bytes(sealed: &[u8]) -> Result<Head> {
        let damaged = || Error::corrupt(format_args!("{HEAD} is not intact"));
        let fields =
            archive::unseal(0, sealed).and_then(|bytes| bytes.strip_prefix(MAGIC)?.split_first_chunk());
        let (format, numbers) = fields.ok_or_else(damaged)?;
        match (u32::from_le_bytes(*format), numbers.as_chunks()) {
            (format @ 1..=FORMAT, (&[generation, commit], [])) => Ok(Head {
                format,
                generation: u64::from_le_bytes(generation),
                commit: u64::from_le_bytes(commit),
            }),
            (..=FORMAT, _) => Err(damaged()),
            (format, _) => Err(Error::Version(format!(
                "the database has format {format}, and this version reads formats up to {FORMAT}"
            ))),
        }
    }
}

/// What a caller may do to a folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    Create,
}

/// A folder that this process has locked.
pub(crate) struct Folder {
    path: PathBuf,
    head: File,
}

impl Folder {
    pub fn lock(path: &Path, access: Access) -> Result<Folder> {
        // Sled opens files by name for as long as it runs, and the working directory may change.
        let absolute = std::path::absolute(path).map_err(Error::io("open", path))?;
        let head_path = absolute.join(HEAD);
        let is_new = access == Access::Create && make_if_vacant(path)?;
        let head =
            match File::options().read(true).write(access != Access::Read).create(is_new).open(&head_path) {
                Err(error)
                    if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
                {
                    let why = if path.exists() { "is not a Juggle database" } else { "does not exist" };
                    return Err(Error::Io(format!("{} {why}", path.display())));
                }
                opened => opened.map_err(Error::io("open", &head_path))?,
            };
        match head.try_lock() {
            Ok(()) => Ok(Folder { path: absolute, head }),
            Err(TryLockError::WouldBlock) => {
                Err(Error::Locked(format!("{} is open elsewhere", path.display())))
            }
            Err(TryLockError::Error(error)) => Err(Error::io("lock", &head_path)(error)),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn read_head(&self) -> Result<Head> {
        let (mut file, mut bytes) = (&self.head, Vec::new());
        let read = file.rewind().and_then(|()| file.take(1 << 16).read_to_end(&mut bytes));
        read.map_err(Error::io("read", &self.path.join(HEAD)))?;
        if bytes.is_empty() && self.generations()?.is_empty() {
            Ok(Head { format: FORMAT, generation: 0, commit: 0 })
        } else {
            Head::from_bytes(&bytes)
        }
    }

    /// The head lies within one sector, so a power cut leaves the old one or the new one.
    pub fn write_head(&self, head: Head) -> Result<()> {
        let mut file = &self.head;
        let written = fault::before(Step::Write)
            .and_then(|()| file.rewind())
            .and_then(|()| file.write_all(&head.to_bytes()));
        written.map_err(|error| Error::io("write", &self.path.join(HEAD))(error))
    }

    pub fn sync_head(&self) -> Result<()> {
        fault::before(Step::SyncOther)
            .and_then(|()| self.head.sync_data())
            .map_err(Error::io("sync", &self.path.join(HEAD)))
    }

    /// Removes every generation but this one.
    pub fn keep_only(&self, generation: u64) -> Result<()> {
        let mut others = self.generations()?.into_iter().filter(|&other| other != generation);
        others.try_for_each(|other| {
            let path = generation_path(&self.path, other);
            fs::remove_dir_all(&path).map_err(Error::io("remove", &path))
        })
    }

    fn generations(&self) -> Result<Vec<u64>> {
        let number = |name: &String| name.strip_prefix(GENERATION)?.parse().ok();
        Ok(names_in(&self.path)?.iter().filter_map(number).collect())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Closing would not be enough while a forked child, yet to exec, holds the descriptor too.
        let _ = self.head.unlock();
    }
}

pub(crate) fn generation_path(folder: &Path, generation: u64) -> PathBuf {
    folder.join(format!("{GENERATION}{generation}"))
}

/// Makes a folder if it is absent, and tells whether it is empty.
pub(crate) fn make_if_vacant(path: &Path) -> Result<bool> {
    if !path.exists() {
        let absolute = std::path::absolute(path).map_err(Error::io("make", path))?;
        let made = absolute.ancestors().take_while(|folder| !folder.exists()).count();
        fs::create_dir_all(path).map_err(Error::io("make", path))?;
        // A parent may allow writing and not reading, and then cannot be synced.
        absolute.ancestors().skip(1).take(made).for_each(|parent| drop(sync_folder(parent)));
    }
    Ok(path.is_dir() && names_in(path)?.is_empty())
}

/// Gives a folder its head, which makes it a database.
pub(crate) fn finish(folder: &Path, head: Head) -> Result<()> {
    let path = folder.join(HEAD);
    fault::before(Step::Write)
        .and_then(|()| fs::write(&path, head.to_bytes()))
        .map_err(Error::io("write", &path))?;
    sync_file(&path)?;
    sync_folder(folder)
}

pub(crate) fn names_in(folder: &Path) -> Result<Vec<String>> {
    let name = |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
    fs::read_dir(folder).and_then(|entries| entries.map(name).collect()).map_err(Error::io("read", folder))
}

pub(crate) fn sync_file(path: &Path) -> Result<()> {
    let sync = |()| File::options().write(true).open(path)?.sync_all();
    fault::before(Step::SyncOther).and_then(sync).map_err(Error::io("sync", path))
}

/// Makes the names in a folder durable. Windows does so itself, and cannot open a folder as a file.
pub(crate) fn sync_folder(path: &Path) -> Result<()> {
    let sync = |()| if cfg!(windows) { Ok(()) } else { File::open(path)?.sync_all() };
    fault::before(Step::SyncOther).and_then(sync).map_err(Error::io("sync", path))
}

/// Copies a folder with all that is in it, but for head files, which may be locked.
pub(crate) fn copy_data(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to).map_err(Error::io("make", to))?;
    names_in(from)?.iter().filter(|&name| name != HEAD).try_for_each(|name| {
        let (from, to) = (from.join(name), to.join(name));
        if from.is_dir() {
            return copy_data(&from, &to);
        }
        // Unlike `fs::copy`, this leaves the copy of a read-only file writable.
        let copied = File::open(&from).and_then(|mut file| io::copy(&mut file, &mut File::create(&to)?));
        copied.map(drop).map_err(Error::io("copy", &from))
    })
}
