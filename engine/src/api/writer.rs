//! What the handles of one database share, and the right to change it.
//!
//! One [`WriteLock`] exists at a time. Readers take the latest state under a lock that is held only to copy
//! or swap a pointer, so they never wait for a writer's work. A state is published once it is durable.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use juggledb_storage::{Dictionary, Store};

use crate::catalog::{ChangeSet, State};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Shared {
    latest: Mutex<Arc<State>>,
    /// The thread that last used the writer, if there is one.
    writing: Mutex<Option<ThreadId>>,
    released: Condvar,
    /// `None` in memory.
    pub store: Option<Store>,
}

/// How often a waiting call looks at its limits.
const POLL: Duration = Duration::from_millis(10);

/// How long a thread waits for a transaction that it used last. It may just have handed it to another thread.
const PATIENCE_WITH_ITSELF: Duration = Duration::from_secs(2);

impl Shared {
    pub fn on(store: Store) -> Result<Shared> {
        Ok(Shared {
            latest: Mutex::new(Arc::new(State::from_stored(&store.state(), store.strings())?)),
            store: Some(store),
            ..Shared::default()
        })
    }

    /// Its commits are then kept in memory only.
    pub fn into_read_only(self) -> Shared {
        let mut state = State::clone(&self.latest());
        state.read_only = Some(state.catalog.clone());
        *lock(&self.latest) = Arc::new(state);
        self
    }

    pub fn latest(&self) -> Arc<State> {
        lock(&self.latest).clone()
    }

    /// Waits for its turn.
    pub fn writer(self: &Arc<Shared>, control: &Control) -> Result<WriteLock> {
        let (this, started) = (thread::current().id(), Instant::now());
        let mut writing = lock(&self.writing);
        while let Some(holder) = *writing {
            control.check()?;
            if holder == this && started.elapsed() > PATIENCE_WITH_ITSELF {
                return Err(Error::new(
                    ErrorKind::Locked,
                    "this thread has a transaction open on the database",
                )
                .with_hint("write through that transaction, or end it first"));
            }
            writing = self.released.wait_timeout(writing, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
        *writing = Some(this);
        Ok(WriteLock { shared: self.clone() })
    }
}

pub(super) struct WriteLock {
    pub shared: Arc<Shared>,
}

impl WriteLock {
    /// Notes that this thread holds it now.
    pub fn claim(&self) {
        *lock(&self.shared.writing) = Some(thread::current().id());
    }

    /// Makes a state durable, and then the latest.
    pub fn commit(&self, mut state: State, changes: &ChangeSet, threads: usize) -> Result<()> {
        let last = self.shared.latest();
        if changes.is_empty() && Arc::ptr_eq(&state.catalog, &last.catalog) {
            return Ok(());
        }
        state.strings = match self.shared.store.as_ref().filter(|_| state.read_only.is_none()) {
            Some(store) => {
                store.apply(state.difference(&last, changes), threads).map(|()| store.strings())?
            }
            None => Dictionary::adopt(&last.strings, &state.strings)?,
        };
        *lock(&self.shared.latest) = Arc::new(state);
        Ok(())
    }

    /// Rewrites the store, and goes on from what that wrote.
    pub fn compact(&self, store: &Store, threads: usize) -> Result<()> {
        if store.merge_runs(threads)? {
            *lock(&self.shared.latest) = Arc::new(State::from_stored(&store.state(), store.strings())?);
        }
        Ok(store.compact()?)
    }
}

impl Drop for WriteLock {
    fn drop(&mut self) {
        *lock(&self.shared.writing) = None;
        self.shared.released.notify_one();
    }
}

/// What these locks guard is replaced in one assignment, so a panic elsewhere leaves it whole.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
