//! The `juggle` command and its REPL, built on the public library alone.
//!
//! Answers go to standard output, through `output`, and everything else to standard error, through
//! `failure`. `commands` and `shell` decide what to run; `runner` runs it within the call's limits.

#[cfg(feature = "mimalloc")]
mod allocator;
mod args;
mod commands;
mod failure;
mod interrupt;
mod output;
mod profile;
mod progress;
mod runner;
mod shell;
mod source;
mod statements;
mod terminal;
mod tokens;
mod watchdog;

use std::process::ExitCode;

use args::Call;
use failure::Failure;

fn main() -> ExitCode {
    let Call { command, settings, .. } = Call::read();
    #[cfg(feature = "mimalloc")]
    if settings.max_memory.is_some() {
        allocator::be_frugal();
    }
    let outcome = match command {
        Some(command) => commands::dispatch(command, &settings).map(|()| ExitCode::SUCCESS),
        None => shell::run(&settings),
    };
    outcome.unwrap_or_else(|failure| {
        failure.report();
        if matches!(failure, Failure::ClosedPipe) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    })
}
