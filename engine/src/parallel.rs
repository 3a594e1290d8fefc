//! Shares tasks among threads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam::deque::{Injector, Steal};

use crate::error::Result;

/// The result of `work` on each task, in order, or the error of the first task that fails.
///
/// Each thread makes its own state with `start`, and steals the next task when it is done with one.
pub(crate) fn map<T: Send, S, R: Send>(
    tasks: Vec<T>,
    threads: usize,
    start: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let threads = threads.min(tasks.len());
    if threads <= 1 {
        let mut state = start();
        return tasks.into_iter().map(|task| work(&mut state, task)).collect();
    }
    let (queue, has_failed) = (Injector::new(), AtomicBool::new(false));
    tasks.into_iter().enumerate().for_each(|task| queue.push(task));
    let worker = || {
        let (mut state, mut results) = (start(), Vec::new());
        while !has_failed.load(Relaxed) {
            match queue.steal() {
                Steal::Success((index, task)) => {
                    let result = work(&mut state, task);
                    has_failed.fetch_or(result.is_err(), Relaxed);
                    results.push((index, result));
                }
                Steal::Retry => {}
                Steal::Empty => break,
            }
        }
        results
    };
    let mut results = std::thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the others.
        let helpers: Vec<_> = (1..threads)
            .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, worker).ok())
            .collect();
        let mut results = worker();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
