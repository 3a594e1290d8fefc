//! The handle on a database.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use juggledb_storage::Store;

use super::writer::Shared;
use super::{Options, Outcome, Program, Snapshot, Transaction, run_whole};
use crate::control::Control;
use crate::error::Result;
use crate::transaction::Session;

/// A database, in a folder or in memory. Clones are handles on the same one.
///
/// It has one writer at a time and any number of readers, who never wait. It closes when the last handle,
/// snapshot, prepared query and transaction has been dropped.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("shop.db");
/// use juggledb::Database;
///
/// Database::open(&path)?.run(r#"+price["tea"] = 3."#)?;
/// let db = Database::open(&path)?;
/// assert_eq!(db.query(r#"?- price["tea"] = p."#).fetch::<i64>()?, [3]);
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone)]
pub struct Database {
    shared: Arc<Shared>,
}

impl Database {
    /// Opens the database in a folder, and makes it if the folder is absent or empty. Rows are read
    /// only as queries need them. While it is open, opening it again is a [`Locked`](crate::ErrorKind::Locked) error.
    pub fn open(folder: impl AsRef<Path>) -> Result<Database> {
        Ok(Database { shared: Arc::new(Shared::on(Store::open(folder.as_ref())?)?) })
    }

    /// As [`open`](Self::open), but fails where there is no database yet.
    pub fn open_existing(folder: impl AsRef<Path>) -> Result<Database> {
        Ok(Database { shared: Arc::new(Shared::on(Store::open_existing(folder.as_ref())?)?) })
    }

    /// As [`open_existing`](Self::open_existing), but nothing is ever stored. Rules, a block's facts and new
    /// predicates last until it closes. An update is a [`ReadOnly`](crate::ErrorKind::ReadOnly) error unless its
    /// predicate starts with `_`, and so is an import or any other fact for a predicate of the database.
    pub fn open_read_only(folder: impl AsRef<Path>) -> Result<Database> {
        Ok(Database {
            shared: Arc::new(Shared::on(Store::open_existing(folder.as_ref())?)?.into_read_only()),
        })
    }

    /// An empty database that is never stored.
    pub fn in_memory() -> Database {
        Database { shared: Arc::default() }
    }

    /// Runs a program as one transaction, which is durable when this returns. After an error nothing is
    /// kept or exported. A program that only reads does not wait for the writer, and writes nothing.
    pub fn run(&self, program: impl Into<Program>) -> Result<Outcome> {
        let (request, call) = program.into().start()?;
        let latest = self.shared.latest();
        if request.is_read_only(&latest) {
            return run_whole(Session::new(latest), &request, &call, |_, _| Ok(()));
        }
        drop(latest);
        let writer = self.shared.writer(&call.control)?;
        let session = Session::new(self.shared.latest());
        run_whole(session, &request, &call, |state, changes| {
            writer.commit(state, changes, call.control.threads())
        })
    }

    /// Runs `text` as the block `block`, in place of any earlier version of it.
    pub fn install(&self, block: &str, text: impl Into<String>) -> Result<Outcome> {
        self.run(Program::new(text).block(block))
    }

    /// The latest commit, which stays as it is whatever is committed later.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot { state: self.shared.latest(), shared: self.shared.clone() }
    }

    /// Starts a transaction, once no other is open. A thread that would wait for its own transaction
    /// gets a [`Locked`](crate::ErrorKind::Locked) error instead.
    pub fn begin(&self) -> Result<Transaction> {
        self.begin_with(Options::new())
    }

    /// As [`begin`](Self::begin). The options bound the wait, and then each call on the transaction that
    /// takes no [`Program`], the commit included.
    pub fn begin_with(&self, options: Options) -> Result<Transaction> {
        Ok(Transaction::new(self.shared.writer(&options.start().control)?, options))
    }

    /// Checks every stored byte of this database.
    pub fn verify(&self) -> Result<Verified> {
        let _writer = self.shared.writer(&Control::default())?;
        Ok(Verified::of(self.store("verify")?.verify()?))
    }

    /// Checks every stored byte of a database that is not open, and changes nothing in its folder.
    pub fn verify_folder(folder: impl AsRef<Path>) -> Result<Verified> {
        Ok(Verified::of(Store::verify_folder(folder.as_ref())?))
    }

    /// Writes the latest commit as a new database, in a folder that is absent or empty.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Result<()> {
        Ok(self.store("back up")?.backup(folder.as_ref())?)
    }

    /// Merges what was written to each predicate bit by bit, and gives unused space back to the file system.
    /// Writers wait meanwhile.
    pub fn compact(&self) -> Result<()> {
        if self.shared.latest().read_only.is_some() {
            return Err(crate::Error::new(crate::ErrorKind::ReadOnly, "cannot compact a read-only database"));
        }
        let (control, store) = (Control::default(), self.store("compact")?);
        self.shared.writer(&control)?.compact(store, control.threads())
    }

    fn store(&self, verb: &str) -> Result<&Store> {
        self.shared.store.as_ref().ok_or_else(|| {
            crate::Error::new(
                crate::ErrorKind::Unsupported,
                format!("cannot {verb} a database that is in memory"),
            )
        })
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("in_memory", &self.shared.store.is_none()).finish_non_exhaustive()
    }
}

/// What was found whole in a stored database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// The number of the last commit.
    pub commit: u64,
    /// The stored rows, derived ones included.
    pub rows: u64,
    /// The distinct strings.
    pub strings: u64,
    /// The checksummed chunks.
    pub chunks: u64,
}

impl Verified {
    fn of(found: juggledb_storage::Verified) -> Verified {
        Verified {
            commit: found.commit,
            rows: found.rows,
            strings: found.strings as u64,
            chunks: found.chunks,
        }
    }
}
