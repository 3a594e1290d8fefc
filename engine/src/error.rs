//! The one error type of the library.

use std::fmt;

use juggledb_lang::ir::Origin;
use juggledb_lang::{Diagnostic, Kind, render};

/// What the library's calls return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for callers to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not a program.
    Syntax,
    /// Nothing declares or defines a predicate that is used.
    UnknownPredicate,
    /// A predicate is used with the wrong number of columns.
    Arity,
    /// Types disagree.
    Type,
    /// Nothing binds a variable, or a parameter has no value.
    UnboundVariable,
    /// A cycle has no least fixpoint.
    Stratification,
    /// A function would have two values for one key.
    KeyConflict,
    /// A constraint does not hold.
    Constraint,
    /// An int answer does not fit 64 bits.
    Overflow,
    /// A file's content cannot be read as asked.
    Import,
    /// The file system failed, or a path is not allowed.
    Io,
    /// A size or memory limit was passed.
    Limit,
    /// The time limit was passed.
    Timeout,
    /// The call was cancelled.
    Cancelled,
    /// The database is open elsewhere, or this thread waits for its own transaction.
    Locked,
    /// The stored database is damaged.
    Corrupt,
    /// The stored database has a newer format.
    Version,
    /// The request is valid, but cannot be carried out here.
    Unsupported,
    /// The database was opened read-only, and a stored predicate would change.
    ReadOnly,
    /// A warning, where [`Options::strict`](crate::Options::strict) makes it an error.
    Strict,
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            ErrorKind::Syntax => "syntax",
            ErrorKind::UnknownPredicate => "unknown-predicate",
            ErrorKind::Arity => "arity",
            ErrorKind::Type => "type",
            ErrorKind::UnboundVariable => "unbound-variable",
            ErrorKind::Stratification => "stratification",
            ErrorKind::KeyConflict => "key-conflict",
            ErrorKind::Constraint => "constraint",
            ErrorKind::Overflow => "overflow",
            ErrorKind::Import => "import",
            ErrorKind::Io => "io",
            ErrorKind::Limit => "limit",
            ErrorKind::Timeout => "timeout",
            ErrorKind::Cancelled => "cancelled",
            ErrorKind::Locked => "locked",
            ErrorKind::Corrupt => "corrupt",
            ErrorKind::Version => "version",
            ErrorKind::Unsupported => "unsupported",
            ErrorKind::ReadOnly => "read-only",
            ErrorKind::Strict => "strict",
        })
    }
}

/// An error. It displays as `error[KIND]: ` and the message, then the place and a hint where it has them.
#[derive(Clone)]
#[non_exhaustive]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    origin: Option<Origin>,
    hint: Option<String>,
    /// Whether the call's limit on time or memory is the cause.
    is_at_limit: bool,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            kind,
            message: message.into(),
            origin: None,
            hint: None,
            is_at_limit: false,
        }))
    }

    /// The call was cancelled, or has passed one of its limits.
    pub(crate) fn stopped(kind: ErrorKind, message: impl Into<String>) -> Error {
        let mut error = Error::new(kind, message);
        error.0.is_at_limit = kind != ErrorKind::Cancelled;
        error.if_stopped("raise the limit")
    }

    /// Gives an error at a limit the hint that suits what was being done. The outermost work has the last word.
    pub(crate) fn if_stopped(self, hint: &str) -> Error {
        if self.0.is_at_limit { self.with_hint(hint) } else { self }
    }

    /// Points it at a place in a program, unless it has one already.
    pub(crate) fn at(mut self, origin: &Origin) -> Error {
        self.0.origin.get_or_insert_with(|| origin.clone());
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Error {
        self.0.hint = Some(hint.into());
        self
    }

    /// The kind of error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What is wrong, without the place or the hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The name of the program that it points at, with the line and the column there. Both count from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        let origin = self.0.origin.as_ref()?;
        let (line, column) = origin.line_and_column();
        Some((&origin.source.name, line, column))
    }

    /// What to do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { kind, message, origin, hint, .. } = &*self.0;
        f.write_str(&render(&format!("error[{kind}]"), message, origin.as_ref(), hint.as_deref()))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<juggledb_storage::Error> for Error {
    fn from(error: juggledb_storage::Error) -> Error {
        use juggledb_storage::Error as Stored;
        match error {
            Stored::Io(message) => Error::new(ErrorKind::Io, message),
            Stored::Corrupt(message) => Error::new(ErrorKind::Corrupt, message).with_hint("restore a backup"),
            Stored::Version(message) => Error::new(ErrorKind::Version, message).with_hint("upgrade Juggle"),
            Stored::Locked(message) => {
                Error::new(ErrorKind::Locked, message).with_hint("close it there first")
            }
            Stored::Limit(message) => Error::new(ErrorKind::Limit, message),
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(Diagnostic { kind, message, origin, hint }: Diagnostic) -> Error {
        let kind = match kind {
            Kind::Syntax => ErrorKind::Syntax,
            Kind::Warning => ErrorKind::Strict,
            Kind::UnknownPredicate => ErrorKind::UnknownPredicate,
            Kind::Arity => ErrorKind::Arity,
            Kind::Type => ErrorKind::Type,
            Kind::UnboundVariable => ErrorKind::UnboundVariable,
            Kind::Stratification => ErrorKind::Stratification,
            Kind::Limit => ErrorKind::Limit,
        };
        Error(Box::new(Details { kind, message, origin: Some(origin), hint, is_at_limit: false }))
    }
}
