//! Errors on their way out of a reader, before they have a file name and a line.
//!
//! Readers know only byte offsets. Lines are counted once something has gone wrong, by reading the
//! file again, so a sound file pays nothing for them.

use std::io;

use crate::error::{Error, ErrorKind};

pub(super) type Outcome<T> = Result<T, Fault>;

#[derive(Debug)]
pub(super) enum Fault {
    /// In the row at this offset of the decoded text.
    At(u64, Error),
    /// In the row of this number, from 0, of a file that holds its values by column.
    InRow(u64, Error),
    /// In the file as a whole.
    InFile(Error),
    /// The text is not in its supposed encoding at this offset.
    Undecodable(u64),
    /// A JSON object has a key that the first rows lack, so the columns must be found from all rows.
    UnseenKey,
    /// Nothing to do with the file's content.
    Other(Error),
}

impl Fault {
    pub fn at(offset: usize, error: Error) -> Fault {
        Fault::At(offset as u64, error)
    }

    /// Turns an offset into a piece of the file that starts at `base` into an offset into the file.
    pub fn shifted(self, base: u64) -> Fault {
        match self {
            Fault::At(offset, error) => Fault::At(base + offset, error),
            Fault::Undecodable(offset) => Fault::Undecodable(base + offset),
            other => other,
        }
    }

    /// For a reader whose offsets count rows.
    pub fn by_row(self) -> Fault {
        match self {
            Fault::At(row, error) => Fault::InRow(row, error),
            other => other,
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Other(error)
    }
}

/// An error in a file's content.
pub(super) fn bad(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Import, message)
}

pub(super) fn io_error(verb: &str, name: &str, error: &io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot {verb} {name}: {error}"))
}

/// The error with a place in front of its message.
pub(super) fn placed(place: &str, error: &Error) -> Error {
    let placed = Error::new(error.kind(), format!("{place}: {}", error.message()));
    match error.hint() {
        Some(hint) => placed.with_hint(hint),
        None => placed,
    }
}

/// A file's text for a message: quoted, short and free of control characters.
pub(super) fn shown(text: &[u8]) -> String {
    const MAX_CHARS: usize = 60;
    let text = String::from_utf8_lossy(&text[..text.len().min(4 * MAX_CHARS + 4)]);
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// `1 row`, `2 rows`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(not(feature = "parquet"))]
pub(super) fn lacks_feature(feature: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this build cannot read or write {feature} files"))
        .with_hint(format!("turn on the feature `{feature}` of the crate `juggledb`"))
}
