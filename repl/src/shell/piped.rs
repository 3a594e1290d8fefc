//! The REPL without a terminal: no prompt, no banner, and no entry waits for the line after it.

use std::io::{self, BufRead};
use std::process::ExitCode;

use juggledb::ErrorKind;

use super::entries::Entries;
use super::{Flow, Shell};
use crate::failure::{Failure, Result};
use crate::source::unreadable_input;

/// Runs every entry, whatever becomes of those before it, unless it is cancelled or loses its reader.
pub fn run(shell: &mut Shell) -> Result<ExitCode> {
    let (mut input, mut entries, mut line) = (io::stdin().lock(), Entries::default(), Vec::new());
    let (mut status, mut garbled, mut ended) = (ExitCode::SUCCESS, false, false);
    while !ended {
        line.clear();
        ended = input.read_until(b'\n', &mut line).map_err(unreadable_input)? == 0;
        // A garbled entry is still read to its end, so that no part of it runs.
        let text = String::from_utf8_lossy(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line));
        garbled = garbled && entries.is_pending() || matches!(text, std::borrow::Cow::Owned(_));
        let Some(entry) = (if ended { entries.finish() } else { entries.push(&text) }) else { continue };
        match if garbled { Err(not_utf8()) } else { shell.enter(&entry) } {
            Ok(Flow::Continue) => {}
            Ok(Flow::Quit) | Err(Failure::ClosedPipe) => break,
            Err(failure) if failure.is(ErrorKind::Cancelled) => return Err(failure),
            Err(failure) => {
                failure.report();
                shell.spoil_transaction();
                status = ExitCode::FAILURE;
            }
        }
    }
    if shell.in_transaction() {
        let failure =
            Failure::new(ErrorKind::Syntax, "the input ended inside a transaction, which was rolled back");
        return Err(failure.with_hint("end it with `.commit`"));
    }
    Ok(status)
}

fn not_utf8() -> Failure {
    Failure::new(ErrorKind::Syntax, "an entry is not UTF-8").with_hint("`juggle run FILE` also reads UTF-16")
}
