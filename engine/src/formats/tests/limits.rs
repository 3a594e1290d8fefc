//! Limits hold during an import, and its progress is reported.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use juggledb_storage::Dictionary;

use super::{dataset, read, read_once, schema};
use crate::context::Context;
use crate::control::{Cancel, Control, Limits, Progress};
use crate::error::{ErrorKind, Result};
use crate::formats::cell::MAX_CELLS;
use crate::formats::input::MAX_ROW_BYTES;
use crate::formats::{Options, import};

fn import_under(limits: Limits) -> Result<usize> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("1,{}\n", "x".repeat(998)).repeat(1500)).unwrap();
    let (strings, control) = (Dictionary::default(), Control::start(limits));
    let cx = Context::new(&strings, &control);
    Ok(import(&dataset(file.path())?, &Options::default(), &schema(":i :s"), true, cx)?.table.len())
}

#[test]
fn progress_counts_rows_and_can_cancel() {
    let (seen, cancel) = (Arc::new(Mutex::new(Vec::new())), Cancel::new());
    let (rows_seen, flag) = (Arc::clone(&seen), cancel.clone());
    let observer = Arc::new(move |progress: Progress| {
        if let Progress::Import { rows, .. } = progress {
            rows_seen.lock().unwrap().push(rows);
            flag.cancel();
        }
    });
    let limits = Limits { observer: Some(observer), ..Limits::default() };
    assert_eq!(import_under(limits.clone()).unwrap(), 1);
    assert_eq!(std::mem::take(&mut *seen.lock().unwrap()), [523, 1047, 1500]);
    assert!(cancel.is_cancelled());
    assert_eq!(
        import_under(Limits { cancel: Some(cancel), ..limits }).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
}

#[test]
fn a_timeout_stops_an_import() {
    let limits = Limits { timeout: Some(Duration::ZERO), ..Limits::default() };
    assert_eq!(import_under(limits).unwrap_err().kind(), ErrorKind::Timeout);
}

#[test]
fn rows_past_a_limit_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("t.csv", format!("1\n{}\n", ",".repeat(MAX_CELLS))),
        ("t.jsonl", format!("1\n[{}1]\n", "1,".repeat(MAX_CELLS))),
        ("t.txt", format!("1\n{}\n", "x".repeat(MAX_ROW_BYTES + 2))),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        let error = read_once(&path, ":i", "", 2, 1 << 20).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Limit && error.message().contains(&format!("{name}:2")),
            "{error}"
        );
    }
    assert_eq!(read("t.csv", "1,".repeat(5000), "?", "").unwrap_err().kind(), ErrorKind::Limit);
}
