//! What can go wrong in storage.

use std::fmt;
use std::path::Path;

/// What this crate's calls return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error, with a message for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The file system failed, or a path is not what the call needs.
    Io(String),
    /// Stored bytes are damaged or missing.
    Corrupt(String),
    /// The database has a newer format.
    Version(String),
    /// The database is open elsewhere.
    Locked(String),
    /// Something is too large.
    Limit(String),
}

impl Error {
    /// For `map_err`: "cannot `verb` `path`", and why.
    pub(crate) fn io<'a>(verb: &'a str, path: &'a Path) -> impl FnOnce(std::io::Error) -> Error + 'a {
        move |cause| Error::Io(format!("cannot {verb} {}: {cause}", path.display()))
    }

    pub(crate) fn corrupt(what: impl fmt::Display) -> Error {
        Error::Corrupt(format!("the database is damaged: {what}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Error::Io(message)
        | Error::Corrupt(message)
        | Error::Version(message)
        | Error::Locked(message)
        | Error::Limit(message)) = self;
        f.write_str(message)
    }
}

impl std::error::Error for Error {}

/// The most rows that a relation holds, since positions in a trie are 32 bits wide.
pub const MAX_ROWS: usize = u32::MAX as usize;

#[cfg(test)]
thread_local! {
    /// Stands in for [`MAX_ROWS`], so that tests can reach it.
    pub(crate) static ROW_LIMIT: std::cell::Cell<usize> = const { std::cell::Cell::new(MAX_ROWS) };
}

pub(crate) fn check_rows(rows: usize) -> Result<()> {
    #[cfg(test)]
    let limit = ROW_LIMIT.get();
    #[cfg(not(test))]
    let limit = MAX_ROWS;
    if rows <= limit {
        return Ok(());
    }
    Err(Error::Limit(format!("a relation would have {rows} rows, and the most it can hold is {limit}")))
}
