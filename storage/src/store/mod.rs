//! The durable store: named relations, named blobs and a dictionary, changed one commit at a time.
//!
//! `docs/storage.md` specifies the format.

mod chain;
mod format1;
mod load;
mod record;
mod save;
mod space;
mod state;
#[cfg(test)]
mod tests;
mod verify;
mod writer;

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::dictionary::Dictionary;
use crate::error::{Error, Result};
use crate::folder::{self, Access, Folder};
use crate::parallel::lock;
pub use state::{Difference, State};
pub use verify::Verified;
use writer::Writer;

/// An open database folder.
///
/// The folder stays locked until the store, its dictionary and all stored tries that it gave out are dropped.
pub struct Store {
    writer: Mutex<Writer>,
}

impl Store {
    /// Opens a database, making it if the folder is absent or empty.
    pub fn open(folder: &Path) -> Result<Store> {
        Store::open_with(folder, Access::Create)
    }

    /// Opens a database that must exist.
    pub fn open_existing(folder: &Path) -> Result<Store> {
        Store::open_with(folder, Access::Write)
    }

    fn open_with(folder: &Path, access: Access) -> Result<Store> {
        Ok(Store { writer: Mutex::new(Writer::open(Folder::lock(folder, access)?)?) })
    }

    /// The strings. A commit stores all that have been added. One that brings a fork may replace this dictionary.
    pub fn strings(&self) -> Arc<Dictionary> {
        lock(&self.writer).strings.clone()
    }

    /// What the last commit holds.
    pub fn state(&self) -> State {
        lock(&self.writer).state.clone()
    }

    /// Makes a whole state durable.
    #[cfg(test)]
    fn commit(&self, state: &State, threads: usize) -> Result<()> {
        self.apply(Difference::between(&self.state(), state), threads)
    }

    /// Makes changes durable, or fails and keeps the last commit. Only the tries that the store lacks are written,
    /// and nothing at all if no relation or blob differs from what is stored.
    pub fn apply(&self, changes: Difference, threads: usize) -> Result<()> {
        lock(&self.writer).commit(changes, threads)
    }

    /// Checks all that this open database holds, on a copy in the system's temporary folder.
    pub fn verify(&self) -> Result<Verified> {
        let mut writer = lock(&self.writer);
        writer.settle()?;
        let folder = &writer.source.folder;
        verify::verify(folder.path(), folder.read_head()?)
    }

    /// Checks a database that is not open, as [`verify`](Store::verify) does, and changes nothing in its folder.
    pub fn verify_folder(folder: &Path) -> Result<Verified> {
        let folder = Folder::lock(folder, Access::Read)?;
        verify::verify(folder.path(), folder.read_head()?)
    }

    /// Writes the last commit as a new database in a folder that is absent or empty.
    pub fn backup(&self, to: &Path) -> Result<()> {
        let mut writer = lock(&self.writer);
        writer.settle()?;
        if !folder::make_if_vacant(to)? {
            return Err(Error::Io(format!("cannot back up to {}: it is not an empty folder", to.display())));
        }
        writer.backup(to).inspect_err(|_| {
            // What is left if this fails too has no head, and so is not taken for a database.
            let _ = fs::remove_file(to.join(folder::HEAD));
            let _ = fs::remove_dir_all(folder::generation_path(to, 1));
        })
    }

    /// Writes each relation as one run, in the present format. If it returns true, [`state`](Store::state) and
    /// [`strings`](Store::strings) hold what they held, but are new, and later commits must build on those.
    pub fn merge_runs(&self, threads: usize) -> Result<bool> {
        lock(&self.writer).merge_runs(threads)
    }

    /// Gives unused space back to the file system. Readers go on meanwhile.
    pub fn compact(&self) -> Result<()> {
        lock(&self.writer).compact()
    }
}
