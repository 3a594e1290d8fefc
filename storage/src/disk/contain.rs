//! Turns sled's panics and errors into ours. It asserts what it reads, so damaged files make it panic.

use std::cell::Cell;
use std::io::ErrorKind;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use crate::error::{Error, Result};

thread_local! {
    static IN_SLED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a call into the sled database at `path`.
pub(super) fn contain<T>(path: &Path, call: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    silence_contained_panics();
    let outer = IN_SLED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IN_SLED.set(outer);
    match outcome {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(sled::Error::Io(error))) if error.kind() != ErrorKind::UnexpectedEof => {
            Err(Error::io("use", path)(error))
        }
        Ok(Err(_)) | Err(_) => {
            Err(Error::corrupt(format_args!("the files in {} are not intact", path.display())))
        }
    }
}

/// Puts a filter before the process's panic hook. Every other panic reaches that hook as before.
fn silence_contained_panics() {
    static FILTER: Once = Once::new();
    if !FILTER.is_completed() && !std::thread::panicking() {
        FILTER.call_once(|| {
            let hook = panic::take_hook();
            panic::set_hook(Box::new(move |panic| {
                if !IN_SLED.get() {
                    hook(panic);
                }
            }));
        });
    }
}
