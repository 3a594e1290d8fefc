//! The file that holds the entries of earlier runs. No trouble with it stops the REPL.

use std::path::{Path, PathBuf};
use std::{env, fs};

/// `$JUGGLE_HISTORY`, where an empty value means none, or else a file in the home folder.
pub fn file() -> Option<PathBuf> {
    match env::var_os("JUGGLE_HISTORY") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => Some(env::home_dir()?.join(".juggle_history")),
    }
}

/// Replaces any bytes that are not UTF-8. The editor stops at the first, in loading and in saving.
pub fn mend(path: &Path) {
    if path.is_file()
        && let Ok(bytes) = fs::read(path)
        && str::from_utf8(&bytes).is_err()
    {
        let _ = fs::write(path, String::from_utf8_lossy(&bytes).as_bytes());
    }
}
