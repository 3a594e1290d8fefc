//! What the handles of one database share, and the right to change it.
//!
//! One [`WriteLock`] exists at a time. Readers take the latest state under a lock that is held only to copy
//! or swap a pointer, so they never wait for a writer's work. A state is published once it is durable.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use juggledb_lang::ir::Name;
use juggledb_storage::{Dictionary, Store};

use crate::catalog::State;
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Shared {
    pub strings: Arc<Dictionary>,
    latest: Mutex<Arc<State>>,
    /// The thread that last used the writer, if there is one.
    writing: Mutex<Option<ThreadId>>,
    released: Condvar,
    /// Those of the last commit.
    blobs: Mutex<BTreeMap<Name, Arc<[u8]>>>,
    /// `None` in memory.
    pub store: Option<Store>,
}

/// How often a waiting call looks at its limits.
const POLL: Duration = Duration::from_millis(10);

/// How long a thread waits for a transaction that it used last. It may just have handed it to another thread.
const PATIENCE_WITH_ITSELF: Duration = Duration::from_secs(2);

impl Shared {
    pub fn on(store: Store) -> Result<Shared> {
        let stored = store.state();
        Ok(Shared {
            strings: store.strings(),
            latest: Mutex::new(Arc::new(State::from_stored(&stored)?)),
            blobs: Mutex::new(stored.blobs),
            store: Some(store),
            ..Shared::default()
        })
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
    pub fn commit(&self, state: Arc<State>, threads: usize) -> Result<()> {
        let last = self.shared.latest();
        if Arc::ptr_eq(&state, &last) {
            return Ok(());
        }
        if let Some(store) = &self.shared.store {
            let mut blobs = lock(&self.shared.blobs);
            let stored = state.to_stored(&last, blobs.clone());
            store.commit(&stored, threads)?;
            *blobs = stored.blobs;
        }
        *lock(&self.shared.latest) = state;
        Ok(())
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
