//! The REPL: what an entry does, wherever it was read from.
//!
//! Outside `.begin`, an entry is a transaction of its own, and its answers are printed only once it is
//! durable. Inside, a failed entry has no effect and the transaction stays open.

mod catalog;
mod complete;
mod dot;
mod editor;
mod entries;
mod help;
mod highlight;
mod history;
mod piped;
mod scratch;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueEnum;
use juggledb::{Database, ErrorKind, Outcome, Program, Snapshot, Transaction};

use crate::args::{self, Format, Settings};
use crate::failure::{Failure, Result, tell};
use crate::runner::{Job, Runner};
use crate::terminal::counted;
use crate::{interrupt, source};
use dot::Action;
use entries::Entry;
use scratch::Scratch;

/// What errors call an entry.
const ENTRY: &str = "<entry>";

pub fn run(settings: &Settings) -> Result<ExitCode> {
    let interactive = io::stdin().is_terminal();
    let db = settings.open()?;
    interrupt::install(interactive);
    let target = Target { db, open: None, spoiled: false };
    let mut shell = Shell {
        runner: Runner::new(settings),
        target,
        scratch: Scratch::default(),
        folder: settings.db.clone(),
        interactive,
    };
    if !interactive {
        return piped::run(&mut shell, settings.max_memory);
    }
    editor::run(&mut shell)?;
    if shell.in_transaction() {
        tell("the open transaction was rolled back");
    }
    Ok(ExitCode::SUCCESS)
}

struct Shell {
    runner: Runner,
    target: Target,
    scratch: Scratch,
    folder: Option<PathBuf>,
    interactive: bool,
}

enum Flow {
    Continue,
    Quit,
}

/// Where entries go: into the open transaction, or else straight to the database.
struct Target {
    db: Database,
    open: Option<Transaction>,
    /// The open transaction may no longer commit.
    spoiled: bool,
}

impl Shell {
    fn enter(&mut self, entry: Entry) -> Result<Flow> {
        if !self.in_transaction() {
            self.scratch.end_transaction();
        }
        let text = match entry {
            Entry::Command(line) => return self.command(&line),
            Entry::Program(text) => text,
        };
        let mut entry = self.scratch.complete(text);
        let job = self.runner.job();
        let outcome = self.target.run(source::text(std::mem::take(&mut entry.text), ENTRY), &job)?;
        self.scratch.keep(entry, self.in_transaction());
        self.show(&outcome, &job).map(|()| Flow::Continue)
    }

    fn run_file(&mut self, path: &Path) -> Result {
        let (program, job) = (source::file(path)?, self.runner.job());
        let outcome = self.target.run(program, &job)?;
        self.show(&outcome, &job)
    }

    fn show(&self, outcome: &Outcome, job: &Job) -> Result {
        for (predicate, rows) in outcome.imported().filter(|_| self.interactive) {
            tell(&format!("imported {} into {predicate}", counted(rows as u64, "row")));
        }
        job.show(outcome)
    }

    fn command(&mut self, line: &str) -> Result<Flow> {
        let (name, argument) = dot::split(line).unwrap_or((line, ""));
        let command = dot::find(name).ok_or_else(|| {
            let guess = dot::nearest(name).map(|near| format!("did you mean `{near}`? ")).unwrap_or_default();
            Failure::new(ErrorKind::Syntax, format_args!("there is no command `{name}`"))
                .with_hint(format_args!("{guess}`.help` lists the commands"))
        })?;
        let misused = || {
            let usage = format!("{} {}", command.name, command.usage);
            Failure::new(ErrorKind::Syntax, format_args!("this command is written `{}`", usage.trim_end()))
        };
        let (runner, target) = (&mut self.runner, &mut self.target);
        match (command.action, argument) {
            (Action::Help, topic) => runner.job().print_text(&help::text(topic)?)?,
            (Action::Predicates, prefix) => {
                catalog::print_predicates(&target.snapshot()?, prefix, &runner.job())?
            }
            (Action::Rules, name) => runner.job().print_text(&catalog::rules(&target.snapshot()?, name)?)?,
            (Action::Begin, "") => target.begin()?,
            (Action::Commit, "") => target.commit(&runner.job())?,
            (Action::Rollback, "") => target.take_open()?.rollback(),
            (Action::Quit, "") => return Ok(Flow::Quit),
            (Action::Begin | Action::Commit | Action::Rollback | Action::Quit, _) | (_, "") => {
                return Err(misused());
            }
            (Action::Drop, _) => match argument.split_once(' ').map(|(kind, which)| (kind, which.trim())) {
                Some(("block", name)) => {
                    target.change(&runner.job(), |open| open.drop_block(unquoted(name)))?
                }
                Some(("predicate", name)) => {
                    target.change(&runner.job(), |open| open.drop_predicate(name))?
                }
                Some(("rule", which)) => {
                    let rule = catalog::rule(&target.snapshot()?, which)?;
                    target.change(&runner.job(), |open| open.drop_rule(&rule))?;
                    tell(&format!("dropped {rule}"));
                }
                _ => return Err(misused()),
            },
            (Action::Run, path) => self.run_file(Path::new(unquoted(path)))?,
            (Action::Explain | Action::Analyze, _) => {
                let is_text = (argument.contains(['(', '[', '{']) || argument.starts_with("?-"))
                    && !Path::new(unquoted(argument)).is_file();
                let program = if is_text {
                    source::text(self.scratch.complete_apart(argument.into()), ENTRY)
                } else {
                    source::file(Path::new(unquoted(argument)))?
                };
                runner.job().explain(&target.snapshot()?, program, command.action == Action::Analyze)?;
            }
            (Action::Param, _) => {
                let (name, value) = args::assignment(argument).map_err(|_| misused())?;
                runner.set_param(name.trim(), value.trim());
            }
            (Action::Format, name) => {
                let format = Format::from_str(name, true).ok().filter(|&format| format != Format::Dot);
                runner.printer.format = format.ok_or_else(misused)?;
            }
            (Action::MaxRows, count) => runner.printer.table_rows = count.parse().map_err(|_| misused())?,
            (Action::Timer, "on" | "off") => runner.timings = argument == "on",
            (Action::Profile, "on" | "off") => runner.profiles = argument == "on",
            (Action::Timer | Action::Profile, _) => return Err(misused()),
        }
        Ok(Flow::Continue)
    }

    fn banner(&self) -> String {
        let place = match &self.folder {
            Some(folder) => format!("on `{}`", folder.display()),
            None => "in memory; `juggle FOLDER` keeps the data".into(),
        };
        format!("Juggle {}, {place}.\nEnter .help for help, and Ctrl-D to leave.", env!("CARGO_PKG_VERSION"))
    }

    /// Those of the last commit. Looking into an open transaction may start work that nobody asked for.
    fn names(&self) -> complete::Names {
        catalog::names(&self.target.db.snapshot())
    }

    fn in_transaction(&self) -> bool {
        self.target.open.is_some()
    }

    /// A script cannot look at an error before it goes on, so its transaction must not commit in part.
    fn spoil_transaction(&mut self) {
        self.target.spoiled = self.in_transaction();
    }
}

impl Target {
    fn run(&mut self, program: Program, job: &Job) -> Result<Outcome> {
        job.call_with(program, |program| match &mut self.open {
            Some(transaction) => transaction.run(program),
            None => self.db.run(program),
        })
    }

    fn snapshot(&mut self) -> Result<Snapshot> {
        Ok(self.open.as_mut().map_or_else(|| Ok(self.db.snapshot()), Transaction::snapshot)?)
    }

    fn begin(&mut self) -> Result {
        if self.open.is_some() {
            let failure = Failure::new(ErrorKind::Unsupported, "a transaction is open already");
            return Err(failure.with_hint("end it with `.commit` or `.rollback`"));
        }
        (self.open, self.spoiled) = (Some(self.db.begin()?), false);
        Ok(())
    }

    fn take_open(&mut self) -> Result<Transaction> {
        self.open.take().ok_or_else(|| {
            Failure::new(ErrorKind::Unsupported, "no transaction is open")
                .with_hint("without `.begin`, each entry is committed as it ends")
        })
    }

    fn commit(&mut self, job: &Job) -> Result {
        let mut transaction = self.take_open()?;
        if self.spoiled {
            let message = "the transaction was rolled back, because one of its entries failed";
            return Err(Failure::new(ErrorKind::Unsupported, message));
        }
        let committed = job.call(|options| {
            transaction.set_options(options);
            transaction.commit()
        });
        committed.map_err(|failure| failure.with_hint("the whole transaction was rolled back"))?;
        job.show_time();
        Ok(())
    }

    fn change(&mut self, job: &Job, change: impl FnOnce(&mut Transaction) -> juggledb::Result<()>) -> Result {
        job.call(|options| match &mut self.open {
            Some(transaction) => {
                transaction.set_options(options);
                let changed = change(transaction);
                // This job's flag and deadline must not outlast it.
                transaction.set_options(juggledb::Options::new());
                changed
            }
            None => {
                let mut transaction = self.db.begin_with(options)?;
                change(&mut transaction)?;
                transaction.commit()
            }
        })
    }
}

fn unquoted(text: &str) -> &str {
    ['"', '\''].iter().find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(text)
}
