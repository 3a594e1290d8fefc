//! Ctrl-C. The first cancels the work in hand, which then leaves the database as it was.
//!
//! A second one, or one that finds no work, ends the process at once, as it would without a handler.
//! That is safe, since the store survives being killed at any moment.

use std::sync::{Mutex, MutexGuard, PoisonError};

use juggledb::Cancel;

/// What shells report for a process that SIGINT ended.
const INTERRUPTED: i32 = 130;

static CURRENT: Mutex<Option<Cancel>> = Mutex::new(None);

/// With `stay`, a Ctrl-C between two pieces of work does nothing.
pub fn install(stay: bool) {
    // Where no handler can be set, Ctrl-C keeps its usual meaning.
    let _ = ctrlc::set_handler(move || match &*current() {
        Some(cancel) if !cancel.is_cancelled() => cancel.cancel(),
        _ if stay => {}
        _ => std::process::exit(INTERRUPTED),
    });
}

/// Ctrl-C raises its flag for as long as this lives.
pub struct Interruptible(pub Cancel);

impl Interruptible {
    pub fn start() -> Interruptible {
        Interruptible(current().insert(Cancel::new()).clone())
    }
}

impl Drop for Interruptible {
    fn drop(&mut self) {
        *current() = None;
    }
}

fn current() -> MutexGuard<'static, Option<Cancel>> {
    CURRENT.lock().unwrap_or_else(PoisonError::into_inner)
}
