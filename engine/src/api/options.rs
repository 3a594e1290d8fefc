//! What a caller may ask of one call.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::call::Call;
use super::profile::Profile;
use crate::control::{Cancel, Limits, Progress};
use crate::transaction::Access;

/// The limits and permissions of one call. By default it has all cores, no limit and no files.
///
/// ```
/// use std::time::Duration;
/// use juggledb::{ErrorKind, Options, Program};
///
/// let endless = Program::new("n(0). n(i + 1) <- n(i). ?- n(i).")
///     .options(Options::new().timeout(Duration::from_millis(20)));
/// assert_eq!(juggledb::evaluate(endless).unwrap_err().kind(), ErrorKind::Timeout);
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    limits: Limits,
    profile: Option<Profile>,
    pub(crate) access: Access,
    pub(crate) is_strict: bool,
}

impl Options {
    /// The defaults.
    pub fn new() -> Options {
        Options::default()
    }

    /// Uses at most this many threads. Answers do not depend on it.
    pub fn threads(mut self, threads: usize) -> Options {
        self.limits.threads = Some(threads);
        self
    }

    /// Fails the call with [`Timeout`](crate::ErrorKind::Timeout) once it has run this long.
    pub fn timeout(mut self, timeout: Duration) -> Options {
        self.limits.timeout = Some(timeout);
        self
    }

    /// Fails the call with [`Limit`](crate::ErrorKind::Limit) once the process has grown by this many
    /// bytes since the call began. What other threads allocate meanwhile counts too.
    pub fn max_memory(mut self, bytes: u64) -> Options {
        self.limits.max_memory = Some(bytes);
        self
    }

    /// Fails the call with [`Cancelled`](crate::ErrorKind::Cancelled) once this flag is raised.
    pub fn cancel(mut self, cancel: Cancel) -> Options {
        self.limits.cancel = Some(cancel);
        self
    }

    /// Tells `observer` what the call is doing. It may be called often, and from any thread.
    pub fn progress(mut self, observer: impl Fn(Progress<'_>) + Send + Sync + 'static) -> Options {
        self.limits.observer = Some(Arc::new(observer));
        self
    }

    /// Adds what each rule costs to `profile`, when the call ends or fails.
    pub fn profile(mut self, profile: Profile) -> Options {
        self.profile = Some(profile);
        self
    }

    /// Lets imports and exports reach the files inside `folder`, and no others, whatever `..` or a
    /// symbolic link says. Relative paths start there, unless the program has a [folder](crate::Program::folder).
    pub fn allow_folder(mut self, folder: impl Into<PathBuf>) -> Options {
        self.access = Access::Within(folder.into());
        self
    }

    /// Lets imports and exports reach every file that the process can.
    pub fn allow_all_files(mut self) -> Options {
        self.access = Access::Anywhere;
        self
    }

    /// Fails a program with [`Strict`](crate::ErrorKind::Strict) where it would draw a warning, and also for a
    /// named predicate that is not declared, or a variable that occurs once and is no query's column.
    pub fn strict(mut self) -> Options {
        self.is_strict = true;
        self
    }

    /// Starts the call's clock.
    pub(crate) fn start(&self) -> Call {
        Call::start(self.limits.clone(), self.profile.clone())
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("threads", &self.limits.threads)
            .field("timeout", &self.limits.timeout)
            .field("max_memory", &self.limits.max_memory)
            .field("files", &self.access)
            .field("strict", &self.is_strict)
            .finish_non_exhaustive()
    }
}
