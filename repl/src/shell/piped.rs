//! The REPL without a terminal: no prompt, no banner, and no entry waits for the line after it.

use std::io::{self, BufRead, Read};
use std::process::ExitCode;

use juggledb::ErrorKind;

use super::entries::Entries;
use super::{Flow, Shell};
use crate::failure::{Failure, Result};
use crate::source::unreadable_input;

/// Runs every entry, whatever becomes of those before it, unless it is cancelled or loses its reader.
pub fn run(shell: &mut Shell, max_memory: Option<u64>) -> Result<ExitCode> {
    let (mut input, mut entries) = (io::stdin().lock(), Entries::default());
    let (mut status, mut garbled, mut ended) = (ExitCode::SUCCESS, false, false);
    let longest = max_memory.map_or(u64::MAX, |limit| limit / 2);
    while !ended {
        let line = read_line(&mut input, longest.saturating_sub(entries.pending_bytes() as u64))?;
        ended = line.is_empty();
        // A garbled entry is still read to its end, so that no part of it runs.
        garbled &= entries.pending_bytes() > 0;
        let text = String::from_utf8(line).unwrap_or_else(|error| {
            garbled = true;
            String::from_utf8_lossy(error.as_bytes()).into_owned()
        });
        let entry = if ended { entries.finish() } else { entries.push(text.trim_start_matches('\u{feff}')) };
        drop(text);
        let Some(entry) = entry else { continue };
        match if garbled { Err(not_utf8()) } else { shell.enter(entry) } {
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

/// With its line end; empty at the end of the input.
fn read_line(input: &mut impl BufRead, room: u64) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    if input.take(room).read_until(b'\n', &mut line).map_err(unreadable_input)? as u64 == room {
        let failure = Failure::new(ErrorKind::Limit, "an entry's text takes half of the memory limit");
        return Err(failure.with_hint("raise `--max-memory`, or put the facts in a file and import it"));
    }
    Ok(line)
}

fn not_utf8() -> Failure {
    Failure::new(ErrorKind::Syntax, "an entry is not UTF-8").with_hint("`juggle run FILE` also reads UTF-16")
}
