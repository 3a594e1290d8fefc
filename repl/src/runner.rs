//! Runs library calls with the user's options, and prints what they give.
//!
//! A [`Job`] is one command, or one entry of the REPL. All that it does, its printing included, shares one
//! deadline and one cancellation flag.

use std::io::Write;
use std::time::{Duration, Instant};

use juggledb::{ErrorKind, ExplainFormat, Options, Outcome, Profile, Program, Snapshot, Value};

use crate::args::{Format, Settings};
use crate::failure::{Failure, Result, tell, tell_titled};
use crate::interrupt::Interruptible;
use crate::output::{Printer, Rows, TextWriter};
use crate::progress::ProgressLine;
use crate::terminal::{Style, seconds};
use crate::watchdog::{resident, time_is_up, timed_out};

/// What lasts from one job to the next.
pub struct Runner {
    options: Options,
    timeout: Option<Duration>,
    max_memory: Option<u64>,
    resident_at_start: u64,
    /// Of two with one name, the later counts.
    params: Vec<(String, Value<'static>)>,
    pub timings: bool,
    pub profiles: bool,
    pub printer: Printer,
}

impl Runner {
    pub fn new(settings: &Settings) -> Runner {
        let mut options = Options::new().allow_all_files();
        if let Some(threads) = settings.threads {
            options = options.threads(threads.into());
        }
        if settings.strict {
            options = options.strict();
        }
        let Settings { timeout, max_memory, timings, profile: profiles, format, .. } = *settings;
        let (resident_at_start, printer) = (max_memory.map_or(0, |_| resident()), Printer::new(format));
        let mut runner = Runner {
            options,
            timeout,
            max_memory,
            resident_at_start,
            params: Vec::new(),
            timings,
            profiles,
            printer,
        };
        settings.params.iter().for_each(|(name, value)| runner.set_param(name, value));
        runner
    }

    pub fn set_param(&mut self, name: &str, value: &str) {
        self.params.push((name.trim_start_matches('$').into(), Value::parse(value)));
    }

    /// The library limits the growth during one call, so what earlier calls left behind is taken off here.
    /// Some of that is only the allocator's spare memory, and there must be room to look and to delete.
    fn memory_left(&self, limit: u64) -> u64 {
        let held = resident().saturating_sub(self.resident_at_start);
        limit.saturating_sub(held.saturating_sub(limit / 4)).max(limit.min(1 << 20))
    }

    pub fn job(&self) -> Job<'_> {
        let profile = self.profiles.then(Profile::new);
        Job { runner: self, started: Instant::now(), interruptible: Interruptible::start(), profile }
    }
}

pub struct Job<'r> {
    runner: &'r Runner,
    started: Instant,
    interruptible: Interruptible,
    /// It is printed when the job ends, however it does.
    profile: Option<Profile>,
}

impl Drop for Job<'_> {
    fn drop(&mut self) {
        self.profile.iter().for_each(|profile| crate::profile::print(&profile.rules()));
    }
}

impl Job<'_> {
    /// Makes one call of the library, showing its progress.
    pub fn call<T>(&self, call: impl FnOnce(Options) -> juggledb::Result<T>) -> Result<T> {
        let mut options = self.runner.options.clone().cancel(self.interruptible.0.clone());
        if let Some(timeout) = self.runner.timeout {
            options = options.timeout(timeout.saturating_sub(self.started.elapsed()));
        }
        let memory = self.runner.max_memory.map(|limit| self.runner.memory_left(limit));
        if let Some(bytes) = memory {
            options = options.max_memory(bytes);
        }
        if let Some(profile) = &self.profile {
            options = options.profile(profile.clone());
        }
        let progress = ProgressLine::start();
        if let Some(progress) = &progress {
            options = options.progress(progress.observer());
        }
        call(options).map_err(|error| match self.runner.timeout {
            // The library's message would name the time that was left, and not the user's limit.
            Some(timeout) if error.kind() == ErrorKind::Timeout => {
                let text = error.to_string().replacen(error.message(), &time_is_up(timeout), 1);
                Failure::Error(error.kind(), text.replace("hint: raise the limit", "hint: raise `--timeout`"))
            }
            _ if error.kind() == ErrorKind::Limit && memory < self.runner.max_memory => {
                Failure::from(error).with_hint("part of `--max-memory` was held already, by earlier work")
            }
            _ => error.into(),
        })
    }

    /// The same for a call that takes a program, which gets the user's parameters.
    pub fn call_with<T>(
        &self,
        program: Program,
        call: impl FnOnce(Program) -> juggledb::Result<T>,
    ) -> Result<T> {
        let params = self.runner.params.iter();
        let program = params.fold(program, |program, (name, value)| program.param(name, value.clone()));
        self.call(|options| call(program.options(options)))
    }

    /// Prints a finished program's remarks, answers and timings.
    pub fn show(&self, outcome: &Outcome) -> Result {
        outcome.warnings().iter().for_each(|warning| tell_titled(warning, Style::Yellow));
        outcome.notices().iter().for_each(|notice| tell_titled(&format!("notice: {notice}"), Style::Cyan));
        let printing = Instant::now();
        let printed = outcome.answers().iter().try_for_each(|answer| self.print_rows(answer));
        printed.map_err(|failure| {
            failure.with_hint("the program had finished; only its answers were cut short")
        })?;
        if self.runner.timings {
            let spent = outcome.timings();
            let phases = [spent.check, spent.import, spent.evaluate, spent.commit, printing.elapsed()];
            let [check, import, evaluate, commit, print] = phases.map(seconds);
            let total = seconds(phases.iter().sum());
            tell(&format!(
                "time: {total} s (check {check}, import {import}, evaluate {evaluate}, commit {commit}, print {print})"
            ));
        }
        Ok(())
    }

    pub fn explain(&self, snapshot: &Snapshot, program: Program, analyze: bool) -> Result {
        let format = match self.runner.printer.format {
            Format::Json => ExplainFormat::Json,
            Format::Dot => ExplainFormat::Dot,
            Format::Table | Format::Tsv | Format::Csv => ExplainFormat::Text,
        };
        self.print_text(&self.call_with(program, |program| {
            if analyze { snapshot.analyze(program, format) } else { snapshot.explain(program, format) }
        })?)
    }

    /// For a job that runs no program: reports its whole time, if timings are wanted.
    pub fn show_time(&self) {
        if self.runner.timings {
            tell(&format!("time: {} s", seconds(self.started.elapsed())));
        }
    }

    pub fn printer(&self) -> &Printer {
        &self.runner.printer
    }

    pub fn print_rows(&self, rows: &impl Rows) -> Result {
        self.runner.printer.print(rows, &|| self.check())
    }

    pub fn print_text(&self, text: &str) -> Result {
        let mut writer = TextWriter::new();
        writer.write_all(text.as_bytes()).and_then(|()| writer.flush()).map_err(Failure::of_output)
    }

    fn check(&self) -> Result {
        match self.runner.timeout {
            _ if self.interruptible.0.is_cancelled() => {
                Err(Failure::new(ErrorKind::Cancelled, "printing was cancelled"))
            }
            Some(timeout) if self.started.elapsed() > timeout => Err(timed_out(timeout)),
            _ => Ok(()),
        }
    }
}
