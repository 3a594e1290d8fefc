//! The points at which tests make writing fail.

use std::io;

/// What is about to be done to the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Write,
    /// Sled has written its log, and it is about to be synced.
    SyncLog,
    SyncOther,
}

#[cfg(test)]
pub(crate) type Hook = Box<dyn FnMut(Step) -> io::Result<()>>;

#[cfg(test)]
thread_local! {
    /// Called before each step that this thread takes.
    pub(crate) static HOOK: std::cell::RefCell<Option<Hook>> = const { std::cell::RefCell::new(None) };
}

#[cfg(test)]
pub(crate) fn before(step: Step) -> io::Result<()> {
    // The hook is taken out while it runs, so that it may use a store itself.
    let Some(mut hook) = HOOK.take() else { return Ok(()) };
    let outcome = hook(step);
    HOOK.set(Some(hook));
    outcome
}

#[cfg(not(test))]
#[inline]
pub(crate) fn before(_: Step) -> io::Result<()> {
    Ok(())
}
