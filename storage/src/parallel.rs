//! Runs independent jobs on a few scoped threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Starting a thread takes about as long as sorting this many rows.
const ROWS_PER_THREAD: usize = 1 << 15;

/// How many of `threads` are worth starting for so many rows.
pub(crate) fn threads_for(rows: usize, threads: usize) -> usize {
    threads.min(rows / ROWS_PER_THREAD).max(1)
}

/// Calls `work` on every job, in no particular order. The calling thread is one of `threads`.
pub(crate) fn for_each<J>(threads: usize, jobs: impl Iterator<Item = J> + Send, work: impl Fn(J) + Sync) {
    if threads <= 1 {
        return jobs.for_each(work);
    }
    let jobs = Mutex::new(jobs);
    let drain = || std::iter::from_fn(|| lock(&jobs).next()).for_each(&work);
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // If the system has no thread to spare, the others do its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, drain);
        }
        drain();
    });
}

/// Locks a mutex whose data stays valid even if a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
