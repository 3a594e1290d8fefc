//! The durable store: named relations, named blobs and a dictionary, changed one commit at a time.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use crate::dictionary::Dictionary;
use crate::error::{Error, Result};
use crate::relation::Relation;

/// What one commit holds. Its relations stay readable whatever is committed later.
#[derive(Clone, Debug, Default)]
pub struct State {
    /// The relations by name.
    pub relations: BTreeMap<Arc<str>, Relation>,
    /// The blobs by name.
    pub blobs: BTreeMap<Arc<str>, Arc<[u8]>>,
}

/// What [`Store::verify`] checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Verified {
    /// The number of the last commit.
    pub commit: u64,
    /// The number of relations.
    pub relations: usize,
    /// Their rows together.
    pub rows: u64,
    /// The number of strings.
    pub strings: usize,
    /// The number of chunks.
    pub chunks: u64,
}

/// An open database folder.
pub struct Store {
    dictionary: Arc<Dictionary>,
}

fn missing<T>() -> Result<T> {
    Err(Error::Io("the durable store is not available".into()))
}

impl Store {
    /// Opens a database, making it if the folder is absent or empty.
    pub fn open(_folder: &Path) -> Result<Store> {
        missing()
    }

    /// Opens a database that must exist.
    pub fn open_existing(_folder: &Path) -> Result<Store> {
        missing()
    }

    /// The strings. A commit stores all that have been added.
    pub fn strings(&self) -> Arc<Dictionary> {
        self.dictionary.clone()
    }

    /// What the last commit holds.
    pub fn state(&self) -> State {
        State::default()
    }

    /// Makes the changes durable, all or none.
    pub fn commit(&self, _state: &State, _threads: usize) -> Result<()> {
        missing()
    }

    /// Checks every stored byte of this open database, on a copy.
    pub fn verify(&self) -> Result<Verified> {
        missing()
    }

    /// Checks every stored byte of a database that is not open, and changes nothing in its folder.
    pub fn verify_folder(_folder: &Path) -> Result<Verified> {
        missing()
    }

    /// Writes the last commit as a new database in a folder that is absent or empty.
    pub fn backup(&self, _to: &Path) -> Result<()> {
        missing()
    }

    /// Gives unused space back to the file system.
    pub fn compact(&self) -> Result<()> {
        missing()
    }
}
