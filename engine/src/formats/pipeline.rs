//! Works on the pieces of a file in parallel, and takes the results in the file's order.
//!
//! So the result, and which error is reported, never depend on the threads. Each thread holds one
//! piece at a time, which bounds the memory.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use juggledb_storage::parallel::on_threads;

use super::fault::{Fault, Outcome};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flow {
    More,
    Stop,
}

impl Flow {
    pub fn until(done: bool) -> Flow {
        if done { Flow::Stop } else { Flow::More }
    }
}

/// Each thread makes a worker with `new`, and then repeats three stages. `fetch` gives the worker
/// the next piece and says whether more follow, `work` runs in parallel, and `merge` sees the pieces
/// in the order of fetching and may stop early.
pub(super) fn in_order<W>(
    threads: usize,
    new: impl Fn() -> W + Sync,
    fetch: impl FnMut(&mut W) -> Outcome<Flow> + Send,
    work: impl Fn(&mut W) -> Outcome<()> + Sync,
    merge: impl FnMut(&mut W) -> Outcome<Flow> + Send,
) -> Outcome<()> {
    let fetching = Mutex::new(Stage { run: fetch, next: 0, flow: Flow::More, fault: None });
    let merging = Mutex::new(Stage { run: merge, next: 0, flow: Flow::More, fault: None });
    let merged = Condvar::new();
    let run = || {
        let _wake = OnPanic(|| {
            lock(&merging).flow = Flow::Stop;
            merged.notify_all();
        });
        let mut worker = new();
        loop {
            let mut stage = lock(&fetching);
            if stage.flow == Flow::Stop {
                return;
            }
            let (piece, fetched) = (stage.next, (stage.run)(&mut worker));
            stage.next += 1;
            stage.flow = *fetched.as_ref().unwrap_or(&Flow::Stop);
            drop(stage);

            let worked = fetched.and_then(|_| work(&mut worker));

            let waited =
                merged.wait_while(lock(&merging), |stage| stage.flow == Flow::More && stage.next != piece);
            let mut stage = waited.unwrap_or_else(PoisonError::into_inner);
            if stage.flow == Flow::Stop {
                return;
            }
            match worked.and_then(|()| (stage.run)(&mut worker)) {
                Ok(flow) => stage.flow = flow,
                Err(fault) => (stage.flow, stage.fault) = (Flow::Stop, Some(fault)),
            }
            stage.next += 1;
            merged.notify_all();
        }
    };
    on_threads(threads, &run);
    lock(&merging).fault.take().map_or(Ok(()), Err)
}

struct Stage<F> {
    run: F,
    /// The number of the piece whose turn it is.
    next: usize,
    flow: Flow,
    fault: Option<Fault>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a panic in one thread from leaving the others waiting for its turn.
struct OnPanic<F: Fn()>(F);

impl<F: Fn()> Drop for OnPanic<F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            (self.0)();
        }
    }
}
