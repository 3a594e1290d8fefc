//! The thread pool, and the loops that share work on it.
//!
//! A call leases idle threads, starts new ones if there are too few, and works beside them. A leased thread
//! serves that call alone. So calls may nest, and none ever waits for another's work.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// Waking a thread takes about as long as sorting this many rows.
const ROWS_PER_THREAD: usize = 1 << 15;
/// No call uses more threads, and no more are kept idle.
const MOST_THREADS: usize = 256;

/// The result of `work` on each task, in order, or the error of the first task that fails.
///
/// Each thread makes its own state with `start`, and takes the next task when it is done with one.
pub fn map<T: Send, S, R: Send, E: Send>(
    tasks: Vec<T>,
    threads: usize,
    start: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    let threads = threads.min(tasks.len());
    if threads <= 1 {
        let mut state = start();
        return tasks.into_iter().map(|task| work(&mut state, task)).collect();
    }
    let mut results: Vec<Option<Result<R, E>>> = tasks.iter().map(|_| None).collect();
    let (queue, has_failed) = (Mutex::new(tasks.into_iter().zip(&mut results)), AtomicBool::new(false));
    on_threads(threads, &|| {
        let mut state = None;
        while !has_failed.load(Relaxed)
            && let Some((task, result)) = next(&queue)
        {
            if result.insert(work(state.get_or_insert_with(&start), task)).is_err() {
                has_failed.store(true, Relaxed);
            }
        }
    });
    results.into_iter().flatten().collect()
}

/// Calls `work` on every job, in no particular order. The calling thread is one of `threads`.
pub fn for_each<J>(threads: usize, jobs: impl Iterator<Item = J> + Send, work: impl Fn(J) + Sync) {
    let Ok(()) = try_for_each(threads, jobs, |job| {
        work(job);
        Ok::<(), std::convert::Infallible>(())
    });
}

/// As [`for_each`], but no job is begun once one has failed.
pub fn try_for_each<J, E: Send>(
    threads: usize,
    mut jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let threads = threads.min(jobs.size_hint().1.unwrap_or(usize::MAX));
    if threads <= 1 {
        return jobs.try_for_each(work);
    }
    let (jobs, failure) = (Mutex::new(jobs), Mutex::new(None));
    on_threads(threads, &|| {
        let mut jobs = std::iter::from_fn(|| next(&jobs).filter(|_| lock(&failure).is_none()));
        if let Err(error) = jobs.try_for_each(&work) {
            lock(&failure).get_or_insert(error);
        }
    });
    lock(&failure).take().map_or(Ok(()), Err)
}

/// Calls `work` once on each of up to `threads` threads at a time, the calling one among them.
///
/// If the system has no thread to spare there are fewer calls, so no call may rely on there being another.
pub fn on_threads(threads: usize, work: &(dyn Fn() + Sync)) {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            WIDTH.set(self.0);
        }
    }
    let threads = threads.clamp(1, MOST_THREADS);
    with_helpers(threads - 1, &|| {
        let _outer = Restore(WIDTH.replace(threads));
        work();
    });
}

thread_local! {
    static WIDTH: Cell<usize> = const { Cell::new(1) };
}

/// The number of threads that share the call which this thread is working for.
pub(crate) fn width() -> usize {
    WIDTH.get()
}

fn with_helpers(helpers: usize, work: &(dyn Fn() + Sync)) {
    let Some(helper) = (helpers > 0).then(lease).flatten() else { return work() };
    helper.in_place_scope(|scope| {
        scope.spawn(|_| work());
        with_helpers(helpers - 1, work);
    });
    let idle = &mut lock(&IDLE).threads;
    if idle.len() < MOST_THREADS {
        idle.push(helper);
    }
}

/// The threads that no call has leased. Each is a pool of one, which can run work that borrows.
struct Idle {
    process: u32,
    threads: Vec<ThreadPool>,
}

static IDLE: Mutex<Idle> = Mutex::new(Idle { process: 0, threads: Vec::new() });

fn lease() -> Option<ThreadPool> {
    let (process, mut idle) = (std::process::id(), lock(&IDLE));
    if idle.process != process {
        // A forked child inherits the list, but not the threads.
        std::mem::forget(std::mem::replace(&mut *idle, Idle { process, threads: Vec::new() }));
    }
    let known = idle.threads.pop();
    drop(idle);
    known.or_else(|| ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "juggle".into()).build().ok())
}

fn next<I: Iterator>(queue: &Mutex<I>) -> Option<I::Item> {
    lock(queue).next()
}

/// How many of `threads` are worth waking for so many rows.
pub(crate) fn threads_for(rows: usize, threads: usize) -> usize {
    threads.min(rows / ROWS_PER_THREAD).max(1)
}

/// Locks a mutex whose data stays valid even if a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn results_keep_their_order_and_the_first_error_wins() {
        for threads in [1, 2, 5] {
            let doubled = |limit| {
                map((0..200).collect(), threads, || (), |(), n| if n < limit { Ok(2 * n) } else { Err(n) })
            };
            assert_eq!(doubled(200), Ok((0..200).map(|n| 2 * n).collect()));
            assert_eq!(doubled(77), Err(77));
            assert_eq!(try_for_each(threads, 0.., |n| if n == 9 { Err(n) } else { Ok(()) }), Err(9));
        }
    }

    #[test]
    fn nested_calls_get_threads_of_their_own() {
        let all = Barrier::new(9);
        on_threads(3, &|| on_threads(3, &|| _ = all.wait()));
    }

    #[test]
    fn a_panic_reaches_the_caller_and_the_pool_goes_on() {
        assert!(std::panic::catch_unwind(|| for_each(2, 0..9, |n| assert_ne!(n, 5))).is_err());
        assert_eq!(map(vec![1, 2], 2, || 1, |one, n| Ok::<_, ()>(n + *one)), Ok(vec![2, 3]));
    }
}
