//! The last line of defence for `--timeout` and `--max-memory` outside the REPL.
//!
//! The library stops by itself at either limit, but only between pieces of work, and it has no say while
//! the command waits for its input or for a reader of its output. Well past a limit, this ends the process.
//! The store takes that like any kill: a transaction is kept whole or not at all.

use std::thread;
use std::time::{Duration, Instant};

use juggledb::ErrorKind;

use crate::failure::Failure;

/// Leaves the library the time to stop, undo and give the better message.
const GRACE: Duration = Duration::from_secs(2);
const BETWEEN_LOOKS: Duration = Duration::from_millis(5);
/// The program itself, its threads and the store's cache.
const BASE_BYTES: u64 = 48 << 20;

pub fn start(timeout: Option<Duration>, max_memory: Option<u64>) {
    if timeout.is_none() && max_memory.is_none() {
        return;
    }
    let started = Instant::now();
    // Without the thread, the library's own checks still stand.
    let _ = thread::Builder::new().spawn(move || {
        let failure = loop {
            thread::sleep(BETWEEN_LOOKS);
            if let Some(timeout) = timeout.filter(|&timeout| started.elapsed() > timeout + GRACE) {
                break timed_out(timeout);
            }
            if let Some(limit) =
                max_memory.filter(|&limit| resident().saturating_sub(BASE_BYTES + limit / 2) > limit)
            {
                break out_of_memory(limit);
            }
        };
        failure.report();
        std::process::exit(1);
    });
}

pub fn timed_out(timeout: Duration) -> Failure {
    Failure::new(ErrorKind::Timeout, time_is_up(timeout))
}

pub fn time_is_up(timeout: Duration) -> String {
    format!("the time limit of {} s has passed", timeout.as_secs_f64())
}

fn out_of_memory(limit: u64) -> Failure {
    Failure::new(
        ErrorKind::Limit,
        format_args!("the work needs more than the memory limit of {} MB", limit >> 20),
    )
    .with_hint("raise `--max-memory`, or narrow the query")
}

/// The bytes of memory that this process holds.
pub fn resident() -> u64 {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64)
}
